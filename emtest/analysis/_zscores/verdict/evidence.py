"""One verdict from three tests and the checks of the input."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from emtest._core.inputs import one_sample
from emtest._core.results import EMTestResult, Record
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, Settings, check_proportion
from emtest._core.text import format_fields, format_pvalue
from emtest.analysis._zscores.checks.diagnose import (
    all_findings,
    carried_findings,
    joined,
    shape_findings,
)
from emtest.analysis._zscores.checks.findings import Finding, Spoils, relevant, spoils
from emtest.analysis._zscores.ranked import NORMAL_QUARTILE, Ranked
from emtest.fast import em_test
from emtest.fast._internal import is_out_of_memory

Verdict: TypeAlias = Literal["signal", "conditional", "unreliable", "none"]

_SETTLE = "To settle it, run `emtest permute` on the data matrix"
_IF_INDEPENDENT = (
    "the EM-test finds signal if the scores are independent. Genes, linked variants and "
    "neighbouring voxels are not, and their correlation alone can give this result"
)
_IF_STANDARD = (
    "Simes's test finds signal if the null is no wider than N(0, 1). Confounding, or a factor "
    "that many features share, widens the null and can give this result"
)
# By whether the EM-test, and Simes's test under N(0, 1), reject.
_CONDITIONS = {
    (True, False): f"{_IF_INDEPENDENT}. {_SETTLE}, or prune correlated variants and test again.",
    (False, True): f"{_IF_STANDARD}. {_SETTLE}.",
    (True, True): (
        "there is signal if the scores are independent (the EM-test), or if the null is no wider "
        "than N(0, 1) (Simes's test). Correlated scores with a wide null can give this result "
        f"without signal. {_SETTLE}, or prune correlated variants and test again."
    ),
}


@dataclass(frozen=True, eq=False)
class Evidence(Record):
    """The outcome of `evidence`.

    Attributes
    ----------
    verdict : {"signal", "conditional", "unreliable", "none"}
    conclusion : str
        The verdict in plain words, with its condition or its cause.
    em : EMTestResult
        The EM-test, which assumes independent scores.
    robust_pvalue : float
        Simes's test of z / max(1, s0). It bears correlation and a wide null.
    theoretical_pvalue : float
        Simes's test under N(0, 1). It bears correlation, and takes a wide null for signal.
    log10_robust_pvalue, log10_theoretical_pvalue : float
        These stay accurate where the p-values underflow to 0.
    inflation : float
        The genomic inflation factor: the median of z², over that of χ²₁.
    findings : list of Finding
        As from `diagnose`.
    significance : float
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

    def _fields(self) -> list[tuple[str, str]]:
        em = f"statistic {self.em.statistic:.5f}, p = {format_pvalue(self.em.log10_pvalue)}"
        robust = format_pvalue(self.log10_robust_pvalue)
        simes = format_pvalue(self.log10_theoretical_pvalue)
        return [
            ("EM-test", f"{em} (assumes independent scores)"),
            ("Simes test", f"p = {simes} (allows correlation; assumes the null N(0, 1))"),
            ("robust test", f"p = {robust} (allows correlation and a wide null)"),
            ("width", f"root mean square {self.em.sigma0:.4g}, inflation {self.inflation:.3g}"),
        ]

    def _headline(self) -> str:
        em, robust = map(format_pvalue, (self.em.log10_pvalue, self.log10_robust_pvalue))
        return f"Verdict: {self.verdict} (EM-test p = {em}, robust test p = {robust})"

    def __str__(self) -> str:
        cautions = [("caution", str(finding)) for finding in self.findings]
        fields = [*self._fields(), *cautions, ("conclusion", self.conclusion)]
        return format_fields(f"Evidence from {self.em.n:,} z-scores: {self.verdict}", fields)


def refusal(findings: Sequence[Finding], least: Spoils) -> str | None:
    """The conclusion of an unreliable input, if a finding spoils at least that much."""
    worst = max(findings, key=spoils, default=None)
    if worst is None or spoils(worst) < least:
        return None
    return f"Unreliable: no conclusion is drawn. {worst}"


def _decide(
    findings: list[Finding], em: bool, theoretical: bool, robust: bool, level: float
) -> tuple[Verdict, str]:
    """The three flags say which tests reject."""
    if robust:
        disqualifying = Spoils.EVERYTHING
    elif em and not theoretical:
        disqualifying = Spoils.EM_REJECTION
    else:
        disqualifying = Spoils.ALL_BUT_ROBUST_REJECTION
    if reason := refusal(findings, disqualifying):
        return "unreliable", reason
    at_level = f"at the {100 * level:g}% level"
    if robust:
        return "signal", (
            f"Signal: {at_level}, some scores are too large for noise, even if the scores are "
            "correlated and the null is wide."
        )
    if em or theoretical:
        em = em and not refusal(findings, Spoils.EM_REJECTION)
        return "conditional", f"Conditional: {at_level}, {_CONDITIONS[em, theoretical]}"
    return "none", f"None: {at_level}, no test finds evidence of signal. Weak signal may be missed."


def weigh(z: Ranked, em: EMTestResult, level: float, carried: list[Finding] | None) -> Evidence:
    """`evidence` for a test that was run. `carried` is None if the input is not to be checked."""
    findings = []
    if carried is not None:
        settings = Settings(em.alphas, em.k, em.a_n)
        findings = joined(carried, all_findings(z, em.statistic, em.sigma0, settings, level))
    width = em.sigma0 * math.sqrt(z.n / (z.n - z.surplus_zeros))
    theoretical = z.log10_simes(1.0)
    robust = z.log10_simes(width) if width > 1 else theoretical
    rejects = em.pvalue <= level, 10**theoretical <= level, 10**robust <= level
    findings = relevant(findings, any(rejects))
    verdict, conclusion = _decide(findings, *rejects, level)
    if carried is None:
        conclusion += " The input was not checked."
    elif verdict != "unreliable" and any(finding.code != "scale" for finding in findings):
        conclusion += " Read the cautions first."
    return Evidence(
        verdict=verdict,
        conclusion=conclusion,
        em=em,
        robust_pvalue=10**robust,
        theoretical_pvalue=10**theoretical,
        log10_robust_pvalue=robust,
        log10_theoretical_pvalue=theoretical,
        inflation=z.median_square / NORMAL_QUARTILE**2,
        findings=findings,
        significance=level,
    )


def weigh_unsigned(
    z: Ranked, pvalue: float, level: float, carried: list[Finding] | None
) -> tuple[Verdict, str, list[Finding]]:
    """The verdict on scores without signs. `pvalue` is that of a Beta test."""
    findings = [] if carried is None else joined(carried, shape_findings(z, signed=False))
    findings = relevant(findings, pvalue <= level)
    if reason := refusal(findings, Spoils.ALL_BUT_ROBUST_REJECTION):
        return "unreliable", reason, findings
    at_level = f"at the {100 * level:g}% level"
    if pvalue > level:
        return "none", f"None: {at_level}, there is no evidence against uniform p-values.", findings
    conclusion = (
        f"Conditional: {at_level}, the p-values are not uniform, if they are independent. That is "
        f"signal only if the null is exactly N(0, 1). {_SETTLE}, or test signed scores."
    )
    return "conditional", conclusion, findings


def evidence(
    z: ArrayLike,
    *,
    significance: float = 0.05,
    alphas: Sequence[float] = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    workers: int | None = None,
) -> Evidence:
    """Is there signal? The EM-test beside two tests that bear correlation, and one verdict.

    Parameters
    ----------
    z : array_like
        One sample of z-scores, in memory.
    significance : float
        The level of each test.
    alphas, k, a_n, nan_policy, workers
        As in `em_test`.

    Returns
    -------
    Evidence
        Its verdict is the first of these that applies. "unreliable": the input breaks the tests'
        premises. "signal": the robust test rejects. "conditional": only the EM-test, or Simes's
        test under N(0, 1), rejects. "none".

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
            "evidence needs the values in memory, not a stream or a Dask array; pass "
            "z.compute() or np.concatenate(list(z)), or use em_test, which takes both"
        )
    x = one_sample(z, nan_policy)
    em = em_test(x, alphas=alphas, k=k, a_n=a_n, nan_policy="omit", workers=workers)
    return weigh(Ranked.of(x, workers), em, level, carried_findings(z))
