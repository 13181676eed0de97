"""Where do the discoveries lie?"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.frames import aligned, as_frame, index_of
from emtest._core.inputs import as_floats
from emtest._core.stored import Stored, public
from emtest._core.text import format_fields
from emtest.analysis._zscores.lists.clusters import Cluster, clusters, local_peaks
from emtest.analysis._zscores.lists.cutoffs import cutoffs_at
from emtest.analysis._zscores.lists.discoveries import as_discoveries
from emtest.analysis._zscores.lists.loci import GENOME_WIDE, Windows
from emtest.analysis._zscores.lists.null import STANDARD
from emtest.analysis._zscores.lists.result import Discoveries, rates_of
from emtest.analysis._zscores.places.genome import (
    Genome,
    Variants,
    as_positions,
    chromosome_name,
    genome_of,
)
from emtest.analysis._zscores.places.voxels import Voxels
from emtest.analysis._zscores.scores import (
    ZScores,
    in_order_of,
    label_of,
    labels_of,
    name_cases,
    ranked,
    strongest,
)
from emtest.analysis._zscores.verdict.result import scores_of

_VARIANTS_FOR_LEADS = 1000  # where no locus is selected, the report names leads among so many


@public("emtest")
@dataclass(frozen=True, eq=False)
class Regions(Stored):
    """The outcome of `regions`. Its length is the number of loci or clusters.

    Attributes
    ----------
    kind : {"loci", "clusters"}
    counts : dict
        `selected`; for loci also `genome_wide` and `genome_wide_variants`, at p ≤ 5e-8.
    """

    kind: str
    counts: dict[str, int]
    _columns: dict[str, Any] = field(repr=False)
    _lines: dict[str, str] = field(repr=False)

    def __len__(self) -> int:
        return self.counts["selected"]

    def summary(self) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text."""
        return [(name, text) for name, text in self._lines.items() if text]

    def to_columns(self) -> dict[str, Any]:
        """The columns of `to_frame`, without pandas."""
        return dict(self._columns)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each region, as ``--regions`` writes it."""
        return as_frame(self._columns)

    def __str__(self) -> str:
        return format_fields(self.kind.capitalize(), self.summary())


def _loci(found: Discoveries, genome: Genome) -> Regions:
    rates = rates_of(found)
    z = ranked(rates.scores)
    scores = replace(rates.scores, genome=genome)
    windows = Windows(scores.z, genome)
    loci = windows.select(None if found.withheld else rates, found.fdr)
    place = genome.to_columns(loci.leads)
    columns = {
        "chromosome": place["chromosome"],
        "start": loci.starts,
        "end": loci.ends,
        "lead": np.array([label_of(scores, lead) for lead in loci.leads.tolist()], dtype=str),
        "position": place["position"],
        "z": scores.z[loci.leads],
        "pvalue": STANDARD.pvalues(scores.z[loci.leads]),
        "locus_pvalue": loci.pvalues,
    }

    genome_wide, n_variants = windows.leads_beyond(cutoffs_at(STANDARD, GENOME_WIDE).high)
    counts = {
        "selected": loci.leads.size,
        "genome_wide": genome_wide.size,
        "genome_wide_variants": n_variants,
    }
    shown = loci.leads
    if not shown.size:
        shown, _ = windows.leads_beyond(z.nth_size(max(z.n - _VARIANTS_FOR_LEADS, 1)))
    lines = {
        "loci": f"{loci.leads.size:,} at FDR {found.fdr:g}, a rate of loci; "
        f"{genome_wide.size:,} at p ≤ 5e-8, with {n_variants:,} variants",
        "strongest": name_cases(scores, strongest(scores, shown)),
    }
    return Regions("loci", counts, columns, lines)


def _clusters(found: Discoveries, voxels: Voxels) -> Regions:
    def coordinates(index: int) -> str:
        x, y, z = voxels.millimetres([index])[:, 0].round() + 0.0  # which makes -0 into 0
        return f"[{x:.0f},{y:.0f},{z:.0f}]"

    scores = scores_of(found)
    lists = {"selected": found.selected, "bh_selected": found.bh_selected}
    rows: dict[bytes, tuple[Cluster, set[str]]] = {}  # a cluster of both lists has one row
    for name, among in lists.items():
        for cluster in [] if among is None else clusters(scores.z, among, voxels):
            rows.setdefault(cluster.members.tobytes(), (cluster, set()))[1].add(name)
    peaks = np.array([cluster.peak for cluster, _ in rows.values()], np.int64)
    sizes = np.array([cluster.members.size for cluster, _ in rows.values()], np.int64)
    flags = {name: np.array([name in of for _, of in rows.values()], bool) for name in lists}
    x_mm, y_mm, z_mm = voxels.millimetres(peaks).round(3)
    columns = {
        "cluster": np.arange(1, peaks.size + 1),
        "size": sizes,
        "sign": np.where(scores.z[peaks] > 0, 1, -1),
        "peak_z": scores.z[peaks],
        "x_mm": x_mm,
        "y_mm": y_mm,
        "z_mm": z_mm,
        "volume_mm3": (sizes * voxels.voxel_volume).round(3),
        **flags,
    }
    counts = {name: int(flag.sum()) for name, flag in flags.items()}
    shown = np.unique(peaks) if peaks.size else local_peaks(scores.z, voxels)
    how_many = f"{counts['selected']:,}"
    if not np.array_equal(flags["selected"], flags["bh_selected"]):
        how_many = f"{counts['bh_selected']:,} in bh_selected and {how_many} in selected"
    largest = f", the largest of {sizes.max():,} voxels" if peaks.size else ""
    lines = {
        "clusters": f"{how_many}{largest}; the FDR is a rate of voxels, not of clusters",
        "peaks in mm": name_cases(scores, strongest(scores, shown), coordinates),
    }
    return Regions("clusters", counts, columns, lines)


def _given_genome(scores: ZScores, chromosome: Any, position: Any) -> Genome:
    chromosome = in_order_of(scores, chromosome, "chromosome")
    position = in_order_of(scores, position, "position")
    if labels_of(scores) is None:
        position = aligned(position, "position", index_of(chromosome), "chromosome")
    if np.shape(chromosome) != (len(scores),) or np.shape(position) != (len(scores),):
        raise ValueError(
            f"chromosome and position must each have a value for all {len(scores):,} scores"
        )
    cells, numbers = np.unique(np.asarray(chromosome).astype(str), return_inverse=True)
    names = [chromosome_name(cell) for cell in cells]
    return genome_of([Variants(names, numbers, as_positions(as_floats(position, "position")))])


def regions(
    found: Any, *, chromosome: ArrayLike | None = None, position: ArrayLike | None = None
) -> Regions:
    """The loci of a genome scan, or the clusters of a brain map.

    A cluster is a connected set of selected voxels of one sign, and the rate is that of voxels.

    For loci, each window of a megabase gets Simes's p-value under the list's null, and
    Benjamini-Hochberg selects among the windows at the list's `fdr`. Neighbours whose leads lie
    within a megabase are one locus, and count once.

    Parameters
    ----------
    found : Discoveries
        Or anything that `discoveries` takes, for its default list.
    chromosome, position : array_like, optional
        For each score, unless the table had them. Positions are in bases. A Series is matched to
        the scores by its labels.

    Examples
    --------
    >>> import emtest, numpy as np
    >>> z = emtest.Mixture(0).rvs(5000, rng=1)
    >>> z[1210:1230] += 6
    >>> loci = emtest.regions(z, chromosome=["chr1"] * 5000, position=10_000 * np.arange(1, 5001))
    >>> loci.to_frame()[["chromosome", "start", "end"]].values.tolist()
    [['1', 12000000, 12999999]]
    """
    found = as_discoveries(found)
    scores = scores_of(found)
    if chromosome is not None or position is not None:
        return _loci(found, _given_genome(scores, chromosome, position))
    if scores.voxels is not None:
        return _clusters(found, scores.voxels)
    if scores.genome is not None:
        return _loci(found, scores.genome)
    raise ValueError(
        "regions need to know where the cases lie; give NIfTI, or a table with columns for the "
        "chromosome and the position, or with identifiers such as chr1:12345:A:G"
    )
