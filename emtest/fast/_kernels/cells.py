"""Summarise values as a few weighted points, by way of eight power sums a cell.

The grid is that of floating-point numbers. With u = |x| * scale + offset, each doubling of u is
cut into 2**bits cells, so the bits of u give both the cell and the place within it. A table has
a row of sums for each cell and sign, then a row for values past the last cell, and one for NaN.

Points are an array with a row of values and a row of weights, padded with zero weights to a
multiple of the vector width.
"""

import math

import numpy as np
from numba import float64, int64

from emtest._core.types import Floats
from emtest.fast._jit import entry, inline, kernel, reads, writes
from emtest.fast._kernels.gauss import NODES, ORDER, WEIGHTS, WORK_ROWS, gauss_rule
from emtest.fast._kernels.lanes import (
    WIDTH,
    Lanes,
    address_of,
    bits_of,
    from_bits,
    load,
    magnitude,
    or_bits,
    prefetch,
    shift_bits_left,
    shift_bits_right,
    spread,
    store,
    where_less,
)

_LAG, _RING, _PREFETCH = 4 * WIDTH, 32 * WIDTH, 32 * WIDTH
_BITS = np.array([float(lane >> bit & 1) for bit in range(3) for lane in range(WIDTH)])


@kernel
def _aligned_zeros(size: int) -> Floats:
    """Vectors that straddle two cache lines are about twice as slow."""
    spare = np.zeros(size + WIDTH)
    start = -(address_of(spare) // 8) % WIDTH
    return spare[start : start + size]


@kernel
def new_points(rows: int, count: int) -> Floats:
    padded = -(-count // WIDTH) * WIDTH
    return _aligned_zeros(rows * padded).reshape((rows, padded))


@inline
def _slot(start: int) -> int:
    return 4 * start & (_RING - 1)


@inline
def _locate(x: Lanes, grid: tuple[float, float, float, int], ring: Floats, slot: int) -> None:
    """Note each value's row (as integer bits), and d, d² and d⁴ for its place d in the cell."""
    scale, offset, top, bits = grid
    u, next_row = magnitude(x) * scale + offset, from_bits(WIDTH)
    side = where_less(u, top, where_less(x, 0.0, next_row, 0.0), where_less(0.0, u, 0.0, next_row))
    u = where_less(u, top, u, top)
    store(ring, slot, or_bits(shift_bits_left(shift_bits_right(u, 52 - bits), 4), side))
    d = or_bits(shift_bits_right(shift_bits_left(u, 12 + bits), 12), spread(2.0)) - 3.0
    store(ring, slot + WIDTH, d)
    store(ring, slot + 2 * WIDTH, d * d)
    store(ring, slot + 3 * WIDTH, (d * d) * (d * d))


@inline
def _powers(ring: Floats, i: int, pattern: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    """1, d, ... d⁷ from d, d² and d⁴: each lane takes those that the bits of its number name."""
    first = where_less(0.0, pattern[0], ring[i + WIDTH], 1.0)
    second = where_less(0.0, pattern[1], ring[i + 2 * WIDTH], 1.0)
    return first * second * where_less(0.0, pattern[2], ring[i + 3 * WIDTH], 1.0)


@kernel
def _accumulate(
    values: Floats, weights: Floats, scale: float, offset: float, bits: int, table: Floats
) -> None:
    """Add the values to the table. Empty `weights` are all 1."""
    size, ring, rest = values.size, _aligned_zeros(_RING), np.zeros(WIDTH)
    whole = size - size % WIDTH
    for i in range(whole, size):
        rest[i - whole] = values[i]
    top = from_bits(bits_of(offset) + ((table.size // (2 * WIDTH) - 1) << (52 - bits)))
    grid, origin = (scale, offset, top, bits), bits_of(offset) >> (52 - bits) << 4
    # `scale` hides the pattern from LLVM, which would turn cheap masked loads into shuffles.
    pattern = load(_BITS, 0) * scale, load(_BITS, WIDTH) * scale, load(_BITS, 2 * WIDTH) * scale
    # Locating vectorises across values, and adding across powers. With the second running a little
    # behind the first, its stores overlap the first's arithmetic.
    start = -_LAG
    while start < size:
        if start == 0 and not weights.size:  # the usual case, in a loop with no branches
            for start in range(0, whole - _LAG, WIDTH):
                prefetch(values, start + _PREFETCH)
                _locate(load(values, start + _LAG), grid, ring, _slot(start + _LAG))
                for i in range(WIDTH):
                    row = bits_of(ring[_slot(start) + i]) - origin
                    store(table, row, load(table, row) + _powers(ring, _slot(start) + i, pattern))
            start = max(whole - _LAG, 0)
        x = load(values, start + _LAG) if start + _LAG < whole else load(rest, 0)
        _locate(x, grid, ring, _slot(start + _LAG))
        for i in range(min(WIDTH, size - start) if start >= 0 else 0):
            row = bits_of(ring[_slot(start) + i]) - origin
            sums = _powers(ring, _slot(start) + i, pattern)
            store(
                table, row, load(table, row) + sums * (weights[start + i] if weights.size else 1.0)
            )
        start += WIDTH


@kernel
def _read_table(table: Floats, scale: float, offset: float, bits: int) -> Floats:
    """The table's weighted points, in ascending order."""
    cells = table.size // (2 * WIDTH) - 1
    filled = 0
    for row in range(2 * cells):
        filled += table[WIDTH * row] > 0
    points = new_points(2, ORDER * filled)
    work = np.empty((WORK_ROWS, 2 * ORDER))
    count = 0
    for position in range(-cells, cells):
        negative = position < 0
        cell = -1 - position if negative else position
        start = WIDTH * (2 * cell + negative)
        if not table[start] > 0:
            continue
        low = from_bits(bits_of(offset) + (cell << (52 - bits)))
        half_width = 0.5 * (from_bits(bits_of(low) + (1 << (52 - bits))) - low)
        size = gauss_rule(table, start, work)
        for i in range(size):
            node = size - 1 - i if negative else i
            x = (low - offset + half_width * (1 + work[NODES, node])) / scale
            points[0, count] = -x if negative else x
            points[1, count] = work[WEIGHTS, node]
            count += 1
    trimmed = new_points(2, count)
    for i in range(trimmed.shape[1]):
        trimmed[0, i] = points[0, min(i, count - 1)]
        trimmed[1, i] = points[1, i]
    return trimmed


@kernel
def compress(points: Floats, knee: float, bits: int) -> Floats:
    """Fewer points, in ascending order, from cells at most (|x| + knee) / 2**bits wide."""
    largest = 0
    for x in points[0]:
        largest = max(largest, bits_of(abs(x)))  # integers, unlike floats, vectorise here
    cells = (int(math.log2(from_bits(largest) / knee + 1) + 1e-9) + 1) << bits
    table = _aligned_zeros(2 * WIDTH * (cells + 1))
    _accumulate(points[0], points[1], 1 / knee, 1.0, bits, table)
    return _read_table(table, 1 / knee, 1.0, bits)


@entry(reads(1), reads(1), float64, float64, int64, writes(1))
def accumulate(
    values: Floats, weights: Floats, scale: float, offset: float, bits: int, table: Floats
) -> None:
    _accumulate(values, weights, scale, offset, bits, table)


@entry(writes(1), float64, float64, int64)
def read_table(table: Floats, scale: float, offset: float, bits: int) -> Floats:
    return _read_table(table, scale, offset, bits)
