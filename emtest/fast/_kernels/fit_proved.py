"""The EM-test of any sample, with Step 1 found by branch and bound."""

import math

from numba import boolean, float64, int64

from emtest._core.types import Array, Floats
from emtest._jit import entry, kernel, reads, writes
from emtest.fast._kernels.accuracy import NO_GRID, Grid, Quadrature, quadrature
from emtest.fast._kernels.bound import first_box
from emtest.fast._kernels.cells import compress_about
from emtest.fast._kernels.normal import FIXED_ALPHA, define
from emtest.fast._kernels.proof import PEAK_ERROR, TOO_COARSE, TOO_LONG, prove
from emtest.fast._kernels.record import error_at, record_fit, state_of
from emtest.fast._kernels.report import ACCURATE, SOLVED, STRATEGY, UNRESOLVED
from emtest.fast._kernels.search import theta_of
from emtest.fast._kernels.shape import can_fit, standardised
from emtest.fast._kernels.strategies import PROOF

_MOST_BITS = 12  # as the finest summary of a long sample has
_KNEE = 1.6  # in mean sizes, which gives a normal sample the cells of the usual search
_LEAST_KNEE = 4.0  # in the narrowest possible sigma, which smaller cells would not serve


@kernel
def ladder_of(points: Floats, grid: Grid, mean_size: float, n: float, a: float) -> list[Quadrature]:
    """Summaries with 1, 2, ... bits, as long as they save work, and then the given points."""
    knee = max(_LEAST_KNEE * math.sqrt(2 * a / (n + 2 * a)), 2.0**-_MOST_BITS)
    if grid.centre == 0:  # otherwise a narrow component lies at the centre
        knee = max(knee, _KNEE * mean_size)
    ladder = []
    for bits in range(1, _MOST_BITS + 1):
        summary = compress_about(points, grid.centre, knee, bits, n)
        if 3 * summary.size > 2 * points.size:
            break
        ladder.append(quadrature(summary, Grid(1 / knee, 1.0, bits, grid.centre), grid))
    ladder.append(quadrature(points, grid, NO_GRID))
    return ladder


@entry(
    *(reads(1), reads(1, int64), reads(1), int64, float64, boolean, boolean),
    *(reads(1), reads(1), reads(1), writes(4), writes(2)),
)
def fit_proved(
    values: Floats,
    bounds: Array,
    weights: Floats,
    bits: int,
    centre: float,
    final: bool,
    certify: bool,
    sizes: Floats,
    penalties: Floats,
    alphas: Floats,
    steps: Floats,
    reports: Floats,
) -> None:
    """Fit each row whose report asks for it. Unless `final`, stop at a too coarse summary."""
    for i in range(sizes.size):
        n, penalty, report = sizes[i], penalties[i], reports[i]
        row = values[bounds[i] : bounds[i + 1]]
        if report[STRATEGY] != PROOF or not can_fit(row, weights, n):
            continue
        points, grid, shape = standardised(row, weights, bits, centre, n, report)
        ladder = ladder_of(points, grid, shape.mean, n, penalty)
        given = ladder[-1]
        box = first_box(points, grid, n, penalty)
        report[SOLVED] = report[ACCURATE] = 1
        for j in range(alphas.size):
            problem = define(FIXED_ALPHA, n, penalty, alphas[j])
            found, outcome = prove(ladder, problem, box, certify, final, report)
            record_fit(given, given, problem, found, steps[i, j], report)
            error = error_at(given, state_of(theta_of(found.peaks, found.best), problem.kind))
            report[SOLVED] *= outcome != TOO_LONG
            report[ACCURATE] *= outcome != TOO_COARSE and (error <= PEAK_ERROR or not certify)
            if not (final or report[ACCURATE]):
                report[UNRESOLVED] = j
                break
