"""Summarise values as a few weighted points, through eight power sums a cell.

The grid is that of floating-point numbers. With u = |x| * scale + offset, each doubling of u is
cut into 2**bits cells, so the bits of u give both the cell and the place within it. A table has
a row of sums for each cell and sign, then a row for values past the last cell, and one for NaN.

Points are an array with a row of values and a row of weights, padded with zero weights to a
multiple of the vector width.
"""

import math

import numpy as np
from numba import float64, int64

from emtest._core.types import Array, Floats
from emtest._jit import entry, inline, kernel, reads, writes
from emtest.fast._kernels.gauss_lanes import ORDER, RULE_SIZE, gauss_rules
from emtest.fast._kernels.lanes import (
    MANTISSA,
    WIDTH,
    Lanes,
    add_twice,
    address_of,
    bits_of,
    from_bits,
    load,
    magnitude,
    or_bits,
    prefetch,
    scratch,
    shift_bits_left,
    shift_bits_right,
    spread,
    store,
    store_powers,
    where_less,
)

X, WEIGHT = range(2)  # the rows of an array of points
_SLACK = 1e-9  # for the rounding of a logarithm
_HEAD = 64 - MANTISSA  # the bits of a double's sign and exponent
_CELL_BITS = 4  # a cell takes 2 * WIDTH places in a table
# In values: how far adding runs behind locating, the gap between them, and the memory's latency.
_LAG, _RING, _PREFETCH = 2 * WIDTH, 32 * WIDTH, 32 * WIDTH
_ROWS, _FOURTH, _LOW, _SLOT = 0, WIDTH, 4 * WIDTH, 8 * WIDTH  # a slot of the ring, and its parts
_LOW_POWERS = 4


@kernel
def aligned_zeros(size: int) -> Floats:
    """Vectors that straddle two cache lines are about twice as slow."""
    spare = np.empty(size + WIDTH)
    for i in range(spare.size):  # np.zeros would take a third of a second to compile
        spare[i] = 0.0
    start = -(address_of(spare) // spare.itemsize) % WIDTH
    return spare[start : start + size]


@kernel
def new_points(rows: int, count: int) -> Floats:
    padded = -(-count // WIDTH) * WIDTH
    return aligned_zeros(rows * padded).reshape((rows, padded))


@inline
def _slot(start: int) -> int:
    return _SLOT // WIDTH * start & (_RING - 1)


@inline
def _locate(x: Lanes, grid: tuple[float, float, float, int], ring: Floats, slot: int) -> None:
    """Note each value's row (as integer bits), and powers of its place d in the cell."""
    scale, offset, top, bits = grid
    u, next_row = magnitude(x) * scale + offset, from_bits(WIDTH)
    side = where_less(u, top, where_less(x, 0.0, next_row, 0.0), where_less(0.0, u, 0.0, next_row))
    u = where_less(u, top, u, top)
    cell = shift_bits_left(shift_bits_right(u, MANTISSA - bits), _CELL_BITS)
    store(ring, slot + _ROWS, or_bits(cell, side))
    d = or_bits(shift_bits_right(shift_bits_left(u, _HEAD + bits), _HEAD), spread(2.0)) - 3.0
    store_powers(ring, slot + _LOW, d)
    store(ring, slot + _FOURTH, (d * d) * (d * d))


@inline
def _add(table: Floats, origin: int, ring: Floats, slot: int, lane: int) -> None:
    row, low = bits_of(ring[slot + _ROWS + lane]) - origin, slot + _LOW + _LOW_POWERS * lane
    add_twice(table, row, ring, low, ring[slot + _FOURTH + lane])


@kernel
def add_to_table(
    values: Floats, weights: Floats, scale: float, offset: float, bits: int, table: Floats
) -> None:
    """Add the values to the table. Empty `weights` are all 1."""
    size, ring, rest = values.size, scratch(_RING), scratch(WIDTH)
    store(rest, 0, spread(0.0))
    whole = size - size % WIDTH
    for i in range(whole, size):
        rest[i - whole] = values[i]
    top = from_bits(bits_of(offset) + ((table.size // (2 * WIDTH) - 1) << (MANTISSA - bits)))
    grid, origin = (scale, offset, top, bits), bits_of(offset) >> (MANTISSA - bits) << _CELL_BITS
    # Locating vectorises across values, and adding across powers. With the second running a little
    # behind the first, its stores overlap the first's arithmetic.
    start = -_LAG
    while start < size:
        if start == 0 and not weights.size:  # the usual case, in a loop with no branches
            for start in range(0, whole - _LAG, WIDTH):
                prefetch(values, start + _PREFETCH)
                _locate(load(values, start + _LAG), grid, ring, _slot(start + _LAG))
                for i in range(WIDTH):
                    _add(table, origin, ring, _slot(start), i)
            start = max(whole - _LAG, 0)
        x = load(values, start + _LAG) if start + _LAG < whole else load(rest, 0)
        _locate(x, grid, ring, _slot(start + _LAG))
        for i in range(min(WIDTH, size - start) if start >= 0 else 0):
            for power in range(_LOW_POWERS if weights.size else 0):
                ring[_slot(start) + _LOW + _LOW_POWERS * i + power] *= weights[start + i]
            _add(table, origin, ring, _slot(start), i)
        start += WIDTH


@kernel
def _list_filled(table: Floats, rows: Array) -> int:
    """Store the rows that hold values, from the most negative cell up. Returns their number."""
    cells, count = table.size // (2 * WIDTH) - 1, 0
    for position in range(-cells, cells):
        rows[count] = 2 * position if position >= 0 else -1 - 2 * position
        count += table[WIDTH * rows[count]] > 0
    return count


@kernel
def _place_rule(
    row: int, rules: Floats, lane: int, grid: tuple[float, float, int], points: Floats, count: int
) -> int:
    """Append a cell's points, given their places within it. Returns the new count."""
    (scale, offset, bits), negative = grid, row % 2
    low = from_bits(bits_of(offset) + (row // 2 << (MANTISSA - bits)))
    half_width = 0.5 * (from_bits(bits_of(low) + (1 << (MANTISSA - bits))) - low)
    for i in range(ORDER):
        node = (ORDER - 1 - i if negative else i) * WIDTH + lane
        x = (low - offset + half_width * (1 + rules[node])) / scale
        points[X, count], points[WEIGHT, count] = -x if negative else x, rules[ORDER * WIDTH + node]
        count += points[WEIGHT, count] > 0
    return count


@kernel
def points_of_table(table: Floats, scale: float, offset: float, bits: int) -> Floats:
    """The table's weighted points, in ascending order."""
    rows = np.empty(table.size // WIDTH, np.int64)
    filled, count = _list_filled(table, rows), 0
    points, rules = new_points(2, ORDER * filled), scratch(RULE_SIZE)
    grid = scale, offset, bits
    for first in range(0, filled, WIDTH):
        lanes = min(WIDTH, filled - first)
        gauss_rules(table, rows, first, lanes, rules)
        for lane in range(lanes):
            count = _place_rule(rows[first + lane], rules, lane, grid, points, count)
    trimmed = new_points(2, count)
    for i in range(trimmed.shape[1]):
        trimmed[X, i] = points[X, min(i, count - 1)]
        trimmed[WEIGHT, i] = points[WEIGHT, i] if i < count else 0.0
    return trimmed


@kernel
def compress(points: Floats, knee: float, bits: int, n: float) -> Floats:
    """Fewer points, in ascending order, from cells at most (|x| + knee) / 2**bits wide."""
    largest, size = 0, points.shape[1]
    ones = 0
    for i in range(size):
        largest = max(largest, bits_of(abs(points[X, i])))  # integers, unlike floats, vectorise
        ones += points[WEIGHT, i] == 1 and i < n
    doublings = int(math.log2(from_bits(largest) / knee + 1) + _SLACK) + 1
    table = aligned_zeros(2 * WIDTH * ((doublings << bits) + 1))
    # Plain values, with none missing, are added twice as fast without their weights.
    used, weighted = (ones, 0) if ones == n else (size, size)
    add_to_table(points[X, :used], points[WEIGHT, :weighted], 1 / knee, 1.0, bits, table)
    return points_of_table(table, 1 / knee, 1.0, bits)


@kernel
def compress_about(points: Floats, centre: float, knee: float, bits: int, n: float) -> Floats:
    """`compress`, with the finest cells at a centre."""
    if centre == 0:
        return compress(points, knee, bits, n)
    moved = new_points(2, points.shape[1])
    for i in range(moved.shape[1]):
        moved[X, i] = points[X, i] - centre
        moved[WEIGHT, i] = points[WEIGHT, i]
    summary = compress(moved, knee, bits, n)
    for i in range(summary.shape[1]):
        summary[X, i] += centre
    return summary


@entry(reads(1), reads(1), float64, float64, int64, writes(1))
def accumulate(
    values: Floats, weights: Floats, scale: float, offset: float, bits: int, table: Floats
) -> None:
    add_to_table(values, weights, scale, offset, bits, table)


@entry(writes(1), float64, float64, int64)
def read_table(table: Floats, scale: float, offset: float, bits: int) -> Floats:
    return points_of_table(table, scale, offset, bits)
