"""What can be wrong with the input. docs/trust.md lists the kinds."""

from collections.abc import Iterable
from dataclasses import dataclass

from emtest._core.results import Record
from emtest._core.stored import public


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


def present(findings: Iterable[Finding | None]) -> list[Finding]:
    """Of the outcomes of some checks, those that found something."""
    return [finding for finding in findings if finding is not None]


def joined(carried: Iterable[Finding], seen: Iterable[Finding | None]) -> list[Finding]:
    """Where both have a code, the table tells the cause better than the scores do."""
    findings = list(carried)
    codes = {finding.code for finding in findings}
    return findings + [finding for finding in present(seen) if finding.code not in codes]
