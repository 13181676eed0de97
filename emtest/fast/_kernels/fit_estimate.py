"""The estimate, whose alpha is free and has no penalty, and the climbs along its profiles."""

import numpy as np
from numba import boolean, float64, int64

from emtest._core.types import Floats
from emtest._jit import entry, kernel, reads, writes
from emtest.fast._kernels.fit_free import fit_sample
from emtest.fast._kernels.newton import Four, Problem, clip
from emtest.fast._kernels.normal import (
    ESTIMATE,
    FREE_ALPHA,
    LOG_V1,
    climb_normal,
    define,
    log_mean_square,
)
from emtest.fast._kernels.report import REPORT_SIZE
from emtest.fast._kernels.search import EXACT, MOST_STEPS, PEAK_SIZE, put, theta_of


@entry(reads(1), reads(1), int64, float64, float64, float64, reads(2), writes(2), writes(1))
def fit_estimate(
    values: Floats,
    weights: Floats,
    bits: int,
    centre: float,
    n: float,
    penalty: float,
    more_starts: Floats,
    steps: Floats,
    report: Floats,
) -> tuple[Floats, Floats, int]:
    """Returns the points on which it was fitted, the table of peaks, and the winner's row."""
    problem = define(ESTIMATE, n, penalty, 0.5)
    points, found = fit_sample(values, weights, bits, centre, problem, more_starts, steps, report)
    return points, found.peaks[: found.size], found.best


@kernel
def _holding(limits: Four, held: int, theta: Four) -> Four:
    return (
        theta[0] if held >> 0 & 1 else limits[0],
        theta[1] if held >> 1 & 1 else limits[1],
        theta[2] if held >> 2 & 1 else limits[2],
        theta[3] if held >> 3 & 1 else limits[3],
    )


@kernel
def _moved(theta: Four, by: float) -> Four:
    return theta[0], theta[1], theta[LOG_V1] + by, theta[3]


@entry(writes(2), float64, float64, boolean, reads(2), int64)
def climb_holding(
    points: Floats, n: float, penalty: float, keeps_roles: bool, start: Floats, held: int
) -> Floats:
    """The peak above a start, with a bit of `held` set for each parameter that stays.

    Both are tables of one row. A held sigma1 leaves the box of the ratio, so the roles may swap.
    """
    by_ratio = keeps_roles and not held >> LOG_V1 & 1
    free = define(ESTIMATE if by_ratio else FREE_ALPHA, n, penalty, 0.5)
    theta = theta_of(start, 0)
    theta = clip(_moved(theta, -1.0 * by_ratio * log_mean_square(theta)), free)
    lower = _holding(free.lower, held, theta)
    upper = _holding(free.upper, held, theta)
    problem = Problem(free.kind, n, penalty, lower, upper, *free[5:])
    peak, work = np.empty((1, PEAK_SIZE)), np.empty(REPORT_SIZE)
    theta, value, _, _ = climb_normal(points, problem, theta, MOST_STEPS, EXACT, peak, 0, work)
    put(peak, 0, _moved(theta, by_ratio * log_mean_square(theta)), value)
    return peak
