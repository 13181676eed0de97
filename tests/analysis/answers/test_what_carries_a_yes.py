"""One sample, a copy, constant rows or hidden factors must not make or unmake an answer."""

import numpy as np
import pytest

import emtest
from emtest import discoveries, permutation_test, z_from_groups

pytestmark = pytest.mark.filterwarnings("ignore::emtest.DataWarning")


@pytest.mark.parametrize(
    "design",
    [
        {"groups": np.arange(40) == 0},
        {"trait": np.r_[100, np.arange(39) % 2]},
        {"groups": np.arange(40) == 0, "diagnostics": False},
        {"groups": np.arange(40) < 2, "subjects": np.arange(40) // 2},
        {
            "formula": "~ a * b",
            "samples": {"a": np.arange(40) < 20, "b": (np.arange(40) == 0) | (np.arange(40) > 29)},
        },
    ],
)
def test_one_odd_sample_gives_no_yes(design, rng):
    x = rng.normal(size=(500, 40))
    x[:, 0] *= 5
    result = permutation_test(x, **design, n_resamples=199, rng=0)
    assert result.overall_pvalue <= 0.05
    assert result.verdict == "unreliable"
    assert "alone: column 1" in result.conclusion
    assert discoveries(result).n_selected == 0


@pytest.mark.parametrize(("n", "verdict"), [(3, "unreliable"), (10, "unreliable")])
def test_copies_are_named(n, verdict, rng):
    x = rng.normal(size=(500, 2 * n))
    x[:50, n:] += 5
    x[:, 2] = x[:, 0]
    result = permutation_test(x, np.repeat([0, 1], n), n_resamples=99, rng=0)
    assert result.verdict == verdict
    assert str(result).count("copies") == 1
    assert any("column 1 and column 3" in finding.message for finding in result.findings)


@pytest.mark.parametrize(
    "design",
    [
        {"groups": np.arange(6) % 2},
        {"groups": np.arange(6) % 2, "equal_var": False, "moderated": False},
        {"formula": "~ g", "samples": {"g": list("aabbcc")}},
    ],
)
def test_constant_rows_change_nothing(design, rng):
    x = rng.normal(size=(300, 6)) * rng.lognormal(0, 0.3, (300, 1))
    plain, padded = (
        permutation_test(each, **{"moderated": True} | design) for each in (x, np.r_[x, 0 * x])
    )
    np.testing.assert_allclose(padded.scores.z[:300], plain.scores.z)
    np.testing.assert_allclose(padded.null_sigma0, plain.null_sigma0)


def test_automatic_factors_leave_a_dense_true_contrast_its_list(leukemia):
    plain, auto, given = (
        permutation_test(*leukemia, hidden_factors=count, n_resamples=99, rng=0)
        for count in (0, "auto", 20)
    )
    n_plain = discoveries(plain).n_selected
    assert (
        discoveries(auto).n_selected == auto.design["hidden_factors"]["listed_without"] == n_plain
    )
    assert "not adjusted" in dict(auto.summary())["factors"]
    assert (
        discoveries(given).n_selected == given.design["hidden_factors"]["listed_with"] < n_plain / 2
    )
    with pytest.warns(emtest.ModelWarning, match="not adjusted"):
        np.testing.assert_array_equal(z_from_groups(*leukemia, hidden_factors="auto"), plain.z)


def test_the_cap_on_factors_is_reported_and_a_low_rank_refused(rng):
    low_rank = rng.normal(size=(600, 5)) * 2.0 ** np.arange(5) @ rng.normal(size=(5, 14))
    groups = np.arange(14) % 2
    x = low_rank + 0.1 * rng.normal(size=low_rank.shape)
    assert permutation_test(x, groups, hidden_factors="auto", n_resamples=39).design[
        "hidden_factors"
    ]["capped"]
    assert not permutation_test(x, groups, hidden_factors=4, n_resamples=39).design[
        "hidden_factors"
    ]["capped"]
    for function in (permutation_test, z_from_groups):
        with pytest.raises(ValueError, match="too low a rank"):
            function(low_rank, groups, hidden_factors=6)


@pytest.mark.parametrize(
    "default", [{"method": "bh"}, {"null": "theoretical"}, {"significance": 0.05}]
)
def test_spelling_out_a_default_changes_no_list(default):
    """Here the shuffles say yes, and Simes's test does not."""
    x = np.random.default_rng(0).normal(size=(2000, 20))
    x[:600, 10:] += 0.45
    result = permutation_test(x, np.repeat([0, 1], 10), n_resamples=99, rng=0, recentre=False)
    plain = discoveries(result, fdr=0.5)
    assert plain.n_selected
    assert discoveries(result, fdr=0.5, **default).to_dict() == plain.to_dict()


def test_a_list_has_the_significance_that_it_used(rng):
    assert discoveries(emtest.evidence(rng.normal(size=200)), significance=0.2).significance == 0.2


@pytest.mark.parametrize("facts", [{"dependence": "independent"}, {"blocks": np.arange(4000) % 40}])
def test_one_sided_scores_have_no_signal_on_the_left(facts):
    z = emtest.Mixture(0.03, mu=-3).rvs(4000, rng=0)
    assert emtest.evidence(z, **facts).verdict == "signal"
    assert emtest.evidence(emtest.ZScores(z, one_sided=True), **facts).verdict == "none"
    assert emtest.evidence(emtest.ZScores(-z, one_sided=True), **facts).verdict == "signal"
