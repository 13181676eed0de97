"""SciPy's `keepdims`, and its tuples of axes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from emtest._core.inputs import with_masks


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


def kept_shape(z: Any, axis: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """A result's `shape`, with a length of 1 in the place of each axis that was tested."""
    if axis is None:
        return (1,) * (1 if isinstance(z, Iterator) else len(np.shape(z)))
    return np.expand_dims(np.broadcast_to(0, shape), axis).shape
