"""Which cases carry the signal?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.alerts import ModelWarning, warn
from emtest._core.inputs import one_sample
from emtest._core.mixture import Mixture
from emtest._core.results import EMTestResult, Record
from emtest._core.settings import (
    DEFAULT_ALPHAS,
    DEFAULT_K,
    check_choice,
    check_null,
    check_proportion,
)
from emtest._core.text import format_fields, format_pvalue
from emtest._core.types import Array, Floats
from emtest.analysis._zscores.checks.diagnose import carried_findings, shape_findings
from emtest.analysis._zscores.checks.findings import Spoils, spoils
from emtest.analysis._zscores.lists import rates
from emtest.analysis._zscores.lists.null import Normal, nulls_for
from emtest.analysis._zscores.mixture_fit import fit_mixture
from emtest.analysis._zscores.ranked import Ranked
from emtest.fast import em_test

Null: TypeAlias = Literal["cautious", "fitted", "theoretical"] | tuple[float, float]

# With fewer scores, a width that rests on the fit let the rate pass 1.2 times its target.
_FEWEST_FOR_A_FIT = 1000
_NEAR_STANDARD = 1.15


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
        Simes's test under that null.
    thresholds : tuple of float
        Cases at or below the first, and at or above the second, are selected. May be infinite.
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
    n_theoretical: int = 0
    note: str = ""

    def _null_name(self) -> str:
        return f"the {self.null} null {Normal(self.null_mean, self.null_sd)}"

    def __str__(self) -> str:
        fields = [
            ("selected", f"{self.selected.sum():,} of {self.selected.size:,}"),
            ("method", f"{self.method}, under {self._null_name()}"),
            ("compare", f"{self.n_theoretical:,} by Benjamini-Hochberg under N(0, 1)"),
        ]
        title = f"Discoveries at a false discovery rate of {self.fdr:g}"
        return format_fields(title, fields + [("note", self.note)] * bool(self.note))


class Request(NamedTuple):
    """The settings of a list, checked."""

    fdr: float = 0.1
    method: str = "local_fdr"
    null: Any = "cautious"
    significance: float = 0.05
    a_n: float | None = None
    fit: Mixture | None = None  # stands in for the converged fit, where that is never shown


def _explain(count: int, plain: int, mean: float, sd: float, method: str) -> str:
    """Why a list is far from that of plain Benjamini-Hochberg."""
    if abs(count - plain) <= max(2, 0.25 * max(count, plain)):
        return ""
    if count < plain and sd > 1:
        return (
            f"The counts differ because this null is {sd:.3g} times as wide as N(0, 1). Extra "
            "width can be correlation, confounding, or true effects in most cases, and the scores "
            "alone cannot tell which. If `emtest permute` finds signal, or you trust N(0, 1), "
            "choose the theoretical null (--null theoretical)."
        )
    if (mean, sd) != (0, 1):
        return f"The counts differ because this list rests on the null {Normal(mean, sd)}."
    if method == "bh":
        return ""
    return (
        "The counts differ because the local fdr estimates the share of null cases, and sets a "
        "threshold for each side; --fdr-method bh does neither."
    )


def _warn_if_unsteady(n: int, null: str, sd: float) -> None:
    rests_on_fit = null == "fitted" or (null == "cautious" and not 1 <= sd <= _NEAR_STANDARD)
    if rests_on_fit and n < _FEWEST_FOR_A_FIT:
        warn(
            f"the null's width, {sd:.3g}, is estimated from only {n} scores, so the false "
            "discovery rate may be above its target; give the null if you know it",
            ModelWarning,
        )


def list_cases(
    x: Floats, z: Ranked, em: EMTestResult, request: Request, withheld: str = ""
) -> Discoveries:
    """`discoveries` for a test that was run. `withheld` is a reason to select nothing."""
    nulls = nulls_for(z, request.null)
    null, (mean, sd) = request.null if isinstance(request.null, str) else "given", nulls[0]
    local = [rates.LocalRates(z, each) for each in nulls]
    methods: Any = (
        [rates.BenjaminiHochberg(z, n) for n in nulls] if request.method == "bh" else local
    )
    local_fdr = np.maximum.reduce([each.local_fdr(x) for each in local])
    qvalue = np.maximum.reduce([each.qvalues(x) for each in methods])
    local_fdr[np.isnan(x)] = qvalue[np.isnan(x)] = np.nan
    gate = max(z.log10_simes(each.sd, each.mean) for each in nulls)
    plain = sum(map(len, rates.BenjaminiHochberg(z, Normal()).cutoffs(request.fdr).tails(z)))
    share, reason = rates.null_share(z, nulls[0]), withheld
    if not reason and 10**gate > request.significance:
        reason = f"Simes's test finds no signal under this null (p = {format_pvalue(gate)})"
    selected = (qvalue <= request.fdr) & (not reason)
    chosen = x[selected]
    if chosen.size:
        _warn_if_unsteady(z.n, null, sd)
    explained = "" if withheld else _explain(chosen.size, plain, mean, sd, request.method)
    if reason:
        explained = f"Nothing is selected, as {reason}. {explained if sd != 1 else ''}".strip()
    return Discoveries(
        local_fdr,
        qvalue,
        selected,
        fit=request.fit or fit_mixture(x, a_n=request.a_n, nan_policy="omit"),
        pvalue=em.pvalue,
        signal=em.pvalue <= request.significance,
        fdr=request.fdr,
        method=request.method,
        null=null,
        null_mean=mean,
        null_sd=sd,
        null_share=share,
        gate_pvalue=10**gate,
        thresholds=(
            float(chosen.max(where=chosen < mean, initial=-math.inf)),
            float(chosen.min(where=chosen >= mean, initial=math.inf)),
        ),
        n_theoretical=plain,
        note=explained,
    )


def discoveries(
    z: ArrayLike,
    *,
    fdr: float = 0.1,
    null: Null = "cautious",
    method: Literal["local_fdr", "bh"] = "local_fdr",
    significance: float = 0.05,
    alphas: Sequence[float] = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> Discoveries:
    """Select the cases that stand out from the null, whatever the shape of the signal.

    Parameters
    ----------
    z : array_like
        One sample of z-scores.
    fdr : float
        The false discovery rate to aim for.
    null : {"cautious", "fitted", "theoretical"} or (mean, sd)
        "fitted" is a normal centred at 0, with its width estimated from the scores. "cautious"
        is the same, but never narrower than N(0, 1), which is "theoretical".
    method : {"local_fdr", "bh"}
        A case's q-value is the mean local fdr of the cases with one as small, or else the
        Benjamini-Hochberg adjustment of its two-sided p-value under the null.
    significance : float
        Nothing is selected unless Simes's test, under the same null, rejects at this level.
    alphas, k, a_n
        Settings of the EM-test, for the result's `pvalue` and `fit`.
    nan_policy : {"raise", "omit"}

    Warns
    -----
    ModelWarning
        If cases are selected though the rate may not hold: the input breaks the premises, or the
        null's width is estimated from fewer than 1,000 scores.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(0).rvs(2000, rng=1)
    >>> z[:100] += 5
    >>> found = emtest.discoveries(z, fdr=0.05)
    >>> bool(found.selected[:100].sum() > 90 and found.selected[100:].sum() < 12)
    True
    """
    fdr, level = check_proportion("fdr", fdr), check_proportion("significance", significance)
    check_choice("method", method, ("local_fdr", "bh"))
    request = Request(fdr, method, check_null(null), level, a_n)
    x = one_sample(z, nan_policy)
    ranked, em = Ranked.of(x), em_test(x, alphas=alphas, k=k, a_n=a_n, nan_policy="omit")
    found = list_cases(x, ranked, em, request)
    if found.selected.any():
        about_null = Ranked.of(x - found.null_mean) if found.null_mean else ranked
        for finding in carried_findings(z) + shape_findings(about_null):
            if spoils(finding) == Spoils.EVERYTHING:
                warn(f"the false discovery rate does not hold. {finding}", ModelWarning)
    return found
