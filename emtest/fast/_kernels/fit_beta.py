"""From one sample's z-scores to the Beta mixture fitted to its p-values."""

import math

import numpy as np

from emtest._core.settings import BETA_LARGEST_Z, BETA_SHAPE_RANGE, BETA_SMALLEST_Z_TIMES_N
from emtest._core.types import Floats
from emtest.fast._jit import entry, kernel, leaf, reads, writes
from emtest.fast._kernels.beta import objective
from emtest.fast._kernels.cells import compress, new_points
from emtest.fast._kernels.fit_normal import ACCURATE, SIGMA0, SOLVED
from emtest.fast._kernels.newton import Problem, usual_roughness
from emtest.fast._kernels.normal import shares
from emtest.fast._kernels.search import ALWAYS, CONVERGED, VALUE, build_search, put
from emtest.fast._kernels.shape import as_points, standardise

_LOG_LOW, _LOG_HIGH = (math.log(bound) for bound in BETA_SHAPE_RANGE)
_NEAR_UNIFORM = np.log([(1.0, 1.0), (0.5, 1.0), (1.0, 0.5), (2.0, 2.0), (0.5, 0.5), (0.1, 1.0)])
_WIDTHS = (2.5, 1.2, 0.6, 0.3, 0.15)  # of the second component, in logit p

_search = build_search(objective, "beta")


@leaf
def log_pvalues(z: float) -> tuple[float, float]:
    """log p and log(1 - p), for the two-sided p-value of z > 0."""
    x = z / math.sqrt(2)
    if z < 0.5:
        rest = math.erf(x)
        return math.log1p(-rest), math.log(rest)
    if z < 35:
        p = math.erfc(x)
        return math.log(p), math.log1p(-p)
    s = 1 / (z * z)
    series = 1 - s * (1 - 3 * s * (1 - 5 * s * (1 - 7 * s * (1 - 9 * s))))
    return math.log(series / (x * math.sqrt(math.pi))) - x * x, 0.0


@kernel
def _from_logits(logits: Floats) -> Floats:
    points = new_points(logits.shape[0] + 1, logits.shape[1])
    for i in range(logits.shape[1]):
        logit = logits[0, i]
        shared = math.log1p(math.exp(-abs(logit)))
        points[0, i], points[2, i] = min(logit, 0.0) - shared, min(-logit, 0.0) - shared
        points[1, i] = logits[1, i]
    return points


@kernel
def _starts(logits: Floats, n: float) -> Floats:
    """Near the uniform, and then a component of each width slid along the sorted logits."""
    size = logits.shape[1]
    starts = np.empty((len(_NEAR_UNIFORM) + len(_WIDTHS) * size, 5))
    count = size - size
    for i in range(len(_NEAR_UNIFORM)):
        count = put(starts, count, (0.0, _NEAR_UNIFORM[i, 0], _NEAR_UNIFORM[i, 1], 0.0), ALWAYS)
    for width in _WIDTHS:
        previous = -math.inf
        for i in range(size):
            centre = logits[0, i]
            # Far out, the bounds on a and b make every component wider than asked.
            reach = max(width, abs(centre) / 6 if abs(centre) > 4 else 0.0)
            if centre < previous + reach:
                continue
            previous, mass = centre, 0.0
            for j in range(size):
                mass += logits[1, j] if abs(logits[0, j] - centre) <= 1.5 * reach else 0.0
            major = math.log1p(math.exp(-abs(centre))) - 2 * math.log(width)
            minor = min(major, max(_LOG_HIGH - abs(centre), -math.log(abs(centre) / 4 + 1e-9)))
            log_a, log_b = (minor, minor - centre) if centre < 0 else (minor + centre, minor)
            logit = math.log((mass / 2 + 1) / (n - mass / 2 + 1))
            count = put(starts, count, (logit, log_a, log_b, 0.0), width)
    return starts[:count]


@kernel
def _fit(values: Floats, n: float, penalty: float, step: Floats, report: Floats) -> None:
    logits = as_points(values, values[:0])
    points = new_points(logits.shape[0] + 1, values.size)
    for i in range(points.shape[1]):
        z = min(max(abs(logits[0, i]), BETA_SMALLEST_Z_TIMES_N / n), BETA_LARGEST_Z)
        points[0, i], points[2, i] = log_pvalues(z)
        points[1, i] = logits[1, i]
    report[SIGMA0] = standardise(logits, n)[0]
    for i in range(points.shape[1]):
        logits[0, i] = points[0, i] - points[2, i]

    lower, upper = (-100.0, _LOG_LOW, _LOG_LOW, 0.0), (100.0, _LOG_HIGH, _LOG_HIGH, 0.0)
    for bits in range(2, 9, 3):
        # A first try fails if the summary is too coarse, or if a climb stops on a shoulder.
        rough = usual_roughness(n) if bits == 2 else 1e-4
        problem = Problem(0, n, penalty, lower, upper, 0.0, 0.0, rough)
        summary = compress(logits, 2.0, bits)
        peaks, _, best, faithful = _search(
            _from_logits(summary), points, problem, _starts(summary, n), report
        )
        if faithful:
            break
    step[0] = shares(peaks[best, 0])[0]
    step[1], step[2] = math.exp(peaks[best, 1]), math.exp(peaks[best, 2])
    step[3] = 2 * peaks[best, VALUE]
    report[SOLVED], report[ACCURATE] = peaks[best, CONVERGED], faithful


@entry(reads(2), reads(1), reads(1), writes(4), writes(2))
def fit_beta(
    rows: Floats, sizes: Floats, penalties: Floats, steps: Floats, reports: Floats
) -> None:
    """Fit each row whose size is not 0."""
    for i in range(rows.shape[0]):
        if sizes[i]:
            _fit(rows[i], sizes[i], penalties[i], steps[i, 0, 0], reports[i])
