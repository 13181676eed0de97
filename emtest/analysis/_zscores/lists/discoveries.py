"""Which cases carry the signal?"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias

from emtest._core.alerts import ModelWarning, warn
from emtest._core.settings import (
    DEFAULT_ALPHAS,
    DEFAULT_K,
    DEFAULT_LEVEL,
    check_choice,
    check_option,
)
from emtest.analysis._zscores.checks.shape import shape_findings
from emtest.analysis._zscores.lists.cutoffs import Cutoffs
from emtest.analysis._zscores.lists.local_fdr import null_share
from emtest.analysis._zscores.lists.null import STANDARD, Normal, null_for
from emtest.analysis._zscores.lists.rates import BenjaminiHochberg, Rates
from emtest.analysis._zscores.lists.result import Discoveries
from emtest.analysis._zscores.ranked import Ranked
from emtest.analysis._zscores.scores import deciding, ranked
from emtest.analysis._zscores.simes import log10_simes
from emtest.analysis._zscores.verdict import rule
from emtest.analysis._zscores.verdict.evidence import evidence
from emtest.analysis._zscores.verdict.result import Answer, Evidence, scores_of

Null: TypeAlias = Literal["cautious", "fitted", "theoretical"] | tuple[float, float]

# With fewer scores, a width that rests on the fit let the rate pass 1.2 times its target.
_FEWEST_FOR_A_FIT = 1000
_NEAR_STANDARD = 1.15  # up to this width, the cautious null's floor of 1 keeps the rate


def _evidence_for_list(z: Any, null: Null | None, **settings: Any) -> Evidence:
    """The caller has seen no verdict, so an unreliable one becomes a warning."""
    result = evidence(z.compute() if hasattr(z, "dask") else z, **settings)
    if result.verdict != "unreliable":
        return result
    if isinstance(null, tuple) and null[0]:
        # The checks assumed a mean of 0, and the caller knows better.
        scores = scores_of(result)
        about_null = shape_findings(Ranked(ranked(scores).values - null[0]))
        if not rule.voids_every_test([*scores.findings, *about_null]):
            return replace(result, withheld=rule.withheld_by_scores(scores, is_reliable=True))
    warn(f"nothing is selected. {result.conclusion}", ModelWarning)
    return result


def _advice(found: Discoveries, answer: Answer, level: float) -> str:
    """Why a list is empty, or far from the plain one."""
    if answer.withheld:
        return f"Nothing is selected, as {answer.withheld}."
    count = found.n_selected
    plain = found.n_theoretical or 0
    scores = deciding(scores_of(found))
    assert scores is not None
    standard_rejects = 10 ** log10_simes(ranked(scores), tails=scores.tails) <= level
    if standard_rejects and found.null_sd > 1 and plain > (1.33 * count + 2 if count else 0):
        wider = f"This null is {found.null_sd:.3g} times as wide as N(0, 1)"
        if count:
            return f"{wider}, from confounding or from true effects in most cases."
        return (
            f"{wider}, as true effects in most cases make it. If the design is sound, the longer "
            "list is the one to use: bh_qvalue in the table, or --null theoretical --fdr-method bh."
        )
    if found.withheld:
        return f"Nothing is selected, as {found.withheld}." if plain else ""
    if abs(count - plain) <= max(2, 0.25 * max(count, plain)):
        return ""
    null = Normal(found.null_mean, found.null_sd)
    if null != STANDARD:
        return f"The counts differ because this list rests on the null {null}."
    if found.method == "bh":
        return ""
    return "The local fdr estimates the share of null cases, and sets a threshold for each side."


def _warn_if_unsteady(n: int, null_name: str, sd: float) -> None:
    rests_on_fit = null_name == "fitted"
    if null_name == "cautious":
        rests_on_fit = not 1 <= sd <= _NEAR_STANDARD
    if rests_on_fit and n < _FEWEST_FOR_A_FIT:
        warn(
            f"the null's width, {sd:.3g}, is estimated from only {n} scores, so the false "
            "discovery rate may be above its target; give the null if you know it",
            ModelWarning,
        )


def _list(
    answer: Answer, fdr: float, choice: Null | None, method: str, level: float
) -> Discoveries:
    scores = scores_of(answer)
    listable = deciding(scores) or scores
    z = ranked(listable)
    defaults = answer._list_defaults()
    if isinstance(choice, tuple):
        null_name = "given"
        null = Normal(*choice)
    else:
        null_name = choice or defaults.null
        null = null_for(z, null_name, scores.signed)

    rates = Rates(scores, null, null_name, method)
    log10_gate = rates.log10_simes()
    withheld = answer.withheld or rule.withheld_by_null(log10_gate, level)
    cutoffs = Cutoffs() if withheld else rates.cutoffs(fdr).tightened(z)
    n_selected = cutoffs.count_in(z)
    if n_selected:
        _warn_if_unsteady(z.n, null_name, null.sd)
    plain = BenjaminiHochberg(ranked(scores), STANDARD).cutoffs(fdr)

    on_demand: Any = None
    fields: dict[str, Any] = {
        "local_fdr": on_demand,
        "qvalue": on_demand,
        "selected": on_demand,
        "fit": on_demand,
        "pvalue": defaults.em_pvalue,
        "signal": defaults.em_pvalue <= level,
        "fdr": fdr,
        "method": method,
        "null": null_name,
        "null_mean": null.mean,
        "null_sd": null.sd,
        "null_share": null_share(listable, null),
        "gate_pvalue": 10**log10_gate,
        "thresholds": tuple(cutoffs),
        "n_theoretical": plain.count_in(ranked(scores)),
        "n_selected": n_selected,
        "a_n": defaults.a_n,
        "withheld": withheld,
        "scores": scores,
    }
    return Discoveries(**fields, note=_advice(Discoveries(**fields), answer, level))


def discoveries(
    z: Any,
    *,
    fdr: float = 0.1,
    null: Null | None = None,
    method: Literal["local_fdr", "bh"] = "local_fdr",
    significance: float | None = None,
    alphas: Sequence[float] = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> Discoveries:
    """Select the cases that stand out from the null, whatever the shape of the signal.

    Parameters
    ----------
    z : array_like, ZScores, Evidence or PermutationResult
        One sample of z-scores, or a test of it. Nothing is selected if the input is unreliable, nor
        after a permutation test that did not answer yes.
    fdr : float
        The false discovery rate to aim for.
    null : {"cautious", "fitted", "theoretical"} or (mean, sd), optional
        "fitted" is a normal estimated from the scores. "cautious" is the same, but never narrower
        than N(0, 1), which is "theoretical". The default is "cautious", and "theoretical" for a
        `PermutationResult`.
    method : {"local_fdr", "bh"}
        A case's q-value is the mean local fdr of the cases with one as small, or else the
        Benjamini-Hochberg adjustment of its two-sided p-value under the null.
    significance : float, optional
        Nothing is selected unless Simes's test, under the same null, rejects at this level. The
        default is 0.05, and for a result its own.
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
    if null is not None:
        null = check_option("null", null)
    if significance is not None:
        significance = check_option("significance", significance)

    if isinstance(z, Answer):
        answer = z
    else:
        answer = _evidence_for_list(
            z,
            null,
            significance=significance or DEFAULT_LEVEL,
            alphas=alphas,
            k=k,
            a_n=a_n,
            nan_policy=nan_policy,
        )
    return _list(answer, fdr, null, method, significance or answer.significance)


def as_discoveries(found: Any) -> Discoveries:
    """A list as it is, or else the default list of anything that `discoveries` takes."""
    return found if isinstance(found, Discoveries) else discoveries(found)
