"""Loci, at a false discovery rate that counts loci and not their variants, and their table."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._design.variables import members
from emtest.analysis._fdr.cutoffs import cutoffs_at
from emtest.analysis._fdr.null import tools_null
from emtest.analysis._fdr.rates import Rates
from emtest.analysis._lists.discoveries_result import Discoveries
from emtest.analysis._scores.genome import Genome, stretches, variant_slices
from emtest.analysis._scores.zscores import label_of

WINDOW = 1_000_000  # bases
GENOME_WIDE = 5e-8
_PRUNINGS = 3  # each leaves fewer variants to sort, and more gain nothing


class Loci(NamedTuple):
    """Each locus's lead variant, its extent in bases, and Simes's p-value of its best window."""

    leads: Array
    starts: Array
    ends: Array
    pvalues: Floats
    first_windows: Array
    last_windows: Array


class Windows:
    """A genome in windows. The unplaced variants must have no score."""

    def __init__(self, z: Floats, genome: Genome, length: int) -> None:
        self._z = z
        self._length = length
        self._genome = genome
        starts = np.zeros(len(genome.names), np.int64)
        windows = stretches(genome, starts, starts + length)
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
            if possible.all():
                break
            variants = variants[possible]
            pvalues = pvalues[possible]
        leads, least = [], []
        for rows in members(self._window_of[variants]):
            own = pvalues[rows]
            best = variants[rows[own == own.min()]]
            leads.append(best[np.abs(self._z[best]).argmax()])
            ratios = (
                np.sort(own) * self._sizes[self._window_of[best[0]]] / np.arange(1, own.size + 1)
            )
            least.append(ratios.min())
        return np.array(leads, dtype=np.int64), np.array(least)

    def _owners(self, leads: Array, z: Floats) -> Array:
        """For windows in order: each joins a stronger neighbour whose lead is near its own."""
        chromosome = self._genome.chromosome[leads]
        position = self._genome.position[leads].astype(np.int64)
        near_next = (np.diff(position) < self._length) & (chromosome[1:] == chromosome[:-1])
        owners = np.full(leads.size, -1)
        for window in np.argsort(-np.abs(z[leads]), kind="stable").tolist():
            if owners[window] >= 0:
                continue
            owners[window] = window
            if window > 0 and near_next[window - 1] and owners[window - 1] < 0:
                owners[window - 1] = window
            if window < near_next.size and near_next[window] and owners[window + 1] < 0:
                owners[window + 1] = window
        return owners

    def _strongest_of_each_window(self, variants: Array, z: Floats) -> Array:
        variants = variants[np.lexsort((-np.abs(z[variants]), self._window_of[variants]))]
        _, firsts = np.unique(self._window_of[variants], return_index=True)
        return variants[firsts]

    def leads_among(self, variants: Array) -> Array:
        """The lead variants of the loci that these variants form."""
        leads = self._strongest_of_each_window(variants, self._z)
        return leads[np.unique(self._owners(leads, self._z))]

    def _joined(self, leads: Array, pvalues: Floats, z: Floats) -> Loci:
        owners, firsts, sizes = np.unique(
            self._owners(leads, z), return_index=True, return_counts=True
        )
        lasts = firsts + sizes - 1
        starts = self._genome.position[leads].astype(np.int64) // self._length * self._length
        return Loci(
            leads=leads[owners],
            starts=np.maximum(starts[firsts], 1),
            ends=starts[lasts] + self._length - 1,
            pvalues=np.fmin.reduceat(pvalues, firsts),
            first_windows=self._window_of[leads[firsts]],
            last_windows=self._window_of[leads[lasts]],
        )

    def hold_any(self, loci: Loci, variants: Array) -> Array:
        windows = np.sort(self._window_of[variants])
        before = np.searchsorted(windows, np.asarray(loci.first_windows))
        return np.searchsorted(windows, np.asarray(loci.last_windows), "right") > before

    def around(self, variants: Array, z: Floats, taken: Loci, rates: Rates) -> Loci:
        """Loci for those of these variants that lie in none yet. `z` may have rare ones too."""
        is_taken = np.zeros(self._sizes.size, dtype=bool)
        for first, last in zip(
            taken.first_windows.tolist(), taken.last_windows.tolist(), strict=True
        ):
            is_taken[first : last + 1] = True
        leads = self._strongest_of_each_window(variants[~is_taken[self._window_of[variants]]], z)
        windows = self._window_of[leads]

        of_window = np.full(self._sizes.size, np.nan)
        if leads.size:  # Bonferroni's p-value bounds Simes's, so few variants need a look
            bounds = rates.pvalues(self._z[leads]) * self._sizes[windows] * (1 + 1e-9)
            most = float(np.fmin(bounds, 1).max())
            is_wanted = np.isin(np.arange(self._sizes.size), windows)[self._window_of]
            tested = np.flatnonzero(rates.cutoffs_at_pvalue(most).selects(self._z) & is_wanted)
            for rows in members(self._window_of[tested]):
                best, pvalues = self._simes(
                    tested[rows], rates.pvalues(self._z[tested[rows]]), most
                )
                of_window[self._window_of[best]] = pvalues
        return self._joined(leads, of_window[windows], z)

    def select(self, rates: Rates | None, fdr: float) -> Loci:
        """Benjamini-Hochberg over the windows, with those that are one locus counted once."""
        if rates is None:
            return self._joined(np.empty(0, np.int64), np.empty(0), self._z)
        variants = np.flatnonzero(rates.cutoffs_at_pvalue(fdr).selects(self._z))
        leads, pvalues = self._simes(variants, rates.pvalues(self._z[variants]), fdr)
        n_windows = int(np.count_nonzero(self._sizes))
        count = n_windows
        while True:
            passed = pvalues <= fdr * count / n_windows
            loci = self._joined(leads[passed], pvalues[passed], self._z)
            if loci.leads.size >= count:
                return loci
            count = loci.leads.size


def locus_table(
    found: Discoveries, genome: Genome, window: int
) -> tuple[dict[str, int], dict[str, Any]]:
    """Its counts and its columns."""
    rates = found._rates
    scores = replace(found.scores, places=genome)
    null = tools_null(scores)
    is_placed = genome.position > 0
    placed = rates.scores.z if is_placed.all() else np.where(is_placed, rates.scores.z, np.nan)
    windows = Windows(placed, genome, window)
    selected = windows.select(None if found.withheld else rates, found.fdr)

    # Every variant at 5e-8 gets a locus, even a rare one, which decides nothing.
    hits = np.flatnonzero(cutoffs_at(null, GENOME_WIDE).selects(scores.z))
    n_unplaced = np.count_nonzero(~is_placed[hits])
    hits = hits[is_placed[hits]]
    others = windows.around(hits, scores.z, selected, rates)
    loci = Loci(*(np.ma.concatenate(pair) for pair in zip(selected, others, strict=True)))
    order = np.argsort(loci.first_windows)
    loci = Loci(*(column[order] for column in loci))
    leads = np.asarray(loci.leads)
    place = genome.to_columns(leads)
    columns = {
        "chromosome": place["chromosome"],
        "start": loci.starts,
        "end": loci.ends,
        "lead": np.array([label_of(scores, lead) for lead in leads.tolist()], dtype=str),
        "position": place["position"],
        "z": scores.z[leads],
        "pvalue": null.pvalues(scores.z[leads]),
        "locus_pvalue": np.asarray(loci.pvalues),
        "selected": order < selected.leads.size,
        "genome_wide": windows.hold_any(loci, hits),
    }
    common_hits = hits
    if scores.rare is not None:
        columns["rare_lead"] = scores.rare[leads]
        common_hits = hits[~scores.rare[hits]]

    counts = {
        "selected": selected.leads.size,
        "genome_wide": windows.leads_among(common_hits).size,
        "genome_wide_variants": common_hits.size,
    }
    counts |= {"rare_variants": hits.size - common_hits.size, "unplaced_variants": int(n_unplaced)}
    return counts, columns
