"""Samples that lie with the other group, as after a mix-up of two labels."""

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._design.design import Design
from emtest.analysis._models.components import standardised

_SMALLEST_GROUP = 4
_FEWEST_FEATURES = 100
_MOST_VALUES = 500_000
_BEST_FEATURES = 200
_MOST_SEARCHED = 24  # units; among more, a wrong label or two hardly blur the groups
_CANDIDATES = 3  # of each group, for a swap
_CLEARER = 0.4  # the least gain in clarity, which few clean studies reached
# On a scale from a sample's own group (0) to the other (1). A suspect lies near the other, while
# nine in ten of the rest lie near their own.
_NEAR_OTHER = 0.7
_NEAR_OWN = 0.4
_MOST_SUSPECTS = 0.2  # of the samples


def _count_best(rows: Floats) -> int:
    return min(_BEST_FEATURES, len(rows) // 20)


def _clarity(rows: Floats, labellings: Array) -> Floats:
    """For each labelling, the mean of -log(1 - r²) over the features that follow it best."""
    centred = labellings - labellings.mean(axis=1, keepdims=True)
    squares = (centred @ rows.T) ** 2 / np.sum(centred**2, axis=1, keepdims=True)
    squares /= np.maximum(rows.var(axis=1) * rows.shape[1], 1e-12)
    best = np.partition(squares, -_count_best(rows), axis=1)[:, -_count_best(rows) :]
    return -np.log1p(-np.minimum(best, 0.999)).mean(axis=1)


def _corrected(rows: Floats, second: Array) -> Array:
    """The labels after one change or one swap, if that makes the groups much clearer.

    In a small study, two wrong labels hide the features that would give them away.
    """
    changes = np.eye(second.size, dtype=bool)
    order = np.argsort(-_clarity(rows, second ^ changes))
    of_first = order[~second[order]][:_CANDIDATES]
    of_second = order[second[order]][:_CANDIDATES]
    swaps = [changes[a] | changes[b] for a in of_first for b in of_second]
    labellings = np.array([second, *(second ^ each for each in [changes[order[0]], *swaps])])
    clarity = _clarity(rows, labellings)
    return labellings[clarity.argmax()] if clarity.max() > clarity[0] + _CLEARER else second


def _position(rows: Floats, second: Array, left_out: int, totals: Floats) -> float:
    """Where a sample lies along the features that best tell the others' groups apart.

    `totals` holds each feature's sum over each group, and its sum of squares.
    """
    own = rows[:, left_out]
    is_second = bool(second[left_out])
    n_first = np.sum(~second) - (not is_second)
    n_second = np.sum(second) - is_second
    mean_first = (totals[0] - own * (not is_second)) / n_first
    mean_second = (totals[1] - own * is_second) / n_second
    squares = totals[2] - own**2 - n_first * mean_first**2 - n_second * mean_second**2
    variances = squares + np.median(squares)  # so that a chance small variance does not win
    weights = (mean_second - mean_first) / np.maximum(variances, 1e-12)
    strengths = weights * (mean_second - mean_first)
    count = _count_best(rows)
    best = np.argpartition(-strengths, count)[:count]

    places = weights[best] @ rows[best]
    others = np.arange(second.size) != left_out
    home = np.median(places[others & (second == is_second)])
    away = np.median(places[second != is_second])
    return float((places[left_out] - home) / (away - home)) if away != home else 0.5


def units_with_other_group(design: Design) -> Array:
    if design.tested != "groups" or design.flips:
        return np.empty(0, np.int64)
    second = design.regressor > 0
    rows = standardised(design.x[:: 1 + design.x.size // _MOST_VALUES], design)
    if min(second.sum(), (~second).sum()) < _SMALLEST_GROUP or len(rows) < _FEWEST_FEATURES:
        return np.empty(0, np.int64)
    # Put back the part of the groups' difference that went out with the covariates.
    adjusted = design.adjust(design.regressor)
    rows += np.outer(rows @ adjusted / (adjusted @ adjusted), design.regressor - adjusted)

    labels = _corrected(rows, second) if second.size <= _MOST_SEARCHED else second
    totals = np.array([rows @ ~labels, rows @ labels, np.sum(rows**2, axis=1)])
    positions = np.array([_position(rows, labels, unit, totals) for unit in range(second.size)])
    positions = np.where(labels == second, positions, 1 - positions)
    is_suspect = positions > _NEAR_OTHER
    if is_suspect.sum() > max(2, _MOST_SUSPECTS * second.size):
        return np.empty(0, np.int64)
    are_clear = np.quantile(positions[~is_suspect], 0.9, method="higher") < _NEAR_OWN
    return np.flatnonzero(is_suspect & are_clear)
