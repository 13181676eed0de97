"""Where the search for a normal mixture starts. No randomness is involved."""

import math

import numpy as np

from emtest._core.types import Floats
from emtest.fast._jit import kernel, leaf, plain_int
from emtest.fast._kernels.newton import Four, Problem
from emtest.fast._kernels.normal import EQUAL_VARIANCES, FIXED_ALPHA
from emtest.fast._kernels.search import ALWAYS, FAMILY, put, theta_of
from emtest.fast._kernels.shape import excess_needed

# (mu, sigma2) of the competitors on a smooth sample: wide, narrow, and out on either side.
_STANDARD = np.array(
    [
        (0.0, 1.5), (0.0, 0.55), (0.8, 0.9), (-0.8, 0.9), (2.2, 0.9), (-2.2, 0.9),
        (0.7, 0.5), (-0.7, 0.5), (1.5, 0.5), (-1.5, 0.5),
    ]
)  # fmt: skip
_FAR = 3.0
_MOST_QUICK_STARTS = len(_STANDARD) + 24  # a smooth sample ends at 10, so its gaps are few
_NARROW = 2 * math.log(0.11)
_FIRST_WINDOW_FAMILY = 4.0
_SCALE_RATIO = 0.6
_MASS_RATIO = 1.6
_GAP_RATIO = 1.3


@leaf
def _add_standard(starts: Floats, count: int, alpha: float) -> int:
    for i in range(len(_STANDARD)):
        mu, variance = _STANDARD[i, 0], _STANDARD[i, 1] ** 2
        rest = max((1 - alpha * (variance + mu * mu)) / (1 - alpha), 0.3)
        theta = (math.log(alpha / (1 - alpha)), mu, math.log(rest), math.log(variance))
        count = put(starts, count, theta, ALWAYS)
    return count


@leaf
def _from_split(problem: Problem, mass: float, first: float, second: float) -> Four:
    """The fit if the second component held values with this count, sum and sum of squares."""
    n, a = problem.n, 2 * problem.penalty
    mass = min(max(mass, 1e-3), n)
    mu = first / mass
    inside, outside = max(second - mass * mu * mu, 0.0), max(n - second, 0.0)
    logit = math.log((mass + 1) / (n - mass + 1))
    if problem.kind == EQUAL_VARIANCES:
        return logit, mu, math.log((inside + outside) / n + 1e-14), 0.0
    return logit, mu, math.log((outside + a) / (n - mass + a)), math.log((inside + a) / (mass + a))


@leaf
def _add_outliers(starts: Floats, count: int, points: Floats, problem: Problem) -> int:
    """Starts on the far values of either side, if they could pay for a component of their own.

    Such a component leaves its share of the bulk unexplained, at a cost of about alpha n.
    """
    size, price = points.shape[1], 0.3 * math.exp(problem.log_alpha) * problem.n
    for side in (-1, 1):
        mass = first = second = 0.0
        for step in range(size - 1):
            i = step if side < 0 else size - 1 - step
            x, weight, inner = points[0, i], points[1, i], side * points[0, i - side]
            if side * x < _FAR or count == starts.shape[0]:
                break
            mass, first, second = mass + weight, first + weight * x, second + weight * x * x
            if second / 2 - 3 * mass > price and (side * x > inner + 0.6 or inner < _FAR):
                count = put(starts, count, _from_split(problem, mass, first, second), ALWAYS)
    return count


@kernel
def quick_starts(points: Floats, problem: Problem) -> Floats:
    """Starts for a smooth sample, from its summary in ascending order."""
    starts = np.empty((_MOST_QUICK_STARTS, 5))
    count = _add_standard(starts, plain_int(0), math.exp(problem.log_alpha))
    return starts[: _add_outliers(starts, count, points, problem)]


@leaf
def _from_run(problem: Problem, running: Floats, low: int, high: int, inside: bool) -> Four:
    """The split that gives the second component the points from low to high, or all others."""
    mass, first = running[high, 0] - running[low, 0], running[high, 1] - running[low, 1]
    second = running[high, 2] - running[low, 2]
    if inside:
        return _from_split(problem, mass, first, second)
    return _from_split(problem, problem.n - mass, running[-1, 1] - first, running[-1, 2] - second)


@leaf
def _add_peelings(
    starts: Floats, count: int, points: Floats, running: Floats, problem: Problem
) -> int:
    """Peel ever more values off the top, the bottom or both ends; either part may be signal."""
    size, n = running.shape[0] - 1, problem.n
    for family in range(4):
        low, high, target = plain_int(0), size, 0.5
        while high - low > 1 and count < starts.shape[0]:
            if family == 0 or (family > 1 and points[0, high - 1] > -points[0, low]):
                high -= 1
                outer, inner = points[0, high], points[0, high - 1]
            else:
                low += 1
                outer, inner = -points[0, low - 1], -points[0, low]
            peeled = n - (running[high, 0] - running[low, 0])
            if peeled >= target or outer > _GAP_RATIO * max(inner, 0.5):
                theta = _from_run(problem, running, low, high, family == 3)
                count = put(starts, count, theta, float(family))
                # Geometric steps, from both ends of the range of masses.
                target = min(peeled * _MASS_RATIO, peeled + n / 8, n - (n - peeled) / _MASS_RATIO)
    return count


@leaf
def _advance(points: Floats, size: int, index: int, limit: float) -> int:
    while index < size and points[0, index] < limit:
        index += 1
    return index


@leaf
def _add_windows(
    starts: Floats, count: int, points: Floats, running: Floats, problem: Problem, bits: int
) -> int:
    """Slide a window over the values, at every width, and start wherever it tops its flanks."""
    size, n, a = running.shape[0] - 1, problem.n, problem.penalty
    fixed = problem.kind == FIXED_ALPHA
    share = n * math.exp(problem.log_alpha) if fixed else 1.0
    sigma, family = 0.75, _FIRST_WINDOW_FAMILY
    while sigma**2 * (n + 2 * a) > a and sigma > 1e-30:
        before = low = high = after = plain_int(0)
        previous = -math.inf
        for i in range(size):
            centre = points[0, i]
            if centre < previous + 0.7 * sigma or abs(centre) > sigma * (1 << bits):
                continue
            before = _advance(points, size, before, centre - 4.5 * sigma)
            low = _advance(points, size, low, centre - 1.5 * sigma)
            high = _advance(points, size, max(high, i + 1), centre + 1.5 * sigma)
            after = _advance(points, size, max(after, high), centre + 4.5 * sigma)
            mass = running[high, 0] - running[low, 0]
            left, right = running[low, 0] - running[before, 0], running[after, 0] - running[high, 0]
            flank = math.sqrt((left + 0.1) * (right + 0.1))
            # With less mass, the penalty would not let a component be this narrow.
            if sigma**2 * (3 * mass + 2 * a) < a or mass < 1.15 * flank:
                continue
            if mass - flank > excess_needed(flank, share) / 4 and count < starts.shape[0]:
                previous = centre
                part = min(1.0, 2 * share / mass) if fixed else 1 - 0.9 * flank / mass
                first = part * (running[high, 1] - running[low, 1])
                second = part * (running[high, 2] - running[low, 2])
                count = put(starts, count, _from_split(problem, part * mass, first, second), family)
        sigma, family = sigma * _SCALE_RATIO, family + 1
    return count


@leaf
def keep_wide_starts(starts: Floats) -> int:
    """Move the wide starts to the front and count them; 0 if a window found a narrow bump."""
    for i in range(starts.shape[0]):
        if starts[i, FAMILY] >= _FIRST_WINDOW_FAMILY and starts[i, 3] < _NARROW:
            return 0
    count = plain_int(0)
    for i in range(starts.shape[0]):
        if min(starts[i, 2], starts[i, 3]) >= _NARROW:
            count = put(starts, count, theta_of(starts, i), starts[i, FAMILY])
    return count


@kernel
def thorough_starts(points: Floats, problem: Problem, bits: int, peel: bool) -> Floats:
    """Starts from a summary in ascending order. With `peel`, they cover a sample of any shape."""
    size = points.shape[1]
    while points[1, size - 1] == 0:
        size -= 1
    running = np.zeros((size + 1, 3))
    for i in range(size):
        term = points[1, i]
        for power in range(3):
            running[i + 1, power] = running[i, power] + term
            term *= points[0, i]
    capacity = 512
    while True:
        starts = np.empty((capacity, 5))
        everything = _from_run(problem, running, size - size, size, size > 0)
        count = put(starts, size - size, everything, ALWAYS)
        if problem.kind == FIXED_ALPHA:
            count = _add_standard(starts, count, math.exp(problem.log_alpha))
        else:
            count = _add_standard(starts, count, 0.45)
            count = _add_standard(starts, count, 0.1)
        if peel:
            count = _add_peelings(starts, count, points, running, problem)
        else:
            count = _add_outliers(starts, count, points, problem)
        if problem.kind != EQUAL_VARIANCES:
            count = _add_windows(starts, count, points, running, problem, bits)
        if count < capacity:
            return starts[:count]
        capacity *= 4
