"""The model (1 - α) U(0, 1) + α Beta(a, b) for two-sided p-values."""

import numpy as np
from scipy import ndimage, special

from emtest._core.constants import BETA_LARGEST_Z, BETA_SHAPE_RANGE, BETA_SMALLEST_Z_TIMES_N
from emtest._core.types import Array, Floats
from emtest.reference._maximise import Peak, Surface, binned, climb, distinct, highest
from emtest.reference._normal_rival import balance_penalty, log_shares

_LOG_LOW, _LOG_HIGH = np.log(BETA_SHAPE_RANGE)
# Large shapes give narrow components, which need a finer grid.
_GRID = np.r_[np.linspace(_LOG_LOW, 1.4, 25), np.linspace(1.5, _LOG_HIGH, 40)]


def log_pvalues(z: Floats) -> tuple[Floats, Floats]:
    """log p and log(1 - p) for p = 2Φ(-|z|)."""
    size = np.clip(np.abs(z), BETA_SMALLEST_Z_TIMES_N / z.size, BETA_LARGEST_Z)
    return np.log(2) + special.log_ndtr(-size), np.log(special.erf(size / np.sqrt(2)))


def _gain(
    log_p: Floats, log_q: Floats, counts: Array, c: float, theta: Floats
) -> tuple[Floats, Floats]:
    """For each row (logit α, log a, log b): the penalised log likelihood, and the weights."""
    logit = theta[..., :1]
    a = np.exp(theta[..., 1:2])
    b = np.exp(theta[..., 2:])
    log_rest, log_alpha = log_shares(logit)
    second = log_alpha + (a - 1) * log_p + (b - 1) * log_q - special.betaln(a, b)
    both = np.logaddexp(log_rest, second)
    gain = np.sum(counts * both, axis=-1) + balance_penalty(theta[..., 0], c)
    return gain, counts * np.exp(second - both)


def _surface(log_p: Floats, log_q: Floats, c: float) -> Surface:
    def evaluate(theta: Floats) -> tuple[float, Floats]:
        gain, w = _gain(log_p, log_q, np.ones(1), c, theta)
        alpha = special.expit(theta[0])
        (a, b) = np.exp(theta[1:])
        gradient = [
            np.sum(w - alpha) + c * (1 - 2 * alpha),
            a * np.sum(w * (log_p - special.digamma(a) + special.digamma(a + b))),
            b * np.sum(w * (log_q - special.digamma(b) + special.digamma(a + b))),
        ]
        return float(gain), np.array(gradient)

    lower = np.array([-100, _LOG_LOW, _LOG_LOW])
    upper = np.array([100, _LOG_HIGH, _LOG_HIGH])
    return Surface(evaluate, np.ones_like, lower, upper)


def _ranked_starts(log_p: Floats, log_q: Floats, c: float) -> Floats:
    """The local maxima on a grid of (a, b), with α fitted at each point; the best first."""
    logits, counts = binned(np.arcsinh(log_p - log_q), 0.03)
    data = (special.log_expit(np.sinh(logits)), special.log_expit(-np.sinh(logits)), counts, c)
    theta = np.stack(np.broadcast_arrays(-1.0, _GRID[:, None], _GRID), axis=-1)
    for _ in range(6):
        total = _gain(*data, theta)[1].sum(axis=-1)
        theta[..., 0] = np.log((total + c) / (np.maximum(log_p.size - total, 0) + c))
    gain = _gain(*data, theta)[0]
    tops = gain == ndimage.maximum_filter(gain, size=3, mode="nearest")
    return theta[tops][np.argsort(-gain[tops], kind="stable")]


def fit_beta(z: Floats, c: float) -> Peak:
    """The global maximum of l_n + C log(4α(1 - α)), over (logit α, log a, log b)."""
    log_p, log_q = log_pvalues(z)
    surface = _surface(log_p, log_q, c)
    starts = distinct(surface, _ranked_starts(log_p, log_q, c), 0.1, 12)
    starts += [np.array([0, a, b]) for a in (-0.5, 0.5) for b in (-0.5, 0.5)]
    return highest([climb(surface, start) for start in starts], z.size, mean=1)


def beta_distance(alpha: float, a: float, b: float) -> float:
    """∫(fitted - 1)² = α² (B(2a - 1, 2b - 1) / B(a, b)² - 1)."""
    if min(a, b) <= 0.5:
        return np.inf
    return float(alpha**2 * (special.beta(2 * a - 1, 2 * b - 1) / special.beta(a, b) ** 2 - 1))
