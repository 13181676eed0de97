"""The verdict of a permutation test, and its words."""

import math
from collections.abc import Callable
from functools import partial
from itertools import count

from emtest.analysis._matrix.cautions import depth_follows_design
from emtest.analysis._matrix.design import Design
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.verdict.rule import Condition, Verdict
from emtest.analysis._zscores.verdict.wording import answer, at_level


def _needed(design: Design, level: float) -> str:
    """The smallest design of this kind whose labellings can reject."""
    labellings: Callable[[int], int]
    if design.flips:
        labellings, what = partial(pow, 2), f"{design.terms.unit}s"
    elif design.terms.blocks is not None:
        return "more samples, or fewer blocks"
    elif design.levels:
        labellings, what = lambda n: math.comb(2 * n, n), "samples in each group"
    else:
        labellings, what = math.factorial, "samples whose traits differ"
    return f"{next(n for n in count(2) if 2 / labellings(n) <= level)} {what}"


def _claim(design: Design) -> str:
    claim = "the groups differ" if design.levels else "some features have a mean other than 0"
    claim = claim if design.terms.trait is None else "some features go with the trait"
    return f"{claim}, beyond the covariates" if design.adjusted else claim


def conclude(
    design: Design, p: float, floor: float, by_model: bool, findings: list[Finding], level: float
) -> tuple[Verdict, Condition | None, str]:
    """`floor` is the least p-value of the shuffles. `by_model`: `p` is the moderated t's."""
    if floor > level and not by_model:
        words = f"the smallest possible p-value is {floor:.3g}, so it needs more resamples"
        return "unreliable", None, f"Cannot tell: with so few shuffles, {words}."
    claim, unit = _claim(design), design.terms.unit
    premise = f", assuming that the {unit}s are independent; the rows may be correlated."
    if by_model:
        needed = _needed(design, level)
        premise = (
            ". This and the list rest on a model, the moderated t, and not on shuffles, whose "
            f"smallest possible p-value is {floor:.3g}; an exact test needs {needed}."
        )
    verdict: Verdict = "conditional" if by_model else "signal"
    condition: Condition | None = "model" if by_model else None
    if p > level:
        verdict, condition, claim = "none", None, f"nothing shows that {claim}"
    elif any(f.code in ("counts", "unlogged") for f in findings) and depth_follows_design(design):
        verdict, condition = "conditional", "depth"
        claim += " if the samples are on one scale"
        premise = ". But their totals differ with the design, which alone can give this result."
    words = f"{answer(verdict, condition)}: {at_level(level)}, {claim}{premise}"
    return verdict, condition, f"{words} Read the cautions first." if findings else words
