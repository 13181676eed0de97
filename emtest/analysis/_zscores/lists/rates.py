"""False discovery rates under a known null, by the two methods. Both read the sorted scores."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.lists.null import Normal
from emtest.analysis._zscores.ranked import NORMAL_QUARTILE, Ranked
from emtest.analysis._zscores.sample import Facts

# Each side's threshold is chosen where its scores happen to crowd, which flatters a short list.
# In simulations, expecting up to this many more null cases on each side makes up for it.
_ALLOWANCE = 0.5
_STRETCH, _SHORT_SIDE = 32, 20_000  # a longer side is first read a stretch at a time
_NULL_PVALUES = 0.5  # cases with a larger p-value give the null's share, which bounds every rate


class Cutoffs(NamedTuple):
    """Scores at or below `low`, and at or above `high`, are selected."""

    low: float = -math.inf
    high: float = math.inf

    def within(self, other: "Cutoffs") -> "Cutoffs":
        """What both select."""
        return Cutoffs(min(self.low, other.low), max(self.high, other.high))

    def selects(self, x: Floats) -> Array:
        return (x <= self.low) | (x >= self.high)

    def tails(self, z: Ranked) -> tuple[Floats, Floats]:
        below = np.searchsorted(z.values, self.low, "right")
        return z.values[:below], z.values[max(np.searchsorted(z.values, self.high), below) :]


def cutoffs_at(null: Normal, pvalue: float) -> Cutoffs:
    size = -float(special.ndtri(pvalue / 2)) * null.sd * (1 - 1e-14)  # a p-value equal to it counts
    return Cutoffs(null.mean - size, null.mean + size)


def null_share(z: Ranked, null: Normal, facts: Facts) -> float:
    """Storey's estimate: half of the null cases have a p-value above one half."""
    if facts.recentred:  # the share would be low whenever the estimated centre is off
        return 1.0
    return min(1.0, 2 * (int(z.count_below(NORMAL_QUARTILE * null.sd, null.mean)) + 1) / z.n)


def _minorant(side: Floats, places: Array, null: Normal, nulls: float) -> tuple[Floats, Any]:
    """The null cases expected up to each place, and the slopes of their convex minorant."""
    from scipy.optimize import isotonic_regression  # slow to import

    expected, counts = nulls * null.pvalues(side[places]), np.diff(places, prepend=-1).astype(float)
    expected += np.minimum(expected, _ALLOWANCE)
    return expected, isotonic_regression(np.diff(expected, prepend=0) / counts, weights=counts)


def _possible_corners(side: Floats, null: Normal, nulls: float) -> Array:
    """A stretch that starts above where a coarse minorant ends holds no corner of the true one."""
    if side.size <= _SHORT_SIDE:
        return np.arange(side.size)
    ends = np.arange(side.size - 1, -1, -_STRETCH)[::-1]
    expected, fit = _minorant(side, ends, null, nulls)
    minorant = np.cumsum(fit.x * np.diff(ends, prepend=-1))
    near = ends[np.r_[0, expected[:-1]] <= minorant * (1 + 1e-9)]
    places = (near[:, None] + np.arange(1 - _STRETCH, 1)).ravel()
    return places[places >= 0]


def _one_side(side: Floats, null: Normal, nulls: float) -> tuple[Floats, Floats, Floats]:
    """Grenander's estimate, from the most extreme score: each step's end, rate and count."""
    if not side.size:
        return side, side, side
    places = _possible_corners(side, null, nulls)[:-1]
    ends = np.append(places[side[places] != side[places + 1]], side.size - 1)
    fit = _minorant(side, ends, null, nulls)[1]
    lasts = fit.blocks[1:] - 1
    return side[ends[lasts]], np.clip(fit.x[lasts], 0, 1), fit.weights


class LocalRates:
    """The local fdr as a step function; a q-value is its mean over the cases with one as small.

    On each side, the density of the p-values is only assumed to decrease.
    """

    def __init__(self, z: Ranked, null: Normal, facts: Facts) -> None:
        below = np.searchsorted(z.values, null.mean)
        above = np.searchsorted(z.values, null.mean, "right")
        nulls = null_share(z, null, facts) * z.n / (2 if facts.signed else 1)
        left_ends, left, left_counts = _one_side(z.values[:below], null, nulls)
        right_ends, right, right_counts = _one_side(z.values[above:][::-1], null, nulls)
        self._null, self._ends = null, (left_ends, right_ends)
        self._starts = np.r_[-np.inf, np.nextafter(left_ends, np.inf), right_ends[::-1]]
        self._rates = rates = np.concatenate([left, [1.0], right[::-1]])
        counts = np.concatenate([left_counts, [above - below], right_counts[::-1]])
        order = np.argsort(rates, kind="stable")
        means = np.cumsum(rates[order] * counts[order]) / np.maximum(np.cumsum(counts[order]), 1)
        means = np.maximum.accumulate(means)  # against rounding
        self._means = means[np.searchsorted(rates[order], rates, "right") - 1]

    def _steps(self, x: Floats) -> Array:
        return np.searchsorted(self._starts, x, "right") - 1

    def local_fdr(self, x: Floats) -> Floats:
        return self._rates[self._steps(x)]

    def qvalues(self, x: Floats) -> Floats:
        """Among much signal the mean stays low right into the bulk, so the p-value bounds it."""
        own = np.minimum(self._null.pvalues(x), _NULL_PVALUES)
        return np.maximum(self._means[self._steps(x)], own)

    def cutoffs(self, fdr: float) -> Cutoffs:
        left, right = (ends[self._means[self._steps(ends)] <= fdr] for ends in self._ends)
        steps = Cutoffs(left.max(initial=-math.inf), right.min(initial=math.inf))
        return steps.within(cutoffs_at(self._null, fdr))


class BenjaminiHochberg(NamedTuple):
    z: Ranked
    null: Normal

    def qvalues(self, x: Floats) -> Floats:
        sizes, n = np.sort(np.abs(self.z.values - self.null.mean)), self.z.n
        adjusted = Normal(0.0, self.null.sd).pvalues(sizes)
        adjusted *= n / np.arange(n, 0, -1)
        np.minimum.accumulate(adjusted, out=adjusted)
        changes = np.flatnonzero(np.r_[True, adjusted[1:] != adjusted[:-1]])
        steps = np.searchsorted(sizes[changes], np.abs(x - self.null.mean), "right") - 1
        return np.minimum(adjusted[changes], 1)[steps]

    def cutoffs(self, fdr: float) -> Cutoffs:
        """The list is the largest that passes its own cutoff, so it is reached from above."""
        count, before = self.z.n, 0
        while count != before:
            cutoffs = cutoffs_at(self.null, fdr * count / self.z.n)
            count, before = sum(map(len, cutoffs.tails(self.z))), count
        return cutoffs
