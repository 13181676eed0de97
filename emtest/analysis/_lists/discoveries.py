"""Which cases carry the signal?"""

from typing import Any, Literal

from emtest._core.alerts import ModelWarning, warn
from emtest._core.results import EMTestResult
from emtest._core.settings import DEFAULT_LEVEL, check_choice, check_option
from emtest.analysis._answers.evidence import evidence, weigh
from emtest.analysis._answers.results import Answer, Evidence, PermutationResult
from emtest.analysis._fdr.null import Null, null_for
from emtest.analysis._fdr.rates import Rates
from emtest.analysis._lists.discoveries_result import Discoveries
from emtest.analysis._scores.zscores import deciding


def _answer(z: Any, null: Null | None, level: float | None, nan_policy: Any) -> Answer:
    """Under the list's own null and level, as an analysis has one of each."""
    if isinstance(z, PermutationResult):
        return z
    if not isinstance(z, Evidence):
        values = z.compute() if hasattr(z, "dask") else z
        found = evidence(
            values, significance=level or DEFAULT_LEVEL, null=null, nan_policy=nan_policy
        )
    elif null in (None, z.null) and level in (None, z.significance):
        return z
    else:
        accepted = [each.code for each in z.findings if each.accepted]
        names = ("alphas", "k", "a_n") if isinstance(z.em, EMTestResult) else ()
        settings = {name: getattr(z.em, name) for name in names}
        found = weigh(z.scores, null or z.null, level or z.significance, accepted, **settings)
    if found.fault:  # the caller has not seen this verdict
        warn(f"nothing is selected. {found.conclusion}", ModelWarning)
    return found


def _withheld(answer: Answer, level: float) -> str:
    if isinstance(answer, PermutationResult) and answer.signal:
        by_shuffles = answer.overall_pvalue if answer.route == "shuffles" else 0.0
        by_model = answer.model_pvalue * (2 if answer.route == "model" else 1)
        if level < answer.significance and (by_shuffles > level or by_model > level):
            return "the answer is not yes at that level"
    if answer.signal and deciding(answer.scores) is None:
        return "nearly every variant is rare"
    return answer.withheld


def discoveries(
    z: Any,
    *,
    fdr: float = 0.1,
    null: Null | None = None,
    method: Literal["local_fdr", "bh"] | None = None,
    significance: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> Discoveries:
    """List the cases that stand out from the null. The list is empty unless the answer is yes.

    Parameters
    ----------
    z : array_like, ZScores, Evidence or PermutationResult
        A test, or one sample of z-scores, which is then given to `evidence`.
    fdr : float
        The false discovery rate to aim for.
    null : {"theoretical", "cautious", "fitted"} or (mean, sd), optional
        As in `evidence`, whose answer then follows it too. The default is the test's own.
    method : {"bh", "local_fdr"}, optional
        A case's q-value is the Benjamini-Hochberg adjustment of its p-value under the null, or the
        mean local fdr of the cases with one as small. The default is "bh" for the theoretical null.
    significance : float, optional
        The level of the answer. The default is 0.05, and for a test its own.
    nan_policy : {"raise", "omit"}
        Whether NaN is an error, or is left out.

    Returns
    -------
    Discoveries
        `selected` is the list. `to_frame()` gives it as a table, with each case's q-value.

    Warns
    -----
    ModelWarning
        If the scores, which you had not tested, are unreliable.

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
    answer = _answer(z, null, significance, nan_policy)
    scores = answer.scores
    level = significance or answer.significance
    null = null or answer.null
    name = null if isinstance(null, str) else "given"
    method = method or ("bh" if name == "theoretical" else "local_fdr")
    normal = null_for(deciding(scores) or scores, null)
    within_bh = name == "cautious" and scores.dependence != "independent" and normal.sd >= 1
    withheld = _withheld(answer, level)
    is_yes = not withheld
    # Only Benjamini-Hochberg's list is seldom false where the signal is too weak to list.
    needs_a_gate = is_yes and (name, method) != ("theoretical", "bh")
    if needs_a_gate and 10 ** Rates(scores, normal, name, method, within_bh).log10_simes() > level:
        withheld = "no single case stands out from the null"
    slope = answer.shuffles["slope"] * is_yes if isinstance(answer, PermutationResult) else None
    basis = {"is_yes": is_yes, "has_rates": not withheld, "slope": slope}
    return Discoveries(
        fdr=fdr,
        method=method,
        null=name,
        null_mean=normal.mean,
        null_sd=normal.sd,
        significance=level,
        withheld=withheld,
        scores=scores,
        _basis=basis | {"heavy": normal.heavy, "within_bh": within_bh, "shares": ()},
    )


def as_discoveries(found: Any) -> Discoveries:
    """A list as it is, or else the default list of anything that `discoveries` takes."""
    return found if isinstance(found, Discoveries) else discoveries(found)
