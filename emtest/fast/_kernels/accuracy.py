"""Bound the error that comes from using a summary in place of the values."""

import math
from typing import NamedTuple

from emtest._core.types import Floats
from emtest._jit import inline, kernel
from emtest.fast._kernels.cells import WEIGHT, X, new_points
from emtest.fast._kernels.lanes import (
    BIAS,
    MANTISSA,
    WIDTH,
    Lanes,
    bits_of,
    from_bits,
    load,
    magnitude,
    shift_bits_left,
    spread,
    total,
    where_less,
)
from emtest.fast._kernels.vector_math import positive_part

RAW = 0  # in place of a grid's bits: the points are the values themselves
# The envelope of the eighth derivative, which the tests check: see docs/engine.md.
_ENVELOPE, _BEND_WEIGHT, _GAUSS_DIVISOR = 1.07, 2.9, 64 * math.factorial(8)
_LOG2_E, _LOG2_HEIGHT = 1.44, 4.0  # rounded to the safe side, for 8 exp(-|q|) as a power of two
_ROUNDER = 2.0**MANTISSA  # adding it rounds to a whole number, which is left in the low bits
_ROUNDING = 1e-11  # of the seventh power sum, as seen through the Gauss rule
_EDGE_SLACK = 1e-9  # a point this near a cell's edge may belong to either side
_ABSOLUTE, _RELATIVE, _SHARE = 1e-6, 1e-8, 0.2  # the agreement tolerance, and the share allowed

# The rows of an array of cells. Every value of a cell is within `_REACH` of its middle, and
# `_SPREAD` is the sum of the squared half-widths of the cells that the values have passed through.
_MIDDLE, _REACH, _SPREAD, _COUNT, _ROWS = range(5)


class Grid(NamedTuple):
    """The cells behind some standardised points, in the terms of `cells.py`."""

    scale: float
    offset: float
    bits: int
    centre: float


NO_GRID = Grid(1.0, 1.0, RAW, 0.0)


class Quadrature(NamedTuple):
    """Standardised points, and the cells that they stand for. Raw values have none."""

    points: Floats
    cells: Floats


class Terms(NamedTuple):
    """The two components' log densities: each is its height less precision * distance² / 2."""

    null_height: float
    height: float
    mu: float
    precision1: float
    precision2: float


@inline
def _cell_at(distance: float, grid: Grid) -> tuple[float, float]:
    """The middle and the half-width of the cell at a distance from the grid's centre."""
    u = bits_of(distance * grid.scale + grid.offset)
    dropped = MANTISSA - grid.bits
    low = from_bits(u >> dropped << dropped)
    high = from_bits((u >> dropped) + 1 << dropped)
    return ((low + high) / 2 - grid.offset) / grid.scale, (high - low) / 2 / grid.scale


@kernel
def quadrature(points: Floats, grid: Grid, source: Grid) -> Quadrature:
    """Points that were made on a grid, from raw values or from a summary on the `source` grid."""
    size = 0 if grid.bits == RAW else points.shape[1]
    found = new_points(_ROWS, size)
    count = 0
    for i in range(size):
        away = points[X, i] - grid.centre
        middle, half = _cell_at(abs(away), grid)
        is_on_an_edge = abs(abs(away) - middle) > half - _EDGE_SLACK * (middle + half)
        middle = grid.centre + math.copysign(middle, away)
        reach = half
        if is_on_an_edge:  # the next cell may be twice as wide
            half *= 2
            middle, reach = points[X, i], 2 * half
        earlier = 0.0
        if source.bits != RAW:
            earlier = _cell_at((abs(middle - source.centre) + reach) * (1 + _EDGE_SLACK), source)[1]
        if count == 0 or middle != found[_MIDDLE, count - 1]:
            found[_MIDDLE, count] = middle
            found[_REACH, count] = reach + 2 * earlier
            found[_SPREAD, count] = half * half + earlier * earlier
            count += 1
        found[_COUNT, count - 1] += points[WEIGHT, i]
    cells = new_points(_ROWS, count)
    for row in range(_ROWS):
        for i in range(count):
            cells[row, i] = found[row, i]
    return Quadrature(points, cells)


@inline
def _activity(nearest: Lanes) -> Lanes:
    """A power of two that is at least min(1, 8 exp(-nearest))."""
    halvings = positive_part(nearest * _LOG2_E - _LOG2_HEIGHT)
    halvings = where_less(halvings, BIAS / 2, halvings, BIAS / 2)
    return shift_bits_left((float(BIAS) - halvings) + _ROUNDER, MANTISSA)


@inline
def summary_error(cells: Floats, terms: Terms) -> float:
    """The most that the log-likelihood can be off.

    The log density is a quadratic, which Gauss points sum exactly, plus log(1 + exp(q)) for a
    quadratic q. So a cell of half-width h adds at most count * h⁸ / (64 * 8!) times the largest
    eighth derivative of that term, and never more than the term's own size. docs/engine.md has
    the rest.
    """
    null_height, height, mu, precision1, precision2 = terms
    bend = abs(precision1 - precision2)
    error = spread(0.0)
    size = cells.shape[1]
    for i in range(0, size, WIDTH):
        x = load(cells, _MIDDLE * size + i)
        reach = load(cells, _REACH * size + i)
        h2 = load(cells, _SPREAD * size + i)
        d = x - mu
        q = (height - null_height) + 0.5 * (x * x * precision1 - d * d * precision2)
        slope = magnitude(x * precision1 - d * precision2)
        nearest = magnitude(q) - reach * (slope + 0.5 * bend * reach)  # the least |q|, if positive
        slope = slope + reach * bend
        square = h2 * (slope * slope + _BEND_WEIGHT * bend)
        by_derivative = (square * square) * (square * square) * (_ENVELOPE / _GAUSS_DIVISOR)
        by_size = 2.0 * (1.0 + positive_part(0.0 - nearest))  # once for each of the two grids
        rule = _activity(nearest) * where_less(by_derivative, by_size, by_derivative, by_size)
        # Rounding in the power sums shows once a component is far narrower than its cell.
        excess = positive_part(h2 * where_less(0.0, q, precision2, precision1) - 1.0)
        error = error + load(cells, _COUNT * size + i) * (rule + _ROUNDING * excess)
    return total(error)


@inline
def allowed_error(gain: float) -> float:
    """For the gain, which is half the statistic."""
    return _SHARE * (_ABSOLUTE / 2 + _RELATIVE * abs(gain))
