"""A sample in ascending order, which every check and list reads, so that it is sorted once."""

import math
from bisect import bisect_left
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from emtest._core.parallel import count_workers, map_in_order
from emtest._core.types import Array, Floats

NORMAL_QUARTILE = 0.6744897501960817
# Heavy tails are those of t with this many degrees of freedom: a margin found on two RNA-seq
# studies (docs/trust.md), and no theorem.
HEAVY_DF = 10
_SMALLEST_SPLIT = 1 << 20  # below this, a second thread costs more than it saves
_SIMES_STRETCHES = (16384, 512, 16, 1)
_VALUES_FOR_MODE, _MODE_STEPS = 1024, 8
_BANDWIDTH = 0.7  # of the bulk's width


def _sort(x: Floats, workers: int | None) -> None:
    if x.size < _SMALLEST_SPLIT or count_workers(workers) == 1:
        x.sort()
    else:
        x.partition(x.size // 2)
        list(map_in_order(np.ndarray.sort, np.split(x, [x.size // 2]), 2))


def _log_tail(size: Floats, tails: str) -> Floats:
    if tails == "normal":
        return special.log_ndtr(-size)
    far = np.maximum(size / 1e10, 1)  # past this the tail is a power, and later it underflows
    return np.log(special.stdtr(HEAVY_DF, -np.minimum(size, 1e10))) - HEAVY_DF * np.log(far)


class Ranked:
    """Sorted scores without their NaN. A score's "size" is its absolute value."""

    def __init__(self, ascending: Floats) -> None:
        self.values, self.n = ascending, ascending.size
        self.largest = float(max(-ascending[0], ascending[-1]))

    @classmethod
    def of(cls, x: Floats, workers: int | None = None) -> "Ranked":
        values = x.copy()
        _sort(values, workers)
        return cls(values[: np.searchsorted(values, np.nan)])

    def without_largest(self) -> "Ranked":
        return Ranked(self.values[1:] if -self.values[0] > self.values[-1] else self.values[:-1])

    def quantiles(self, most: int) -> Floats:
        """Evenly spaced scores, which stand for all."""
        count = min(self.n, most)
        return self.values[(2 * np.arange(count) + 1) * self.n // (2 * count)]

    def count_equal(self, value: Any) -> Array:
        return self.values.searchsorted(value, "right") - self.values.searchsorted(value)

    def count_below(self, size: Any, centre: float = 0.0) -> Array:
        """How many scores are nearer than `size` to the centre."""
        upper = self.values.searchsorted(centre + size)
        return np.maximum(upper - self.values.searchsorted(centre - size, "right"), 0)

    def nth_size(self, count: int) -> float:
        """The size at or below which `count` scores lie. Those are neighbours in the order."""
        if self.n <= _SIMES_STRETCHES[0]:
            return float(self._sizes[count - 1])
        x = self.values
        start = bisect_left(range(self.n - count), True, key=lambda i: -x[i] <= x[i + count])
        return float(max(abs(x[start]), abs(x[start + count - 1])))

    @property
    def median_square(self) -> float:
        low, high = self.nth_size((self.n + 1) // 2), self.nth_size(self.n // 2 + 1)
        return (low * low + high * high) / 2

    @cached_property
    def zeros(self) -> int:
        return int(self.count_equal(0.0))

    def width_at(self, share: float) -> float:
        """The width of the normal that has the same such quantile of sizes, zeros apart."""
        count = self.zeros + math.ceil(share * (self.n - self.zeros))
        return self.nth_size(count) / float(special.ndtri((1 + share) / 2))

    @cached_property
    def width(self) -> float:
        """The standard deviation that the bulk suggests, whatever the tails hold."""
        return self.width_at(0.5)

    @cached_property
    def mode(self) -> tuple[float, float]:
        """Where the scores are densest, and its standard error if they are independent.

        The median is no substitute, as signal on one side drags it along.
        """
        x = self.quantiles(_VALUES_FOR_MODE)
        half = x.size // 2
        start = np.argmin(x[half:] - x[: x.size - half])  # of the shortest half
        low, high = x[start], x[start + half]
        centre, bandwidth = low / 2 + high / 2, _BANDWIDTH * (high - low) / (2 * NORMAL_QUARTILE)
        if not bandwidth:
            return float(centre), 0.0
        gain = bandwidth * (1 + _BANDWIDTH**-2)  # one step reaches the mode of a normal
        x = x.clip(centre - 30 * bandwidth, centre + 30 * bandwidth)
        for _ in range(_MODE_STEPS):
            u = (x - centre) / bandwidth
            weights = np.exp(-u * u / 2)
            centre += (step := 0.9 * gain * (weights @ u) / weights.sum())
            if abs(step) < 0.002 * bandwidth:
                break
        error = gain * math.sqrt(np.square(weights * u).sum() * x.size / self.n) / weights.sum()
        return float(centre), float(error)

    @cached_property
    def repeats(self) -> int:
        """How many scores equal the one before."""
        return int(np.count_nonzero(self.values[1:] == self.values[:-1]))

    def expected_ties(self, values: Floats) -> Floats:
        """How often rounding alone would give each of these scores, judged by its neighbours."""
        x, last = self.values, self.n - 1
        below, above = np.searchsorted(x, values) - 1, np.searchsorted(x, values, "right")
        exists = np.array([below >= 0, above <= last])
        neighbours = x[np.clip([below, above], 0, last)]
        gap = np.min(np.abs(neighbours - values), axis=0, where=exists, initial=math.inf)
        # On a coarse grid, the peak of the density stands above its neighbours.
        rise = np.exp(np.minimum(gap / self.width, 2) ** 2 / 2)
        return np.max(self.count_equal(neighbours) * exists, axis=0) * rise

    @cached_property
    def surplus_zeros(self) -> int:
        """Exact zeros that rounding does not explain. They would make the null look narrow."""
        if self.zeros <= 5:  # rounding is expected to give at least one
            return 0
        expected = float(self.expected_ties(np.zeros(1))[0])
        return round(self.zeros - expected) if self.zeros > expected + 4 * expected**0.5 else 0

    @cached_property
    def _sizes(self) -> Floats:
        return np.sort(np.abs(self.values))

    def _log_simes_of_short(self, sd: float, mean: float, tails: str) -> float:
        """A p-value above the first ratio cannot give a lower one, so only a tail is read."""
        sizes = np.sort(np.abs(self.values - mean)) if mean else self._sizes
        with np.errstate(over="ignore"):
            first = float(_log_tail(sizes[-1] / sd, tails)) + math.log(2 * self.n)
            start = np.searchsorted(sizes, -special.ndtri_exp(min(first, 0) - math.log(2)) * sd)
            tail = sizes[min(start, self.n - 1) :][::-1] / sd
        ranks = np.arange(1, tail.size + 1)
        return float(np.min(_log_tail(tail, tails) + np.log(2 * self.n / ranks)))

    def log10_simes(self, sd: float, mean: float = 0.0, tails: str = "normal") -> float:
        """log10 of Simes's p-value, min n p_(i) / i, over two-sided p-values under that null."""

        if self.n <= _SIMES_STRETCHES[0]:
            return min(self._log_simes_of_short(sd, mean, tails), 0.0) / math.log(10)

        def log_ratio(size: Floats, counted_from: Floats) -> Floats:
            # Taking the mean off a score and adding it again need not give the score.
            slack = 1e-15 * (abs(mean) + counted_from) if mean else 0.0
            as_large = self.n - self.count_below(counted_from - slack, mean)
            with np.errstate(over="ignore"):
                return _log_tail(size / sd, tails) + np.log(2 * self.n / as_large)

        # The ends of a stretch bound the ratio within it, so only a few stretches are read.
        starts, best = np.arange(0, self.n, _SIMES_STRETCHES[0]), math.inf
        for length, finer in pairwise(_SIMES_STRETCHES):
            first = self.values[starts] - mean
            last = self.values[np.minimum(starts + length, self.n) - 1] - mean
            largest, smallest = np.maximum(-first, last), np.maximum(np.maximum(first, -last), 0)
            best = log_ratio(largest, largest).min(initial=best)
            starts = starts[log_ratio(largest, smallest) < best]
            starts = (starts[:, None] + np.arange(0, length, finer)).ravel()
            starts = starts[starts < self.n]
        sizes = np.abs(self.values[starts] - mean)
        best = log_ratio(sizes, sizes).min(initial=best)
        return min(float(best), 0.0) / math.log(10)
