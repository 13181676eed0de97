"""Loci, at a false discovery rate that counts loci and not their variants."""

from typing import NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.lists.cutoffs import Cutoffs
from emtest.analysis._zscores.lists.rates import Rates
from emtest.analysis._zscores.places.genome import Genome, variant_slices
from emtest.analysis._zscores.places.stretches import stretches

WINDOW = 1_000_000  # bases
GENOME_WIDE = 5e-8
_PRUNINGS = 3  # each leaves fewer variants to sort, and more gain nothing


class Loci(NamedTuple):
    """Each locus's lead variant, its extent in bases, and Simes's p-value of its best window."""

    leads: Array
    starts: Array
    ends: Array
    pvalues: Floats


class Windows:
    """A genome in windows. The unplaced variants share one."""

    def __init__(self, z: Floats, genome: Genome) -> None:
        self._z = z
        self._genome = genome
        starts = np.zeros(len(genome.names), np.int64)
        windows = stretches(genome, starts, starts + WINDOW)
        self._window_of = windows.numbers
        self._sizes = np.zeros(windows.total, np.int64)
        for rows in variant_slices(genome):
            tested = self._window_of[rows][~np.isnan(z[rows])]
            self._sizes += np.bincount(tested, minlength=windows.total)

    def _simes(self, variants: Array, pvalues: Floats, most: float) -> tuple[Array, Floats]:
        """The lead variant and Simes's p-value of each window in which that is `most` or less."""
        for _ in range(_PRUNINGS):  # a variant's rank is at most the count in its window
            windows = self._window_of[variants]
            shares = np.bincount(windows, minlength=self._sizes.size) / np.maximum(self._sizes, 1)
            possible = pvalues <= most * shares[windows]
            variants = variants[possible]
            pvalues = pvalues[possible]
        order = np.lexsort((-np.abs(self._z[variants]), pvalues, self._window_of[variants]))
        variants = variants[order]
        windows = self._window_of[variants]
        _, firsts, counts = np.unique(windows, return_index=True, return_counts=True)
        ranks = np.arange(variants.size) - np.repeat(firsts, counts) + 1
        ratios = pvalues[order] * self._sizes[windows] / ranks
        return variants[firsts], np.minimum.reduceat(ratios, firsts)

    def _owners(self, leads: Array) -> Array:
        """For windows in order: each joins a stronger neighbour whose lead is near its own."""
        chromosome = self._genome.chromosome[leads]
        position = self._genome.position[leads].astype(np.int64)
        near_next = (np.diff(position) < WINDOW) & (chromosome[1:] == chromosome[:-1])
        owners = np.full(leads.size, -1)
        for window in np.argsort(-np.abs(self._z[leads]), kind="stable").tolist():
            if owners[window] >= 0:
                continue
            owners[window] = window
            if window > 0 and near_next[window - 1] and owners[window - 1] < 0:
                owners[window - 1] = window
            if window < near_next.size and near_next[window] and owners[window + 1] < 0:
                owners[window + 1] = window
        return owners

    def leads_beyond(self, size: float) -> tuple[Array, int]:
        """The lead variants of the loci that reach that |z|, and how many variants do."""
        variants = np.flatnonzero(Cutoffs(-size, size).selects(self._z))
        variants = variants[np.lexsort((-np.abs(self._z[variants]), self._window_of[variants]))]
        _, firsts = np.unique(self._window_of[variants], return_index=True)
        leads = variants[firsts]
        return leads[np.unique(self._owners(leads))], variants.size

    def _joined(self, leads: Array, pvalues: Floats) -> Loci:
        owners, firsts, sizes = np.unique(
            self._owners(leads), return_index=True, return_counts=True
        )
        starts = self._genome.position[leads].astype(np.int64) // WINDOW * WINDOW
        unplaced = self._genome.position[leads[owners]] == 0
        return Loci(
            leads=leads[owners],
            starts=np.ma.array(np.maximum(starts[firsts], 1), mask=unplaced),
            ends=np.ma.array(starts[firsts + sizes - 1] + WINDOW - 1, mask=unplaced),
            pvalues=np.minimum.reduceat(pvalues, firsts),
        )

    def select(self, rates: Rates | None, fdr: float) -> Loci:
        """Benjamini-Hochberg over the windows, with those that are one locus counted once."""
        if rates is None:
            return self._joined(np.empty(0, np.int64), np.empty(0))
        variants = np.flatnonzero(rates.cutoffs_at_pvalue(fdr).selects(self._z))
        leads, pvalues = self._simes(variants, rates.pvalues(self._z[variants]), fdr)
        n_windows = int(np.count_nonzero(self._sizes))
        count = n_windows
        while True:
            passed = pvalues <= fdr * count / n_windows
            loci = self._joined(leads[passed], pvalues[passed])
            if loci.leads.size >= count:
                return loci
            count = loci.leads.size
