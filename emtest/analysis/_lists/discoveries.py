"""Which cases carry the signal?"""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

from emtest._core.alerts import ModelWarning, warn
from emtest._core.settings import (
    DEFAULT_LEVEL,
    check_choice,
    check_option,
)
from emtest.analysis import _rule as rule
from emtest.analysis._advice import either
from emtest.analysis._answers.evidence import evidence
from emtest.analysis._answers.evidence_result import Answer, Evidence
from emtest.analysis._checks.score_shapes import shape_findings
from emtest.analysis._fdr.cutoffs import Cutoffs
from emtest.analysis._fdr.least_true import least_true
from emtest.analysis._fdr.null import Normal, null_for, standard_null, width_about
from emtest.analysis._fdr.rates import Rates, plain_bh
from emtest.analysis._fdr.simes import log10_simes
from emtest.analysis._lists import list_wording as wording
from emtest.analysis._lists.discoveries_result import Discoveries
from emtest.analysis._scores.ranked import Ranked
from emtest.analysis._scores.zscores import ZScores, deciding, ranked

Null: TypeAlias = Literal["cautious", "fitted", "theoretical"] | tuple[float, float]

# With fewer scores, a width that rests on the fit let the rate pass 1.2 times its target.
_FEWEST_FOR_A_FIT = 1000
_NEAR_STANDARD = 1.15  # up to this width, the cautious null's floor of 1 keeps the rate
_COLLAPSED = 0.85  # of the bulk's width; it takes about 15% of strong signal to give that


def _evidence_for_list(z: Any, null: Null | None, **settings: Any) -> Evidence:
    """The caller has seen no verdict, so an unreliable one becomes a warning."""
    result = evidence(z.compute() if hasattr(z, "dask") else z, **settings)
    if result.verdict != "unreliable":
        return result
    if isinstance(null, tuple) and null[0]:
        # The checks assumed a mean of 0, and the caller knows better.
        scores = result.scores
        about_null = shape_findings(Ranked(ranked(scores).values - null[0]))
        if not rule.voids_every_test([*scores.findings, *about_null]):
            return replace(result, withheld=rule.withheld_by_scores(scores, is_reliable=True))
    warn(f"nothing is selected. {result.conclusion}", ModelWarning)
    return result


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


def _warn_if_collapsed(scores: ZScores, null_name: str, null: Normal) -> None:
    """From scores alone, much signal cannot be told from correlated noise."""
    if null_name != "cautious" or scores.dependence != "unknown":
        return
    bulk = width_about(ranked(scores), null.mean)
    if null.sd < _COLLAPSED * bulk:
        correlated, independent = (
            either(f'evidence(z, dependence="{kind}")', f"--dependence {kind}")
            for kind in ("correlated", "independent")
        )
        warn(
            f"the null has the width {null.sd:.3g}, and the bulk of the scores {bulk:.3g}. That is "
            "much signal if they are independent, but correlated noise gives it too, and the list "
            f"is then false. Say which, with {correlated} or {independent}",
            ModelWarning,
        )


class _Choices(NamedTuple):
    """As the user gave them. None leaves the choice to the answer."""

    fdr: float
    null: Null | None
    method: str | None
    significance: float | None


def _null(listable: ZScores, choice: Null | str) -> tuple[Normal, str]:
    if isinstance(choice, tuple):
        return Normal(*choice, listable.one_sided), "given"
    return null_for(listable, choice), choice


def _list(answer: Answer, choices: _Choices) -> Discoveries:
    scores = answer.scores
    listable = deciding(scores) or scores
    z = ranked(listable)
    defaults = answer._list_defaults()
    level = choices.significance or answer.significance

    # The plain list.
    log10_standard = log10_simes(z, tails=scores.tails, one_sided=scores.one_sided)
    standard_rejects = 10**log10_standard <= level
    bh_withheld = answer.withheld or rule.withheld_unless_yes(
        answer.verdict, answer.condition, standard_rejects
    )
    unconditional = plain_bh(scores).cutoffs(choices.fdr).tightened(ranked(scores))
    bh_cutoffs = Cutoffs() if bh_withheld else unconditional

    # The list under the chosen null.
    null, null_name = _null(listable, choices.null or defaults.null)
    method = choices.method or (defaults.method if null_name == defaults.null else "local_fdr")
    within_bh = null_name == "cautious" and scores.dependence == "correlated"
    rates = Rates(scores, null, null_name, method, within_bh)
    log10_gate = rates.log10_simes()
    is_default = (null_name, method, level) == (defaults.null, defaults.method, answer.significance)
    is_plain = is_default and method == "bh"
    by_null = rule.withheld_by_null(log10_gate, level)
    withheld = rule.withheld_selected(answer.withheld, bh_withheld, by_null, is_plain, within_bh)
    cutoffs = Cutoffs() if withheld else rates.cutoffs(choices.fdr).tightened(z)
    n_selected = cutoffs.count_in(z)
    if n_selected:
        _warn_if_unsteady(z.n, null_name, null.sd)
        _warn_if_collapsed(listable, null_name, null)

    n_true = None
    if defaults.simes_slope is not None:
        pvalues = standard_null(scores).pvalues(z.values[cutoffs.selects(z.values)])
        n_true = least_true(pvalues, defaults.simes_slope)

    build = partial(
        Discoveries,
        fdr=choices.fdr,
        method=method,
        null=null_name,
        null_mean=null.mean,
        null_sd=null.sd,
        _null_shares=rates.shares,
        gate_pvalue=10**log10_gate,
        thresholds=(cutoffs.low, cutoffs.high),
        n_theoretical=unconditional.count_in(ranked(scores)),
        n_selected=n_selected,
        withheld=withheld,
        n_bh_selected=bh_cutoffs.count_in(ranked(scores)),
        bh_thresholds=(bh_cutoffs.low, bh_cutoffs.high),
        within_bh=within_bh,
        significance=level,
        _test_significance=answer.significance,
        least_true=n_true,
        _slope=defaults.simes_slope,
        rests_on_model=defaults.rests_on_model,
        scores=scores,
    )
    if answer.withheld:
        return build(note=f"Nothing is selected, as {answer.withheld}.")
    return build(note=wording.note(build(note=""), standard_rejects))


def discoveries(
    z: Any,
    *,
    fdr: float = 0.1,
    null: Null | None = None,
    method: Literal["local_fdr", "bh"] | None = None,
    significance: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> Discoveries:
    """List the cases that stand out from the null, in two ways.

    `bh_selected` is the Benjamini-Hochberg list under N(0, 1), for a randomised or well-adjusted
    study. `selected` allows for a null that is wider, as under confounding. After a permutation
    test the two are the same, unless `null`, `method` or `significance` is changed.

    Parameters
    ----------
    z : array_like, ZScores, Evidence or PermutationResult
        One sample of z-scores, or a test of it. Nothing is selected if the input is unreliable, nor
        after a permutation test that did not answer yes.
    fdr : float
        The false discovery rate to aim for.
    null : {"cautious", "fitted", "theoretical"} or (mean, sd), optional
        "fitted" is a normal estimated from the scores. "cautious" is the same, but never narrower
        than N(0, 1), which is "theoretical". For correlated scores it is never narrower than their
        bulk either, and its list lies inside `bh_selected`. The default is "cautious", and
        "theoretical" for a `PermutationResult`.
    method : {"local_fdr", "bh"}, optional
        A case's q-value is the mean local fdr of the cases with one as small, or else the
        Benjamini-Hochberg adjustment of its two-sided p-value under the null. The default is
        "local_fdr", and "bh" for a `PermutationResult` under the theoretical null.
    significance : float, optional
        Nothing is selected unless Simes's test, under the same null, rejects at this level. The
        default is 0.05, and for a result its own.
    nan_policy : {"raise", "omit"}
        Whether NaN is an error, or is left out.

    Returns
    -------
    Discoveries
        Both lists, and each case's q-value. `to_frame()` gives them as a table.

    Warns
    -----
    ModelWarning
        If plain scores are unreliable. Also if the rate may not hold, as the null's width is
        estimated from fewer than 1,000 scores, or is far below that of scores of unknown
        dependence.

    See Also
    --------
    evidence, permutation_test : Whether there is any signal.
    regions : The loci or clusters of a list.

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
    if method is not None:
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
            nan_policy=nan_policy,
        )
    return _list(answer, _Choices(fdr, null, method, significance))


def as_discoveries(found: Any) -> Discoveries:
    """A list as it is, or else the default list of anything that `discoveries` takes."""
    return found if isinstance(found, Discoveries) else discoveries(found)
