"""The verdict of a permutation test, in plain words."""

import math
from itertools import count

from emtest._core.settings import DEFAULT_LEVEL
from emtest.analysis._answers.routes import least_shuffled_pvalue
from emtest.analysis._answers.verdict_wording import answer, at_level
from emtest.analysis._design.design import Design
from emtest.analysis._rule import Decision, Route
from emtest.analysis._shuffles.labellings import Labellings
from emtest.analysis._shuffles.statistics import RankPValues

_CLAIMS = {
    "groups": "the groups differ",
    "trait": "some features go with the trait",
    "mean": "some features have a mean other than 0",
}


def _needed(design: Design, level: float) -> str:
    """The smallest design of this kind whose labellings can reject."""
    if design.flips:
        needed = next(n for n in count(2) if 2 / 2**n <= level)
        return f"{needed} {design.unit}s"
    if len(design.blocks) > 1:
        return "more samples, or fewer blocks"
    if design.tested == "term":
        return f"more {design.unit}s"
    if design.tested == "groups":
        needed = next(n for n in count(2) if 2 / math.comb(2 * n, n) <= level)
        return f"{needed} {design.unit}s in each group"
    needed = next(n for n in count(2) if 2 / math.factorial(n) <= level)
    return f"{needed} samples whose traits differ"


def _claim(design: Design) -> str:
    claim = _CLAIMS.get(design.tested, f"{design.term!r} has an effect on some features")
    if design.has_covariates:
        return f"{claim}, beyond the covariates"
    return f"{claim} within blocks" if len(design.blocks) > 1 else claim


def _cannot_reject(design: Design, labellings: Labellings, least: float, level: float) -> str:
    smallest = f"the smallest possible p-value is {least:.3g}"
    if not labellings.exact and labellings.floor <= level:
        return f"Cannot tell: with so few shuffles, {smallest}, so it needs more resamples."
    needs = _needed(design, level) if labellings.floor > level else "more samples"
    return f"Cannot tell {at_level(level)}: with so few labellings, {smallest}; it needs {needs}."


def conclusion(
    decision: Decision,
    design: Design,
    route: Route,
    labellings: Labellings,
    pvalues: RankPValues,
    level: float,
) -> str:
    least_pvalue = least_shuffled_pvalue(labellings, pvalues)
    if decision.fault is not None:
        return (
            f"Cannot tell: the test rejects {at_level(level)}, but one {design.unit} can make it "
            f"do so on noise. {decision.fault}"
        )
    if decision.verdict == "unreliable" and decision.test == "model":
        return (
            f"Cannot tell: the model rejects {at_level(level)}, but with so few replicates it "
            f"often does so on noise. It needs more {design.unit}s, and an exact test needs "
            f"{_needed(design, min(level, DEFAULT_LEVEL))}."
        )
    if decision.verdict == "unreliable":
        return _cannot_reject(design, labellings, least_pvalue, level)
    opening = f"{answer(decision.verdict, decision.condition)}: {at_level(level)},"
    claim = _claim(design)
    if decision.condition == "depth":
        return (
            f"{opening} {claim} if the samples are on one scale. But their totals differ with the "
            "design, which alone can give this result."
        )
    is_overruled = (
        decision.verdict == "none" and route == "shuffles" and pvalues.overall[0] <= level
    )
    if is_overruled and design.uses_f:
        return (
            f"{opening} nothing shows that {claim}. The shuffles reject, but only as F is smaller "
            "than by chance. A batch that is balanced over the groups does that; adjust for it."
        )
    if is_overruled:
        return (
            f"{opening} nothing shows that the groups' means differ. The shuffles reject, but the "
            "groups' unequal variances can make them do so, and the moderated Welch t does not."
        )
    if decision.verdict == "none":
        claim = f"nothing shows that {claim}"
    if route == "model":
        kind = "F" if design.uses_f else "t"
        return (
            f"{opening} {claim}. This and the list rest on a model, the moderated {kind}, and not "
            f"on shuffles, whose smallest possible p-value is {least_pvalue:.3g}; an exact test "
            f"needs {_needed(design, min(level, DEFAULT_LEVEL))}."
        )
    return (
        f"{opening} {claim}, assuming that the {design.unit}s are independent; the rows may be "
        "correlated."
    )
