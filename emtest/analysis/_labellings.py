"""The labellings that a permutation test compares with the true one."""

import math

import numpy as np

from emtest._core.resampling import Entropy, generator_for
from emtest._core.types import Array


def _combination(size: int, chosen: int, rank: int) -> list[bool]:
    """The subset with this rank, among all subsets of `chosen` items in lexical order."""
    marks = []
    for left in range(size - 1, -1, -1):
        with_item = math.comb(left, chosen - 1) if chosen else 0
        marks.append(rank < with_item)
        rank, chosen = (rank, chosen - 1) if marks[-1] else (rank - with_item, chosen)
    return marks


class Labellings:
    """Shuffles within blocks: all the others if there are few enough, or else random ones."""

    def __init__(self, second: Array, blocks: Array, n_resamples: int, entropy: Entropy) -> None:
        self._second, self._entropy = second, entropy
        self._blocks = [np.flatnonzero(blocks == block) for block in range(blocks.max() + 1)]
        self._ways = [math.comb(block.size, int(second[block].sum())) for block in self._blocks]
        self.distinct = math.prod(self._ways)
        self.exact = self.distinct <= n_resamples + 1
        self.count = self.distinct - 1 if self.exact else n_resamples

    def rows(self, numbers: range) -> Array:
        """A row of booleans, which marks the second group, for each number below `count`."""
        if self.exact:
            return np.array([self._other(number) for number in numbers])
        rng = generator_for(self._entropy, numbers.start)
        rows = np.tile(self._second, (len(numbers), 1))
        for block in self._blocks:
            rows[:, block] = rng.permuted(rows[:, block], axis=1)
        return rows

    def _other(self, number: int) -> Array:
        row = self._ranked(number)
        # The last labelling takes the place of the true one.
        return self._ranked(self.count) if np.array_equal(row, self._second) else row

    def _ranked(self, rank: int) -> Array:
        row = np.empty_like(self._second)
        for block, ways in zip(self._blocks, self._ways, strict=True):
            rank, within = divmod(rank, ways)
            row[block] = _combination(block.size, int(self._second[block].sum()), within)
        return row
