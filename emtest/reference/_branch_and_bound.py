"""Find the global maximum of pl_n: drop each box whose bound is too low, and halve the others."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from emtest._core.constants import PROOF_TOLERANCE
from emtest._core.types import Floats
from emtest.reference._bound import (
    corners,
    k,
    log_ratio,
    parameters,
    tangent_pl,
    tangent_terms,
    upper_bound,
)
from emtest.reference._equations import log_sum

# For a σ: values and their counts, on which a component of that width can be judged.
Sample: TypeAlias = Callable[[float], tuple[Floats, Floats]]

_TOLERANCE = PROOF_TOLERANCE / 2  # M is twice pl_n
_NEAR_TIE = 0.01  # a peak this near the best is climbed too, as only that can rank them
_MOST_BOXES = 1_000_000  # a million null scores need a fifteenth of this
_TERMS_AT_ONCE = 4000  # for each corner; more would not fit the processor's cache


def _slack(total: Floats, n: float, a_n: float, low: Floats, c: Floats) -> Floats:
    """About how much each side of a box adds to its bound, if the E-step's weights have a total."""
    mu, sigma1, sigma2 = parameters(low)
    mu_c, sigma1_c, sigma2_c = parameters(c)
    by_mu = total * (mu - mu_c) ** 2 / (2 * sigma2_c**2)
    by_sigma1 = (n - total + 2 * a_n) * k(sigma1, sigma1_c)
    by_sigma2 = (total + 2 * a_n) * k(sigma2, sigma2_c)
    return np.hstack([by_mu, by_sigma1, by_sigma2])


def _assess(
    x: Floats, counts: Floats, alpha: float | None, a_n: float, low: Floats, high: Floats
) -> tuple[Floats, ...]:
    """For each box: pl_n at its centre, its bound, and the side that adds most to that."""
    c = (low + high) / 2
    bound, corner = upper_bound(x, counts, alpha, a_n, low, high)
    first, second = tangent_terms(x, counts, alpha, corner, c)
    total = np.exp(second - log_sum(first, second)) @ counts
    side = _slack(total[:, None], counts.sum(), a_n, low, c).argmax(axis=1)
    value = tangent_pl(x, counts, alpha, a_n, c, c)
    if alpha is None:
        value[log_ratio(c) > 0] = -np.inf
        bound[log_ratio(corners(low, high)).min(axis=0) > 0] = -np.inf
    return value, bound, side


def _assess_all(
    sample: Sample, alpha: float | None, a_n: float, low: Floats, high: Floats
) -> Floats:
    """Boxes whose narrowest σ is within a factor of two share their values and counts."""
    assessed = np.empty((3, len(low)))
    narrowest = 2 ** np.floor(low[:, 1:].min(axis=1) / np.log(2))
    for sigma in np.unique(narrowest):
        x, counts = sample(sigma)
        alike = np.flatnonzero(narrowest == sigma)
        at_once = 1 + _TERMS_AT_ONCE // x.size
        for start in range(0, alike.size, at_once):
            rows = alike[start : start + at_once]
            assessed[:, rows] = _assess(x, counts, alpha, a_n, low[rows], high[rows])
    return assessed


def _halved(low: Floats, high: Floats, side: Floats) -> tuple[Floats, Floats]:
    is_cut = np.arange(3) == side[:, None]
    c = (low + high) / 2
    return np.vstack([low, np.where(is_cut, c, low)]), np.vstack([np.where(is_cut, c, high), high])


def branch_and_bound(
    sample: Sample,
    alpha: float | None,
    a_n: float,
    box: tuple[Floats, Floats],
    tolerance: float = _TOLERANCE,
    near: float = _NEAR_TIE,
) -> tuple[Floats, bool]:
    """The points within `near` of the highest, the best first; and whether the search ended.

    If it did, no point of the box beats the first of them by more than the tolerance.
    """
    low, high = np.atleast_2d(*box)
    best = -np.inf
    hopeful = []
    count = 0
    while len(low) and count < _MOST_BOXES:
        value, bound, side = _assess_all(sample, alpha, a_n, low, high)
        best = np.fmax.reduce(value, initial=best)
        is_dropped = bound <= best + tolerance
        is_hopeful = (is_dropped | (value == best)) & (value > best - near)
        hopeful.append(np.column_stack([(low + high) / 2, value])[is_hopeful])
        count += len(low)
        low, high = _halved(low[~is_dropped], high[~is_dropped], side[~is_dropped])
    points = np.vstack(hopeful)
    points = points[points[:, -1] > best - near]
    return points[np.argsort(-points[:, -1], kind="stable"), :-1], len(low) == 0
