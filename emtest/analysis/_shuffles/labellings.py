"""The regressors that a permutation test compares with the true one.

With covariates, what moves is the part of the regressor that they do not explain.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emtest._core.resampling import Entropy, generator_for
from emtest._core.types import Array, Floats
from emtest.analysis._design.design import Design

_SAME = 1e-9  # values that differ by less, as a share of the largest, are one
_MOST_COMPARED = 5040  # labellings; among more, those that tie are too few to matter


def _count_orders(counts: list[int]) -> int:
    """The distinct orders of items of some kinds that have these counts."""
    return math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))


def _order_with_rank(counts: list[int], rank: int) -> list[int]:
    """The kinds of the items, in that one of all their orders."""
    counts = list(counts)
    orders = _count_orders(counts)
    kinds = []
    for n_left in range(sum(counts), 0, -1):
        for kind, count in enumerate(counts):
            starting_with_kind = orders * count // n_left
            if rank < starting_with_kind:
                kinds.append(kind)
                counts[kind] -= 1
                orders = starting_with_kind
                break
            rank -= starting_with_kind
    return kinds


def _merged(values: Floats) -> Floats:
    """With exact ties where only rounding tells values apart."""
    order = np.argsort(values)
    starts_a_run = np.r_[True, np.diff(values[order]) > _SAME * np.abs(values).max()]
    merged = np.empty_like(values)
    merged[order] = values[order][starts_a_run][np.cumsum(starts_a_run) - 1]
    return merged


class _Block(NamedTuple):
    """Some units, the regressor's distinct values among them, and how those can be ordered."""

    units: Array
    values: Floats
    counts: list[int]
    n_orders: int

    @classmethod
    def of(cls, units: Array, regressor: Floats) -> "_Block":
        values, counts = np.unique(regressor[units], return_counts=True)
        return cls(units, values, counts.tolist(), _count_orders(counts.tolist()))


class Labellings:
    """Shuffles within blocks, or sign flips: all the others if there are few, else random ones.

    `distinct` is the number that the design has, and `count` the number of others to try.
    """

    def __init__(self, design: Design, n_resamples: int, entropy: Entropy) -> None:
        self._design = design
        adjusted = design.adjust(design.regressor)
        self._owner = design.units.owner
        self._patterns = None
        if not design.uses_f and design.n_units == self._owner.size:
            self._true = _merged(adjusted)
        elif design.flips:  # what is shuffled is each unit's sign
            self._patterns = np.atleast_2d(adjusted)
            sizes = np.bincount(self._owner, np.abs(self._patterns).max(axis=0))
            self._true = (sizes > _SAME).astype(float)
        else:  # what is shuffled is the number of each unit's distinct part of the regressor
            rows = np.column_stack([_merged(each) for each in np.atleast_2d(adjusted)])
            parts = rows.reshape(design.n_units, -1)
            self._patterns, numbers = np.unique(parts, axis=0, return_inverse=True)
            self._true = numbers.ravel().astype(float)
        self._flips = design.flips
        self._entropy = entropy
        self._blocks = [_Block.of(units, self._true) for units in design.blocks]
        self._largest = np.abs(self._true).max()
        self._nonzero = np.flatnonzero(np.abs(self._true) > _SAME * self._largest)
        if self._flips:
            self.distinct = 2**self._nonzero.size
        else:
            self.distinct = math.prod(block.n_orders for block in self._blocks)
        self.exact = self.distinct <= n_resamples + 1
        self.count = self.distinct - 1 if self.exact else n_resamples

    def _has_mirror_image(self) -> bool:
        """Whether the negated regressor is a labelling too."""
        if self._flips:
            return True
        ordered = (np.sort(self._true[block.units]) for block in self._blocks)
        tolerance = 10 * _SAME * self._largest  # as merging moves both values of a pair
        return all(np.abs(values + values[::-1]).max() < tolerance for values in ordered)

    def _count_ties(self) -> int:
        """For F: the labellings that span what the true one does, as when two groups swap names."""
        if self.distinct > _MOST_COMPARED:
            return 1
        labels = np.array([self._true, *map(self._with_rank, range(self.distinct))])
        directions, _ = self._design.directions(self._regressors(labels))
        directions = directions.reshape(len(labels), self._design.term_df, -1)
        shared = np.sum((directions[1:] @ directions[0].T) ** 2, axis=(1, 2))
        return int(np.sum(shared > self._design.term_df - _SAME))

    @cached_property
    def floor(self) -> float:
        """The least p-value of all labellings. A mirror image has the same |z|, and ties."""
        if self._patterns is not None:
            return self._count_ties() / self.distinct
        return (2 if self._has_mirror_image() else 1) / self.distinct

    def _regressors(self, labels: Floats) -> Floats:
        if self._patterns is None:
            return labels
        if self._flips:
            regressors = labels[:, None, self._owner] * self._patterns
        else:
            parts = self._patterns[labels.astype(int)]
            regressors = parts.reshape(len(labels), self._owner.size, -1).transpose(0, 2, 1)
        return regressors if self._design.uses_f else regressors[:, 0]

    def _labels(self, numbers: range) -> Floats:
        if self.exact:
            return np.array([self._other(number) for number in numbers])
        rng = generator_for(self._entropy, numbers.start)
        rows = np.tile(self._true, (len(numbers), 1))
        if self._flips:
            return rows * rng.choice([-1.0, 1.0], rows.shape)
        for block in self._blocks:
            rows[:, block.units] = rng.permuted(rows[:, block.units], axis=1)
        return rows

    def rows(self, numbers: range) -> Floats:
        """A regressor for each number below `count`."""
        return self._regressors(self._labels(numbers))

    def true_row(self) -> Floats:
        """As `rows` would give it."""
        return self._regressors(self._true[None])

    def some(self, most: int) -> Floats:
        """So many of the others, at most, that stand for all."""
        if self.exact:
            return self.rows(range(0, self.count, math.ceil(self.count / most)))
        return self.rows(range(most))

    def _other(self, number: int) -> Array:
        row = self._with_rank(number)
        # The last labelling takes the place of the true one.
        return self._with_rank(self.count) if np.array_equal(row, self._true) else row

    def _with_rank(self, rank: int) -> Array:
        row = self._true.copy()
        if self._flips:
            bits = (rank >> np.arange(self._nonzero.size)) & 1
            row[self._nonzero[bits == 1]] *= -1
            return row
        for block in self._blocks:
            rank, rank_in_block = divmod(rank, block.n_orders)
            row[block.units] = block.values[_order_with_rank(block.counts, rank_in_block)]
        return row
