"""Monte Carlo p-values."""

import numpy as np

from emtest._core.types import Floats


def rank_pvalues(pool: Floats, absolute_tolerance: float = 1e-6) -> Floats:
    """For each value, the share of the pool that is as large: (b + 1) / (B + 1).

    Values that agree within the solver's accuracy count as ties.
    """
    lowered = pool * (1 - 1e-8 * np.sign(pool)) - absolute_tolerance
    return (pool.size - np.searchsorted(np.sort(pool), lowered)) / pool.size
