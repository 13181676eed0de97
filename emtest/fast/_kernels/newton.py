"""Newton's method in a trust region and a box, for up to four parameters."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from emtest._core.types import Floats
from emtest.fast._jit import inline

Four: TypeAlias = tuple[float, float, float, float]
Ten: TypeAlias = tuple[float, float, float, float, float, float, float, float, float, float]

_LONGEST_STEP = 1.5


class Problem(NamedTuple):
    """What to maximise. Equal bounds hold a parameter fixed."""

    kind: int
    n: float
    penalty: float
    lower: Four
    upper: Four
    log_alpha: float  # these two save logarithms where alpha is fixed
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
    return min(3e-2, 2 / math.sqrt(n))


@inline
def clip(theta: Four, problem: Problem) -> Four:
    low, high = problem.lower, problem.upper
    return (
        min(max(theta[0], low[0]), high[0]),
        min(max(theta[1], low[1]), high[1]),
        min(max(theta[2], low[2]), high[2]),
        min(max(theta[3], low[3]), high[3]),
    )


@inline
def _is_free(i: int, theta: Four, gradient: Four, problem: Problem) -> float:
    """0 for a parameter that presses against its bound, else 1."""
    if gradient[i] > 0:
        return 1.0 if theta[i] < problem.upper[i] else 0.0
    return 1.0 if theta[i] > problem.lower[i] else 0.0


@inline
def _damped_step(here: Local, free: Four, damping: float) -> tuple[Four, float]:
    """The step and its length, by LDL factors. The length is infinite if it is not uphill."""
    h, g, m = here.curvature, here.gradient, here.metric
    f0, f1, f2, f3 = free
    h10, h20, h21 = h[1] * f1 * f0, h[3] * f2 * f0, h[4] * f2 * f1
    h30, h31, h32 = h[6] * f3 * f0, h[7] * f3 * f1, h[8] * f3 * f2
    r0 = 1 / (h[0] + damping * m[0]) if f0 else 1.0
    l10, l20, l30 = h10 * r0, h20 * r0, h30 * r0
    r1 = 1 / (h[2] + damping * m[1] - l10 * h10) if f1 else 1.0
    h21, h31 = h21 - l20 * h10, h31 - l30 * h10
    l21, l31 = h21 * r1, h31 * r1
    r2 = 1 / (h[5] + damping * m[2] - l20 * h20 - l21 * h21) if f2 else 1.0
    h32 = h32 - l30 * h20 - l31 * h21
    l32 = h32 * r2
    r3 = 1 / (h[9] + damping * m[3] - l30 * h30 - l31 * h31 - l32 * h32) if f3 else 1.0
    y0 = g[0] * f0
    y1 = g[1] * f1 - l10 * y0
    y2 = g[2] * f2 - l20 * y0 - l21 * y1
    d3 = (g[3] * f3 - l30 * y0 - l31 * y1 - l32 * y2) * r3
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
    g = here.gradient
    free = (
        _is_free(0, theta, g, problem),
        _is_free(1, theta, g, problem),
        _is_free(2, theta, g, problem),
        _is_free(3, theta, g, problem),
    )
    used = 0.0
    while True:
        d, length = _damped_step(here, free, used)
        if length <= min(radius, _LONGEST_STEP) or not used < 1e100:
            break
        used = max(3 * used, damping / 9, 1e-100)
    gain = 0.5 * (g[0] * d[0] + g[1] * d[1] + g[2] * d[2] + g[3] * d[3])
    moved = (theta[0] + d[0], theta[1] + d[1] * here.unit, theta[2] + d[2], theta[3] + d[3])
    return clip(moved, problem), length, gain, used
