"""The steps of `permutation_test`, in their order. Each gives a small named value."""

from functools import partial
from typing import NamedTuple

import numpy as np

from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.resampling import Runner, draw_entropy
from emtest._core.settings import Settings
from emtest._core.types import Floats, Seed
from emtest.analysis import _rule as rule
from emtest.analysis._answers import routes
from emtest.analysis._answers.adjustment import Adjustment, absorbed_signal, weigh_adjustment
from emtest.analysis._answers.z_from_groups import warn_of_special_features
from emtest.analysis._checks import matrix_faults as cautions
from emtest.analysis._checks.sample_faults import (
    check_samples,
    leading_components,
    suggest_hidden_factors,
)
from emtest.analysis._design.data_matrix import DataMatrix
from emtest.analysis._design.design import Design, build_design
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._models.components import Spectrum
from emtest.analysis._models.estimates import estimate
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
from emtest.analysis._scores.findings import Finding, present
from emtest.analysis._scores.zscores import ranked
from emtest.analysis._shuffles.batches import Study, shuffle
from emtest.analysis._shuffles.cluster_statistics import MASS, TFCE, check_cluster_options
from emtest.analysis._shuffles.labellings import Labellings
from emtest.analysis._shuffles.statistics import (
    RankPValues,
    Statistics,
    familywise_pvalues,
    rank_among,
)

_NO_EFFECT = 1e-9  # a score that is only rounding
_PVALUE_COLUMNS = {MASS: "cluster_pvalue", TFCE: "tfce_pvalue"}


class Request(NamedTuple):
    """The arguments that are no part of the design, checked."""

    settings: Settings
    level: float
    n_resamples: int
    recentre: bool | None
    cluster_threshold: float | None
    tfce: bool
    diagnostics: bool


class Plan(NamedTuple):
    """What is settled before any score is computed."""

    request: Request
    matrix: DataMatrix
    options: DesignOptions
    design: Design
    labellings: Labellings
    route: rule.Route
    n_hidden: Count


class Shuffled(NamedTuple):
    """The true labelling's scores, and its statistics among those of the others."""

    z: Floats
    statistics: Statistics
    pvalues: RankPValues
    columns: dict[str, Floats]  # what the shuffles add to each feature's row, by name
    outcome: routes.Outcome


class ListScores(NamedTuple):
    listed: Listed
    adjustment: Adjustment | None  # if hidden factors were asked for


class Checked(NamedTuple):
    findings: list[Finding]
    suggestion: str
    components: Spectrum
    copied: Finding | None  # the rule needs it even without the checks


def _hidden_factors_in_force(count: Count, design: Design, route: rule.Route) -> Count:
    check_count(count, design)
    if route == "shuffles" or not count:
        return count
    if count == "auto":
        return 0
    raise ValueError(
        "hidden_factors needs shuffles, and this design has too few samples for them; drop it"
    )


def plan_test(matrix: DataMatrix, options: DesignOptions, request: Request, rng: Seed) -> Plan:
    check_cluster_options(request.cluster_threshold, request.tfce, matrix.voxels)
    design = build_design(matrix, options)
    check_recentre(request.recentre, design)
    labellings = Labellings(design, request.n_resamples, draw_entropy(rng))
    route = rule.choose_route(labellings.floor)
    n_hidden = _hidden_factors_in_force(options.hidden_factors, design, route)
    return Plan(request, matrix, options, design, labellings, route, n_hidden)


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


def score_and_shuffle(plan: Plan, runner: Runner) -> Shuffled:
    request, design = plan.request, plan.design
    estimates = estimate(design)
    z = estimates.z()
    warn_of_special_features(plan.matrix, design, z)
    _check_testable(z)

    adjusted_design = with_principal_components(design, plan.n_hidden) if plan.n_hidden else None
    study = Study(
        design, adjusted_design, plan.matrix.voxels, request.cluster_threshold, request.tfce
    )
    statistics, by_cluster = shuffle(z, study, plan.labellings, request.settings, runner)
    pvalues = rank_among(statistics)
    sizes = z if design.uses_f else np.abs(z)
    columns = {"fwer_pvalue": familywise_pvalues(sizes, statistics.largest)}
    for name, values in by_cluster.items():
        columns[_PVALUE_COLUMNS[name]] = familywise_pvalues(values, pvalues.others[name][0])
    if MASS in by_cluster:
        columns["cluster_mass"] = by_cluster[MASS]

    if plan.route == "shuffles":
        outcome = routes.by_shuffles(design, plan.labellings, pvalues, estimates)
    else:
        outcome = routes.by_model(design)
    return Shuffled(z, statistics, pvalues, columns, outcome)


def score_the_list(plan: Plan, shuffled: Shuffled) -> ListScores:
    matrix, design = plan.matrix, plan.design
    as_listed = partial(
        scores_for_the_list,
        matrix,
        design,
        recentre=plan.request.recentre,
        from_shuffles=shuffled.columns,
    )
    plain = as_listed(shuffled.outcome.estimates)
    if not plan.options.hidden_factors:
        return ListScores(plain, None)
    factors = find_factors(design, plan.n_hidden, may_be_normalised(matrix, design))
    adjusted = as_listed(adjusted_estimates(design, factors)) if factors.explained.size else plain
    adjustment = weigh_adjustment(
        plan.n_hidden, factors, plain.scores, adjusted.scores, lambda: shuffled.pvalues.scale[0]
    )
    return ListScores(adjusted if adjustment.is_applied else plain, adjustment)


def check(plan: Plan, shuffled: Shuffled, for_list: ListScores) -> Checked:
    matrix, design = plan.matrix, plan.design
    listed, adjustment = for_list
    components = leading_components(design)
    copied = cautions.copied_samples(matrix, design)
    if not plan.request.diagnostics:
        return Checked([], "", components, copied)
    centre_matters = shuffled.outcome.pvalue <= plan.request.level and listed.may_be_off_centre
    findings = cautions.check_matrix(matrix, design, ranked(listed.scores), centre_matters)
    findings += check_samples(matrix, design, plan.options, components)
    findings += present([copied, adjustment and absorbed_signal(adjustment)])
    could_adjust = plan.route == "shuffles" and design.equal_var and matrix.voxels is None
    suggestion = ""
    if could_adjust and adjustment is None and not rule.is_dense(shuffled.pvalues.scale[0]):
        suggestion = suggest_hidden_factors(design)
    return Checked(findings, suggestion, components, copied)


def decide(plan: Plan, outcome: routes.Outcome, checked: Checked) -> rule.Decision:
    lone = cautions.lone_unit(plan.matrix, plan.design)
    return rule.decide_from_matrix(
        plan.route,
        outcome.pvalue,
        outcome.least_pvalue,
        plan.design.is_replicated,
        rule.unit_behind_a_yes(plan.route, lone, checked.copied),
        cautions.depth_confounds(checked.findings, plan.design),
        plan.request.level,
    )
