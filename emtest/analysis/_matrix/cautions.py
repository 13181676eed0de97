"""What in a data matrix could make a permutation test mislead."""

from typing import Any

import numpy as np
from scipy import special

from emtest._core.types import Floats
from emtest.analysis._matrix.design import Design
from emtest.analysis._matrix.regression import rescaled
from emtest.analysis._matrix.scores import ordinary_scores
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.ranked import Ranked

_ROWS_SEEN = 2000
_LARGEST_LOG = 50  # log2 intensities stay below about 35
_LARGEST_CODE = 20  # whole numbers up to this may be genotypes or ratings
_FAR = 3.0  # times the usual distance between samples
_FEWEST_ROWS, _MOST_PEERS = 50, 300
_UNBALANCED, _UNEQUAL = 1.3, 2.0  # ratios of the groups' sizes, and of their variances


def _some_rows(x: Floats) -> Floats:
    rows = x[:: 1 + len(x) // _ROWS_SEEN]
    return rows[np.sum(~np.isnan(rows), axis=1) > 1]


def unlogged(x: Floats) -> Finding | None:
    """Counts and intensities are never negative, and their spread grows with their mean."""
    rows = _some_rows(x)
    if len(rows) < 10 or np.nanmin(rows) < 0 or not _LARGEST_CODE < np.nanmax(rows) < 1e100:
        return None
    if np.array_equal(rows, np.rint(rows), equal_nan=True):
        return Finding(
            "counts",
            "The matrix looks like raw counts, in which sequencing depth alone passes for signal.",
            "Pass --counts, or use emtest.log_counts.",
        )
    means, spreads = np.nanmean(rows, axis=1), np.nanstd(rows, axis=1)
    low, high = means <= np.quantile(means, 0.25), means >= np.quantile(means, 0.75)
    grows = np.median(spreads[high]) > 1.5 * np.median(spreads[low])
    if np.nanmax(rows) < _LARGEST_LOG or not grows:
        return None
    return Finding(
        "unlogged",
        "The matrix looks like intensities or counts that are not logged.",
        "Normalise the samples and take logarithms first, or pass --counts.",
    )


def depth_follows_design(design: Design) -> bool:
    """Whether the samples' totals differ with the tested term, at the 5% level."""
    totals = np.nansum(design.x, axis=0)[None]
    return bool(abs(ordinary_scores(totals, design.regressor, design)[0]) > 1.96)


def unequal_variances(design: Design) -> Finding | None:
    second = design.regressor > 0
    sizes = np.sum(~second), np.sum(second)
    if not (design.is_two_groups and design.terms.equal_var) or min(sizes) < 3:
        return None
    rows = rescaled(_some_rows(design.x))[0]
    rows = rows[np.minimum(*(np.isfinite(rows[:, g]).sum(1) for g in (second, ~second))) > 1]
    a, b = (np.nanvar(rows[:, group], axis=1, ddof=1) for group in (~second, second))
    varies = (a > 0) & (b > 0)
    if max(sizes) < _UNBALANCED * min(sizes) or varies.sum() < 10:
        return None
    ratio = np.median(a[varies] / b[varies]) / special.fdtri(sizes[0] - 1, sizes[1] - 1, 0.5)
    if 1 / _UNEQUAL < ratio < _UNEQUAL:
        return None
    return Finding(
        "variances",
        f"The groups have {sizes[0]} and {sizes[1]} samples, and one varies "
        f"{max(ratio, 1 / ratio):.2g} times as much, so shuffling is not exact for their means.",
        "Pass --welch (equal_var=False).",
    )


def _distances_to_neighbours(rows: Floats, rank: int) -> Floats:
    """Each sample's distance to its neighbour of that rank."""
    rows = np.nan_to_num(rows - np.nanmedian(rows, axis=1, keepdims=True))
    rows /= max(np.abs(rows).max(), 1e-300)
    peers = np.arange(rows.shape[1])[:: 1 + rows.shape[1] // _MOST_PEERS]
    squares = np.einsum("ij,ij->j", rows, rows)
    distances = squares[:, None] + squares[peers] - 2 * rows.T @ rows[:, peers]
    distances[peers, np.arange(peers.size)] = np.inf
    return np.sqrt(np.maximum(np.sort(distances, axis=1)[:, rank - 1], 0))


def failed_samples(x: Floats, names: Any, design: Design) -> Finding | None:
    """One wild sample inflates every feature's variance, and so hides signal."""
    rows, count = _some_rows(x), x.shape[1]
    # A sample's neighbours are in its own group, so a lone one has none.
    rank = min(3, max(count // 4, 1), min(design.group_sizes, default=count) - 1)
    if len(rows) < _FEWEST_ROWS or count < 4 or rank < 1:
        return None
    distances = _distances_to_neighbours(rows, rank)
    flat = np.fmax.reduce(rows, axis=0) == np.fmin.reduce(rows, axis=0)
    far = np.flatnonzero((distances > _FAR * np.median(distances)) | flat)
    if not far.size or 2 * far.size >= count:
        return None
    shown = ", ".join(f"column {i + 1}" if names is None else repr(names[i]) for i in far[:8])
    return Finding(
        "outlier",
        f"{far.size} sample(s) are far from all the others: {shown}.",
        "A failed sample hides real signal; check them, and leave out any that failed.",
    )


def shifted_bulk(z: Ranked) -> Finding | None:
    if abs(mode := z.mode[0]) < max(1.0, 4 * z.mode[1]):
        return None
    return Finding(
        "off_centre",
        f"Most features move the same way: the scores are centred near {mode:.2g}.",
        "If that is no true effect but a difference between the samples' scales, pass --recentre.",
    )
