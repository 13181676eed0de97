"""Clusters of voxels, and their peaks."""

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._scores.voxels import Voxels

_NEIGHBOURS = np.ones((3, 3, 3), dtype=bool)  # by a face, an edge or a corner
_PEAKS_APART = 8  # millimetres, as in SPM
_ROUNDING = 1e-6


def _split_by(numbers: Array, members: Array) -> list[Array]:
    """`members` are in the order of their `numbers`."""
    _, starts = np.unique(numbers, return_index=True)
    return np.split(members, starts)[1:]


def clusters(z: Floats, among: Array, voxels: Voxels) -> list[Array]:
    """The connected sets of one sign, largest first. Each runs from its largest |z| down."""
    from scipy import ndimage  # slow to import

    numbers = np.zeros(z.size, np.int64)
    for side in (among & (z > 0), among & (z <= 0)):
        labels, _ = ndimage.label(voxels.to_volume(side, False), _NEIGHBOURS)
        numbers[side] = numbers.max() + labels[tuple(voxels.indices[:, side])]
    members = np.flatnonzero(among)
    members = members[np.lexsort((-np.abs(z[members]), numbers[members]))]
    found = _split_by(numbers[members], members)
    return sorted(found, key=lambda each: (-each.size, -abs(z[each[0]]), each[0]))


def _centre(plateau: Array, voxels: Voxels) -> int:
    """The voxel that lies nearest to the mean of all."""
    if plateau.size == 1:
        return int(plateau[0])
    places = voxels.millimetres(plateau)
    distances = np.sum((places - places.mean(axis=1, keepdims=True)) ** 2, axis=0)
    return int(plateau[distances.argmin()])


def local_peaks(z: Floats, members: Array, voxels: Voxels) -> Array:
    """Those of some voxels that no neighbour among them exceeds, from the largest |z| down.

    Of equal ones, that of the largest plateau comes first.
    """
    from scipy import ndimage

    if members.size == 1:
        return members
    indices = voxels.indices[:, members]
    places = tuple(indices - indices.min(axis=1, keepdims=True))
    sizes = np.zeros([axis.max() + 1 for axis in places])
    sizes[places] = np.abs(z[members])
    is_peak = (sizes == ndimage.maximum_filter(sizes, size=3)) & (sizes > 0)
    numbers = ndimage.label(is_peak, _NEIGHBOURS)[0][places]
    order = np.flatnonzero(numbers)[np.argsort(numbers[numbers > 0], kind="stable")]
    plateaus = _split_by(numbers[order], members[order]) or [members[:1]]
    peaks = np.array([_centre(plateau, voxels) for plateau in plateaus])
    counts = np.array([plateau.size for plateau in plateaus])
    return peaks[np.lexsort((peaks, -counts, -np.abs(z[peaks])))]


def peaks_apart(z: Floats, cluster: Array, voxels: Voxels, most: int) -> list[int]:
    """The cluster's peak, and then each local one that lies far enough from those before it."""
    candidates = local_peaks(z, cluster, voxels)
    peaks: list[int] = []
    while candidates.size and len(peaks) < most:
        peaks.append(int(candidates[0]))
        places = voxels.millimetres(candidates)
        distances = np.linalg.norm(places - places[:, :1], axis=0)
        candidates = candidates[distances >= _PEAKS_APART - _ROUNDING]
    return peaks
