"""What `discoveries` returns: the list, its report and its table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from emtest._core.results import Record
from emtest._core.stored import public
from emtest._core.text import format_fields
from emtest._core.types import Array, Floats
from emtest.analysis._fdr.cutoffs import Cutoffs
from emtest.analysis._fdr.null import Normal, standard_null
from emtest.analysis._fdr.rates import Rates, plain_bh
from emtest.analysis._lists import list_wording as wording
from emtest.analysis._scores.frames import as_frame, is_index
from emtest.analysis._scores.zscores import ZScores, labels_of, name_cases, strongest

# These columns keep their places, and any other comes after them.
_RELEASED_COLUMNS = (
    "id",
    "z",
    "local_fdr",
    "qvalue",
    "selected",
    "fwer_pvalue",
    "pvalue",
    "bh_qvalue",
    "effect",
    "chromosome",
    "position",
    "bh_selected",
)


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class Discoveries(Record):
    """The outcome of `discoveries`. The arrays are in input order, with NaN for missing scores.

    Attributes
    ----------
    local_fdr : ndarray
        The estimated probability that each case is null.
    qvalue : ndarray
        The smallest false discovery rate at which each case is selected.
    selected : ndarray of bool
        Where ``qvalue <= fdr``, unless the list is `withheld`. By default it allows for inflation;
        after a permutation test it is `bh_selected`.
    bh_selected : ndarray of bool
        The Benjamini-Hochberg list under N(0, 1), which most tools give. It is empty unless the
        answer is yes.
    n_bh_selected : int
        How many that is.
    bh_thresholds : tuple of float
        As `thresholds`, for that list.
    within_bh : bool
        Whether `selected` is held inside that list, as the cautious list of correlated scores is.
    least_true : int or None
        After a permutation test: at least so many of the selected cases are real.
    rests_on_model : bool
        From that test; see `PermutationResult.least_true`.
    fdr, method, null, significance
        The settings in force; `null` is "given" for a pair of numbers.
    null_mean, null_sd : float
        The null that was used.
    gate_pvalue : float
        Simes's test under that null, with the scores' tails. It must reject for a list.
    thresholds : tuple of float
        Cases at or below the first, and at or above the second, are selected. May be infinite.
    n_selected : int
        How many that is.
    n_theoretical : int
        How many cases Benjamini-Hochberg selects under N(0, 1), whatever the answer.
    note : str
        Why the list is empty, or far from that count; otherwise "".
    withheld : str
        Why nothing is selected, whatever the q-values; otherwise "".
    scores : ZScores
        Those from which the list was made.
    """

    fdr: float
    method: str
    significance: float
    null: str
    null_mean: float
    null_sd: float
    gate_pvalue: float
    withheld: str
    thresholds: tuple[float, float]
    n_selected: int
    within_bh: bool
    bh_thresholds: tuple[float, float]
    n_bh_selected: int
    n_theoretical: int
    least_true: int | None
    rests_on_model: bool
    note: str
    scores: ZScores = field(repr=False)
    _null_shares: tuple[float, ...] = field(repr=False)  # those that the local fdr takes
    _slope: float | None = field(repr=False)  # these two are the test's, for `least_true`
    _test_significance: float | None = field(repr=False)

    # They take time and memory, and a long table's report reads none.
    _computed = ("local_fdr", "qvalue", "selected", "bh_qvalue", "bh_selected")

    @cached_property
    def local_fdr(self) -> Floats:
        return rates_of(self).local_fdr()

    @cached_property
    def qvalue(self) -> Floats:
        return rates_of(self).qvalues()

    @cached_property
    def selected(self) -> Array:
        return Cutoffs(*self.thresholds).selects(rates_of(self).scores.z)

    @cached_property
    def bh_selected(self) -> Array:
        return Cutoffs(*self.bh_thresholds).selects(self.scores.z)

    @property
    def has_places(self) -> bool:
        """Whether the cases are variants or voxels with known coordinates, as `regions` needs."""
        return self.scores.genome is not None or self.scores.voxels is not None

    @cached_property
    def bh_qvalue(self) -> Floats:
        """Each case's Benjamini-Hochberg adjusted p-value under N(0, 1)."""
        scores = self.scores
        return plain_bh(scores).qvalues(scores.z)

    def summary(self, *, cases: bool = True) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text. `cases` names the strongest."""
        lines = wording.summary(self)
        if cases and not np.isnan(self.scores.z).all():
            lines.append(("strongest", name_cases(self.scores, strongest(self.scores))))
        return lines

    def to_columns(self) -> dict[str, Any]:
        """The columns of `to_frame`, without pandas."""
        scores = self.scores
        labels = labels_of(scores)
        if isinstance(labels, Mapping):
            raise ValueError(
                "the identifiers of this long table were not kept; read it with ids=True"
            )
        columns = {
            "id": np.arange(len(scores)) if labels is None else labels,
            "z": scores.z,
            "local_fdr": self.local_fdr,
            "qvalue": self.qvalue,
            "selected": self.selected,
            "pvalue": standard_null(scores).pvalues(scores.z),
            "bh_qvalue": self.bh_qvalue,
            "bh_selected": self.bh_selected,
            **scores.statistics,
        }
        if scores.effect is not None:
            columns["effect"] = scores.effect
        if scores.genome is not None:
            columns |= scores.genome.to_columns()
        return {name: columns[name] for name in _RELEASED_COLUMNS if name in columns} | columns

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each case, indexed by the cases' labels.

        Its columns are those of ``--discoveries``: `id`, `z`, `local_fdr`, `qvalue`, `selected`,
        after a permutation test `fwer_pvalue`, then `pvalue` and `bh_qvalue`, both under N(0, 1),
        where they are known `effect`, `chromosome` and `position`, then `bh_selected`, and after a
        permutation test `mean`, `se` and `n`.
        """
        columns = self.to_columns()
        frame = as_frame(columns)
        index = columns["id"] if is_index(columns["id"]) else frame["id"].to_numpy()
        frame = frame.set_axis(index)
        # pandas cannot sort or merge by a name that is both the index's and a column's.
        return frame.rename_axis(None) if frame.index.name in columns else frame

    def __str__(self) -> str:
        return format_fields(f"Discoveries by {self.method}", self.summary())


def rates_of(found: Discoveries) -> Rates:
    null = Normal(found.null_mean, found.null_sd, found.scores.one_sided)
    return Rates(found.scores, null, found.null, found.method, found.within_bh, found._null_shares)
