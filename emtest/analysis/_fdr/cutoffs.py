"""A list as two thresholds on the scores."""

import math
from typing import NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._fdr.null import Normal
from emtest.analysis._scores.ranked import Ranked

_ROUNDING = 1e-14  # so that a p-value equal to the cutoff counts


class Cutoffs(NamedTuple):
    """Scores at or below `low`, and at or above `high`, are selected. The default selects none."""

    low: float = -math.inf
    high: float = math.inf

    def within(self, other: "Cutoffs") -> "Cutoffs":
        """What both select."""
        return Cutoffs(min(self.low, other.low), max(self.high, other.high))

    def selects(self, z: Floats) -> Array:
        return (z <= self.low) | (z >= self.high)

    def _tails(self, z: Ranked) -> tuple[Floats, Floats]:
        low_end = np.searchsorted(z.values, self.low, "right")
        high_start = max(np.searchsorted(z.values, self.high), low_end)
        return z.values[:low_end], z.values[high_start:]

    def count_in(self, z: Ranked) -> int:
        low, high = self._tails(z)
        return low.size + high.size

    def tightened(self, z: Ranked) -> "Cutoffs":
        """The same list, with each threshold at the last score that it selects."""
        low, high = self._tails(z)
        return Cutoffs(
            float(low[-1]) if low.size else -math.inf, float(high[0]) if high.size else math.inf
        )


def cutoffs_at(null: Normal, pvalue: float) -> Cutoffs:
    if null.one_sided:
        return Cutoffs(high=null.mean + null.distance_at(pvalue * (1 + _ROUNDING)))
    size = null.distance_at(pvalue) * (1 - _ROUNDING)
    return Cutoffs(null.mean - size, null.mean + size)
