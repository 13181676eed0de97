"""From one sample's points to its fitted normal mixture."""

import math
import sys

from numba import int64

from emtest._core.types import Floats
from emtest.fast._jit import entry, kernel, leaf, plain_int, reads, writes
from emtest.fast._kernels.accuracy import RAW, Grid, is_accurate, summary_error
from emtest.fast._kernels.cells import compress
from emtest.fast._kernels.newton import Four, Problem
from emtest.fast._kernels.normal import (
    EQUAL_VARIANCES,
    FIXED_ALPHA,
    FREE_ALPHA,
    define,
    em_step,
    objective,
    shares,
)
from emtest.fast._kernels.search import ALWAYS, CONVERGED, VALUE, build_search, put, theta_of
from emtest.fast._kernels.shape import as_points, has_bump, is_usual, standardise
from emtest.fast._kernels.starts import keep_wide_starts, quick_starts, thorough_starts

# Columns of the report on each sample.
PASSES, VISITS, SIGMA0, SOLVED, ACCURATE = range(5)
REPORT_SIZE = 5

_COARSE_BITS, _FINE_BITS, _MOST_BITS = 1, 4, 12
_WORTH_COMPRESSING = 1500
_LARGEST_FLOAT = sys.float_info.max
_BROAD_BITS, _WORTH_BROADENING = 2, 3000
# The ways to search, cheapest first.
_COMPRESSED = 0  # the standard starts, with a fine summary in place of the data
_QUICK = 1  # the standard starts
_BUMPY = 2  # those, and one on each bump
_BROAD = 3  # every wide start on a coarse summary, unless there is a narrow bump
_THOROUGH = 4  # every start

_search = build_search(objective, "normal")


@leaf
def _natural(theta: Four, kind: int) -> Four:
    """(alpha, mu, sigma1², sigma2²)."""
    v1 = math.exp(theta[2])
    return shares(theta[0])[0], theta[1], v1, v1 if kind == EQUAL_VARIANCES else math.exp(theta[3])


@leaf
def _could_lose(
    points: Floats, grid: Grid, peaks: Floats, count: int, best: int, kind: int
) -> bool:
    """Whether the summary's error could hide a higher peak than the winner."""
    for i in range(count):
        lag = peaks[best, VALUE] - peaks[i, VALUE]
        tied = lag < 1e-8 * (10 + abs(peaks[best, VALUE]))
        if not tied and summary_error(points, grid, _natural(theta_of(peaks, i), kind)) > lag:
            return True
    return False


@leaf
def _has_swapped_roles(theta: Four) -> bool:
    """Whether alpha rests on its bound of ½, with the second component the higher at 0."""
    logit, mu, log_v1, log_v2 = theta
    return logit == 0 and log_v2 + mu * mu * math.exp(-log_v2) < log_v1


@leaf
def _record_steps(
    points: Floats, problem: Problem, state: Four, gain: float, steps: Floats, report: Floats
) -> Four:
    """Fill in Step 1 and the EM updates. Returns the last state."""
    following = state
    for k in range(steps.shape[0]):
        state = following
        if problem.kind == FIXED_ALPHA:
            gain, following = em_step(points, problem.n, problem.penalty, state)
            report[PASSES] += 1
            report[VISITS] += points.shape[1]
        steps[k, 0] = state[0]
        steps[k, 1] = min(max(state[1] * report[SIGMA0], -_LARGEST_FLOAT), _LARGEST_FLOAT)
        steps[k, 2] = math.sqrt(state[2]) * report[SIGMA0]
        steps[k, 3] = math.sqrt(state[3]) * report[SIGMA0]
        steps[k, 4] = 2 * gain
    return state


@leaf
def _search_grid(kind: int, n: float, a: float, bits: int, typical: float) -> tuple[float, int]:
    """The knee and the bits of the summary on which the thorough search runs."""
    if kind == EQUAL_VARIANCES:
        return typical, 2
    # Cells no wider than the narrowest possible component, as far as the points allow.
    narrowest = max(math.sqrt(2 * a / (n + 2 * a)), 1e-30)
    finest = min(max(math.ceil(-math.log2(narrowest)), 2), bits or _MOST_BITS)
    return min(narrowest * (1 << finest) / 2, 1.0), finest


@kernel
def _fit(
    points: Floats,
    bits: int,
    kind: int,
    n: float,
    penalty: float,
    alphas: Floats,
    steps: Floats,
    report: Floats,
) -> None:
    """Try the cheapest way that applies, and the next if its own checks fail."""
    report[SIGMA0], typical, largest = standardise(points, n)
    source = Grid(math.frexp(report[SIGMA0])[0], 0.0, bits)
    first_way = _BROAD
    if kind == FIXED_ALPHA and is_usual(n, penalty, alphas, typical, largest):
        first_way = _COMPRESSED if points.shape[1] > _WORTH_COMPRESSING else _QUICK
        first_way = _BUMPY if has_bump(points, n, penalty) else first_way
    for way in range(first_way, _THOROUGH + 1):
        broad = way in (_BUMPY, _BROAD) and kind == FIXED_ALPHA
        broad &= n >= _WORTH_BROADENING and typical > 0.5
        if way == _BROAD and not broad:
            continue
        inner = Grid(1.0, 1.0, _FINE_BITS if way == _COMPRESSED else RAW)
        exact = compress(points, 1.0, inner.bits) if way == _COMPRESSED else points
        knee, search_bits = 1.0, _COARSE_BITS
        if way >= _BUMPY:
            knee, search_bits = _search_grid(kind, n, penalty, bits, typical)
        summary = compress(exact, knee, search_bits)
        coarse = compress(summary, 1.0, plain_int(_BROAD_BITS)) if broad else summary

        solved = accurate = reliable = True
        for j in range(alphas.size):
            problem = define(kind, n, penalty, alphas[j])
            if way >= _BUMPY:
                starts = thorough_starts(summary, problem, bits or 40, way > _BUMPY)
            else:
                starts = quick_starts(summary, problem)
            wide = keep_wide_starts(starts) if broad and alphas[j] <= 0.5 else 0
            ground, chosen = (coarse, starts[:wide]) if wide else (summary, starts)
            peaks, count, best, faithful = _search(ground, exact, problem, chosen, report)
            if kind == FREE_ALPHA and _has_swapped_roles(theta_of(peaks, best)):
                put(starts, plain_int(0), (-1.0, 0.0, peaks[best, 3], peaks[best, 2]), ALWAYS)
                mirror = _search(summary, exact, problem, starts[:1], report)
                if mirror[0][0, 0] < 0 and mirror[0][0, CONVERGED] == 1:
                    peaks, count, best, faithful = mirror
            first, gain = _natural(theta_of(peaks, best), kind), peaks[best, VALUE]
            if kind == FIXED_ALPHA:
                first = (alphas[j], first[1], first[2], first[3])
            last = _record_steps(exact, problem, first, gain, steps[j], report)
            solved &= peaks[best, CONVERGED] == 1
            # A bump that wins is no false alarm, and may hide other peaks.
            reliable &= faithful and not (way == _BUMPY and first[3] < 0.5**2)
            for state in (first, last):
                reliable &= is_accurate(exact, inner, state, gain)
                accurate &= is_accurate(points, source, state, gain)
            accurate &= not _could_lose(points, source, peaks, count, best, kind)
        report[SOLVED], report[ACCURATE] = solved, accurate
        if solved and reliable:
            return


@entry(reads(2), reads(1), int64, int64, reads(1), reads(1), reads(1), writes(4), writes(2))
def fit_normal(
    rows: Floats,
    weights: Floats,
    bits: int,
    kind: int,
    sizes: Floats,
    penalties: Floats,
    alphas: Floats,
    steps: Floats,
    reports: Floats,
) -> None:
    """Fit each row whose size is not 0. The rows are raw values, or one summary with weights."""
    for i in range(rows.shape[0]):
        if sizes[i]:
            points = as_points(rows[i], weights)
            _fit(points, bits, kind, sizes[i], penalties[i], alphas, steps[i], reports[i])
