"""The one pass of the block test."""

import numba

from emtest._core.types import Array, Floats
from emtest._jit import entry, reads, writes

COUNT, SQUARES, FOURTHS = 0, 1, 2


@entry(reads(1), reads(1, numba.int32), numba.float64, writes(2))
def add_moments(x: Floats, blocks: Array, unit: float, moments: Floats) -> None:
    """Add each score that is not NaN, in that unit, to its block's row."""
    for i in range(x.size):
        square = (x[i] / unit) * (x[i] / unit)
        if square == square:
            moments[blocks[i], COUNT] += 1
            moments[blocks[i], SQUARES] += square
            moments[blocks[i], FOURTHS] += square * square
