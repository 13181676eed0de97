"""Simes's statistic of each shuffle, without sorting all of its scores."""

import math

import numpy as np
from numba import int64

from emtest._core.types import Array, Floats
from emtest._jit import entry, inline, reads, writes

_BINS_A_UNIT = 64
_BINS = 8 * _BINS_A_UNIT  # the last is open
# n times a ratio is a p-value. Past this one, no level that is used tells two shuffles apart.
LARGEST_PVALUE = 0.5


@inline
def _size(z: float, sides: int) -> float:
    return abs(z) if sides == 2 else max(z, 0.0)


@inline
def _pvalue(size: float, sides: int) -> float:
    return sides / 2 * math.erfc(size / math.sqrt(2))


@inline
def _rank_bins(z: Floats, sides: int, bins: Array, ranks: Array) -> None:
    """Each score's bin, and how many scores lie in each bin or above it."""
    for i in range(z.size):  # on its own, this loop is vectorised
        place = _size(z[i], sides) * _BINS_A_UNIT
        place = place if place < _BINS - 1 else _BINS - 1.0
        bins[i] = np.int32(place if not math.isnan(z[i]) else _BINS)
    for j in range(_BINS + 1):
        ranks[j] = 0
    for i in range(z.size):
        ranks[bins[i]] += 1
    ranks[_BINS] = 0  # those of NaN
    for j in range(_BINS - 1, -1, -1):
        ranks[j] += ranks[j + 1]


@inline
def _sort(values: Floats, count: int) -> None:
    """Shell's sort. NumPy's takes seconds to compile."""
    gap = count
    while gap > 1:
        gap = gap // 3 + 1
        for i in range(gap, count):
            value = values[i]
            j = i
            while j >= gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value


@entry(reads(2), int64, writes(1))
def least_simes_ratios(z: Floats, sides: int, out: Floats) -> None:
    """For each row, the least p_(k) / k, up to `LARGEST_PVALUE` over its number of scores.

    A bin's edges bound the ratio of its scores, so only the few bins that may win are sorted.
    """
    at_edge = np.empty(_BINS + 1)
    for j in range(_BINS):
        at_edge[j] = _pvalue(j / _BINS_A_UNIT, sides)
    at_edge[_BINS] = 0.0
    ranks = np.empty(_BINS + 1, np.int64)
    sizes = np.empty(z.shape[1])
    bins = np.empty(z.shape[1], np.uint16)

    for row in range(z.shape[0]):
        _rank_bins(z[row], sides, bins, ranks)
        least = LARGEST_PVALUE / max(ranks[0], 1)
        for j in range(_BINS):
            if at_edge[j] < least * ranks[j]:
                least = at_edge[j] / ranks[j]

        lowest = _BINS
        highest = -1
        for j in range(_BINS):
            if ranks[j] > ranks[j + 1] and at_edge[j + 1] < least * ranks[j]:
                lowest = min(lowest, j)
                highest = j

        count = 0
        for i in range(z.shape[1] if highest >= 0 else 0):
            if np.uint64(bins[i] - lowest) <= np.uint64(highest - lowest):  # both bounds in one
                sizes[count] = _size(z[row, i], sides)
                count += 1
        _sort(sizes, count)
        for i in range(count):
            least = min(least, _pvalue(sizes[i], sides) / (ranks[lowest] - i))
        out[row] = least
