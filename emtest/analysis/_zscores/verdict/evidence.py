"""One verdict from the tests and the checks of the input."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from emtest._core.blocks import FEWEST_BLOCKS, block_codes, block_result
from emtest._core.results import EMTestResult, Record
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, check_choice, check_proportion
from emtest._core.stored import public
from emtest._core.text import format_fields, format_pvalue
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.ranked import NORMAL_QUARTILE
from emtest.analysis._zscores.sample import RARE_COUNT, Dependence, Facts, Sample, Tails, Tested
from emtest.analysis._zscores.verdict import wording
from emtest.analysis._zscores.verdict.cautions import cautions, fatal_finding
from emtest.analysis._zscores.verdict.rule import Condition, Decision, Verdict, decide
from emtest.fast import em_test, mlrt_beta
from emtest.fast._internal import block_statistic, is_out_of_memory


@public("emtest")
@dataclass(frozen=True, eq=False)
class Evidence(Record):
    """The outcome of `evidence`. `discoveries` takes it.

    Attributes
    ----------
    verdict : {"signal", "conditional", "unreliable", "none"}
    condition : {"width", "tails", "independence"} or None
        The kind of a conditional verdict: yes unless every score is inflated; unclear, as heavy
        tails could explain it; no unless the scores are independent.
    conclusion : str
        The answer in plain words, with its premise and the next step.
    em : EMTestResult
        The EM-test, which assumes independent scores. For a table without signs, `mlrt_beta`.
    robust_pvalue : float
        Simes's test of z / max(1, s0). It is valid under correlation and a wide null.
    theoretical_pvalue : float
        Simes's test for a null of width 1. It is valid under correlation.
    log10_robust_pvalue, log10_theoretical_pvalue : float
        These stay accurate where the p-values underflow to 0.
    inflation : float
        The genomic inflation factor: the median of z², over that of χ²₁.
    findings : list of Finding
        The faults of the input that matter to this verdict.
    significance, dependence, tails
        The settings in force. Both of Simes's tests use those tails.
    block_pvalue : float or None
        That of `emtest.fast.block_test`; None without blocks, or if `n_blocks` is below 20.
    n_blocks, n_rare : int
        The numbers of blocks, and of rare variants, which only the EM-test counts.
    """

    verdict: Verdict
    conclusion: str
    em: EMTestResult
    robust_pvalue: float
    theoretical_pvalue: float
    log10_robust_pvalue: float
    log10_theoretical_pvalue: float
    inflation: float
    findings: list[Finding]
    significance: float
    condition: Condition | None = None
    dependence: Dependence = "unknown"
    tails: Tails = "normal"
    block_pvalue: float | None = None
    n_blocks: int = 0
    n_rare: int = 0
    _tested: Tested | None = field(default=None, repr=False)

    @property
    def answer(self) -> str:
        """The first words of the conclusion, as for a figure's title."""
        return wording.answer(self.verdict, self.condition)

    def summary(self) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text."""
        facts = self._tested.sample.facts if self._tested else Facts(self.dependence, self.tails)
        robust = format_pvalue(self.log10_robust_pvalue)
        simes = format_pvalue(self.log10_theoretical_pvalue)
        rare = f"{self.n_rare:,} with a minor allele count under {RARE_COUNT} decide nothing"
        findings = _beyond_the_premise(self.findings, self.condition)
        ((test, outcome),) = self.em.summary()
        return [
            ("conclusion", self.conclusion),
            *(("caution", str(each)) for each in findings if str(each) not in self.conclusion),
            (test, f"{outcome} (assumes independent scores)"),
            *self._block_line(),
            ("robust test", f"p = {robust} (allows correlation and inflation)"),
            ("Simes test", f"p = {simes} (allows correlation; assumes no inflation)"),
            ("width", f"root mean square {self.em.sigma0:.4g}, inflation {self.inflation:.3g}"),
            ("assumed", wording.assumptions(facts)),
            *([("rare variants", rare)] if self.n_rare else []),
        ]

    def _block_line(self) -> list[tuple[str, str]]:
        if self.block_pvalue is not None:
            premise = f"allows inflation, and linkage within {self.n_blocks:,} blocks"
            return [("block test", f"p = {self.block_pvalue:.3g} ({premise})")]
        too_few = f"left out, as {self.n_blocks} block(s) are too few; it needs {FEWEST_BLOCKS}"
        return [("block test", too_few)] if self.n_blocks else []

    def __str__(self) -> str:
        title = f"Evidence from {self.em.n:,} z-scores: {self.verdict}"
        return format_fields(title, self.summary())


def _beyond_the_premise(findings: list[Finding], condition: str | None) -> list[Finding]:
    return [each for each in findings if (each.code, condition) != ("scale", "width")]


def _simes_tests(sample: Sample | None, sigma0: float | None) -> tuple[float, float]:
    """log10 of the robust and the plain p-value. `sigma0` is the sample's, if it is known."""
    if sample is None:
        return 0.0, 0.0
    z, tails = sample.ranked, sample.facts.tails
    sigma0 = sigma0 or float(linalg.norm(z.values, check_finite=False)) / math.sqrt(z.n)
    width = sigma0 * math.sqrt(z.n / (z.n - z.surplus_zeros))
    plain = z.log10_simes(1.0, tails=tails)
    return z.log10_simes(width, tails=tails) if width > 1 else plain, plain


def _block_test(sample: Sample | None) -> tuple[dict[str, float], int]:
    if sample is None or sample.facts.blocks is None:
        return {}, 0
    statistic, count = block_statistic(sample.x, sample.facts.blocks, sample.ranked.largest)
    return {"block": block_result(statistic, count).pvalue} if count >= FEWEST_BLOCKS else {}, count


def _weigh(sample: Sample, em: Any, level: float, diagnostics: bool) -> Evidence:
    z, facts, deciding = sample.ranked, sample.facts, sample.deciding
    robust, simes = _simes_tests(deciding, em.sigma0 if deciding is sample else None)
    normal = simes if facts.tails == "normal" and deciding is sample else z.log10_simes(1.0)
    pvalues, n_blocks = _block_test(deciding)
    pvalues |= {"robust": 10**robust, "simes": 10**simes, "simes with normal tails": 10**normal}
    decision = decide(pvalues | {"em": em.pvalue}, facts, level)
    findings = cautions(sample, em, decision, level) if diagnostics else []
    conclusion = wording.conclusion(decision, facts, em.pvalue <= level, level)
    if fault := fatal_finding(findings, decision):
        decision, conclusion = Decision("unreliable"), wording.refusal(fault)
    elif _beyond_the_premise(findings, decision.condition):
        conclusion += " Read the cautions first."
    elif not diagnostics:
        conclusion += " The input was not checked."
    withheld, a_n = "the input is unreliable" if fault else "", getattr(em, "a_n", None)
    return Evidence(
        verdict=decision.verdict,
        condition=decision.condition,
        conclusion=conclusion,
        em=em,
        robust_pvalue=10**robust,
        theoretical_pvalue=10**simes,
        log10_robust_pvalue=robust,
        log10_theoretical_pvalue=simes,
        inflation=z.median_square / NORMAL_QUARTILE**2,
        findings=findings,
        significance=level,
        dependence=facts.dependence,
        tails=facts.tails,
        block_pvalue=pvalues.get("block"),
        n_blocks=n_blocks,
        n_rare=0 if facts.rare is None else int(np.count_nonzero(facts.rare)),
        _tested=Tested(sample, level, em.pvalue, 10**simes, a_n, "cautious", withheld),
    )


def evidence(
    z: ArrayLike,
    *,
    significance: float = 0.05,
    dependence: Dependence | None = None,
    tails: Tails | None = None,
    blocks: ArrayLike | None = None,
    diagnostics: bool = True,
    alphas: Sequence[float] = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    workers: int | None = None,
) -> Evidence:
    """Is there signal? The EM-test beside tests that are valid under correlation, and one verdict.

    Parameters
    ----------
    z : array_like or emtest.io.ZScores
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
        independent scores; those that apply share the level. "conditional": a test with a further
        premise rejects. "none".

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
    if dependence is not None:
        check_choice("dependence", dependence, get_args(Dependence))
    if tails is not None:
        check_choice("tails", tails, get_args(Tails))
    if is_out_of_memory(z):
        raise TypeError(
            "this needs the values in memory, not a stream or a Dask array; pass "
            "z.compute() or np.concatenate(list(z)), or use em_test, which takes both"
        )
    sample = Sample.of(z, nan_policy, workers)
    codes = None if blocks is None else block_codes(blocks, z, sample.x.size)
    facts = sample.facts.overridden(dependence=dependence, tails=tails, blocks=codes)
    sample = replace(sample, facts=facts)
    if not facts.signed:
        return _weigh(sample, mlrt_beta(sample.x, workers=workers), level, diagnostics)
    em = em_test(sample.x, alphas=alphas, k=k, a_n=a_n, nan_policy="omit", workers=workers)
    return _weigh(sample, em, level, diagnostics)
