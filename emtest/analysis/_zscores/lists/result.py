"""What `discoveries` returns: the list, its report and its table."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from emtest._core.extras import require
from emtest._core.mixture import Mixture
from emtest._core.results import Record
from emtest._core.stored import public
from emtest._core.text import format_fields
from emtest._core.types import Array, Floats
from emtest.analysis._zscores.lists.null import Normal
from emtest.analysis._zscores.lists.selection import Selection
from emtest.analysis._zscores.sample import Facts, Sample

_PREMISES = {"cautious": ", which allows for inflation", "fitted": ", which allows for any width"}
_FIRST_COLUMNS = ("id", "z", "local_fdr", "qvalue", "selected", "fwer_pvalue")  # released order


def as_frame(columns: dict[str, Any]) -> Any:
    arrays = {name: np.asanyarray(values) for name, values in columns.items()}
    return require("pandas", "pandas", "to_frame").DataFrame(arrays)


@public("emtest")
@dataclass(frozen=True, eq=False)
class Discoveries(Record):
    """The outcome of `discoveries`. The arrays are in input order, with NaN for missing scores.

    Attributes
    ----------
    local_fdr : ndarray
        The estimated probability that each case is null.
    qvalue : ndarray
        The smallest false discovery rate at which each case is selected.
    selected : ndarray of bool
        Where ``qvalue <= fdr``; nowhere unless `gate_pvalue` is at most the significance level.
    fit : Mixture
        From `fit_mixture`. It describes the sample, and the list does not rest on it.
    pvalue : float
        The EM-test's.
    signal : bool
        Whether that p-value is at most the significance level.
    fdr, method, null
        The settings in force; `null` is "given" for a pair of numbers.
    null_mean, null_sd, null_share : float
        The null that was used, and the estimated share of cases that follow it.
    gate_pvalue : float
        Simes's test under that null, with the scores' tails.
    thresholds : tuple of float
        Cases at or below the first, and at or above the second, are selected. May be infinite.
    n_selected : int
        How many that is.
    n_theoretical : int
        How many cases plain Benjamini-Hochberg selects under N(0, 1), for comparison.
    note : str
        Why the list is empty, or far from that count; otherwise "".
    """

    local_fdr: Floats = field(repr=False)
    qvalue: Floats = field(repr=False)
    selected: Array = field(repr=False)
    fit: Mixture
    pvalue: float
    signal: bool
    fdr: float
    method: str
    null: str = "cautious"
    null_mean: float = 0.0
    null_sd: float = 1.0
    null_share: float = 1.0
    gate_pvalue: float = 1.0
    thresholds: tuple[float, float] = (-math.inf, math.inf)
    n_theoretical: int | None = 0
    note: str = ""
    n_selected: int = 0
    _sample: Sample | None = field(default=None, repr=False)
    _selection: Selection | None = field(default=None, repr=False)  # None if it is withheld

    def __getattribute__(self, name: str) -> Any:
        """The arrays and `fit` may be given as calls. For a long table, a report needs none."""
        if isinstance(value := super().__getattribute__(name), partial):
            value = vars(self)[name] = value()
        return value

    def _cases(self) -> Sample:
        if self._sample is None:
            raise ValueError("this result holds no scores; get it from emtest.discoveries")
        return self._sample

    @property
    def has_places(self) -> bool:
        """Whether the cases are variants or voxels with known places, as `regions` needs."""
        return bool(self._sample and (self._sample.facts.genome or self._sample.facts.voxels))

    def summary(self) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text."""
        null = f"the {self.null} null {Normal(self.null_mean, self.null_sd)}"
        facts = self._sample.facts if self._sample else Facts()
        heavy = facts.tails == "heavy" or facts.rare is not None
        premise = "if nothing inflates the scores" + (" or their tails" if heavy else "")
        lines = {
            "discoveries": f"{self.n_selected:,} at FDR {self.fdr:g} under {null}"
            + _PREMISES.get(self.null, ""),
            "BH list": ""
            if self.n_theoretical is None
            else f"{self.n_theoretical:,} by Benjamini-Hochberg under N(0, 1), {premise}",
            "advice": self.note,
            "strongest": self._sample.name_strongest() if self._sample else "",
        }
        return [(name, text) for name, text in lines.items() if text]

    def to_columns(self) -> dict[str, Any]:
        """The columns of `to_frame`, without pandas."""
        sample = self._cases()
        x, facts = sample.x, sample.facts
        if isinstance(facts.labels, dict):
            raise ValueError(
                "the identifiers of this long table were not kept; read it with ids=True"
            )
        columns = {
            "id": np.arange(x.size) if facts.labels is None else facts.labels,
            "z": x,
            **{name: getattr(self, name) for name in ("local_fdr", "qvalue", "selected")},
            "pvalue": Normal().pvalues(x),
            "bh_qvalue": Selection(sample, [Normal()], "bh").qvalues(),
            **facts.columns,
            **(facts.genome.columns() if facts.genome else {}),
        }
        return {name: columns[name] for name in _FIRST_COLUMNS if name in columns} | columns

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each case, indexed by the cases' labels.

        Its columns are those of ``--discoveries``: `id`, `z`, `local_fdr`, `qvalue`, `selected`,
        after a permutation test `fwer_pvalue`, then `pvalue` and `bh_qvalue`, both under N(0, 1),
        and where they are known `effect`, `chromosome` and `position`.
        """
        frame = as_frame(columns := self.to_columns())
        labels = columns["id"] if hasattr(columns["id"], "names") else frame["id"].to_numpy()
        frame = frame.set_axis(labels)
        return frame.rename_axis(None) if frame.index.name in columns else frame

    def __str__(self) -> str:
        return format_fields(f"Discoveries by {self.method}", self.summary())
