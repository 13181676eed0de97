"""Clusters of voxels, and their peaks."""

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.places.voxels import Voxels

_NEIGHBOURS = np.ones((3, 3, 3), dtype=bool)  # by a face, an edge or a corner


def clusters(z: Floats, selected: Array, voxels: Voxels) -> tuple[Array, Array]:
    """The peak and size of each connected set of selected voxels of one sign, largest first."""
    from scipy import ndimage  # slow to import

    numbers = np.zeros(z.size, np.int64)
    for side in (selected & (z > 0), selected & (z <= 0)):
        labels, _ = ndimage.label(voxels.to_volume(side, False), _NEIGHBOURS)
        numbers[side] = numbers.max() + labels[tuple(voxels.indices[:, side])]
    members = np.flatnonzero(selected)
    by_size = members[np.argsort(-np.abs(z[members]), kind="stable")]
    _, firsts, sizes = np.unique(numbers[by_size], return_index=True, return_counts=True)
    order = np.lexsort((firsts, -sizes))
    return by_size[firsts[order]], sizes[order]


def local_peaks(z: Floats, voxels: Voxels) -> Array:
    from scipy import ndimage

    sizes = voxels.to_volume(np.nan_to_num(np.abs(z)), 0)
    highest = ndimage.maximum_filter(sizes, footprint=_NEIGHBOURS)[tuple(voxels.indices)]
    return np.flatnonzero(np.abs(z) == highest)
