"""Which cases carry the signal?"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emtest._core.alerts import ModelWarning, warn
from emtest._core.inputs import one_sample
from emtest._core.mixture import Mixture
from emtest._core.results import Record, warn_if_unconverged
from emtest._core.settings import (
    DEFAULT_ALPHAS,
    DEFAULT_K,
    check_choice,
    check_positive,
    check_proportion,
)
from emtest._core.text import format_fields
from emtest._core.types import Array, Floats
from emtest.fast import em_test
from emtest.fast._em import converged_fit

_LARGEST_SIGNAL_SHARE = 0.25
_CHUNK = 1 << 18


@dataclass(frozen=True, eq=False)
class Discoveries(Record):
    """The outcome of `discoveries`. The arrays are in input order, with NaN for missing scores.

    Attributes
    ----------
    local_fdr : ndarray
        The probability, under `fit`, that each case is null.
    qvalue : ndarray
        The smallest false discovery rate at which each case is selected.
    selected : ndarray of bool
        Where ``qvalue <= fdr``; nowhere if the EM-test found no signal.
    fit : Mixture
        From `fit_mixture`.
    pvalue : float
        The EM-test's.
    signal : bool
        Whether that p-value is at most the significance level.
    fdr, method
        The settings in force.
    """

    local_fdr: Floats = field(repr=False)
    qvalue: Floats = field(repr=False)
    selected: Array = field(repr=False)
    fit: Mixture
    pvalue: float
    signal: bool
    fdr: float
    method: str

    def __str__(self) -> str:
        reason = "" if self.signal else f" (no signal: the EM-test gives p = {self.pvalue:.3g})"
        return format_fields(
            f"Discoveries at a false discovery rate of {self.fdr:g}",
            [
                ("selected", f"{self.selected.sum():,} of {self.selected.size:,}{reason}"),
                ("method", self.method),
                ("fit", self.fit),
            ],
        )


def fit_mixture(
    z: ArrayLike, *, a_n: float | None = None, nan_policy: Literal["raise", "omit"] = "raise"
) -> Mixture:
    """The converged global maximum of the penalised likelihood pl_n, with α at most ½.

    The EM-test's own fit stops after k steps, with α still near its start. The bound on α keeps
    the null as the larger component: without it, the penalty log α would swap the two. If they
    have swapped even so (α = ½, and the second is the higher at 0), the result is the maximum
    that lies where they are swapped back, if there is one.

    Parameters
    ----------
    z : array_like
        One sample of z-scores.
    a_n : float, optional
        Weight of the variance penalty, as in `em_test`.
    nan_policy : {"raise", "omit"}

    Examples
    --------
    >>> import emtest
    >>> fit = emtest.fit_mixture(emtest.Mixture(0.1, mu=3).rvs(100_000, rng=1))
    >>> round(fit.alpha, 2), round(fit.mu, 1)
    (0.1, 3.0)
    """
    weight = None if a_n is None else check_positive("a_n", a_n)
    fits = converged_fit(one_sample(z, nan_policy), weight, nan_policy)
    warn_if_unconverged(fits.converged)
    return Mixture._fitted(*fits.steps[0, 0, 0, :4].tolist())


def _mean_at_or_below(local_fdr: Floats) -> Floats:
    order = np.argsort(local_fdr)
    ascending = local_fdr[order]
    means = np.cumsum(ascending) / np.arange(1, order.size + 1)
    result = np.empty(order.size)
    result[order] = means[np.searchsorted(ascending, ascending, "right") - 1]  # ties go together
    return result


def discoveries(
    z: ArrayLike,
    *,
    fdr: float = 0.1,
    method: Literal["local_fdr", "bh"] = "local_fdr",
    significance: float = 0.05,
    alphas: Sequence[float] = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> Discoveries:
    """Select the cases that carry the signal, under the fit of `fit_mixture`.

    Parameters
    ----------
    z : array_like
        One sample of independent z-scores.
    fdr : float
        The false discovery rate to aim for.
    method : {"local_fdr", "bh"}
        A case's q-value is the mean local fdr of the cases with one as small, or else the
        Benjamini-Hochberg adjustment of its two-sided p-value under the fitted null N(0, σ₁²).
    significance : float
        Nothing is selected unless the EM-test rejects at this level.
    alphas, k, a_n
        Settings of the EM-test; the fit uses `a_n` too.
    nan_policy : {"raise", "omit"}

    Warns
    -----
    ModelWarning
        If the fitted α passes 0.25. The second component is then no longer just the signal.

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
    x = one_sample(z, nan_policy)
    present = ~np.isnan(x)
    pvalue = em_test(x, alphas=alphas, k=k, a_n=a_n, nan_policy="omit").pvalue
    fit, signal = fit_mixture(x, a_n=a_n, nan_policy="omit"), pvalue <= level
    if fit.alpha > _LARGEST_SIGNAL_SHARE:
        meaning = (
            "the second component describes the shape of the bulk as much as any signal, and the "
            "false discovery rates may be far too low; compare with p-values under N(0, 1)"
            if signal
            else "the local fdr values mean little; the EM-test finds no signal, and nothing is "
            "selected"
        )
        warn(f"the fitted alpha is {fit.alpha:.2f}, above 0.25, so {meaning}", ModelWarning)

    local_fdr = np.concatenate([fit.local_fdr(x[i : i + _CHUNK]) for i in range(0, x.size, _CHUNK)])
    qvalue = np.full(x.size, np.nan)
    if method == "bh":
        from scipy.stats import false_discovery_control  # slow to import

        qvalue[present] = false_discovery_control(2 * special.ndtr(-abs(x[present]) / fit.sigma1))
    else:
        qvalue[present] = _mean_at_or_below(local_fdr[present])
    selected = (qvalue <= fdr) & signal
    return Discoveries(local_fdr, qvalue, selected, fit, pvalue, signal, fdr, method)
