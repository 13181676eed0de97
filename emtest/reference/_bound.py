"""An upper bound on pl_n within a box, for a fixed α. docs/method.md derives it.

The sample has σ̂₀ = 1, and holds each value of `x` as often as `counts` says. A point θ is
(μ, log σ₁, log σ₂), along the last axis. A box is given by its lowest and its highest corner.
"""

from itertools import product

import numpy as np

from emtest._core.types import Floats
from emtest.reference._equations import alpha_penalty, log_sum, log_terms, sigma_penalty

_IS_HIGH = np.array(list(product([False, True], repeat=3)))[:, None]


def corners(low: Floats, high: Floats) -> Floats:
    """Indexed [corner, box, parameter]."""
    return np.where(_IS_HIGH, high, low)


def parameters(theta: Floats) -> tuple[Floats, Floats, Floats]:
    """μ, σ₁ and σ₂, each with a last axis for the values."""
    return theta[..., 0:1], np.exp(theta[..., 1:2]), np.exp(theta[..., 2:3])


def k(sigma: Floats, sigma_c: Floats) -> Floats:
    """k(σ) = log(σ / σ_c) + (σ_c² / σ² - 1) / 2."""
    return np.log(sigma / sigma_c) + ((sigma_c / sigma) ** 2 - 1) / 2


def tangent_terms(x: Floats, alpha: float, theta: Floats, c: Floats) -> tuple[Floats, Floats]:
    """The logarithms of (1 - α) exp(K₁) f(x; 0, σ₁) and α exp(K₂) f(x; μ, σ₂)."""
    mu, sigma1, sigma2 = parameters(theta)
    mu_c, sigma1_c, sigma2_c = parameters(c)
    k1 = k(sigma1, sigma1_c)
    k2 = k(sigma2, sigma2_c) + (mu - mu_c) ** 2 / (2 * sigma2**2)
    first, second = log_terms(x, alpha, mu, sigma1, sigma2)
    return first + k1, second + k2


def tangent_penalties(a_n: float, theta: Floats, c: Floats) -> Floats:
    """p_n(σ₁) + p_n(σ₂) + 2 a_n {k(σ₁) + k(σ₂)}."""
    sigmas = np.exp(theta[..., 1:])
    sigmas_c = np.exp(c[..., 1:])
    return np.sum(sigma_penalty(sigmas, 1, a_n) + 2 * a_n * k(sigmas, sigmas_c), axis=-1)


def tangent_pl(
    x: Floats, counts: Floats, alpha: float, a_n: float, theta: Floats, c: Floats
) -> Floats:
    """pl_n at θ, with each log density and each p_n replaced by its tangent at the point c.

    It equals pl_n at c, and is nowhere below it.
    """
    log_likelihood = log_sum(*tangent_terms(x, alpha, theta, c)) @ counts
    return log_likelihood + alpha_penalty(alpha) + tangent_penalties(a_n, theta, c)


def upper_bound(
    x: Floats, counts: Floats, alpha: float, a_n: float, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """For each box: the largest `tangent_pl`, and the corner that has it, as it is convex."""
    thetas = corners(low, high)
    values = tangent_pl(x, counts, alpha, a_n, thetas, (low + high) / 2)
    return values.max(axis=0), thetas[values.argmax(axis=0), np.arange(len(low))]


def first_box(x: Floats, a_n: float) -> tuple[Floats, Floats]:
    """Every stationary point lies in it, as it is a fixed point of the M-step's formulas."""
    widest = np.log((x.size + 2 * a_n) / (2 * a_n)) / 2
    return np.array([x.min(), -widest, -widest]), np.array([x.max(), widest, widest])
