"""The formulas of Section 2 of the paper, in its order and symbols. `_em.py` has the procedure.

`x` is a 1-D float array, and every sigma is a standard deviation.
"""

from typing import TypeAlias

import numpy as np
from scipy import special

from emtest._core.types import Floats, Numbers, PerSample

Parameters: TypeAlias = tuple[float, float, float, float]  # alpha, mu, sigma1, sigma2


def log_f(x: Floats, mu: PerSample, sigma: PerSample) -> Floats:
    """log f(x; μ, σ), the normal log density."""
    return -0.5 * ((x - mu) / sigma) ** 2 - np.log(sigma * np.sqrt(2 * np.pi))


def log_terms(
    x: Floats, alpha: PerSample, mu: PerSample, sigma1: PerSample, sigma2: PerSample
) -> tuple[Floats, Floats]:
    """The logarithms of (1 - α) f(x; 0, σ₁) and α f(x; μ, σ₂)."""
    with np.errstate(divide="ignore"):  # the null has α = 1
        return np.log1p(-alpha) + log_f(x, 0, sigma1), np.log(alpha) + log_f(x, mu, sigma2)


def log_sum(first: Floats, second: Floats) -> Floats:
    """log{exp(first) + exp(second)}, as `np.logaddexp` gives it in twice the time."""
    return np.maximum(first, second) + np.log(1 + np.exp(-np.abs(first - second)))


def log_likelihood(x: Floats, alpha: float, mu: float, sigma1: float, sigma2: float) -> float:
    """l_n = Σ log{(1 - α) f(X_i; 0, σ₁) + α f(X_i; μ, σ₂)}, the log-likelihood (Section 2.1)."""
    return float(np.sum(np.logaddexp(*log_terms(x, alpha, mu, sigma1, sigma2))))


def alpha_penalty(alpha: float) -> float:
    """p(α) = log α, which keeps α away from 0 (Section 2.1)."""
    return float(np.log(alpha))


def null_sigma(x: Floats) -> float:
    """σ̂₀ = √(Σ X_i² / n), the fitted null's width. The data are not centred (Section 2.1)."""
    largest = np.max(np.abs(x))  # dividing by it keeps the squares in range
    return float(largest * np.sqrt(np.mean((x / largest) ** 2)))


def sigma_penalty(sigma: PerSample, sigma0: float, a_n: float) -> PerSample:
    """p_n(σ) = -a_n (σ̂₀² / σ² + log(σ² / σ̂₀²)), which keeps σ away from 0 (Section 2.1)."""
    return -a_n * ((sigma0 / sigma) ** 2 + 2 * np.log(sigma / sigma0))


def default_a_n(n: int) -> float:
    """a_n = exp(1.747 - 843.681 / n) + 1.4, the weight of that penalty (Section 2.3)."""
    return float(np.exp(1.747 - 843.681 / n) + 1.4)


def modified_log_likelihood(
    x: Floats, alpha: float, mu: float, sigma1: float, sigma2: float, a_n: float
) -> float:
    """pl_n = l_n + p(α) + p_n(σ₁) + p_n(σ₂), which the test maximises (Section 2.1)."""
    sigma0 = null_sigma(x)
    return float(
        log_likelihood(x, alpha, mu, sigma1, sigma2)
        + alpha_penalty(alpha)
        + sigma_penalty(sigma1, sigma0, a_n)
        + sigma_penalty(sigma2, sigma0, a_n)
    )


def e_step(x: Floats, alpha: float, mu: float, sigma1: float, sigma2: float) -> Floats:
    """w_i = α f(X_i; μ, σ₂) / {(1 - α) f(X_i; 0, σ₁) + α f(X_i; μ, σ₂)} (Step 2)."""
    first, second = log_terms(x, alpha, mu, sigma1, sigma2)
    return np.exp(second - np.logaddexp(first, second))


def m_step(x: Floats, w: Floats, old_mu: float, a_n: float) -> Parameters:
    """The updated (α, μ, σ₁, σ₂): each of Step 2's arg max in closed form.

    The update of σ₂ uses the old μ, as the paper prints it.
    """
    n = x.size
    total = np.sum(w)
    prior = 2 * a_n * null_sigma(x) ** 2
    alpha = (total + 1) / (n + 1)
    mu = np.sum(w * x) / total
    sigma1 = np.sqrt((np.sum((1 - w) * x**2) + prior) / (n - total + 2 * a_n))
    sigma2 = np.sqrt((np.sum(w * (x - old_mu) ** 2) + prior) / (total + 2 * a_n))
    return float(alpha), float(mu), float(sigma1), float(sigma2)


def p_value(statistic: PerSample, alphas: Numbers) -> PerSample:
    """½ P(χ²₁ > t) + ½ P(χ²₂ > t), with t = EM_n^(K) - 2 max_j p(α_j) (Theorem 2.1)."""
    t = np.maximum(np.subtract(statistic, 2 * np.log(np.max(alphas))), 0)
    return (special.chdtrc(1, t) + special.chdtrc(2, t)) / 2


def log_chi2_tail(t: PerSample, df: int) -> PerSample:
    """log P(χ² > t), which is log 2 Φ(-√t) for one degree of freedom, and -t / 2 for two."""
    t = np.maximum(t, 0)
    return np.log(2) + special.log_ndtr(-np.sqrt(t)) if df == 1 else -t / 2


def log_p_value(statistic: PerSample, alphas: Numbers) -> PerSample:
    """The logarithm of `p_value`, which keeps its digits where that underflows."""
    t = statistic - 2 * np.log(np.max(alphas))
    with np.errstate(invalid="ignore"):  # a sample that was not tested has NaN
        return np.logaddexp(log_chi2_tail(t, 1), log_chi2_tail(t, 2)) - np.log(2)
