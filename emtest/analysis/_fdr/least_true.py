"""A lower bound on the true cases of any set, which holds for all sets at once.

It is that of Blanchard, Neuvial and Roquain (2020), Annals of Statistics 48, 1281-1303. Suppose
that the k-th smallest p-value of the null cases is at least λk, for every k. Then any set has at
most k - 1 null cases among those with a p-value below λk. λ is the "slope".
"""

import numpy as np

from emtest._core.types import Floats

_ROUNDING = 1e-9  # a labelling's own p-values must not pass the slope that it set


def shuffled_slope(simes_ratios: Floats, level: float) -> float:
    """The largest that at most that share of the labellings would break."""
    n_below = int(level * simes_ratios.size * (1 + _ROUNDING))
    return float(np.sort(simes_ratios)[min(n_below, simes_ratios.size - 1)])


def least_true(pvalues: Floats, slope: float) -> int:
    """Among cases with these p-values. NaN counts for nothing."""
    if not slope:
        return 0
    ascending = np.sort(pvalues[~np.isnan(pvalues)])
    with np.errstate(over="ignore"):
        most_null = np.floor(ascending / slope * (1 + _ROUNDING))
    return int(np.max(np.arange(1, ascending.size + 1) - most_null, initial=0))
