"""The input and the result of the block test."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from emtest._core.alignment import aligned, index_of
from emtest._core.inputs import one_sample
from emtest._core.results import Record
from emtest._core.stored import public
from emtest._core.types import Array, Floats

FEWEST_BLOCKS = 20  # with fewer, the sums are too skewed for the t distribution


@public("emtest")
@dataclass(frozen=True, kw_only=True)
class BlockTestResult(Record):
    """The outcome of `block_test`.

    Attributes
    ----------
    statistic, pvalue : float
        t, and its upper tail with `n_blocks` - 1 degrees of freedom.
    n_blocks : int
        The number of blocks that hold a score.
    """

    statistic: float
    pvalue: float
    n_blocks: int


def block_codes(blocks: Any, z: Any, size: int) -> Array:
    """A small whole number for each label."""
    labels = np.asarray(aligned(blocks, "blocks", index_of(z), "z")).ravel()
    if labels.size != size:
        raise ValueError(
            f"blocks has {labels.size:,} labels, but z has {size:,} scores; give one each"
        )
    if labels.dtype == np.uint8:
        return labels
    try:
        names, codes = np.unique(labels, return_inverse=True)
        missing = any(name is None or name != name for name in names.tolist())
    except TypeError:
        missing = True
    if missing:
        raise ValueError("blocks has missing labels, or mixes their kinds; give each score a block")
    return codes


def scores_in_blocks(z: Any, blocks: Any, nan_policy: str) -> tuple[Floats, Array]:
    x = one_sample(z, nan_policy)
    return x, block_codes(blocks, z, x.size)


def block_result(statistic: float, n_blocks: int) -> BlockTestResult:
    if n_blocks < 2:
        raise ValueError("blocks has one label, and the test needs the spread between blocks")
    pvalue = 1.0 if math.isnan(statistic) else float(special.stdtr(n_blocks - 1, -statistic))
    return BlockTestResult(statistic=float(statistic), pvalue=pvalue, n_blocks=n_blocks)
