"""The EM-test's first strategies, COMPRESSED, QUICK and LONG, which settle nearly every sample."""

import math

from numba import int64

from emtest._core.types import Floats
from emtest._jit import entry, kernel, plain_int, reads, writes
from emtest.fast._kernels.accuracy import RAW, Grid
from emtest.fast._kernels.cells import compress
from emtest.fast._kernels.normal import FIXED_ALPHA, define, search_normal
from emtest.fast._kernels.record import Quadrature, record_fit
from emtest.fast._kernels.report import ACCURATE, SIGMA0, SOLVED, STRATEGY
from emtest.fast._kernels.shape import as_points, narrowest_bump, standardise
from emtest.fast._kernels.starts import quick_starts
from emtest.fast._kernels.strategies import (
    BROAD,
    BUMPY,
    COMPRESSED,
    DONE,
    LONG,
    QUICK,
    first_strategy,
    needs_extra_starts,
    suits_long,
)

# Cells to each doubling, as bits: the fewest on which climbs end near their true peaks, for the
# standard starts and for the extra ones; and the fewest that pass the error bound as a rule.
_COARSE_BITS, _EXTRA_BITS, _FINE_BITS = 1, 2, 4
_COARSE_KNEE = 1.3  # four cells a side then reach 3.9, and fill four vectors exactly
_SHORT = 1000  # the error grows with n, and up to this one bit fewer will do
_VERY_LONG = 30_000  # and from this one it takes one more
_WIDE_BUMP = 0.5  # in sigma0; the extra starts reach a bump of this length


@kernel
def _climb(
    given: Quadrature,
    exact: Quadrature,
    n: float,
    penalty: float,
    alphas: Floats,
    long: bool,
    steps: Floats,
    report: Floats,
) -> bool:
    """The standard starts, for each alpha. Returns whether every check passed."""
    report[SOLVED] = report[ACCURATE] = 1
    passed, bits, summary = True, RAW, exact.points
    for j in range(alphas.size):
        needed = _EXTRA_BITS if long or needs_extra_starts(n, penalty, alphas[j]) else _COARSE_BITS
        if needed != bits:
            knee = _COARSE_KNEE if needed == _COARSE_BITS else 1.0
            bits, summary = needed, compress(exact.points, knee, needed, n)
        problem = define(plain_int(FIXED_ALPHA), n, penalty, alphas[j])
        starts = quick_starts(summary, problem, long)
        found = search_normal(summary, exact.points, problem, starts, report)
        sound, resolved = record_fit(given, exact, problem, found, steps[j], report)
        passed &= sound and resolved
    return passed


@entry(reads(2), reads(1), int64, reads(1), reads(1), reads(1), writes(4), writes(2))
def fit_smooth(
    rows: Floats,
    weights: Floats,
    bits: int,
    sizes: Floats,
    penalties: Floats,
    alphas: Floats,
    steps: Floats,
    reports: Floats,
) -> None:
    """Fit each row whose size is not 0, or report the strategy that it needs.

    The rows are raw values, or one summary with weights.
    """
    for i in range(rows.shape[0]):
        n, report = sizes[i], reports[i]
        if n == 0:
            continue
        points = as_points(rows[i], weights)
        report[SIGMA0], shape = standardise(points, n)
        given = Quadrature(points, Grid(math.frexp(report[SIGMA0])[0], 0.0, bits, 0.0))
        strategy = first_strategy(n, penalties[i], alphas, shape, points.shape[1])
        while DONE < strategy <= LONG:
            exact = Quadrature(points, Grid(1.0, 1.0, plain_int(RAW), 0.0))
            if strategy != QUICK:
                fine = _FINE_BITS - (n <= _SHORT) + (n >= _VERY_LONG or strategy == LONG)
                exact = Quadrature(compress(points, 1.0, fine, n), Grid(1.0, 1.0, fine, 0.0))
            seen = points if n <= _SHORT else exact.points
            bump = narrowest_bump(seen, shape.largest, n, penalties[i], alphas)
            suits = suits_long(n, penalties[i], alphas, shape)
            if bump and not (suits and bump >= _WIDE_BUMP):
                strategy = BROAD if strategy == LONG else BUMPY
                continue
            strategy = LONG if bump else strategy
            if _climb(given, exact, n, penalties[i], alphas, strategy == LONG, steps[i], report):
                strategy = DONE
            elif strategy == COMPRESSED:
                strategy = LONG if suits and n >= _VERY_LONG else QUICK
            else:
                strategy = BROAD if strategy == LONG else BUMPY
        report[STRATEGY] = strategy
