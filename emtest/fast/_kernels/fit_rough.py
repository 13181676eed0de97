"""The strategies for any sample: BUMPY, BROAD and THOROUGH, which serves every normal model."""

import math

from numba import boolean, float64, int64

from emtest._core.types import Floats
from emtest._jit import entry, kernel, plain_int, reads, writes
from emtest.fast._kernels.accuracy import RAW, Grid
from emtest.fast._kernels.cells import X, compress
from emtest.fast._kernels.newton import Four, Problem
from emtest.fast._kernels.normal import (
    EQUAL_VARIANCES,
    FIXED_ALPHA,
    FREE_ALPHA,
    LOG_V2,
    LOGIT,
    define,
    search_normal,
)
from emtest.fast._kernels.record import Quadrature, record_fit
from emtest.fast._kernels.report import ACCURATE, SIGMA0, SOLVED, STRATEGY, UNRESOLVED
from emtest.fast._kernels.rough_starts import NARROWEST, keep_wide_starts, rough_starts
from emtest.fast._kernels.search import ALWAYS, CONVERGED, Found, put, theta_of
from emtest.fast._kernels.shape import as_points, standardise
from emtest.fast._kernels.strategies import BUMPY, DONE, THOROUGH, Shape, can_broaden, next_strategy

_BROAD_BITS = 2  # cells a quarter of sigma0 wide, which wide components do not notice
_WORTH_REPLACING = 4  # raw values that outnumber their summary so are first left out altogether
_MOST_BITS = 12  # as the finest summary of a long sample has
_WINNING_BUMP = 2 * math.log(0.5)  # the log variance of the narrowest standard start
_MIRROR_LOGIT = -1.0  # any start inside the bound will do


@kernel
def _search_grid(kind: int, n: float, a: float, bits: int, shape: Shape) -> tuple[float, int]:
    """The knee and the bits of the summary on which the starts climb."""
    if kind == EQUAL_VARIANCES:
        return shape.mean, _BROAD_BITS
    # Cells no wider than the narrowest possible component, as far as the points allow.
    narrowest = max(math.sqrt(2 * a / (n + 2 * a)), NARROWEST)
    most = _MOST_BITS if bits == RAW else bits
    finest = min(max(math.ceil(-math.log2(narrowest)), _BROAD_BITS), most)
    return min(narrowest * (1 << finest) / 2, 1.0), finest


@kernel
def _has_swapped_roles(theta: Four) -> bool:
    """Whether alpha rests on its bound of ½, with the second component the higher at 0."""
    logit, mu, log_v1, log_v2 = theta
    return logit == 0 and log_v2 + mu * mu * math.exp(-log_v2) < log_v1


@kernel
def _unswapped(
    found: Found, summary: Floats, points: Floats, problem: Problem, starts: Floats, report: Floats
) -> Found:
    """The maximum that lies where the two components are swapped back, if there is one."""
    _, _, log_v1, log_v2 = theta_of(found.peaks, found.best)
    put(starts, plain_int(0), (_MIRROR_LOGIT, 0.0, log_v2, log_v1), ALWAYS)
    mirror = search_normal(summary, points, problem, starts[:1], report)
    inside = mirror.peaks[mirror.best, LOGIT] < 0
    return mirror if inside and mirror.peaks[mirror.best, CONVERGED] == 1 else found


@kernel
def _search(
    strategy: int,
    grid: Grid,
    points: Floats,
    summary: Floats,
    broad: Floats,
    problem: Problem,
    report: Floats,
) -> Found:
    """BUMPY adds a start on each bump. BROAD and THOROUGH also peel slices off the tails.

    Unless a window finds a narrow bump, the wide starts alone climb on `broad`, if that is coarser.
    """
    starts, coarse = rough_starts(summary, problem, grid, strategy != BUMPY), summary
    if broad.size < summary.size and problem.alpha <= 0.5:
        wide = keep_wide_starts(starts)
        if wide:
            starts, coarse = starts[:wide], broad
    found = search_normal(coarse, points, problem, starts, report)
    if problem.kind == FREE_ALPHA and _has_swapped_roles(theta_of(found.peaks, found.best)):
        return _unswapped(found, summary, points, problem, starts, report)
    return found


@kernel
def _compress_about(given: Quadrature, knee: float, bits: int, n: float) -> Floats:
    """With the finest cells at the grid's centre."""
    moved = given.points.copy()
    for i in range(moved.shape[1]):
        moved[X, i] -= given.grid.centre
    summary = compress(moved, knee, bits, n)
    for i in range(summary.shape[1]):
        summary[X, i] += given.grid.centre
    return summary


@kernel
def _fit(
    given: Quadrature,
    shape: Shape,
    model: tuple[int, float, float],
    alphas: Floats,
    final: bool,
    steps: Floats,
    report: Floats,
) -> None:
    kind, n, penalty = model
    knee, bits = _search_grid(kind, n, penalty, given.grid.bits, shape)
    summary, strategy = _compress_about(given, knee, bits, n), int(report[STRATEGY])
    exact = whole = Quadrature(given.points, Grid(1.0, 1.0, plain_int(RAW), 0.0))
    if given.grid.bits == RAW and _WORTH_REPLACING * summary.size < given.points.size:
        exact = Quadrature(summary, Grid(1 / knee, 1.0, bits, 0.0))
    while strategy != DONE:
        broad, passed, resolved = summary, True, True
        if strategy != THOROUGH and kind == FIXED_ALPHA and can_broaden(n, shape):
            broad = compress(summary, 1.0, plain_int(_BROAD_BITS), n)
        report[STRATEGY], report[SOLVED], report[ACCURATE] = strategy, 1, 1
        for j in range(alphas.size):
            problem = define(kind, n, penalty, alphas[j])
            found = _search(strategy, given.grid, exact.points, summary, broad, problem, report)
            sound, resolved = record_fit(given, exact, problem, found, steps[j], report)
            # A bump that wins is no false alarm, and may hide other peaks.
            passed &= sound and (
                strategy != BUMPY or found.peaks[found.best, LOG_V2] >= _WINNING_BUMP
            )
            if not (final or report[ACCURATE]):
                report[UNRESOLVED] = j
                return
            if not resolved and exact.grid.bits != RAW:
                break
        if resolved or exact.grid.bits == RAW:
            strategy = DONE if passed else next_strategy(strategy, n, shape)
        else:
            exact = whole


@entry(
    *(reads(2), reads(1), int64, float64, boolean, int64),
    *(reads(1), reads(1), reads(1), writes(4), writes(2)),
)
def fit_rough(
    rows: Floats,
    weights: Floats,
    bits: int,
    centre: float,
    final: bool,
    kind: int,
    sizes: Floats,
    penalties: Floats,
    alphas: Floats,
    steps: Floats,
    reports: Floats,
) -> None:
    """Fit each row whose report names a strategy. Unless `final`, stop at a coarse summary."""
    for i in range(rows.shape[0]):
        if reports[i, STRATEGY] != DONE:
            points = as_points(rows[i], weights)
            reports[i, SIGMA0], shape = standardise(points, sizes[i])
            sigma0 = reports[i, SIGMA0]
            middle = centre / sigma0 if sigma0 > 0 else 0.0  # the tiniest values round sigma0 to 0
            given = Quadrature(points, Grid(math.frexp(sigma0)[0], 0.0, bits, middle))
            _fit(given, shape, (kind, sizes[i], penalties[i]), alphas, final, steps[i], reports[i])
