"""Formulas and subjects, against least squares."""

import json
from itertools import permutations, product

import mpmath
import nibabel
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import emtest
from emtest import discoveries, permutation_test, z_from_groups
from emtest.analysis._models.f_test import f_to_z

pytestmark = pytest.mark.filterwarnings("ignore::emtest.DataWarning")

SHEET = pd.DataFrame(
    {
        "sex": list("fm") * 12,
        "day": np.repeat(["d0", "d1", "d2"], 8),
        "batch": list("uuvvvuvu") * 3,
        "age": np.random.default_rng(0).uniform(20, 60, 24),
    },
    [f"s{i}" for i in range(24)],
)
ONES = np.ones((24, 1))


def dummies(labels):
    return pd.get_dummies(np.asarray(labels), drop_first=True).to_numpy(float)


def plain_f_scores(x, tested, nuisance, moderated=False):
    fits = []
    for row in x:
        known = ~np.isnan(row)
        squares, ranks = [], []
        for columns in (nuisance, np.c_[nuisance, tested]):
            beta, _, rank, _ = np.linalg.lstsq(columns[known] * 1.0, row[known], rcond=1e-10)
            squares.append(np.sum((row[known] - columns[known] @ beta) ** 2))
            ranks.append(rank)
        fits.append([squares[0] - squares[1], squares[1], np.diff(ranks)[0], known.sum() - rank])
    explained, left, df1, df2 = np.transpose(fits)
    variance = left / df2
    if moderated:
        e = np.log(np.maximum(variance, 1e-5 * np.median(variance)) * df2 / 2)
        e -= special.digamma(df2 / 2)
        excess = e.var(ddof=1) - special.polygamma(1, df2 / 2).mean()
        half = optimize.brentq(lambda y: special.polygamma(1, y) - excess, 1e-3, 1e6, xtol=1e-14)
        prior = np.exp(e.mean() + special.digamma(half)) / half
        variance = (2 * half * prior + left) / (2 * half + df2)
        df2 = np.minimum(df2 + 2 * half, df2.sum())
    return stats.norm.isf(stats.f.sf(explained / df1 / variance, df1, df2))


@pytest.fixture
def x(rng):
    values = rng.normal(size=(200, 24)) * rng.lognormal(0, 0.5, (200, 1))
    values[:30] += 6 * ((SHEET.day == "d2") & (SHEET.sex == "m")).to_numpy()
    return values


@pytest.mark.parametrize("moderated", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
def test_an_interactions_f_is_that_of_least_squares(x, moderated, gaps, rng):
    if gaps:
        x[rng.random(x.shape) < 0.05] = np.nan
        x[40, 16:] = np.nan  # a whole day
    day, sex = dummies(SHEET.day), dummies(SHEET.sex)
    nuisance = np.c_[ONES, dummies(SHEET.batch), np.log(SHEET.age), sex, day]
    design = {"formula": "~ batch + log(age) + sex * day", "samples": SHEET, "moderated": moderated}
    expected = plain_f_scores(x, sex * day, nuisance, moderated)
    for term in (None, "day:sex"):
        np.testing.assert_allclose(z_from_groups(x, **design, term=term), expected, atol=1e-9)


def test_the_moderated_f_is_limmas():
    """The p-values are those of limma 3.54, from topTable(eBayes(lmFit(x, ~ day)), coef = 2:3)."""
    x = np.sin(np.arange(1, 30 * 24 + 1) ** 2.0).reshape(30, 24) * np.arange(1, 31)[:, None] ** 0.5
    z = z_from_groups(x, formula="~ day", samples=SHEET, moderated=True)
    np.testing.assert_allclose(
        stats.norm.sf(z[:3]), [0.8698875070457, 0.9554179231978, 0.6352555334357], rtol=1e-9
    )


@pytest.mark.parametrize(("df1", "f"), [(2, 1e30), (3, 1e30), (5, 300.0), (4, 1e-3)])
def test_z_is_right_far_into_both_tails(df1, f):
    tail = mpmath.betainc(20, df1 / 2, 0, 40 / (40 + df1 * f), regularized=True)
    (z,) = f_to_z(np.array([f]), np.array([df1]), np.array([40.0]))
    assert special.log_ndtr(-z) == pytest.approx(float(mpmath.log(tail)), rel=1e-7)


@pytest.mark.parametrize(("moderated", "gaps"), [(False, False), (False, True), (True, True)])
@pytest.mark.parametrize("paired", [False, True])
def test_every_shuffle_of_three_groups(moderated, gaps, paired, rng):
    groups = np.array(list("abbcacabbc" if paired else "aabbccc"))
    x = rng.normal(size=(25, groups.size)) * rng.lognormal(0, 1, (25, 1))
    if gaps:
        x[np.arange(7), np.arange(7)] = np.nan
    pairs = np.arange(10) // 2 if paired else None
    if paired:
        swaps = product([0, 1], repeat=5)
        labellings = [groups[np.arange(10) ^ np.repeat(each, 2)] for each in swaps]
        nuisance = np.c_[ONES[:10], dummies(pairs)]
    else:
        labellings, nuisance = set(permutations(groups)), ONES[:7]
    scores = np.array([plain_f_scores(x, dummies(g), nuisance, moderated) for g in labellings])
    result = permutation_test(
        x, formula="~g", samples={"g": groups}, pairs=pairs, moderated=moderated
    )
    found = np.sort([result.sigma0, *result.null_sigma0])
    np.testing.assert_allclose(found, np.sort(np.sqrt(np.mean(scores**2, axis=1))), rtol=1e-7)
    expected = np.mean(scores.max(axis=1) >= result.z[:, None] - 1e-7, axis=1)
    np.testing.assert_allclose(result.fwer_pvalues, expected)


def test_groups_that_only_swap_names_do_not_count_as_labellings(rng):
    def route(groups):
        x = rng.normal(size=(100, len(groups)))
        return permutation_test(x, formula="~ g", samples={"g": list(groups)}).route

    assert (route("aabbcc"), route("aabbccc")) == ("model", "shuffles")


def test_the_list_of_an_f_is_one_sided(x):
    x[-1] = np.tile(np.arange(8.0), 3)  # its F is 0
    result = permutation_test(x, formula="~ day", samples=SHEET, n_resamples=199, rng=0)
    pvalues = stats.norm.sf(result.z)
    found = discoveries(result)
    frame = found.to_frame()
    np.testing.assert_allclose(frame.pvalue, pvalues)
    np.testing.assert_allclose(stats.f.sf(frame.F[:-1], 2, 21), pvalues[:-1])
    np.testing.assert_allclose(frame.qvalue, stats.false_discovery_control(pvalues))
    np.testing.assert_array_equal(found.selected, frame.qvalue <= 0.1)
    assert (result.max_z, result.z[-1] < -5) == (result.z.max(), True)
    assert (result.groups, result.group_sizes) == (("d0", "d1", "d2"), (8, 8, 8))
    for options in ({"method": "local_fdr"}, {"null": (0, 1)}, {"null": "cautious"}):
        other = discoveries(result, **options)
        assert not other.selected[-1]
        assert not other.qvalue[-1] < 0.5
    assert result.least_true([199]) == 0


def test_the_model_of_a_small_design_takes_only_large_f_for_signal(rng):
    x = rng.normal(size=(300, 6)) * rng.lognormal(0, 0.5, (300, 1))
    x[:20] = np.tile([-1, 1], 3) + 1e-4 * x[:20]  # the groups' means are all but equal
    days = np.repeat(list("abc"), 2)
    result = permutation_test(x, formula="~ day", samples={"day": days})
    z = plain_f_scores(x, dummies(days), np.ones((6, 1)), moderated=True)
    assert (result.route, z.min() < -5) == ("model", True)
    assert result.model_pvalue == pytest.approx(
        stats.false_discovery_control(stats.norm.sf(z)).min()
    )


def test_a_balanced_batch_that_shrinks_every_f_is_no_signal(rng):
    x = rng.normal(size=(500, 24)) + 3 * rng.normal(size=(500, 8))[:, np.arange(24) % 8]
    result = permutation_test(x, formula="~ day", samples=SHEET, n_resamples=199, rng=0)
    assert (result.overall_pvalue < 0.05, result.verdict) == (True, "none")
    assert "smaller" in dict(result.summary())["test"]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("~ sex", {"groups": SHEET.sex}),
        ("~ batch + age + sex", {"groups": SHEET.sex, "covariates": SHEET[["batch", "age"]]}),
        ("~ day + age", {"trait": SHEET.age, "covariates": SHEET.day}),
    ],
)
def test_the_released_options_build_the_same_design(x, formula, options):
    expected = permutation_test(x, **options, n_resamples=99, rng=0)
    found = permutation_test(x, formula=formula, samples=SHEET, n_resamples=99, rng=0)
    np.testing.assert_allclose(found.z, expected.z, atol=1e-12)
    np.testing.assert_allclose(found.null_sigma0, expected.null_sigma0)


def test_the_sheet_is_matched_by_its_index_or_by_a_column_of_names(x):
    frame = pd.DataFrame(x, columns=SHEET.index)
    expected = z_from_groups(x, formula="~ day", samples=SHEET)
    for sheet in (
        SHEET[::-1],
        SHEET[::-1].reset_index(),
        SHEET[::-1].reset_index().to_dict("list"),
    ):
        np.testing.assert_allclose(z_from_groups(frame, formula="~ day", samples=sheet), expected)


def test_a_sheets_names_and_values_are_no_code(x):
    code = "__import__('sys').exit(1)"
    sheet = {code: SHEET.day + code, "log": SHEET.sex, "my age": SHEET.age}
    found = z_from_groups(x, formula=f"~ log(`my age`) + `{code}`", samples=sheet)
    np.testing.assert_allclose(found, z_from_groups(x, formula="~ log(age) + day", samples=SHEET))


@pytest.mark.parametrize(
    ("formula", "term", "words"),
    [
        ("~ sex * day", "days", "no term 'days'.*'sex:day'"),
        ("~ sexx", None, "did you mean 'sex'"),
        ("y ~ sex", None, "left side"),
        ("~ 0", None, "needs a term"),
        ("~ sex + (1 | batch)", None, "subjects="),
        ("~ sex +* day", None, "cannot be read"),
        ("~ print(age)", None, "takes only columns"),
        ("~ log(age - 40)", None, "not finite"),
        ("~ age + I(2 * age)", None, "confounded"),
        ("~ C(age)", None, "no residual degrees"),
    ],
)
def test_a_bad_formula_is_explained(x, formula, term, words):
    with pytest.raises(ValueError, match=words):
        permutation_test(x, formula=formula, samples=SHEET, term=term)


def test_a_main_effect_beside_its_interaction_says_where_it_is_tested(x):
    result = permutation_test(x, formula="~ sex * day", term="sex", samples=SHEET, n_resamples=39)
    assert result.tested.endswith("at day = 'd0'")


DONORS = np.arange(24) % 8  # each has one sex, and a sample on each day


def test_a_term_that_is_constant_within_subjects_is_tested_between_them(x):
    means = x.reshape(200, 3, 8).mean(axis=1)
    expected = permutation_test(means, SHEET.sex[:8].to_numpy())
    by_formula = {"formula": "~ sex * day", "term": "sex", "samples": SHEET}
    for design in ({"groups": SHEET.sex}, by_formula):
        found = permutation_test(x, **design, subjects=DONORS)
        np.testing.assert_allclose(found.z, expected.z)
        assert (found.n_resamples, found.unit, found.n_units, found.n_samples) == (
            69,
            "subject",
            8,
            24,
        )
        assert found.overall_pvalue == expected.overall_pvalue


def test_a_term_that_varies_is_tested_within_subjects(x):
    day, sex = dummies(SHEET.day), dummies(SHEET.sex)
    found = z_from_groups(x, formula="~ sex * day", samples=SHEET, subjects=DONORS)
    np.testing.assert_allclose(
        found, plain_f_scores(x, sex * day, np.c_[ONES, dummies(DONORS), day])
    )
    two_days = {"x": x[:, :16], "groups": SHEET.day[:16]}
    np.testing.assert_allclose(
        z_from_groups(**two_days, subjects=DONORS[:16]),
        z_from_groups(**two_days, pairs=DONORS[:16]),
    )
    with pytest.raises(ValueError, match="subjects and blocks"):
        z_from_groups(x, SHEET.sex, subjects=DONORS, blocks=SHEET.day)


@pytest.mark.parametrize("name", ["donor", "origin"])
def test_an_unused_column_of_subjects_gets_a_caution(x, name):
    sheet = SHEET.assign(**{name: DONORS if name == "donor" else DONORS.astype(str)})

    def codes(**options):
        result = permutation_test(x, formula="~ sex", samples=sheet, n_resamples=39, **options)
        return [(finding.code, name in finding.message) for finding in result.findings]

    assert ("subjects", True) in codes()
    assert "subjects" not in dict(codes(subjects=DONORS))


def test_images_take_a_formula_subjects_and_hidden_factors(x):
    design = {"formula": "~ sex * day", "samples": SHEET, "subjects": DONORS, "hidden_factors": 1}
    images = nibabel.Nifti1Image(x.reshape(5, 5, 8, 24), np.eye(4))
    found, expected = (
        permutation_test(each, **design, n_resamples=99, rng=0) for each in (images, x)
    )
    np.testing.assert_array_equal(found.z, expected.z)
    assert set(emtest.regions(found).to_frame().sign) == {1}


def test_the_command_takes_all_of_it(x, command):
    pd.DataFrame(x, columns=SHEET.index).rename("g{}".format).to_csv("x.csv")
    SHEET.assign(donor=DONORS).to_csv("sheet.csv", index_label="sample")
    line = [
        "permute",
        "x.csv",
        "--groups",
        "sheet.csv",
        "--n-resamples",
        99,
        "--formula",
        "~ sex*day",
    ]
    assert "--subject-column 'donor'" in " ".join(command(*line)[1].split())
    more = ["--subject-column", "donor", "--hidden-factors", 2, "--factor-table", "f.csv"]
    record = json.loads(command(*line, *more, "--plot", "p.svg", "--json")[1])
    expected = permutation_test(
        x,
        formula="~ sex*day",
        samples=SHEET,
        subjects=DONORS,
        hidden_factors=2,
        n_resamples=99,
        rng=0,
    )
    assert (record["term"], record["term_df"], record["hidden_factors"]["count"]) == (
        "sex:day",
        2,
        2,
    )
    assert record["statistic"] == pytest.approx(expected.statistic)
    np.testing.assert_allclose(pd.read_csv("f.csv", index_col=0), expected.factors, atol=1e-9)
    assert "--formula and --covariates do not go" in command(*line, "--covariates", "age")[2]
    assert "add --hidden-factors" in command(*line, "--factor-table", "f.csv")[2]
