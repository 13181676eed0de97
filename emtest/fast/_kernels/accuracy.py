"""Bound the error that comes from using a summary in place of the values."""

import math
from typing import NamedTuple

from emtest._core.types import Floats
from emtest.fast._jit import leaf
from emtest.fast._kernels.lanes import bits_of, from_bits
from emtest.fast._kernels.newton import Four

RAW = 0  # in place of a grid's bits: the points are the values themselves
_EXPONENT = 2047 << 52


class Grid(NamedTuple):
    """The cells behind some standardised points, in the terms of `cells.py`."""

    scale: float
    offset: float
    bits: int


@leaf
def summary_error(points: Floats, grid: Grid, state: Four) -> float:
    """The most that the gain at (alpha, mu, sigma1², sigma2²) can be off.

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
    error = 0.0
    for i in range(points.shape[1]):
        x = points[0, i]
        u = (abs(x) * grid.scale + grid.offset) * (1 + 1e-9)
        h = from_bits(bits_of(u) & _EXPONENT) * half_cell
        q = level + 0.5 * (x * x * precision1 - (x - mu) ** 2 * precision2)
        slope = abs(x * precision1 - (x - mu) * precision2) + 2 * h * bend
        nearest = min(abs(q) - 2 * h * slope, 700.0)
        # A power of two is a cheap upper bound on min(1, 8 exp(-nearest)).
        activity = from_bits((1023 + min(4 - int(max(nearest, 0.0) * 1.44), 0)) << 52)
        rule = 1.07 * activity * (h * h * (slope * slope + 2.9 * bend)) ** 4 / (64 * 40320)
        # Rounding in the power sums shows once a component is far narrower than its cell.
        rounding = 1e-11 * max(h * h * (precision2 if q > 0 else precision1) - 1, 0.0)
        error += points[1, i] * (rule + rounding)
    return error


@leaf
def is_accurate(points: Floats, grid: Grid, state: Four, gain: float) -> bool:
    """Whether the bound on the statistic is within a fifth of the agreement tolerance."""
    return 2 * summary_error(points, grid, state) < (1e-6 + 2e-8 * abs(gain)) / 5
