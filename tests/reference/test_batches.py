"""Many samples in one call, in both twins."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import emtest
from emtest._core.filtered import FILTERED
from tests.helpers import RIVALS, ROOT, assert_agree, both, python

GOOD = np.random.default_rng(0).normal(size=100)


def with_bad_samples(good):
    few = np.ma.array(good, mask=np.arange(good.size) > 4)
    return np.ma.column_stack([0 * good, good, np.r_[good[1:], np.inf], few])


@both
@pytest.mark.parametrize("test", ["em_test", "mlrt_normal", "d_test_beta"])
@pytest.mark.parametrize("policy", ["omit", "propagate"])
def test_a_bad_sample_gets_nan_and_is_named(module, test, policy):
    run = getattr(module, test)
    with pytest.warns(emtest.SmallSampleWarning, match="3 of 4 samples .*: 0, 2, 3") as warned:
        result = run(with_bad_samples(GOOD), nan_policy=policy)
    assert len(warned) == 1
    assert np.isnan(result.pvalue).tolist() == [True, False, True, True]
    assert_agree(result.statistic[1], run(GOOD).statistic)


@pytest.mark.parametrize(
    ("n", "chunks"), [(300_000, None), (100, (50, 1)), (4_200_000, (10**6, 1))]
)
def test_a_bad_sample_gets_nan_in_any_container(n, chunks, rng):
    z = with_bad_samples(rng.normal(size=n))
    with pytest.warns(emtest.SmallSampleWarning, match="3 of 4 samples .*: 0, 2, 3"):
        result = emtest.em_test(
            da.from_array(z, chunks, name=False) if chunks else z, nan_policy="omit"
        )
    assert np.isnan(result.pvalue).tolist() == [True, False, True, True]
    assert (result.n_omitted[3], result.converged.all()) == (n - 5, True)


@both
@pytest.mark.parametrize(("column", "cause"), [(0, "zeros"), (2, "infinite"), (3, "at least 10")])
def test_a_bad_sample_is_an_error_alone_or_by_default(module, column, cause):
    z = with_bad_samples(GOOD)
    with pytest.raises(ValueError, match=cause):
        module.em_test(z[:, column], nan_policy="omit")
    with pytest.raises(ValueError, match=f"{cause}.*nan_policy='omit'"):
        module.em_test(z[:, [1, column]])


@both
def test_a_table_has_a_row_for_each_sample_under_its_label(module):
    frame = pd.DataFrame({"liver": GOOD, "empty": 0.0, "lung": GOOD**3}).rename_axis(
        columns="organ"
    )
    for z, axis in ((frame, 0), (frame.T, 1), (frame.T, (-1,))):
        with pytest.warns(emtest.SmallSampleWarning, match="'empty'"):
            result = module.em_test(z, axis=axis, keepdims=axis == 1, nan_policy="omit")
        table = result.to_frame()
        pd.testing.assert_index_equal(table.index, frame.columns)
        np.testing.assert_array_equal(table.pvalue, result.pvalue.ravel())
        np.testing.assert_array_equal(table.fit_sigma2, result.fit.sigma2.ravel())
    assert module.mlrt_beta(frame.liver).to_frame().index.tolist() == ["liver"]
    assert module.mlrt_normal(GOOD).to_frame().n.tolist() == [100]


@both
@pytest.mark.parametrize("test", RIVALS)
def test_the_rivals_take_tuples_of_axes_and_keepdims(module, test, rng):
    run, z = getattr(module, test), rng.normal(size=(10, 2, 10))
    result = run(z, axis=(0, 2), keepdims=True)
    assert result.statistic.shape == result.fit.alpha.shape == (1, 2, 1)
    assert_agree(result.to_frame().statistic[0, 1, 0], run(z[:, 1].ravel()).statistic)


@pytest.mark.parametrize("n", [500, 1_200_000])
@pytest.mark.parametrize("policy", ["raise", "propagate"])
@pytest.mark.parametrize(
    "container", [np.asarray, lambda z: iter([z]), lambda z: da.from_array(z, chunks=z.size // 3)]
)
def test_filtered_features_are_left_out_of_any_container(n, policy, container, rng):
    z = rng.normal(size=n)
    result = emtest.em_test(container(np.insert(z, [3, n - 7], FILTERED)), nan_policy=policy)
    assert (result.n, result.n_omitted) == (n, 2)
    assert_agree(result.statistic, emtest.em_test(z).statistic)


USERS_SCRIPT = """
import numpy as np
import emtest

def pvalue(z: list[float]) -> float:
    return emtest.em_test(z, alphas=np.array([0.1, 0.2])).pvalue

def rejects(z: list[float]) -> bool:
    statistic, pvalue = emtest.reference.em_test(z, alphas=np.linspace(0.1, 0.3, 3))
    return pvalue < 0.05

def share(z: list[float]) -> float:
    return emtest.estimate_mixture(z).confidence_interval()["alpha"][0]

batch = emtest.fast.mlrt_normal(np.ones((3, 20)), axis=(1,), keepdims=True)
print((batch.pvalue < 0.05).sum(), batch.pvalue[0], batch.n.max(), (~batch.converged).any())
wrong: str = batch.pvalue  # type: ignore[assignment]
"""


def test_a_users_script_passes_mypy(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(USERS_SCRIPT)
    options = "--strict", "--follow-imports=silent", "--cache-dir", tmp_path
    assert "Success" in python("-m", "mypy", *options, script, cwd=ROOT)
