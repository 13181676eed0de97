"""The findings that matter to a decision. A caution that is often idle is not read."""

from emtest._core.results import EMTestResult
from emtest._core.settings import Settings
from emtest.analysis._zscores.checks import causes
from emtest.analysis._zscores.checks.findings import Finding, Invalidates, joined, worst
from emtest.analysis._zscores.checks.shape import NARROWEST_NULL, shape_findings
from emtest.analysis._zscores.sample import Sample
from emtest.analysis._zscores.verdict.rule import Decision

_HEAVY_TAILS = Finding(
    "heavy_tails",
    "Only the EM-test gives this answer, and it takes heavy tails for signal.",
    "Confirm it with `emtest permute` on the data matrix.",
)


def _causes(
    sample: Sample, em: EMTestResult, decision: Decision, level: float
) -> list[Finding | None]:
    z, facts = sample.ranked, sample.facts
    narrow = em.sigma0 < (NARROWEST_NULL if facts.dependence == "correlated" else 1)
    found = [causes.scale(z.n, em.sigma0)] if narrow or decision.condition == "width" else []
    if decision.test == "em" and facts.signed:
        settings = Settings(em.alphas, em.k, em.a_n)
        found += [causes.centre_behind_em(z)]
        found += [causes.extremes_behind_em(z, em.statistic, em.sigma0, settings, level)]
        found += [_HEAVY_TAILS] if facts.tails == "heavy" else []
    elif decision.test in ("robust", "simes"):
        z = (sample.deciding or sample).ranked
        found += [causes.centre_behind_simes(z, facts.tails, level)] if facts.signed else []
        found += [causes.extremes_behind_simes(z, facts.tails, level)]
    return found


def cautions(sample: Sample, em: EMTestResult, decision: Decision, level: float) -> list[Finding]:
    facts = sample.facts
    # Scores that are t can fake signal, but not hide it.
    carried = (each for each in facts.findings if decision.test or each.code != "maybe_t")
    correlated = facts.dependence == "correlated"
    findings = joined(carried, shape_findings(sample.ranked, facts.signed, correlated))
    if worst(findings, Invalidates.EVERYTHING):
        return findings
    return joined(findings, _causes(sample, em, decision, level))


def fatal_finding(findings: list[Finding], decision: Decision) -> Finding | None:
    """Missing hits cannot fake signal, so they void only an answer other than yes."""
    yes = decision.verdict == "signal" or decision.condition == "width"
    hiding = (each for each in findings if each.code == "missing_hits" and not yes)
    return worst(findings, decision.fatal) or next(hiding, None)
