"""What users pickled with a release opens in every later one."""

import inspect
import io
import lzma
import pickle
from functools import partial
from pathlib import Path

import pytest

import emtest
from emtest._core import stored
from tests.helpers import python
from tests.stored.make import RESULTS, plain

pytestmark = pytest.mark.filterwarnings("ignore::emtest.EmtestWarning")

FILES = {number: Path(__file__).parent / f"format_{number}.pickle.xz" for number in range(1, 6)}
STORED = {
    number: pickle.loads(lzma.decompress(path.read_bytes())) for number, path in FILES.items()
}


def opened(number, name):
    return pickle.loads(STORED[number][name][0])


def assert_holds(actual, expected):
    """A later release may have more fields."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(actual[key], value)
    else:
        assert actual == expected


def expected_fields(number, name):
    """From format 3, a list computes its fit and rates when read, and machines round apart."""
    expected = STORED[number][name][1]
    if number >= 3 and name.startswith("discoveries"):
        nearly = partial(pytest.approx, rel=1e-12, abs=0)
        fit = {key: nearly(value) for key, value in expected["fit"].items()}
        rates = {key: nearly(expected[key]) for key in ("local_fdr", "qvalue")}
        return expected | {"fit": fit} | rates
    return expected


@pytest.mark.parametrize(("number", "name"), [(n, name) for n in STORED for name in STORED[n]])
def test_a_stored_result_opens_whole(number, name):
    result, expected = opened(number, name), expected_fields(number, name)
    assert_holds(plain(result), expected)
    assert str(result)
    assert repr(result)
    if hasattr(result, "to_dict"):
        fields = {key: value for key, value in expected.items() if key != "scores"}
        assert_holds(plain(result.to_dict()), fields)
    assert plain(pickle.loads(pickle.dumps(result))) == plain(result)


@pytest.mark.parametrize("number", STORED)
def test_a_stored_result_says_what_it_said(number):
    found = opened(number, "discoveries")
    assert found.n_selected == found.selected.sum() > 9
    assert f" {found.n_selected} " in str(found)
    assert opened(number, "permutation_test").answer == "Yes, there is signal"
    if number > 1:
        assert opened(number, "conditional evidence").condition == "width"


@pytest.mark.parametrize("number", STORED)
@pytest.mark.parametrize("name", ["table", "table with ids", "scan"])
def test_a_stored_table_gives_a_list(number, name):
    found = emtest.discoveries(opened(number, name))
    assert found.selected[:12].sum() >= 9
    assert len(found.to_frame()) == 120


def test_a_pickle_opens_before_anything_is_imported():
    script = (
        "import lzma, pickle, sys\n"
        "for path in sys.argv[1:]:\n"
        "    for data, _ in reversed(pickle.load(lzma.open(path)).values()):\n"
        "        print(type(pickle.loads(data)).__module__)"
    )
    modules = python("-c", script, *FILES.values()).split()
    assert len(modules) == sum(map(len, STORED.values()))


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
        "print(sys.meta_path == before, 'emtest._compat' in sys.modules)"
    )
    assert python("-c", script).split() == ["True", "False"]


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
