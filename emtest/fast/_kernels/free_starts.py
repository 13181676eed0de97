"""Where the search with a free alpha starts: on slices of the tails, and on bumps."""

import math

import numpy as np

from emtest._core.types import Floats
from emtest._jit import kernel
from emtest.fast._kernels.accuracy import RAW, Grid
from emtest.fast._kernels.cells import WEIGHT, X
from emtest.fast._kernels.newton import Four, Problem
from emtest.fast._kernels.normal import EQUAL_VARIANCES
from emtest.fast._kernels.search import ALWAYS, START_SIZE, put, theta_of
from emtest.fast._kernels.shape import excess_needed
from emtest.fast._kernels.starts import EXTENDED_STARTS, add_standard, from_split

_MASS, _SUM, _SQUARES, _POWERS = range(4)  # the columns of the running sums
# The second component takes a slice off the top, the bottom or both, or what both leave.
_TOP, _BOTTOM, _BOTH, _CORE, _FIRST_WINDOW_FAMILY = range(5)
_FREE_ALPHAS = (0.45, 0.1, 0.85)  # with equal variances, the last finds nothing new
_RAW_BITS = 40  # raw values resolve any width; windows stop at the rounding of their centres
_FIRST_CAPACITY = 512  # enough for most samples
NARROWEST = 1e-30  # keeps scales far from overflow

# The spacings below are as wide as the search check allows: a climb reaches its neighbours' peaks.
_MASS_RATIO, _LONGEST_PEEL = 1.6, 1 / 8  # from one slice to the next
_GAP_RATIO, _LEAST_INNER = 1.3, 0.5  # a gap between values, outside the bulk, also ends a slice
_WIDEST_WINDOW, _SCALE_RATIO, _STRIDE = 0.75, 0.6, 0.7
_HALF = 1.5  # a window and each flank span 3 sigma, and so hold most of a component
_LEAST_RISE = 1.15  # of a window over its flanks
_EMPTY = 0.1  # added to each flank, so that an empty one does not cancel the other
_BACKGROUND = 0.9  # the share of the flanks' level that a start leaves to the null


@kernel
def _from_run(problem: Problem, running: Floats, low: int, high: int, inside: bool) -> Four:
    """The split that gives the second component the points from low to high, or all others."""
    mass = running[high, _MASS] - running[low, _MASS]
    first = running[high, _SUM] - running[low, _SUM]
    second = running[high, _SQUARES] - running[low, _SQUARES]
    if inside:
        return from_split(problem, mass, first, second)
    first, second = running[-1, _SUM] - first, running[-1, _SQUARES] - second
    return from_split(problem, problem.n - mass, first, second)


@kernel
def _add_peelings(
    starts: Floats, count: int, points: Floats, running: Floats, problem: Problem
) -> int:
    """Peel ever more values off the top, the bottom or both ends; either part may be signal."""
    size, n = running.shape[0] - 1, problem.n
    for family in range(_FIRST_WINDOW_FAMILY):
        low, high, target = 0, size, 0.5
        while high - low > 1 and count < starts.shape[0]:
            if family == _TOP or (family >= _BOTH and points[X, high - 1] > -points[X, low]):
                high -= 1
                outer, inner = points[X, high], points[X, high - 1]
            else:
                low += 1
                outer, inner = -points[X, low - 1], -points[X, low]
            peeled = n - (running[high, _MASS] - running[low, _MASS])
            if peeled >= target or outer > _GAP_RATIO * max(inner, _LEAST_INNER):
                theta = _from_run(problem, running, low, high, family == _CORE)
                count = put(starts, count, theta, float(family))
                # Geometric steps, from both ends of the range of masses.
                target = min(peeled * _MASS_RATIO, n - (n - peeled) / _MASS_RATIO)
                target = min(target, peeled + n * _LONGEST_PEEL)
    return count


@kernel
def _advance(points: Floats, size: int, index: int, limit: float) -> int:
    while index < size and points[X, index] < limit:
        index += 1
    return index


@kernel
def _add_windows(
    starts: Floats, count: int, points: Floats, running: Floats, problem: Problem, grid: Grid
) -> int:
    """Slide a window over the values, at every width, and start wherever it tops its flanks."""
    size, n, a = running.shape[0] - 1, problem.n, problem.penalty
    bits = _RAW_BITS if grid.bits == RAW else grid.bits
    sigma, family = _WIDEST_WINDOW, float(_FIRST_WINDOW_FAMILY)
    while sigma * sigma * (n + 2 * a) > a and sigma > NARROWEST:
        before = low = high = after = 0
        previous = -math.inf
        for i in range(size):
            centre = points[X, i]
            unresolved = abs(centre - grid.centre) > sigma * (1 << bits)
            if centre < previous + _STRIDE * sigma or unresolved:
                continue
            before = _advance(points, size, before, centre - 3 * _HALF * sigma)
            low = _advance(points, size, low, centre - _HALF * sigma)
            high = _advance(points, size, max(high, i + 1), centre + _HALF * sigma)
            after = _advance(points, size, max(after, high), centre + 3 * _HALF * sigma)
            mass = running[high, _MASS] - running[low, _MASS]
            left = running[low, _MASS] - running[before, _MASS]
            right = running[after, _MASS] - running[high, _MASS]
            flank = math.sqrt((left + _EMPTY) * (right + _EMPTY))
            # With less mass, the penalty would not let a component be this narrow.
            if sigma * sigma * (3 * mass + 2 * a) < a or mass < _LEAST_RISE * flank:
                continue
            if mass - flank > excess_needed(flank, 1.0) and count < starts.shape[0]:
                previous = centre
                part = 1 - _BACKGROUND * flank / mass
                first = part * (running[high, _SUM] - running[low, _SUM])
                second = part * (running[high, _SQUARES] - running[low, _SQUARES])
                count = put(starts, count, from_split(problem, part * mass, first, second), family)
        sigma, family = sigma * _SCALE_RATIO, family + 1
    return count


@kernel
def free_starts(points: Floats, problem: Problem, grid: Grid, more: Floats) -> Floats:
    """Starts for a sample of any shape, from its summary in ascending order, and a few `more`."""
    size = points.shape[1]
    while points[WEIGHT, size - 1] == 0:
        size -= 1
    running = np.zeros((size + 1, _POWERS))
    for i in range(size):
        term = points[WEIGHT, i]
        for power in range(_POWERS):
            running[i + 1, power] = running[i, power] + term
            term *= points[X, i]
    capacity = _FIRST_CAPACITY
    while True:
        starts = np.empty((capacity, START_SIZE))
        everything = _from_run(problem, running, 0, size, True)
        count = put(starts, 0, everything, ALWAYS)
        for i in range(len(more)):
            count = put(starts, count, theta_of(more, i), ALWAYS)
        for i in range(len(_FREE_ALPHAS) - (problem.kind == EQUAL_VARIANCES)):
            count = add_standard(starts, count, _FREE_ALPHAS[i], EXTENDED_STARTS, 1.0)
        count = _add_peelings(starts, count, points, running, problem)
        if problem.kind != EQUAL_VARIANCES:
            count = _add_windows(starts, count, points, running, problem, grid)
        if count < capacity:
            return starts[:count]
        capacity *= 4
