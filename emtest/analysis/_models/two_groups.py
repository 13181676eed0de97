"""The difference of two groups within blocks, with each group's own variance.

Each block's difference of means is weighted by n₁n₂ / (n₁ + n₂), as least squares weights it. With
one block, these are the terms of Welch's t.
"""

from typing import NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._models.regression import rescaled


class TwoGroups(NamedTuple):
    """In units of 2 to the `powers`. `squares`, `df` and `shares` have a row for each group.

    The variance of the difference is the sum of each group's variance times its share.
    """

    difference: Floats
    squares: Floats
    df: Floats
    shares: Floats
    powers: Array


def _moments(x: Floats) -> tuple[Array, Floats, Floats]:
    """Each row's count, mean and sum of squared deviations, without its NaN; 0 if it is empty."""
    least = np.nan_to_num(np.fmin.reduce(x, axis=1, initial=np.nan))
    x = x - least[:, None]  # so that a constant row has a spread of exactly 0
    present = ~np.isnan(x)
    count = present.sum(axis=1)
    mean = np.sum(x, axis=1, where=present) / np.maximum(count, 1)
    return count, least + mean, np.sum((x - mean[:, None]) ** 2, axis=1, where=present)


def compare_groups(x: Floats, second: Array, blocks: list[Array]) -> TwoGroups:
    """The difference is NaN for a feature that has both groups in no block."""
    x, powers = rescaled(x)
    total, total_weight = np.zeros((2, len(x)))
    squares, df, shares = np.zeros((3, 2, len(x)))
    for block in blocks:
        n1, mean1, squares1 = _moments(x[:, block[~second[block]]])
        n2, mean2, squares2 = _moments(x[:, block[second[block]]])
        counts = np.maximum([n1, n2], 1)
        weight = n1 * n2 / np.maximum(n1 + n2, 1)
        total += weight * (mean2 - mean1)
        total_weight += weight
        squares += [squares1, squares2]
        df += counts - 1
        shares += weight**2 / counts
    total_weight[total_weight == 0] = np.nan
    return TwoGroups(total / total_weight, squares, df, shares / total_weight**2, powers)
