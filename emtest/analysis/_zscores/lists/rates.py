"""Local false discovery rates and q-values under a known null, as step functions of the score."""

from typing import NamedTuple

import numpy as np
from scipy import special

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.ranked import NORMAL_QUARTILE, Ranked

# Each side's threshold is chosen where its scores happen to crowd, which flatters a short list.
# In simulations, expecting up to this many more null cases on each side makes up for it.
_ALLOWANCE = 0.5


class Steps(NamedTuple):
    """A function of the score: `levels[i]` holds from `starts[i]` up to the next start."""

    starts: Floats
    levels: Floats

    def places(self, x: Floats) -> Array:
        return np.searchsorted(self.starts, x, "right") - 1


def null_share(z: Ranked, sd: float) -> float:
    """Storey's estimate: half of the null cases have a p-value above one half."""
    return min(1.0, 2 * (int(z.count_below(NORMAL_QUARTILE * sd)) + 1) / z.n)


def _one_side(sizes: Floats, sd: float, nulls: float) -> tuple[Floats, Floats, Floats]:
    """Grenander's estimate for descending sizes: each step's smallest size, rate and count."""
    from scipy.optimize import isotonic_regression  # slow to import

    if not sizes.size:
        return sizes, sizes, sizes
    ends = np.flatnonzero(np.r_[sizes[1:] != sizes[:-1], True])
    counts = np.diff(ends, prepend=-1).astype(float)
    with np.errstate(over="ignore"):
        expected = nulls * special.ndtr(-sizes[ends] / sd)
    expected += np.minimum(expected, _ALLOWANCE)
    fit = isotonic_regression(np.diff(expected, prepend=0) / counts, weights=counts)
    lasts = fit.blocks[1:] - 1
    return sizes[ends[lasts]], np.clip(fit.x[lasts], 0, 1), fit.weights


def local_rates(z: Ranked, sd: float, share: float) -> tuple[Steps, Floats]:
    """The local fdr, and for each of its steps the mean local fdr of the cases with one as small.

    On each side, the density of the p-values is only assumed to decrease.
    """
    below, above = np.searchsorted(z.values, 0), np.searchsorted(z.values, 0, "right")
    left_ends, left, left_counts = _one_side(-z.values[:below], sd, share * z.n)
    right_starts, right, right_counts = _one_side(z.values[above:][::-1], sd, share * z.n)
    starts = np.r_[-np.inf, np.nextafter(-left_ends, np.inf), right_starts[::-1]]
    rates = np.r_[left, 1.0, right[::-1]]
    counts = np.r_[left_counts, z.zeros, right_counts[::-1]]
    order = np.argsort(rates, kind="stable")
    means = np.cumsum(rates[order] * counts[order]) / np.maximum(np.cumsum(counts[order]), 1)
    means = np.maximum.accumulate(means)  # against rounding
    return Steps(starts, rates), means[np.searchsorted(rates[order], rates, "right") - 1]


def benjamini_hochberg(z: Ranked, sd: float) -> Steps:
    """The adjusted two-sided p-value, as a function of the score's size."""
    sizes = np.sort(np.abs(z.values))
    with np.errstate(over="ignore"):
        adjusted = special.ndtr(sizes / -sd)
    adjusted *= 2 * z.n / np.arange(z.n, 0, -1)
    np.minimum.accumulate(adjusted, out=adjusted)
    changes = np.flatnonzero(np.r_[True, adjusted[1:] != adjusted[:-1]])
    return Steps(sizes[changes], np.minimum(adjusted[changes], 1))


def count_by_benjamini_hochberg(z: Ranked, fdr: float) -> int:
    """How many cases the plain procedure selects under N(0, 1)."""
    least = -special.ndtri(fdr / 2)
    tails = np.searchsorted(z.values, -least, "right"), np.searchsorted(z.values, least)
    sizes = np.sort(np.r_[-z.values[: tails[0]], z.values[tails[1] :]])[::-1]
    passes = np.flatnonzero(2 * special.ndtr(-sizes) * z.n <= fdr * np.arange(1, sizes.size + 1))
    return int(passes[-1]) + 1 if passes.size else 0
