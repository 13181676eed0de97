"""Each pair of a design's options is refused by name, or agrees with its plain definition."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import emtest
from benchmarks.option_pairs import DESIGN_OPTIONS, N_SAMPLES, is_yes, noisy_study
from emtest import discoveries, permutation_test, z_from_groups
from tests.analysis.design.test_designs import plain_scores
from tests.analysis.design.test_formula import plain_f_scores

pytestmark = pytest.mark.filterwarnings("ignore::emtest.EmtestWarning")

WITH_FORMULA = {"formula", "compare", "reference"}
NAMED_AS = {"within subjects": "subjects", "compare": "formula", "reference": "formula"}
REFUSED = [
    {"trait", "one_sample"},
    {"one_sample", "pairs"},
    {"one_sample", "blocks"},
    {"subjects", "pairs"},
    {"equal_var", "hidden_factors"},
    {"within subjects", "pairs"},
    *({a, b} for a in WITH_FORMULA for b in ("trait", "one_sample", "covariates", "equal_var")),
    {"formula", "recentre"},
    {"reference", "recentre"},
    *(
        {"equal_var", other}
        for other in ("trait", "one_sample", "covariates", "pairs", "moderated")
    ),
]
# A few samples make three subjects, which is another design than this file's small one.
PAIRS = [pair for pair in combinations(DESIGN_OPTIONS, 2) if pair != ("few samples", "subjects")]
ACCEPTED = [pair for pair in PAIRS if set(pair) not in REFUSED]


def study(pair, rng, n_features=80):
    noise = rng.normal(size=(n_features, N_SAMPLES)) / rng.chisquare(6, (n_features, 1)) ** 0.5
    x, arguments = noisy_study(noise, pair, rng)
    if "few samples" in pair:  # one gap at most, so that every feature has a score
        x = x[np.isnan(x).sum(axis=1) < 2]
    return x, arguments


def indicators(labels):
    return labels[:, None] == np.unique(labels)


def plain_welch(x, groups, blocks):
    """The least-squares contrast, with each group's variance pooled over its blocks."""
    scores = []
    for row in x:
        y, g, b = (values[~np.isnan(row)] for values in (row, groups, blocks))
        weights = np.linalg.pinv(np.c_[g, indicators(b)].astype(float))[0]
        parts, dfs = [], []
        for group in (0, 1):
            cells = [y[(g == group) & (b == block)] for block in np.unique(b[g == group])]
            dfs.append(sum(cell.size - 1 for cell in cells))
            variance = sum(cell.var() * cell.size for cell in cells) / dfs[-1]
            parts.append(variance * np.sum(weights[g == group] ** 2))
        df = sum(parts) ** 2 / np.sum(np.square(parts) / dfs)
        scores.append(emtest.z_from_t(weights @ y / sum(parts) ** 0.5, df))
    return np.array(scores)


def plain(x, arguments, moderated):
    """One regression on every column that the arguments name."""
    if "subjects" in arguments:
        arguments = dict(arguments)
        del arguments["subjects"]
        x = np.ma.masked_invalid(x).reshape(len(x), -1, 2).mean(axis=2).filled(np.nan)
        for name in {"groups", "trait", "blocks", "covariates"} & set(arguments):
            arguments[name] = arguments[name].reshape(-1, 2).mean(axis=1)
        if "samples" in arguments:
            arguments["samples"] = {"group": arguments["samples"]["group"][::2]}
    n = x.shape[1]
    blocks = arguments.get("blocks", np.zeros(n))
    if not arguments.get("equal_var", True):
        return plain_welch(x, arguments["groups"], blocks)
    regressor = arguments.get("groups", arguments.get("trait", np.ones(n)))
    nuisance = [np.empty((n, 0)) if "one_sample" in arguments else indicators(blocks)]
    if "pairs" in arguments:
        nuisance.append(indicators(arguments["pairs"]))
    if "covariates" in arguments:
        nuisance.append(arguments["covariates"] - arguments["covariates"].mean())
    if "formula" in arguments:
        tested = indicators(arguments["samples"]["group"])[:, 1:]
        if "compare" in arguments:  # b minus c
            nuisance.append(arguments["samples"]["group"] == "a")
            return plain_scores(x, 1.0 * tested[:, 0], np.column_stack(nuisance), moderated)
        return plain_f_scores(x, tested, np.column_stack(nuisance), moderated)
    return plain_scores(x, regressor, np.column_stack(nuisance), moderated)


@pytest.mark.parametrize("pair", [pair for pair in PAIRS if set(pair) in REFUSED], ids=str)
def test_a_pair_that_cannot_work_is_refused_by_name(pair, rng):
    x, arguments = study(pair, rng)
    for function in (permutation_test, z_from_groups)[: 1 if "recentre" in pair else 2]:
        first, second = (NAMED_AS.get(name, name) for name in pair)
        with pytest.raises(ValueError, match=first) as error:
            function(x, **arguments)
        assert second in str(error.value)


@pytest.mark.parametrize("pair", [pair for pair in ACCEPTED if "within subjects" in pair], ids=str)
def test_no_option_takes_the_subjects_own_trends_for_signal(pair, rng):
    """test_subjects.py has the definitions of these designs."""
    studies = (study(pair, rng, n_features=400) for _ in range(8))
    results = [permutation_test(x, **arguments, n_resamples=39, rng=0) for x, arguments in studies]
    assert {result.unit for result in results} == {"subject"}
    assert sum(map(is_yes, results)) <= 2


@pytest.mark.parametrize(
    "pair", [each for each in ACCEPTED if "within subjects" not in each], ids=str
)
def test_a_pair_agrees_with_its_definition(pair, rng):
    x, arguments = study(pair, rng)
    result = permutation_test(x, **arguments, n_resamples=39, rng=0)
    np.testing.assert_allclose(result.z, plain(x, arguments, "moderated" in pair), atol=1e-8)

    by_model = "few samples" in pair and not {"trait", "one_sample", "covariates"} & set(pair)
    by_model |= result.route == "model"
    if result.term_df > 1:  # F has no sign
        np.testing.assert_allclose(
            result.scores.z, plain(x, arguments, by_model or "moderated" in pair), atol=1e-8
        )
        return
    if by_model and "equal_var" not in pair:
        expected = plain(x, arguments, moderated=True)
        simes = stats.false_discovery_control(2 * stats.norm.sf(abs(expected))).min()
        assert result.model_pvalue == pytest.approx(simes)
    elif not by_model:
        expected = result.z
    else:
        return
    # The list's scores are the same design's, but for a shift of the effects.
    listed = discoveries(result).to_columns()
    assert bool(result.shift) == ("recentre" in pair)
    np.testing.assert_array_equal(np.sign(listed["effect"] + result.shift), np.sign(expected))
    if not result.shift:
        np.testing.assert_allclose(listed["z"], expected, atol=1e-8)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("equal_var", [False, True])
def test_every_shuffle_within_blocks_agrees_with_the_definition(gaps, equal_var, rng):
    blocks = np.repeat([0, 1, 2], [5, 4, 2])
    groups = np.array([0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 1])
    x = rng.normal(size=(30, 11)) + 3 * rng.normal(size=(30, 3))[:, blocks]
    if gaps:
        x[np.arange(11), np.arange(11)] = np.nan
    widths = []
    for first in combinations(range(5), 2):
        for second in combinations(range(5, 9), 2):
            labels = np.isin(np.arange(11), [*first, *second, 9, 10]).astype(int)
            z = plain(x, {"groups": labels, "blocks": blocks, "equal_var": equal_var}, False)
            widths.append(np.sqrt(np.mean(z * z)))
    result = permutation_test(x, groups, blocks=blocks, equal_var=equal_var)
    np.testing.assert_allclose(np.sort([result.sigma0, *result.null_sigma0]), np.sort(widths))


def batch_effect(rng, batches, n_features=1500):
    return rng.normal(size=(n_features, batches.size)) + 3 * np.outer(
        rng.normal(size=n_features), batches
    )


def test_a_batch_effect_is_no_signal_where_the_model_decides(rng):
    batches = np.repeat([0, 1], 6)
    groups = np.r_[[0] * 6, 0, [1] * 5]
    results = [
        permutation_test(batch_effect(rng, batches), groups, blocks=batches) for _ in range(20)
    ]
    assert all(0 < result.model_pvalue <= 1 for result in results)
    assert sum(map(is_yes, results)) <= 3


@pytest.mark.parametrize(
    "design",
    [
        {"groups": [0, 0, 1]},
        {"groups": [0] * 9 + [1]},
        {"groups": [0, 0, 0, 0, 1, 1], "subjects": [0, 0, 1, 1, 2, 2]},
        {"groups": [0, 1, 0, 1], "pairs": [0, 0, 1, 1]},
        {"formula": "~ day", "samples": {"day": list("aabbc")}},
    ],
    ids=str,
)
def test_without_replicates_one_noisy_sample_gives_no_yes(design, rng):
    labels = design.get("groups") or design["samples"]["day"]
    x = rng.normal(size=(1500, len(labels)))
    assert not is_yes(permutation_test(x, **design))
    x[:100, np.array(labels) == labels[-1]] += 30
    result = permutation_test(x, **design)
    assert (result.verdict, result.model_pvalue < 0.05) == ("unreliable", True)
    assert ("so few replicates" if "pairs" in design else "alone") in result.conclusion
    assert discoveries(result).n_selected == 0


@pytest.mark.parametrize(
    "option",
    [{"diagnostics": False}, {"significance": 0.2}, {"hidden_factors": "auto"}, {"recentre": True}],
    ids=str,
)
def test_no_option_turns_a_noisy_lone_sample_into_a_list(option, rng):
    x = rng.normal(size=(1500, 6)) * [1, 1, 1, 1, 1, 4]
    result = permutation_test(x, [0, 0, 0, 0, 0, 1], **option)
    assert (result.verdict, result.model_pvalue < 0.05) == ("unreliable", True)
    for choice in ({}, {"null": "fitted"}, {"method": "local_fdr"}, {"significance": 0.5}):
        found = discoveries(result, **choice)
        assert (found.n_selected, found.n_bh_selected) == (0, 0)


def test_a_comparison_that_rests_on_one_sample_of_a_block_names_it(rng):
    batches = np.repeat([0, 1], 6)
    groups = np.r_[[0] * 6, 0, [1] * 5]
    x = batch_effect(rng, batches)
    x[:100] += 9 * groups
    result = permutation_test(x, groups, blocks=batches)
    assert result.verdict == "unreliable"
    assert "rests on one sample alone: column 7." in str(result)
    replicated = permutation_test(x[:, [0, 1, 10, 11]], [0, 0, 1, 1])
    assert (replicated.condition, replicated.findings) == ("model", [])


def test_a_list_allows_for_the_blocks(rng):
    batches = np.repeat([0, 1], 12)
    groups = np.repeat([0, 1, 0, 1], [9, 3, 3, 9])
    x = batch_effect(rng, batches)
    x[:150] += 2.5 * groups
    found = discoveries(permutation_test(x, groups, blocks=batches, n_resamples=99, rng=0))
    assert found.selected[:150].sum() > 120
    assert found.selected[150:].sum() < 0.16 * found.n_selected


@pytest.mark.parametrize("sizes", [(2, 4), (2, 6), (4, 4), (4, 8)])
def test_unequal_variances_are_no_signal_for_welch_s_t(sizes, rng):
    groups = np.repeat([0, 1], sizes)

    def test(effect):
        x = rng.normal(size=(800, groups.size)) * np.where(groups, 1, 3)
        x[:200] += effect * groups
        return permutation_test(x, groups, equal_var=False, n_resamples=99, rng=rng)

    assert sum(is_yes(test(0)) for _ in range(20)) <= 3
    assert is_yes(test(20))


def test_shuffles_that_unequal_variances_explain_are_explained(rng):
    groups = np.repeat([0, 1], [4, 8])
    x = rng.normal(size=(3000, 12)) * np.where(groups, 1, 3)
    result = permutation_test(x, groups, equal_var=False, n_resamples=99, rng=0)
    assert result.overall_pvalue <= 0.05 < result.model_pvalue
    assert (result.verdict, "variances differ" in str(result)) == ("none", True)


@pytest.mark.parametrize("size", [3, 4, 5])
def test_the_design_alone_picks_the_route_and_a_stricter_level_never_says_more(size, rng):
    x = rng.normal(size=(400, 2 * size))
    x[:5, size:] += 6
    levels = [0.3, 0.1, 0.05, 0.02, 0.01, 1e-4]
    results = [permutation_test(x, np.repeat([0, 1], size), significance=a) for a in levels]
    assert {np.isnan(result.model_pvalue) for result in results} == {size > 3}
    answers = [is_yes(result) for result in results]
    assert answers == sorted(answers, reverse=True)
    assert answers[0]


def test_a_level_that_the_design_cannot_reach_is_told_what_it_needs(rng):
    result = permutation_test(rng.normal(size=(200, 8)), np.arange(8) // 4, significance=0.01)
    assert result.verdict == "unreliable"
    assert "0.0286. That level needs 5 samples in each group" in result.conclusion


@pytest.mark.parametrize("given_as", ["covariates", "blocks"])
@pytest.mark.parametrize("n_pairs", [4, 12])
def test_pairs_are_pairs_however_they_are_given(given_as, n_pairs, rng):
    x = rng.normal(size=(200, 2 * n_pairs))
    groups = np.repeat([0, 1], n_pairs)
    pairs = np.tile([f"donor {i:02}" for i in range(n_pairs)], 2)
    expected = permutation_test(x, groups, pairs=pairs, n_resamples=99, rng=0)
    found = permutation_test(x, groups, **{given_as: pairs}, n_resamples=99, rng=0)
    same = {"adjusted_for": []}
    np.testing.assert_equal(found.to_dict() | same, expected.to_dict() | same)


def test_shuffles_stay_within_the_matched_sets_of_a_covariate(rng):
    litters = np.repeat(list("abcd"), [3, 3, 2, 2])
    groups = [0, 0, 1, 0, 1, 1, 0, 1, 0, 1]
    result = permutation_test(rng.normal(size=(200, 10)), groups, covariates=litters)
    assert result.n_resamples + 1 == 3 * 3 * 2 * 2
