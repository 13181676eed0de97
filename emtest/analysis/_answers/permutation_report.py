"""The last step of `permutation_test`: gather what the others found into its result."""

from typing import Any

import numpy as np

from emtest.analysis import _rule as rule
from emtest.analysis._answers import permutation_wording as wording
from emtest.analysis._answers import routes
from emtest.analysis._answers.adjustment import Adjustment
from emtest.analysis._answers.permutation_result import PermutationResult, ShuffledTest
from emtest.analysis._answers.permutation_steps import Checked, ListScores, Plan, Shuffled
from emtest.analysis._answers.verdict_wording import closing
from emtest.analysis._answers.z_from_groups import for_each_feature
from emtest.analysis._design.data_matrix import DataMatrix
from emtest.analysis._design.description import describe
from emtest.analysis._design.design import Design
from emtest.analysis._models.components import for_each_sample
from emtest.analysis._scores.engine import em_statistic
from emtest.analysis._shuffles.statistics import RankPValues


def _other_tests(pvalues: RankPValues) -> list[ShuffledTest]:
    return [
        ShuffledTest(
            name=name,
            statistic=float(values[0]),
            pvalue=float(ranks[0]),
            null_statistics=values[1:],
        )
        for name, (values, ranks) in pvalues.others.items()
    ]


def _factor_fields(adjustment: Adjustment | None, matrix: DataMatrix, design: Design) -> Any:
    if adjustment is None:
        return {
            "factors": None,
            "factors_applied": True,
            "factors_capped": False,
            "listed_without_factors": None,
            "listed_with_factors": None,
        }
    values, explained, is_capped = adjustment.factors
    return {
        "factors": for_each_sample(values, explained, matrix, design),
        "factors_applied": adjustment.is_applied,
        "factors_capped": is_capped,
        "listed_without_factors": adjustment.listed_without,
        "listed_with_factors": adjustment.listed_with,
    }


def report(
    plan: Plan, shuffled: Shuffled, for_list: ListScores, checked: Checked, decision: rule.Decision
) -> PermutationResult:
    request, matrix, options, design, labellings, route, _ = plan
    settings, level = request.settings, request.level
    listed, adjustment = for_list
    z, statistics, pvalues, columns, outcome = shuffled
    components = checked.components
    findings = list(checked.findings)
    has_cautions = any(finding is not decision.fault for finding in findings)
    if decision.fault is not None and decision.fault not in findings:
        findings.append(decision.fault)
    conclusion = wording.conclusion(decision, design, route, labellings, pvalues, level)
    statistic = em_statistic(z, settings)  # the ranks rest on the shuffles' cheaper search

    return PermutationResult(
        statistic=statistic,
        pvalue=float(pvalues.em[0]),
        sigma0=float(statistics.sigma0[0]),
        scale_pvalue=float(pvalues.scale[0]),
        max_z=float(statistics.largest[0]),
        max_pvalue=float(pvalues.largest[0]),
        overall_pvalue=float(pvalues.overall[0]),
        smallest_pvalue=routes.least_shuffled_pvalue(labellings, pvalues),
        model_pvalue=outcome.model_pvalue,
        null_statistics=statistics.em[1:],
        null_sigma0=statistics.sigma0[1:],
        null_max_z=statistics.largest[1:],
        n_resamples=statistics.em.size - 1,
        exact=labellings.exact,
        z=for_each_feature(matrix, z),
        fwer_pvalues=for_each_feature(matrix, columns["fwer_pvalue"]),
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
        conclusion=conclusion + closing(has_cautions, request.diagnostics),
        withheld=rule.withheld_unless_yes(decision.verdict, decision.condition),
        route=route,
        _slope=routes.simes_slope(route, outcome, statistics, level),
        shift=listed.shift,
        significance=level,
        term=design.term,
        term_df=design.term_df,
        unit=design.unit,
        n_units=design.n_units,
        tested=describe(matrix, design),
        matched=design.matched if options.per_sample() else "",
        other_tests=_other_tests(pvalues),
        **_factor_fields(adjustment, matrix, design),
        components=for_each_sample(components.vectors, components.shares, matrix, design),
        suggestion=checked.suggestion,
        cluster_threshold=request.cluster_threshold,
        cluster_pvalues=columns.get("cluster_pvalue"),
        tfce_pvalues=columns.get("tfce_pvalue"),
        scores=listed.scores,
    )
