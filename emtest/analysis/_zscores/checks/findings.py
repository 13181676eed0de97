"""What can be wrong with a sample, and how far each fault reaches. docs/trust.md lists them."""

from dataclasses import dataclass
from enum import IntEnum

from emtest._core.results import Record


class Spoils(IntEnum):
    """The tests that a fault leaves without meaning."""

    NOTHING = 0
    EM_REJECTION = 1  # it changes the bulk's shape, which the EM-test takes for signal
    ALL_BUT_ROBUST_REJECTION = 2  # it can fake or hide signal, but cannot fake a far tail
    EVERYTHING = 3


_SPOILS = {
    "pvalues": Spoils.EVERYTHING,
    "unsigned": Spoils.EVERYTHING,
    "hole": Spoils.EVERYTHING,
    "pile": Spoils.EVERYTHING,
    "discrete": Spoils.EVERYTHING,
    "filtered": Spoils.EVERYTHING,
    "rounding": Spoils.ALL_BUT_ROBUST_REJECTION,
    "cut": Spoils.ALL_BUT_ROBUST_REJECTION,
    "ties": Spoils.EM_REJECTION,
    "narrow": Spoils.EM_REJECTION,
    "repeats": Spoils.EM_REJECTION,
    "off_centre": Spoils.NOTHING,
    "scale": Spoils.NOTHING,
    "fragile": Spoils.NOTHING,
    "maybe_t": Spoils.NOTHING,
}
# These can fake signal but not hide it, so they are not worth a caution where no test rejects.
_ONLY_FAKE_SIGNAL = {"maybe_t"}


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


def spoils(finding: Finding) -> Spoils:
    return _SPOILS.get(finding.code, Spoils.NOTHING)


def relevant(findings: list[Finding], rejected: bool) -> list[Finding]:
    return [finding for finding in findings if rejected or finding.code not in _ONLY_FAKE_SIGNAL]
