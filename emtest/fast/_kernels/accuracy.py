"""Bound the error that comes from using a summary in place of the values."""

import math
from typing import NamedTuple

from emtest._core.types import Floats
from emtest._jit import inline, kernel
from emtest.fast._kernels.lanes import (
    BIAS,
    MANTISSA,
    WIDTH,
    Lanes,
    load,
    magnitude,
    shift_bits_left,
    shift_bits_right,
    spread,
    total,
    where_less,
)
from emtest.fast._kernels.normal import State

RAW = 0  # in place of a grid's bits: the points are the values themselves
# The envelope of the eighth derivative, which the tests check: see docs/engine.md.
_ENVELOPE, _BEND_WEIGHT, _GAUSS_DIVISOR = 1.07, 2.9, 64 * math.factorial(8)
_LOG2_E, _LOG2_HEIGHT = 1.44, 4.0  # rounded to the safe side, for 8 exp(-|q|) as a power of two
_ROUNDER = 2.0**MANTISSA  # adding it rounds to a whole number, which is left in the low bits
_ROUNDING = 1e-11  # of the seventh power sum, as seen through the Gauss rule
_EDGE_SLACK = 1 + 1e-9  # a point on a cell's edge counts with the wider cell
_ABSOLUTE, _RELATIVE, _SHARE = 1e-6, 1e-8, 0.2  # the agreement tolerance, and the share allowed


class Grid(NamedTuple):
    """The cells behind some standardised points, in the terms of `cells.py`."""

    scale: float
    offset: float
    bits: int
    centre: float


@inline
def _activity(nearest: Lanes) -> Lanes:
    """A power of two that is at least min(1, 8 exp(-nearest))."""
    halvings = nearest * _LOG2_E - _LOG2_HEIGHT
    halvings = where_less(0.0, halvings, halvings, 0.0)
    halvings = where_less(halvings, BIAS - 1.0, halvings, BIAS - 1.0)
    return shift_bits_left((float(BIAS) - halvings) + _ROUNDER, MANTISSA)


@kernel
def summary_error(points: Floats, grid: Grid, state: State) -> float:
    """The most that the gain at this state can be off.

    The log density is a quadratic, which Gauss points sum exactly, plus log(1 + exp(q)) for a
    quadratic q. So a cell of half-width h adds at most count * h⁸ / (64 * 8!) times the largest
    eighth derivative of that term. docs/engine.md has the rest.
    """
    if grid.bits == RAW:
        return 0.0
    alpha, mu, v1, v2 = state
    precision1, precision2 = 1 / v1, 1 / v2
    level = math.log(alpha / (1 - alpha)) + 0.5 * math.log(v1 / v2)
    bend, half_cell = abs(precision1 - precision2), 0.5 / (1 << grid.bits) / grid.scale
    error, size = spread(0.0), points.shape[1]
    for i in range(0, size, WIDTH):
        x = load(points, i)
        u, d = (magnitude(x - grid.centre) * grid.scale + grid.offset) * _EDGE_SLACK, x - mu
        h = shift_bits_left(shift_bits_right(u, MANTISSA), MANTISSA) * half_cell
        q = level + 0.5 * (x * x * precision1 - d * d * precision2)
        slope = magnitude(x * precision1 - d * precision2) + 2.0 * h * bend
        square = h * h * (slope * slope + _BEND_WEIGHT * bend)
        rule = _activity(magnitude(q) - 2.0 * h * slope) * (square * square) * (square * square)
        # Rounding in the power sums shows once a component is far narrower than its cell.
        excess = h * h * where_less(0.0, q, precision2, precision1) - 1.0
        excess = where_less(0.0, excess, excess, 0.0)
        both = rule * (_ENVELOPE / _GAUSS_DIVISOR) + _ROUNDING * excess
        error = error + load(points, size + i) * both
    return total(error)


@inline
def allowed_error(gain: float) -> float:
    """For the gain, which is half the statistic."""
    return _SHARE * (_ABSOLUTE / 2 + _RELATIVE * abs(gain))
