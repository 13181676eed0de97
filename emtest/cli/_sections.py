"""The parts that several reports share."""

import argparse
from functools import partial
from typing import Any

import numpy as np

import emtest
from emtest._core.results import EMTestResult, HomogeneityResult
from emtest._core.types import Floats
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.lists.discoveries import Discoveries, Request
from emtest.analysis._zscores.verdict.evidence import Evidence
from emtest.cli._console import Report
from emtest.cli._exports import save_discoveries, save_plot

_EVIDENCE_KEYS = (
    *("robust_pvalue", "theoretical_pvalue", "inflation"),
    *("log10_robust_pvalue", "log10_theoretical_pvalue"),
)
_NAMED = 8
_LIST_KEYS = (
    *("fdr", "method", "null", "null_mean", "null_sd", "null_share"),
    *("gate_pvalue", "thresholds", "n_theoretical", "note"),
)


def settings_of(options: argparse.Namespace) -> dict[str, Any]:
    return {"alphas": options.alphas, "k": options.k, "a_n": options.a_n}


def request_of(options: argparse.Namespace, default_null: str, em: EMTestResult) -> Request:
    null, fit = options.null or default_null, None if options.json else em.fit
    return Request(options.fdr, options.fdr_method, null, options.significance, options.a_n, fit)


def describe_rows(rows: int, used: int, left_out: dict[str, int]) -> str:
    reasons = "; ".join(f"{count:,}: {reason}" for reason, count in left_out.items())
    omitted = f"{rows - used:,} left out ({reasons})" if reasons else "none left out"
    return f"{rows:,} read, {used:,} used, {omitted}"


def record_result(report: Report, result: HomogeneityResult[Any]) -> None:
    # A file's missing values never reach the test; "left_out" counts them.
    report.record |= {k: v for k, v in result.to_dict().items() if k not in ("trace", "n_omitted")}


def add_diagnostics(report: Report, findings: list[Finding], conclusion: str) -> None:
    report.record["diagnostics"] = [finding.to_dict() for finding in findings]
    for finding in findings:
        if str(finding) not in conclusion:
            report.add("caution", finding)
    if not findings:
        report.add("diagnostics", "nothing unusual")


def add_verdict(report: Report, verdict: str, conclusion: str, level: float, signal: bool) -> None:
    report.record |= {"significance": level, "signal": signal}
    report.record |= {"verdict": verdict, "conclusion": conclusion}
    report.add("conclusion", conclusion)


def add_evidence(report: Report, evidence: Evidence, checked: bool = True) -> None:
    record_result(report, evidence.em)
    report.record |= {key: getattr(evidence, key) for key in _EVIDENCE_KEYS}
    report.lines += evidence._fields()
    if checked:
        add_diagnostics(report, evidence.findings, evidence.conclusion)
    level = evidence.significance
    add_verdict(report, evidence.verdict, evidence.conclusion, level, evidence.em.pvalue <= level)


def add_plot(report: Report, path: str, headline: str, *panels: Any) -> None:
    save_plot(path, report.short_title, headline, *panels)
    report.record["plot"] = path
    report.add("plot", path)


def add_score_plot(
    report: Report, path: str, z: Floats, evidence: Evidence, found: Discoveries
) -> None:
    draw = partial(emtest.plot, z, fit=evidence.em, discoveries=found)
    add_plot(report, path, evidence._headline(), draw, partial(draw, "qq"))


def add_discoveries(
    report: Report, found: Discoveries, path: str | None, ids: Any, z: Floats, **more: Floats
) -> None:
    """`more` are the table's last columns. Without a path, the list is only counted."""
    count = int(found.selected.sum())
    report.add(
        "discoveries",
        f"{count:,} at a false discovery rate of {found.fdr:g}, under {found._null_name()}; "
        f"Benjamini-Hochberg under N(0, 1) gives {found.n_theoretical:,}. {found.note}".strip(),
    )
    report.record["discoveries"] = {"file": path, "selected": count, "fit": found.fit.to_dict()}
    report.record["discoveries"] |= {key: getattr(found, key) for key in _LIST_KEYS}
    if count and ids is not None:
        places = np.flatnonzero(found.selected)
        first = places[np.lexsort((-np.abs(z[places]), found.qvalue[places]))[:_NAMED]]
        names = ", ".join(f"{ids[int(place)]} ({z[place]:+.1f})" for place in first)
        report.add("strongest", names + f", and {count - _NAMED:,} more" * (count > _NAMED))
    if path:
        save_discoveries(path, ids, z, found, more)
        report.add("table", f"every tested row is in {path}")
