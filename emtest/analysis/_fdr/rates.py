"""The false discovery rates of a list. Counts need only the sorted scores, and no long array."""

from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._fdr.cutoffs import Cutoffs, cutoffs_at
from emtest.analysis._fdr.local_fdr import LocalRates, null_share
from emtest.analysis._fdr.null import Normal, tools_null
from emtest.analysis._fdr.simes import log10_simes
from emtest.analysis._scores.ranked import Ranked
from emtest.analysis._scores.zscores import ZScores, deciding, ranked


def _rough_order(values: Floats) -> Array:
    """Sorts their leading bits, with each index in place of the rest: far quicker than argsort."""
    index_bits = (1 << values.size.bit_length()) - 1
    keys = values.view(np.int64) & ~index_bits | np.arange(values.size)
    keys.sort()
    return keys & index_bits


class BenjaminiHochberg(NamedTuple):
    z: Ranked
    null: Normal

    def qvalues(self, z: Floats) -> Floats:
        sizes = np.sort(self.null.distances(self.z.values))
        adjusted = self.null.pvalues_at(sizes)
        adjusted *= self.z.n / np.arange(self.z.n, 0, -1)
        np.minimum.accumulate(adjusted, out=adjusted)
        # Each distance is among the sizes. In order, each search starts near its end.
        distances = self.null.distances(z)
        order = _rough_order(distances)
        distances[order] = np.interp(distances[order], sizes, np.minimum(adjusted, 1, out=adjusted))
        return distances

    def cutoffs(self, fdr: float) -> Cutoffs:
        """The list is the largest that passes its own cutoff, so it is reached from above."""
        count = self.z.n
        while True:
            cutoffs = cutoffs_at(self.null, fdr * count / self.z.n)
            passed = cutoffs.count_in(self.z)
            if passed in (count, 0):
                return cutoffs
            count = passed


def plain_bh(scores: ZScores) -> BenjaminiHochberg:
    """What the user's own tool lists: every score counts, under N(0, 1)."""
    return BenjaminiHochberg(ranked(scores), tools_null(scores))


class Rates:
    """The rates of the scores that may enter a list. Those of rare variants are 1."""

    def __init__(
        self,
        scores: ZScores,
        null: Normal,
        null_name: str,
        method: str,
        within_bh: bool,
        shares: tuple[float, ...] = (),
    ) -> None:
        self._outer_lists = [plain_bh(scores)] if within_bh else []
        self.scores = deciding(scores) or scores
        self._rare = scores.rare
        self._method = method
        # Off 0, an estimated centre may be a shifted null or many true effects. So a case must
        # stand out from both centres, and has the larger of its rates.
        self._nulls = [null]
        if null.mean and null_name != "given":
            self._nulls.append(null._replace(mean=0.0))
        self._shares = shares

    @cached_property
    def shares(self) -> tuple[float, ...]:
        """Of the cases that follow each null."""
        return self._shares or tuple(null_share(self.scores, each) for each in self._nulls)

    def _local(self) -> list[LocalRates]:
        return [
            LocalRates(self.scores, *each) for each in zip(self._nulls, self.shares, strict=True)
        ]

    def _by_null(self) -> list[LocalRates | BenjaminiHochberg]:
        if self._method == "bh":
            own = [BenjaminiHochberg(ranked(self.scores), null) for null in self._nulls]
            return [*own, *self._outer_lists]
        return [*self._local(), *self._outer_lists]

    def _largest(self, rates: list[Floats]) -> Floats:
        values = reduce(np.maximum, rates)
        if ranked(self.scores).n < values.size:
            values[np.isnan(self.scores.z)] = np.nan
        if self._rare is not None:
            values[self._rare] = 1.0
        return values

    def pvalues(self, z: Floats) -> Floats:
        return reduce(np.maximum, (null.pvalues(z) for null in self._nulls))

    def log10_simes(self) -> float:
        z = ranked(self.scores)
        return max(
            log10_simes(z, null.sd, null.mean, "heavy" if null.heavy else "normal", null.one_sided)
            for null in self._nulls
        )

    def cutoffs_at_pvalue(self, pvalue: float) -> Cutoffs:
        return reduce(Cutoffs.within, (cutoffs_at(null, pvalue) for null in self._nulls))

    def cutoffs(self, fdr: float) -> Cutoffs:
        return reduce(Cutoffs.within, (rates.cutoffs(fdr) for rates in self._by_null()))

    def local_fdr(self) -> Floats:
        return self._largest([rates.local_fdr(self.scores.z) for rates in self._local()])

    def qvalues(self) -> Floats:
        return self._largest([rates.qvalues(self.scores.z) for rates in self._by_null()])
