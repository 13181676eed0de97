"""Where do the discoveries lie?"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.inputs import as_floats
from emtest._core.stored import Stored, public
from emtest._core.text import format_fields
from emtest.analysis._zscores.genome import Genome, chromosome_name
from emtest.analysis._zscores.lists.clusters import clusters, local_peaks
from emtest.analysis._zscores.lists.discoveries import discoveries
from emtest.analysis._zscores.lists.loci import GENOME_WIDE, Windows
from emtest.analysis._zscores.lists.null import Normal
from emtest.analysis._zscores.lists.rates import cutoffs_at
from emtest.analysis._zscores.lists.result import Discoveries, as_frame
from emtest.analysis._zscores.voxels import Voxels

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
    sample = found._cases().deciding or found._cases()
    windows, label = Windows(sample, genome), sample.facts._replace(genome=genome).label
    loci = windows.select(found._selection, found.fdr)
    significant, variants = windows.leads_beyond(cutoffs_at(Normal(), GENOME_WIDE).high)
    place = genome.columns(leads := loci["lead"])
    columns = {
        "chromosome": place["chromosome"],
        **{name: loci[name] for name in ("start", "end")},
        "lead": np.array(list(map(label, leads.tolist())), dtype=str),
        "position": place["position"],
        "z": sample.x[leads],
        "pvalue": Normal().pvalues(sample.x[leads]),
        "locus_pvalue": loci["locus_pvalue"],
    }
    least = sample.ranked.nth_size(max(sample.ranked.n - _VARIANTS_FOR_LEADS, 1))
    shown = leads if leads.size else windows.leads_beyond(least)[0]
    lines = {
        "loci": f"{leads.size:,} at FDR {found.fdr:g}, a rate of loci; "
        f"{significant.size:,} at p ≤ 5e-8, with {variants:,} variants",
        "strongest": sample.name_strongest(shown, label),
    }
    counts = {"genome_wide": significant.size, "genome_wide_variants": variants}
    return Regions("loci", {"selected": leads.size, **counts}, columns, lines)


def _clusters(found: Discoveries, voxels: Voxels) -> Regions:
    def label(place: int) -> str:
        return "[{:.0f},{:.0f},{:.0f}]".format(*voxels.millimetres([place])[:, 0].round() + 0.0)

    z = found._cases().x
    peaks, sizes = clusters(z, found.selected, voxels)
    columns = {
        "cluster": np.arange(1, peaks.size + 1),
        "size": sizes,
        "sign": np.where(z[peaks] > 0, 1, -1),
        "peak_z": z[peaks],
        **dict(zip(("x_mm", "y_mm", "z_mm"), voxels.millimetres(peaks).round(3), strict=True)),
        "volume_mm3": (sizes * abs(np.linalg.det(voxels.affine[:3, :3]))).round(3),
    }
    shown = peaks if peaks.size else local_peaks(z, voxels)
    largest = f", the largest of {sizes[0]:,} voxels" if peaks.size else ""
    lines = {
        "clusters": f"{peaks.size:,}{largest}; the FDR is a rate of voxels, not of clusters",
        "peaks in mm": found._cases().name_strongest(shown, label),
    }
    return Regions("clusters", {"selected": peaks.size}, columns, lines)


def _given_genome(chromosome: Any, position: Any, size: int) -> Genome:
    if np.shape(chromosome) != (size,) or np.shape(position) != (size,):
        raise ValueError(f"chromosome and position must each have a value for all {size:,} scores")
    names, places = np.unique(np.asarray(chromosome).astype(str), return_inverse=True)
    positions = Genome.positions(as_floats(position, "position"))
    return Genome([(list(map(chromosome_name, names)), places, positions)])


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
        For each score, unless the table had them. Positions are in bases.

    Examples
    --------
    >>> import emtest, numpy as np
    >>> z = emtest.Mixture(0).rvs(5000, rng=1)
    >>> z[1210:1230] += 6
    >>> loci = emtest.regions(z, chromosome=["chr1"] * 5000, position=10_000 * np.arange(1, 5001))
    >>> loci.to_frame()[["chromosome", "start", "end"]].values.tolist()
    [['1', 12000000, 12999999]]
    """
    found = found if isinstance(found, Discoveries) else discoveries(found)
    sample = found._cases()
    if chromosome is not None or position is not None:
        return _loci(found, _given_genome(chromosome, position, sample.x.size))
    if sample.facts.voxels is not None:
        return _clusters(found, sample.facts.voxels)
    if sample.facts.genome is None:
        raise ValueError(
            "regions need to know where the cases lie; give NIfTI, or a table with columns for the "
            "chromosome and the position, or with identifiers such as chr1:12345:A:G"
        )
    return _loci(found, sample.facts.genome)
