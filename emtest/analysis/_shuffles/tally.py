"""Summarise each labelling's values, and convert only the summary to z-scores."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.settings import Settings
from emtest._core.types import Floats
from emtest.analysis._fdr.null import Normal
from emtest.analysis._shuffles.statistics import Statistics
from emtest.fast._internal import (
    BINS,
    WIDTH,
    em_of_summaries,
    empty_tables,
    least_simes_ratios,
    read_sums,
    tally,
)

_KNEE, _BITS = 1.6, 4  # the cells are a sixteenth of |z| + 1.6 wide, at most
_ROUNDING = 1e-9  # scores that are all so small are zeros


class Scale(NamedTuple):
    """What the values are: z-scores, or a rising, odd function of them."""

    to_z: Callable[[Floats], Floats]
    z_a_unit: float  # near 0
    reach: float  # a labelling with a larger value cannot be measured
    bins_a_unit: float
    one_sided: bool
    pvalues: Floats  # at the top of each bin

    @classmethod
    def of(
        cls,
        to_z: Callable[[Floats], Floats],
        z_a_unit: float,
        reach: float,
        binned: float,
        one_sided: bool,
    ) -> "Scale":
        """`binned` is the size at which the last, open bin starts."""
        tops = np.append(to_z(np.arange(1, BINS) / BINS * binned), math.inf)
        pvalues = Normal(one_sided=one_sided).pvalues_at(tops)
        return cls(to_z, z_a_unit, reach, BINS / binned, one_sided, pvalues)


@cache
def scale_of_z(one_sided: bool) -> Scale:
    return Scale.of(np.asarray, 1.0, 10_000, 8.0, one_sided)


class Tally:
    """Of some labellings, whose values may come a few features at a time."""

    def __init__(self, count: int, scale: Scale) -> None:
        self._scale = scale
        self._grid = scale.z_a_unit / _KNEE, _BITS
        doublings = math.ceil(math.log2(scale.reach * scale.z_a_unit / _KNEE + 1))
        self._sums = empty_tables(count, doublings, _BITS)
        self._counts = np.zeros((count, BINS + 1), np.int32)
        self._largest = np.full(count, -math.inf)

    def add(self, values: Floats, length: int) -> None:
        """The first `length` columns, of a row for each labelling."""
        sizes = self._scale.bins_a_unit, self._scale.one_sided
        tally(values, length, *self._grid, *sizes, self._sums, self._counts, self._largest)

    def measure(self, settings: Settings) -> Statistics:
        to_z, _, reach, _, one_sided, at_tops = self._scale
        count = self._largest.size
        values, weights = np.empty((2, self._sums.size * 4 // WIDTH))
        bounds = np.empty(count + 1, np.int64)
        read_sums(self._sums, *self._grid, values, weights, bounds)
        n = self._counts[:, :BINS].sum(axis=1)
        z, largest = to_z(values[: bounds[-1]].clip(-reach, reach)), to_z(self._largest)
        is_testable = (n >= SMALLEST_SAMPLE) & (np.abs(largest) > _ROUNDING)
        is_testable &= self._largest < reach
        # Any fixed rule keeps the test exact, as the true labelling is measured by it too.
        found = em_of_summaries(z, weights, bounds, n * is_testable, settings)
        ratios = np.empty(count)
        least_pvalues = Normal(one_sided=one_sided).pvalues_at(largest)
        least_simes_ratios(self._counts, at_tops, least_pvalues, ratios)
        em, sigma0, converged, largest = np.where(is_testable, [*found, largest], math.inf)
        return Statistics(em, sigma0, converged, largest, ratios)
