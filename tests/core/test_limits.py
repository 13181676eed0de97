"""Each limit, on both of its sides."""

import gzip
import io
import re
import zipfile

import nibabel
import numpy as np
import pytest

import emtest
from emtest._core.settings import LARGEST, check_count, check_positive, check_proportion
from tests.helpers import ROOT
from tests.io.tables import read, table

Z = emtest.Mixture(0).rvs(200, rng=0)
X = np.random.default_rng(0).normal(size=(20, 40))


def with_levels(count):
    return emtest.z_from_groups(
        X, np.arange(40) // 20, covariates=(np.arange(40) % count).astype(str)
    )


def by_values(count):
    content = table({"set": np.arange(200) % count, "z": Z})
    return emtest.io.read_zscores_by(io.BytesIO(content.encode()), "set")


CALLS = [
    ("k", lambda v: emtest.em_test(Z, k=v)),
    ("k", lambda v: emtest.reference.em_test(Z, k=v, alphas=[0.1])),
    ("alphas", lambda v: emtest.em_test(Z, alphas=[0.1] * v)),
    ("workers", lambda v: emtest.em_test(Z, workers=v)),
    ("n_resamples", lambda v: emtest.monte_carlo_test(Z, n_resamples=v)),
    ("n_resamples", lambda v: emtest.permutation_test(X, one_sample=True, n_resamples=v)),
    ("n_resamples", lambda v: emtest.power(None, 100, n_resamples=v)),
    ("n", lambda v: emtest.power(None, v, n_resamples=2)),
    ("n", lambda v: emtest.sample_size(emtest.Mixture(0.5, 50), largest=v, n_resamples=9, rng=0)),
    ("n", lambda v: emtest.study.size_table([v], n_resamples=2)),
    ("n held in memory", lambda v: emtest.power(None, v, n_resamples=2, test="mlrt_beta")),
    ("covariate levels", with_levels),
    ("by", by_values),
]


@pytest.mark.parametrize(("name", "call"), CALLS)
def test_a_limit_is_allowed_and_one_more_is_not(name, call, monkeypatch):
    monkeypatch.setitem(LARGEST, name, 12)
    call(12)
    with pytest.raises(ValueError, match=r"limit (of|is) 12\b"):
        call(13)


@pytest.mark.parametrize(
    "line",
    [
        "run z.csv --k 100000000",
        "permute x.csv --n-resamples 10000000000000",
        "power --n 10000000000000",
        "power --power 0.9 --largest 1e13",
        "demo --workers 100000",
        "run z.csv --alphas " + ",".join(["0.1"] * 101),
    ],
)
def test_a_slip_of_some_zeros_names_its_option(line, command):
    status, _, err = command(*line.split())
    assert (status, line.split()[-2] in err, "limit" in err) == (2, True, True)


def test_what_unpacks_to_too_much_is_refused(monkeypatch):
    monkeypatch.setitem(LARGEST, "volume bytes", 8 * 200)
    monkeypatch.setitem(LARGEST, "workbook bytes", 10_000)
    for depth in (2, 3):
        volume = np.resize(Z, (10, 10, depth))
        np.save(array := io.BytesIO(), volume)
        for content in (array.getvalue(), nibabel.Nifti1Image(volume, np.eye(4)).to_bytes()):
            if depth == 2:
                assert len(read(gzip.compress(content))) == 200
            else:
                with pytest.raises(emtest.io.ReadError, match="limit"):
                    read(gzip.compress(content))
    for size, message in ((10_000, "not a whole"), (10_001, "limit")):
        with zipfile.ZipFile(book := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("filler", bytes(size))
        with pytest.raises(emtest.io.ReadError, match=message):
            read(book.getvalue())


def test_the_docs_give_every_limit():
    section = (ROOT / "docs" / "command.md").read_text("utf-8").partition("## Limits")[2]
    stated = re.findall(r"\| ([\d,]+) ?([MG]iB)? \|$", section, re.MULTILINE)
    shifts = {"": 0, "MiB": 20, "GiB": 30}
    assert [int(n.replace(",", "")) << shifts[unit] for n, unit in stated] == [*LARGEST.values()]


@pytest.mark.parametrize(
    ("check", "inside", "outside"),
    [
        (check_count, [1], [0]),
        (check_positive, [5e-324, 1e308], [0, np.inf]),
        (check_proportion, [5e-324, 1 - 1e-16], [0, 1]),
    ],
)
def test_the_edges_of_the_settings(check, inside, outside):
    assert [check("it", value) for value in inside] == inside
    for value in outside:
        with pytest.raises(ValueError, match="it must"):
            check("it", value)


def test_the_edges_of_a_samples_size():
    emtest.em_test(Z[:100])
    for n in (99, 10):
        with pytest.warns(emtest.SmallSampleWarning, match=f"n = {n} "):
            emtest.em_test(Z[:n])
    for short in (Z[:9], np.r_[Z[:9], np.nan]):
        with pytest.raises(ValueError, match="at least 10"):
            emtest.em_test(short, nan_policy="omit")


def test_a_long_sample_of_zeros_is_not_called_short():
    with pytest.raises(ValueError, match="all zeros"):
        emtest.em_test(np.zeros(11))
