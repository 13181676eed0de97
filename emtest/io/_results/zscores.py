"""What the reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emtest._core.stored import Stored, public
from emtest._core.types import Array, Floats
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.genome import Genome
from emtest.analysis._zscores.sample import Dependence, Facts, Tails

ONE_CHROMOSOME = (
    "This is one chromosome. If a scan is in several files, test them as one with --merge."
)


@public("emtest.io")
@dataclass(frozen=True, eq=False)
class ZScores(Stored):
    """The z-scores of a table, and how they were read. NumPy and the tests take it as an array.

    Attributes
    ----------
    z : ndarray
        One finite value for each row that was not left out, in the file's order.
    ids : pyarrow.ChunkedArray or None
        Those rows' identifiers as text, if `ids` was passed. Row numbers if the table has none.
    method : str
        Which columns were used, and how.
    columns : dict
        The name (or number) of each column used, by role.
    rows : int
        The number of rows of data in the file.
    left_out : dict
        The number of rows without a z-score, by reason.
    notes : tuple of str
        Anything else that was assumed or treated specially.
    signed : bool
        False if `z` holds only magnitudes, which just the Beta tests can use.
    findings : tuple of Finding
        Faults that only the table shows. `evidence` and `diagnose` heed them, if given this object.
    dependence, tails : str
        What the kind of table implies; they are the defaults of `evidence`.
    effect : ndarray or None
        The table's effects, or the logarithms of its ratios. A long table needs `ids` for them.
    blocks : ndarray or None
        For variants with positions: each one's stretch of the genome, for the block test.
    rare : ndarray of bool, or None
        Which variants have a minor allele count under 50, where the table tells.
    """

    z: Floats = field(repr=False)
    ids: Any = field(repr=False)
    method: str
    columns: dict[str, str]
    rows: int
    left_out: dict[str, int]
    notes: tuple[str, ...]
    signed: bool
    findings: tuple[Finding, ...] = ()
    dependence: Dependence = "unknown"
    tails: Tails = "normal"
    effect: Floats | None = field(default=None, repr=False)
    blocks: Array | None = field(default=None, repr=False)
    rare: Array | None = field(default=None, repr=False)
    _genome: Genome | None = field(default=None, repr=False)
    _voxels: Any = field(default=None, repr=False)
    _reasons: Mapping[str, str] | None = field(default=None, repr=False)
    _labels: Any = field(default=None, repr=False)

    def _facts(self) -> Facts:
        labels = self._labels if self.ids is None else self.ids
        columns = {} if self.effect is None else {"effect": self.effect}
        rare = self.rare if self.rare is not None and self.rare.any() else None
        assumed = self.dependence, self.tails, self._reasons or {}, self.findings, self.signed
        return Facts(*assumed, labels, columns, self.blocks, rare, self._genome, self._voxels)

    @property
    def chromosome(self) -> Array | None:
        """Each variant's chromosome, without a prefix; "" if it is unplaced."""
        return None if self._genome is None else self._genome.columns()["chromosome"]

    @property
    def position(self) -> Array | None:
        """Each variant's position in bases; 0 if it is unplaced."""
        return None if self._genome is None else self._genome.position

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.z, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return self.z.size
