"""Newton's method in a trust region and a box, for up to four parameters."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from emtest._core.types import Floats
from emtest._jit import inline

Four: TypeAlias = tuple[float, float, float, float]
Ten: TypeAlias = tuple[float, float, float, float, float, float, float, float, float, float]

_LONGEST_STEP = 1.5  # in log variances and widths; the quadratic model is no guide beyond
_LOOSEST = 3e-2  # a climb this near its peak is within the margin of the polishing
_DAMPING_RATIO = 3.0  # from one try to the next
_MOST_DAMPING = 1e100  # only ends a failure


class Problem(NamedTuple):
    """What to maximise. Equal bounds hold a parameter fixed."""

    kind: int
    n: float
    penalty: float
    lower: Four
    upper: Four
    alpha: float  # where it is fixed; the next two save logarithms
    log_alpha: float
    log_rest: float
    rough: float  # the step at which a climb on a summary may stop


class Local(NamedTuple):
    """The objective around a point. Derivatives in the second parameter are per `unit`."""

    value: float
    gradient: Four
    curvature: Ten  # minus the Hessian: its lower triangle, row by row
    metric: Four  # a positive diagonal, whose multiples damp the step
    unit: float


Objective: TypeAlias = Callable[[Floats, Problem, Four], Local]


@inline
def usual_roughness(n: float) -> float:
    """Near the null, a long sample has a flat, curved ridge, on which a loose climb stops early."""
    return min(_LOOSEST, 2 / math.sqrt(n))


@inline
def clip(theta: Four, problem: Problem) -> Four:
    (low0, low1, low2, low3), (high0, high1, high2, high3) = problem.lower, problem.upper
    t0, t1, t2, t3 = theta
    return (
        min(max(t0, low0), high0),
        min(max(t1, low1), high1),
        min(max(t2, low2), high2),
        min(max(t3, low3), high3),
    )


@inline
def _is_free(value: float, slope: float, low: float, high: float) -> float:
    """0 for a parameter that presses against its bound, else 1."""
    return 1.0 if (value < high if slope > 0 else value > low) else 0.0


@inline
def _damped_step(here: Local, free: Four, damping: float) -> tuple[Four, float]:
    """The step and its length, by LDL factors. The length is infinite if it is not uphill."""
    h00, h10, h11, h20, h21, h22, h30, h31, h32, h33 = here.curvature
    (g0, g1, g2, g3), (m0, m1, m2, m3), (f0, f1, f2, f3) = here.gradient, here.metric, free
    h10, h20, h21 = h10 * f1 * f0, h20 * f2 * f0, h21 * f2 * f1
    h30, h31, h32 = h30 * f3 * f0, h31 * f3 * f1, h32 * f3 * f2
    r0 = 1 / (h00 + damping * m0) if f0 else 1.0
    l10, l20, l30 = h10 * r0, h20 * r0, h30 * r0
    r1 = 1 / (h11 + damping * m1 - l10 * h10) if f1 else 1.0
    h21, h31 = h21 - l20 * h10, h31 - l30 * h10
    l21, l31 = h21 * r1, h31 * r1
    r2 = 1 / (h22 + damping * m2 - l20 * h20 - l21 * h21) if f2 else 1.0
    h32 = h32 - l30 * h20 - l31 * h21
    l32 = h32 * r2
    r3 = 1 / (h33 + damping * m3 - l30 * h30 - l31 * h31 - l32 * h32) if f3 else 1.0
    y0 = g0 * f0
    y1 = g1 * f1 - l10 * y0
    y2 = g2 * f2 - l20 * y0 - l21 * y1
    d3 = (g3 * f3 - l30 * y0 - l31 * y1 - l32 * y2) * r3
    d2 = y2 * r2 - l32 * d3
    d1 = y1 * r1 - l21 * d2 - l31 * d3
    d0 = y0 * r0 - l10 * d1 - l20 * d2 - l30 * d3
    length = math.sqrt(d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3)
    uphill = r0 > 0 and r1 > 0 and r2 > 0 and r3 > 0 and length < math.inf
    return (d0, d1, d2, d3), length if uphill else math.inf


@inline
def propose(
    here: Local, theta: Four, problem: Problem, radius: float, damping: float
) -> tuple[Four, float, float, float]:
    """The next point, the step's length, its predicted gain, and the damping (0 if none)."""
    (g0, g1, g2, g3), (t0, t1, t2, t3) = here.gradient, theta
    (low0, low1, low2, low3), (high0, high1, high2, high3) = problem.lower, problem.upper
    free = (
        _is_free(t0, g0, low0, high0),
        _is_free(t1, g1, low1, high1),
        _is_free(t2, g2, low2, high2),
        _is_free(t3, g3, low3, high3),
    )
    used = 0.0
    while True:
        (d0, d1, d2, d3), length = _damped_step(here, free, used)
        if length <= min(radius, _LONGEST_STEP) or not used < _MOST_DAMPING:
            break
        least = max(damping / (_DAMPING_RATIO * _DAMPING_RATIO), 1 / _MOST_DAMPING)
        used = max(_DAMPING_RATIO * used, least)
    gain = 0.5 * (g0 * d0 + g1 * d1 + g2 * d2 + g3 * d3)
    moved = (t0 + d0, t1 + d1 * here.unit, t2 + d2, t3 + d3)
    return clip(moved, problem), length, gain, used
