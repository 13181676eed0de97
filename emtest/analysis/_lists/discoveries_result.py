"""What `discoveries` returns: the list, its report and its table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from emtest._core.results import Record, plain
from emtest._core.stored import public
from emtest._core.text import format_fields
from emtest._core.types import Array, Floats
from emtest.analysis import _report as report
from emtest.analysis._fdr.cutoffs import Cutoffs
from emtest.analysis._fdr.least_true import least_true
from emtest.analysis._fdr.null import Normal, standard_null, tools_null
from emtest.analysis._fdr.rates import Rates, plain_bh
from emtest.analysis._scores.frames import as_frame, is_index
from emtest.analysis._scores.zscores import ZScores, deciding, labels_of, ranked


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class Discoveries(Record):
    """The outcome of `discoveries`. Its arrays are in input order, with NaN for missing scores.

    Attributes
    ----------
    fdr, method, null, significance
        The settings in force; `null` is "given" for a pair of numbers.
    null_mean, null_sd : float
        The null that was used.
    withheld : str
        Why nothing is selected; otherwise "".
    scores : ZScores
        Those from which the list was made.
    """

    fdr: float
    method: str
    null: str
    null_mean: float
    null_sd: float
    significance: float
    withheld: str
    scores: ZScores = field(repr=False)
    # What else the rates rest on: the answer, the shuffles' slope, and the options of `Rates`.
    _basis: dict[str, Any] = field(repr=False)

    # The arrays take time and memory, and a long table's report reads none.
    _computed = (
        *("selected", "qvalue", "local_fdr", "bh_selected", "bh_qvalue"),
        *("thresholds", "n_selected", "bh_thresholds", "n_bh_selected", "n_theoretical"),
        "least_true",
    )

    @property
    def _null(self) -> Normal:
        return Normal(self.null_mean, self.null_sd, self.scores.one_sided, self._basis["heavy"])

    @cached_property
    def _rates(self) -> Rates:
        more = self._basis["within_bh"], self._basis["shares"]
        return Rates(self.scores, self._null, self.null, self.method, *more)

    @property
    def _listable(self) -> ZScores:
        return deciding(self.scores) or self.scores

    @cached_property
    def thresholds(self) -> tuple[float, float]:
        """Cases at or below the first, and at or above the second, are selected."""
        cutoffs = Cutoffs() if self.withheld else self._rates.cutoffs(self.fdr)
        low, high = cutoffs.tightened(ranked(self._listable))
        return low, high

    @cached_property
    def selected(self) -> Array:
        """The list: where ``qvalue <= fdr``."""
        return Cutoffs(*self.thresholds).selects(self._listable.z)

    @cached_property
    def n_selected(self) -> int:
        """How many that is."""
        return Cutoffs(*self.thresholds).count_in(ranked(self._listable))

    @cached_property
    def qvalue(self) -> Floats:
        """The least false discovery rate at which each case is selected; NaN if `withheld`."""
        return self._rates.qvalues() if self._basis["has_rates"] else self.scores.z * np.nan

    @cached_property
    def local_fdr(self) -> Floats:
        """The estimated probability that each case is null; NaN if `withheld`."""
        return self._rates.local_fdr() if self._basis["has_rates"] else self.scores.z * np.nan

    @cached_property
    def _tools_cutoffs(self) -> Cutoffs:
        return plain_bh(self.scores).cutoffs(self.fdr).tightened(ranked(self.scores))

    @cached_property
    def n_theoretical(self) -> int:
        """How many cases Benjamini-Hochberg selects under N(0, 1), whatever the answer."""
        return self._tools_cutoffs.count_in(ranked(self.scores))

    @cached_property
    def bh_thresholds(self) -> tuple[float, float]:
        """As `thresholds`, for `bh_selected`."""
        low, high = self._tools_cutoffs if self._basis["is_yes"] else Cutoffs()
        return low, high

    @cached_property
    def bh_selected(self) -> Array:
        """The list that your own tool would give, under N(0, 1); empty unless the answer is yes."""
        return Cutoffs(*self.bh_thresholds).selects(self.scores.z)

    @cached_property
    def n_bh_selected(self) -> int:
        """How many that is."""
        return Cutoffs(*self.bh_thresholds).count_in(ranked(self.scores))

    @cached_property
    def bh_qvalue(self) -> Floats:
        """Each case's Benjamini-Hochberg adjusted p-value under N(0, 1)."""
        return plain_bh(self.scores).qvalues(self.scores.z)

    @cached_property
    def least_true(self) -> int | None:
        """After a permutation test: at least so many of the selected cases are real."""
        if self._basis["slope"] is None:
            return None
        pvalues = standard_null(self.scores).pvalues(self.scores.z[self.selected])
        return least_true(pvalues, self._basis["slope"])

    def summary(self) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text."""
        return report.list_lines(self)

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON: the counts and the settings. `to_columns` has the cases."""
        names = (
            *("fdr", "method", "null", "null_mean", "null_sd", "withheld"),
            *("thresholds", "bh_thresholds", "n_theoretical", "least_true"),
        )
        counts = {"selected": self.n_selected, "bh_selected": self.n_bh_selected}
        return counts | {name: plain(getattr(self, name)) for name in names}

    def to_columns(self) -> dict[str, Any]:
        """The columns of `to_frame`, without pandas."""
        scores = self.scores
        labels = labels_of(scores)
        if isinstance(labels, Mapping):
            raise ValueError("the identifiers of this long table were not kept; pass `ids=True`")
        columns = {"id": np.arange(len(scores)) if labels is None else labels}
        if scores.genome is not None:
            columns |= scores.genome.to_columns()
        if scores.effect is not None:
            columns["effect"] = scores.effect
        columns |= {"z": scores.z, "pvalue": tools_null(scores).pvalues(scores.z)}
        rates = ("selected", "qvalue", "local_fdr", "bh_selected", "bh_qvalue")
        return columns | {name: getattr(self, name) for name in rates} | scores.statistics

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each case, indexed by the cases' labels."""
        columns = self.to_columns()
        frame = as_frame(columns)
        index = columns["id"] if is_index(columns["id"]) else frame["id"].to_numpy()
        frame = frame.set_axis(index)
        # pandas cannot sort or merge by a name that is both the index's and a column's.
        return frame.rename_axis(None) if frame.index.name in columns else frame

    def __str__(self) -> str:
        return format_fields("Discoveries", self.summary())
