"""From raw counts to values on which a t statistic makes sense."""

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.alerts import DataWarning, warn
from emtest._core.inputs import as_floats
from emtest._core.types import Array, Floats

_OFFSET = 0.5  # with it, the mean logarithm of a Poisson count does not lean with the depth
LEAST_MEAN_COUNT = 3  # below that, it does lean
_SHALLOW = 0.25  # a quantile of the depths


def normalised(counts: Floats) -> tuple[Floats, Array]:
    """The log counts per million of the features that have enough counts, and which those are."""
    if counts.ndim != 2 or np.any(counts < 0) or np.isinf(counts).any():
        raise ValueError("counts must be a matrix of finite values, none negative; are these logs?")
    totals = np.nansum(counts, axis=0)
    if not totals.all():
        raise ValueError(f"the sample in column {totals.argmin() + 1} has no counts; drop it")
    shares = np.nansum(counts / totals, axis=1) / np.maximum(np.sum(~np.isnan(counts), axis=1), 1)
    kept = shares * np.quantile(totals, _SHALLOW) >= LEAST_MEAN_COUNT
    if not kept.any():
        raise ValueError(
            f"no feature has a mean count of {LEAST_MEAN_COUNT}; are these raw counts?"
        )
    logs = np.log2(counts[kept] + _OFFSET)
    log_depths = np.nanmedian(logs - np.nanmean(logs, axis=1, keepdims=True), axis=0)
    return logs - log_depths - np.log2(totals / 1e6).mean(), kept


def log_counts(x: ArrayLike) -> Floats:
    """Log2 counts per million, with each sample's depth taken out.

    The depths are the median ratios of Anders and Huber (2010), and the logarithm is that of voom
    (Law et al., 2014), log2(count + ½), without its weights.

    Parameters
    ----------
    x : array_like
        Raw counts, features by samples.

    Warns
    -----
    DataWarning
        If features have a mean count below 3, at the depth of the lower quartile of the samples.
        Their rows are NaN.

    Examples
    --------
    >>> import emtest
    >>> print(emtest.log_counts([[1000, 2000], [3000, 6000], [6000, 12000]]).round(2))
    [[16.61 16.61]
     [18.19 18.19]
     [19.19 19.19]]
    """
    counts = as_floats(x, "x")
    values, kept = normalised(counts)
    if not kept.all():
        warn(
            f"{np.sum(~kept)} of {kept.size} features have too few counts, and are NaN", DataWarning
        )
    result = np.full(counts.shape, np.nan)
    result[kept] = values
    return result
