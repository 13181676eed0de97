"""The table and the report of a brain analysis's clusters."""

from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Array
from emtest.analysis._answers.evidence_result import scores_of
from emtest.analysis._discoveries.clusters import clusters, local_peaks, peaks_apart
from emtest.analysis._discoveries.discoveries_result import Discoveries
from emtest.analysis._fdr.least_true import least_true
from emtest.analysis._fdr.null import standard_null
from emtest.analysis._scores.voxels import Voxels
from emtest.analysis._scores.zscores import ZScores, name_cases, ranked, strongest

_MOST_PEAKS = 3
# The family-wise p-values that make a list: its flag, and its name in a report.
BY_EXTENT = {
    "cluster_pvalue": ("mass_selected", "cluster mass"),
    "tfce_pvalue": ("tfce_selected", "TFCE"),
}


class _Row(NamedTuple):
    members: Array
    peaks: list[int]
    lists: set[str]


def _lists(found: Discoveries, scores: ZScores) -> dict[str, Array]:
    lists = {"selected": found.selected, "bh_selected": found.bh_selected}
    if found.bh_selected is None:  # stored by an earlier release
        lists["bh_selected"] = np.zeros_like(found.selected)
    for column, (flag, _) in BY_EXTENT.items():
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
    if found.simes_slope is not None:
        return found.simes_slope
    return found.significance / ranked(scores).n if found.n_bh_selected else 0.0


def _columns(
    rows: list[_Row], flags: list[str], found: Discoveries, voxels: Voxels
) -> dict[str, Any]:
    scores = scores_of(found)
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
    for name in BY_EXTENT:
        if name in scores.statistics:
            columns[name] = np.array([scores.statistics[name][row.members].min() for row in rows])
    slope = _slope(found, scores)
    pvalues = (standard_null(scores).pvalues(scores.z[row.members]) for row in rows)
    columns["least_true"] = np.array([least_true(each, slope) for each in pvalues], np.int64)
    for number in range(1, _MOST_PEAKS):
        names = (f"peak{number + 1}_{part}" for part in ("z", "x_mm", "y_mm", "z_mm"))
        columns |= dict(zip(names, _peak_columns(rows, number, scores, voxels), strict=True))
    return columns


def _lines(rows: list[_Row], found: Discoveries, voxels: Voxels) -> dict[str, str]:
    def coordinates(index: int) -> str:
        x, y, z = voxels.millimetres([index])[:, 0].round() + 0.0  # which makes -0 into 0
        return f"[{x:.0f},{y:.0f},{z:.0f}]"

    def sizes(flag: str) -> list[int]:
        return [row.members.size for row in rows if flag in row.lists]

    scores = scores_of(found)
    how_many = f"{len(sizes('selected')):,}"
    if sizes("selected") != sizes("bh_selected") and found.bh_selected is not None:
        how_many = f"{len(sizes('bh_selected')):,} in bh_selected and {how_many} in selected"
    by_fdr = sizes("selected") + sizes("bh_selected")
    largest = f", the largest of {max(by_fdr):,} voxels" if by_fdr else ""
    lines = {"clusters": f"{how_many}{largest}; the FDR is a rate of voxels, not of clusters"}
    for column, (flag, name) in BY_EXTENT.items():
        if column in scores.statistics:
            lines[f"by {name}"] = (
                f"{len(sizes(flag)):,} cluster(s) with {sum(sizes(flag)):,} voxels, at a "
                f"family-wise {found.significance:g}"
            )
    counts = scores.statistics.get("n")
    if rows and counts is not None:
        fewest = min(counts[row.members].min() for row in rows)
        if fewest < counts.max():
            lines["coverage"] = f"a listed voxel has as few as {fewest} of {counts.max()} images"
    shown = np.unique([row.peaks[0] for row in rows])
    if not rows:
        shown = local_peaks(scores.z, np.flatnonzero(~np.isnan(scores.z)), voxels)
    lines["peaks in mm"] = name_cases(scores, strongest(scores, shown), coordinates)
    return lines


def cluster_table(
    found: Discoveries, voxels: Voxels
) -> tuple[dict[str, int], dict[str, Any], dict[str, str]]:
    """Its counts, its columns, and the lines of its report."""
    scores = scores_of(found)
    lists = _lists(found, scores)
    rows = _rows(lists, scores, voxels)
    columns = _columns(rows, list(lists), found, voxels)
    counts = {flag: int(columns[flag].sum()) for flag in lists}
    return counts, columns, _lines(rows, found, voxels)
