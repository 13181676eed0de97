"""Cluster mass and threshold-free cluster enhancement (TFCE) of one image.

`neighbours` has a row for each voxel, with -1 where a neighbour lies outside the mask. A cluster
has one sign, and a voxel whose z is NaN lies in none.
"""

import math

import numpy as np
from numba import float64, int32, int64

from emtest._core.types import Array, Floats
from emtest._jit import entry, inline, reads, writes

_NONE = -1


@entry(reads(1), reads(2, int32), float64, writes(1))
def cluster_masses(z: Floats, neighbours: Array, threshold: float, masses: Floats) -> None:
    """For each voxel past the threshold, its cluster's sum of |z| - threshold; else 0."""
    members = np.empty(z.size, np.int32)
    for voxel in range(z.size):
        masses[voxel] = 0.0
    for seed in range(z.size):
        if not abs(z[seed]) > threshold or masses[seed] > 0:
            continue
        sign = math.copysign(1.0, z[seed])
        members[0] = seed
        masses[seed] = 1.0  # any positive value marks it as seen
        n_found = 1
        n_visited = 0
        mass = 0.0
        while n_visited < n_found:
            voxel = members[n_visited]
            n_visited += 1
            mass += sign * z[voxel] - threshold
            for side in range(neighbours.shape[1]):
                other = neighbours[voxel, side]
                if other != _NONE and sign * z[other] > threshold and masses[other] == 0:
                    masses[other] = 1.0
                    members[n_found] = other
                    n_found += 1
        for member in range(n_found):
            masses[members[member]] = mass


@inline
def _root(links: Array, voxel: int) -> int:
    while links[voxel] != voxel:
        links[voxel] = links[links[voxel]]  # which halves the path for the next search
        voxel = links[voxel]
    return voxel


@entry(reads(1), reads(1, int64), reads(2, int32), writes(1))
def enhance(z: Floats, order: Array, neighbours: Array, enhanced: Floats) -> None:
    """The integral of √extent · h² over the heights h from 0 to |z| (Smith and Nichols 2009).

    `order` runs from the largest |z| down. Voxels join a union-find forest in that order. A
    cluster keeps its extent from one voxel that joins it to the next, its successor, so the
    integral is a sum of differences of cubes along the successors.
    """
    links = np.empty(z.size, np.int32)
    latest = np.empty(z.size, np.int32)  # for a root, the voxel that joined its cluster last
    extents = np.empty(z.size, np.int32)  # for a root
    successors = np.empty(z.size, np.int32)
    for voxel in range(z.size):
        links[voxel] = _NONE
        enhanced[voxel] = 0.0

    n_joined = 0
    while n_joined < z.size and abs(z[order[n_joined]]) > 0:
        voxel = order[n_joined]
        n_joined += 1
        root = voxel
        links[voxel] = voxel
        extents[voxel] = 1
        successors[voxel] = _NONE
        for side in range(neighbours.shape[1]):
            other = neighbours[voxel, side]
            if other == _NONE or links[other] == _NONE or (z[other] > 0) != (z[voxel] > 0):
                continue
            other = _root(links, other)
            if other == root:
                continue
            successors[latest[other]] = voxel
            if extents[other] > extents[root]:
                root, other = other, root
            links[other] = root
            extents[root] += extents[other]
        latest[root] = voxel
        enhanced[voxel] = math.sqrt(extents[root])

    for rank in range(n_joined - 1, -1, -1):
        voxel = order[rank]
        successor = successors[voxel]
        cube = abs(z[voxel]) ** 3
        if successor == _NONE:
            enhanced[voxel] *= cube / 3
        else:
            enhanced[voxel] *= (cube - abs(z[successor]) ** 3) / 3
            enhanced[voxel] += enhanced[successor]
