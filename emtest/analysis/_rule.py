"""The whole rule of the answer: the verdict, what voids it, and when a list is withheld.

Nothing here computes a test or words a report. docs/trust.md has the same rule in prose.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import Literal, NamedTuple, TypeAlias

from emtest._core.settings import DEFAULT_LEVEL
from emtest._core.text import format_pvalue
from emtest.analysis._scores.findings import Finding
from emtest.analysis._scores.zscores import ZScores, deciding

Verdict: TypeAlias = Literal["signal", "conditional", "unreliable", "none"]
Condition: TypeAlias = Literal["width", "tails", "independence", "model", "depth"]
Route: TypeAlias = Literal["shuffles", "model"]
Test: TypeAlias = Literal["robust", "block", "em", "simes", "normal_simes", "shuffles", "model"]


class Decision(NamedTuple):
    """`test` is the one that rejected, and `fault` the finding that made the verdict unreliable."""

    verdict: Verdict
    condition: Condition | None = None
    test: Test | None = None
    fault: Finding | None = None


def is_yes(verdict: Verdict, condition: Condition | None) -> bool:
    return verdict == "signal" or condition in ("width", "model")


# The verdict from scores alone


class PValues(NamedTuple):
    """All are of the scores that may decide, but for `normal_simes`, which counts every one."""

    robust: float
    block: float | None
    em: float
    simes: float
    normal_simes: float


def without_wrong_sides(pvalues: PValues, leans_left: bool, is_deflated: bool) -> PValues:
    """Effects only raise one-sided scores, and only widen others. The opposite is no signal."""
    if leans_left:
        pvalues = pvalues._replace(em=1.0)
    if pvalues.block is not None and (leans_left or is_deflated):
        pvalues = pvalues._replace(block=1.0)
    return pvalues


def decide(pvalues: PValues, scores: ZScores, level: float) -> Decision:
    """The first test that rejects decides."""
    independent = scores.dependence == "independent"
    heavy = scores.tails == "heavy"

    # These hold for a null of any width, so each gives a plain yes, and they share the level.
    valid: dict[Test, float] = {"robust": pvalues.robust}
    if pvalues.block is not None:
        valid["block"] = pvalues.block
    if independent and scores.signed and not heavy:
        valid["em"] = pvalues.em
    for test, pvalue in valid.items():
        if pvalue <= level / len(valid):
            return Decision("signal", None, test)

    if pvalues.simes <= level:
        return Decision("conditional", "width", "simes")
    if pvalues.normal_simes <= level:
        return Decision("conditional", "tails", "normal_simes")
    if pvalues.em <= level and independent and heavy:  # that test takes heavy tails for signal
        return Decision("conditional", "tails", "em")
    if pvalues.em <= level and scores.dependence == "unknown":
        return Decision("conditional", "independence", "em")
    # A Beta test assumes N(0, 1) as Simes's does, so it gets only half of the level.
    if pvalues.em <= level / 2 and independent and not scores.signed:
        return Decision("conditional", "width", "em")
    return Decision("none")


# What voids that verdict


class Reach(IntEnum):
    """The tests that a fault leaves without meaning."""

    NOTHING = 0
    EM_TEST = 1  # it changes the bulk's shape, which the EM-test takes for signal
    ALL_BUT_A_YES = 2  # it can only make the scores smaller, and so hide signal
    ALL_BUT_ROBUST_TEST = 3  # it can fake or hide signal, but cannot fake a far tail
    EVERYTHING = 4


_REACH_OF_FAULT = {
    "pvalues": Reach.EVERYTHING,
    "unsigned": Reach.EVERYTHING,
    "hole": Reach.EVERYTHING,
    "discrete": Reach.EVERYTHING,
    "filtered": Reach.EVERYTHING,
    "shrunken": Reach.EVERYTHING,
    "rounding": Reach.ALL_BUT_ROBUST_TEST,
    "pile": Reach.ALL_BUT_A_YES,
    "cut": Reach.ALL_BUT_A_YES,
    "missing_hits": Reach.ALL_BUT_A_YES,
    "ties": Reach.EM_TEST,
    "narrow": Reach.EM_TEST,
    "repeats": Reach.EM_TEST,
}


def _reach(finding: Finding) -> Reach:
    return _REACH_OF_FAULT.get(finding.code, Reach.NOTHING)


def _least_reach_to_void(test: Test | None) -> Reach:
    if test == "robust":
        return Reach.EVERYTHING
    if test == "em":
        return Reach.EM_TEST
    return Reach.ALL_BUT_A_YES


def voids_every_test(findings: Iterable[Finding]) -> bool:
    return any(_reach(finding) == Reach.EVERYTHING for finding in findings)


def without_void_shapes(pvalues: PValues, findings: list[Finding]) -> PValues:
    """The tests of shape take some faults for signal. Left out, they let the other tests decide."""
    codes = {finding.code for finding in findings}
    if codes & {"pile", "cut"}:
        return pvalues._replace(em=1.0, block=None if pvalues.block is None else 1.0)
    if "one_direction" in codes:
        return pvalues._replace(em=1.0)
    return pvalues


def idle_findings(decision: Decision, scores: ZScores) -> set[str]:
    """Those that cannot matter to the decision, as a caution that is often idle is not read."""
    if decision.test is None:  # these can fake signal, but not hide it
        return {"maybe_t", "no_frequencies"}
    if scores.reasons.get("tails") == "as given" and scores.tails == "normal":
        return {"no_frequencies"}
    return set()


def after_checks(decision: Decision, findings: list[Finding]) -> Decision:
    """The decision, unless a fault voids it."""
    if is_yes(decision.verdict, decision.condition):
        findings = [each for each in findings if _reach(each) != Reach.ALL_BUT_A_YES]
    worst = max(findings, key=_reach, default=None)
    if worst is not None and _reach(worst) >= _least_reach_to_void(decision.test):
        return Decision("unreliable", fault=worst)
    return decision


# The verdict from a data matrix


def choose_route(least_shuffled_pvalue: float) -> Route:
    """By the design alone. If the level chose, a stricter one could turn a no into a yes."""
    return "shuffles" if least_shuffled_pvalue <= DEFAULT_LEVEL else "model"


def pvalue_of_left_leaning_f(overall: float, others: Iterable[float]) -> float:
    """Scores of F that lie to the left are unusual too, but are no sign of an effect.

    So one of the `others`, the tests that are not of their shape or width, must agree.
    """
    return max(overall, min(others))


def pvalue_of_unequal_variances(by_shuffles: float, by_model: float) -> float:
    """Welch's t asks about the means alone, but the shuffles reject for variances too."""
    return max(by_shuffles, by_model)


def unit_behind_a_yes(route: Route, lone: Finding | None, copied: Finding | None) -> Finding | None:
    """One copy among enough samples to shuffle barely moves the rate of yes."""
    return lone or (copied if route == "model" else None)


def decide_from_matrix(
    test: Test,
    pvalue: float,
    least_pvalue: float,
    is_replicated: bool,
    rests_on_one: Finding | None,
    depth_confounds: bool,
    level: float,
) -> Decision:
    """`test` is "shuffles" or "model", as the design allows. It gives `least_pvalue` at best."""
    if least_pvalue > level:
        return Decision("unreliable")
    if pvalue > level:
        return Decision("none")
    if rests_on_one is not None:
        return Decision("unreliable", None, test, rests_on_one)
    # Real samples differ in how noisy they are, and without replicates the model takes that for
    # signal: on real noise, in 10 to 66% of the studies, by the design.
    if test == "model" and not is_replicated:
        return Decision("unreliable", None, test)
    if depth_confounds:
        return Decision("conditional", "depth", test)
    if test == "model":
        return Decision("conditional", "model", test)
    return Decision("signal", None, test)


def is_dense(scale_pvalue: float) -> bool:
    """Whether so many features move that hidden factors could be the effect itself."""
    return scale_pvalue <= DEFAULT_LEVEL


# Why a list is empty. Each function gives the reason, or "".


def withheld_by_scores(scores: ZScores, is_reliable: bool) -> str:
    if not is_reliable:
        return "the input is unreliable"
    if deciding(scores) is None:
        return "nearly every variant is rare"
    return ""


def withheld_unless_yes(
    verdict: Verdict, condition: Condition | None, simes_rejects: bool = False
) -> str:
    """For the plain Benjamini-Hochberg list, and for every list that lies inside it.

    `simes_rejects` is for a list at a laxer level than its answer's, where that makes a yes.
    """
    if is_yes(verdict, condition) or (simes_rejects and verdict != "unreliable"):
        return ""
    return "the answer is not yes"


def withheld_by_null(log10_simes: float, level: float) -> str:
    """A list also needs Simes's test to reject under the list's own null."""
    if 10**log10_simes <= level:
        return ""
    return f"Simes's test finds no signal under this null (p = {format_pvalue(log10_simes)})"


def withheld_selected(
    by_answer: str, by_plain_list: str, by_null: str, is_plain: bool, within_plain: bool
) -> str:
    """For `selected`, which may be the plain list itself, lie within it, or stand alone."""
    if is_plain:
        return by_plain_list
    return (by_plain_list if within_plain else by_answer) or by_null
