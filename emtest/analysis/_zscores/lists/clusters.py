"""Clusters of voxels, and their peaks."""

from typing import NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.places.voxels import Voxels

_NEIGHBOURS = np.ones((3, 3, 3), dtype=bool)  # by a face, an edge or a corner


class Cluster(NamedTuple):
    """A connected set of voxels of one sign, from the largest |z| down."""

    members: Array

    @property
    def peak(self) -> int:
        return int(self.members[0])


def clusters(z: Floats, among: Array, voxels: Voxels) -> list[Cluster]:
    """Those of some voxels, largest first."""
    from scipy import ndimage  # slow to import

    numbers = np.zeros(z.size, np.int64)
    for side in (among & (z > 0), among & (z <= 0)):
        labels, _ = ndimage.label(voxels.to_volume(side, False), _NEIGHBOURS)
        numbers[side] = numbers.max() + labels[tuple(voxels.indices[:, side])]
    members = np.flatnonzero(among)
    members = members[np.lexsort((-np.abs(z[members]), numbers[members]))]
    _, starts = np.unique(numbers[members], return_index=True)
    found = [Cluster(each) for each in np.split(members, starts)[1:]]
    return sorted(found, key=lambda each: (-each.members.size, -abs(z[each.peak]), each.peak))


def local_peaks(z: Floats, voxels: Voxels) -> Array:
    from scipy import ndimage

    sizes = voxels.to_volume(np.nan_to_num(np.abs(z)), 0)
    highest = ndimage.maximum_filter(sizes, footprint=_NEIGHBOURS)[tuple(voxels.indices)]
    return np.flatnonzero(np.abs(z) == highest)
