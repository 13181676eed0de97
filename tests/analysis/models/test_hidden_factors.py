"""Hidden factors, and what the samples show."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import emtest
from benchmarks._studies import real_matrices, spiked
from benchmarks.hidden_factors import named_as_swapped
from emtest import discoveries, permutation_test, z_from_groups
from tests.analysis.design.test_designs import plain_scores

GROUPS = np.arange(20) // 10


@pytest.fixture
def study(rng):
    """A matrix in which 100 features differ, and its two factors. One goes with the groups."""
    factors = rng.normal(size=(2, 20)) + [[0.8], [0]] * GROUPS
    x = rng.normal(size=(2000, 20)) + 1.5 * rng.normal(size=(2000, 2)) @ factors
    x[:100] += np.outer(rng.choice([-2.2, 2.2], 100), GROUPS)
    return x, factors


def test_each_shuffle_is_adjusted_for_the_same_principal_components(rng):
    x = rng.normal(size=(60, 8)) + np.outer(rng.normal(size=60), rng.normal(size=8))
    components = np.linalg.svd(stats.zscore(x, axis=1))[2][:2]
    largest = [
        abs(plain_scores(x, np.isin(np.arange(8), second), np.c_[np.ones(8), components.T])).max()
        for second in combinations(range(8), 4)
    ]
    result = permutation_test(x, np.arange(8) // 4, hidden_factors=2)
    test = result.tests["adjusted_largest"]
    assert (test.name, test.statistic) == ("adjusted_largest", pytest.approx(largest[-1]))
    np.testing.assert_allclose(np.sort([test.statistic, *test.null_statistics]), np.sort(largest))
    np.testing.assert_array_equal(result.z, z_from_groups(x, np.arange(8) // 4))


def test_the_principal_components_stand_beside_the_covariates(study, rng):
    x, factors = study
    covariates = np.c_[np.ones(20), factors[0]]
    residuals = x - x @ covariates @ np.linalg.pinv(covariates)
    components = np.linalg.svd(stats.zscore(residuals[:200], axis=1))[2][:1]
    expected = abs(plain_scores(x[:200], GROUPS, np.c_[covariates, components.T])).max()
    options = {"covariates": factors[0], "hidden_factors": 1, "n_resamples": 19, "rng": rng}
    result = permutation_test(x[:200], GROUPS, **options)
    assert result.tests["adjusted_largest"].statistic == pytest.approx(expected)


@pytest.mark.parametrize("one_sample", [False, True])
def test_the_test_stays_exact(one_sample, rng):
    """Over all labellings of one matrix, at most a share p of the p-values is p or less."""
    n = 6 if one_sample else 8
    x = rng.normal(size=(60, n)) + 2 * np.outer(rng.normal(size=60), rng.normal(size=n))
    if one_sample:
        signs = 1 - 2 * (np.arange(32)[:, None] >> np.arange(6) & 1)
        results = [permutation_test(x * each, one_sample=True, hidden_factors=1) for each in signs]
    else:
        labellings = [np.isin(np.arange(8), each) for each in combinations(range(7), 4)]
        results = [permutation_test(x, each, hidden_factors=1) for each in labellings]
    pvalues = np.sort([result.overall_pvalue for result in results])
    np.testing.assert_allclose(pvalues, np.arange(1, pvalues.size + 1) / pvalues.size)


def test_the_list_gains_and_the_table_holds_the_factors(study):
    x, factors = study
    plain = permutation_test(x, GROUPS, n_resamples=99, rng=0)
    result = permutation_test(x, GROUPS, n_resamples=99, rng=0, hidden_factors="auto")
    found = discoveries(result)
    assert found.selected[:100].sum() > max(75, 2 * discoveries(plain).selected[:100].sum())
    assert found.selected[100:].sum() < 0.15 * found.n_selected
    assert 30 < result.least_true() <= 100
    alone = z_from_groups(x, GROUPS, hidden_factors=2)
    np.testing.assert_allclose(alone, result.scores.z, rtol=0, atol=1e-12)  # BLAS may round so

    table = result.factors.to_frame()
    assert list(table) == ["factor1", "factor2"]
    left = np.linalg.lstsq(np.c_[np.ones(20), table], factors.T)[1]
    assert np.all(left < 0.02 * 20 * factors.var(axis=1))
    elsewhere = permutation_test(x, GROUPS, covariates=result.factors, n_resamples=19)
    np.testing.assert_allclose(elsewhere.scores.effect, result.scores.effect)
    assert f"2 hidden, with {result.factors.explained.sum():.0%}" in str(result)
    assert ("hidden_factors" in [each.code for each in plain.findings]) != plain.signal


def test_the_list_of_an_f_gains_too(study):
    x, _ = study
    x[:100] += np.outer(np.resize([-3, 3], 100), np.arange(20) < 5)
    design = {"formula": "~ g", "samples": {"g": list("aaaaabbbbbcccccddddd")}, "n_resamples": 99}
    found = discoveries(permutation_test(x, **design, hidden_factors="auto", rng=0))
    assert found.selected[:100].sum() > 40
    assert found.selected[100:].sum() < 0.15 * found.n_selected


def test_where_there_are_no_factors_nothing_changes(rng):
    x = rng.normal(size=(1000, 20))
    plain, auto = (
        permutation_test(x, GROUPS, n_resamples=99, rng=0, hidden_factors=k) for k in (0, "auto")
    )
    assert (auto.overall_pvalue, auto.factors.values.shape) == (plain.overall_pvalue, (20, 0))
    assert plain.findings == []


@pytest.mark.parametrize(
    ("n", "count", "words"),
    [
        (20, 17, "at most 16"),
        (6, 1, "needs shuffles"),
        (20, "many", "'auto'"),
        (20, -1, "at least"),
    ],
)
def test_a_count_that_cannot_work_is_refused(study, n, count, words):
    with pytest.raises(ValueError, match=words):
        permutation_test(study[0][:, :n], np.arange(n) % 2, hidden_factors=count)


def test_an_unused_column_that_follows_a_component_is_named(study, rng):
    x, factors = study
    sheet = pd.DataFrame({"yield": factors[1], "shoe": rng.normal(size=20), "arm": GROUPS})

    def findings(x, sheet, **options):
        result = permutation_test(x, GROUPS, samples=sheet, n_resamples=19, **options)
        of_sheet = [each for each in result.findings if "sheet's" in each.message]
        return [(finding.code, finding.message.split("'")[2]) for finding in of_sheet]

    assert findings(x, sheet) == [("unused_column", "yield")]
    assert findings(x, sheet, covariates=sheet["yield"]) == []
    batch = np.r_[1, [0] * 9, [1] * 9, 0]
    moved = rng.normal(size=x.shape) + np.outer(rng.normal(size=2000), batch)
    assert findings(moved, sheet.assign(batch=batch))[-1] == ("confounder", "batch")


@pytest.mark.parametrize("n", [5, 15])
def test_swapped_labels_are_named_in_real_studies(real_data, n, rng):
    matrix = real_matrices(real_data)["women"]
    for x, groups, _ in (spiked(matrix, rng, n, 0.1, 8) for _ in range(5)):
        assert named_as_swapped(x, groups) == ""
        x[:, [0, n]] = x[:, [n, 0]]
        assert named_as_swapped(x, groups).endswith(f": column 1, column {n + 1}.")


def test_the_samples_are_drawn_on_their_first_components(study):
    x = pd.DataFrame(study[0], columns=[f"$s{i}" for i in range(20)])
    result = permutation_test(x, np.where(GROUPS, "_b", "$a$"), n_resamples=19)
    ax = emtest.plot(result, "samples", ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    expected = np.linalg.svd(stats.zscore(study[0], axis=1), full_matrices=False)[2][0]
    drawn = np.concatenate([line.get_xdata() for line in ax.lines])
    np.testing.assert_allclose(abs(drawn), abs(expected), atol=0.03)
    assert len(ax.get_legend().get_texts()) == 2


def test_factors_that_absorb_a_dense_effect_get_a_caution(leukemia):
    result = permutation_test(*leukemia, hidden_factors=1, n_resamples=99, rng=0)
    (finding,) = result.findings
    assert (result.verdict, finding.code, "from 1,366" in finding.message) == (
        "signal",
        "absorbed",
        True,
    )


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
