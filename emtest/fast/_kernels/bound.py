"""An upper bound on the EM-test's objective within a box. docs/method.md derives it.

A ladder is a list of ever finer summaries, and then the given points. Each value comes from the
first of them whose error is allowed.
"""

import math
from typing import NamedTuple

from emtest._core.types import Floats
from emtest._jit import inline, kernel
from emtest.fast._kernels.accuracy import RAW, Grid, Quadrature, Terms, summary_error
from emtest.fast._kernels.cells import X
from emtest.fast._kernels.lanes import (
    SCRATCH,
    WIDTH,
    any_less,
    load,
    magnitude,
    scratch,
    spread,
    store,
    total,
    where_less,
)
from emtest.fast._kernels.newton import Problem
from emtest.fast._kernels.report import PASSES, VISITS
from emtest.fast._kernels.vector_math import exp_negative, larger_of, log1p_unit

_CORNERS = 8  # the three bits of a corner's number say on which sides it lies high
_NEGLIGIBLE = 40.0  # exp(-40) is lost in rounding


class Box(NamedTuple):
    """A centre, and the half-width of each side."""

    mu: float
    log_v1: float
    log_v2: float
    half_mu: float
    half_log_v1: float
    half_log_v2: float


class Tangent(NamedTuple):
    """What a component adds to the bound, at one end of its side."""

    height: float  # k(sigma) - log(sigma)
    precision: float
    penalty: float  # p_n(sigma) + 2 a_n k(sigma), less its value at the null


class Value(NamedTuple):
    """The bound's function at one point, as a summary gives it."""

    gain: float
    error: float
    weight: float  # of the second component, roughly
    level: int


@inline
def _k(step: float) -> float:
    """k(sigma), where log sigma² lies a step from the centre."""
    return (step + math.expm1(-step)) / 2


@inline
def _tangent(log_variance: float, precision: float, ratio: float, a: float) -> Tangent:
    """From the centre's log variance and precision, where the precision is `ratio` times that."""
    height = (ratio - 1 - log_variance) / 2
    return Tangent(height, precision * ratio, a * (2 * height + 1 - precision * ratio))


@inline
def _ends(log_variance: float, half: float, a: float) -> tuple[Tangent, Tangent]:
    """At the low end of a side, and at its high end."""
    precision = math.exp(-log_variance)
    ratio = math.exp(half)
    low = _tangent(log_variance, precision, ratio, a)
    return low, _tangent(log_variance, precision, 1 / ratio, a)


@inline
def _log_ratio(points: Floats, terms: Terms) -> tuple[float, float]:
    """Of the likelihood to the null's; and a rough sum of the second component's weights."""
    null_height, height, mu, precision1, precision2 = terms
    ratio = weight = spread(0.0)
    size = points.shape[1]
    odds, counts, leads = scratch(SCRATCH), scratch(SCRATCH), scratch(SCRATCH)
    # Three short loops overlap better than one, and the last two skip what one component owns.
    for start in range(0, size, SCRATCH):
        shared = 0
        for i in range(start, min(start + SCRATCH, size), WIDTH):
            x = load(points, i)
            count = load(points, size + i)
            null = null_height - (precision1 - 1) / 2 * (x * x)
            other = height - precision2 / 2 * ((x - mu) * (x - mu)) + 0.5 * (x * x)
            ratio = ratio + count * larger_of(null, other)
            weight = weight + where_less(null, other, count, 0.0)
            store(leads, shared, other - null)
            store(counts, shared, count)
            shared += WIDTH * any_less(magnitude(other - null), _NEGLIGIBLE)
        for i in range(0, shared, WIDTH):
            store(odds, i, exp_negative(magnitude(load(leads, i))))
        for i in range(0, shared, WIDTH):
            ratio = ratio + load(counts, i) * log1p_unit(load(odds, i))
            lesser = load(counts, i) * load(odds, i) * (1.0 - 0.5 * load(odds, i))
            weight = weight + where_less(0.0, load(leads, i), 0.0 - lesser, lesser)
    return total(ratio), total(weight)


@kernel
def _value_at(
    ladder: list[Quadrature],
    problem: Problem,
    mu: float,
    step: float,
    first: Tangent,
    second: Tangent,
    allowed: float,
    work: Floats,
) -> Value:
    """The corner's mean lies a step from the centre's, `mu`."""
    null_height = problem.log_rest + first.height
    height = problem.log_alpha + second.height + second.precision * step * step / 2
    terms = Terms(null_height, height, mu + step, first.precision, second.precision)
    for level in range(len(ladder)):
        points, cells = ladder[level]
        error = summary_error(cells, terms)
        if error <= allowed:
            break
    ratio, weight = _log_ratio(points, terms)
    work[PASSES] += 1
    work[VISITS] += points.shape[1]
    return Value(ratio + problem.log_alpha + first.penalty + second.penalty, error, weight, level)


@inline
def centre_value(
    ladder: list[Quadrature], problem: Problem, box: Box, allowed: float, work: Floats
) -> Value:
    """There the tangents touch, so this is the objective itself."""
    first = _tangent(box.log_v1, math.exp(-box.log_v1), 1.0, problem.penalty)
    second = _tangent(box.log_v2, math.exp(-box.log_v2), 1.0, problem.penalty)
    return _value_at(ladder, problem, box.mu, 0.0, first, second, allowed, work)


@inline
def upper_bound(
    ladder: list[Quadrature],
    problem: Problem,
    box: Box,
    start: int,
    enough: float,
    allowed: float,
    work: Floats,
) -> tuple[Value, int]:
    """The corner with the most gain and error, and its number.

    The corners are tried from `start`, and the first that passes `enough` ends the work.
    """
    firsts = _ends(box.log_v1, box.half_log_v1, problem.penalty)
    seconds = _ends(box.log_v2, box.half_log_v2, problem.penalty)
    highest = Value(-math.inf, 0.0, 0.0, 0)
    for turn in range(_CORNERS):
        number = start ^ turn
        step = box.half_mu if number & 1 else -box.half_mu
        first = firsts[number >> 1 & 1]
        second = seconds[number >> 2]
        value = _value_at(ladder, problem, box.mu, step, first, second, allowed, work)
        if value.gain < enough < value.gain + value.error and value.level < len(ladder) - 1:
            smaller = (enough - value.gain) / 2
            value = _value_at(ladder, problem, box.mu, step, first, second, smaller, work)
        if not value.gain + value.error <= enough:  # NaN proves nothing either
            return value, number
        if value.gain + value.error > highest.gain + highest.error:
            highest = value
    return highest, start


@inline
def first_box(points: Floats, grid: Grid, n: float, a: float) -> Box:
    """Every stationary point lies in it."""
    least = most = points[X, 0]
    for i in range(points.shape[1]):
        least = min(least, points[X, i])
        most = max(most, points[X, i])
    half_mu = (most - least) / 2
    if grid.bits != RAW:  # the values may lie a cell beyond the points
        half_mu += (max(most, -least) + abs(grid.centre)) / (1 << grid.bits)
    widest = math.log(n + 2 * a) - math.log(2 * a)
    return Box((least + most) / 2, 0.0, 0.0, half_mu, widest, widest)


@inline
def halves(box: Box, weight: float, problem: Problem) -> tuple[Box, Box]:
    """Cut the side that adds most to the bound, given the second component's weight."""
    mu, log_v1, log_v2, half_mu, half_1, half_2 = box
    by_mu = weight * half_mu * half_mu * math.exp(-log_v2) / 2
    by_v1 = (problem.n - weight + 2 * problem.penalty) * _k(-half_1)
    by_v2 = (weight + 2 * problem.penalty) * _k(-half_2)
    step_mu = step_1 = step_2 = 0.0
    if by_mu > max(by_v1, by_v2):
        half_mu = step_mu = half_mu / 2
    elif by_v1 > by_v2:
        half_1 = step_1 = half_1 / 2
    else:
        half_2 = step_2 = half_2 / 2
    return (
        Box(mu - step_mu, log_v1 - step_1, log_v2 - step_2, half_mu, half_1, half_2),
        Box(mu + step_mu, log_v1 + step_1, log_v2 + step_2, half_mu, half_1, half_2),
    )
