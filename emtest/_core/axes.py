"""How the samples lie in the input: SciPy's `keepdims` and tuples of axes, and labels."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from emtest._core.inputs import with_masks


class Layout(NamedTuple):
    """The shape of a result's fields, and a table's label for each sample, with their names."""

    shape: tuple[int, ...]
    labels: list[Any] | None = None
    names: list[Any] | None = None

    def name_of(self, sample: int) -> str:
        if self.labels is not None:
            return repr(self.labels[sample])
        place = tuple(int(each) for each in np.unravel_index(sample, self.shape))
        return str(place if len(place) > 1 else sample)


def along_one_axis(z: Any, axis: Any) -> tuple[Any, int | None]:
    """Several axes become the last."""
    if not isinstance(axis, tuple):
        return z, axis
    if isinstance(z, Iterator):
        raise ValueError("a stream is one sample, so it takes no tuple of axes; drop axis")
    z = z if hasattr(z, "dask") else np.asanyarray(with_masks(z))
    axes = normalize_axis_tuple(axis, z.ndim, "axis")
    others = [each for each in range(z.ndim) if each not in axes]
    shape = *(z.shape[each] for each in others), math.prod(z.shape[each] for each in axes)
    return z.transpose([*others, *axes]).reshape(shape), -1


def _kept_shape(z: Any, axis: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """A result's `shape`, with a length of 1 in the place of each axis that was tested."""
    if axis is None:
        return (1,) * (1 if isinstance(z, Iterator) else len(np.shape(z)))
    return np.expand_dims(np.broadcast_to(0, shape), axis).shape


def _labels(z: Any, axis: Any, shape: tuple[int, ...]) -> Any:
    """A DataFrame's labels along the axis that was not tested, or a Series's name."""
    if not shape:
        name = getattr(z, "name", None) if hasattr(z, "to_frame") and len(z.shape) == 1 else None
        return None if name is None else [name]
    if not hasattr(z, "columns") or len(shape) > 1:
        return None
    is_by_column = np.ravel(axis)[0] % 2 == 0
    return getattr(z, "columns" if is_by_column else "index", None)


def layout_of(z: Any, axis: Any, shape: tuple[int, ...], keepdims: bool) -> Layout:
    """`shape` is the input's, without the axes that were tested."""
    labels = _labels(z, axis, shape)
    shape = _kept_shape(z, axis, shape) if keepdims else shape
    if labels is None:
        return Layout(shape)
    return Layout(shape, list(labels), list(getattr(labels, "names", [None])))
