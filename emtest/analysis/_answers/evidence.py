"""Run the tests and the checks on some scores, and apply the rule to their outcomes."""

import math
import warnings
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from emtest._core.alerts import SmallSampleWarning
from emtest._core.blocks import FEWEST_BLOCKS, block_result
from emtest._core.parallel import count_workers, map_in_order
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, Settings, check_null, check_proportion
from emtest._core.types import Numbers
from emtest.analysis import _rule as rule
from emtest.analysis._answers.results import Evidence
from emtest.analysis._checks import causes
from emtest.analysis._checks.score_shapes import shape_findings, shifted_bulk
from emtest.analysis._fdr.null import Null, default_null, heavy_width, least_width
from emtest.analysis._fdr.simes import heavy_to_normal, log10_simes
from emtest.analysis._findings import Finding, joined
from emtest.analysis._scores.engine import block_t, run_test
from emtest.analysis._scores.ranked import NORMAL_QUARTILE, is_off_scale
from emtest.analysis._scores.zscores import (
    Dependence,
    Tails,
    ZScores,
    checked_scores,
    deciding,
    ranked,
    signs_are_arbitrary,
)
from emtest.fast._internal import is_out_of_memory

_SCORES_AT_ONCE = 1 << 15


def _root_mean_square(scores: ZScores) -> float:
    z = ranked(scores)
    return float(linalg.norm(z.values, check_finite=False)) / math.sqrt(z.n - z.surplus_zeros)


def _simes_tests(scores: ZScores, null: Null) -> dict[str, float]:
    """log10 of their p-values."""
    found = {"robust": 0.0, "simes": 0.0}
    common = deciding(scores)
    if common is not None:
        simes = partial(log10_simes, ranked(common), tails=scores.tails, one_sided=scores.one_sided)
        width = max(_root_mean_square(common), least_width(common, null))
        found["simes"] = simes()
        found["robust"] = found["simes"] if width == 1 else simes(width)
    if scores.tails == "heavy" or scores.rare is not None:
        found["normal_simes"] = log10_simes(ranked(scores), one_sided=scores.one_sided)
    return found


def _block_test(scores: ZScores | None, workers: int | None) -> tuple[dict[str, float], int]:
    """log10 of the p-value, if there are enough blocks, and their number."""
    if scores is None or scores.blocks is None:
        return {}, 0
    z = scores.z
    largest = ranked(scores).largest
    if scores.tails == "heavy":
        # The test takes heavy tails for signal, so map a heavy null of any width to a normal one.
        width = heavy_width(ranked(scores))
        z = z / width

        def convert(start: int) -> None:
            z[start : start + _SCORES_AT_ONCE] = heavy_to_normal(z[start : start + _SCORES_AT_ONCE])

        list(map_in_order(convert, range(0, z.size, _SCORES_AT_ONCE), count_workers(workers)))
        largest = float(heavy_to_normal(np.array([largest / width]))[0])
    statistic, n_blocks = block_t(z, scores.blocks, largest)
    if n_blocks < FEWEST_BLOCKS:
        return {}, n_blocks
    pvalue = max(block_result(statistic, n_blocks).pvalue, float(np.finfo(float).tiny))
    return {"block": math.log10(pvalue)}, n_blocks


def _faults(scores: ZScores) -> list[Finding]:
    """What the table showed, and what the scores' shape shows."""
    one_direction = any(each.code == "one_direction" for each in scores.findings)
    return joined(scores.findings, shape_findings(scores, one_direction))


def _cause(scores: ZScores, em: Any, decision: rule.Decision, level: float) -> Finding | None:
    """What, other than signal, may have made the deciding test reject."""
    z = ranked(deciding(scores) or scores)
    if decision.test == "em":
        return causes.rounding_behind_em(z, em.fit) if scores.signed else None
    if decision.verdict != "signal" or decision.test == "block" or signs_are_arbitrary(scores):
        return None
    centre = causes.centre_behind_simes(z, scores.tails, scores.one_sided, level)
    are_normalised = scores.cases == "genes" and not scores.one_sided
    return centre or (shifted_bulk(z) if are_normalised else None)


def _decide(
    scores: ZScores,
    log10_pvalues: dict[str, float],
    findings: list[Finding],
    null: Null,
    level: float,
) -> rule.Decision:
    common = deciding(scores) or scores
    z = ranked(common)
    leans_left = scores.one_sided and np.sum((z.values / z.largest) ** 3) <= 0
    is_deflated = "block" in log10_pvalues and not is_off_scale(z) and _root_mean_square(common) < 1
    pvalues = {test: 10**value for test, value in log10_pvalues.items()}
    pvalues = rule.tests_that_count(pvalues, findings, bool(leans_left), is_deflated)
    return rule.decide(pvalues, scores, null not in ("cautious", "fitted"), level)


def weigh(
    given: ZScores,
    null: Null,
    level: float,
    accepted: Collection[str],
    diagnostics: bool = True,
    workers: int | None = None,
    **settings: Any,
) -> Evidence:
    """`settings` are the EM-test's."""
    scores = replace(given, z=(given.z - null[0]) / null[1]) if isinstance(null, tuple) else given
    test = partial(run_test, "mlrt_beta")
    if scores.signed:
        test = partial(run_test, "em_test", **settings)
    em = deciding_em = test(scores.z, workers)
    common = deciding(scores)
    if scores.rare is not None and common is not None and scores.dependence != "correlated":
        deciding_em = test(common.z, workers)
    block, n_blocks = _block_test(common, workers)
    log10_em = 0.0 if common is None else deciding_em.log10_pvalue
    log10_pvalues = {"em": log10_em} | _simes_tests(scores, null) | block

    findings = _faults(scores) if diagnostics else list(scores.findings)
    decision = _decide(scores, log10_pvalues, findings, null, level)
    if diagnostics:
        findings = joined(findings, [_cause(scores, deciding_em, decision, level)])
    else:
        findings = rule.handled(findings)
    if decision.verdict != "signal":  # nearly every table without p-values has this one
        findings = [each for each in findings if each.code != "maybe_t"]
    decision, findings = rule.after_findings(decision, rule.with_accepted(findings, accepted))
    return Evidence(
        verdict=decision.verdict,
        condition=decision.condition,
        significance=level,
        null=null,
        findings=findings,
        scores=given,
        decided_by=decision.test,
        em=em,
        log10_pvalues=log10_pvalues,
        inflation=ranked(given).median_square / NORMAL_QUARTILE**2,
        n=ranked(given).n,
        n_blocks=n_blocks,
    )


def evidence(
    z: ArrayLike,
    *,
    significance: float = 0.05,
    null: Null | None = None,
    accept: Iterable[str] | str = (),
    dependence: Dependence | None = None,
    tails: Tails | None = None,
    blocks: ArrayLike | None = None,
    diagnostics: bool = True,
    alphas: Numbers = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    workers: int | None = None,
) -> Evidence:
    """Is there signal? The EM-test beside tests that are valid under correlation, and one verdict.

    Parameters
    ----------
    z : array_like or ZScores
        One sample of z-scores, in memory.
    significance : float
        The level of the verdict.
    null : {"theoretical", "cautious", "fitted"} or (mean, sd), optional
        That of the answer, the list and the share. "theoretical" is N(0, 1), the default for a
        table with p-values or a brain map. "cautious" may be wider, and is the default for bare
        scores and genome scans. "fitted" may also be narrower.
    accept : sequence of str
        The codes of findings that you have looked into, so that they withhold nothing.
    dependence : {"unknown", "independent", "correlated"}, optional
        The EM-test counts only for independent scores. The default is what the reader saw in the
        table, and "unknown" for an array.
    tails : {"normal", "heavy"}, optional
        Those of the null; heavy ones are those of t with 10 degrees of freedom. The default is what
        the reader saw, and "normal" for an array. Rare variants decide only if "normal" is given.
    blocks : array_like, optional
        A label for each score, for the block test; different blocks must be nearly independent.
        The reader forms them for variants with positions.
    diagnostics : bool
        Whether to check the input for faults.
    alphas, k, a_n, nan_policy, workers
        As in `em_test`.

    Returns
    -------
    Evidence
        Its verdict is yes ("signal"), no ("none"), unclear ("conditional"), or withheld for a
        fault of the input ("unreliable").

    See Also
    --------
    discoveries : Which cases carry the signal.
    permutation_test : An exact answer, from the data matrix.

    Notes
    -----
    Simes's p-value is min_i n p_(i) / i, over the two-sided p-values in ascending order.

    References
    ----------
    Simes (1986), Biometrika 73, 751-754. Sarkar and Chang (1997), JASA 92, 1601-1608.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(alpha=0.02, mu=4).rvs(2000, rng=1)
    >>> emtest.evidence(z).verdict, emtest.evidence(abs(z)).verdict
    ('signal', 'unreliable')
    """
    level = check_proportion("significance", significance)
    accepted = rule.accepted_codes(accept)
    if is_out_of_memory(z):
        raise TypeError(
            "this needs the values in memory, not a stream or a Dask array; pass "
            "z.compute() or np.concatenate(list(z)), or use em_test, which takes both"
        )
    scores = checked_scores(z, nan_policy, dependence, tails, blocks)
    chosen = default_null(scores) if null is None else check_null(null)
    return weigh(scores, chosen, level, accepted, diagnostics, workers, alphas=alphas, k=k, a_n=a_n)


def diagnose(
    z: ArrayLike, *, significance: float = 0.05, nan_policy: Literal["raise", "omit"] = "raise"
) -> list[Finding]:
    """Look for the kinds of input on which the EM-test misleads.

    It cannot see correlation between scores, or t statistics passed as z. For a table whose scores
    are known to be correlated, it gives only the findings of `evidence`.

    Parameters
    ----------
    z : array_like
        One sample of z-scores.
    significance : float
        The level of the verdict, given by the EM-test at its default settings.
    nan_policy : {"raise", "omit"}
        Whether NaN is an error, or is left out.

    Returns
    -------
    list of Finding
        Empty for at least 95% of clean null samples.

    See Also
    --------
    evidence : Gives the answer, with the findings that could explain it.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(0).rvs(1000, rng=1)
    >>> [finding.code for finding in emtest.diagnose(abs(z))]
    ['unsigned']
    """
    significance = check_proportion("significance", significance)
    scores = checked_scores(z, nan_policy)
    if scores.dependence == "correlated":
        return evidence(scores, significance=significance, nan_policy=nan_policy).findings
    findings = _faults(scores)
    if rule.voids_every_test(findings) or not scores.signed:
        return findings
    ordered = ranked(scores)
    with warnings.catch_warnings(action="ignore", category=SmallSampleWarning):
        em = run_test("em_test", scores.z)
    possible_causes = [
        causes.rounding_behind_em(ordered, em.fit),
        causes.centre_behind_em(ordered),
        causes.scale(ordered.n, em.sigma0),
        causes.extremes_behind_em(ordered, em.statistic, em.sigma0, Settings(), significance),
    ]
    return joined(findings, possible_causes)
