"""The block test, from three moments of each block."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.blocks import BlockTestResult, block_result, scores_in_blocks
from emtest._core.types import Array, Floats
from emtest.fast._kernels.block_moments import COUNT, FOURTHS, SQUARES, add_moments

_AT_ONCE = 1 << 18


def block_statistic(x: Floats, codes: Array, largest: float) -> tuple[float, int]:
    """t, and the number of blocks. The `largest` size as the unit keeps the powers in range."""
    moments = np.zeros((int(codes.max()) + 1, 3))
    for start in range(0, x.size, _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        add_moments(x[part], codes[part].astype(np.int32), largest, moments)
    moments = moments[moments[:, COUNT] > 0]
    variance = moments[:, SQUARES].sum() / moments[:, COUNT].sum()
    sums = moments[:, FOURTHS] / variance**2 - 6 * moments[:, SQUARES] / variance
    sums += 3 * moments[:, COUNT]
    with np.errstate(divide="ignore", invalid="ignore"):
        return sums.mean() * np.sqrt(sums.size - 1) / sums.std(), sums.size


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
        Whether NaN is an error, or is left out.

    Returns
    -------
    BlockTestResult
        The t statistic, its one-sided p-value, and the number of blocks.

    See Also
    --------
    emtest.evidence : Uses this test where the scores have blocks.
    emtest.reference.block_test : The same test, written for auditing.

    Examples
    --------
    >>> import emtest, numpy as np
    >>> z = emtest.Mixture(0.1, sigma2=2).rvs(6000, rng=1)
    >>> emtest.fast.block_test(z, np.arange(6000) // 100).pvalue < 0.001
    True
    """
    x, codes = scores_in_blocks(z, blocks, nan_policy)
    return block_result(*block_statistic(x, codes, max(np.nanmax(x), -np.nanmin(x))))
