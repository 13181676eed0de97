"""Statistics that reward a voxel for the extent of its cluster: cluster mass and TFCE."""

from itertools import product

import numpy as np

from emtest._core.settings import check_option
from emtest._core.types import Array, Floats
from emtest.analysis._scores.voxels import Voxels
from emtest.fast._internal import cluster_masses, enhance

MASS = "cluster_mass"
TFCE = "tfce"
# The tests of clusters, and their columns of family-wise p-values. The first that was run is the
# one to report, as taking the longer list would add to the errors.
CLUSTER_TESTS = {MASS: "cluster_pvalue", TFCE: "tfce_pvalue"}

# As in FSL: a cluster's voxels touch by a face, an edge or a corner, and TFCE's by a face.
_ALL_AROUND = [step for step in product((-1, 0, 1), repeat=3) if any(step)]
_FACES = [step for step in _ALL_AROUND if np.abs(step).sum() == 1]


def check_cluster_options(threshold: float | None, tfce: bool, voxels: Voxels | None) -> None:
    if threshold is not None:
        check_option("cluster_threshold", threshold)
    if voxels is None and (threshold is not None or tfce):
        name = "`tfce=True`" if threshold is None else "`cluster_threshold=`"
        raise ValueError(
            f"{name} needs images, as the rows of a matrix have no "
            "neighbours; give NIfTI images, or drop it"
        )


def _neighbours(indices: Array, steps: list[tuple[int, ...]]) -> Array:
    places = indices - indices.min(axis=1, keepdims=True) + 1  # within a margin of one voxel
    numbers = np.full(places.max(axis=1) + 2, -1, np.int32)
    numbers[tuple(places)] = np.arange(places.shape[1])
    flat = np.ravel_multi_index(tuple(places), numbers.shape)
    offsets = np.array(steps) @ (np.array(numbers.strides) // numbers.itemsize)
    return np.column_stack([numbers.ravel()[flat + offset] for offset in offsets])


class ClusterStatistics:
    """Those that were asked for, on the voxels that `kept` marks."""

    def __init__(
        self, voxels: Voxels, kept: Array, threshold: float | None, tfce: bool, one_sided: bool
    ) -> None:
        self._kept = kept
        self._threshold = threshold
        self._one_sided = one_sided
        indices = voxels.indices[:, kept]
        self._all_around = None if threshold is None else _neighbours(indices, _ALL_AROUND)
        self._faces = _neighbours(indices, _FACES) if tfce else None

    def _of_kept(self, z: Floats) -> dict[str, Floats]:
        z = np.maximum(z, 0) if self._one_sided else z
        found = {}
        if self._threshold is not None and self._all_around is not None:
            found[MASS] = np.empty(z.size)
            cluster_masses(z, self._all_around, float(self._threshold), found[MASS])
        if self._faces is not None:
            found[TFCE] = np.empty(z.size)
            enhance(z, np.argsort(-np.abs(z)), self._faces, found[TFCE])
        return found

    def of_each_voxel(self, z: Floats) -> dict[str, Floats]:
        """For the scores of all the voxels; NaN where there is none."""
        found = {}
        for name, values in self._of_kept(z[self._kept]).items():
            found[name] = np.full(z.size, np.nan)
            found[name][self._kept] = values
            found[name][np.isnan(z)] = np.nan
        return found

    def largest(self, z: Floats) -> dict[str, Floats]:
        """For each row of the kept voxels' scores. Both signs compete for it."""
        rows = [{name: values.max() for name, values in self._of_kept(row).items()} for row in z]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}
