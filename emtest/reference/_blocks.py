"""The block test. docs/method.md derives it from the expansion in the paper's appendix."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.blocks import BlockTestResult, block_result, scores_in_blocks
from emtest._core.types import Floats
from emtest.reference._equations import null_sigma


def fourth_order_term(u: Floats) -> Floats:
    """V_i = (X_i⁴ - 6 X_i² + 3) / 24, for scores in units of σ̂₀."""
    return (u**4 - 6 * u**2 + 3) / 24


def block_test(
    z: ArrayLike, blocks: ArrayLike, *, nan_policy: Literal["raise", "omit"] = "raise"
) -> BlockTestResult:
    """A t test that the blocks' sums of V_i have a mean above 0.

    Parameters
    ----------
    z, blocks, nan_policy
        As in `emtest.fast.block_test`.

    Returns
    -------
    BlockTestResult
        The t statistic, its one-sided p-value, and the number of blocks.

    See Also
    --------
    emtest.fast.block_test : The compiled twin.

    Examples
    --------
    >>> import emtest, numpy as np
    >>> z = emtest.Mixture(0.1, sigma2=2).rvs(6000, rng=1)
    >>> emtest.reference.block_test(z, np.arange(6000) // 100).pvalue < 0.001
    True
    """
    x, labels = scores_in_blocks(z, blocks, nan_policy)
    x, labels = x[~np.isnan(x)], labels[~np.isnan(x)]
    v = fourth_order_term(x / null_sigma(x))
    sums = np.array([v[labels == label].sum() for label in np.unique(labels)])
    spread = np.sqrt(np.sum((sums - sums.mean()) ** 2) / max(sums.size - 1, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return block_result(np.sqrt(sums.size) * sums.mean() / spread, sums.size)
