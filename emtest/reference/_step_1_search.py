"""The search behind Step 1, for a sample with σ̂₀ = 1, over (μ, log σ₁, log σ₂).

A grid of starts covers every width and place that the second component can have. A few EM
updates at fixed α, on binned data, sort them. SciPy then climbs from the best, and the highest
peaks are climbed again on the data themselves.
"""

import numpy as np

from emtest._core.types import Array, Floats
from emtest.reference._equations import log_f, log_terms, sigma_penalty
from emtest.reference._maximise import Peak, Surface, binned, climb, distinct, highest

_PLACES_A_WIDTH = 100
_LONGEST_UNBINNED = 1500


def weights(
    x: Floats, counts: Array, alpha: float, a_n: float, theta: Floats
) -> tuple[Floats, ...]:
    """For each row of `theta`: pl_n less a constant, and the E-step's weights times the counts."""
    mu = theta[..., :1]
    sigma1 = np.exp(theta[..., 1:2])
    sigma2 = np.exp(theta[..., 2:])
    first, second = log_terms(x, alpha, mu, sigma1, sigma2)
    # This is np.logaddexp, which would take most of the search's time.
    both = np.maximum(first, second) + np.log1p(np.exp(-np.abs(first - second)))
    penalty = sigma_penalty(np.exp(theta[..., 1:]), 1.0, a_n).sum(axis=-1) + 2 * a_n
    value = np.sum(counts * (both - log_f(x, 0, 1)), axis=-1) + penalty
    return value, counts * np.exp(first - both), counts * np.exp(second - both)


def surface_at(x: Floats, counts: Array, alpha: float, a_n: float, floor: float) -> Surface:
    def evaluate(theta: Floats) -> tuple[float, Floats]:
        value, rest, w = weights(x, counts, alpha, a_n, theta)
        mu = theta[0]
        (variance1, variance2) = np.exp(2 * theta[1:])
        gradient = [
            np.sum(w * (x - mu)) / variance2,
            np.sum(rest * (x**2 / variance1 - 1)) + 2 * a_n * (1 / variance1 - 1),
            np.sum(w * ((x - mu) ** 2 / variance2 - 1)) + 2 * a_n * (1 / variance2 - 1),
        ]
        return float(value), np.array(gradient)

    return Surface(
        evaluate,
        units=lambda theta: np.array([np.exp(theta[2]), 1, 1]),
        lower=np.array([-np.inf, np.log(floor / 2), np.log(floor / 2)]),
        upper=np.array([np.inf, 50, 50]),
    )


def _after_em(
    x: Floats, counts: Array, alpha: float, a_n: float, theta: Floats, updates: int
) -> Floats:
    """The rows of `theta` after some EM updates at fixed α, the best first."""
    for _ in range(updates):
        _, rest, w = weights(x, counts, alpha, a_n, theta)
        total = w.sum(axis=1)
        mu = (np.sum(w * x, axis=1) + 1e-300 * theta[:, 0]) / (total + 1e-300)
        variance1 = (np.sum(rest * x**2, axis=1) + 2 * a_n) / (rest.sum(axis=1) + 2 * a_n)
        variance2 = (np.sum(w * (x - mu[:, None]) ** 2, axis=1) + 2 * a_n) / (total + 2 * a_n)
        theta = np.column_stack([mu, np.log(variance1) / 2, np.log(variance2) / 2])
    return theta[np.argsort(-weights(x, counts, alpha, a_n, theta)[0], kind="stable")]


def _grid(x: Floats, floor: float) -> list[Floats]:
    """Groups of starts: one for each width of the second component and each side of zero."""
    low, high = np.quantile(np.abs(x), [0.05, 0.5]) / 0.6745
    null_widths = np.unique(np.round(np.log(np.maximum([low, high, 1.0], floor)), 1))
    groups = []
    for sigma2 in np.geomspace(floor, np.max(np.abs(x)), 2 + int(np.log2(np.abs(x).max() / floor))):
        places, counts = binned(x, sigma2 * 0.8)
        places = places[np.argsort(-counts * (1 + places**2), kind="stable")[:_PLACES_A_WIDTH]]
        for side in (places[places < 0], places[places >= 0]):
            starts = [(mu, width, np.log(sigma2)) for mu in side for width in null_widths]
            groups += [np.array(starts)] if starts else []
    return groups


def search(x: Floats, alpha: float, a_n: float) -> Peak:
    floor = np.sqrt(2 * a_n / (x.size + 2 * a_n))  # no stationary point has a smaller sigma
    coarse = binned(x, max(floor / 2, min(0.01, 100 / x.size**2 + floor * 4)))
    exact = surface_at(x, np.ones(x.size), alpha, a_n, floor)

    hopeful = [_after_em(*coarse, alpha, a_n, group, 4)[:4] for group in _grid(x, floor)]
    ranked = _after_em(*coarse, alpha, a_n, np.concatenate(hopeful), 25)
    # EM crawls near the null, so its ranking says little there.
    near_null = [(0, 0, 0.4), (0, 0, -0.4), (0.6, 0, -0.1), (-0.6, 0, -0.1)]
    starts = distinct(exact, ranked, 0.3, 12) + list(np.array(near_null))

    if x.size > _LONGEST_UNBINNED:
        fine = surface_at(*binned(x, floor / 4), alpha, a_n, floor)
        peaks = sorted((climb(fine, start) for start in starts), key=lambda peak: -peak.value)
        cutoff = peaks[0].value - 3 - 0.02 * abs(peaks[0].value)
        starts = distinct(exact, [peak.theta for peak in peaks if peak.value > cutoff], 1e-3, 16)
    return highest([climb(exact, start) for start in starts], x.size, mean=0)
