"""Where the search starts on a smooth sample. No randomness is involved."""

import math

import numpy as np

from emtest._core.types import Floats
from emtest._jit import kernel
from emtest.fast._kernels.cells import WEIGHT, X
from emtest.fast._kernels.newton import Four, Problem
from emtest.fast._kernels.normal import EQUAL_VARIANCES, State, em_step
from emtest.fast._kernels.search import ALWAYS, BESIDE_BEST, START_SIZE, Found, put, theta_of
from emtest.fast._kernels.strategies import needs_extra_starts

# (mu, sigma2) of the competitors, in the order in which they are needed.
_STARTS = np.array(
    [
        # On any smooth sample: wide, narrow, and out on either side.
        (0.0, 1.5), (0.0, 0.55), (1.5, 0.5), (-1.5, 0.5), (0.8, 0.9), (-0.8, 0.9),
        # On a skewed or long-tailed one, or with a free alpha.
        (2.2, 0.9), (-2.2, 0.9), (0.7, 0.5), (-0.7, 0.5),
        # The narrower and farther components that a small n, a_n or alpha allows.
        (0.35, 0.35), (-0.35, 0.35), (1.1, 0.35), (-1.1, 0.35), (1.9, 0.35), (-1.9, 0.35),
        (2.6, 0.45), (-2.6, 0.45), (3.3, 0.7), (-3.3, 0.7),
    ]
)  # fmt: skip
_STANDARD_STARTS, EXTENDED_STARTS = 6, 10
_LUMPY = 1000  # in a shorter sample, a few values can make a peak of their own
_WIDE = 0.8  # narrower starts are for the bulk, and shrink with it
_PEAK = 0.15  # of the bulk's width
# From the best peak, in the log variances: each component in turn gives up its far values.
_OFFSETS = ((0.0, -0.7), (-1.5, 0.0))
# A value's squared distance, in a component's variances: the least that is far, and as a share of
# the component's count, the most for which a peak moves only a little.
_FAR_SQUARE, _MOST_PULL = 25.0, 1.0
_CAUTION = 6.0  # overlapping components move more easily than their counts suggest
_OVERSHOOT = 1.2
_SIDES = (-1, 1)
_TAIL, _FAR_TAIL = 2.0, 5.0
_MIDDLE = 0.6  # the middle one of three peaks lies within this, and the others beyond it
_MOST_STARTS = len(_STARTS) + 48  # the summary has few cells in the tails, and so few gaps
_LEAST_NULL_VARIANCE = 0.3  # where the start's second component would take up all the variance
_FAR, _GAP = 3.0, 0.6  # an outlier lies past the standard starts, and a start's width from the next
# A far component loses at least this share of alpha n, and at most 3 for each value that it takes.
_LEAST_LOSS, _COST_A_VALUE = 0.3, 3.0


@kernel
def _around(alpha: float, mu: float, sigma: float) -> Four:
    """With this second component, and the null that keeps the mean square at 1."""
    rest = max((1 - alpha * (sigma * sigma + mu * mu)) / (1 - alpha), _LEAST_NULL_VARIANCE)
    return math.log(alpha / (1 - alpha)), mu, math.log(rest), math.log(sigma * sigma)


@kernel
def add_standard(starts: Floats, count: int, alpha: float, how_many: int, bulk: float) -> int:
    for i in range(how_many):
        unit = bulk if _STARTS[i, 1] < _WIDE else 1.0
        theta = _around(alpha, unit * _STARTS[i, 0], unit * _STARTS[i, 1])
        count = put(starts, count, theta, ALWAYS)
    return count


@kernel
def from_split(problem: Problem, mass: float, first: float, second: float) -> Four:
    """The fit if the second component held values with this count, sum and sum of squares."""
    n, a = problem.n, 2 * problem.penalty
    mass = min(max(mass, 1e-3), n)  # it is divided by
    mu = first / mass
    inside, outside = max(second - mass * mu * mu, 0.0), max(n - second, 0.0)
    logit = math.log((mass + 1) / (n - mass + 1))
    if problem.kind == EQUAL_VARIANCES:
        return logit, mu, math.log((inside + outside) / n + 1e-14), 0.0  # 0 has no logarithm
    return logit, mu, math.log((outside + a) / (n - mass + a)), math.log((inside + a) / (mass + a))


@kernel
def _add_outliers(starts: Floats, count: int, points: Floats, problem: Problem) -> int:
    """Starts on the far values of either side, if they could pay for a component of their own.

    Such a component leaves its share of the bulk unexplained, at a cost of about alpha n.
    """
    size, price = points.shape[1], _LEAST_LOSS * problem.alpha * problem.n
    for side in _SIDES:
        mass = first = second = 0.0
        for step in range(size - 1):
            i = step if side < 0 else size - 1 - step
            x, weight, inner = points[X, i], points[WEIGHT, i], side * points[X, i - side]
            if side * x < _FAR or count == starts.shape[0]:
                break
            mass, first, second = mass + weight, first + weight * x, second + weight * x * x
            apart = side * x > inner + _GAP or inner < _FAR
            if apart and second / 2 - _COST_A_VALUE * mass > price:
                count = put(starts, count, from_split(problem, mass, first, second), ALWAYS)
    return count


@kernel
def _add_tail(
    starts: Floats, count: int, points: Floats, problem: Problem, side: int, distance: float
) -> int:
    """A start on the values beyond a distance: above (1), below (-1), or on both sides (0)."""
    mass = first = second = 0.0
    for i in range(points.shape[1]):
        x = points[X, i]
        weight = points[WEIGHT, i] * ((side * x if side else abs(x)) > distance)
        mass, first, second = mass + weight, first + weight * x, second + weight * x * x
    if mass > 0:
        count = put(starts, count, from_split(problem, mass, first, second), ALWAYS)
    return count


@kernel
def smooth_starts(
    points: Floats, problem: Problem, extended: bool, bulk: float, bumps: Floats
) -> Floats:
    """From a summary in ascending order. `bumps` has a row (mu, sigma, gain) for each bump."""
    starts = np.empty((_MOST_STARTS + len(bumps), START_SIZE))
    is_unusual = needs_extra_starts(problem.n, problem.penalty, problem.alpha)
    how_many = EXTENDED_STARTS if extended else _STANDARD_STARTS
    count = add_standard(starts, 0, problem.alpha, len(_STARTS) if is_unusual else how_many, bulk)
    if extended:
        for side in (-1, 0, 1):
            count = _add_tail(starts, count, points, problem, side, _TAIL)
            if is_unusual:
                count = _add_tail(starts, count, points, problem, side, _FAR_TAIL)
        # Here the null has only a peak at 0, and the second component all the rest.
        count = _add_tail(starts, count, points, problem, 0, _MIDDLE)
        if bulk < 1:
            count = _add_tail(starts, count, points, problem, 0, _MIDDLE * bulk)
            count = put(starts, count, _around(problem.alpha, 0.0, _PEAK * bulk), ALWAYS)
    for i in range(len(bumps)):
        count = put(starts, count, _around(problem.alpha, bumps[i, 0], bumps[i, 1]), ALWAYS)
    count = _add_outliers(starts[: -len(_OFFSETS) - len(_SIDES)], count, points, problem)
    if extended or is_unusual or problem.n < _LUMPY:
        for log_v1, log_v2 in _OFFSETS:
            count = put(starts, count, (0.0, 0.0, log_v1, log_v2), BESIDE_BEST)
        if not extended:  # which has them already
            for side in _SIDES:
                count = _add_tail(starts, count, points, problem, side, _TAIL)
    return starts[:count]


@kernel
def contested_starts(points: Floats, problem: Problem, found: Found) -> Floats:
    """For each far value that could change components at little cost, a start where it has.

    Such a peak lies too close to the best for other starts. If there is any, the peaks follow.
    """
    logit, mu, log_v1, log_v2 = theta_of(found.peaks, found.best)
    n, a, v1, v2 = problem.n, problem.penalty, math.exp(log_v1), math.exp(log_v2)
    starts, count = np.empty((_MOST_STARTS + found.size, START_SIZE)), 0
    share = 0.0  # the second component's, which takes a pass and is seldom needed
    for i in range(points.shape[1]):
        x, weight = points[X, i], points[WEIGHT, i]
        if x * x < _FAR_SQUARE * v1 or (x - mu) * (x - mu) < _FAR_SQUARE * v2:
            continue
        share = share or em_step(points, n, a, State(problem.alpha, mu, v1, v2))[1].alpha
        count1, count2 = (1 - share) * n + 2 * a, share * n + 2 * a
        s2, t2 = x * x / v1, (x - mu) * (x - mu) / v2
        # Changing sides moves each log variance by its pull, and regains `swing` of the log odds.
        pull1, pull2 = weight * s2 / count1, weight * t2 / count2
        swing = (s2 * pull1 + t2 * pull2) / 4
        log_odds = logit + (log_v1 - log_v2 + s2 - t2) / 2
        is_contested = max(pull1, pull2) < _MOST_PULL and abs(log_odds) < _CAUTION * swing
        if is_contested and count < _MOST_STARTS:
            step = math.copysign(_OVERSHOOT, log_odds)
            moved = mu - step * weight * (x - mu) / count2
            theta = logit, moved, log_v1 + step * pull1, log_v2 - step * pull2
            count = put(starts, count, theta, ALWAYS)
    for i in range(found.size if count else 0):
        count = put(starts, count, theta_of(found.peaks, i), ALWAYS)
    return starts[:count]
