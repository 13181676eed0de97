"""Loci, at a false discovery rate that counts loci and not their variants."""

from typing import Any

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.genome import Genome
from emtest.analysis._zscores.lists.rates import Cutoffs
from emtest.analysis._zscores.lists.selection import Selection
from emtest.analysis._zscores.sample import Sample

WINDOW = 1_000_000  # bases
GENOME_WIDE = 5e-8


class Windows:
    """A genome in windows. The unplaced variants share one."""

    def __init__(self, sample: Sample, genome: Genome) -> None:
        self._x, self._genome = sample.x, genome
        starts = np.zeros(len(genome.names), np.int64)
        self._numbers, offsets = genome.stretches(starts, starts + WINDOW)
        self._sizes = np.zeros(offsets[-1], np.int64)
        for rows in genome.slices():
            present = self._numbers[rows][~np.isnan(self._x[rows])]
            self._sizes += np.bincount(present, minlength=offsets[-1])

    def _simes(self, places: Array, pvalues: Floats, most: float) -> tuple[Array, Floats]:
        """The lead variant and Simes's p-value of each window in which that is `most` or less."""
        for _ in range(3):  # a variant's rank is at most the count in its window
            windows = self._numbers[places]
            shares = np.bincount(windows, minlength=self._sizes.size) / np.maximum(self._sizes, 1)
            possible = pvalues <= most * shares[windows]
            places, pvalues = places[possible], pvalues[possible]
        order = np.lexsort((-np.abs(self._x[places]), pvalues, self._numbers[places]))
        places, pvalues = places[order], pvalues[order]
        _, firsts, counts = np.unique(self._numbers[places], return_index=True, return_counts=True)
        ranks = np.arange(places.size) - np.repeat(firsts, counts) + 1
        ratios = pvalues * self._sizes[self._numbers[places]] / ranks
        return places[firsts], np.minimum.reduceat(ratios, firsts)

    def _owners(self, leads: Array) -> Array:
        """For windows in order: each joins a stronger neighbour whose lead is near its own."""
        sizes, genome = np.abs(self._x[leads]), self._genome
        near = np.diff(genome.position[leads].astype(np.int64)) < WINDOW
        near &= genome.chromosome[leads][1:] == genome.chromosome[leads][:-1]
        owners = np.full(leads.size, -1)
        for place in np.argsort(-sizes, kind="stable").tolist():
            if owners[place] < 0:
                owners[place] = place
                for other, pair in ((place - 1, place - 1), (place + 1, place)):
                    if 0 <= pair < near.size and near[pair] and owners[other] < 0:
                        owners[other] = place
        return owners

    def leads_beyond(self, size: float) -> tuple[Array, int]:
        """The lead variants of the loci that reach that |z|, and how many variants do."""
        places = np.flatnonzero(Cutoffs(-size, size).selects(self._x))
        order = places[np.lexsort((-np.abs(self._x[places]), self._numbers[places]))]
        leads = order[np.unique(self._numbers[order], return_index=True)[1]]
        return leads[np.unique(self._owners(leads))], places.size

    def select(self, selection: Selection | None, fdr: float) -> dict[str, Any]:
        """Benjamini-Hochberg over the windows, with those that are one locus counted once."""
        leads, simes = np.empty(0, np.int64), np.empty(0)
        if selection is not None:
            places = np.flatnonzero(selection.cutoffs_of(fdr).selects(self._x))
            leads, simes = self._simes(places, selection.pvalues(self._x[places]), fdr)
        tested = count = int(np.count_nonzero(self._sizes))
        while True:
            passed = simes <= fdr * count / tested
            leads, simes = leads[passed], simes[passed]
            joined = self._owners(leads)
            owners, firsts, sizes = np.unique(joined, return_index=True, return_counts=True)
            if owners.size >= count:
                break
            count = owners.size
        window = self._genome.position[leads].astype(np.int64) // WINDOW * WINDOW
        unplaced = self._genome.position[leads[owners]] == 0
        return {
            "lead": leads[owners],
            "start": np.ma.array(np.maximum(window[firsts], 1), mask=unplaced),
            "end": np.ma.array(window[firsts + sizes - 1] + WINDOW - 1, mask=unplaced),
            "locus_pvalue": np.minimum.reduceat(simes, firsts),
        }
