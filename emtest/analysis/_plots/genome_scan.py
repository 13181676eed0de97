"""The figures of a genome scan: the Manhattan plot, and the QQ plot of -log10 p."""

import math
from typing import Any

import numpy as np
from scipy import special

from emtest._core.text import printable
from emtest._core.types import Array, Floats
from emtest.analysis._lists.loci import GENOME_WIDE
from emtest.analysis._lists.regions import Regions
from emtest.analysis._plots.panels import (
    MIXTURE,
    NULL,
    SELECTED,
    Axes,
    fit_heights,
    neg_log10_p,
)
from emtest.analysis._scores.genome import Genome, variant_slices
from emtest.analysis._scores.ranked import NORMAL_QUARTILE, Ranked

# One point is drawn for each cell of this grid that holds any.
_COLUMNS = 1200
_ROWS = 300
_GAP = 0.004  # between chromosomes, as a share of their total length
_MOST_LABELS = 30
_MOST_NAMED = 8
_LONGEST_NAME = 20
_NAME_WIDTH = 0.07  # as a share of the axis
_BEND = 7.0  # the |z| of about p = 1e-12
_LEAST_TOP = 6.0  # the |z| up to which the grid reaches in any case
_QQ_POINTS = 1000


def _height(z: Floats) -> Floats:
    """Even in -log p at first, and logarithmic later, as the axis is."""
    return np.log1p(np.minimum(np.abs(z / _BEND), 1e100) ** 2)  # the cap keeps the square finite


class _Layout:
    """The chromosomes side by side."""

    def __init__(self, genome: Genome) -> None:
        first, last = genome.extents
        self.placed = np.flatnonzero(last > 0)
        self.spans = np.where(last > 0, last - first + 1, 0)
        slots = np.where(last > 0, self.spans + _GAP * self.spans.sum(), 0)
        self.starts = np.cumsum(slots) - slots
        self.length = slots.sum()
        self._origins = self.starts - first

    def along(self, chromosome: Array, position: Array) -> Floats:
        return self._origins[chromosome] + position


def _thinned_points(z: Floats, genome: Genome, layout: _Layout) -> tuple[Floats, Floats]:
    top = float(_height(np.array([np.nanmax(z), np.nanmin(z), _LEAST_TOP])).max())
    occupied = np.zeros((_COLUMNS + 1, _ROWS + 1), dtype=bool)
    for rows in variant_slices(genome):
        shown = (genome.position[rows] > 0) & ~np.isnan(z[rows])
        along = layout.along(genome.chromosome[rows][shown], genome.position[rows][shown])
        column = (along * (_COLUMNS / layout.length)).astype(int)
        row = np.rint(_height(z[rows][shown]) * (_ROWS / top)).astype(int)
        occupied[column, row] = True
    column, row = np.nonzero(occupied)
    sizes = _BEND * np.sqrt(np.expm1(row * top / _ROWS))
    return (column + 0.5) * layout.length / _COLUMNS, neg_log10_p(sizes)


def _mark_leads(ax: Axes, loci: Regions, genome: Genome, layout: _Layout) -> None:
    columns = loci.to_columns()
    placed = ~np.ma.getmaskarray(columns["position"])
    columns = {name: np.asarray(values)[placed] for name, values in columns.items()}
    chromosome = np.array([genome.names.index(name) for name in columns["chromosome"]], int)
    along = layout.along(chromosome, columns["position"])
    heights = neg_log10_p(columns["z"])
    selected = columns["selected"]
    label = f"lead variants of {len(loci):,} selected loci"
    ax.plot(along[selected], heights[selected], "o", color=SELECTED, markersize=4, label=label)
    if not selected.all():
        label = f"{np.sum(~selected):,} more loci at 5e-8"
        style: dict[str, Any] = {"color": SELECTED, "markersize": 4, "fillstyle": "none"}
        ax.plot(along[~selected], heights[~selected], "o", label=label, **style)

    named: list[float] = []
    for lead in np.argsort(-heights, kind="stable").tolist():
        is_free = all(abs(along[lead] - other) > _NAME_WIDTH * layout.length for other in named)
        if is_free and len(named) < _MOST_NAMED:
            named.append(along[lead])
            ax.annotate(
                printable(columns["lead"][lead][:_LONGEST_NAME]),
                (along[lead], heights[lead]),
                (0, 4),
                textcoords="offset points",
                ha="center",
                size="x-small",
                parse_math=False,
            )


def manhattan(ax: Axes, z: Floats, genome: Genome, loci: Regions | None) -> None:
    layout = _Layout(genome)
    along, heights = _thinned_points(z, genome, layout)
    ordinals = np.searchsorted(layout.starts[layout.placed], along + layout.length / _COLUMNS)
    is_odd = ordinals % 2 == 1
    for points, colour in ((is_odd, NULL), (~is_odd, "0.6")):
        ax.plot(along[points], heights[points], ".", color=colour, markersize=2.5, rasterized=True)
    ax.axhline(-math.log10(GENOME_WIDE), color=MIXTURE, linewidth=0.8, label="p = 5e-8")
    if loci is not None:
        _mark_leads(ax, loci, genome, layout)
    n_unplaced = genome.position.size - np.count_nonzero(genome.position)
    if n_unplaced:
        ax.plot([], [], " ", label=f"{n_unplaced:,} variants have no place, and are not shown")

    longest_first = np.argsort(-layout.spans[layout.placed], kind="stable")
    named = layout.placed[longest_first[:_MOST_LABELS]]
    names = [printable(genome.names[number]) for number in named]
    middles = layout.starts + layout.spans / 2
    ax.set_xticks(middles[named], names, size="small", parse_math=False)
    ax.set(xlabel="chromosome", ylabel="-log10 p", xlim=(-0.005 * layout.length, layout.length))
    fit_heights(ax, max(heights.max(), 8) * 1.1)


def pvalue_qq(ax: Axes, sizes: Ranked) -> None:
    n = sizes.n
    ranks = np.unique(np.rint(np.geomspace(1, n, _QQ_POINTS)).astype(int))
    expected = -np.log10((ranks - 0.5) / n)
    observed = neg_log10_p(sizes.values[n - ranks])
    inflation = sizes.median_square / NORMAL_QUARTILE**2
    label = f"{n:,} p-values, λ = {inflation:.3f}"
    ax.plot(expected, observed, ".", color="0.25", markersize=3, label=label)
    ax.plot(expected, expected, color=NULL, linewidth=1.2, label="expected under the null")
    # The i-th smallest of n uniform values has the distribution Beta(i, n + 1 - i).
    band = -np.log10(special.betaincinv(ranks, n + 1 - ranks, [[0.025], [0.975]]))
    label = "95% band (pointwise, independent tests)"
    ax.fill_between(expected, *band, color=NULL, alpha=0.18, linewidth=0, label=label)
    ax.set(xlabel="expected -log10 p", ylabel="observed -log10 p")
    fit_heights(ax, max(observed.max(), band.max()))
