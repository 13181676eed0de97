"""From one sample's z-scores to the Beta mixture fitted to its p-values."""

import math

import numpy as np

from emtest._core.constants import (
    ALPHA,
    BETA_LARGEST_Z,
    BETA_SHAPE_RANGE,
    BETA_SMALLEST_Z_TIMES_N,
    STATISTIC,
)
from emtest._core.types import Floats
from emtest._jit import entry, kernel, reads, writes
from emtest.fast._kernels.beta import objective
from emtest.fast._kernels.cells import WEIGHT, X, compress, new_points
from emtest.fast._kernels.newton import Four, Problem, propose, usual_roughness
from emtest.fast._kernels.normal import shares
from emtest.fast._kernels.report import ACCURATE, PASSES, SIGMA0, SOLVED, VISITS
from emtest.fast._kernels.search import (
    ALWAYS,
    CONVERGED,
    START_SIZE,
    VALUE,
    build_climb,
    build_search,
    put,
    theta_of,
)
from emtest.fast._kernels.shape import as_points, can_fit, standardise

_LOG_LOW, _LOG_HIGH = (math.log(bound) for bound in BETA_SHAPE_RANGE)
_NEAR_UNIFORM = np.log([(1.0, 1.0), (0.5, 1.0), (1.0, 0.5), (2.0, 2.0), (0.5, 0.5), (0.1, 1.0)])
_WIDTHS = (2.5, 1.2, 0.6, 0.3, 0.15)  # of the second component, in logit p
_A, _B = 1, 2  # their places in a step
_LOG_P, _LOG_REST, _ROWS = 0, 2, 3  # the rows of the points, around that of the weights
_KNEE, _BITS = 2.0, (2, 5, 8)  # the grids of logit p, whose spread under the null is 1.8
_CAREFUL = 1e-4  # a step so small that a climb on a shoulder does not stop
_UNBOUNDED = 100.0  # a logit that no fit reaches
_NEAR_ONE, _FAR_OUT = 0.5, 35  # below the first, 1 - p is the smaller; past the second, erfc is 0
_BOUNDED_LOGIT, _WIDENING = 4, 6  # past the first, a component is at least logit / the second wide

_search = build_search(build_climb(objective, "beta"), "beta")


@kernel
def log_pvalues(z: float) -> tuple[float, float]:
    """log p and log(1 - p), for the two-sided p-value of z > 0."""
    x = z / math.sqrt(2)
    if z < _NEAR_ONE:
        rest = math.erf(x)
        return math.log1p(-rest), math.log(rest)
    if z < _FAR_OUT:
        p = math.erfc(x)
        return math.log(p), math.log1p(-p)
    s = 1 / (z * z)
    series = 1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s * (1 - 9 * s))))
    return math.log(series / (x * math.sqrt(math.pi))) - x * x, 0.0


@kernel
def _from_logits(logits: Floats) -> Floats:
    points = new_points(_ROWS, logits.shape[1])
    for i in range(logits.shape[1]):
        logit = logits[X, i]
        shared = math.log1p(math.exp(-abs(logit)))
        points[_LOG_P, i] = min(logit, 0.0) - shared
        points[_LOG_REST, i] = min(-logit, 0.0) - shared
        points[WEIGHT, i] = logits[WEIGHT, i]
    return points


@kernel
def _starts(logits: Floats, n: float) -> Floats:
    """Near the uniform, and then a component of each width slid along the sorted logits."""
    size = logits.shape[1]
    starts = np.empty((len(_NEAR_UNIFORM) + len(_WIDTHS) * size, START_SIZE))
    count = 0
    for i in range(len(_NEAR_UNIFORM)):
        log_a, log_b = _NEAR_UNIFORM[i]
        count = put(starts, count, (0.0, log_a, log_b, 0.0), ALWAYS)
    for width in _WIDTHS:
        previous = -math.inf
        for i in range(size):
            centre = logits[X, i]
            # Far out, the bounds on a and b make every component wider than asked.
            reach = max(width, abs(centre) / _WIDENING if abs(centre) > _BOUNDED_LOGIT else 0.0)
            if centre < previous + reach:
                continue
            previous, mass = centre, 0.0
            for j in range(size):
                mass += logits[WEIGHT, j] if abs(logits[X, j] - centre) <= 1.5 * reach else 0.0
            major = math.log1p(math.exp(-abs(centre))) - 2 * math.log(width)
            minor = min(major, max(_LOG_HIGH - abs(centre), -math.log(abs(centre) / 4 + 1e-9)))
            log_a, log_b = (minor, minor - centre) if centre < 0 else (minor + centre, minor)
            logit = math.log((mass / 2 + 1) / (n - mass / 2 + 1))
            count = put(starts, count, (logit, log_a, log_b, 0.0), width)
    return starts[:count]


@kernel
def _sharpened(points: Floats, problem: Problem, theta: Four, report: Floats) -> Four:
    """One more Newton step. The D-test has a pole at a shape of 1/2, which magnifies any error."""
    moved, _, _, damping = propose(objective(points, problem, theta), theta, problem, _CAREFUL, 1.0)
    report[PASSES] += 1
    report[VISITS] += points.shape[1]
    return moved if damping == 0 else theta


@kernel
def _fit(values: Floats, n: float, penalty: float, step: Floats, report: Floats) -> None:
    logits = as_points(values, values[:0])
    points = new_points(_ROWS, values.size)
    for i in range(points.shape[1]):
        z = min(max(abs(logits[X, i]), BETA_SMALLEST_Z_TIMES_N / n), BETA_LARGEST_Z)
        points[_LOG_P, i], points[_LOG_REST, i] = log_pvalues(z)
        points[WEIGHT, i] = logits[WEIGHT, i]
    report[SIGMA0], _ = standardise(logits, n)
    for i in range(points.shape[1]):
        logits[X, i] = points[_LOG_P, i] - points[_LOG_REST, i]

    lower, upper = (-_UNBOUNDED, _LOG_LOW, _LOG_LOW, 0.0), (_UNBOUNDED, _LOG_HIGH, _LOG_HIGH, 0.0)
    for bits in _BITS:
        # A first try fails if the summary is too coarse, or if a climb stops on a shoulder.
        rough = usual_roughness(n) if bits == _BITS[0] else _CAREFUL
        problem = Problem(0, n, penalty, lower, upper, 0.0, 0.0, 0.0, rough)
        summary = compress(logits, _KNEE, bits, n)
        peaks, _, best, faithful = _search(
            _from_logits(summary), points, problem, _starts(summary, n), report
        )
        if faithful:
            break
    logit, log_a, log_b, _ = _sharpened(points, problem, theta_of(peaks, best), report)
    step[ALPHA], step[_A], step[_B] = shares(logit)[0], math.exp(log_a), math.exp(log_b)
    step[STATISTIC] = 2 * peaks[best, VALUE]
    report[SOLVED], report[ACCURATE] = peaks[best, CONVERGED], faithful


@entry(reads(2), reads(1), reads(1), writes(4), writes(2))
def fit_beta(
    rows: Floats, sizes: Floats, penalties: Floats, steps: Floats, reports: Floats
) -> None:
    """Fit each row that `can_fit` passes."""
    for i in range(rows.shape[0]):
        if can_fit(rows[i], rows[i, :0], sizes[i]):
            _fit(rows[i], sizes[i], penalties[i], steps[i, 0, 0], reports[i])
