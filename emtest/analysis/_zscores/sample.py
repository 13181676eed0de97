"""One sample of scores, checked and sorted once, with what is known of its cases."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from emtest._core.frames import index_of
from emtest._core.inputs import SMALLEST_SAMPLE, one_sample
from emtest._core.types import Array, Floats
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.genome import Genome
from emtest.analysis._zscores.ranked import Ranked
from emtest.analysis._zscores.voxels import Voxels

Dependence: TypeAlias = Literal["unknown", "independent", "correlated"]
Tails: TypeAlias = Literal["normal", "heavy"]

RARE_COUNT = 50  # of the minor allele; below it, a skewed trait gives the score heavy tails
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
    blocks: Array | None = None
    rare: Array | None = None  # variants whose null has heavy tails, and that do not decide
    genome: Genome | None = None
    voxels: Voxels | None = None
    recentred: bool = False

    def overridden(self, **given: Any) -> "Facts":
        given = {name: value for name, value in given.items() if value is not None}
        facts = self._replace(**given, reasons={**self.reasons, **dict.fromkeys(given, "as given")})
        return facts._replace(rare=None) if given.get("tails") == "normal" else facts

    def label(self, place: int) -> str:
        """What to call a case in a report."""
        if self.labels is not None and (not isinstance(self.labels, dict) or place in self.labels):
            return str(self.labels[place])
        if self.genome is None:
            return f"index {place}"
        return f"{self.genome.names[self.genome.chromosome[place]]}:{self.genome.position[place]}"


@dataclass(frozen=True, eq=False)
class Sample:
    """`x` is in input order, with NaN for missing scores."""

    x: Floats
    ranked: Ranked
    facts: Facts

    @classmethod
    def of(cls, z: Any, nan_policy: str, workers: int | None = None) -> "Sample":
        x = one_sample(z, nan_policy)
        if hasattr(type(z), "_facts"):
            return cls(x, Ranked.of(x, workers), z._facts())
        # A result reads its scores later, when the caller may have changed the array.
        return cls(x.copy(), Ranked.of(x, workers), Facts(labels=index_of(z)))

    def name_strongest(self, places: Array | None = None, label: Any = None) -> str:
        """Among some cases, or all. Of equal ones, the first."""
        if places is None:
            least = self.ranked.nth_size(max(self.ranked.n - STRONGEST + 1, 1))
            places = np.flatnonzero((self.x >= least) | (self.x <= -least))
        places = places[np.argsort(-np.abs(self.x[places]), kind="stable")[:STRONGEST]]
        label = label or self.facts.label
        return ", ".join(f"{label(p)} ({self.x[p]:+.1f})" for p in places.tolist())

    @property
    def deciding(self) -> "Sample | None":
        """The same with NaN for the rare variants; None if hardly a score is left."""
        return self if self.facts.rare is None else self._common

    @cached_property
    def _common(self) -> "Sample | None":
        assert self.facts.rare is not None
        x = np.where(self.facts.rare, np.nan, self.x)
        enough = np.count_nonzero(np.abs(x) > 0) >= SMALLEST_SAMPLE
        return Sample(x, Ranked.of(x), self.facts._replace(rare=None)) if enough else None


class Tested(NamedTuple):
    """What a list takes over from a test. `withheld` is a reason to select nothing."""

    sample: Sample
    significance: float
    em_pvalue: float
    theoretical_pvalue: float
    a_n: float | None
    null: str
    withheld: str
