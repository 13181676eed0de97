"""The two routes to a yes or no: the shuffles, or a model where the design has too few of them."""

import math
from typing import NamedTuple

import numpy as np

from emtest.analysis import _rule as rule
from emtest.analysis._design.design import Design
from emtest.analysis._fdr.least_true import shuffled_slope
from emtest.analysis._fdr.simes import log10_simes
from emtest.analysis._models.estimates import Estimates, moderated_estimates
from emtest.analysis._models.sphericity import corrected
from emtest.analysis._scores.ranked import Ranked
from emtest.analysis._shuffles.labellings import Labellings
from emtest.analysis._shuffles.statistics import RankPValues, Statistics
from emtest.analysis._shuffles.unequal_variances import variances_differ


class Outcome(NamedTuple):
    """A route's p-value, the least that it could have been, and the estimates for the list."""

    pvalue: float
    least_pvalue: float
    estimates: Estimates
    model_pvalue: float = math.nan


def least_shuffled_pvalue(labellings: Labellings, pvalues: RankPValues) -> float:
    if labellings.exact:
        return float(pvalues.overall.min())
    return max(1 / pvalues.overall.size, labellings.floor)


def by_model(design: Design) -> Outcome:
    """Simes's test of the moderated t."""
    estimates = moderated_estimates(design)
    z = corrected(estimates, design).z()
    pvalue = 10 ** log10_simes(Ranked.of(z), one_sided=design.uses_f)
    return Outcome(pvalue, 0.0, estimates, pvalue)


def by_shuffles(
    design: Design, labellings: Labellings, pvalues: RankPValues, estimates: Estimates
) -> Outcome:
    pvalue = float(pvalues.overall[0])
    least = least_shuffled_pvalue(labellings, pvalues)
    if design.uses_f and np.nanmean(estimates.z()) < 0:
        others = [pvalues.largest, *(ranks for _, ranks in pvalues.others.values())]
        pvalue = rule.pvalue_of_left_leaning_f(pvalue, (float(each[0]) for each in others))
        return Outcome(pvalue, least, estimates)
    if design.equal_var or not variances_differ(design, labellings):
        return Outcome(pvalue, least, estimates)
    model_pvalue = by_model(design).pvalue
    pvalue = rule.pvalue_of_unequal_variances(pvalue, model_pvalue)
    return Outcome(pvalue, least, estimates, model_pvalue)


def simes_slope(route: rule.Route, outcome: Outcome, statistics: Statistics, level: float) -> float:
    """For `least_true`. Where the model has a say, Simes's own inequality bounds it."""
    of_model = level / np.count_nonzero(~np.isnan(outcome.estimates.error))
    if route == "model":
        return float(of_model)
    shuffled = shuffled_slope(statistics.simes_ratio, level)
    if statistics.adjusted is not None:
        shuffled = min(shuffled, shuffled_slope(statistics.adjusted.simes_ratio, level))
    return shuffled if math.isnan(outcome.model_pvalue) else float(min(shuffled, of_model))
