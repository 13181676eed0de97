"""An upper bound on pl_n - p(α) within a box. docs/method.md derives it.

The sample has σ̂₀ = 1, and holds each value of `x` as often as `counts` says. A point θ is
(μ, log σ₁, log σ₂), along the last axis. A box is given by its lowest and its highest corner.
Step 1 fixes α. For the estimate it is None, which stands for the likeliest α at each point,
and only points whose `log_ratio` is at most 0 count.
"""

from itertools import product

import numpy as np

from emtest._core.types import Floats
from emtest.reference._equations import log_f, log_sum, sigma_penalty

_IS_HIGH = np.array(list(product([False, True], repeat=3)))[:, None]
_HALVINGS = 15  # of the range of logit α, which leaves three digits


def corners(low: Floats, high: Floats) -> Floats:
    """Indexed [corner, box, parameter]."""
    return np.where(_IS_HIGH, high, low)


def parameters(theta: Floats) -> tuple[Floats, Floats, Floats]:
    """μ, σ₁ and σ₂, each with a last axis for the values."""
    return theta[..., 0:1], np.exp(theta[..., 1:2]), np.exp(theta[..., 2:3])


def k(sigma: Floats, sigma_c: Floats) -> Floats:
    """k(σ) = log(σ / σ_c) + (σ_c² / σ² - 1) / 2."""
    return np.log(sigma / sigma_c) + ((sigma_c / sigma) ** 2 - 1) / 2


def likeliest_alpha(first: Floats, second: Floats, counts: Floats) -> Floats:
    """For these log densities. The likelihood is concave in α, so bisect on its slope."""
    lead = np.tanh((second - first) / 2)  # (f₂ - f₁) / (f₂ + f₁), which cannot overflow
    step = np.log(1000 * counts.sum())
    logit = np.zeros((*lead.shape[:-1], 1))
    for _ in range(_HALVINGS):
        slope = (lead / (1 + np.tanh(logit / 2) * lead)) @ counts  # that tanh is 2α - 1
        step /= 2
        logit += step * np.sign(slope)[..., None]
    return 1 / (1 + np.exp(-logit))


def log_ratio(theta: Floats) -> Floats:
    """log{σ₁² / (μ² + σ₂²)}. The estimate keeps it at or below 0, or the roles could swap."""
    return 2 * theta[..., 1] - np.log(theta[..., 0] ** 2 + np.exp(2 * theta[..., 2]))


def tangent_terms(
    x: Floats, counts: Floats, alpha: float | None, theta: Floats, c: Floats
) -> tuple[Floats, Floats]:
    """The logarithms of (1 - α) exp(K₁) f(x; 0, σ₁) and α exp(K₂) f(x; μ, σ₂)."""
    mu, sigma1, sigma2 = parameters(theta)
    mu_c, sigma1_c, sigma2_c = parameters(c)
    k1 = k(sigma1, sigma1_c)
    k2 = k(sigma2, sigma2_c) + (mu - mu_c) ** 2 / (2 * sigma2**2)
    first = log_f(x, 0, sigma1) + k1
    second = log_f(x, mu, sigma2) + k2
    share = likeliest_alpha(first, second, counts) if alpha is None else alpha
    return np.log1p(-share) + first, np.log(share) + second


def tangent_penalties(a_n: float, theta: Floats, c: Floats) -> Floats:
    """p_n(σ₁) + p_n(σ₂) + 2 a_n {k(σ₁) + k(σ₂)}."""
    sigmas = np.exp(theta[..., 1:])
    sigmas_c = np.exp(c[..., 1:])
    return np.sum(sigma_penalty(sigmas, 1, a_n) + 2 * a_n * k(sigmas, sigmas_c), axis=-1)


def tangent_pl(
    x: Floats, counts: Floats, alpha: float | None, a_n: float, theta: Floats, c: Floats
) -> Floats:
    """pl_n - p(α), with each log density and each p_n replaced by its tangent at the point c.

    That changes nothing at c, and lowers it nowhere.
    """
    log_likelihood = log_sum(*tangent_terms(x, counts, alpha, theta, c)) @ counts
    return log_likelihood + tangent_penalties(a_n, theta, c)


def upper_bound(
    x: Floats, counts: Floats, alpha: float | None, a_n: float, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """For each box: the largest `tangent_pl`, and the corner that has it, as it is convex."""
    thetas = corners(low, high)
    values = tangent_pl(x, counts, alpha, a_n, thetas, (low + high) / 2)
    return values.max(axis=0), thetas[values.argmax(axis=0), np.arange(len(low))]


def first_box(x: Floats, a_n: float) -> tuple[Floats, Floats]:
    """Every stationary point lies in it, as it is a fixed point of the M-step's formulas."""
    widest = np.log((x.size + 2 * a_n) / (2 * a_n)) / 2
    return np.array([x.min(), -widest, -widest]), np.array([x.max(), widest, widest])
