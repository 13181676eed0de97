"""The EM-test, calibrated by shuffling the samples' labels."""

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.resampling import Runner, draw_entropy
from emtest._core.settings import (
    DEFAULT_ALPHAS,
    DEFAULT_K,
    DEFAULT_LEVEL,
    Settings,
    check_option,
    check_settings,
)
from emtest._core.types import Floats, Numbers, Seed
from emtest.analysis import _rule as rule
from emtest.analysis._answers.adjustment import Adjustment, absorbed_signal, weigh_adjustment
from emtest.analysis._answers.results import PermutationResult, ShuffledTest
from emtest.analysis._answers.z_from_groups import for_each_feature, warn_of_special_features
from emtest.analysis._checks.matrix_faults import (
    allowing_for_variances,
    check_samples,
    lone_unit,
    wrong_values,
)
from emtest.analysis._checks.score_shapes import chosen_rows, shifted_bulk
from emtest.analysis._checks.unused_columns import (
    check_sheet,
    leading_components,
    strong_hidden_factors,
)
from emtest.analysis._design.dataset import Dataset, as_dataset
from emtest.analysis._design.description import describe
from emtest.analysis._design.design import Design, build_design
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._design.variables import described
from emtest.analysis._fdr.least_true import shuffled_slope
from emtest.analysis._fdr.null import Null
from emtest.analysis._fdr.simes import log10_simes
from emtest.analysis._findings import Finding, finding, present
from emtest.analysis._models.components import Spectrum, for_each_sample
from emtest.analysis._models.estimates import Estimates, estimate, moderated_estimates
from emtest.analysis._models.hidden_factors import (
    Count,
    adjusted_estimates,
    check_count,
    find_factors,
    with_principal_components,
)
from emtest.analysis._models.list_scores import (
    Listed,
    check_recentre,
    may_be_normalised,
    scores_for_the_list,
)
from emtest.analysis._models.sphericity import corrected
from emtest.analysis._scores.engine import em_statistic
from emtest.analysis._scores.ranked import Ranked
from emtest.analysis._scores.zscores import ranked
from emtest.analysis._shuffles.batches import Study, shuffle
from emtest.analysis._shuffles.cluster_statistics import CLUSTER_TESTS, MASS, check_cluster_options
from emtest.analysis._shuffles.labellings import Labellings
from emtest.analysis._shuffles.statistics import familywise_pvalues, rank_among, smallest_calibrated
from emtest.analysis._shuffles.unequal_variances import variances_differ

_NO_EFFECT = 1e-9  # a score that is only rounding


class Plan(NamedTuple):
    """What is settled before any score is computed."""

    matrix: Dataset
    options: DesignOptions
    design: Design
    labellings: Labellings
    route: rule.Route
    level: float
    recentre: bool | None


class Shuffled(NamedTuple):
    """The true labelling's scores, and its statistics among those of the others."""

    z: Floats
    tests: dict[str, ShuffledTest]
    overall: Floats  # the p-value of each labelling, the true one first
    columns: dict[str, Floats]  # what the shuffles add to each feature's row, by name
    slope: float  # of `least_true`


def _hidden_factors_in_force(plan: Plan) -> Count:
    wanted = plan.options.hidden_factors
    check_count(wanted, plan.design)
    if plan.route == "shuffles" or not wanted:
        return wanted
    if wanted == "auto":
        return 0
    raise ValueError("`hidden_factors=` needs shuffles, and the samples are too few; drop it")


def _check_testable(z: Floats) -> None:
    n = np.sum(~np.isnan(z))
    if z.size >= SMALLEST_SAMPLE and not np.any(np.abs(z) > _NO_EFFECT):
        raise ValueError(
            "no feature shows any difference, as when the groups have identical values; "
            "check that the columns hold different samples"
        )
    if n < SMALLEST_SAMPLE:
        raise ValueError(
            f"x has {n} feature(s) with a z-score, and the test needs at least {SMALLEST_SAMPLE}; "
            "features are rows, and samples are columns"
        )


def _shuffle(plan: Plan, z: Floats, study: Study, settings: Settings, runner: Runner) -> Shuffled:
    statistics, by_cluster = shuffle(z, study, plan.labellings, settings, runner)
    ranks = rank_among(statistics)
    tests = {
        name: ShuffledTest(
            name=name,
            statistic=float(values[0]),
            pvalue=float(pvalues[0]),
            null_statistics=values[1:],
        )
        for name, (values, pvalues) in ranks.items()
    }
    # Its rank rests on the shuffles' cheaper search.
    tests["em"] = replace(tests["em"], statistic=em_statistic(z, settings))
    sizes = z if plan.design.uses_f else np.abs(z)
    columns = {"fwer_pvalue": familywise_pvalues(sizes, statistics.largest)}
    for name, values in by_cluster.items():
        columns[CLUSTER_TESTS[name]] = familywise_pvalues(values, ranks[name][0])
    if MASS in by_cluster:
        columns["cluster_mass"] = by_cluster[MASS]
    measured = [each for each in (statistics, statistics.adjusted) if each is not None]
    slope = min(shuffled_slope(each.simes_ratio, plan.level) for each in measured)
    overall = smallest_calibrated(*(pvalues for _, pvalues in ranks.values()))
    return Shuffled(z, tests, overall, columns, slope)


def _model_pvalue(plan: Plan) -> float:
    """Simes's test of the moderated t, where that has a say; otherwise NaN.

    Welch's t asks about the means alone, but its shuffles reject for unequal variances too.
    """
    design = plan.design
    must_confirm = not design.equal_var and variances_differ(design, plan.labellings)
    if plan.route != "model" and not must_confirm:
        return math.nan
    z = corrected(moderated_estimates(design), design).z()
    return 10 ** log10_simes(Ranked.of(z), one_sided=design.uses_f)


def _decide(plan: Plan, shuffled: Shuffled, model_pvalue: float) -> rule.Decision:
    is_confirmed = True
    if plan.design.uses_f and np.nanmean(shuffled.z) < 0:
        # Scores of F that lie to the left are unusual too, but are no sign of an effect.
        others = [test for name, test in shuffled.tests.items() if name not in ("em", "scale")]
        is_confirmed = min(test.pvalue for test in others) <= plan.level
    pvalue = float(shuffled.overall[0])
    return rule.decide_from_matrix(plan.route, pvalue, model_pvalue, is_confirmed, plan.level)


def _score_the_list(
    plan: Plan, estimates: Estimates, shuffled: Shuffled
) -> tuple[Listed, Adjustment | None]:
    matrix, design = plan.matrix, plan.design
    as_listed = partial(
        scores_for_the_list, matrix, design, recentre=plan.recentre, from_shuffles=shuffled.columns
    )
    plain = as_listed(moderated_estimates(design) if plan.route == "model" else estimates)
    if not plan.options.hidden_factors:
        return plain, None
    n_hidden = _hidden_factors_in_force(plan)
    factors = find_factors(design, n_hidden, may_be_normalised(matrix, design))
    adjusted = as_listed(adjusted_estimates(design, factors)) if factors.explained.size else plain
    adjustment = weigh_adjustment(
        n_hidden, factors, plain.scores, adjusted.scores, lambda: shuffled.tests["scale"].pvalue
    )
    return adjusted if adjustment.is_applied else plain, adjustment


def _needed(design: Design, level: float) -> str:
    """The smallest design of this kind whose labellings can reject."""
    if design.flips:
        return f"{next(n for n in count(2) if 2 / 2**n <= level)} {design.unit}s"
    if len(design.blocks) > 1:
        return "more samples, or fewer blocks"
    if design.tested == "groups":
        needed = next(n for n in count(2) if 2 / math.comb(2 * n, n) <= level)
        return f"{needed} {design.unit}s in each group"
    return f"more {design.unit}s"


def _too_few(plan: Plan, least_pvalue: float) -> Finding | None:
    design, labellings, level = plan.design, plan.labellings, plan.level
    if plan.route == "model":
        needed = _needed(design, min(level, DEFAULT_LEVEL))
        return (
            None if design.is_replicated else finding("replicates", unit=design.unit, needed=needed)
        )
    if least_pvalue <= level:
        return None
    if not labellings.exact and labellings.floor <= level:
        return finding("resamples", least=least_pvalue)
    needed = _needed(design, level) if labellings.floor > level else "more samples"
    return finding("labellings", least=least_pvalue, needed=needed)


def _off_centre(plan: Plan, z: Ranked, listed: Listed) -> Finding | None:
    """The shuffles see a shift of all features, even where the list takes it off."""
    if plan.recentre:
        stands_without = 10 ** log10_simes(ranked(listed.scores)) <= plan.level
        return None if stands_without else shifted_bulk(z)
    return shifted_bulk(z) if listed.may_be_off_centre else None


def _faults(
    plan: Plan, z: Floats, listed: Listed, components: Spectrum, is_yes: bool
) -> list[Finding]:
    matrix, design = plan.matrix, plan.design
    ordered = Ranked.of(z)
    findings = [*wrong_values(matrix.x), chosen_rows(ordered, design.uses_f)]
    could_adjust = plan.route == "shuffles" and design.equal_var and matrix.voxels is None
    if is_yes:
        findings.append(_off_centre(plan, ordered, listed))
    elif could_adjust and not plan.options.hidden_factors:  # its further tests could cost a yes
        findings.append(strong_hidden_factors(design))
    as_listed = replace(design, moderated=design.moderated or plan.route == "model")
    sheet_faults = check_sheet(matrix.sheet, as_listed, components)
    return present(findings) + check_samples(matrix, design) + sheet_faults


def _shuffles(plan: Plan, shuffled: Shuffled, model_pvalue: float, n: int) -> dict[str, Any]:
    labellings, overall = plan.labellings, shuffled.overall
    slope = shuffled.slope
    if not math.isnan(model_pvalue):  # Simes's own inequality then bounds it
        slope = min(plan.level / n, math.inf if plan.route == "model" else slope)
    least = overall.min() if labellings.exact else max(1 / overall.size, labellings.floor)
    return {
        "route": plan.route,
        "n_resamples": overall.size - 1,
        "exact": labellings.exact,
        "smallest_pvalue": float(least),
        "slope": slope,
    }


def _answer(
    plan: Plan,
    estimates: Estimates,
    shuffled: Shuffled,
    findings: list[Finding],
    accepted: set[str] | None,
    null: Null,
) -> PermutationResult:
    """`accepted` is None if the input is not to be checked."""
    matrix, design = plan.matrix, plan.design
    model_pvalue = _model_pvalue(plan)
    decision = _decide(plan, shuffled, model_pvalue)
    listed, adjustment = _score_the_list(plan, estimates, shuffled)
    shuffles = _shuffles(plan, shuffled, model_pvalue, ranked(listed.scores).n)
    components = leading_components(design)
    is_yes = decision.verdict == "signal"
    if accepted is None:
        findings = rule.handled(findings)
    else:
        findings = findings + _faults(plan, shuffled.z, listed, components, is_yes)
        findings += present([absorbed_signal(adjustment) if adjustment and is_yes else None])
    findings += present([lone_unit(matrix, design), _too_few(plan, shuffles["smallest_pvalue"])])
    decision, findings = rule.after_findings(decision, rule.with_accepted(findings, accepted or ()))
    description = describe(matrix, design, plan.route == "model")
    return PermutationResult(
        verdict=decision.verdict,
        condition=decision.condition,
        significance=plan.level,
        null=null,
        findings=findings,
        scores=listed.scores,
        overall_pvalue=float(shuffled.overall[0]),
        model_pvalue=model_pvalue,
        tests=shuffled.tests,
        shuffles=shuffles,
        design=description | {"hidden_factors": adjustment.to_dict() if adjustment else None},
        features={
            "z": for_each_feature(matrix, shuffled.z),
            "fwer_pvalues": for_each_feature(matrix, shuffled.columns["fwer_pvalue"]),
            "left_out": {} if matrix.voxels is None else matrix.left_out,
        },
        factors=for_each_sample(*adjustment.factors[:2], matrix, design) if adjustment else None,
        components=for_each_sample(components.vectors, components.shares, matrix, design),
        shift=listed.shift,
    )


def permutation_test(
    x: Any,
    groups: ArrayLike | None = None,
    *,
    n_resamples: int = 9999,
    rng: Seed = None,
    blocks: ArrayLike | None = None,
    equal_var: bool | None = None,
    trait: ArrayLike | None = None,
    one_sample: bool = False,
    covariates: Any = None,
    pairs: ArrayLike | None = None,
    moderated: bool = False,
    mask: Any = None,
    recentre: bool | None = None,
    significance: float = 0.05,
    null: Null = "theoretical",
    accept: Iterable[str] | str = (),
    alphas: Numbers = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    diagnostics: bool = True,
    formula: str | None = None,
    samples: Any = None,
    term: str | None = None,
    compare: Sequence[Any] | None = None,
    reference: Mapping[str, Any] | None = None,
    subjects: ArrayLike | None = None,
    hidden_factors: int | Literal["auto"] = 0,
    cluster_threshold: float | None = None,
    tfce: bool = False,
    match: Literal["name", "order"] = "name",
) -> PermutationResult:
    """Test whether a design's term has an effect on any feature, however they are correlated.

    Shuffling the labels keeps the correlation. Each p-value is (b + 1) / (B + 1), where b of the
    B other labellings are at least as extreme as the true one. Pairs and one sample have their
    signs flipped. With covariates, the part of the tested term that they do not explain is
    shuffled, and the test is approximate. A design too small for shuffles to reject at the 5% level
    is judged by the moderated t, at half of the `significance`.

    Parameters
    ----------
    x, groups, equal_var, trait, one_sample, covariates, pairs, moderated, mask, formula, term,
    compare, reference, subjects, match
        As in `z_from_groups`. Features without a z-score are left out, with a warning.
    n_resamples : int
        The number of shuffles. If there are no more labellings than that, each is used once.
    rng : int or numpy.random.Generator, optional
        A seed gives the same answer for any `workers` or `executor`.
    blocks : array_like, optional
        A label for each sample, such as its batch or its pair. Each block has a mean of its own,
        and shuffles stay within blocks.
    recentre : bool, optional
        Whether the list takes the mode of the effects for no effect. The default does so where
        normalising seems to have moved it, and never for one sample or for images.
    significance : float
        The level of the verdict.
    null : {"theoretical", "cautious", "fitted"} or (mean, sd)
        That of the list and the share, as in `evidence`. The shuffles need none.
    accept : sequence of str
        The codes of findings that you have looked into, so that they withhold nothing.
    alphas, k, a_n
        Settings of the EM-test.
    workers, executor, progress
        As in `emtest.power`.
    diagnostics : bool
        Whether to check the matrix for faults.
    samples : DataFrame or dict of columns, optional
        As in `z_from_groups`. With or without a formula, its other columns are checked for what
        the design should hold.
    hidden_factors : int or "auto"
        Allow for so many differences between the samples that the design lacks. The test gains
        statistics that are adjusted for components found without the labels, so it stays exact.
        The list is adjusted as in `z_from_groups`, unless "auto" finds that the signal is dense and
        that adjusting shortens it.
    cluster_threshold : float, optional
        For images: also test the mass of each cluster of voxels whose |z| is above this, such as
        3.29 for p < 0.001.
    tfce : bool
        For images: also test each voxel's threshold-free cluster enhancement.

    Returns
    -------
    PermutationResult
        The answer, its p-values, and each feature's z-score and family-wise p-value.

    See Also
    --------
    discoveries : The list of features, from the result.
    log_counts : Prepares raw counts.
    z_from_groups : The z-scores alone.

    Examples
    --------
    >>> import emtest, numpy as np
    >>> x = np.random.default_rng(1).normal(size=(500, 20))
    >>> x[:50, 10:] += 2
    >>> result = emtest.permutation_test(x, [0] * 10 + [1] * 10, n_resamples=199, rng=1)
    >>> result.overall_pvalue, result.verdict
    (0.005, 'signal')
    """
    settings = check_settings(alphas, k, a_n)
    level = check_option("significance", significance)
    n_resamples = check_option("n_resamples", n_resamples)
    null = check_option("null", null)
    accepted = rule.accepted_codes(accept)
    options = DesignOptions.among(locals())
    matrix, options = described(as_dataset(x, mask, progress), options)
    check_cluster_options(cluster_threshold, bool(tfce), matrix.voxels)
    design, findings = allowing_for_variances(build_design(matrix, options), options)
    check_recentre(recentre, design)
    labellings = Labellings(design, n_resamples, draw_entropy(rng))
    route = rule.choose_route(labellings.floor)
    plan = Plan(matrix, options, design, labellings, route, level, recentre)
    n_hidden = _hidden_factors_in_force(plan)

    estimates = estimate(design)
    z = estimates.z()
    warn_of_special_features(matrix, design, z)
    _check_testable(z)
    adjusted = with_principal_components(design, n_hidden) if n_hidden else None
    study = Study(design, adjusted, matrix.voxels, cluster_threshold, bool(tfce))
    shuffled = _shuffle(plan, z, study, settings, Runner(workers, executor, progress))
    return _answer(plan, estimates, shuffled, findings, accepted if diagnostics else None, null)
