"""Which cases carry the signal?"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, TypeAlias

from emtest._core.alerts import ModelWarning, warn
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, check_choice, check_option
from emtest._core.text import format_pvalue
from emtest.analysis._zscores.checks.findings import Invalidates, joined, worst
from emtest.analysis._zscores.checks.shape import shape_findings
from emtest.analysis._zscores.lists.null import Normal, nulls_for
from emtest.analysis._zscores.lists.rates import Cutoffs, null_share
from emtest.analysis._zscores.lists.result import Discoveries
from emtest.analysis._zscores.lists.selection import Selection
from emtest.analysis._zscores.mixture_fit import fit_mixture
from emtest.analysis._zscores.ranked import Ranked
from emtest.analysis._zscores.sample import Tested
from emtest.analysis._zscores.verdict.evidence import Evidence, evidence

Null: TypeAlias = Literal["cautious", "fitted", "theoretical"] | tuple[float, float]

# With fewer scores, a width that rests on the fit let the rate pass 1.2 times its target.
_FEWEST_FOR_A_FIT = 1000
_NEAR_STANDARD = 1.15


# The defaults for plain scores. Their types tell them from the same values given for a result.
_CAUTIOUS: Any = type("Default", (str,), {})("cautious")
_LEVEL: Any = type("Default", (float,), {})(0.05)


def _tested_scores(z: Any, null: Any, **settings: Any) -> Tested:
    """The caller has seen no verdict, so an unreliable one becomes a warning."""
    result = evidence(z.compute() if hasattr(z, "dask") else z, **settings)
    tested = result._tested
    assert tested is not None
    if tested.withheld and isinstance(null, tuple) and null[0]:  # the checks assume a mean of 0
        about_null = shape_findings(Ranked(tested.sample.ranked.values - null[0]))
        if not worst(joined(tested.sample.facts.findings, about_null), Invalidates.EVERYTHING):
            return tested._replace(withheld="")
    if tested.withheld:
        warn(f"nothing is selected. {result.conclusion}", ModelWarning)
    return tested


def _advice(tested: Tested, count: int, plain: int, null: Normal, method: str, gate: str) -> str:
    """Why a list is empty, or far from the plain one."""
    if tested.withheld:
        return f"Nothing is selected, as {tested.withheld}."
    standard = tested.theoretical_pvalue <= tested.significance
    if standard and null.sd > 1 and plain > (1.33 * count + 2 if count else 0):
        wider = f"This null is {null.sd:.3g} times as wide as N(0, 1)"
        if count:
            return f"{wider}, from confounding or from true effects in most cases."
        return (
            f"{wider}, as true effects in most cases make it. If the design is sound, the longer "
            "list is the one to use: bh_qvalue in the table, or --null theoretical --fdr-method bh."
        )
    if gate:
        return f"Nothing is selected, as {gate}." if plain else ""
    if abs(count - plain) <= max(2, 0.25 * max(count, plain)):
        return ""
    if null != Normal():
        return f"The counts differ because this list rests on the null {null}."
    if method == "bh":
        return ""
    return "The local fdr estimates the share of null cases, and sets a threshold for each side."


def _warn_if_unsteady(n: int, null: str, sd: float) -> None:
    rests_on_fit = null == "fitted" or (null == "cautious" and not 1 <= sd <= _NEAR_STANDARD)
    if rests_on_fit and n < _FEWEST_FOR_A_FIT:
        warn(
            f"the null's width, {sd:.3g}, is estimated from only {n} scores, so the false "
            "discovery rate may be above its target; give the null if you know it",
            ModelWarning,
        )


def _list(tested: Tested, fdr: float, choice: Any, method: str) -> Discoveries:
    whole, level = tested.sample, tested.significance
    sample = whole.deciding or whole
    if whole.deciding is None:
        tested = tested._replace(withheld=tested.withheld or "nearly every variant is rare")
    z, name = sample.ranked, str(choice) if isinstance(choice, str) else "given"
    null, *_ = nulls = nulls_for(z, choice, sample.facts.signed)
    selection = Selection(sample, nulls, method, whole.facts.rare)
    plain = Selection(whole, [Normal()], "bh")
    gate, shut = selection.log10_gate(), ""
    if 10**gate > level:
        shut = f"Simes's test finds no signal under this null (p = {format_pvalue(gate)})"
    cutoffs = Cutoffs() if shut or tested.withheld else selection.cutoffs(fdr)
    low, high = cutoffs.tails(z)
    count, n_plain = low.size + high.size, sum(map(len, plain.cutoffs(fdr).tails(whole.ranked)))
    if count:
        _warn_if_unsteady(z.n, name, null.sd)
    later: Any = partial
    return Discoveries(
        later(selection.local_fdr),
        later(selection.qvalues),
        later(cutoffs.selects, sample.x),
        fit=later(fit_mixture, whole.x, a_n=tested.a_n, nan_policy="omit"),
        pvalue=tested.em_pvalue,
        signal=tested.em_pvalue <= level,
        fdr=fdr,
        method=method,
        null=name,
        null_mean=null.mean,
        null_sd=null.sd,
        null_share=null_share(z, null, sample.facts),
        gate_pvalue=10**gate,
        thresholds=(float(low[-1:].max(initial=-math.inf)), float(high[:1].min(initial=math.inf))),
        n_theoretical=n_plain,
        note=_advice(tested, count, n_plain, null, method, shut),
        n_selected=count,
        _sample=whole,
        _selection=None if shut or tested.withheld else selection,
    )


def discoveries(
    z: Any,
    *,
    fdr: float = 0.1,
    null: Null | None = _CAUTIOUS,
    method: Literal["local_fdr", "bh"] = "local_fdr",
    significance: float = _LEVEL,
    alphas: Sequence[float] = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> Discoveries:
    """Select the cases that stand out from the null, whatever the shape of the signal.

    Parameters
    ----------
    z : array_like, emtest.io.ZScores, Evidence or PermutationResult
        One sample of z-scores, or a test of it. Nothing is selected if the input is unreliable, nor
        after a permutation test that did not answer yes.
    fdr : float
        The false discovery rate to aim for.
    null : {"cautious", "fitted", "theoretical"} or (mean, sd)
        "fitted" is a normal estimated from the scores. "cautious" is the same, but never narrower
        than N(0, 1), which is "theoretical". That is the default for a `PermutationResult`.
    method : {"local_fdr", "bh"}
        A case's q-value is the mean local fdr of the cases with one as small, or else the
        Benjamini-Hochberg adjustment of its two-sided p-value under the null.
    significance : float
        Nothing is selected unless Simes's test, under the same null, rejects at this level. The
        default for a result is its own.
    alphas, k, a_n
        Settings of the EM-test, for the list's `pvalue` and `fit`. A result brings its own.
    nan_policy : {"raise", "omit"}

    Warns
    -----
    ModelWarning
        If plain scores are unreliable. Also if the rate may not hold, as the null's width is
        estimated from fewer than 1,000 scores.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(0).rvs(2000, rng=1)
    >>> z[:100] += 5
    >>> found = emtest.discoveries(z, fdr=0.05)
    >>> bool(found.selected[:100].sum() > 90 and found.selected[100:].sum() < 12)
    True
    """
    fdr = check_option("fdr", fdr)
    check_choice("method", method, ("local_fdr", "bh"))
    choice = None if null is None or null is _CAUTIOUS else check_option("null", null)
    settings = {"significance": significance, "alphas": alphas, "k": k, "a_n": a_n}
    if not isinstance(tested := getattr(z, "_tested", None), Tested):
        if isinstance(z, Evidence):
            raise ValueError("this result holds no scores; pass the scores themselves")
        tested = _tested_scores(z, choice, nan_policy=nan_policy, **settings)
    if significance is not _LEVEL:
        tested = tested._replace(significance=check_option("significance", significance))
    return _list(tested, fdr, choice or tested.null, method)
