"""One sample of scores, checked and sorted once, with what is known of its cases."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

from emtest._core.inputs import one_sample
from emtest._core.labels import index_of
from emtest._core.types import Array, Floats
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.ranked import Ranked

Dependence: TypeAlias = Literal["unknown", "independent", "correlated"]
Tails: TypeAlias = Literal["normal", "heavy"]

STRONGEST = 6  # so many cases are named in a report


class Facts(NamedTuple):
    """What the scores' source shows, and the scores alone do not."""

    dependence: Dependence = "unknown"
    tails: Tails = "normal"
    reasons: Mapping[str, str] = {}  # why each of those two was assumed
    findings: tuple[Finding, ...] = ()
    signed: bool = True
    labels: Any = None  # by place; a dict has only those of the strongest cases
    columns: Mapping[str, Array] = {}  # more about each case, for the table of discoveries

    def overridden(self, **given: Any) -> "Facts":
        given = {name: value for name, value in given.items() if value is not None}
        return self._replace(**given, reasons={**self.reasons, **dict.fromkeys(given, "as given")})


class Sample(NamedTuple):
    """`x` is in input order, with NaN for missing scores."""

    x: Floats
    ranked: Ranked
    facts: Facts


def sample_of(z: Any, nan_policy: str, workers: int | None = None) -> Sample:
    x = one_sample(z, nan_policy)
    if hasattr(type(z), "_facts"):
        return Sample(x, Ranked.of(x, workers), z._facts())
    # A result reads its scores later, when the caller may have changed the array.
    return Sample(x.copy(), Ranked.of(x, workers), Facts(labels=index_of(z)))
