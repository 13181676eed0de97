"""The regressors that a permutation test compares with the true one.

With covariates, what moves is the part of the regressor that they do not explain.
"""

import math

import numpy as np

from emtest._core.resampling import Entropy, generator_for
from emtest._core.types import Array, Floats
from emtest.analysis._matrix.design import Design

_SAME = 1e-9  # values that differ by less, as a share of the largest, are one


def _arrangements(counts: list[int]) -> int:
    return math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))


def _arrangement(counts: list[int], rank: int) -> list[int]:
    """The order with this rank, among all orders of items of some kinds that have these counts."""
    kinds, counts, orders = [], list(counts), _arrangements(counts)
    for left in range(sum(counts), 0, -1):
        kind = 0
        while rank >= (starting_so := orders * counts[kind] // left):
            kind, rank = kind + 1, rank - starting_so
        kinds.append(kind)
        counts[kind], orders = counts[kind] - 1, starting_so
    return kinds


def _merged(values: Floats) -> Floats:
    order = np.argsort(values)
    starts = np.r_[True, np.diff(values[order]) > _SAME * np.abs(values).max()]
    merged = np.empty_like(values)
    merged[order] = values[order][starts][np.cumsum(starts) - 1]
    return merged


class Labellings:
    """Shuffles within blocks, or sign flips: all the others if there are few, else random ones."""

    def __init__(self, design: Design, n_resamples: int, entropy: Entropy) -> None:
        self._true, self._flips = _merged(design.adjust(design.regressor)), design.flips
        self._entropy, strata = entropy, design.strata
        self._blocks = [np.flatnonzero(strata == block) for block in np.unique(strata)]
        self._kinds = [np.unique(self._true[block], return_counts=True) for block in self._blocks]
        self._orders = [_arrangements(counts.tolist()) for _, counts in self._kinds]
        self._movers = np.flatnonzero(np.abs(self._true) > _SAME * np.abs(self._true).max())
        self.distinct = 2**self._movers.size if self._flips else math.prod(self._orders)
        self.exact = self.distinct <= n_resamples + 1
        self.count = self.distinct - 1 if self.exact else n_resamples
        if not self.count:
            raise ValueError(
                "no block holds both groups, so no label can move; merge or drop blocks"
            )

    @property
    def floor(self) -> float:
        """The least p-value of all labellings. A mirror image has the same |z|, and ties."""
        ordered = (np.sort(self._true[block]) for block in self._blocks)
        tolerance = 10 * _SAME * np.abs(self._true).max()
        mirrored = self._flips or all(np.abs(v + v[::-1]).max() < tolerance for v in ordered)
        return (1 + mirrored) / self.distinct

    def rows(self, numbers: range) -> Floats:
        """A regressor for each number below `count`."""
        if self.exact:
            return np.array([self._other(number) for number in numbers])
        rng = generator_for(self._entropy, numbers.start)
        rows = np.tile(self._true, (len(numbers), 1))
        if self._flips:
            return rows * rng.choice([-1.0, 1.0], rows.shape)
        for block in self._blocks:
            rows[:, block] = rng.permuted(rows[:, block], axis=1)
        return rows

    def _other(self, number: int) -> Array:
        row = self._ranked(number)
        # The last labelling takes the place of the true one.
        return self._ranked(self.count) if np.array_equal(row, self._true) else row

    def _ranked(self, rank: int) -> Array:
        row = self._true.copy()
        if self._flips:
            row[self._movers] *= 1 - 2 * (rank >> np.arange(self._movers.size) & 1)
            return row
        blocks = zip(self._blocks, self._orders, self._kinds, strict=True)
        for block, orders, (values, counts) in blocks:
            rank, within = divmod(rank, orders)
            row[block] = values[_arrangement(counts.tolist(), within)]
        return row
