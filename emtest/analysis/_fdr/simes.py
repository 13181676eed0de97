"""Simes's test: the least n p_(i) / i, over the two-sided p-values in ascending order."""

import math
from itertools import pairwise

import numpy as np
from scipy import special

from emtest._core.types import Floats
from emtest.analysis._scores.ranked import SHORT_SAMPLE, Ranked

# Heavy tails are those of t with this many degrees of freedom: a margin found on two RNA-seq
# studies (docs/answer.md), and no theorem.
HEAVY_DF = 10
_POWER_TAIL = 1e10  # past this size the tail of t is a power, and later it underflows
_STRETCHES = (SHORT_SAMPLE, 512, 16, 1)
_ROUNDING = 1e-15


def heavy_tail(x: Floats) -> Floats:
    """P(t > x), which for these degrees of freedom is a polynomial in the sine below."""
    x = np.clip(x, -1e150, 1e150)
    squares = HEAVY_DF + x * x
    sine = np.abs(x) / np.sqrt(squares)
    rest = HEAVY_DF / squares / (1 + sine)  # 1 - sine, with all its digits
    tail = (
        (rest * rest) ** 2 * rest * (128 + sine * (325 + sine * (345 + sine * (175 + 35 * sine))))
    )
    return np.where(x < 0, 1 - tail / 256, tail / 256)


def heavy_to_normal(x: Floats) -> Floats:
    """The normal scores with the same p-values."""
    z = -special.ndtri(heavy_tail(np.abs(x)))
    far = np.flatnonzero(np.abs(x) > _POWER_TAIL)
    z[far] = -special.ndtri_exp(_log_tail(np.abs(x[far]), "heavy"))
    return np.copysign(z, x)


def _log_tail(size: Floats, tails: str) -> Floats:
    if tails == "normal":
        return special.log_ndtr(-size)
    near = np.log(heavy_tail(np.minimum(size, _POWER_TAIL)))
    return near - HEAVY_DF * np.log(np.maximum(size / _POWER_TAIL, 1))


def _of_short_sample(z: Ranked, sd: float, mean: float, tails: str) -> float:
    sizes = np.sort(np.abs(z.values - mean)) if mean else z.sizes
    # A p-value above the first ratio cannot give a lower one, so only a tail is read.
    log_first_ratio = float(_log_tail(sizes[-1] / sd, tails)) + math.log(2 * z.n)
    least_size = -special.ndtri_exp(min(log_first_ratio, 0) - math.log(2)) * sd
    start = min(np.searchsorted(sizes, least_size), z.n - 1)
    descending = sizes[start:][::-1] / sd
    ranks = np.arange(1, descending.size + 1)
    return float(np.min(_log_tail(descending, tails) + np.log(2 * z.n / ranks)))


def _of_long_sample(z: Ranked, sd: float, mean: float, tails: str) -> float:
    """The ends of a stretch of scores bound the ratio within it, so only a few are read."""

    def log_ratio(size: Floats, ranked_as: Floats) -> Floats:
        # Taking the mean off a score and adding it again need not give the score.
        slack = _ROUNDING * (abs(mean) + ranked_as) if mean else 0.0
        rank = z.n - z.count_below(ranked_as - slack, mean)
        return _log_tail(size / sd, tails) + np.log(2 * z.n / rank)

    starts = np.arange(0, z.n, _STRETCHES[0])
    least = math.inf
    for length, finer in pairwise(_STRETCHES):
        first = z.values[starts] - mean
        last = z.values[np.minimum(starts + length, z.n) - 1] - mean
        largest = np.maximum(-first, last)
        smallest = np.maximum(np.maximum(first, -last), 0)
        least = log_ratio(largest, largest).min(initial=least)
        promising = starts[log_ratio(largest, smallest) < least]
        starts = (promising[:, None] + np.arange(0, length, finer)).ravel()
        starts = starts[starts < z.n]
    sizes = np.abs(z.values[starts] - mean)
    return float(log_ratio(sizes, sizes).min(initial=least))


def as_two_sided(z: Ranked, sd: float = 1.0, mean: float = 0.0) -> Ranked:
    """The sizes whose two-sided p-values are the one-sided ones of these scores."""
    log_tails = special.log_ndtr((mean - z.values) / sd)
    return Ranked(-special.ndtri_exp(log_tails - math.log(2)))


def log10_simes(
    z: Ranked, sd: float = 1.0, mean: float = 0.0, tails: str = "normal", one_sided: bool = False
) -> float:
    """log10 of the test's p-value, under a null with that width, centre and tails."""
    if one_sided:
        return log10_simes(as_two_sided(z, sd, mean), tails=tails)
    least_log_ratio = _of_short_sample if z.n <= SHORT_SAMPLE else _of_long_sample
    with np.errstate(over="ignore"):
        return min(least_log_ratio(z, sd, mean, tails), 0.0) / math.log(10)
