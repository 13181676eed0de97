"""The table and the report of a genome scan's loci."""

from dataclasses import replace
from typing import Any

import numpy as np

from emtest.analysis._answers.evidence_result import scores_of
from emtest.analysis._discoveries.discoveries_result import Discoveries, rates_of
from emtest.analysis._discoveries.loci import GENOME_WIDE, Loci, Windows
from emtest.analysis._fdr.cutoffs import cutoffs_at
from emtest.analysis._fdr.null import standard_null
from emtest.analysis._scores.genome import Genome
from emtest.analysis._scores.zscores import label_of, name_cases, ranked, strongest

_VARIANTS_FOR_LEADS = 1000  # where there is no locus, the report names leads among so many


def locus_table(
    found: Discoveries, genome: Genome, window: int
) -> tuple[dict[str, int], dict[str, Any], dict[str, str]]:
    """Its counts, its columns, and the lines of its report."""
    rates = rates_of(found)
    scores = replace(scores_of(found), genome=genome)
    null = standard_null(scores)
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
    text = (
        f"{counts['selected']:,} at FDR {found.fdr:g}, a rate of loci; {counts['genome_wide']:,} "
        f"at p <= 5e-8, with {common_hits.size:,} variants"
    )
    if hits.size > common_hits.size:
        text += f"; {hits.size - common_hits.size:,} rare variants reach that too"
    if n_unplaced:
        text += f"; {n_unplaced:,} variant(s) with no position reach that too, and lie in no locus"
    shown = leads if scores.rare is None else leads[~scores.rare[leads]]
    if not shown.size:
        z = ranked(rates.scores)
        least = z.nth_size(max(z.n - _VARIANTS_FOR_LEADS, 1))
        shown = windows.leads_among(np.flatnonzero(np.abs(rates.scores.z) >= least))
    return (
        counts,
        columns,
        {"loci": text, "strongest": name_cases(scores, strongest(scores, shown))},
    )
