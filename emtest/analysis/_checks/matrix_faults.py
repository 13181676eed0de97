"""What in a data matrix could make a permutation test mislead."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from emtest._core.types import Array, Floats
from emtest.analysis._checks.swapped_labels import units_with_other_group
from emtest.analysis._design.counts import are_small_as_counts
from emtest.analysis._design.dataset import Dataset, sample_name, some_rows
from emtest.analysis._design.design import Design
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._findings import Finding, finding, present
from emtest.analysis._models.regression import adjusted_rows

_FEWEST_ROWS = 10

_LARGEST_CODE = 20  # whole numbers up to this may be genotypes or ratings
_LARGEST_LOG = 50  # log2 intensities stay below about 35
_CODE_GAP = 6  # times a feature's usual spread, between a code and the least true value
_LARGEST_INTENSITY = 1e100  # the squares of more would overflow
_GROWING_SPREAD = 1.5  # of the top quarter of the features by mean, over the bottom quarter's

# From these ratios of the groups' sizes and of their variances on, the pooled t is off.
_UNBALANCED = 1.3
_UNBALANCED_PAIR = 3  # a group of two seems noisier by chance far more often
_UNEQUAL = 1.5
_RATIO_ERRORS = 3

_FEWEST_ROWS_FOR_DISTANCES = 50
_MOST_PEERS = 300
_FARTHEST_NEIGHBOUR = 3  # so that two or three failed samples cannot vouch for each other
_FAR = 3.0  # times the usual distance between samples
_SAMPLES_SHOWN = 8
_COPIES_SHOWN = 3

_ROUNDING = 1e-9  # of a leverage
_CARRIED = 0.9  # of what the design tells of the term, in some direction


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
        return finding("counts")
    is_unlogged = largest >= _LARGEST_LOG and _spread_grows_with_mean(rows)
    return finding("unlogged") if is_unlogged else None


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
    return finding("coded_missing", count=np.sum(x == code), code=code, least=least)


def wrong_values(x: Floats) -> list[Finding]:
    """Values on which no t statistic means anything."""
    return present([_unlogged(x), _coded_gaps(x)])


def _variance_ratio(squares: Floats, df: Floats, is_own: Array) -> float:
    """The median feature's, of some units' variance to the others'; 1 where chance explains it."""
    sides = np.column_stack([is_own, ~is_own])
    squares, df = squares @ sides, df @ sides
    varies = np.all((squares > 0) & (df > 0.5), axis=1)
    if varies.sum() < _FEWEST_ROWS:
        return 1.0
    df = df[varies]
    own, others = (squares[varies] / df).T
    ratio = float(np.median(own / others / special.fdtri(*df.T, 0.5)))
    error = np.sqrt(np.pi * np.sum(1 / np.median(df, axis=0)) / len(df))
    return ratio if np.log(ratio) > _RATIO_ERRORS * error else 1.0


def _noisy_small_group(design: Design) -> dict[str, Any] | None:
    """The pooled t understates the error of a group that is both smaller and noisier."""
    if design.flips or design.n_units != design.x.shape[1]:
        return None
    firsts = [samples[0] for samples in design.unit_samples]
    groups = [np.isin(firsts, samples) for samples in design.group_samples]
    for name, is_own in zip(design.levels, groups, strict=True):
        size = int(is_own.sum())
        imbalance = max(map(np.count_nonzero, groups)) / max(size, 1)
        if size < 2 or imbalance < (_UNBALANCED if size > 2 else _UNBALANCED_PAIR):
            continue
        full = design.with_covariates(design.term_directions().T)
        rows = adjusted_rows(some_rows(design.x), full)
        df = rows.gaps.present * (1 - np.sum(full.basis**2, axis=1))
        ratio = _variance_ratio(rows.residuals**2, df, is_own)
        if ratio >= _UNEQUAL:
            return {"group": name, "size": size, "unit": design.unit, "ratio": ratio}
    return None


def allowing_for_variances(design: Design, options: DesignOptions) -> tuple[Design, list[Finding]]:
    """With Welch's t, where that is needed and the design has one."""
    facts = _noisy_small_group(design) if design.equal_var else None
    if facts is None:
        return design, []
    is_free = options.equal_var is None and not (options.moderated or options.hidden_factors)
    if is_free and design.is_two_groups and design.lone_group is None:
        return replace(design, equal_var=False), [finding("welch", **facts)]
    return design, [finding("variances", **facts)]


def _distances_to_neighbours(rows: Floats, rank: int) -> Floats:
    """Each sample's distance to its neighbour of that rank."""
    rows = np.nan_to_num(rows - np.nanmedian(rows, axis=1, keepdims=True))
    rows /= max(np.abs(rows).max(), np.finfo(float).tiny)
    peers = np.arange(rows.shape[1])[:: 1 + rows.shape[1] // _MOST_PEERS]
    squares = np.einsum("ij,ij->j", rows, rows)
    distances = squares[:, None] + squares[peers] - 2 * rows.T @ rows[:, peers]
    distances[peers, np.arange(peers.size)] = np.inf  # a sample is not its own neighbour
    return np.sqrt(np.maximum(np.sort(distances, axis=1)[:, rank - 1], 0))


def _failed_samples(matrix: Dataset, design: Design) -> Finding | None:
    """One wild sample inflates every feature's variance, and so hides signal."""
    rows = some_rows(matrix.x)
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
    shown = ", ".join(map(partial(sample_name, matrix), far[:_SAMPLES_SHOWN]))
    return finding("outlier", count=far.size, names=shown)


def lone_unit(matrix: Dataset, design: Design) -> Finding | None:
    """Without that unit, the term could hardly be tested at all."""
    of_term = np.sum(design.term_directions() ** 2, axis=0)
    left_by_basis = 1 - np.sum(design.basis**2, axis=1)
    rows = np.flatnonzero((of_term > _CARRIED * left_by_basis) & (of_term > _ROUNDING))
    if not rows.size:
        return None
    samples = design.unit_samples[design.units.owner[rows[0]]]
    name = ", ".join(map(partial(sample_name, matrix), samples[:_SAMPLES_SHOWN]))
    return finding("lone_sample", unit=design.unit, name=name)


def _copied_samples(matrix: Dataset, design: Design) -> Finding | None:
    if len(matrix.x) < _FEWEST_ROWS:
        return None
    alike = defaultdict(list)
    rows = matrix.x[:: 1 + len(matrix.x) // _FEWEST_ROWS_FOR_DISTANCES]
    for sample in design.samples:
        alike[np.nan_to_num(rows[:, sample]).tobytes()].append(sample)
    copies = []
    for samples in (each for each in alike.values() if len(each) > 1):
        firsts: dict[bytes, int] = {}
        for sample in samples:
            first = firsts.setdefault(np.nan_to_num(matrix.x[:, sample]).tobytes(), sample)
            if first != sample:
                copies.append(f"{sample_name(matrix, first)} and {sample_name(matrix, sample)}")
    return finding("copied", copies="; ".join(copies[:_COPIES_SHOWN])) if copies else None


def _swapped_labels(matrix: Dataset, design: Design) -> Finding | None:
    units = units_with_other_group(design)
    names = [sample_name(matrix, design.unit_samples[unit][0]) for unit in units[:_SAMPLES_SHOWN]]
    return finding("swapped", count=units.size, names=", ".join(names)) if names else None


def check_samples(matrix: Dataset, design: Design) -> list[Finding]:
    checks = (_copied_samples, _failed_samples, _swapped_labels)
    return present(check(matrix, design) for check in checks)
