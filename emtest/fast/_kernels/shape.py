"""Standardise a sample, and judge whether the standard starts are enough for it."""

import math

import numpy as np

from emtest._core.types import Floats
from emtest.fast._jit import kernel, leaf
from emtest.fast._kernels.cells import new_points
from emtest.fast._kernels.lanes import (
    WIDTH,
    bits_of,
    from_bits,
    load,
    magnitude,
    spread,
    store,
    total,
    where_less,
)

_LEAST_USUAL_ALPHA = 0.04
_REACH = 12
_BINS_PER_UNIT = 16


@kernel
def as_points(values: Floats, weights: Floats) -> Floats:
    """A padded copy in which NaN has no weight. Empty `weights` are all 1."""
    points = new_points(values.ndim + 1, values.size)
    x, w = points[0], points[1]
    for i in range(values.size):
        present = values[i] == values[i]
        x[i] = values[i] if present else 0.0
        w[i] = 1.0 if present else 0.0
    for i in range(weights.size):
        w[i] = weights[i]
    return points


@leaf
def standardise(points: Floats, n: float) -> tuple[float, float, float]:
    """Divide by sigma0 in place. Returns sigma0, then the mean and the largest new magnitude."""
    size, top = points.shape[1], 0
    for i in range(size):
        top = max(top, bits_of(abs(points[0, i])))
    largest = from_bits(top)
    # A power of two scales exactly, and keeps the squares from overflowing.
    scale = from_bits(max(2046 - (top >> 52), 1) << 52)
    squares = magnitudes = spread(0.0)
    for i in range(0, size, WIDTH):
        x, w = load(points, i) * scale, load(points, size + i)
        squares, magnitudes = squares + w * x * x, magnitudes + w * magnitude(x)
    root = math.sqrt(total(squares) / n)
    for i in range(0, size, WIDTH):
        x = load(points, i) * scale * (1 / root)
        store(points, i, where_less(magnitude(x), 1e-100, 0.0, x))
    return root / scale, total(magnitudes) / (n * root), largest * scale / root


@leaf
def excess_needed(background: float, share: float) -> float:
    """About how many extra values a narrow component of `share` values needs to pay its way."""
    return share / math.log1p(share / background) - background


@kernel
def has_bump(points: Floats, n: float, a: float) -> bool:
    """Whether some short stretch holds enough extra values to pay for a narrow component."""
    share, below = _LEAST_USUAL_ALPHA * n, np.zeros(2 * _REACH * _BINS_PER_UNIT + 2)
    for i in range(points.shape[1]):
        place = (points[0, i] + _REACH) * _BINS_PER_UNIT
        cell = int(place)
        upper = (place - cell) * points[1, i]  # shared, so that Gauss points cause no ripple
        below[cell] += points[1, i] - upper
        below[cell + 1] += upper
    for i in range(1, below.size):
        below[i] += below[i - 1]
    first, last = 0, below.size - 1  # most of the range is empty
    while below[first] == 0:
        first += 1
    while below[last - 1] == below[-1]:
        last -= 1
    for bins in (2, 4, 8, 12):
        width = bins / _BINS_PER_UNIT
        variance = (width / 2.5) ** 2
        price = a * (1 / variance + math.log(variance) - 1)
        curvature = math.exp(width * width / 2)  # of the normal density, between the flanks
        start = max(first // bins - 1, 2) * bins
        for i in range(start, min(last, below.size - 3 * bins), bins // 2):
            inside = below[i + bins] - below[i]
            left, right = below[i] - below[i - bins], below[i + 2 * bins] - below[i + bins]
            flanks = (left + 0.5) * (right + 0.5)
            expected = curvature * math.sqrt(flanks)
            if inside <= expected or (inside - expected) ** 2 <= price * expected:
                continue
            # A narrower bulk is no bump, and the outer flanks tell its curvature.
            outer = below[i - bins] - below[i - 2 * bins] + 0.5
            outer *= below[i + 3 * bins] - below[i + 2 * bins] + 0.5
            expected = max(expected, (flanks**4 / outer) ** (1 / 6))
            # Nor is a stretch whose flanks are thin by chance; the null explains most of it.
            centre = (i + bins / 2) / _BINS_PER_UNIT - _REACH
            expected = max(expected, 0.25 * n * width * math.exp(-centre * centre / 2))
            gain = inside * math.log(inside / expected) - (inside - expected)
            if gain > 0.65 * price and inside - expected > excess_needed(expected, share) / 4:
                return True
    return False


@leaf
def is_usual(n: float, a: float, alphas: Floats, mean_magnitude: float, largest: float) -> bool:
    """Whether the settings and the overall shape are of the kind that the standard starts cover."""
    usual_settings = a >= 1.4
    for alpha in alphas:
        usual_settings &= _LEAST_USUAL_ALPHA <= alpha <= 0.3
    usual_tails = 0.72 < mean_magnitude < 0.85 and largest < _REACH - 2
    return usual_settings and usual_tails and n >= 100
