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
_SMALLEST_SPLIT = 1 << 20  # below this, a second thread costs more than it saves
_SIMES_STRETCHES = (16384, 512, 16, 1)


def _sort(x: Floats, workers: int | None) -> None:
    if x.size < _SMALLEST_SPLIT or count_workers(workers) == 1:
        x.sort()
        return
    x.partition(x.size // 2)
    for _ in map_in_order(np.ndarray.sort, np.split(x, [x.size // 2]), 2):
        pass


class Ranked:
    """Sorted scores without their NaN. A score's "size" is its absolute value."""

    def __init__(self, x: Floats, workers: int | None = None, in_place: bool = False) -> None:
        values = x if in_place else x.copy()
        _sort(values, workers)
        self.values: Floats = values[: np.searchsorted(values, np.nan)]
        self.n = self.values.size
        self.largest = float(max(-self.values[0], self.values[-1]))

    def count_equal(self, value: Any) -> Array:
        return np.searchsorted(self.values, value, "right") - np.searchsorted(self.values, value)

    def count_below(self, size: Any) -> Array:
        """How many scores are smaller in size."""
        inside = np.searchsorted(self.values, size) - np.searchsorted(self.values, -size, "right")
        return np.maximum(inside, 0)

    def nth_size(self, count: int) -> float:
        """The size at or below which `count` scores lie. Those are neighbours in the order."""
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
        expected = float(self.expected_ties(np.zeros(1))[0])
        return round(self.zeros - expected) if self.zeros > expected + 4 * expected**0.5 else 0

    def log10_simes(self, sd: float) -> float:
        """log10 of Simes's p-value, min n p_(i) / i, over two-sided p-values under N(0, sd²)."""

        def log_ratio(size: Floats, counted_from: Floats) -> Floats:
            as_large = self.n - self.count_below(counted_from)
            with np.errstate(over="ignore"):
                return special.log_ndtr(-size / sd) + np.log(2 * self.n / as_large)

        # The ends of a stretch bound the ratio within it, so only a few stretches are read.
        starts, best = np.arange(0, self.n, _SIMES_STRETCHES[0]), math.inf
        for length, finer in pairwise(_SIMES_STRETCHES):
            first, last = self.values[starts], self.values[np.minimum(starts + length, self.n) - 1]
            largest, smallest = np.maximum(-first, last), np.maximum(np.maximum(first, -last), 0)
            best = log_ratio(largest, largest).min(initial=best)
            starts = starts[log_ratio(largest, smallest) < best]
            starts = (starts[:, None] + np.arange(0, length, finer)).ravel()
            starts = starts[starts < self.n]
        sizes = np.abs(self.values[starts])
        best = log_ratio(sizes, sizes).min(initial=best)
        return min(float(best), 0.0) / math.log(10)
