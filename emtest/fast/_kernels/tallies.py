"""All that a permutation test needs of each labelling's values, gathered without keeping them.

A labelling has a row of power sums, as in `cells.py`, and a row of counts by size.
"""

import math

import numpy as np
from numba import boolean, float64, int32, int64

from emtest._core.types import Array, Floats
from emtest._jit import entry, inline, reads, writes
from emtest.fast._kernels.cells import WEIGHT, X, add_to_table, points_of_table
from emtest.fast._kernels.lanes import bits_of, from_bits

BINS = 1024  # the last is open, and a further one counts the NaNs
# n times a Simes ratio is a p-value. Past this one, no level in use tells two shuffles apart.
LARGEST_PVALUE = 0.5
_BELOW_THE_SIGN = 2**63 - 1


@inline
def _in_order(bits: int) -> int:
    """Between a float's bits and an integer in the floats' order, whose maximum vectorises."""
    return bits ^ (bits >> 63 & _BELOW_THE_SIGN)


@entry(
    *(reads(2), int64, float64, int64, float64, boolean),
    *(writes(2), writes(2, int32), writes(1)),
)
def tally(
    values: Floats,
    length: int,
    scale: float,
    bits: int,
    bins_a_unit: float,
    one_sided: bool,
    sums: Floats,
    counts: Array,
    largest: Floats,
) -> None:
    """Add the first `length` values of each row. A size is |value|, or if one-sided, the value."""
    bins = np.empty(length, np.uint16)
    for row in range(values.shape[0]):
        own, top = values[row, :length], _in_order(bits_of(largest[row]))
        add_to_table(own, own[:0], scale, 1.0, bits, sums[row])
        for i in range(length):  # on its own, this loop is vectorised
            size = own[i] if one_sided else abs(own[i])
            size = -math.inf if math.isnan(size) else size
            top = max(top, _in_order(bits_of(size)))
            place = min(max(size, 0.0) * bins_a_unit, BINS - 1.0)
            bins[i] = np.int32(BINS if math.isnan(own[i]) else place)
        for i in range(length):
            counts[row, bins[i]] += 1
        largest[row] = from_bits(_in_order(top))


@entry(writes(2), float64, int64, writes(1), writes(1), writes(1, int64))
def read_sums(
    sums: Floats, scale: float, bits: int, values: Floats, weights: Floats, bounds: Array
) -> None:
    """Put each row's Gauss points into values[bounds[row]:bounds[row + 1]], and their weights."""
    end = bounds[0] = 0
    for row in range(sums.shape[0]):
        points = points_of_table(sums[row], scale, 1.0, bits)
        for i in range(points.shape[1]):
            values[end], weights[end] = points[X, i], points[WEIGHT, i]
            end += weights[end] > 0
        bounds[row + 1] = end


@entry(reads(2, int32), reads(1), reads(1), writes(1))
def least_simes_ratios(counts: Array, at_tops: Floats, least: Floats, out: Floats) -> None:
    """A bound from below on each row's least p_(k) / k, up to `LARGEST_PVALUE` over its length.

    No p-value is below that at the top of its bin, or below its row's `least`.
    """
    for row in range(counts.shape[0]):
        rank, ratio = 0, 1.0
        for j in range(BINS - 1, -1, -1):
            rank += counts[row, j]
            pvalue = max(at_tops[j], least[row])
            if pvalue < ratio * rank:
                ratio = pvalue / rank
        out[row] = min(ratio, LARGEST_PVALUE / max(rank, 1))
