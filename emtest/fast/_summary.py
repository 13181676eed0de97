"""A mergeable summary of any number of values, built in one pass and in bounded memory."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from emtest._core.filtered import is_filtered
from emtest._core.types import Floats
from emtest.fast._kernels.cells import accumulate, read_table
from emtest.fast._kernels.lanes import WIDTH

NO_WEIGHTS = np.empty(0)

# The grid spans 2**-40 to 2**24 times the largest value seen in a subsample. Below that
# span, cells stop shrinking; above it, the grid is moved.
_OFFSET = 2.0**-40
_DOUBLINGS = 64
_HEADROOM = 2.0**23
_SUBSAMPLE = 64


class Summary(NamedTuple):
    """Weighted points that stand for the finite values, and counts of the others."""

    values: Floats
    weights: Floats
    nans: int
    infinities: int
    filtered: int  # those of the NaNs that `log_counts` made


def _largest_finite(values: Floats) -> float:
    return float(np.max(np.abs(values), where=np.isfinite(values), initial=0.0))


def subsample(values: Floats) -> Floats:
    return values[:: max(1, values.size // _SUBSAMPLE)]


def empty_tables(count: int, doublings: int, bits: int) -> Floats:
    """A row of power sums for each of `count` summaries, with one cache line a cell."""
    size = count * 2 * WIDTH * ((doublings << bits) + 1)
    spare = np.zeros(size + WIDTH)
    start = -(spare.ctypes.data // 8) % WIDTH
    return spare[start : start + size].reshape(count, -1)


class Accumulator:
    """Power sums on a grid of 2**bits cells to each doubling."""

    def __init__(self, bits: int, typical: Floats | None = None) -> None:
        self._bits = bits
        self._anchor = 0.0 if typical is None else _largest_finite(typical)
        self._table = self._new_table()
        self.nans = self.infinities = self.filtered = 0

    def _new_table(self) -> Floats:
        return empty_tables(1, _DOUBLINGS, self._bits).ravel()

    @property
    def _scale(self) -> float:
        return 2.0 ** -min(max(math.frexp(self._anchor)[1], -1022), 1022)

    def _points(self) -> Floats:
        points = read_table(self._table, self._scale, _OFFSET, self._bits)
        return np.clip(points, -np.finfo(float).max, np.finfo(float).max, out=points)

    def _move_grid(self, anchor: float) -> None:
        values, weights = self._points()
        self._anchor, self._table = anchor, self._new_table()
        accumulate(values, weights, self._scale, _OFFSET, self._bits, self._table)

    def add(self, values: Floats, weights: Floats = NO_WEIGHTS) -> None:
        """Add contiguous float64 values, in a second pass if some do not fit the grid."""
        if self._anchor == 0:
            self._move_grid(_largest_finite(subsample(values)) or _largest_finite(values))
        accumulate(values, weights, self._scale, _OFFSET, self._bits, self._table)
        missed = self._table[-2 * WIDTH]
        if nans := int(self._table[-WIDTH]):
            self.nans += nans
            self.filtered += int(np.count_nonzero(is_filtered(values)))
        self._table[-2 * WIDTH :] = 0
        if missed:
            with np.errstate(over="ignore"):
                beyond = np.abs(values) * self._scale + _OFFSET >= 2 * _HEADROOM
            finite = beyond & np.isfinite(values)
            self.infinities += int(beyond.sum() - finite.sum())
            if finite.any():
                self._move_grid(_largest_finite(values[finite]))
                self.add(values[finite], weights[finite] if weights.size else weights)

    def absorb(self, other: "Accumulator") -> None:
        if other._anchor == self._anchor:
            self._table += other._table
            self.nans += other.nans
            self.infinities += other.infinities
            self.filtered += other.filtered
        else:
            self.add_summary(other.summary())

    def add_summary(self, summary: Summary) -> None:
        self.add(summary.values, summary.weights)
        self.nans += summary.nans
        self.infinities += summary.infinities
        self.filtered += summary.filtered

    def summary(self) -> Summary:
        values, weights = self._points()
        if self._anchor == 0:
            values[:] = 0
        return Summary(values, weights, self.nans, self.infinities, self.filtered)


def merge(summaries: Iterable[Summary], bits: int) -> Summary:
    """The grids are nested, so merging keeps every power sum."""
    merged = Accumulator(bits)
    for summary in summaries:
        merged.add_summary(summary)
    return merged.summary()
