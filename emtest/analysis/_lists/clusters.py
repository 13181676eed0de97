"""Clusters of voxels: their peaks and their table."""

from typing import Any

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._fdr.least_true import least_true
from emtest.analysis._fdr.null import standard_null
from emtest.analysis._lists.discoveries_result import Discoveries
from emtest.analysis._scores.voxels import Voxels
from emtest.analysis._scores.zscores import ZScores, ranked
from emtest.analysis._shuffles.cluster_statistics import CLUSTER_TESTS

_NEIGHBOURS = np.ones((3, 3, 3), dtype=bool)  # by a face, an edge or a corner
_PEAKS_APART = 8  # millimetres, as in SPM
_ROUNDING = 1e-6
_MOST_PEAKS = 3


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
    coordinates = voxels.millimetres(plateau)
    distances = np.sum((coordinates - coordinates.mean(axis=1, keepdims=True)) ** 2, axis=0)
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
        coordinates = voxels.millimetres(candidates)
        distances = np.linalg.norm(coordinates - coordinates[:, :1], axis=0)
        candidates = candidates[distances >= _PEAKS_APART - _ROUNDING]
    return peaks


def _peak_columns(peaks: list[list[int]], number: int, scores: ZScores, voxels: Voxels) -> Floats:
    """z and the three coordinates of each cluster's peak of that number; NaN if it has none."""
    has_it = np.array([len(each) > number for each in peaks], dtype=bool)
    chosen = [each[number] for each in peaks if len(each) > number]
    values = np.full((4, len(peaks)), np.nan)
    values[0, has_it] = scores.z[chosen]
    values[1:, has_it] = voxels.millimetres(chosen).round(3)
    return values


def _slope(found: Discoveries) -> float:
    """Without shuffles it is Simes's own, which rests on N(0, 1)."""
    if found._basis["slope"] is not None:
        return float(found._basis["slope"])
    return found.significance / ranked(found.scores).n if found.null == "theoretical" else 0.0


def cluster_test(scores: ZScores) -> str:
    """The test whose clusters are reported, or "" for those of the list."""
    return next((test for test, column in CLUSTER_TESTS.items() if column in scores.statistics), "")


def cluster_table(found: Discoveries, voxels: Voxels) -> dict[str, Any]:
    scores = found.scores
    listed = found.selected
    if test := cluster_test(scores):
        listed = scores.statistics[CLUSTER_TESTS[test]] <= found.significance
        listed &= found._basis["is_yes"]
    rows = clusters(scores.z, listed, voxels)
    peaks = [peaks_apart(scores.z, members, voxels, _MOST_PEAKS) for members in rows]
    sizes = np.array([members.size for members in rows], np.int64)
    peak_z, x_mm, y_mm, z_mm = _peak_columns(peaks, 0, scores, voxels)
    columns = {
        "cluster": np.arange(1, len(rows) + 1),
        "size": sizes,
        "sign": np.where(peak_z > 0, 1, -1),
        "peak_z": peak_z,
        "x_mm": x_mm,
        "y_mm": y_mm,
        "z_mm": z_mm,
        "volume_mm3": (sizes * voxels.voxel_volume).round(3),
        "selected": np.ones(len(rows), dtype=bool),
    }
    if test == "cluster_mass":
        columns["mass"] = scores.statistics[test][[members[0] for members in rows]]
    for name in CLUSTER_TESTS.values():
        if name in scores.statistics:
            columns[name] = np.array([scores.statistics[name][members].min() for members in rows])
    pvalues = (standard_null(scores).pvalues(scores.z[members]) for members in rows)
    columns["least_true"] = np.array(
        [least_true(each, _slope(found)) for each in pvalues], np.int64
    )
    for number in range(1, _MOST_PEAKS):
        names = (f"peak{number + 1}_{part}" for part in ("z", "x_mm", "y_mm", "z_mm"))
        columns |= dict(zip(names, _peak_columns(peaks, number, scores, voxels), strict=True))
    return columns
