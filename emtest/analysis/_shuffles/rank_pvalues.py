"""Monte Carlo p-values."""

import numpy as np

from emtest._core.types import Floats


def rank_pvalues(
    pool: Floats, absolute_tolerance: float = 1e-6, values: Floats | None = None
) -> Floats:
    """For each value, by default of the pool, the share of the pool that is as large.

    That is (b + 1) / (B + 1). Values that agree within the solver's accuracy count as ties.
    """
    values = pool if values is None else values
    lowered = values * (1 - 1e-8 * np.sign(values)) - absolute_tolerance
    return (pool.size - np.searchsorted(np.sort(pool), lowered)) / pool.size


def smallest_calibrated(*pvalues: Floats) -> Floats:
    """For each resample, the share of all whose p-values are as small as its own.

    The smallest decides, then the next, and then each in the order given. That is a fixed function
    of a resample, so the test stays exact, and the floor is one resample and not one for each kind.
    """
    keys = np.vstack([np.sort(pvalues, axis=0), pvalues]).T
    _, places, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return np.cumsum(counts)[places.ravel()] / len(keys)
