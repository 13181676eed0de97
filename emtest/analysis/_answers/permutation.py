"""The EM-test, calibrated by shuffling the samples' labels."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.limit import null_distribution
from emtest._core.resampling import Runner, draw_entropy
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, check_option, check_settings
from emtest._core.types import Floats, Numbers, Seed
from emtest.analysis import _rule as rule
from emtest.analysis._answers import permutation_wording as wording
from emtest.analysis._answers import routes
from emtest.analysis._answers.adjustment import Adjustment, absorbed_signal, weigh_adjustment
from emtest.analysis._answers.permutation_result import PermutationResult, ShuffledTest
from emtest.analysis._answers.verdict_wording import closing
from emtest.analysis._answers.z_from_groups import for_each_feature, warn_of_special_features
from emtest.analysis._checks import matrix_faults as cautions
from emtest.analysis._checks.sample_faults import (
    check_samples,
    leading_components,
    suggest_hidden_factors,
)
from emtest.analysis._design.data_matrix import DataMatrix, data_matrix
from emtest.analysis._design.description import describe
from emtest.analysis._design.design import Design, build_design
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._models.components import for_each_sample
from emtest.analysis._models.estimates import Estimates, estimate
from emtest.analysis._models.hidden_factors import (
    Count,
    adjusted_estimates,
    blind_design,
    check_count,
    find_factors,
)
from emtest.analysis._models.list_scores import (
    Listed,
    check_recentre,
    may_be_normalised,
    scores_for_the_list,
)
from emtest.analysis._scores.engine import em_statistic
from emtest.analysis._scores.findings import present
from emtest.analysis._scores.zscores import ranked
from emtest.analysis._shuffles.batches import Study, shuffle
from emtest.analysis._shuffles.cluster_statistics import MASS, TFCE, check_extents
from emtest.analysis._shuffles.labellings import Labellings
from emtest.analysis._shuffles.statistics import RankPValues, familywise_pvalues, rank_among

_NO_EFFECT = 1e-9  # a score that is only rounding
_PVALUE_COLUMNS = {MASS: "cluster_pvalue", TFCE: "tfce_pvalue"}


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


def _hidden_factors_in_force(count: Count, design: Design, route: routes.Route) -> Count:
    check_count(count, design)
    if route == "shuffles" or not count:
        return count
    if count == "auto":
        return 0
    raise ValueError(
        "hidden_factors needs shuffles, and this design has too few samples for them; drop it"
    )


def _other_tests(pvalues: RankPValues) -> list[ShuffledTest]:
    return [
        ShuffledTest(name, float(values[0]), float(ranks[0]), values[1:])
        for name, (values, ranks) in pvalues.others.items()
    ]


def _with_factors(
    plain: Listed,
    as_listed: Callable[[Estimates], Listed],
    matrix: DataMatrix,
    design: Design,
    count: Count,
    scale_pvalue: float,
) -> tuple[Listed, Adjustment]:
    factors = find_factors(design, count, may_be_normalised(matrix, design))
    adjusted = as_listed(adjusted_estimates(design, factors)) if factors.explained.size else plain
    outcome = weigh_adjustment(count, factors, plain.scores, adjusted.scores, lambda: scale_pvalue)
    return adjusted if outcome.is_applied else plain, outcome


def _factor_fields(adjustment: Adjustment | None, matrix: DataMatrix, design: Design) -> Any:
    if adjustment is None:
        return {}
    values, explained, is_capped = adjustment.factors
    return {
        "factors": for_each_sample(values, explained, matrix, design),
        "factors_applied": adjustment.is_applied,
        "factors_capped": is_capped,
        "listed_without_factors": adjustment.listed_without,
        "listed_with_factors": adjustment.listed_with,
    }


def permutation_test(
    x: Any,
    groups: ArrayLike | None = None,
    *,
    n_resamples: int = 9999,
    rng: Seed = None,
    blocks: ArrayLike | None = None,
    equal_var: bool = True,
    trait: ArrayLike | None = None,
    one_sample: bool = False,
    covariates: Any = None,
    pairs: ArrayLike | None = None,
    moderated: bool = False,
    mask: Any = None,
    recentre: bool | None = None,
    significance: float = 0.05,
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
) -> PermutationResult:
    """Test whether a design's term has an effect on any feature, however they are correlated.

    Shuffling the labels keeps the correlation. Each p-value is (b + 1) / (B + 1), where b of the
    B other labellings are at least as extreme as the true one. Pairs and one sample have their
    signs flipped. With covariates, the part of the tested term that they do not explain is
    shuffled, and the test is approximate. A design too small for shuffles to reject at the 5% level
    is judged by the moderated t, whatever the `significance`.

    Parameters
    ----------
    x, groups, equal_var, trait, one_sample, covariates, pairs, moderated, mask, formula, term,
    compare, reference, subjects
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
    >>> result.combined_pvalue, result.verdict
    (0.005, 'signal')
    """
    runner = Runner(workers, executor, progress)
    settings = check_settings(alphas, k, a_n)
    level = check_option("significance", significance)
    n_resamples = check_option("n_resamples", n_resamples)
    options = DesignOptions(
        groups=groups,
        trait=trait,
        one_sample=one_sample,
        covariates=covariates,
        pairs=pairs,
        blocks=blocks,
        equal_var=equal_var,
        moderated=moderated,
        formula=formula,
        samples=samples,
        term=term,
        compare=compare,
        reference=reference,
        subjects=subjects,
        hidden_factors=hidden_factors,
    )
    matrix = data_matrix(x, mask, progress)
    check_extents(cluster_threshold, tfce, matrix.voxels)
    design = build_design(matrix, options)
    check_recentre(recentre, design)
    labellings = Labellings(design, n_resamples, draw_entropy(rng))
    route = routes.choose_route(labellings)
    n_hidden = _hidden_factors_in_force(hidden_factors, design, route)

    # The true labelling, and then the others.
    estimates = estimate(design)
    z = estimates.z()
    warn_of_special_features(matrix, design, z)
    _check_testable(z)
    blind = blind_design(design, n_hidden) if n_hidden else None
    study = Study(design, blind, matrix.voxels, cluster_threshold, bool(tfce))
    statistics, extents = shuffle(z, study, labellings, settings, runner)
    pvalues = rank_among(statistics)
    fwer_pvalues = familywise_pvalues(z if design.uses_f else np.abs(z), statistics.largest)
    familywise = {"fwer_pvalue": fwer_pvalues}
    for name, values in extents.items():
        familywise[_PVALUE_COLUMNS[name]] = familywise_pvalues(values, pvalues.others[name][0])
    least_pvalue = routes.least_shuffled_pvalue(labellings, pvalues)
    if route == "shuffles":
        outcome = routes.by_shuffles(design, labellings, pvalues, estimates)
    else:
        outcome = routes.by_model(design)

    # The scores of the list.
    scale_pvalue = float(pvalues.scale[0])
    as_listed = partial(scores_for_the_list, matrix, design, recentre=recentre, pvalues=familywise)
    listed = as_listed(outcome.estimates)
    adjustment = None
    if hidden_factors:
        listed, adjustment = _with_factors(
            listed, as_listed, matrix, design, n_hidden, scale_pvalue
        )

    # The answer.
    components = leading_components(design)
    copied = cautions.copied_samples(matrix, design)
    findings = []
    suggestion = ""
    if diagnostics:
        centre_matters = outcome.pvalue <= level and listed.may_be_off_centre
        findings = cautions.check_matrix(matrix, design, ranked(listed.scores), centre_matters)
        findings += check_samples(matrix, design, options, components)
        findings += present([copied, adjustment and absorbed_signal(adjustment)])
        could_adjust = route == "shuffles" and design.equal_var and matrix.voxels is None
        if could_adjust and not hidden_factors and not rule.is_dense(scale_pvalue):
            suggestion = suggest_hidden_factors(design)
    # One copy among enough samples to shuffle barely moves the rate of yes.
    rests_on_one = cautions.lone_unit(matrix, design) or (copied if route == "model" else None)
    depth_confounds = cautions.depth_confounds(findings, design)
    decision = rule.decide_from_matrix(
        route,
        outcome.pvalue,
        outcome.least_pvalue,
        design.is_replicated,
        rests_on_one,
        depth_confounds,
        level,
    )
    has_cautions = any(finding is not decision.fault for finding in findings)
    if decision.fault is not None and decision.fault not in findings:
        findings.append(decision.fault)
    conclusion = wording.conclusion(decision, design, route, labellings, pvalues, level)
    statistic = em_statistic(z, settings)  # the ranks rest on the shuffles' cheaper search

    return PermutationResult(
        statistic=statistic,
        pvalue=float(pvalues.em[0]),
        limiting_pvalue=float(null_distribution(settings.alphas).sf(statistic)),
        sigma0=float(statistics.sigma0[0]),
        scale_pvalue=scale_pvalue,
        max_z=float(statistics.largest[0]),
        max_pvalue=float(pvalues.largest[0]),
        combined_pvalue=float(pvalues.combined[0]),
        overall_pvalue=float(pvalues.overall[0]),
        smallest_pvalue=least_pvalue,
        model_pvalue=outcome.model_pvalue,
        null_statistics=statistics.em[1:],
        null_sigma0=statistics.sigma0[1:],
        null_max_z=statistics.largest[1:],
        n_resamples=statistics.em.size - 1,
        exact=labellings.exact,
        z=for_each_feature(matrix, z),
        fwer_pvalues=for_each_feature(matrix, fwer_pvalues),
        n=int(np.sum(~np.isnan(z))),
        n_omitted=int(np.sum(np.isnan(z))),
        left_out=matrix.voxels_left_out,
        groups=design.levels,
        group_sizes=design.group_sizes,
        n_samples=design.n_samples,
        n_samples_omitted=matrix.values.shape[1] - design.n_samples,
        findings=findings,
        verdict=decision.verdict,
        condition=decision.condition,
        conclusion=conclusion + closing(has_cautions, diagnostics),
        withheld=rule.withheld_unless_yes(decision.verdict, decision.condition),
        route=route,
        simes_slope=routes.simes_slope(route, outcome, statistics, level),
        shift=listed.shift,
        significance=level,
        a_n=settings.a_n,
        term=design.term,
        term_df=design.term_df,
        unit=design.unit,
        n_units=design.n_units,
        tested=describe(matrix, design),
        matched=design.matched if options.per_sample() else "",
        other_tests=_other_tests(pvalues),
        **_factor_fields(adjustment, matrix, design),
        components=for_each_sample(components.vectors, components.shares, matrix, design),
        suggestion=suggestion,
        cluster_threshold=cluster_threshold,
        cluster_pvalues=familywise.get("cluster_pvalue"),
        tfce_pvalues=familywise.get("tfce_pvalue"),
        scores=listed.scores,
    )
