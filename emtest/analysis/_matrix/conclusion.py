"""The verdict of a permutation test, and its words."""

import math
from itertools import count
from typing import NamedTuple

from emtest.analysis._matrix.cautions import depth_follows_design
from emtest.analysis._matrix.design import Design, Terms
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.verdict.rule import Condition, Verdict
from emtest.analysis._zscores.verdict.wording import answer, at_level


class OverallPValues(NamedTuple):
    """`model` is Simes's for the moderated t, where no shuffle can reject; otherwise NaN."""

    overall: float
    smallest: float
    model: float


def _needed(design: Design, terms: Terms, level: float) -> str:
    """The smallest design of this kind whose labellings can reject."""
    if design.flips:
        unit = "samples" if terms.pairs is None else "pairs"
        return f"{next(n for n in count(2) if 2 / 2**n <= level)} {unit}"
    if terms.blocks is not None:
        return "more samples, or fewer blocks"
    if design.levels:
        return (
            f"{next(n for n in count(2) if 2 / math.comb(2 * n, n) <= level)} samples in each group"
        )
    return (
        f"{next(n for n in count(3) if 2 / math.factorial(n) <= level)} samples whose traits differ"
    )


def _claim(design: Design, terms: Terms) -> str:
    claim = "the groups differ" if design.levels else "some features have a mean other than 0"
    claim = claim if terms.trait is None else "some features go with the trait"
    return f"{claim}, beyond the covariates" if design.adjusted else claim


def conclude(
    pvalues: OverallPValues, design: Design, terms: Terms, findings: list[Finding], level: float
) -> tuple[Verdict, Condition | None, str]:
    by_model, floor = not math.isnan(pvalues.model), f"{pvalues.smallest:.3g}"
    if pvalues.smallest > level and not by_model:
        words = f"the smallest possible p-value is {floor}, so it needs more resamples"
        return "unreliable", None, f"Cannot tell: with so few shuffles, {words}."
    claim, unit = _claim(design, terms), "samples" if terms.pairs is None else "pairs"
    premise = f", assuming that the {unit} are independent; the rows may be correlated."
    if by_model:
        premise = (
            ". This and the list rest on a model, the moderated t, and not on shuffles, whose "
            f"smallest possible p-value is {floor}; an exact test needs "
            f"{_needed(design, terms, level)}."
        )
    verdict: Verdict = "conditional" if by_model else "signal"
    condition: Condition | None = "model" if by_model else None
    if (pvalues.model if by_model else pvalues.overall) > level:
        verdict, condition, claim = "none", None, f"nothing shows that {claim}"
    elif any(f.code in ("counts", "unlogged") for f in findings) and depth_follows_design(design):
        verdict, condition, claim = (
            "conditional",
            "depth",
            f"{claim} if the samples are on one scale",
        )
        premise = ". But their totals differ with the design, which alone can give this result."
    words = f"{answer(verdict, condition)}: {at_level(level)}, {claim}{premise}"
    return verdict, condition, f"{words} Read the cautions first." if findings else words
