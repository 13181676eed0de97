"""A set of cases, in each form that a user can name it."""

from typing import Any

import numpy as np

from emtest._core.alignment import is_pandas
from emtest._core.results import Record
from emtest._core.text import nearest
from emtest._core.types import Array
from emtest.analysis._scores.frames import is_index
from emtest.analysis._scores.zscores import ZScores, in_order_of

_FORMS = "a True or False for each feature, or the features' labels or positions"


def _by_position(positions: Array, size: int) -> Array:
    if positions.size == size > 2 and np.isin(positions, (0, 1)).all():
        raise ValueError("selection holds a 0 or 1 for each feature; convert it with astype(bool)")
    outside = (positions < -size) | (positions >= size)
    if outside.any():
        raise ValueError(f"selection has the position {positions[outside][0]} of {size:,} features")
    chosen = np.zeros(size, dtype=bool)
    chosen[positions] = True
    return chosen


def _by_label(wanted: list[Any], ids: Any) -> Array:
    labels = ids.tolist() if is_index(ids) else np.asarray(ids).tolist()
    known = set(labels)
    unknown = [label for label in wanted if label not in known]
    if unknown:
        raise ValueError(
            f"selection names {len(unknown)} unknown feature(s), such as {unknown[0]!r}"
            f"{nearest(unknown[0], labels)}; leave out those that were not tested"
        )
    distinct = set(wanted)
    return np.array([label in distinct for label in labels], dtype=bool)


def as_mask(selection: Any, scores: ZScores) -> Array:
    """Whole numbers are positions, unless the features' own labels are whole numbers."""
    if isinstance(selection, Record) and hasattr(selection, "selected"):
        selection = selection.selected
    if isinstance(selection, set | frozenset):
        selection = list(selection)
    if is_pandas(selection) and np.asarray(selection).dtype == bool:
        selection = in_order_of(scores, selection, "selection")
    values = np.atleast_1d(np.asarray(selection))
    if not values.size:
        return np.zeros(len(scores), dtype=bool)
    if values.dtype == bool and values.shape == (len(scores),):
        return values
    if values.dtype.kind in "bfc" or values.ndim != 1:
        raise ValueError(
            f"selection has the shape {values.shape} and the type {values.dtype}, for "
            f"{len(scores):,} features; give {_FORMS}"
        )
    has_numbers_for_labels = is_index(scores.ids) and scores.ids.dtype.kind in "iu"
    if values.dtype.kind in "iu" and not has_numbers_for_labels:
        return _by_position(values, len(scores))
    if scores.ids is None:
        raise ValueError("selection holds labels, but the features have none; give positions")
    return _by_label(values.tolist(), scores.ids)
