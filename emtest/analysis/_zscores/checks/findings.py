"""What can be wrong with a sample, and how far each fault reaches. docs/trust.md lists them."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

from emtest._core.results import Record
from emtest._core.stored import public


class Invalidates(IntEnum):
    """The tests that a fault leaves without meaning."""

    NOTHING = 0
    EM_TEST = 1  # it changes the bulk's shape, which the EM-test takes for signal
    ALL_BUT_ROBUST_TEST = 2  # it can fake or hide signal, but cannot fake a far tail
    EVERYTHING = 3


_CODES = {
    Invalidates.EVERYTHING: "pvalues unsigned hole pile discrete filtered shrunken",
    Invalidates.ALL_BUT_ROBUST_TEST: "rounding cut",
    Invalidates.EM_TEST: "ties narrow repeats",
}


@public("emtest")
@dataclass(frozen=True)
class Finding(Record):
    """Something in the input that could make a test mislead.

    Attributes
    ----------
    code : str
        Its kind, such as "unsigned", "ties" or "hole"; docs/trust.md lists them all.
    message, advice : str
        What was seen, and what to do about it.
    """

    code: str
    message: str
    advice: str

    def __str__(self) -> str:
        return f"{self.message} {self.advice}"


def _invalidates(finding: Finding) -> Invalidates:
    reaches = (reach for reach, codes in _CODES.items() if finding.code in codes.split())
    return next(reaches, Invalidates.NOTHING)


def worst(findings: Iterable[Finding], least: Invalidates) -> Finding | None:
    """The finding that reaches farthest, if it reaches that far."""
    return max((f for f in findings if _invalidates(f) >= least), key=_invalidates, default=None)


def joined(carried: Iterable[Finding], seen: Iterable[Finding | None]) -> list[Finding]:
    """Where both have a code, the table tells the cause better than the scores do."""
    findings = list(carried)
    codes = {finding.code for finding in findings}
    return findings + [each for each in seen if each is not None and each.code not in codes]
