"""The normal mixtures whose alpha is free: the estimate, and the rival tests."""

import math

import numpy as np
from numba import float64, int64

from emtest._core.types import Floats
from emtest._jit import entry, kernel, reads, writes
from emtest.fast._kernels.accuracy import NO_GRID, RAW, Grid, quadrature
from emtest.fast._kernels.cells import compress_about
from emtest.fast._kernels.free_starts import NARROWEST, free_starts
from emtest.fast._kernels.newton import Problem
from emtest.fast._kernels.normal import (
    EQUAL_VARIANCES,
    ESTIMATE,
    LOG_V1,
    define,
    log_mean_square,
    search_normal,
)
from emtest.fast._kernels.record import record_fit
from emtest.fast._kernels.report import ACCURATE, SOLVED
from emtest.fast._kernels.search import START_SIZE, Found, theta_of
from emtest.fast._kernels.shape import can_fit, standardised
from emtest.fast._kernels.strategies import Shape

_LEAST_BITS = 2  # cells a quarter of sigma0 wide, which wide components do not notice
_MOST_BITS = 12  # as the finest summary of a long sample has
_WORTH_REPLACING = 4  # raw values that outnumber their summary so are first left out altogether


@kernel
def _search_grid(kind: int, n: float, a: float, bits: int, shape: Shape) -> tuple[float, int]:
    """The knee and the bits of the summary on which the starts climb."""
    if kind == EQUAL_VARIANCES:
        return shape.mean, _LEAST_BITS
    # Cells no wider than the narrowest possible component, as far as the points allow.
    narrowest = max(math.sqrt(2 * a / (n + 2 * a)), NARROWEST)
    most = _MOST_BITS if bits == RAW else bits
    finest = min(max(math.ceil(-math.log2(narrowest)), _LEAST_BITS), most)
    return min(narrowest * (1 << finest) / 2, 1.0), finest


@kernel
def _shift_log_v1(table: Floats, count: int, problem: Problem, sign: float) -> None:
    """To the estimate's own third parameter (-1), or back (1)."""
    if problem.kind == ESTIMATE:
        for i in range(count):
            table[i, LOG_V1] += sign * log_mean_square(theta_of(table, i))


@kernel
def fit_sample(
    values: Floats,
    weights: Floats,
    bits: int,
    centre: float,
    problem: Problem,
    more_starts: Floats,
    steps: Floats,
    report: Floats,
) -> tuple[Floats, Found]:
    """Record the fit. Returns the points on which its peaks were polished, and those peaks."""
    points, grid, shape = standardised(values, weights, bits, centre, problem.n, report)
    given = quadrature(points, grid, NO_GRID)
    knee, finest = _search_grid(problem.kind, problem.n, problem.penalty, bits, shape)
    summary = compress_about(points, grid.centre, knee, finest, problem.n)
    starts = free_starts(summary, problem, grid, more_starts)
    _shift_log_v1(starts, len(starts), problem, -1.0)
    as_it_is = quadrature(points, NO_GRID, NO_GRID)
    first = as_it_is
    if bits == RAW and _WORTH_REPLACING * summary.size < points.size:
        first = quadrature(summary, Grid(1 / knee, 1.0, finest, 0.0), NO_GRID)
    for exact in (first, as_it_is):
        report[SOLVED] = report[ACCURATE] = 1
        found = search_normal(summary, exact.points, problem, starts, report)
        _shift_log_v1(found.peaks, found.size, problem, 1.0)
        _, resolved = record_fit(given, exact, problem, found, steps, report)
        if resolved:
            break
    return exact.points, found


@entry(reads(2), reads(1), int64, float64, reads(1), reads(1), writes(4), writes(2))
def fit_free(
    rows: Floats,
    weights: Floats,
    bits: int,
    centre: float,
    sizes: Floats,
    penalties: Floats,
    steps: Floats,
    reports: Floats,
) -> None:
    """The rivals' fit to each row that `can_fit` passes."""
    more_starts = np.empty((0, START_SIZE))
    for i in range(rows.shape[0]):
        if can_fit(rows[i], weights, sizes[i]):
            problem = define(EQUAL_VARIANCES, sizes[i], penalties[i], 0.5)
            fit_sample(
                rows[i], weights, bits, centre, problem, more_starts, steps[i, 0], reports[i]
            )
