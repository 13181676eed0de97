"""The two routes to a yes or no: the shuffles, or a model where the design has too few of them."""

from typing import Literal, NamedTuple

from emtest._core.settings import DEFAULT_LEVEL
from emtest.analysis._matrix.design import Design
from emtest.analysis._matrix.estimates import Estimates, moderated_estimates
from emtest.analysis._matrix.labellings import Labellings
from emtest.analysis._matrix.statistics import RankPValues
from emtest.analysis._zscores.ranked import Ranked
from emtest.analysis._zscores.simes import log10_simes

Route = Literal["shuffles", "model"]


class Outcome(NamedTuple):
    """A route's p-value, the least that it could have been, and the estimates for the list."""

    pvalue: float
    least_pvalue: float
    estimates: Estimates


def choose_route(labellings: Labellings) -> Route:
    """By the design alone. If the level chose, a stricter one could turn a no into a yes."""
    return "shuffles" if labellings.floor <= DEFAULT_LEVEL else "model"


def least_shuffled_pvalue(labellings: Labellings, pvalues: RankPValues) -> float:
    if labellings.exact:
        return float(pvalues.overall.min())
    return max(1 / pvalues.overall.size, labellings.floor)


def by_shuffles(labellings: Labellings, pvalues: RankPValues, estimates: Estimates) -> Outcome:
    least = least_shuffled_pvalue(labellings, pvalues)
    return Outcome(float(pvalues.overall[0]), least, estimates)


def by_model(design: Design) -> Outcome:
    """Simes's test of the moderated t."""
    estimates = moderated_estimates(design)
    return Outcome(10 ** log10_simes(Ranked.of(estimates.z())), 0.0, estimates)
