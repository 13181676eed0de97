"""What `discoveries` returns: the list, its report and its table."""

import math
from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from emtest._core.mixture import Mixture
from emtest._core.settings import DEFAULT_LEVEL
from emtest._core.stored import public
from emtest._core.text import format_fields
from emtest._core.types import Array, Floats
from emtest.analysis._answers.evidence_result import ResultWithScores, scores_of
from emtest.analysis._answers.mixture_fit import converged_mixture
from emtest.analysis._discoveries import list_wording as wording
from emtest.analysis._fdr.cutoffs import Cutoffs
from emtest.analysis._fdr.null import Normal, standard_null
from emtest.analysis._fdr.rates import Rates, plain_bh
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


class _ComputedIfNone:
    """A field that may be given as None, and is then computed when it is first read."""

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self._compute = compute
        self._name = compute.__name__

    def __get__(self, result: Any, owner: type) -> Any:
        if result is None:
            return self
        if vars(result).get(self._name) is None:
            vars(result)[self._name] = self._compute(result)
        return vars(result)[self._name]

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)[self._name] = value


class _OnDemand(ResultWithScores):
    """The fields of `Discoveries` that take time or memory. A long table's report reads none."""

    @_ComputedIfNone
    def local_fdr(self: Any) -> Floats:
        return rates_of(self).local_fdr()

    @_ComputedIfNone
    def qvalue(self: Any) -> Floats:
        return rates_of(self).qvalues()

    @_ComputedIfNone
    def selected(self: Any) -> Array:
        return Cutoffs(*self.thresholds).selects(rates_of(self).scores.z)

    @_ComputedIfNone
    def bh_selected(self: Any) -> Array | None:
        if self.n_bh_selected is None:
            return None
        return Cutoffs(*self.bh_thresholds).selects(scores_of(self).z)

    @_ComputedIfNone
    def fit(self: Any) -> Mixture:
        return converged_mixture(scores_of(self).z, self.a_n)


@public("emtest")
@dataclass(frozen=True, eq=False)
class Discoveries(_OnDemand):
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
        answer is yes. It is None, as is its count, in a result that an earlier release stored.
    n_bh_selected : int
        How many that is.
    bh_thresholds : tuple of float
        As `thresholds`, for that list.
    within_bh : bool
        Whether `selected` is held inside that list, as the cautious list of correlated scores is.
    least_true : int or None
        After a permutation test: at least so many of the selected cases are real.
    simes_slope : float or None
    rests_on_model : bool
        From that test; see `PermutationResult.least_true`.
    fit : Mixture
        From `fit_mixture`. It describes the sample, and the list does not rest on it.
    pvalue : float
        The EM-test's.
    signal : bool
        Whether that p-value is at most the significance level.
    fdr, method, null, a_n, significance
        The settings in force; `null` is "given" for a pair of numbers.
    null_mean, null_sd, null_share : float
        The null that was used, and the estimated share of cases that follow it.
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

    local_fdr: Floats = field(repr=False)
    qvalue: Floats = field(repr=False)
    selected: Array = field(repr=False)
    fit: Mixture = field()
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
    a_n: float | None = None
    withheld: str = ""
    # A plain default would become an attribute of the class, and hide the property.
    bh_selected: Any = field(repr=False, default_factory=lambda: None)
    n_bh_selected: int | None = None
    bh_thresholds: tuple[float, float] = (-math.inf, math.inf)
    within_bh: bool = False
    significance: float = DEFAULT_LEVEL
    least_true: int | None = None
    simes_slope: float | None = None
    rests_on_model: bool = False
    scores: InitVar[ZScores | None] = None
    _test_significance: float | None = field(default=None, repr=False)  # for `least_true`

    @property
    def has_places(self) -> bool:
        """Whether the cases are variants or voxels with known coordinates, as `regions` needs."""
        if self.scores is None:
            return False
        return self.scores.genome is not None or self.scores.voxels is not None

    @cached_property
    def bh_qvalue(self) -> Floats:
        """Each case's Benjamini-Hochberg adjusted p-value under N(0, 1)."""
        scores = scores_of(self)
        return plain_bh(scores).qvalues(scores.z)

    def summary(self, *, cases: bool = True) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text. `cases` names the strongest."""
        lines = wording.summary(self)
        if cases and self.scores is not None:
            lines.append(("strongest", name_cases(self.scores, strongest(self.scores))))
        return lines

    def to_columns(self) -> dict[str, Any]:
        """The columns of `to_frame`, without pandas."""
        scores = scores_of(self)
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
            **scores.statistics,
        }
        if self.bh_selected is not None:
            columns["bh_selected"] = self.bh_selected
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
    null = Normal(found.null_mean, found.null_sd, scores_of(found).one_sided)
    return Rates(scores_of(found), null, found.null, found.method, found.within_bh)
