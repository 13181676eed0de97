"""What the reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.sample import Dependence, Facts, Tails

_FEWEST_TO_JUDGE = 50  # rows of the sample; with fewer, those that --where leaves out count too
_MANY_REPEATS = 0.01


@dataclass(frozen=True, eq=False)
class ZScores:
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
    _reasons: Mapping[str, str] = field(default_factory=dict, repr=False)
    _labels: Any = field(default=None, repr=False)

    def _facts(self) -> Facts:
        labels = self._labels if self.ids is None else self.ids
        columns = {} if self.effect is None else {"effect": self.effect}
        return Facts(
            self.dependence, self.tails, self._reasons, self.findings, self.signed, labels, columns
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.z, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return self.z.size
