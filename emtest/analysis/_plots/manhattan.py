"""The Manhattan panel."""

import math

import numpy as np
from scipy import special

from emtest._core.types import Floats
from emtest.analysis._plots.axes import MIXTURE, NULL, SELECTED, Axes
from emtest.analysis._zscores.genome import Genome
from emtest.analysis._zscores.lists.loci import GENOME_WIDE
from emtest.analysis._zscores.lists.regions import regions
from emtest.analysis._zscores.lists.result import Discoveries

_COLUMNS, _ROWS = 1200, 300  # one point is drawn for each cell of this grid that holds any
_MOST_LABELS = 30
_BEND = 7.0  # the |z| of about p = 1e-12


def _neg_log10_p(z: Floats) -> Floats:
    return -(special.log_ndtr(-np.abs(z)) + math.log(2)) / math.log(10)


def _height(z: Floats) -> Floats:
    """Even in -log p at first, and logarithmic later, as the axis is."""
    return np.log1p(np.minimum(np.abs(z / _BEND), 1e100) ** 2)


def manhattan(ax: Axes, x: Floats, genome: Genome, found: Discoveries | None) -> None:
    first, last = genome.extents
    spans = np.where(last > 0, last - first + 1, 0)
    slots = np.where(last > 0, spans + 0.004 * spans.sum(), 0)
    starts, total = np.cumsum(slots) - slots, slots.sum()
    top = float(_height(np.array([np.nanmax(x), np.nanmin(x), 6])).max())
    occupied = np.zeros((_COLUMNS + 1, _ROWS + 1), dtype=bool)
    for rows in genome.slices():
        shown = (genome.position[rows] > 0) & ~np.isnan(x[rows])
        along = (starts - first)[genome.chromosome[rows][shown]] + genome.position[rows][shown]
        height = _height(x[rows][shown]) * (_ROWS / top) + 0.5
        occupied[(along * (_COLUMNS / total)).astype(int), height.astype(int)] = True
    columns, heights = np.nonzero(occupied)
    along = (columns + 0.5) * total / _COLUMNS
    logs = _neg_log10_p(_BEND * np.sqrt(np.expm1(heights * top / _ROWS)))
    placed = np.flatnonzero(last > 0)
    odd = np.searchsorted(starts[placed], along + total / _COLUMNS) % 2 == 1
    for side, colour in ((odd, NULL), (~odd, "0.6")):
        ax.plot(along[side], logs[side], ".", color=colour, markersize=2.5, rasterized=True)
    ax.axhline(-math.log10(GENOME_WIDE), color=MIXTURE, linewidth=0.8, label="p = 5e-8")
    if found is not None:
        loci = regions(found).to_columns()
        lead = ~np.ma.getmaskarray(loci["position"])
        numbers = [genome.names.index(name) for name in loci["chromosome"][lead]]
        along = (starts - first)[numbers] + loci["position"][lead]
        label = f"lead variants of {lead.size:,} loci at FDR {found.fdr:g}"
        peaks = _neg_log10_p(loci["z"][lead])
        ax.plot(along, peaks, "o", color=SELECTED, markersize=4, label=label)
    named = placed[np.argsort(-spans[placed], kind="stable")[:_MOST_LABELS]]
    names = [genome.names[number] for number in named]
    ax.set_xticks((starts + spans / 2)[named], names, size="small", parse_math=False)
    if (highest := max(logs.max(), 8)) > 60:
        ax.set_yscale("asinh", linear_width=10)
        ax.yaxis.set_major_formatter("{x:g}")
    ax.set(xlabel="chromosome", ylabel="-log10 p", xlim=(-0.005 * total, total))
    ax.set_ylim(0, highest * (3 if highest > 60 else 1.3))
