"""The inner loop of a permutation test: sum a group's samples, and look each sum up in a table."""

import math

import numpy as np
from numba import float64, int64

from emtest._core.types import Array, Floats
from emtest.fast._jit import entry, reads, writes
from emtest.fast._kernels.lanes import WIDTH, load, spread, store

TILE = 4 * WIDTH


@entry(reads(3), reads(2, int64), reads(2), float64, writes(2))
def look_up_sums(tiles: Floats, members: Array, cubics: Floats, step: float, out: Floats) -> None:
    """out[b, i] = f(Σ of feature i over the samples members[b]), or NaN past the table's end.

    `tiles` is indexed [tile, sample, feature in the tile]. f is odd, and row j of `cubics` is its
    polynomial, highest power first, from j * step to the next row.
    """
    sums = np.empty(TILE)
    for tile in range(tiles.shape[0]):
        for b in range(members.shape[0]):
            s0 = s1 = s2 = s3 = spread(0.0)
            for j in range(members.shape[1]):
                start = (tile * tiles.shape[1] + members[b, j]) * TILE
                s0, s1 = s0 + load(tiles, start), s1 + load(tiles, start + WIDTH)
                s2, s3 = s2 + load(tiles, start + 2 * WIDTH), s3 + load(tiles, start + 3 * WIDTH)
            store(sums, 0, s0)
            store(sums, WIDTH, s1)
            store(sums, 2 * WIDTH, s2)
            store(sums, 3 * WIDTH, s3)
            for i in range(min(TILE, out.shape[1] - tile * TILE)):
                place, value = abs(sums[i]) * (1 / step), math.nan
                if place < cubics.shape[0]:
                    j = int(place)
                    d = abs(sums[i]) - j * step
                    value = ((cubics[j, 0] * d + cubics[j, 1]) * d + cubics[j, 2]) * d
                    value = math.copysign(value + cubics[j, 3], sums[i])
                out[b, tile * TILE + i] = value
