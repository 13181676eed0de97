"""The normal mixtures' penalised likelihood, on values standardised to a mean square of 1.

The parameters are (logit alpha, mu, log sigma1², log sigma2²). The value is the gain over the
null, and so half the statistic.
"""

import math
from typing import NamedTuple

from emtest._core.constants import NORMAL_SIGMA_FLOOR
from emtest._core.types import Floats
from emtest._jit import inline, kernel
from emtest.fast._kernels.lanes import (
    SCRATCH,
    WIDTH,
    load,
    magnitude,
    scratch,
    spread,
    store,
    total,
)
from emtest.fast._kernels.newton import Four, Local, Problem, Ten, usual_roughness
from emtest.fast._kernels.search import build_climb, build_search
from emtest.fast._kernels.vector_math import exp_negative, mix_with

FIXED_ALPHA = 0  # Step 1 of the EM-test
EQUAL_VARIANCES = 1  # the rival tests; the fourth parameter is unused
FREE_ALPHA = 2  # alpha has no penalty
# The same, with sigma1² ≤ mu² + sigma2². The third parameter is the logarithm of their ratio, so
# that the bound is a side of the box.
ESTIMATE = 3

LOGIT, MU, LOG_V1, LOG_V2 = range(4)

_UNBOUNDED = 100.0  # a logit or a log variance that no fit reaches, and whose exp is finite
_FEWEST_CASES = 1e-3  # in either component of an estimate; with fewer, it is the null
_LOG_VARIANCE_FLOOR = 2 * math.log(NORMAL_SIGMA_FLOOR)


class State(NamedTuple):
    """The parameters as they are, with variances."""

    alpha: float
    mu: float
    v1: float
    v2: float


class Sums(NamedTuple):
    """With posterior weights w, s = x / sigma1 and t = (x - mu) / sigma2."""

    log_ratio: float  # of the mixture's likelihood to the null's
    rest: float  # Σ (1 - w)
    rest_s2: float  # Σ (1 - w) s²
    w: float
    w_t: float
    w_t2: float
    cross: Ten  # Σ w (1 - w) times the products of (1, t, 1 - s², t² - 1)


@inline
def posterior_sums(
    points: Floats, null_height: float, height: float, mu: float, precision1: float, unit: float
) -> Sums:
    """One pass. The heights are log(weight / sigma); `unit` is sigma2."""
    ratio = rest = rest_s2 = sum_w = w_t = w_t2 = spread(0.0)
    c00 = c10 = c11 = c20 = c21 = c22 = c30 = c31 = c32 = c33 = spread(0.0)
    size, per_unit = points.shape[1], 1 / unit
    ratios = scratch(SCRATCH)
    for i in range(0, size, WIDTH):
        if i % SCRATCH == 0:  # in a loop of their own, the exponentials overlap better
            for j in range(i, min(i + SCRATCH, size), WIDTH):
                x = load(points, j)
                t = (x - mu) * per_unit
                gap = (null_height - 0.5 * (x * x * precision1)) - (height - 0.5 * (t * t))
                store(ratios, j - i, exp_negative(magnitude(gap)))
        x, count = load(points, i), load(points, size + i)
        x2, t = x * x, (x - mu) * per_unit
        s2, t2, ahead = x2 * precision1, t * t, load(ratios, i % SCRATCH)
        log_density, null_share, share = mix_with(null_height - 0.5 * s2, height - 0.5 * t2, ahead)
        null_count, w = count * null_share, count * share
        ratio = ratio + count * (log_density + 0.5 * x2)
        rest, rest_s2 = rest + null_count, rest_s2 + null_count * s2
        sum_w, w_t, w_t2 = sum_w + w, w_t + w * t, w_t2 + w * t2
        doubt, u, v = w * null_share, 1.0 - s2, t2 - 1.0
        doubt_t, doubt_u, doubt_v = doubt * t, doubt * u, doubt * v
        c00, c10, c20, c30 = c00 + doubt, c10 + doubt_t, c20 + doubt_u, c30 + doubt_v
        c11, c21, c31 = c11 + doubt_t * t, c21 + doubt_t * u, c31 + doubt_t * v
        c22, c32, c33 = c22 + doubt_u * u, c32 + doubt_u * v, c33 + doubt_v * v
    cross = (
        total(c00), total(c10), total(c11), total(c20), total(c21),
        total(c22), total(c30), total(c31), total(c32), total(c33),
    )  # fmt: skip
    return Sums(
        total(ratio), total(rest), total(rest_s2), total(sum_w), total(w_t), total(w_t2), cross
    )


@inline
def shares(logit: float) -> tuple[float, float, float]:
    """alpha, log(alpha) and log(1 - alpha)."""
    odds = math.exp(logit)
    log_rest = -math.log1p(odds)
    return odds / (1 + odds), logit + log_rest, log_rest


@kernel
def define(kind: int, n: float, penalty: float, alpha: float) -> Problem:
    """`penalty` is a_n, or C with equal variances. `alpha` matters only if it is fixed."""
    log_alpha, log_rest = math.log(alpha), math.log1p(-alpha)
    floor = math.log(penalty / (n + 2 * penalty))  # half the least stationary variance
    lower = (log_alpha - log_rest, -math.inf, floor, floor)
    upper = (log_alpha - log_rest, math.inf, _UNBOUNDED, _UNBOUNDED)
    if kind >= FREE_ALPHA:
        reach, is_ratio = math.log(n / _FEWEST_CASES), kind == ESTIMATE
        lower = (-reach, -math.inf, -_UNBOUNDED if is_ratio else floor, floor)
        upper = (reach, math.inf, 0.0 if is_ratio else _UNBOUNDED, _UNBOUNDED)
    elif kind == EQUAL_VARIANCES:
        lower = (-_UNBOUNDED, -math.inf, _LOG_VARIANCE_FLOOR, 0.0)
        upper = (_UNBOUNDED, math.inf, _UNBOUNDED, 0.0)
    return Problem(kind, n, penalty, lower, upper, alpha, log_alpha, log_rest, usual_roughness(n))


@kernel
def log_mean_square(theta: Four) -> float:
    """Of the second component."""
    return math.log(theta[MU] * theta[MU] + math.exp(theta[LOG_V2]))


@inline
def _by_ratio(local: Local, mu: float) -> Local:
    """The chain rule, for log sigma1² = the third parameter + log(mu² + sigma2²)."""
    (g0, g1, g2, g3), (m0, m1, m2, m3), unit = local.gradient, local.metric, local.unit
    h00, h10, h11, h20, h21, h22, h30, h31, h32, h33 = local.curvature
    q = unit * unit / (mu * mu + unit * unit)  # the slopes of that last term, in log sigma2² and mu
    p = 2 * q * mu / unit
    h11 += p * (2 * h21 + p * h22) - g2 * (2 * q - p * p)
    h31 += p * h32 + q * h21 + p * q * (h22 + g2)
    h33 += q * (2 * h32 + q * h22) - g2 * q * (1 - q)
    return Local(
        local.value,
        (g0, g1 + p * g2, g2, g3 + q * g2),
        (h00, h10 + p * h20, h11, h20, h21 + p * h22, h22, h30 + q * h20, h31, h32 + q * h22, h33),
        (m0, m1 + p * p * m2, m2, m3 + q * q * m2),
        unit,
    )


@inline
def _objective(points: Floats, problem: Problem, theta: Four, kind: int) -> Local:
    logit, mu, log_v1, log_v2 = theta
    n, a, tied = problem.n, problem.penalty, kind == EQUAL_VARIANCES
    alpha, log_alpha, log_rest = 0.5, problem.log_alpha, problem.log_rest
    if kind != FIXED_ALPHA:
        alpha, log_alpha, log_rest = shares(logit)
    if tied:
        log_v2 = log_v1
    elif kind == ESTIMATE:
        log_v1 += log_mean_square(theta)
    precision1, unit = math.exp(-log_v1), math.exp(0.5 * log_v2)
    s = posterior_sums(points, log_rest - log_v1 / 2, log_alpha - log_v2 / 2, mu, precision1, unit)
    c00, c10, c11, c20, c21, c22, c30, c31, c32, c33 = s.cross

    # Curvature is the complete-data information less the missing information (Louis's formula).
    g2, g3 = (s.rest_s2 - s.rest) / 2, (s.w_t2 - s.w) / 2
    h10, h11, h20, h21 = -c10, s.w - c11, -c20 / 2, -c21 / 2
    h22, h30, h31 = s.rest_s2 / 2 - c22 / 4, -c30 / 2, s.w_t - c31 / 2
    h32, h33 = -c32 / 4, s.w_t2 / 2 - c33 / 4
    surplus = s.w * (1 - alpha) - s.rest * alpha
    if tied:
        information = (n + 2 * a) * alpha * (1 - alpha)
        h22 += 2 * h32 + h33
        return Local(
            s.log_ratio + a * (math.log(4) + log_alpha + log_rest),
            (surplus + a * (1 - 2 * alpha), s.w_t, g2 + g3, 0.0),
            (information - c00, h10, h11, h20 + h30, h21 + h31, h22, 0.0, 0.0, 0.0, 1.0),
            (information, s.w + a, n / 2, 1.0),
            unit,
        )
    prior = 0.0 if kind >= FREE_ALPHA else 1.0  # the weight of the penalty log alpha
    information = (n + prior) * alpha * (1 - alpha)
    pull1, pull2 = a * precision1, a / (unit * unit)
    local = Local(
        s.log_ratio + prior * log_alpha - (pull1 - a + a * log_v1) - (pull2 - a + a * log_v2),
        (surplus + prior * (1 - alpha), s.w_t, g2 + pull1 - a, g3 + pull2 - a),
        (information - c00, h10, h11, h20, h21, h22 + pull1, h30, h31, h32, h33 + pull2),
        (information, s.w, s.rest / 2 + a, s.w / 2 + a),
        unit,
    )
    return _by_ratio(local, mu) if kind == ESTIMATE else local


@kernel
def _with_free_alpha(points: Floats, problem: Problem, theta: Four) -> Local:
    return _objective(points, problem, theta, problem.kind)


@kernel
def _with_fixed_alpha(points: Floats, problem: Problem, theta: Four) -> Local:
    """With the derivatives in alpha dropped, the compiler leaves out their sums."""
    value, slopes, bends, metric, unit = _objective(points, problem, theta, FIXED_ALPHA)
    _, _, h11, _, h21, h22, _, h31, h32, h33 = bends
    bends = (1.0, 0.0, h11, 0.0, h21, h22, 0.0, h31, h32, h33)
    return Local(value, (0.0, slopes[1], slopes[2], slopes[3]), bends, metric, unit)


@kernel
def em_step(points: Floats, n: float, a: float, state: State) -> tuple[float, State]:
    """The gain over the null at a state, and its EM update."""
    alpha, mu, v1, v2 = state
    log_alpha, log_v1, log_v2, unit = math.log(alpha), math.log(v1), math.log(v2), math.sqrt(v2)
    null_height = math.log1p(-alpha) - log_v1 / 2
    s = posterior_sums(points, null_height, log_alpha - log_v2 / 2, mu, 1 / v1, unit)
    gain = s.log_ratio + log_alpha - a * (1 / v1 - 1 + log_v1) - a * (1 / v2 - 1 + log_v2)
    return gain, State(
        (s.w + 1) / (s.w + s.rest + 1),
        mu + unit * s.w_t / s.w,
        (v1 * s.rest_s2 + 2 * a) / (s.rest + 2 * a),
        (v2 * s.w_t2 + 2 * a) / (s.w + 2 * a),  # about the old mu, as the paper prints it
    )


climb_normal = build_climb(_with_free_alpha, "normal")
search_normal = build_search(climb_normal, "normal")
climb_fixed = build_climb(_with_fixed_alpha, "fixed")
search_fixed = build_search(climb_fixed, "fixed")
