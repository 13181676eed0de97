"""A list under its nulls. Counts come from the sorted scores, and each case's values on demand."""

from functools import reduce

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.lists.null import Normal
from emtest.analysis._zscores.lists.rates import BenjaminiHochberg, Cutoffs, LocalRates
from emtest.analysis._zscores.sample import STRONGEST, Sample


class Selection:
    """With several nulls, a case has the largest of its rates."""

    def __init__(self, sample: Sample, nulls: list[Normal], method: str) -> None:
        self.sample, self._nulls, self._method = sample, nulls, method

    def _rates(self, method: str) -> list[LocalRates | BenjaminiHochberg]:
        z, signed = self.sample.ranked, self.sample.facts.signed
        if method == "bh":
            return [BenjaminiHochberg(z, null) for null in self._nulls]
        return [LocalRates(z, null, signed) for null in self._nulls]

    def _largest(self, rates: list[Floats]) -> Floats:
        values = reduce(np.maximum, rates)
        if self.sample.ranked.n < values.size:
            values[np.isnan(self.sample.x)] = np.nan
        return values

    def log10_gate(self) -> float:
        z, tails = self.sample.ranked, self.sample.facts.tails
        return max(z.log10_simes(null.sd, null.mean, tails) for null in self._nulls)

    def cutoffs(self, fdr: float) -> Cutoffs:
        return reduce(Cutoffs.within, (rates.cutoffs(fdr) for rates in self._rates(self._method)))

    def local_fdr(self) -> Floats:
        x, z, facts = self.sample
        return self._largest([LocalRates(z, n, facts.signed).local_fdr(x) for n in self._nulls])

    def qvalues(self) -> Floats:
        return self._largest([rates.qvalues(self.sample.x) for rates in self._rates(self._method)])

    def selected(self, cutoffs: Cutoffs) -> Array:
        return (self.sample.x <= cutoffs.low) | (self.sample.x >= cutoffs.high)


def strongest(sample: Sample) -> Array:
    """The places of the largest scores in size, from the largest. Of equal ones, the first."""
    x, z = sample.x, sample.ranked
    least = z.nth_size(max(z.n - STRONGEST + 1, 1))
    places = np.flatnonzero((x >= least) | (x <= -least))
    return places[np.argsort(-np.abs(x[places]), kind="stable")[:STRONGEST]]
