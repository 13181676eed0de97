"""Scores in ascending order. Every check and list reads these, so that they are sorted once."""

import math
from bisect import bisect_left
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from emtest._core.types import Array, Floats

NORMAL_QUARTILE = 0.6744897501960817
SHORT_SAMPLE = 16384  # up to this length, sorting the sizes is quicker than searching

_VALUES_FOR_MODE = 1024
_MODE_STEPS = 8
_BANDWIDTH = 0.7  # of the bulk's width
_DAMPING = 0.9  # of each step, so that a flat peak is not overshot
_SETTLED = 0.002  # a step, in bandwidths, that no longer matters
_NO_WEIGHT = 30  # bandwidths; clipping there keeps the squares finite

NARROWEST_Z = 0.2
_PEAKED = 1.35  # the width that the outer quartile gives, over that of the inner one

_CHANCE_ZEROS = 5  # rounding is expected to give at least one
_SURPLUS_ERRORS = 4  # standard errors of a Poisson count


class Mode(NamedTuple):
    """Where scores are densest, and its standard error if they are independent."""

    centre: float
    error: float


class Ranked:
    """Sorted scores without their NaN. A score's "size" is its absolute value."""

    def __init__(self, ascending: Floats) -> None:
        self.values = ascending
        self.n = ascending.size
        self.largest = float(max(-ascending[0], ascending[-1]))

    @classmethod
    def of(cls, z: Floats) -> "Ranked":
        ascending = np.sort(z)
        first_nan = np.searchsorted(ascending, np.nan)
        if not first_nan:
            raise ValueError("there are no scores here; compute this result again from its input")
        return cls(ascending[:first_nan])

    def without_largest(self) -> "Ranked":
        if -self.values[0] > self.values[-1]:
            return Ranked(self.values[1:])
        return Ranked(self.values[:-1])

    def quantiles(self, most: int) -> Floats:
        """Evenly spaced scores, which stand for all."""
        count = min(self.n, most)
        return self.values[(2 * np.arange(count) + 1) * self.n // (2 * count)]

    @property
    def median(self) -> float:
        return float(self.values[self.n // 2])

    def count_equal(self, value: Any) -> Array:
        return self.values.searchsorted(value, "right") - self.values.searchsorted(value)

    def count_below(self, size: Any, centre: float = 0.0) -> Array:
        """How many scores are nearer than `size` to the centre."""
        upper = self.values.searchsorted(centre + size)
        lower = self.values.searchsorted(centre - size, "right")
        return np.maximum(upper - lower, 0)

    @cached_property
    def sizes(self) -> Floats:
        """In ascending order. For a short sample only, as it takes a second sort."""
        return np.sort(np.abs(self.values))

    def nth_size(self, count: int) -> float:
        """The size at or below which `count` scores lie."""
        if self.n <= SHORT_SAMPLE:
            return float(self.sizes[count - 1])
        # Those scores are neighbours in the order, so find where their run starts.
        z = self.values
        start = bisect_left(range(self.n - count), True, key=lambda i: -z[i] <= z[i + count])
        return float(max(abs(z[start]), abs(z[start + count - 1])))

    @property
    def median_square(self) -> float:
        low = self.nth_size((self.n + 1) // 2)
        high = self.nth_size(self.n // 2 + 1)
        return (low * low + high * high) / 2

    @cached_property
    def zeros(self) -> int:
        return int(self.count_equal(0.0))

    def width_at(self, share: float) -> float:
        """The width of the normal that has the same such quantile of sizes, zeros apart."""
        count = self.zeros + math.ceil(share * (self.n - self.zeros))
        return self.nth_size(count) / float(special.ndtri((1 + share) / 2))

    @cached_property
    def width(self) -> float:
        """The standard deviation that the bulk suggests, whatever the tails hold."""
        return self.width_at(0.5)

    @cached_property
    def mode(self) -> Mode:
        """By mean shift from the shortest half. The median would follow signal on one side."""
        z = self.quantiles(_VALUES_FOR_MODE)
        half = z.size // 2
        start = np.argmin(z[half:] - z[: z.size - half])
        low = z[start]
        high = z[start + half]
        centre = low / 2 + high / 2  # their sum could overflow
        bandwidth = _BANDWIDTH * (high - low) / (2 * NORMAL_QUARTILE)
        if not bandwidth:
            return Mode(float(centre), 0.0)

        gain = bandwidth * (1 + _BANDWIDTH**-2)  # one step reaches the mode of a normal
        z = z.clip(centre - _NO_WEIGHT * bandwidth, centre + _NO_WEIGHT * bandwidth)
        for _ in range(_MODE_STEPS):
            u = (z - centre) / bandwidth
            weights = np.exp(-u * u / 2)
            step = _DAMPING * gain * (weights @ u) / weights.sum()
            centre += step
            if abs(step) < _SETTLED * bandwidth:
                break
        error = gain * math.sqrt(np.square(weights * u).sum() * z.size / self.n) / weights.sum()
        return Mode(float(centre), float(error))

    @cached_property
    def repeats(self) -> int:
        """How many scores equal the one before."""
        return int(np.count_nonzero(self.values[1:] == self.values[:-1]))

    def expected_ties(self, values: Floats) -> Floats:
        """How often rounding alone would give each of these scores, judged by its neighbours."""
        below = np.searchsorted(self.values, values) - 1
        above = np.searchsorted(self.values, values, "right")
        exists = np.array([below >= 0, above < self.n])
        neighbours = self.values[np.clip([below, above], 0, self.n - 1)]
        gap = np.min(np.abs(neighbours - values), axis=0, where=exists, initial=math.inf)
        # On a coarse grid, the peak of the density stands above its neighbours.
        rise = np.exp(np.minimum(gap / self.width, 2) ** 2 / 2)
        return np.max(self.count_equal(neighbours) * exists, axis=0) * rise

    @cached_property
    def surplus_zeros(self) -> int:
        """Exact zeros that rounding does not explain. They would make the null look narrow."""
        if self.zeros <= _CHANCE_ZEROS:
            return 0
        expected = float(self.expected_ties(np.zeros(1))[0])
        if self.zeros <= expected + _SURPLUS_ERRORS * math.sqrt(expected):
            return 0
        return round(self.zeros - expected)


def is_peaked(z: Ranked) -> bool:
    """Whether the centre is sharper than a normal's, by a third and by more than chance."""
    excess = math.log(z.width_at(0.75) / z.width_at(0.25))
    chance = 4 / math.sqrt(z.n - z.zeros)
    return excess > math.log(_PEAKED) + chance


def is_off_scale(z: Ranked) -> bool:
    return z.width < NARROWEST_Z and not is_peaked(z)
