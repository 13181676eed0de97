"""What users pickled with a release opens in every later one."""

import inspect
import io
import json
import lzma
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import emtest
from emtest._core import stored
from tests.helpers import ROOT, python
from tests.stored.make import RESULTS, plain

pytestmark = pytest.mark.filterwarnings("ignore::emtest.EmtestWarning")

FILES = {number: Path(__file__).parent / f"format_{number}.pickle.xz" for number in range(1, 7)}
STORED = {
    number: pickle.loads(lzma.decompress(path.read_bytes())) for number, path in FILES.items()
}


def opened(number, name):
    return pickle.loads(STORED[number][name][0])


def assert_holds(result, expected):
    """Each stored value is there under its old name: as it was, or retired."""
    if not isinstance(result, stored.Stored):
        if isinstance(result, list | tuple):
            for item, value in zip(result, expected, strict=True):
                assert_holds(item, value)
        elif isinstance(result, np.ndarray) and result.dtype == float:
            # A list of format 3 computes its rates when they are read, and machines round apart.
            np.testing.assert_allclose(result, np.array(expected, float), rtol=1e-12)
        else:
            assert plain(result) == expected
        return
    for name, value in expected.items():
        kept = result.retired[name] if name in result.retired else getattr(result, name)
        assert_holds(kept, value)


@pytest.mark.parametrize(("number", "name"), [(n, name) for n in STORED for name in STORED[n]])
def test_a_stored_result_opens_whole(number, name):
    result, expected = opened(number, name), dict(STORED[number][name][1])
    if number == 3 and name.startswith("discoveries"):
        del expected["fit"]  # that pickle holds a call that was never made, and no value
    assert_holds(result, expected)
    assert_holds(pickle.loads(pickle.dumps(result)), expected)
    assert str(result)
    assert repr(result)
    if hasattr(result, "to_dict"):
        assert json.dumps(result.to_dict())


def test_only_what_went_or_changed_is_retired():
    assert opened(5, "permutation_test").retired["combined_pvalue"] == 0.01
    assert opened(5, "discoveries").retired["fit"].alpha == pytest.approx(0.11, abs=0.01)
    assert opened(5, "em_test").retired == {} == emtest.Mixture(0.1).retired


@pytest.mark.parametrize("number", STORED)
def test_a_stored_result_says_what_it_said(number):
    found = opened(number, "discoveries")
    assert found.n_selected == found.selected.sum() > 9
    assert f" {found.n_selected} " in str(found)
    assert opened(number, "permutation_test").answer == "Yes, there is signal"
    if number > 1:
        assert opened(number, "conditional evidence").condition == "width"


@pytest.mark.parametrize(
    ("name", "verdict", "condition"),
    [
        ("evidence of wide genes", "signal", "width"),
        ("small design", "signal", "model"),
        ("conditional evidence", "conditional", "width"),
        ("evidence of heavy tails", "conditional", "tails"),
        ("raw counts", "unreliable", None),
    ],
)
def test_a_verdict_that_was_conditional_has_todays_meaning(name, verdict, condition):
    result = opened(5, name)
    assert result.retired.get("verdict", result.verdict) == "conditional"
    assert (result.verdict, result.condition) == (verdict, condition)
    assert result.to_dict()["signal"] == (verdict == "signal")


@pytest.mark.parametrize("number", STORED)
@pytest.mark.parametrize("name", ["table", "table with ids", "scan"])
def test_a_stored_table_gives_a_list(number, name):
    found = emtest.discoveries(emtest.evidence(opened(number, name), null="theoretical"))
    assert found.selected[:12].sum() >= 9
    assert len(found.to_frame()) == 120


def test_pickles_open_in_a_new_process_after_the_private_modules_have_moved(tmp_path):
    package = tmp_path / "emtest"
    shutil.copytree(ROOT / "emtest", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "_core").rename(package / "_base")
    (package / "analysis").rename(package / "_analysis")
    for path in package.rglob("*.py"):
        code = path.read_text("utf-8")
        code = re.sub(r'(?<=emtest\.)_core|(?<=")_core(?=[./"])', "_base", code)
        path.write_text(
            re.sub(r'(?<=emtest\.)analysis|(?<=")analysis(?=\.)', "_analysis", code), "utf-8"
        )
    script = (
        "import lzma, pickle, sys\n"
        "for path in sys.argv[1:]:\n"
        "    for data, _ in reversed(pickle.load(lzma.open(path)).values()):\n"
        "        print(type(pickle.loads(data)).__module__)"
    )
    modules = python("-c", script, *FILES.values(), cwd=tmp_path).split()
    assert len(modules) == sum(map(len, STORED.values()))
    assert "emtest._base.results" in modules


def test_a_pickle_of_a_later_format_is_refused():
    state = emtest.Mixture(0.1).__getstate__() | {"format": stored.FORMAT + 1}
    with pytest.raises(ValueError, match="later release"):
        emtest.Mixture(0.1).__setstate__(state)


def test_a_public_class_shows_its_source():
    modules = (emtest, emtest.fast, emtest.reference, emtest.io, emtest.study)
    values = [getattr(module, name) for module in modules for name in module.__all__]
    classes = [value for value in values if isinstance(value, type)]
    assert len(classes) > 25
    for cls in classes:
        assert f"class {cls.__name__}" in inspect.getsource(cls)


def test_the_reference_changes_nothing_in_the_interpreter():
    script = (
        "import sys, scipy.optimize, scipy.special\n"
        "before = list(sys.meta_path)\n"
        "import emtest.reference\n"
        "print(sys.meta_path == before)"
    )
    assert python("-c", script).split() == ["True"]


@pytest.mark.parametrize("name", ["evidence of a scan", "permutation_test", "images", "counts"])
def test_a_stored_answer_gives_a_table(name):
    assert {"id", "z", "selected"} <= set(emtest.discoveries(opened(3, name)).to_frame())


def test_stored_places_give_regions_and_maps():
    assert len(emtest.regions(opened(3, "discoveries of a scan"))) == len(opened(3, "regions"))
    for name in ("images", "discoveries of images"):
        assert emtest.maps(opened(3, name))["z"].affine[0, 0] == 2
    dataset = opened(3, "dataset")
    assert len(emtest.regions(emtest.permutation_test(dataset, **dataset.design))) >= 1


def test_a_new_pickle_names_only_public_classes():
    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if (module, name) == ("emtest._core.stored", "blank"):
                return blank
            if module.startswith("emtest"):
                seen.add((module, name))
            return super().find_class(module, name)

    def blank(public_name):
        seen.add(tuple(public_name.split(":")))
        return stored.blank(public_name)

    seen = set()
    for make in RESULTS.values():
        result = make()
        assert plain(Recorder(io.BytesIO(pickle.dumps(result))).load()) == plain(result)
    assert len(seen) > 15
    public = (emtest, emtest.fast, emtest.reference, emtest.io, emtest.study)
    assert seen <= {(module.__name__, name) for module in public for name in module.__all__}
