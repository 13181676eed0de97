"""What in a data matrix could make a permutation test mislead."""

from collections import defaultdict

import numpy as np

from emtest._core.types import Floats
from emtest.analysis._advice import either, option
from emtest.analysis._checks.score_shapes import hole
from emtest.analysis._design.counts import are_small_as_counts
from emtest.analysis._design.data_matrix import DataMatrix, some_rows
from emtest.analysis._design.design import Design
from emtest.analysis._models.estimates import ordinary_estimates
from emtest.analysis._scores.findings import Finding, present
from emtest.analysis._scores.ranked import Ranked
from emtest.analysis._shuffles.unequal_variances import typical_ratio

_FEWEST_ROWS = 10

_LARGEST_CODE = 20  # whole numbers up to this may be genotypes or ratings
_LARGEST_LOG = 50  # log2 intensities stay below about 35
_CODE_GAP = 6  # times a feature's usual spread, between a code and the least true value
_LARGEST_INTENSITY = 1e100  # the squares of more would overflow
_GROWING_SPREAD = 1.5  # of the top quarter of the features by mean, over the bottom quarter's
_TELLING_DEPTH = 1.96  # the |z| of the samples' totals, at the 5% level

_FEWEST_FOR_A_VARIANCE = 3
# From these ratios of the groups' sizes and of their variances on, the pooled t is off.
_UNBALANCED = 1.3
_UNEQUAL = 2.0

_FEWEST_ROWS_FOR_DISTANCES = 50
_MOST_PEERS = 300
_FARTHEST_NEIGHBOUR = 3  # so that two or three failed samples cannot vouch for each other
_FAR = 3.0  # times the usual distance between samples
_SAMPLES_SHOWN = 8

_ROUNDING = 1e-9  # of a leverage
_CARRIED = 0.9  # of what the design tells of the term, in some direction

_TELLING_MODE = 1.0  # in z; correlation alone seldom moves the bulk so far
_MODE_ERRORS = 4
_MOST_FEATURES = 2 / 3


def _spread_grows_with_mean(rows: Floats) -> bool:
    means = np.nanmean(rows, axis=1)
    spreads = np.nanstd(rows, axis=1)
    low = np.median(spreads[means <= np.quantile(means, 0.25)])
    high = np.median(spreads[means >= np.quantile(means, 0.75)])
    return bool(high > _GROWING_SPREAD * low)


def _unlogged(x: Floats) -> Finding | None:
    """Counts and intensities are never negative, and their spread grows with their mean."""
    rows = some_rows(x)
    if len(rows) < _FEWEST_ROWS or np.nanmin(rows) < 0:
        return None
    largest = np.nanmax(rows)
    if not _LARGEST_CODE < largest < _LARGEST_INTENSITY:
        return None
    if are_small_as_counts(rows) and np.array_equal(rows, np.rint(rows), equal_nan=True):
        return Finding(
            "counts",
            "The matrix looks like raw counts, in which sequencing depth alone passes for signal.",
            either("Pass it through emtest.log_counts first.", "Pass --counts."),
        )
    if largest < _LARGEST_LOG or not _spread_grows_with_mean(rows):
        return None
    for_counts = either("use emtest.log_counts", "pass --counts")
    return Finding(
        "unlogged",
        "The matrix looks like intensities or counts that are not logged.",
        f"Normalise the samples and take logarithms first, or {for_counts}.",
    )


def _coded_gaps(x: Floats) -> Finding | None:
    """The least value stands in many cells, and far below all the others."""
    rows = some_rows(x)
    if len(rows) < _FEWEST_ROWS:
        return None
    code = np.nanmin(rows)
    is_code = rows == code
    measured = some_rows(np.where(is_code, np.nan, rows))
    if is_code.sum() < 2 or code != round(code) or len(measured) < _FEWEST_ROWS:
        return None
    least, lower, upper = np.nanquantile(measured, [0, 0.25, 0.75])
    spread = np.median(np.nanmax(measured, axis=1) - np.nanmin(measured, axis=1)) / 3
    if not spread or least - code < max(_CODE_GAP * spread, upper - lower):
        return None
    cure = either("set them to NaN", f"pass --missing {code:g}")
    return Finding(
        "coded_missing",
        f"{np.sum(x == code):,} values are exactly {code:g}, and the others start at {least:.3g}, "
        "so they look like missing values.",
        f"As measurements they hide real signal, or fake it; if they are missing, {cure}.",
    )


def depth_confounds(findings: list[Finding], design: Design) -> bool:
    """Whether the matrix is not normalised, and its samples' totals differ with the tested term."""
    if not any(finding.code in ("counts", "unlogged") for finding in findings):
        return False
    totals = np.nansum(design.x, axis=0)[None]
    (z,) = ordinary_estimates(totals, design.regressor, design).z()
    return bool((z if design.uses_f else abs(z)) > _TELLING_DEPTH)


def _unequal_variances(design: Design) -> Finding | None:
    if not (design.is_two_groups and design.equal_var):
        return None
    sizes = np.bincount(design.regressor > 0)
    if min(sizes) < _FEWEST_FOR_A_VARIANCE or max(sizes) < _UNBALANCED * min(sizes):
        return None
    ratio = typical_ratio(design)
    if 1 / _UNEQUAL < ratio < _UNEQUAL:
        return None
    return Finding(
        "variances",
        f"The groups have {sizes[0]} and {sizes[1]} {design.unit}s, and one varies "
        f"{max(ratio, 1 / ratio):.2g} times as much, so shuffling is not exact for their means.",
        f"Pass {option('--welch')}.",
    )


def _distances_to_neighbours(rows: Floats, rank: int) -> Floats:
    """Each sample's distance to its neighbour of that rank."""
    rows = np.nan_to_num(rows - np.nanmedian(rows, axis=1, keepdims=True))
    rows /= max(np.abs(rows).max(), np.finfo(float).tiny)
    peers = np.arange(rows.shape[1])[:: 1 + rows.shape[1] // _MOST_PEERS]
    squares = np.einsum("ij,ij->j", rows, rows)
    distances = squares[:, None] + squares[peers] - 2 * rows.T @ rows[:, peers]
    distances[peers, np.arange(peers.size)] = np.inf  # a sample is not its own neighbour
    return np.sqrt(np.maximum(np.sort(distances, axis=1)[:, rank - 1], 0))


def _failed_samples(matrix: DataMatrix, design: Design) -> Finding | None:
    """One wild sample inflates every feature's variance, and so hides signal."""
    rows = some_rows(matrix.values)
    count = rows.shape[1]
    # A sample's neighbours are in its own group, so a lone one has none.
    rank = min(_FARTHEST_NEIGHBOUR, count // 4, min(design.group_sizes, default=count) - 1)
    if len(rows) < _FEWEST_ROWS_FOR_DISTANCES or rank < 1:
        return None
    distances = _distances_to_neighbours(rows, rank)
    is_flat = np.fmax.reduce(rows, axis=0) == np.fmin.reduce(rows, axis=0)
    far = np.flatnonzero((distances > _FAR * np.median(distances)) | is_flat)
    if not far.size or 2 * far.size >= count:
        return None
    shown = ", ".join(map(matrix.sample_name, far[:_SAMPLES_SHOWN]))
    return Finding(
        "outlier",
        f"{far.size} sample(s) are far from all the others: {shown}.",
        "A failed sample hides real signal; check them, and leave out any that failed.",
    )


def lone_unit(matrix: DataMatrix, design: Design) -> Finding | None:
    """Without that unit, the term could hardly be tested at all."""
    of_term = np.sum(design.term_directions() ** 2, axis=0)
    left_by_basis = 1 - np.sum(design.basis**2, axis=1)
    rows = np.flatnonzero((of_term > _CARRIED * left_by_basis) & (of_term > _ROUNDING))
    if not rows.size:
        return None
    samples = design.unit_samples[design.units.owner[rows[0]]]
    name = ", ".join(map(matrix.sample_name, samples[:_SAMPLES_SHOWN]))
    return Finding(
        "lone_sample",
        f"The comparison rests on one {design.unit} alone: {name}.",
        "If it is odd for any other reason, that passes for signal; add replicates, or drop it.",
    )


def copied_samples(matrix: DataMatrix, design: Design) -> Finding | None:
    if len(matrix.values) < _FEWEST_ROWS:
        return None
    alike = defaultdict(list)
    rows = matrix.values[:: 1 + len(matrix.values) // _FEWEST_ROWS_FOR_DISTANCES]
    for sample in design.samples:
        alike[np.nan_to_num(rows[:, sample]).tobytes()].append(sample)
    copies = []
    for samples in (each for each in alike.values() if len(each) > 1):
        firsts: dict[bytes, int] = {}
        for sample in samples:
            first = firsts.setdefault(np.nan_to_num(matrix.values[:, sample]).tobytes(), sample)
            if first != sample:
                copies.append(f"{matrix.sample_name(first)} and {matrix.sample_name(sample)}")
    if not copies:
        return None
    return Finding(
        "copied",
        f"Some samples are copies of each other: {'; '.join(copies[:_SAMPLES_SHOWN])}.",
        "A copy passes for a replicate, and can make signal of noise; keep one of each.",
    )


def _shifted_bulk(z: Ranked) -> Finding | None:
    if abs(z.mode.centre) < max(_TELLING_MODE, _MODE_ERRORS * z.mode.error):
        return None
    # Scores with two peaks can have a mode far from 0, and as many on each side.
    share = np.mean(np.sign(z.values) == np.sign(z.mode.centre))
    if share < _MOST_FEATURES:
        return None
    cure = option("--recentre")
    return Finding(
        "off_centre",
        f"Most features move the same way: {share:.0%} of the scores have one sign, and their "
        f"median is {z.median:.2g}.",
        f"If that is no true effect but a difference between the samples' scales, pass {cure}.",
    )


def check_matrix(
    matrix: DataMatrix, design: Design, z: Ranked, centre_matters: bool
) -> list[Finding]:
    scale = _unlogged(matrix.values)
    # In raw counts, depth alone sets samples far apart.
    raw_counts = scale is not None and scale.code == "counts"
    findings = [
        scale,
        _coded_gaps(matrix.values),
        None if raw_counts else _failed_samples(matrix, design),
        _unequal_variances(design),
        _shifted_bulk(z) if centre_matters else None,
        # Shuffles are valid for scores of any shape, but not for rows chosen by their scores.
        None if design.uses_f else hole(z),
    ]
    return present(findings)
