"""Run the tests and the checks on some scores, and apply the rule to their outcomes."""

import math
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from emtest._core.blocks import FEWEST_BLOCKS, block_result
from emtest._core.results import EMTestResult
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, Settings, check_proportion
from emtest._core.types import Numbers
from emtest.analysis import _rule as rule
from emtest.analysis._answers import verdict_wording as wording
from emtest.analysis._answers.evidence_result import Evidence, cautions_among
from emtest.analysis._checks import causes
from emtest.analysis._checks.score_shapes import NARROWEST_NULL, shape_findings
from emtest.analysis._fdr.simes import HEAVY_DF, as_two_sided, log10_simes
from emtest.analysis._scores.conversions import t_to_z
from emtest.analysis._scores.engine import block_t, run_test
from emtest.analysis._scores.findings import Finding, joined
from emtest.analysis._scores.ranked import NORMAL_QUARTILE, Ranked, is_off_scale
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


def _simes_tests(scores: ZScores | None) -> tuple[float, float]:
    """log10 of the robust p-value, and of the one for a null of width 1."""
    if scores is None:
        return 0.0, 0.0
    z = ranked(scores)
    theoretical = log10_simes(z, tails=scores.tails, one_sided=scores.one_sided)
    width = float(linalg.norm(z.values, check_finite=False)) / math.sqrt(z.n - z.surplus_zeros)
    robust = theoretical
    if width > 1:
        robust = log10_simes(z, width, tails=scores.tails, one_sided=scores.one_sided)
    return robust, theoretical


def _block_test(scores: ZScores | None) -> tuple[float | None, int]:
    """The p-value, if there are enough blocks, and their number."""
    if scores is None or scores.blocks is None:
        return None, 0
    z = scores.z
    largest = ranked(scores).largest
    if scores.tails == "heavy":
        # The test takes heavy tails for signal, so map a heavy null of any width to a normal one.
        width = ranked(scores).width * NORMAL_QUARTILE / special.stdtrit(HEAVY_DF, 0.75)
        z = t_to_z(z / width, np.full(z.size, float(HEAVY_DF)))
        largest = float(np.nanmax(np.abs(z)))
    statistic, n_blocks = block_t(z, scores.blocks, largest)
    if n_blocks < FEWEST_BLOCKS:
        return None, n_blocks
    return block_result(statistic, n_blocks).pvalue, n_blocks


def _leans_right(scores: ZScores) -> bool:
    """The tests of shape see both tails, but one-sided scores have their signal on the right."""
    z = ranked(scores)
    return bool(np.sum((z.values / (z.largest or 1.0)) ** 3) > 0)


def _causes_of_rejection(
    scores: ZScores, em: EMTestResult, test: rule.Test | None, level: float
) -> list[Finding | None]:
    z: Ranked = ranked(deciding(scores) or scores)
    if test == "em" and scores.signed:
        settings = Settings(em.alphas, em.k, em.a_n)
        return [
            causes.centre_behind_em(z),
            causes.extremes_behind_em(z, em.statistic, em.sigma0, settings, level),
            causes.heavy_tails_behind_em() if scores.tails == "heavy" else None,
        ]
    if test in ("robust", "simes"):
        centre = causes.centre_behind_simes(z, scores.tails, scores.one_sided, level)
        sizes = as_two_sided(z) if scores.one_sided else z
        return [
            None if signs_are_arbitrary(scores) else centre,
            causes.extremes_behind_simes(sizes, scores.tails, level),
        ]
    return []


def _is_deflated(scores: ZScores) -> bool:
    """Whether the scores are narrower than N(0, 1)."""
    z = ranked(scores)
    return not is_off_scale(z) and float(linalg.norm(z.values, check_finite=False)) ** 2 < z.n


def faults_of(scores: ZScores) -> list[Finding]:
    """What the table showed, and what the scores' shape shows."""
    one_direction = any(each.code == "one_direction" for each in scores.findings)
    correlated = scores.dependence == "correlated"
    shapes = shape_findings(ranked(scores), scores.signed, correlated, one_direction)
    return joined(scores.findings, shapes)


def _findings(
    scores: ZScores, faults: list[Finding], em: EMTestResult, decision: rule.Decision, level: float
) -> list[Finding]:
    idle = rule.idle_findings(decision, scores)
    findings = [finding for finding in faults if finding.code not in idle]
    correlated = scores.dependence == "correlated"
    if rule.voids_every_test(findings):
        return findings

    is_narrow = em.sigma0 < (NARROWEST_NULL if correlated else 1)
    if is_narrow or decision.condition == "width":
        findings = joined(findings, [causes.scale(em.n, em.sigma0)])
    return joined(findings, _causes_of_rejection(scores, em, decision.test, level))


def _weigh(
    scores: ZScores, em: Any, em_without_rare: Any, level: float, diagnostics: bool
) -> Evidence:
    common = deciding(scores)
    deciding_em = em_without_rare or em
    log10_robust, log10_theoretical = _simes_tests(common)
    block_pvalue, n_blocks = _block_test(common)
    log10_normal = log10_theoretical
    if scores.tails == "heavy" or scores.rare is not None:
        log10_normal = log10_simes(ranked(scores), one_sided=scores.one_sided)
    pvalues = rule.PValues(
        robust=10**log10_robust,
        block=block_pvalue,
        em=1.0 if common is None else deciding_em.pvalue,
        simes=10**log10_theoretical,
        normal_simes=10**log10_normal,
    )

    if common is not None:
        leans_left = common.one_sided and not _leans_right(common)
        is_deflated = block_pvalue is not None and _is_deflated(common)
        pvalues = rule.without_wrong_sides(pvalues, leans_left, is_deflated)

    faults = faults_of(scores) if diagnostics else []
    pvalues = rule.without_void_shapes(pvalues, faults if diagnostics else list(scores.findings))
    decision = rule.decide(pvalues, scores, level)
    findings = _findings(scores, faults, deciding_em, decision, level) if diagnostics else []
    decision = rule.after_checks(decision, findings)

    conclusion = wording.conclusion(decision, scores, pvalues.em <= level, level)
    if decision.fault is None:
        has_cautions = bool(cautions_among(findings, decision.condition))
        conclusion += wording.closing(has_cautions, diagnostics)
    return Evidence(
        verdict=decision.verdict,
        condition=decision.condition,
        conclusion=conclusion,
        em=em,
        em_without_rare=em_without_rare,
        robust_pvalue=pvalues.robust,
        theoretical_pvalue=pvalues.simes,
        log10_robust_pvalue=log10_robust,
        log10_theoretical_pvalue=log10_theoretical,
        inflation=ranked(scores).median_square / NORMAL_QUARTILE**2,
        findings=findings,
        fault=decision.fault,
        decided_by=decision.test,
        normal_pvalue=pvalues.normal_simes,
        significance=level,
        dependence=scores.dependence,
        tails=scores.tails,
        block_pvalue=block_pvalue,
        n_blocks=n_blocks,
        n_rare=0 if scores.rare is None else int(np.count_nonzero(scores.rare)),
        withheld=rule.withheld_by_scores(scores, is_reliable=decision.fault is None),
        scores=scores,
    )


def evidence(
    z: ArrayLike,
    *,
    significance: float = 0.05,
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
        Its verdict is the first of these that applies. "unreliable": the input breaks the tests'
        premises. "signal": the robust test rejects, or the block test, or the EM-test for
        independent scores with normal tails; those that apply share the level. "conditional": a
        test with a further premise rejects. "none".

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
    if is_out_of_memory(z):
        raise TypeError(
            "this needs the values in memory, not a stream or a Dask array; pass "
            "z.compute() or np.concatenate(list(z)), or use em_test, which takes both"
        )
    scores = checked_scores(z, nan_policy, dependence, tails, blocks)
    test = partial(run_test, "mlrt_beta")
    if scores.signed:
        test = partial(run_test, "em_test", alphas=alphas, k=k, a_n=a_n)
    em = test(scores.z, workers)

    # For correlated scores that test decides nothing, so it need not be run twice.
    em_without_rare = None
    common = deciding(scores)
    if scores.rare is not None and common is not None and scores.dependence != "correlated":
        em_without_rare = test(common.z, workers)
    return _weigh(scores, em, em_without_rare, level, diagnostics)
