"""A list under its nulls. Counts come from the sorted scores, and each case's values on demand."""

from functools import reduce

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.lists.null import Normal
from emtest.analysis._zscores.lists.rates import BenjaminiHochberg, Cutoffs, LocalRates, cutoffs_at
from emtest.analysis._zscores.sample import Sample


class Selection:
    """With several nulls, a case has the largest of its rates."""

    def __init__(
        self, sample: Sample, nulls: list[Normal], method: str, set_aside: Array | None = None
    ) -> None:
        """The cases `set_aside` are NaN in the sample, and have rates of 1."""
        self.sample, self._nulls, self._method, self._set_aside = sample, nulls, method, set_aside

    def _rates(self) -> list[LocalRates | BenjaminiHochberg]:
        z, facts = self.sample.ranked, self.sample.facts
        if self._method == "bh":
            return [BenjaminiHochberg(z, null) for null in self._nulls]
        return [LocalRates(z, null, facts) for null in self._nulls]

    def _largest(self, rates: list[Floats]) -> Floats:
        values = reduce(np.maximum, rates)
        if self.sample.ranked.n < values.size:
            values[np.isnan(self.sample.x)] = np.nan
        if self._set_aside is not None:
            values[self._set_aside] = 1.0
        return values

    def pvalues(self, x: Floats) -> Floats:
        return reduce(np.maximum, (null.pvalues(x) for null in self._nulls))

    def cutoffs_of(self, pvalue: float) -> Cutoffs:
        return reduce(Cutoffs.within, (cutoffs_at(null, pvalue) for null in self._nulls))

    def log10_gate(self) -> float:
        z, tails = self.sample.ranked, self.sample.facts.tails
        return max(z.log10_simes(null.sd, null.mean, tails) for null in self._nulls)

    def cutoffs(self, fdr: float) -> Cutoffs:
        return reduce(Cutoffs.within, (rates.cutoffs(fdr) for rates in self._rates()))

    def local_fdr(self) -> Floats:
        x, z, facts = self.sample.x, self.sample.ranked, self.sample.facts
        return self._largest([LocalRates(z, n, facts).local_fdr(x) for n in self._nulls])

    def qvalues(self) -> Floats:
        return self._largest([rates.qvalues(self.sample.x) for rates in self._rates()])
