"""The whole rule of the answer: the verdict, and what each finding does to it.

Nothing here computes a test or words a report. docs/answer.md has the same rule in prose.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from enum import Enum
from typing import Any, Literal, NamedTuple, TypeAlias

from emtest._core.settings import DEFAULT_LEVEL
from emtest._core.text import nearest
from emtest.analysis._findings import Finding
from emtest.analysis._scores.zscores import ZScores

Verdict: TypeAlias = Literal["signal", "conditional", "unreliable", "none"]
Condition: TypeAlias = Literal["width", "tails", "independence", "model"]
Route: TypeAlias = Literal["shuffles", "model"]


class Decision(NamedTuple):
    """`test` is the one that rejected."""

    verdict: Verdict
    condition: Condition | None = None
    test: str | None = None


class Effect(Enum):
    """What a finding does. The first five withhold an answer that it could have caused."""

    ANY_ANSWER = "withholds any answer"
    BUT_ROBUST = "withholds, unless the robust test says yes"
    A_YES = "withholds a yes"
    A_NO = "withholds all but a yes"
    EM_ALONE = "withholds what the EM-test alone says"
    HANDLED = "is handled"
    HARMLESS = "cannot cause a yes or a list"


FINDINGS = {
    # These are not the values that the tests need.
    "pvalues": Effect.ANY_ANSWER,
    "unsigned": Effect.ANY_ANSWER,
    "discrete": Effect.ANY_ANSWER,
    "hole": Effect.ANY_ANSWER,
    "filtered": Effect.ANY_ANSWER,
    "shrunken": Effect.ANY_ANSWER,
    "counts": Effect.ANY_ANSWER,
    "unlogged": Effect.ANY_ANSWER,
    "coded_missing": Effect.ANY_ANSWER,
    "resamples": Effect.ANY_ANSWER,
    "labellings": Effect.ANY_ANSWER,
    "rounding": Effect.BUT_ROBUST,  # it cannot fake a far tail
    # These fake signal.
    "maybe_t": Effect.A_YES,
    "unconfirmed": Effect.A_YES,
    "header": Effect.A_YES,
    "off_centre": Effect.A_YES,
    "subjects": Effect.A_YES,
    "confounder": Effect.A_YES,
    "copied": Effect.A_YES,
    "variances": Effect.A_YES,
    "lone_sample": Effect.A_YES,
    "replicates": Effect.A_YES,
    # These take the signal itself out of the scores.
    "pile": Effect.A_NO,
    "cut": Effect.A_NO,
    "missing_hits": Effect.A_NO,
    # These change only the bulk's shape.
    "ties": Effect.EM_ALONE,
    "narrow": Effect.EM_ALONE,
    "repeats": Effect.EM_ALONE,
    "one_direction": Effect.HANDLED,
    "no_frequencies": Effect.HANDLED,
    "welch": Effect.HANDLED,
    # These only cost power, or are given by `diagnose` alone.
    "outlier": Effect.HARMLESS,
    "swapped": Effect.HARMLESS,
    "unused_column": Effect.HARMLESS,
    "hidden_factors": Effect.HARMLESS,
    "absorbed": Effect.HARMLESS,
    "scale": Effect.HARMLESS,
    "fragile": Effect.HARMLESS,
}


def accepted_codes(accept: Any) -> set[str]:
    codes = {accept} if isinstance(accept, str) else set(accept)
    for code in codes - FINDINGS.keys():
        raise ValueError(
            f"`accept=` takes the codes of findings, and {code!r} is none{nearest(code, FINDINGS)}"
        )
    return codes


def with_accepted(findings: Iterable[Finding], codes: Collection[str]) -> list[Finding]:
    return [replace(each, accepted=each.code in codes) for each in findings]


def handled(findings: Iterable[Finding]) -> list[Finding]:
    """Those that remain without the checks."""
    return [each for each in findings if FINDINGS[each.code] == Effect.HANDLED]


def withholds(finding: Finding, decision: Decision) -> bool:
    is_yes = decision.verdict == "signal"
    withheld_by = {
        Effect.ANY_ANSWER: True,
        Effect.BUT_ROBUST: decision.test != "robust",
        Effect.A_YES: is_yes,
        Effect.A_NO: not is_yes,
        Effect.EM_ALONE: decision.test == "em",
    }
    return not finding.accepted and withheld_by.get(FINDINGS[finding.code], False)


def voids_every_test(findings: Iterable[Finding]) -> bool:
    return any(FINDINGS[each.code] == Effect.ANY_ANSWER and not each.accepted for each in findings)


def after_findings(decision: Decision, findings: list[Finding]) -> tuple[Decision, list[Finding]]:
    """The decision unless a finding withholds it, and the findings with the gravest such first."""
    order = list(Effect)
    findings = sorted(
        findings, key=lambda each: (not withholds(each, decision), order.index(FINDINGS[each.code]))
    )
    if findings and withholds(findings[0], decision):
        return Decision("unreliable"), findings
    return decision, findings


# The verdict from scores alone


def tests_that_count(
    pvalues: Mapping[str, float], findings: Iterable[Finding], leans_left: bool, is_deflated: bool
) -> dict[str, float]:
    """The tests of shape reject for things that are no signal, and then get a p-value of 1.

    Effects only raise one-sided scores, and only widen others.
    """
    codes = {each.code for each in findings}
    void = set()
    if leans_left or codes & {"pile", "cut"}:
        void = {"em", "block"}
    if is_deflated:
        void.add("block")
    if "one_direction" in codes:
        void.add("em")
    return {test: 1.0 if test in void else pvalue for test, pvalue in pvalues.items()}


def decide(
    pvalues: Mapping[str, float], scores: ZScores, knows_width: bool, level: float
) -> Decision:
    """The tests that hold under the null share the level, and the first that rejects decides."""
    independent = scores.dependence == "independent"
    heavy = scores.tails == "heavy"
    valid = ["robust", *(["block"] if "block" in pvalues else [])]
    if independent and not heavy and (scores.signed or knows_width):  # a Beta test needs N(0, 1)
        valid.append("em")
    share = level / len(valid)
    for test in valid:
        if pvalues[test] <= share:
            return Decision("signal", None if test != "em" or scores.signed else "width", test)
    # Simes's test rejects whenever the robust test does, so the two take one share together.
    if knows_width and pvalues["simes"] <= share:
        return Decision("signal", "width", "simes")

    if not knows_width and pvalues["simes"] <= level:
        return Decision("conditional", "width", "simes")
    if pvalues.get("normal_simes", 1.0) <= (share if knows_width else level):
        return Decision("conditional", "tails", "normal_simes")
    if pvalues["em"] <= level and "em" not in valid and scores.dependence != "correlated":
        needed: Condition = "independence" if not independent else "tails" if heavy else "width"
        return Decision("conditional", needed, "em")
    return Decision("none")


# The verdict from a data matrix


def choose_route(least_shuffled_pvalue: float) -> Route:
    """By the design alone. If the level chose, a stricter one could turn a no into a yes."""
    return "shuffles" if least_shuffled_pvalue <= DEFAULT_LEVEL else "model"


def decide_from_matrix(
    route: Route, pvalue: float, model_pvalue: float, is_confirmed: bool, level: float
) -> Decision:
    """`model_pvalue` is NaN unless the model answers, or must agree with the shuffles."""
    if route == "model":
        # Real samples differ in how noisy they are, which about doubles the model's rate of yes.
        if model_pvalue <= level / 2:
            return Decision("signal", "model", route)
    elif pvalue <= level and is_confirmed and not model_pvalue > level:
        return Decision("signal", None, route)
    return Decision("none")


def is_dense(scale_pvalue: float) -> bool:
    """Whether so many features move that hidden factors could be the effect itself."""
    return scale_pvalue <= DEFAULT_LEVEL
