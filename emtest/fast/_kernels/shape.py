"""Standardise a sample, and judge whether the standard starts are enough for it."""

import math

import numpy as np

from emtest._core.types import Floats
from emtest._jit import kernel
from emtest.fast._kernels.accuracy import Grid
from emtest.fast._kernels.cells import WEIGHT, X, aligned_zeros, new_points
from emtest.fast._kernels.lanes import (
    BIAS,
    MANTISSA,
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
from emtest.fast._kernels.report import SIGMA0
from emtest.fast._kernels.strategies import SMOOTH_REACH, STANDARD_ALPHAS, Shape, needs_extra_starts

MOST_BUMPS = 16
_REACH = SMOOTH_REACH + 2  # with room for the flanks
_BINS_PER_UNIT = 16
_STRETCHES = (2, 4, 8, 12)  # in bins; the standard starts find anything wider
_SIGMAS_A_STRETCH = 2.5  # a stretch of this many holds four fifths of a component
_HALF_COUNT = 0.5  # added to each flank, so that an empty one does not cancel the other
_LEAST_PEAK = 0.25  # of the null's density, which is 0.40 for the whole sample
# These guesses are rough, so a bump counts well before it could win; the search check sets them.
_CAUTION, _PRICE_SHARE = 0.25, 0.65
_NEGLIGIBLE = 1e-100  # smaller values would lead to slow subnormal numbers


@kernel
def can_fit(values: Floats, weights: Floats, n: float) -> bool:
    """Whether there is a summary, or n finite values that are not all 0."""
    if n == 0 or weights.size:
        return n > 0
    finite = nonzero = 0
    for i in range(values.size):
        finite += abs(values[i]) < math.inf
        nonzero += abs(values[i]) > 0
    return finite == n and nonzero > 0


@kernel
def as_points(values: Floats, weights: Floats) -> Floats:
    """A padded copy in which NaN has no weight. Empty `weights` are all 1."""
    points = new_points(2, values.size)
    x, w = points[X], points[WEIGHT]
    for i in range(values.size):
        present = values[i] == values[i]
        x[i] = values[i] if present else 0.0
        w[i] = 1.0 if present else 0.0
    for i in range(weights.size):
        w[i] = weights[i]
    return points


@kernel
def standardise(points: Floats, n: float) -> tuple[float, Shape]:
    """Divide by sigma0 in place. Returns sigma0, and the new shape."""
    size, top = points.shape[1], 0
    for i in range(size):
        top = max(top, bits_of(abs(points[X, i])))
    largest = from_bits(top)
    # A power of two scales exactly, and keeps the squares from overflowing.
    scale = from_bits(max(2 * BIAS - (top >> MANTISSA), 1) << MANTISSA)
    squares = magnitudes = spread(0.0)
    for i in range(0, size, WIDTH):
        x, w = load(points, i) * scale, load(points, size + i)
        squares, magnitudes = squares + w * x * x, magnitudes + w * magnitude(x)
    root = math.sqrt(total(squares) / n)
    for i in range(0, size, WIDTH):
        x = load(points, i) * scale * (1 / root)
        store(points, i, where_less(magnitude(x), _NEGLIGIBLE, 0.0, x))
    return root / scale, Shape(total(magnitudes) / (n * root), largest * scale / root)


@kernel
def standardised(
    values: Floats, weights: Floats, bits: int, centre: float, n: float, report: Floats
) -> tuple[Floats, Grid, Shape]:
    """Raw values, or a summary with its bits and centre, in units of sigma0. Reports sigma0."""
    points = as_points(values, weights)
    sigma0, shape = standardise(points, n)
    report[SIGMA0] = sigma0
    middle = centre / sigma0 if sigma0 > 0 else 0.0  # the tiniest values round sigma0 to 0
    return points, Grid(math.frexp(sigma0)[0], 0.0, bits, middle), shape


@kernel
def excess_needed(background: float, share: float) -> float:
    """A cautious guess at the extra values that pay for a narrow component of `share` values."""
    return _CAUTION * (share / math.log1p(share / background) - background)


@kernel
def _fill_running_counts(points: Floats, below: Floats) -> None:
    for i in range(points.shape[1]):
        place = (min(max(points[X, i], -_REACH), _REACH) + _REACH) * _BINS_PER_UNIT
        cell = int(place)
        upper = (place - cell) * points[WEIGHT, i]  # shared, so that Gauss points cause no ripple
        below[cell] += points[WEIGHT, i] - upper
        below[cell + 1] += upper
    for i in range(1, below.size):
        below[i] += below[i - 1]


@kernel
def _background(below: Floats, i: int, bins: int, flanks: float, n: float) -> float:
    """The count that a smooth density would put in a stretch, where its flanks alone mislead."""
    # A narrower bulk is no bump, and the outer flanks tell its curvature.
    outer = below[i - bins] - below[i - 2 * bins] + _HALF_COUNT
    outer *= below[i + 3 * bins] - below[i + 2 * bins] + _HALF_COUNT
    curved = math.exp((4 * math.log(flanks) - math.log(outer)) / 6)
    # Nor is a stretch whose flanks are thin by chance; the null explains most of it.
    centre = (i + bins / 2) / _BINS_PER_UNIT - _REACH
    return max(curved, _LEAST_PEAK * n * bins / _BINS_PER_UNIT * math.exp(-centre * centre / 2))


@kernel
def _add_bumps(
    bumps: Floats,
    count: int,
    below: Floats,
    bins: int,
    largest: float,
    bulk: float,
    n: float,
    a: float,
    share: float,
) -> int:
    width = bins / _BINS_PER_UNIT
    variance = (width / _SIGMAS_A_STRETCH) * (width / _SIGMAS_A_STRETCH)
    price = a * (1 / variance + math.log(variance) - 1)
    curvature = math.exp(width * width / 2)  # of the normal density, between the flanks
    start = max(int((_REACH - largest) * _BINS_PER_UNIT) // bins - 1, 2) * bins
    stop = min(int((_REACH + largest) * _BINS_PER_UNIT) + 1, below.size - 3 * bins)
    for i in range(start, stop, bins // 2):
        inside = below[i + bins] - below[i]
        left, right = below[i] - below[i - bins], below[i + 2 * bins] - below[i + bins]
        flanks = (left + _HALF_COUNT) * (right + _HALF_COUNT)
        expected = curvature * math.sqrt(flanks)
        mu = (i + bins / 2 + 0.5) / _BINS_PER_UNIT - _REACH
        if bulk < 1 and abs(mu) < width:  # the bulk itself, which has starts of its own
            continue
        if inside > expected and (inside - expected) * (inside - expected) > price * expected:
            expected = max(expected, _background(below, i, bins, flanks, n))
            gain = inside * math.log(inside / expected) - (inside - expected)
            if gain > _PRICE_SHARE * price and inside - expected > excess_needed(expected, share):
                bumps[count, 0] = mu
                bumps[count, 1] = width / _SIGMAS_A_STRETCH
                bumps[count, 2] = gain
                count = min(count + 1, MOST_BUMPS)
    return count


@kernel
def find_bumps(
    points: Floats, largest: float, bulk: float, n: float, a: float, alphas: Floats
) -> Floats:
    """A row (mu, sigma, gain) for each stretch whose extra values may pay for a component."""
    bumps = np.empty((MOST_BUMPS + 1, 3))
    count = 0
    alpha, below = STANDARD_ALPHAS[0], aligned_zeros(2 * _REACH * _BINS_PER_UNIT + 2)
    for j in range(alphas.size):
        alpha = min(alpha, alphas[j])
    _fill_running_counts(points, below)
    covered, reach = needs_extra_starts(n, a, STANDARD_ALPHAS[0]), min(largest, SMOOTH_REACH)
    for bins in _STRETCHES:
        if not (covered and bins == _STRETCHES[-1]):  # the extra starts are as narrow as that
            count = _add_bumps(bumps, count, below, bins, reach, bulk, n, a, alpha * n)
    return bumps[:count]
