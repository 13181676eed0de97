"""The bound on the true cases of a set, against its definition."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from emtest import discoveries, permutation_test, z_from_groups
from emtest._core.settings import Settings
from emtest.analysis._shuffles.tally import Tally, scale_of_z

GROUPS = np.arange(10) // 5


def least_ratio(pvalues):
    return np.min(np.sort(pvalues) / np.arange(1, pvalues.size + 1))


def plain_bound(pvalues, slope):
    counts = [np.sum(pvalues < slope * k * (1 - 1e-9)) - k + 1 for k in range(1, pvalues.size + 1)]
    return max([0, *counts])


@pytest.fixture
def x(rng):
    values = rng.normal(size=(300, 10)) + np.outer(rng.normal(size=300), rng.normal(size=10))
    values[:60, 5:] += np.linspace(2, 9, 60)[:, None] * (-1) ** np.arange(60)[:, None]
    return values


@given(st.integers(0, 999), st.integers(1, 3000), st.floats(0.3, 6), st.sampled_from([0, 1, 9]))
def test_the_counts_bound_the_least_ratio_closely_from_below(seed, n, width, decimals):
    rng = np.random.default_rng(seed)
    z = (width * rng.normal(size=(3, n + 1))).round(decimals)
    z[:, 1:][rng.random((3, n)) < 0.05] = np.nan
    for sides in (1, 2):
        tally = Tally(3, scale_of_z(one_sided=sides == 1))
        tally.add(z, n + 1)
        found = tally.measure(Settings())
        for row, ratio, largest in zip(z, found.simes_ratio, found.largest, strict=True):
            known = row[~np.isnan(row)]
            sizes = abs(known) if sides == 2 else known
            exact = min(least_ratio(sides * stats.norm.sf(sizes)), 0.5 / known.size)
            assert ratio <= exact * (1 + 1e-10)
            assert ratio >= 0.93 * exact or sizes.max() > 7.9
            assert largest == (sizes.max() if known.size >= 10 and sizes.max() else np.inf)


@pytest.mark.parametrize("level", [0.05, 0.2])
def test_the_bound_is_that_of_its_definition(x, level, rng):
    def pvalues(second):
        chosen = np.isin(np.arange(10), second)
        return stats.ttest_ind(x[:, chosen], x[:, ~chosen], axis=1).pvalue

    ratios = sorted(least_ratio(pvalues(second)) for second in combinations(range(10), 5))
    slope = ratios[int(level * 252)]
    result = permutation_test(x, GROUPS, significance=level)
    assert 0.95 * slope < result.shuffles["slope"] <= slope * (1 + 1e-9)
    slope = result.shuffles["slope"]
    observed = pvalues(range(5, 10))
    assert result.least_true() == plain_bound(observed, slope) > 20
    for chosen in rng.random((5, 300)) < 0.4:
        assert result.least_true(chosen) == plain_bound(observed[chosen], slope)
    found = discoveries(result)
    assert found.least_true == result.least_true(found) == result.least_true(found.selected)
    assert f"at least {found.least_true} are real" in str(found)


def test_where_the_model_decides_the_bound_is_simess_own(x):
    result = permutation_test(x[:, 2:8], GROUPS[2:8])
    pvalues = 2 * stats.norm.sf(abs(result.scores.z))
    assert result.least_true() == plain_bound(pvalues, 0.05 / 300) > 0


def test_a_set_is_named_in_any_form(x):
    names = pd.Index([f"g{i}" for i in range(300)])
    result = permutation_test(pd.DataFrame(x, names), GROUPS)
    mask = pd.Series(np.arange(300) % 100 > 40, names)
    forms = [mask[::-1], names[mask], {*names[mask]}, np.flatnonzero(mask).repeat(2)]
    assert {result.least_true(each) for each in forms} == {result.least_true(mask.to_numpy())}
    assert result.least_true([]) == 0
    faults = {"unknown": ["g1", "G2"], "astype": mask * 1, "shape": [True], "position": [300]}
    for words, selection in faults.items():
        with pytest.raises(ValueError, match=words):
            result.least_true(selection)
    numbered = permutation_test(pd.DataFrame(x, np.arange(300)[::-1]), GROUPS)
    assert numbered.least_true(range(240, 300)) == result.least_true(range(60))


def test_the_default_list_is_the_plain_one_and_choices_are_obeyed(x):
    result = permutation_test(x, GROUPS)
    found = discoveries(result)
    expected = stats.false_discovery_control(2 * stats.norm.sf(abs(result.z)))
    np.testing.assert_allclose(found.qvalue, expected)
    np.testing.assert_array_equal([found.selected, found.bh_selected], [expected <= 0.1] * 2)
    assert discoveries(result, null=(0, 1)).method == "local_fdr"
    assert discoveries(result, method="local_fdr").null == "theoretical"
    assert discoveries(result, null="cautious").n_selected < found.n_selected


@pytest.mark.filterwarnings("ignore::emtest.DataWarning")
def test_the_table_has_each_features_mean_error_and_count(x):
    x[3, 2] = np.nan
    frame = discoveries(permutation_test(x, GROUPS)).to_frame()
    assert list(frame)[-4:] == ["mean", "se", "n", "fwer_pvalue"]
    test = stats.ttest_ind(x[:, 5:], x[:, :5], axis=1, nan_policy="omit")
    np.testing.assert_allclose(frame.effect / frame.se, test.statistic)
    np.testing.assert_allclose(frame["mean"], np.nanmean(x, axis=1))
    np.testing.assert_array_equal(frame.n, test.df + 2)


def test_scores_with_two_peaks_are_not_said_to_move_one_way(rng):
    x = rng.normal(size=(2000, 10))
    x[:, 5:] += np.where(np.arange(2000) < 1020, -2, rng.uniform(1, 4, 2000))[:, None]
    assert permutation_test(x, GROUPS, recentre=None).findings == []


def test_a_bulk_that_correlation_widens_is_recentred_too(rng):
    factor = np.arange(20) // 10 + 0.6 * rng.normal(size=20)
    x = rng.normal(size=(3000, 20)) + np.outer(1.6 * rng.normal(size=3000), factor)
    x[:750, 10:] -= 8
    result = permutation_test(x - x.mean(axis=0), np.arange(20) // 10, n_resamples=39, rng=0)
    assert np.mean(abs(result.scores.z) < 0.6745) < 0.45 / 2
    assert result.shift == pytest.approx(2, abs=0.4)


def test_with_hidden_factors_the_bound_heeds_the_adjusted_shuffles_too(rng):
    """A strong factor makes the plain scores of most shuffles narrow, and so their slope large."""
    x = rng.normal(size=(300, 10)) + 10 * np.outer(rng.normal(size=300), rng.normal(size=10))
    component = np.linalg.svd(stats.zscore(x, axis=1))[2][0]

    def slope(**design):
        labellings = (np.isin(np.arange(10), each) for each in combinations(range(10), 5))
        scores = (z_from_groups(x, groups, **design) for groups in labellings)
        return sorted(least_ratio(2 * stats.norm.sf(abs(z))) for z in scores)[int(0.05 * 252)]

    adjusted = slope(covariates=component)
    assert adjusted < slope()
    found = permutation_test(x, GROUPS, hidden_factors=1).shuffles["slope"]
    assert 0.95 * adjusted < found <= adjusted * (1 + 1e-9)


def test_where_shuffles_and_the_model_both_decide_the_bound_heeds_both(rng):
    """With unequal variances, Welch's t needs both. A shared factor makes the shuffles lax."""
    groups = np.arange(12) // 6
    x = 0.1 * rng.normal(size=(300, 12)) + np.outer(rng.normal(size=300), rng.normal(size=12))
    x[:, 6:] *= 8
    labellings = (np.isin(np.arange(12), each) for each in combinations(range(12), 6))
    scores = (z_from_groups(x, each, equal_var=False) for each in labellings)
    by_shuffles = sorted(least_ratio(2 * stats.norm.sf(abs(z))) for z in scores)[int(0.05 * 924)]
    result = permutation_test(x, groups, equal_var=False)
    assert result.route == "shuffles"
    assert not np.isnan(result.model_pvalue)
    assert result.shuffles["slope"] == pytest.approx(0.05 / 300)
    assert by_shuffles > result.shuffles["slope"]
