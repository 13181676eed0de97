"""The parts that several reports share."""

import argparse
import dataclasses
from functools import partial
from typing import Any

import numpy as np

import emtest
from emtest._core.results import EMTestResult, HomogeneityResult
from emtest._core.text import format_pvalue
from emtest._core.types import Floats
from emtest.cli._console import Report


def settings_of(options: argparse.Namespace) -> dict[str, Any]:
    return {"alphas": options.alphas, "k": options.k, "a_n": options.a_n}


def add_result(report: Report, result: HomogeneityResult[Any]) -> None:
    # A file's missing values never reach the test; "left_out" counts them.
    report.record |= {k: v for k, v in result.to_dict().items() if k not in ("trace", "n_omitted")}
    report.add("statistic", f"{result.statistic:.5f}")
    report.add("p-value", format_pvalue(result.log10_pvalue))
    if isinstance(result, EMTestResult):
        report.add("null fit", f"N(0, {result.sigma0:.4g}²)")
    report.add("mixture fit", result.fit)


def add_diagnostics(report: Report, findings: list[Any]) -> bool:
    """Returns whether any finding bears on the verdict."""
    report.record["diagnostics"] = [finding.to_dict() for finding in findings]
    for finding in findings:
        report.add("caution", finding)
    if not findings:
        report.add("diagnostics", "nothing unusual")
    return any(finding.code != "scale" for finding in findings)


def add_conclusion(
    report: Report, pvalue: float, level: float, claims: tuple[str, str], basis: str, doubt: bool
) -> None:
    """`claims` are for a rejection and for none."""
    sentence = f"At the {100 * level:g}% level, {claims[pvalue > level]}, {basis}."
    sentence += " Read the cautions first." * doubt
    report.record |= {"significance": level, "signal": pvalue <= level, "conclusion": sentence}
    report.add("conclusion", sentence)


def add_em_conclusion(report: Report, result: EMTestResult, level: float, doubt: bool) -> None:
    claims = (
        "there is signal beyond a normal null of any width",
        "there is no evidence of signal beyond a normal null",
    )
    basis = "assuming that the scores are independent"
    add_conclusion(report, result.pvalue, level, claims, basis, doubt or not result.converged)


def add_plot(report: Report, path: str, *panels: Any) -> None:
    from emtest.cli._exports import save_plot

    save_plot(path, report.title, *panels)
    report.record["plot"] = path
    report.add("plot", path)


def add_score_plot(report: Report, path: str, z: Floats, result: EMTestResult) -> None:
    draw = partial(emtest.plot, z, fit=result.fit)
    add_plot(report, path, draw, partial(draw, "qq"))


def add_discoveries(
    report: Report,
    path: str,
    ids: Any,
    z: Floats,
    options: argparse.Namespace,
    allowed: bool = True,
) -> None:
    from emtest.cli._exports import save_discoveries

    found = emtest.discoveries(
        z,
        fdr=options.fdr,
        method=options.fdr_method,
        significance=options.significance,
        nan_policy="omit",
        **settings_of(options),
    )
    if not allowed:
        found = dataclasses.replace(found, selected=np.zeros_like(found.selected))
    save_discoveries(path, ids, z, found)
    count = int(found.selected.sum())
    report.record["discoveries"] = {
        "file": path,
        "selected": count,
        "fdr": found.fdr,
        "method": found.method,
        "fit": found.fit.to_dict(),
    }
    report.add(
        "discoveries",
        f"{count:,} at a false discovery rate of {found.fdr:g}, under the converged fit "
        f"{found.fit}; every tested row is in {path}",
    )
