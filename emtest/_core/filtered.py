"""The missing value that `log_counts` gives to a feature that it filters out.

It is a NaN with a bit pattern of its own, as R's NA is. So it stays with its one value through
indexing, pandas and pickles, and `nan_policy` still governs every other NaN.
"""

import numpy as np

from emtest._core.types import Array

# A quiet NaN. Its payload is in the highest bits, which single precision keeps.
_BITS = np.uint64(0x7FFD_A500_0000_0000)
_ALL_BUT_THE_SIGN = np.uint64(0x7FFF_FFFF_FFFF_FFFF)

FILTERED = float(_BITS.view(np.float64))


def is_filtered(values: Array) -> Array:
    bits = values.astype(np.float64, copy=False).view(np.uint64)
    return (bits & _ALL_BUT_THE_SIGN) == _BITS
