"""The Beta mixture's penalised likelihood.

The parameters are (logit alpha, log a, log b, unused). Points have the rows log p, weight and
log(1 - p).
"""

import math

from emtest._core.types import Floats
from emtest._jit import kernel
from emtest.fast._kernels.lanes import WIDTH, load, spread, total
from emtest.fast._kernels.newton import Four, Local, Problem
from emtest.fast._kernels.normal import shares
from emtest.fast._kernels.vector_math import mix


@kernel
def gamma_logs(x: float) -> tuple[float, float, float]:
    """log Γ(x) and its first two derivatives, by recurrence up to 12 and Stirling's series."""
    product, digamma, trigamma = 1.0, 0.0, 0.0
    while x < 12:
        product, digamma, trigamma = product * x, digamma - 1 / x, trigamma + 1 / (x * x)
        x += 1
    log_x, r = math.log(x), 1 / x
    s = r * r
    series = 1 / 1680 - s * (1 / 1188 - s * 691 / 360360)
    series = r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * series)))
    log_gamma = (x - 0.5) * log_x - x + 0.9189385332046728 + series - math.log(product)
    series = 1 / 240 - s * (1 / 132 - s * 691 / 32760)
    digamma += log_x - r / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * series)))
    series = 1 / 30 - s * (5 / 66 - s * 691 / 2730)
    trigamma += r + s / 2 + r * s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * series)))
    return log_gamma, digamma, trigamma


@kernel
def objective(points: Floats, problem: Problem, theta: Four) -> Local:
    logit, log_a, log_b, _ = theta
    alpha, log_alpha, log_rest = shares(logit)
    a, b, n, penalty = math.exp(log_a), math.exp(log_b), problem.n, problem.penalty
    (gamma_a, psi_a, slope_a), (gamma_b, psi_b, slope_b) = gamma_logs(a), gamma_logs(b)
    gamma_sum, psi_sum, slope_sum = gamma_logs(a + b)
    height = log_alpha + gamma_sum - gamma_a - gamma_b
    mean_log_p, mean_log_q = psi_a - psi_sum, psi_b - psi_sum

    gain = sum_w = w_u = w_v = c00 = c10 = c11 = c20 = c21 = c22 = spread(0.0)
    size = points.shape[1]
    for i in range(0, size, WIDTH):
        log_p, count, log_q = load(points, i), load(points, size + i), load(points, 2 * size + i)
        second = height + (a - 1) * log_p + (b - 1) * log_q
        log_density, null_share, share = mix(spread(log_rest), second)
        u, v, w = (log_p - mean_log_p) * a, (log_q - mean_log_q) * b, count * share
        gain, sum_w, w_u, w_v = gain + count * log_density, sum_w + w, w_u + w * u, w_v + w * v
        doubt = w * null_share
        doubt_u, doubt_v = doubt * u, doubt * v
        c00, c10, c20 = c00 + doubt, c10 + doubt_u, c20 + doubt_v
        c11, c21, c22 = c11 + doubt_u * u, c21 + doubt_u * v, c22 + doubt_v * v

    mass, g1, g2 = total(sum_w), total(w_u), total(w_v)
    i00, i21 = (n + 2 * penalty) * alpha * (1 - alpha), -mass * a * b * slope_sum
    i11, i22 = mass * a * a * (slope_a - slope_sum), mass * b * b * (slope_b - slope_sum)
    curvature = (
        i00 - total(c00), -total(c10), i11 - g1 - total(c11),
        -total(c20), i21 - total(c21), i22 - g2 - total(c22),
        0.0, 0.0, 0.0, 1.0,
    )  # fmt: skip
    return Local(
        total(gain) + penalty * (math.log(4) + log_alpha + log_rest),
        (mass - n * alpha + penalty * (1 - 2 * alpha), g1, g2, 0.0),
        curvature,
        (i00, i11 + abs(g1), i22 + abs(g2), 1.0),
        1.0,
    )
