"""The local false discovery rate under a known null, by Grenander's estimate on each side."""

import math
from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._fdr.cutoffs import Cutoffs, cutoffs_at
from emtest.analysis._fdr.null import Normal, central_share
from emtest.analysis._scores.zscores import ZScores, ranked, signs_are_arbitrary

# Each side's threshold is chosen where its scores happen to crowd, which flatters a short list.
# In simulations, expecting up to this many more null cases on each side makes up for it.
_ALLOWANCE = 0.5
_SHORT_SIDE = 20_000  # a longer side is first read a stretch at a time
_STRETCH = 32
_ROUNDING = 1e-9
_NULL_PVALUES = 0.5  # a case with a larger p-value is null, as far as any list goes


def null_share(scores: ZScores, null: Normal) -> float:
    if scores.recentred:  # the share would be low whenever the estimated centre is off
        return 1.0
    return 1 - central_share(scores, null)[0]


def _minorant(side: Floats, places: Array, null: Normal, n_null: float) -> tuple[Floats, Any]:
    """The null cases expected up to each place, and the slopes of their convex minorant."""
    from scipy.optimize import isotonic_regression  # slow to import

    expected = n_null * null.pvalues(side[places])
    expected += np.minimum(expected, _ALLOWANCE)
    counts = np.diff(places, prepend=-1).astype(float)
    return expected, isotonic_regression(np.diff(expected, prepend=0) / counts, weights=counts)


def _possible_corners(side: Floats, null: Normal, n_null: float) -> Array:
    """A stretch that starts above where a coarse minorant ends holds no corner of the true one."""
    if side.size <= _SHORT_SIDE:
        return np.arange(side.size)
    ends = np.arange(side.size - 1, -1, -_STRETCH)[::-1]
    expected_at_ends, fit = _minorant(side, ends, null, n_null)
    minorant = np.cumsum(fit.x * np.diff(ends, prepend=-1))
    expected_at_starts = np.r_[0, expected_at_ends[:-1]]
    near = ends[expected_at_starts <= minorant * (1 + _ROUNDING)]
    places = (near[:, None] + np.arange(1 - _STRETCH, 1)).ravel()
    return places[places >= 0]


class _Steps(NamedTuple):
    """One side's step function, from the most extreme score inwards."""

    ends: Floats
    rates: Floats
    counts: Floats


def _steps_of(side: Floats, null: Normal, n_null: float) -> _Steps:
    if not side.size:
        return _Steps(side, side, side)
    places = _possible_corners(side, null, n_null)[:-1]
    last_of_ties = places[side[places] != side[places + 1]]
    ends = np.append(last_of_ties, side.size - 1)
    _, fit = _minorant(side, ends, null, n_null)
    lasts = fit.blocks[1:] - 1
    return _Steps(side[ends[lasts]], np.clip(fit.x[lasts], 0, 1), fit.weights)


def _mean_of_those_as_small(rates: Floats, counts: Floats) -> Floats:
    order = np.argsort(rates, kind="stable")
    means = np.cumsum(rates[order] * counts[order]) / np.maximum(np.cumsum(counts[order]), 1)
    means = np.maximum.accumulate(means)  # against rounding
    return means[np.searchsorted(rates[order], rates, "right") - 1]


class LocalRates:
    """The local fdr as a step function; a q-value is its mean over the cases with one as small.

    On each side, the density of the p-values is only assumed to decrease.
    """

    def __init__(self, scores: ZScores, null: Normal, share: float) -> None:
        z = ranked(scores)
        below = np.searchsorted(z.values, null.mean)
        above = np.searchsorted(z.values, null.mean, "right")
        n_null = share * z.n
        if null.one_sided:  # all the scores are one side
            below = above = np.intp(0)
            left = _steps_of(z.values[:0], null, n_null)
            right = _steps_of(z.values[::-1], null, n_null)
        elif signs_are_arbitrary(scores) and not null.mean:  # both sides share their steps
            sizes = np.sort(np.r_[-z.values[:below][::-1], z.values[above:]], kind="stable")
            right = _steps_of(sizes[::-1], null, n_null)
            right = right._replace(counts=right.counts / 2)
            left = right._replace(ends=-right.ends)
        else:
            n_each = n_null / 2 if scores.signed else n_null
            left = _steps_of(z.values[:below], null, n_each)
            right = _steps_of(z.values[above:][::-1], null, n_each)

        self._null = null
        self._left_ends = left.ends
        self._right_ends = right.ends
        # From left to right. The step in the middle holds the scores at the null's mean.
        self._starts = np.r_[-np.inf, np.nextafter(left.ends, np.inf), right.ends[::-1]]
        self._rates = np.concatenate([left.rates, [1.0], right.rates[::-1]])
        counts = np.concatenate([left.counts, [above - below], right.counts[::-1]])
        self._mean_rates = _mean_of_those_as_small(self._rates, counts)

    def _step(self, z: Floats) -> Array:
        return np.searchsorted(self._starts, z, "right") - 1

    def local_fdr(self, z: Floats) -> Floats:
        return self._rates[self._step(z)]

    def qvalues(self, z: Floats) -> Floats:
        """Among much signal the mean stays low right into the bulk, so the p-value bounds it."""
        own = np.minimum(self._null.pvalues(z), _NULL_PVALUES)
        return np.maximum(self._mean_rates[self._step(z)], own)

    def cutoffs(self, fdr: float) -> Cutoffs:
        def passing(ends: Floats) -> Floats:
            return ends[self._mean_rates[self._step(ends)] <= fdr]

        low = passing(self._left_ends).max(initial=-math.inf)
        high = passing(self._right_ends).min(initial=math.inf)
        return Cutoffs(low, high).within(cutoffs_at(self._null, fdr))
