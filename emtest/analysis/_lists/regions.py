"""Where do the discoveries lie?"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.alignment import aligned, index_of
from emtest._core.inputs import as_floats
from emtest._core.settings import check_option
from emtest._core.stored import Stored, public
from emtest._core.text import format_fields
from emtest.analysis import _report as report
from emtest.analysis._lists.clusters import cluster_table, cluster_test
from emtest.analysis._lists.discoveries import as_discoveries
from emtest.analysis._lists.loci import WINDOW, locus_table
from emtest.analysis._scores.frames import as_frame
from emtest.analysis._scores.genome import (
    Genome,
    Variants,
    as_positions,
    chromosome_name,
    genome_of,
)
from emtest.analysis._scores.zscores import (
    ZScores,
    in_order_of,
    labels_of,
)


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class Regions(Stored):
    """The outcome of `regions`. Its length is the number of loci or clusters that are selected.

    The table may have more rows: loci that reach 5e-8.

    Attributes
    ----------
    kind : {"loci", "clusters"}
    listed_by : {"fdr", "cluster_mass", "tfce"}
    rate : float
        The false discovery rate, or the family-wise level of a test of clusters.
    counts : dict
        `selected`; for loci also `genome_wide` and `genome_wide_variants`, at p ≤ 5e-8, and
        the `rare_variants` and `unplaced_variants` that reach it too.
    """

    kind: str
    listed_by: str
    rate: float
    counts: dict[str, int]
    _columns: dict[str, Any] = field(repr=False)

    def __len__(self) -> int:
        return self.counts["selected"]

    def summary(self) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text."""
        return report.region_lines(self)

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON. `to_columns` has the regions."""
        return {"kind": self.kind, "listed_by": self.listed_by, **self.counts}

    def to_columns(self) -> dict[str, Any]:
        """The columns of `to_frame`, without pandas."""
        return dict(self._columns)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each region, as ``--regions`` writes it."""
        return as_frame(self._columns)

    def __str__(self) -> str:
        return format_fields(self.kind.capitalize(), self.summary())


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
    found: Any,
    *,
    chromosome: ArrayLike | None = None,
    position: ArrayLike | None = None,
    window: int | None = None,
) -> Regions:
    """The loci of a genome scan, or the clusters of a brain map.

    A cluster is a connected set of selected voxels of one sign, and the rate is that of voxels.
    After a test of clusters, they are those that it selects.

    For loci, each window of a megabase gets Simes's p-value under the list's null, and
    Benjamini-Hochberg selects among the windows at the list's `fdr`. Neighbours whose leads lie
    within a megabase are one locus, and count once. A locus that reaches p = 5e-8 has a row even if
    it is not selected.

    Parameters
    ----------
    found : Discoveries
        Or anything that `discoveries` takes, for its default list.
    chromosome, position : array_like, optional
        For each score, unless the table had them. Positions are in bases. A Series is matched to
        the scores by its labels.
    window : int, optional
        The length of a window in bases, in place of a megabase. Crosses and inbred lines, whose
        linkage reaches far, need 10 to 50 megabases.

    Returns
    -------
    Regions
        A row for each locus or cluster. `to_frame()` gives them as a table.

    See Also
    --------
    discoveries : The list of single variants or voxels.
    maps : A brain analysis as images.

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
    scores = found.scores
    genome = scores.genome
    if chromosome is not None or position is not None:
        genome = _given_genome(scores, chromosome, position)
    if genome is not None:
        if isinstance(window, float) and window.is_integer():  # as 2e7 is written
            window = int(window)
        length = WINDOW if window is None else check_option("window", window)
        counts, columns = locus_table(found, genome, length)
        return Regions(
            kind="loci", listed_by="fdr", rate=found.fdr, counts=counts, _columns=columns
        )
    if scores.voxels is not None:
        if window is not None:
            raise ValueError("window is the length of a locus, and these are voxels; drop it")
        columns = cluster_table(found, scores.voxels)
        test = cluster_test(scores)
        return Regions(
            kind="clusters",
            listed_by=test or "fdr",
            rate=found.significance if test else found.fdr,
            counts={"selected": len(columns["size"])},
            _columns=columns,
        )
    raise ValueError(
        "regions need to know where the cases lie; give NIfTI, or a table with columns for the "
        "chromosome and the position, or with identifiers such as chr1:12345:A:G"
    )
