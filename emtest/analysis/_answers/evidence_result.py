"""What `evidence` returns, and what it shares with the result of a permutation test."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from emtest._core.blocks import FEWEST_BLOCKS
from emtest._core.estimate import Estimate, Interval
from emtest._core.results import EMTestResult, Record
from emtest._core.stored import public
from emtest._core.text import format_fields, format_pvalue
from emtest.analysis._answers import verdict_wording as wording
from emtest.analysis._fdr.null import default_null, share_under, standard_null
from emtest.analysis._rule import Condition, Test, Verdict
from emtest.analysis._scores.engine import estimate_of
from emtest.analysis._scores.findings import Finding
from emtest.analysis._scores.zscores import RARE_COUNT, Dependence, Tails, ZScores, deciding
from emtest.analysis._share import SignalShare

_FINDING_IN_CONCLUSION: dict[Condition | None, str] = {"width": "scale", "tails": "heavy_tails"}


class ListDefaults(NamedTuple):
    """What a list takes over from the test before it."""

    null: str
    method: str
    simes_slope: float | None = None
    rests_on_model: bool = False


class Answer(Record):
    """A yes or no, which `discoveries` can follow with a list."""

    verdict: Verdict
    condition: Condition | None
    significance: float
    withheld: str
    scores: ZScores

    @property
    def answer(self) -> str:
        """The first words of the conclusion, as for a figure's title."""
        return wording.answer(self.verdict, self.condition)

    @cached_property
    def share(self) -> SignalShare | None:
        """The share of signal under the analysis's null; None if the input is unreliable."""
        scores = deciding(self.scores)
        if scores is None or self.verdict == "unreliable":
            return None
        is_known = "theoretical" in (default_null(scores), self._list_defaults().null)
        return share_under(
            scores, standard_null(scores) if is_known else None, 1 - self.significance
        )

    def _share_lines(self) -> list[tuple[str, str]]:
        if self.verdict == "none" or self.share is None:
            return []
        return [("share", wording.share(self.share))]

    def _list_defaults(self) -> ListDefaults:
        raise NotImplementedError


def cautions_among(findings: list[Finding], condition: Condition | None) -> list[Finding]:
    """All but the one that the conclusion itself gives."""
    said = _FINDING_IN_CONCLUSION.get(condition)
    return [finding for finding in findings if finding.code != said]


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence(Answer):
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
    em_without_rare : EMTestResult or None
        The same without the rare variants, where there are some and that test may decide.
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
    fault : Finding or None
        The one that made the verdict unreliable.
    significance, dependence, tails
        The settings in force. Both of Simes's tests and the block test allow for those tails.
    block_pvalue : float or None
        That of `emtest.fast.block_test`; None without blocks, or if `n_blocks` is below 20.
    n_blocks, n_rare : int
        The numbers of blocks, and of rare variants, which decide nothing.
    withheld : str
        Why `discoveries` lists nothing, whatever its settings; otherwise "".
    decided_by : {"robust", "block", "em", "simes", "normal_simes"} or None
        The test whose rejection gave the verdict. The last is Simes's test with normal tails, of
        every score.
    normal_pvalue : float or None
        That last test's p-value.
    scores : ZScores
        What was tested, with the settings in force.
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
    condition: Condition | None
    dependence: Dependence
    tails: Tails
    block_pvalue: float | None
    n_blocks: int
    n_rare: int
    em_without_rare: EMTestResult | None
    fault: Finding | None
    withheld: str
    decided_by: Test | None
    normal_pvalue: float | None
    scores: ZScores = field(repr=False)

    _computed = ("estimate", "share")

    @cached_property
    def estimate(self) -> Estimate | None:
        """From `estimate_mixture`; None for scores that are correlated, unsigned or unreliable."""
        if not self.scores.signed:
            return None
        scores = deciding(self.scores)
        if scores is None or self.dependence == "correlated" or self.verdict == "unreliable":
            return None
        return estimate_of(scores.z)

    @cached_property
    def alpha_interval(self) -> Interval | None:
        """That estimate's interval for alpha, at the level 1 - `significance`."""
        if self.estimate is None:
            return None
        return self.estimate._intervals(1 - self.significance, ["alpha"])["alpha"]

    def _estimate_lines(self) -> list[tuple[str, str]]:
        if self.verdict == "none" or self.estimate is None or not self.estimate.identified:
            return []
        return [("model", str(self.estimate.fit))]

    def _list_defaults(self) -> ListDefaults:
        return ListDefaults("cautious", "local_fdr")

    def _em_line(self) -> tuple[str, str]:
        name, outcome = (self.em_without_rare or self.em).summary()[0]
        standing = wording.standing_of_em_test(self.dependence, self.tails)
        if self.em_without_rare is not None:
            standing = f"without the rare variants; {standing}"
        return name, f"{outcome} ({standing})"

    def _block_line(self) -> tuple[str, str]:
        if self.block_pvalue is None:
            text = f"left out, as {self.n_blocks} block(s) are too few; it needs {FEWEST_BLOCKS}"
        else:
            premise = f"allows inflation, and linkage within {self.n_blocks:,} blocks"
            if (
                self.block_pvalue <= self.significance
                and self.em.sigma0 < 1
                and self.decided_by != "block"
            ):
                premise = "no evidence, as true effects would not leave the scores this narrow"
            text = f"p = {self.block_pvalue:.3g} ({premise})"
        return "block test", text

    def _test_lines(self) -> list[tuple[str, str]]:
        """The EM-test comes first for independent scores, and otherwise the test that decided."""
        robust = format_pvalue(self.log10_robust_pvalue)
        simes = format_pvalue(self.log10_theoretical_pvalue)
        lines: dict[Test, tuple[str, str]] = {}
        lines["robust"] = "robust test", f"p = {robust} (allows correlation and inflation)"
        if self.n_blocks:
            lines["block"] = self._block_line()
        lines["simes"] = "Simes test", f"p = {simes} (allows correlation; assumes no inflation)"
        if self.decided_by == "normal_simes":
            premise = "Simes's test of every score, if the null had normal tails"
            lines["normal_simes"] = "normal tails", f"p = {self.normal_pvalue:.3g} ({premise})"
        lines["em"] = self._em_line()
        first = "em" if self.dependence == "independent" else self.decided_by
        ordered = []
        for test in sorted(lines, key=lambda test: (test != first, test != self.decided_by)):
            ordered.append(lines[test])
            if test == "em":
                ordered += self._estimate_lines()
        return ordered

    def summary(self) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text."""
        lines = [("conclusion", self.conclusion)]
        for finding in cautions_among(self.findings, self.condition):
            if finding != self.fault:  # the conclusion gives that one
                lines.append(("caution", str(finding)))

        lines += [
            *self._test_lines(),
            *self._share_lines(),
            ("width", f"root mean square {self.em.sigma0:.4g}, inflation {self.inflation:.3g}"),
            ("assumed", wording.assumptions(self.dependence, self.tails, self.scores.reasons)),
        ]
        if self.n_rare:
            rare = f"{self.n_rare:,} with a minor allele count under {RARE_COUNT} decide nothing"
            lines.append(("rare variants", rare))
        return lines

    def __str__(self) -> str:
        title = f"Evidence from {self.em.n:,} z-scores: {self.verdict}"
        return format_fields(title, self.summary())
