"""Clusters of voxels: their peaks, their table and their report."""

from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._fdr.least_true import least_true
from emtest.analysis._fdr.null import standard_null
from emtest.analysis._lists.discoveries_result import Discoveries
from emtest.analysis._scores.voxels import Voxels
from emtest.analysis._scores.zscores import ZScores, name_cases, ranked, strongest

_NEIGHBOURS = np.ones((3, 3, 3), dtype=bool)  # by a face, an edge or a corner
_PEAKS_APART = 8  # millimetres, as in SPM
_ROUNDING = 1e-6
_MOST_PEAKS = 3
# The family-wise p-values that make a list: its flag, and its name in a report. The first of them
# that was computed is the one to report.
CLUSTER_LISTS = {
    "cluster_pvalue": ("mass_selected", "cluster mass"),
    "tfce_pvalue": ("tfce_selected", "TFCE"),
}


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


class _Row(NamedTuple):
    members: Array
    peaks: list[int]
    lists: set[str]


def _lists(found: Discoveries, scores: ZScores) -> dict[str, Array]:
    lists = {"selected": found.selected, "bh_selected": found.bh_selected}
    for column, (flag, _) in CLUSTER_LISTS.items():
        if column in scores.statistics:
            lists[flag] = scores.statistics[column] <= found.significance
    return lists


def _rows(lists: dict[str, Array], scores: ZScores, voxels: Voxels) -> list[_Row]:
    """A cluster that several lists have alike gets one row."""
    rows: dict[bytes, _Row] = {}
    for name, among in lists.items():
        for members in clusters(scores.z, among, voxels):
            key = members.tobytes()
            if key not in rows:
                rows[key] = _Row(
                    members, peaks_apart(scores.z, members, voxels, _MOST_PEAKS), set()
                )
            rows[key].lists.add(name)
    return list(rows.values())


def _peak_columns(rows: list[_Row], number: int, scores: ZScores, voxels: Voxels) -> list[Array]:
    """z and the three coordinates of each row's peak of that number; NaN if it has none."""
    has_it = np.array([len(row.peaks) > number for row in rows], dtype=bool)
    peaks = [row.peaks[number] for row in rows if len(row.peaks) > number]
    values = np.full((4, len(rows)), np.nan)
    values[0, has_it] = scores.z[peaks]
    values[1:, has_it] = voxels.millimetres(peaks).round(3)
    return list(values)


def _slope(found: Discoveries, scores: ZScores) -> float:
    """Without shuffles it is Simes's own, which rests on N(0, 1) as `bh_selected` does."""
    if found._slope is not None:
        return found._slope
    return found.significance / ranked(scores).n if found.n_bh_selected else 0.0


def _flag_to_report(scores: ZScores) -> str | None:
    """It follows from the options alone, since taking the longest list would add to the errors.

    None without a test of clusters: only the user knows which of the two lists of voxels fits.
    """
    flags = (flag for column, (flag, _) in CLUSTER_LISTS.items() if column in scores.statistics)
    return next(flags, None)


def _columns(
    rows: list[_Row], flags: list[str], found: Discoveries, voxels: Voxels
) -> dict[str, Any]:
    scores = found.scores
    sizes = np.array([row.members.size for row in rows], np.int64)
    peak_z, x_mm, y_mm, z_mm = _peak_columns(rows, 0, scores, voxels)
    columns = {
        "cluster": np.arange(1, len(rows) + 1),
        "size": sizes,
        "sign": np.where(peak_z > 0, 1, -1),
        "peak_z": peak_z,
        "x_mm": x_mm,
        "y_mm": y_mm,
        "z_mm": z_mm,
        "volume_mm3": (sizes * voxels.voxel_volume).round(3),
    }
    for flag in flags:
        columns[flag] = np.array([flag in row.lists for row in rows], dtype=bool)
    for name in CLUSTER_LISTS:
        if name in scores.statistics:
            columns[name] = np.array([scores.statistics[name][row.members].min() for row in rows])
    slope = _slope(found, scores)
    pvalues = (standard_null(scores).pvalues(scores.z[row.members]) for row in rows)
    columns["least_true"] = np.array([least_true(each, slope) for each in pvalues], np.int64)
    for number in range(1, _MOST_PEAKS):
        names = (f"peak{number + 1}_{part}" for part in ("z", "x_mm", "y_mm", "z_mm"))
        columns |= dict(zip(names, _peak_columns(rows, number, scores, voxels), strict=True))
    if "cluster_mass" in scores.statistics:
        masses = scores.statistics["cluster_mass"][[row.members[0] for row in rows]]
        columns["mass"] = np.where(columns["mass_selected"], masses, np.nan)
    if reported := _flag_to_report(scores):
        columns["report"] = columns[reported]
    return columns


def _lines(rows: list[_Row], found: Discoveries, voxels: Voxels) -> dict[str, str]:
    def sizes(flag: str) -> list[int]:
        return [row.members.size for row in rows if flag in row.lists]

    scores = found.scores
    how_many = f"{len(sizes('selected')):,}"
    if sizes("selected") != sizes("bh_selected"):
        how_many = f"{len(sizes('bh_selected')):,} in bh_selected and {how_many} in selected"
    by_fdr = sizes("selected") + sizes("bh_selected")
    largest = f", the largest of {max(by_fdr):,} voxels" if by_fdr else ""
    lines = {"clusters": f"{how_many}{largest}; the FDR is a rate of voxels, not of clusters"}
    for column, (flag, name) in CLUSTER_LISTS.items():
        if column in scores.statistics:
            lines[f"by {name}"] = (
                f"{len(sizes(flag)):,} cluster(s) with {sum(sizes(flag)):,} voxels, at a "
                f"family-wise {found.significance:g}"
            )
    flag_to_report = _flag_to_report(scores)
    to_report = [row for row in rows if flag_to_report in row.lists]
    if flag_to_report and len(to_report) < len(rows):
        lines["to report"] = (
            f"{len(to_report):,} of the table's {len(rows):,} rows, those of {flag_to_report}; "
            "the column 'report' marks them"
        )
    counts = scores.statistics.get("n")
    if rows and counts is not None:
        fewest = min(counts[row.members].min() for row in rows)
        if fewest < counts.max():
            lines["coverage"] = f"a listed voxel has as few as {fewest} of {counts.max()} images"
    shown = np.unique([row.peaks[0] for row in to_report or rows])
    if not rows:
        shown = local_peaks(scores.z, np.flatnonzero(~np.isnan(scores.z)), voxels)
    lines["peaks"] = name_cases(scores, strongest(scores, shown))
    return lines


def cluster_table(
    found: Discoveries, voxels: Voxels
) -> tuple[dict[str, int], dict[str, Any], dict[str, str]]:
    """Its counts, its columns, and the lines of its report."""
    scores = found.scores
    lists = _lists(found, scores)
    rows = _rows(lists, scores, voxels)
    columns = _columns(rows, list(lists), found, voxels)
    counts = {flag: int(columns[flag].sum()) for flag in lists}
    return counts, columns, _lines(rows, found, voxels)
