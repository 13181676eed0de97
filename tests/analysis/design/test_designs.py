"""Each design beside a slow, plain twin."""

import json
from itertools import combinations, permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import emtest
from benchmarks.design_rates import DESIGNS, rejects
from emtest import permutation_test, z_from_groups
from tests.helpers import assert_agree

pytestmark = pytest.mark.filterwarnings("ignore::emtest.DataWarning")

GROUPS, AGE = np.arange(6) // 3, np.array([31, 45, 52, 40, 66, 58.0])
ONES = np.ones((6, 1))


def plain_scores(x, regressor, nuisance, moderated=False):
    fits = []
    for row in x:
        design = np.c_[regressor, nuisance][~np.isnan(row)]
        beta, _, rank, _ = np.linalg.lstsq(design, row := row[~np.isnan(row)])
        unit = np.linalg.pinv(design.T @ design, 1e-13)[0, 0] ** 0.5
        df = row.size - rank
        fits.append((beta[0] / unit, np.sum((row - design @ beta) ** 2) / df, df))
    effect, variance, df = np.transpose(fits)
    if moderated:
        variance_floored = np.maximum(variance, 1e-5 * np.median(variance))
        e = np.log(variance_floored * df / 2) - special.digamma(df / 2)
        excess = e.var(ddof=1) - special.polygamma(1, df / 2).mean()
        half = optimize.brentq(lambda y: special.polygamma(1, y) - excess, 1e-3, 1e6, xtol=1e-14)
        prior = np.exp(e.mean() + special.digamma(half)) / half
        variance = (2 * half * prior + df * variance) / (2 * half + df)
        df = np.minimum(df + 2 * half, df.sum())
    return emtest.z_from_t(effect / variance**0.5, df)


def rest_of(regressor, nuisance):
    return regressor - nuisance @ np.linalg.lstsq(nuisance, regressor)[0]


def orders(values):
    return [np.array(order) for order in set(permutations(values))]


def flips(values):
    return [values * signs for signs in product([1, -1], repeat=len(values))]


SEX = np.array([0, 0, 1, 0, 1, 1])
BY_SEX, CENTRED = np.c_[ONES, SEX], (AGE - AGE.mean())[:, None]
# The arguments; the regressor and the nuisance; and every shuffle of that regressor.
TWINS = {
    "groups": ({"groups": GROUPS}, GROUPS, ONES, orders),
    "covariate": (
        {"groups": GROUPS, "covariates": np.array(list("mmfmff"))},
        GROUPS,
        BY_SEX,
        orders,
    ),
    "trait": ({"trait": AGE // 20}, AGE // 20, ONES, orders),
    "one sample": ({"one_sample": True}, ONES[:, 0], np.empty((6, 0)), flips),
    "one sample, covariate": ({"one_sample": True, "covariates": AGE}, ONES[:, 0], CENTRED, flips),
}


def matrix(rng, samples=6, gaps=False):
    x = (rng.normal(size=(60, samples)) + rng.normal(size=samples) / 2) * rng.lognormal(
        0, 1, (60, 1)
    )
    if gaps:
        x[np.arange(12), np.arange(12) % samples] = np.nan
    return x


@pytest.mark.parametrize(("moderated", "gaps"), [(False, False), (False, True), (True, True)])
@pytest.mark.parametrize("name", TWINS)
def test_every_shuffle_against_least_squares(name, moderated, gaps, rng):
    (arguments, regressor, nuisance, shuffles), x = TWINS[name], matrix(rng, gaps=gaps)
    result = permutation_test(x, **arguments, moderated=moderated)
    np.testing.assert_allclose(result.z, plain_scores(x, regressor, nuisance, moderated), atol=1e-9)
    regressors = shuffles(rest_of(regressor, nuisance).round(12))
    z = np.array([result.z] + [plain_scores(x, each, nuisance, moderated) for each in regressors])
    widths, largest = np.sqrt(np.mean(z**2, axis=1)), abs(z).max(axis=1)
    with pytest.warns(emtest.SmallSampleWarning):
        statistics = emtest.em_test(z[1:], axis=1).statistic
    assert (result.exact, result.n_resamples) == (True, len(regressors) - 1)
    assert_agree(np.sort(np.r_[result.statistic, result.null_statistics]), np.sort(statistics))
    np.testing.assert_allclose(
        np.sort(np.r_[result.sigma0, result.null_sigma0]), np.sort(widths[1:])
    )
    expected = np.mean(largest[1:, None] >= abs(result.z) - 1e-8, axis=0)
    np.testing.assert_array_equal(result.fwer_pvalues, expected)
    assert result.max_pvalue == expected.min()


def test_the_overall_pvalue_calibrates_the_smallest_of_three(rng):
    x = matrix(rng, 8)
    x[0, 4:] += 30
    result = permutation_test(x, np.arange(8) // 4)
    pools = (
        np.r_[result.statistic, result.null_statistics],
        np.r_[result.sigma0, result.null_sigma0],
        np.r_[result.max_z, result.null_max_z],
    )
    smallest = np.min([np.mean(v >= v[:, None] - 1e-7, axis=1) for v in pools], axis=0)
    assert result.overall_pvalue == np.mean(smallest <= smallest[0])


def test_pairs_against_scipy_and_least_squares(rng):
    x, order = matrix(rng, 12, gaps=True), rng.permutation(12)
    groups, pairs, dose = np.arange(12) // 6, np.arange(12) % 6, rng.normal(size=12)
    t = stats.ttest_rel(x[:, 6:], x[:, :6], axis=1, nan_policy="omit")
    paired = permutation_test(x[:, order], groups[order], pairs=pairs[order])
    np.testing.assert_allclose(paired.z, emtest.z_from_t(t.statistic, t.df), atol=1e-9)
    flipped = permutation_test(x[:, 6:] - x[:, :6], one_sample=True)
    assert_agree(paired.null_statistics, flipped.null_statistics)
    factors = np.eye(6)[pairs]
    adjusted = z_from_groups(x, groups, pairs=pairs, covariates=np.c_[dose, pairs])
    np.testing.assert_allclose(adjusted, plain_scores(x, groups, np.c_[factors, dose]), atol=1e-9)
    np.testing.assert_allclose(
        z_from_groups(x, trait=dose, pairs=pairs), plain_scores(x, dose, factors)
    )


@pytest.mark.parametrize("equal_var", [True, False])
def test_a_wide_matrix_with_gaps_against_a_loop(equal_var, rng):
    x = np.where(rng.random((900, 9)) < 0.08, np.nan, rng.normal(size=(900, 9)))
    labellings = [np.isin(np.arange(9), chosen) for chosen in combinations(range(9), 4)]
    z = [z_from_groups(x, labels, equal_var=equal_var) for labels in labellings]
    result = permutation_test(x, labellings[0], equal_var=equal_var)
    expected = emtest.em_test(z, axis=1, nan_policy="omit").statistic
    assert_agree(np.sort(np.r_[result.statistic, result.null_statistics]), np.sort(expected))


def test_the_moderated_t_is_limmas():
    """From eBayes(lmFit(x, cbind(1, groups, cos(1:8)))) in limma 3.54.1."""
    a, b, groups = np.arange(1, 61)[:, None], np.arange(1, 9), np.arange(8) // 4
    x = np.sin(a * b * b + a) * (1 + a % 7 / 2)
    x[2, 1], x[3, [0, 7]], x[4] = np.nan, np.nan, groups
    t = [0.494501777324, 0.409594907948, 0.395374105700, -0.334789314839, 2.567012832514]
    expected = emtest.z_from_t(t, 6.309739320154 - np.array([0, 0, 1, 2, 0]))
    for scale in (1, 1e200):
        z = z_from_groups(x * scale, groups, covariates=np.cos(b), moderated=True)
        np.testing.assert_allclose(z[:5], expected, atol=1e-9)


def test_equal_variances_are_shrunk_all_the_way():
    x = np.tile([-1.0, 0, 1, -1, 0, 1], (50, 1)) + np.outer(np.arange(50) / 10, GROUPS)
    expected = emtest.z_from_t(np.arange(50) / 10 / (2 / 3) ** 0.5, 200)
    np.testing.assert_allclose(z_from_groups(x, GROUPS, moderated=True), expected, atol=1e-9)


def test_samples_without_a_covariate_are_left_out(rng):
    x, site = matrix(rng, 8), pd.DataFrame({"site": [None, *"ababba"[:6], "a"]})
    with pytest.warns(emtest.DataWarning, match="1 of 8 samples"):
        result = permutation_test(x, np.arange(8) // 4, covariates=site)
    assert (result.group_sizes, result.n_samples_omitted) == ((3, 4), 1)
    np.testing.assert_allclose(
        result.z, z_from_groups(x[:, 1:], np.arange(1, 8) // 4, covariates=site[1:])
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groups": None}, "give one of"),
        ({"trait": AGE}, "not groups and trait"),
        ({"covariates": {"age": AGE, "lab": list("aaabbb")}}, r"\(s\) 'lab' are wholly confounded"),
        ({"covariates": {"id": list("abcdea")}}, "no residual degrees.*'id'"),
        ({"covariates": np.ones((2, 6))}, "a row for each"),
        ({"pairs": [0, 1, 2, 0, 1, 3]}, "pair 2 has column 3"),
        ({"pairs": [0, 0, 1, 1, 2, 2]}, "one sample of each group"),
        ({"equal_var": False, "moderated": True}, "`equal_var=False` and `moderated=True`"),
        ({"groups": None, "one_sample": True, "blocks": GROUPS}, "`one_sample=True` and `blocks=`"),
        ({"groups": None, "trait": [0.1] * 6}, "no variation in the trait"),
    ],
)
def test_refusals(arguments, message, rng):
    with pytest.raises(ValueError, match=message):
        permutation_test(matrix(rng), **{"groups": GROUPS} | arguments)


def test_a_design_too_small_to_reject_says_so(rng):
    result = permutation_test(matrix(rng), GROUPS)
    assert (result.verdict, result.smallest_pvalue) == ("none", 0.1)
    assert "too few samples" in dict(result.summary())["test"]
    assert permutation_test(matrix(rng), [0, 0, 1, 1, 1, 1]).smallest_pvalue == 1 / 15
    assert permutation_test(matrix(rng), GROUPS, significance=0.1).verdict == "none"
    with pytest.raises(ValueError, match="identical values"):
        permutation_test(np.tile(matrix(rng, 3), 2), GROUPS)


def test_depth_is_no_signal(rng):
    groups, means = np.arange(12) // 6, rng.lognormal(3, 2, (1500, 1))
    counts = rng.negative_binomial(20, 20 / (20 + means * (1 + 2 * groups)))
    raw = permutation_test(counts, groups)
    assert (raw.verdict, raw.findings[0].code) == ("unreliable", "counts")
    logged = permutation_test(emtest.log_counts(counts), groups)
    assert (abs(np.nanmean(logged.z)) < 0.1, logged.findings) == (True, [])
    intensities = 2 ** rng.normal(np.log(means) + 3, 0.3, counts.shape)
    assert permutation_test(intensities, groups).findings[0].code == "unlogged"


def test_a_small_noisy_group_gets_welchs_t(rng):
    groups = np.arange(20) < 5
    x = rng.normal(size=(2000, 20)) * (1 + groups)
    options = {"n_resamples": 99, "rng": 0}
    result, welch = (permutation_test(x, groups, equal_var=v, **options) for v in (None, False))
    np.testing.assert_array_equal(result.z, welch.z)
    np.testing.assert_array_equal(emtest.z_from_groups(x, groups), welch.z)
    assert (result.verdict, [each.code for each in result.findings]) == ("none", ["welch"])
    for design in ({"equal_var": True}, {"covariates": rng.normal(size=20)}, {"moderated": True}):
        assert permutation_test(x, groups, **design, **options).fault.code == "variances"
    assert permutation_test(x / (1 + groups), groups, **options).findings == []


def test_the_size_holds_under_real_confounding(leukemia, rng):
    x, draw = leukemia[0][::12], DESIGNS["groups, confounded with a covariate"]
    assert np.mean([rejects(draw, rng, x, leukemia[1], False) for _ in range(100)]) <= 0.11


def test_each_design_in_the_command(command, rng):
    x = pd.DataFrame(matrix(rng, 12), columns=[f"s{i}" for i in range(12)])
    columns = {"arm": np.arange(12) // 6, "mouse": np.arange(12) % 6, "batch": [1, 2, 3] * 4}
    sheet = pd.DataFrame(columns | {"age": rng.normal(size=12)}, x.columns)
    x.to_csv("x.csv")
    sheet[::-1].to_csv("s.csv")
    factors = sheet[["age", "batch"]].astype({"batch": str})
    for options, arguments in {
        "--covariates age,batch --group-column arm": {"groups": sheet.arm, "covariates": factors},
        "--trait-column age --moderated": {"trait": sheet.age, "moderated": True},
        "--pair-column mouse": {"groups": sheet.arm, "pairs": sheet.mouse},
        "--one-sample": {"one_sample": True},
    }.items():
        words = f"permute x.csv --n-resamples 99 --json --discoveries d.csv {options}".split()
        record = json.loads(command(*words, *["--groups", "s.csv"] * ("one" not in options))[1])
        expected, found = (
            permutation_test(x, **arguments, n_resamples=99, rng=0),
            pd.read_csv("d.csv"),
        )
        assert record["overall_pvalue"] == expected.overall_pvalue
        np.testing.assert_allclose(found.z, expected.z)
        np.testing.assert_allclose(found.fwer_pvalue, expected.fwer_pvalues)
    Path("s.csv").write_text("".join(Path("s.csv").read_text("utf-8").splitlines(True)[:-1]))
    assert "'s6'" in command("permute", "x.csv", "--groups", "s.csv", "--pair-column", "mouse")[1]


def test_a_pair_that_spans_two_blocks_is_refused(rng):
    design = {"groups": [0, 1] * 4, "pairs": np.arange(8) // 2}
    assert permutation_test(rng.normal(size=(20, 8)), blocks=np.arange(8) // 4, **design).exact
    with pytest.raises(ValueError, match=r"the pair 1 .* in one block"):
        permutation_test(rng.normal(size=(20, 8)), blocks=np.arange(8) // 3, **design)


def test_a_pvalue_equal_to_the_level_rejects(rng):
    x, groups = rng.normal(size=(200, 20)), np.arange(20) % 2
    x[:50] += 3 * groups
    result = permutation_test(x, groups, n_resamples=19, rng=0)
    assert (result.overall_pvalue, result.verdict) == (0.05, "signal")
    z = np.r_[rng.normal(0, 0.9, 500), 4.5]
    level = emtest.evidence(z).robust_pvalue
    assert emtest.evidence(z, significance=level).verdict == "signal"
    assert emtest.discoveries(z, null="theoretical", significance=level).n_selected == 1


def test_a_small_welch_test_divides_each_groups_variance_by_its_own_size(rng):
    """Where all features have one variance in a group, moderation leaves it as it is."""
    first, second = np.array([-1.0, 1]), 5 * np.array([-3.0, -1, 1, 3])
    effects = rng.normal(size=200)
    x = np.c_[np.tile(first, (200, 1)), second + effects[:, None]]
    result = permutation_test(x, [0, 0, 1, 1, 1, 1], equal_var=False)
    t = effects / np.sqrt(first.var(ddof=1) / 2 + second.var(ddof=1) / 4)
    np.testing.assert_allclose(result.scores.z, emtest.z_from_t(t, 1 + 4), atol=1e-9)
