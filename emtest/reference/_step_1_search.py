"""The search behind Step 1, for a sample with σ̂₀ = 1, over θ = (μ, log σ₁, log σ₂).

Branch and bound finds the highest peak, and SciPy climbs it to full precision.
"""

from functools import cache

import numpy as np

from emtest._core.types import Floats
from emtest.reference._bound import first_box, parameters
from emtest.reference._branch_and_bound import Sample, branch_and_bound
from emtest.reference._equations import log_f, log_sum, log_terms, sigma_penalty
from emtest.reference._maximise import Peak, Surface, climb, distinct, highest

_SAME_PEAK = 0.1  # starts that differ by less, in log σ and in μ / σ₂, are climbed once
_MOST_CLIMBS = 16


def derivatives(x: Floats, alpha: float, a_n: float, theta: Floats) -> tuple[float, Floats]:
    """The gain of pl_n - p(α) over the null, and its gradient in (log α, μ, log σ₁, log σ₂)."""
    mu = theta[0]
    variance1, variance2 = np.exp(2 * theta[1:])
    first, second = log_terms(x, alpha, *parameters(theta))
    both = log_sum(first, second)
    rest, w = np.exp(first - both), np.exp(second - both)
    penalty = np.sum(sigma_penalty(np.exp(theta[1:]), 1.0, a_n)) + 2 * a_n
    gradient = [
        w.sum() - rest.sum() * alpha / (1 - alpha),
        np.sum(w * (x - mu)) / variance2,
        np.sum(rest * (x**2 / variance1 - 1)) + 2 * a_n * (1 / variance1 - 1),
        np.sum(w * ((x - mu) ** 2 / variance2 - 1)) + 2 * a_n * (1 / variance2 - 1),
    ]
    return float(np.sum(both - log_f(x, 0, 1)) + penalty), np.array(gradient)


def surface_at(x: Floats, alpha: float, a_n: float) -> Surface:
    def evaluate(theta: Floats) -> tuple[float, Floats]:
        value, gradient = derivatives(x, alpha, a_n, theta)
        return value, gradient[1:]

    # With a margin, as a peak may lie on the first box's edge.
    low, high = first_box(x, a_n)
    return Surface(evaluate, lambda theta: np.array([np.exp(theta[2]), 1, 1]), low - 1, high + 1)


def summary(x: Floats, width: float) -> tuple[Floats, Floats]:
    """For each bin, two values and their counts, with the bin's mean, variance and skewness."""
    _, bins, counts = np.unique(np.round(x / width), return_inverse=True, return_counts=True)
    mean = np.bincount(bins, x) / counts
    variance = np.bincount(bins, (x - mean[bins]) ** 2) / counts
    third = np.bincount(bins, (x - mean[bins]) ** 3) / counts
    varies = variance > (1e-8 * width) ** 2
    middle = third[varies] / (2 * variance[varies])
    reach = np.sqrt(variance[varies] + middle**2)
    values = mean[varies] + middle + np.array([-reach, reach])
    shares = 0.5 + np.array([middle, -middle]) / (2 * reach)
    return np.append(values, mean[~varies]), np.append(shares * counts[varies], counts[~varies])


def as_sample(x: Floats, certify: bool) -> Sample:
    """The values themselves, or a summary with bins half as wide as the narrowest σ."""
    if certify:
        values, counts = np.unique(x, return_counts=True)
        return lambda sigma: (values, counts.astype(float))
    return cache(lambda sigma: summary(x, sigma / 2))


def search(x: Floats, alpha: float, a_n: float, certify: bool = False) -> Peak:
    starts, is_proved = branch_and_bound(as_sample(x, certify), alpha, a_n, first_box(x, a_n))
    surface = surface_at(x, alpha, a_n)
    peaks = [climb(surface, start) for start in distinct(surface, starts, _SAME_PEAK, _MOST_CLIMBS)]
    peak = highest(peaks, x.size, mean=0)
    return peak._replace(converged=peak.converged and is_proved)
