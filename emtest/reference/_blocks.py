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
    """Test for many weak effects among scores that are dependent only within blocks.

    This is emtest's extension of the EM-test, and not the paper's. It sums the paper's term
    V = (u⁴ - 6u² + 3) / 24, with u = z / s0, within blocks, and asks whether their mean is above 0.

    Parameters
    ----------
    z : array_like
        One sample of z-scores.
    blocks : array_like
        A label for each score. Different blocks must be nearly independent; use 20 or more.
    nan_policy : {"raise", "omit"}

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
