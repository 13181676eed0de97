"""The EM-test by climbs from fixed starts, which settle every sample without narrow peaks."""

from numba import boolean, int64

from emtest._core.types import Array, Floats
from emtest._jit import entry, kernel, reads, writes
from emtest.fast._kernels.accuracy import NO_GRID, RAW, Grid, Quadrature, quadrature
from emtest.fast._kernels.cells import compress
from emtest.fast._kernels.newton import Problem
from emtest.fast._kernels.normal import FIXED_ALPHA, define, search_fixed
from emtest.fast._kernels.record import record_fit
from emtest.fast._kernels.report import ACCURATE, SOLVED, STRATEGY
from emtest.fast._kernels.shape import can_fit, find_bumps, standardised
from emtest.fast._kernels.starts import contested_starts, smooth_starts
from emtest.fast._kernels.strategies import (
    CAREFUL,
    EXTENDED,
    PROOF,
    STANDARD,
    bulk_width,
    has_narrow_peak,
    needs_extra_starts,
    strategy_for,
)

# Cells to each doubling, as bits: the fewest on which climbs end near their true peaks, for the
# standard starts and for the extra ones; and the fewest that pass the error bound as a rule.
_COARSE_BITS, _EXTRA_BITS, _FINE_BITS = 1, 2, 4
_COARSE_KNEE = 1.3  # four cells a side then reach 3.9, and fill four vectors exactly
_FINE_KNEE = 1.6  # no narrow component fits a sample near the normal, so its cells may be wider
_SHORT = 1000  # the error grows with n, and up to this one bit fewer will do
_VERY_LONG = 30_000  # and from this one it takes one more
_WORTH_COMPRESSING = 250  # a fine summary has over 100 points, and takes as long as a few passes
_NARROW_BULK = 0.7  # a narrower one takes a bit more too
_SUMMARIES = 3  # each has a bit more than the last; then the given points serve
_CARE = 30  # so much nearer to its peak does a careful climb stop


@kernel
def _to_polish_on(points: Floats, n: float, strategy: int, bulk: float, attempt: int) -> Quadrature:
    if attempt == _SUMMARIES or points.shape[1] <= _WORTH_COMPRESSING:
        return quadrature(points, NO_GRID, NO_GRID)
    bits = _FINE_BITS - (n <= _SHORT) + (n >= _VERY_LONG) + attempt
    bits += strategy != STANDARD and (n <= _SHORT or bulk < _NARROW_BULK)
    knee = _FINE_KNEE if strategy == STANDARD else min(1.0, _FINE_KNEE * bulk)
    return quadrature(compress(points, knee, bits, n), Grid(1 / knee, 1.0, bits, 0.0), NO_GRID)


@kernel
def _coarse_grid(strategy: int, bulk: float, is_unusual: bool) -> tuple[float, int]:
    """The knee and the bits of the summary on which the starts climb."""
    if strategy == STANDARD:
        return (1.0, _EXTRA_BITS) if is_unusual else (_COARSE_KNEE, _COARSE_BITS)
    return _COARSE_KNEE * min(1.0, _FINE_KNEE * bulk), _EXTRA_BITS + (strategy == CAREFUL)


@kernel
def _climb(
    given: Quadrature,
    exact: Quadrature,
    n: float,
    penalty: float,
    alphas: Floats,
    strategy: int,
    bulk: float,
    bumps: Floats,
    steps: Floats,
    report: Floats,
) -> bool:
    """Each alpha's search, again on finer points if `exact` falls short. Whether all were sound."""
    report[SOLVED] = report[ACCURATE] = 1
    all_sound = True
    bits, summary = RAW, exact.points
    j = attempt = 0
    while j < alphas.size:
        knee, needed = _coarse_grid(strategy, bulk, needs_extra_starts(n, penalty, alphas[j]))
        if needed != bits:
            bits, summary = needed, compress(exact.points, knee, needed, n)
        problem = define(FIXED_ALPHA, n, penalty, alphas[j])
        if strategy == CAREFUL:
            problem = Problem(*problem[:-1], problem.rough / _CARE)
        starts = smooth_starts(summary, problem, strategy != STANDARD, bulk, bumps)
        found = search_fixed(summary, exact.points, problem, starts, report)
        starts = contested_starts(summary, problem, found)
        if len(starts) and found.faithful:
            found = search_fixed(summary, exact.points, problem, starts, report)
        sound, resolved = record_fit(given, exact, problem, found, steps[j], report)
        if resolved:
            all_sound &= sound
            j += 1
        else:
            attempt += 1
            exact = _to_polish_on(given.points, n, strategy, bulk, attempt)
    return all_sound


@entry(
    *(reads(1), reads(1, int64), reads(1), int64, boolean),
    *(reads(1), reads(1), reads(1), writes(4), writes(2)),
)
def fit_smooth(
    values: Floats,
    bounds: Array,
    weights: Floats,
    bits: int,
    may_prove: bool,
    sizes: Floats,
    penalties: Floats,
    alphas: Floats,
    steps: Floats,
    reports: Floats,
) -> bool:
    """Fit each row that `can_fit` passes, or report that it needs the proof, if it may have that.

    A row is values[bounds[i]:bounds[i + 1]]. They are raw values, or summaries with weights.
    Returns whether any row needs the proof.
    """
    needs_proof = False
    for i in range(sizes.size):
        n, penalty, report = sizes[i], penalties[i], reports[i]
        row, its_weights = values[bounds[i] : bounds[i + 1]], weights[bounds[i] : bounds[i + 1]]
        if not can_fit(row, its_weights, n):
            continue
        points, grid, shape = standardised(row, its_weights, bits, 0.0, n, report)
        given = quadrature(points, grid, NO_GRID)
        strategy = strategy_for(n, penalty, alphas, shape)
        if strategy == PROOF and not may_prove:
            strategy = EXTENDED
        bulk = bulk_width(n, penalty, shape)
        while strategy != PROOF:
            exact = _to_polish_on(points, n, strategy, bulk, 0)
            seen = points if n <= _SHORT else exact.points
            bumps = find_bumps(seen, shape.largest, bulk, n, penalty, alphas)
            if len(bumps):
                strategy = max(strategy, EXTENDED)
            sound = _climb(
                given, exact, n, penalty, alphas, strategy, bulk, bumps, steps[i], report
            )
            if may_prove and has_narrow_peak(bumps, steps[i]):
                strategy = PROOF
            elif sound or (strategy == CAREFUL and not may_prove):
                break
            else:
                strategy = max(strategy + 1, CAREFUL)
        report[STRATEGY] = strategy
        needs_proof |= strategy == PROOF
    return needs_proof
