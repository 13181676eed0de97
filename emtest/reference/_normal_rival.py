"""The model (1 - α) N(0, σ²) + α N(μ, σ²), for a sample with σ̂₀ = 1."""

import numpy as np
from scipy import special

from emtest._core.constants import NORMAL_SIGMA_FLOOR
from emtest._core.types import Array, Floats, PerSample
from emtest.reference._equations import log_f
from emtest.reference._maximise import Peak, Surface, binned, climb, distinct, highest


def log_shares(logit: PerSample) -> tuple[PerSample, PerSample]:
    """log(1 - α) and log α."""
    return special.log_expit(-logit), special.log_expit(logit)


def balance_penalty(logit: PerSample, c: float) -> PerSample:
    """C log(4α(1 - α))."""
    return c * (np.log(4) + sum(log_shares(logit)))


def _gain(x: Floats, counts: Array, c: float, theta: Floats) -> tuple[Floats, Floats]:
    """For each row (logit α, μ, log σ): the penalised gain over the null, and the weights."""
    logit = theta[..., :1]
    mu = theta[..., 1:2]
    sigma = np.exp(theta[..., 2:])
    log_rest, log_alpha = log_shares(logit)
    second = log_alpha + log_f(x, mu, sigma)
    both = np.logaddexp(log_rest + log_f(x, 0, sigma), second)
    gain = np.sum(counts * (both - log_f(x, 0, 1)), axis=-1) + balance_penalty(theta[..., 0], c)
    return gain, counts * np.exp(second - both)


def _surface(x: Floats, c: float) -> Surface:
    def evaluate(theta: Floats) -> tuple[float, Floats]:
        gain, w = _gain(x, np.ones(1), c, theta)
        alpha = special.expit(theta[0])
        mu = theta[1]
        variance = np.exp(2 * theta[2])
        gradient = [
            np.sum(w - alpha) + c * (1 - 2 * alpha),
            np.sum(w * (x - mu)) / variance,
            np.sum(((1 - w) * x**2 + w * (x - mu) ** 2) / variance - 1),
        ]
        return float(gain), np.array(gradient)

    return Surface(
        evaluate,
        units=lambda theta: np.array([1, np.exp(theta[2]), 1]),
        lower=np.array([-100, -np.inf, np.log(NORMAL_SIGMA_FLOOR)]),
        upper=np.array([100, np.inf, 50]),
    )


def _tail_splits(x: Floats, c: float) -> list[tuple[float, float, float]]:
    """Starts that give the second component one tail, whose mean may lie in a gap."""
    n = x.size
    ordered = np.sort(x)
    sizes = np.unique(np.geomspace(1, n - 1, 40).round().astype(int))
    starts = []
    for tail in (side[:size] for side in (ordered, ordered[::-1]) for size in sizes):
        variance = max(1 - tail.size * tail.mean() ** 2 / n, NORMAL_SIGMA_FLOOR**2)
        logit = np.log((tail.size + c) / (n - tail.size + c))
        starts.append((logit, tail.mean(), np.log(variance) / 2))
    return starts


def _ranked_starts(x: Floats, c: float) -> Floats:
    """A grid of starts and the splits of the tails, after some EM updates, the best first."""
    n = x.size
    (places, counts) = binned(x, 0.02)
    means = np.concatenate([binned(x, 0.3)[0], [x.mean()]])
    logits = (-np.log(n), -3, -1.5, 0, 2)
    grid = [(q, mu, s) for q in logits for mu in means for s in (0, -1.5)]
    theta = np.array([*grid, *_tail_splits(x, c)])
    lost_in_bins = max(n - counts @ places**2, 0)
    for _ in range(30):
        w = _gain(places, counts, c, theta)[1]
        total = w.sum(axis=1)
        mu = np.sum(w * places, axis=1) / (total + 1e-300)
        squares = np.sum((counts - w) * places**2 + w * (places - mu[:, None]) ** 2, axis=1)
        variance = np.maximum((squares + lost_in_bins) / n, NORMAL_SIGMA_FLOOR**2)
        logit = np.log((total + c) / (np.maximum(n - total, 0) + c))
        theta = np.column_stack([logit, mu, np.log(variance) / 2])
    return theta[np.argsort(-_gain(places, counts, c, theta)[0], kind="stable")]


def fit_normal(x: Floats, c: float) -> Peak:
    """The global maximum of l_n + C log(4α(1 - α)), over (logit α, μ, log σ)."""
    surface = _surface(x, c)
    starts = [*distinct(surface, _ranked_starts(x, c), 0.3, 12), np.array([0, 2 * x.mean(), 0])]
    return highest([climb(surface, start) for start in starts], x.size, mean=1)


def normal_distance(alpha: float, mu: float, sigma: float) -> float:
    """∫(fitted - null)², from ∫ f(x; a, s) f(x; b, t) dx = f(a; b, √(s² + t²))."""
    weights = np.array([1 - alpha, alpha, -1])
    means = np.array([0, mu, 0])
    variances = np.array([sigma**2, sigma**2, 1])
    products = np.exp(log_f(means, means[:, None], np.sqrt(variances + variances[:, None])))
    return float(weights @ products @ weights)
