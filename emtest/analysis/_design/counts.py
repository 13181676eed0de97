"""From raw counts to values on which a t statistic makes sense."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.alerts import DataWarning, warn
from emtest._core.alignment import index_of
from emtest._core.filtered import FILTERED
from emtest._core.inputs import as_floats
from emtest._core.settings import check_option
from emtest._core.types import Array, Floats
from emtest.analysis._design.dataset import column_names, some_rows
from emtest.analysis._scores.frames import labelled_like

_OFFSET = 0.5  # with it, the mean logarithm of a Poisson count does not lean with the depth
LEAST_MEAN_COUNT = 3  # below that, it does lean
_SHALLOW = 0.25  # a quantile of the depths
_LARGEST_LOG = 40  # log2 of any count or intensity stays below this
_SMALLEST_INTENSITY = 2000  # values that nearly all lie above this are no counts of reads
_HTSEQ = "no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique"
# The rows in which HTSeq and STAR count the reads of no gene.
SUMMARY_ROWS = f"^((__)?({_HTSEQ})|N_(unmapped|multimapping|noFeature|ambiguous))$"


def _check(counts: Floats, samples: Sequence[Any]) -> None:
    if counts.ndim != 2 or np.any(counts < 0) or np.isinf(counts).any():
        raise ValueError("counts must be a matrix of finite values, none negative; are these logs?")
    if not np.any(counts > _LARGEST_LOG) and np.any(np.abs(counts - np.rint(counts)) > 0):
        raise ValueError(
            "the values are small and not whole, so they are logarithms already, and no counts; "
            "test them as they are, without `emtest.log_counts`"
        )
    empty = np.flatnonzero(np.nansum(counts, axis=0) == 0)
    if empty.size:
        name = repr(samples[empty[0]]) if samples else f"in column {empty[0] + 1}"
        raise ValueError(f"the sample {name} has no counts; drop it")


def without_zero_intensities(x: Floats) -> tuple[Floats, str]:
    """With NaN for zeros among values that are all large; and a note, or ""."""
    rows = some_rows(x) if x.ndim == 2 else x
    if not np.any(rows > 0) or np.any(rows < 0) or are_small_as_counts(rows) or not np.any(x == 0):
        return x, ""
    note = (
        f"{np.sum(x == 0):,} value(s) of 0 are taken as missing, as the others are all large, like "
        "intensities."
    )
    return np.where(x == 0, np.nan, x), note


def are_small_as_counts(rows: Floats) -> bool:
    return bool(np.sum((rows > 0) & (rows < _SMALLEST_INTENSITY)) > 0.01 * np.sum(rows > 0))


def normalised(counts: Floats, min_count: float, samples: Sequence[Any]) -> tuple[Floats, Array]:
    """The log counts per million of the features that have enough counts, and which those are."""
    _check(counts, samples)
    totals = np.nansum(counts, axis=0)
    n_present = np.sum(~np.isnan(counts), axis=1)
    mean_shares = np.nansum(counts / totals, axis=1) / np.maximum(n_present, 1)
    kept = (mean_shares * np.quantile(totals, _SHALLOW) >= min_count) & (mean_shares > 0)
    if not kept.any():
        raise ValueError(f"no feature has a mean count of {min_count:g}; are these raw counts?")
    logs = np.log2(counts[kept] + _OFFSET)
    log_ratios = logs - np.nanmean(logs, axis=1, keepdims=True)
    log_depths = np.nanmedian(log_ratios, axis=0)
    return logs - log_depths - np.log2(totals / 1e6).mean(), kept


def log_counts(x: ArrayLike, *, min_count: float = LEAST_MEAN_COUNT) -> Any:
    """Log2 counts per million, with each sample's depth taken out.

    The depths are the median ratios of Anders and Huber (2010), and the logarithm is that of voom
    (Law et al., 2014), log2(count + ½), without its weights.

    Parameters
    ----------
    x : array_like
        Raw counts, features by samples. A sparse matrix is made dense.
    min_count : float
        The least mean count of a feature, at the depth of the lower quartile of the samples.

    Returns
    -------
    ndarray, or DataFrame for a DataFrame
        With the same shape and labels.

    Warns
    -----
    DataWarning
        If features have too few counts, or are the summary rows of HTSeq or STAR. Their rows are
        NaN, and the tests leave them out. Also if zeros among intensities are taken as missing.

    See Also
    --------
    permutation_test, z_from_groups : Take the result.

    Examples
    --------
    >>> import emtest
    >>> print(emtest.log_counts([[1000, 2000], [3000, 6000], [6000, 12000]]).round(2))
    [[16.61 16.61]
     [18.19 18.19]
     [19.19 19.19]]
    """
    counts, note = without_zero_intensities(as_floats(x, "x"))
    if note:
        warn(note, DataWarning)
    ids = index_of(x)
    if ids is not None:
        summary = np.array([bool(re.match(SUMMARY_ROWS, str(name))) for name in ids], dtype=bool)
        if summary.any():
            counts = np.where(summary[:, None], np.nan, counts)
    values, kept = normalised(counts, check_option("min_count", min_count), column_names(x))
    if not kept.all():
        which = f"{np.sum(~kept)} of {kept.size} features"
        warn(f"{which} have too few counts or are summary rows, and are NaN", DataWarning)
    result = np.full(counts.shape, FILTERED)
    result[kept] = values
    return labelled_like(x, result)
