"""Each subject is reduced to its own estimate. The right values come from plain definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emtest
from benchmarks.option_pairs import is_yes
from emtest import permutation_test, z_from_groups, z_from_t

N = 8
SHEET = pd.DataFrame(
    [(d, "ab"[d % 2], w, s) for d in range(N) for w in (0, 1, 4) for s in ("no", "yes") * 2],
    columns=["donor", "arm", "week", "stim"],
)


def own_responses(rng, sheet=SHEET, n=400):
    """Noise in which each donor has its own baseline, slope and response."""
    columns = 1, sheet.week.to_numpy(), (sheet.stim == "yes").to_numpy()
    own = sum(rng.normal(size=(n, N))[:, sheet.donor] * column for column in columns)
    return own + 0.3 * rng.normal(size=(n, len(sheet)))


def each_donor(x, sheet, estimate):
    groups = sheet.reset_index(drop=True).groupby("donor")
    return np.column_stack([estimate(x[:, rows.index], rows) for _, rows in groups])


def difference(x, rows):
    return np.nanmean(x[:, rows.stim == "yes"], axis=1) - np.nanmean(
        x[:, rows.stim == "no"], axis=1
    )


def slope(x, rows):
    return np.polyfit(rows.week, x.T, 1)[0]


def design(formula, sheet=SHEET, **options):
    return {"formula": formula, "samples": sheet, "subjects": sheet.donor.to_numpy(), **options}


def assert_t(z, test):
    np.testing.assert_allclose(z, z_from_t(test.statistic, test.df), atol=1e-8)


@pytest.mark.filterwarnings("ignore::emtest.DataWarning")
def test_uneven_replicates_with_gaps_give_the_t_of_the_differences(rng):
    sheet = SHEET.sample(80, random_state=0).reset_index(drop=True)
    x = own_responses(rng, sheet)
    x[:50, 3] = np.nan
    z = z_from_groups(x, sheet.stim, subjects=sheet.donor)
    assert_t(z, stats.ttest_1samp(each_donor(x, sheet, difference), 0, axis=1))


def test_slopes_are_tested_against_zero_or_between_arms(rng):
    x = own_responses(rng)
    slopes = each_donor(x, SHEET, slope)
    assert_t(z_from_groups(x, **design("~ stim + week")), stats.ttest_1samp(slopes, 0, axis=1))
    between = stats.ttest_ind(slopes[:, 1::2], slopes[:, ::2], axis=1)
    assert_t(z_from_groups(x, **design("~ arm * week")), between)
    result = permutation_test(x, **design("~ arm * week"))
    assert (result.unit, result.n_units, result.n_resamples) == ("subject", N, 69)


def test_an_interaction_within_subjects_is_a_difference_of_slopes(rng):
    def change(x, rows):
        on = (rows.stim == "yes").to_numpy()
        return slope(x[:, on], rows[on]) - slope(x[:, ~on], rows[~on])

    x = own_responses(rng)
    expected = stats.ttest_1samp(each_donor(x, SHEET, change), 0, axis=1)
    assert_t(z_from_groups(x, **design("~ stim * week")), expected)


def test_a_contrast_within_subjects_is_the_paired_t_of_its_levels(rng):
    x = own_responses(rng)
    means = [each_donor(x, SHEET, lambda x, r, w=w: x[:, r.week == w].mean(axis=1)) for w in (1, 4)]
    z = z_from_groups(x, **design("~ C(week)", compare=(4, 1)))
    assert_t(z, stats.ttest_rel(*means, axis=1))


@pytest.mark.parametrize("formula", ["~ C(week)", "~ arm * C(week)"])
def test_several_levels_give_the_f_of_repeated_measures(formula, rng):
    x = own_responses(rng)
    cells = x.reshape(len(x), N, 3, 4).mean(axis=3)
    cells -= cells.mean(axis=2, keepdims=True)
    fitted = overall = cells.mean(axis=1, keepdims=True) + 0 * cells
    effect, df = overall, 2 * (N - 1)
    if "arm" in formula:
        fitted = np.tile(cells.reshape(len(x), N // 2, 2, 3).mean(axis=1), (1, N // 2, 1))
        effect, df = fitted - overall, 2 * (N - 2)
    f = np.sum(effect**2, axis=(1, 2)) / 2 / (np.sum((cells - fitted) ** 2, axis=(1, 2)) / df)
    expected = stats.norm.isf(stats.f.sf(f, 2, df))
    np.testing.assert_allclose(z_from_groups(x, **design(formula)), expected, atol=1e-7)
    assert permutation_test(x, **design(formula)).n_resamples == (69 if "arm" in formula else 255)


@pytest.mark.parametrize("donors", [3, N])
@pytest.mark.parametrize("formula", ["~ week + stim", "~ week", "~ C(week)"])
def test_subjects_own_responses_are_no_signal(formula, donors, rng):
    sheet = SHEET[SHEET.donor < donors]
    results = (
        permutation_test(own_responses(rng, sheet), **design(formula, sheet)) for _ in range(20)
    )
    assert sum(map(is_yes, results)) <= 3


def test_a_subject_that_cannot_show_the_term_is_named(rng):
    sheet = SHEET[(SHEET.donor > 0) | (SHEET.stim == "no")].reset_index(drop=True)
    with pytest.warns(emtest.DataWarning, match="1 of 8 subjects are left out"):
        assert permutation_test(own_responses(rng, sheet), **design("~ stim", sheet)).n_units == 7


@pytest.mark.parametrize(
    ("formula", "term", "words"),
    [
        ("~ arm * week", "arm", "8 subjects' means"),
        ("~ arm * week", "week", "positive for a rise in week; at arm = 'a'; by 8 subjects' own"),
        ("~ arm * week", None, "'b' minus 'a', times a rise in week; by 8 subjects"),
    ],
)
def test_the_result_says_what_was_tested(formula, term, words, rng):
    assert words in permutation_test(own_responses(rng), **design(formula, term=term)).tested


def test_the_plot_of_subjects_means_counts_subjects(rng):
    ax = emtest.plot(permutation_test(own_responses(rng), **design("~ arm")), "samples")
    assert ax.get_legend_handles_labels()[1] == ["4 subjects of a", "4 subjects of b"]
