"""Which labellings a design has, against itertools."""

import itertools

import numpy as np
import pytest

from emtest import permutation_test, z_from_groups
from emtest.analysis._design.dataset import Dataset
from emtest.analysis._design.design import build_design
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._design.variables import described
from emtest.analysis._shuffles.labellings import Labellings

X = np.random.default_rng(0).normal(size=(120, 6))
GROUPS = [0, 0, 0, 1, 1, 1]
DESIGNS = {
    "balanced": {"groups": GROUPS},
    "unbalanced": {"groups": [1, 0, 1, 1, 0, 1]},
    "blocks": {"groups": [0, 1, 0, 1, 1, 0], "blocks": list("aabbbb")},
    "one unbalanced block": {"groups": [0, 1, 0, 1, 1, 1], "blocks": list("aabbbb")},
    "blocks without a mirror image": {"groups": [0, 1, 0, 1, 1, 0], "blocks": list("aabbbc")},
    "one lopsided block": {"trait": [-1, 1, -2, 1, 1, 0], "blocks": list("aabbbc")},
    "nearly even trait": {"trait": [-3, -1, 0, 1, 1, 2]},
    "ties up to rounding": {"trait": [0.1 + 0.2, 0.3, 0, -0.3, -0.3, 0]},
    "mirrored up to rounding": {"trait": [0.1, 0.2, 0.3, 0.3, 0.4, 0.5]},
    "pairs with a falling trait": {"trait": [1, 2, 3, 1, 0, 0], "pairs": list("abcabc")},
    "pairs and a covariate": {
        "groups": GROUPS,
        "pairs": [*"abcabc"],
        "covariates": [0, 0, 0, 1, 1, 3],
    },
    "even trait": {"trait": [1, 2, 2, 3, 3, 4]},
    "uneven trait": {"trait": [-1e-12, -2e-12, -2e-12, -3e-12, -3e-12, -9e-12]},
    "covariate": {"groups": [0, 1, 1, 0, 0, 1], "covariates": list("aaabbb")},
    "one sample": {"one_sample": True},
    "pairs": {"groups": GROUPS, "pairs": list("abcabc")},
    "pairs with an equal trait": {"trait": [1, 2, 3, 1, 4, 0], "pairs": list("abcabc")},
}


def as_set(rows):
    return {tuple(row) for row in np.round(rows, 7) + 0.0}


@pytest.mark.parametrize("name", DESIGNS)
def test_every_labelling_is_counted_once(name):
    design = build_design(*described(Dataset(x=X), DesignOptions(**DESIGNS[name])))
    true, places = design.adjust(design.regressor), range(design.regressor.size)
    orders = map(np.array, itertools.permutations(places))
    rows = [true[order] for order in orders if all(set(order[b]) == set(b) for b in design.blocks)]
    if design.flips:
        rows = true * list(itertools.product([1, -1], repeat=true.size))
    every = as_set(rows)
    exact = Labellings(design, len(every) - 1, (0,))
    assert (exact.exact, exact.count) == (True, len(every) - 1)
    assert as_set(exact.rows(range(exact.count))) == every - as_set([true])
    assert exact.floor == len(as_set([true, -true]) & every) / len(every)
    drawn = Labellings(design, len(every) - 2, (0,))
    assert (drawn.exact, drawn.count) == (False, len(every) - 2)
    assert as_set(drawn.rows(range(3000))) == every


@pytest.mark.parametrize(
    ("n", "design", "words"),
    [
        (4, {"groups": [0, 0, 1, 1]}, "needs 4 samples in each group"),
        (4, {"one_sample": True}, "needs 6 samples."),
        (3, {"trait": [1, 2, 4]}, "needs 5 samples whose traits differ"),
        (6, DESIGNS["pairs"], "needs 6 pairs"),
        (6, DESIGNS["blocks"], "or fewer blocks"),
    ],
)
def test_a_small_design_is_told_what_an_exact_test_needs(n, design, words):
    result = permutation_test(X[:, :n], **design)
    assert result.route == "model"
    at_its_level = permutation_test(X[:, :n], **design, significance=result.smallest_pvalue)
    assert at_its_level.model_pvalue == result.model_pvalue


@pytest.mark.parametrize(
    "covariates",
    [
        lambda age: {"age": -1e300 * age},
        lambda age: {"age": 1e-300 * age, "again": age, "constant": [7] * 6, "zero": [0] * 6},
        lambda age: {"age": age + 1e6, "one level": ["a"] * 6},
    ],
)
@pytest.mark.parametrize("name", ["balanced", "even trait", "one sample"])
def test_a_covariate_s_units_and_repeats_do_not_matter(covariates, name):
    age = np.array([0.0, 5, 1, 9, 2, 3])
    expected = z_from_groups(X, **DESIGNS[name], covariates=age)
    found = z_from_groups(X, **DESIGNS[name], covariates=covariates(age))
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_the_smallest_designs_that_have_a_t_statistic():
    for n, design in [(3, {"groups": [0, 0, 1]}), (2, {"one_sample": True})]:
        assert np.isfinite(z_from_groups(X[:, :n], **design)).all()
    assert np.isfinite(z_from_groups(X[:, :4], [0, 0, 1, 1], equal_var=False)).all()
    for groups in ([0, 1, 1, 1], [0, 0, 0, 1]):
        with pytest.raises(ValueError, match="Welch's t needs two samples"):
            z_from_groups(X[:, :4], groups, equal_var=False)
    with pytest.raises(ValueError, match="no residual degrees"):
        z_from_groups(X[:, :2], [0, 1])
