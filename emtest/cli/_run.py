"""`emtest run`."""

import argparse
from typing import Any

import numpy as np

import emtest
from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.results import TITLES, EMTestResult
from emtest._core.settings import TESTS
from emtest._core.text import format_pvalue, format_table
from emtest._core.types import Floats
from emtest.cli import _sections as sections
from emtest.cli._console import BAD_INPUT, USER_ERRORS, Report, collected_warnings, complain
from emtest.cli._exports import check_formats
from emtest.cli._files import check_outputs, outputs_for
from emtest.io import ZScores, read_zscores

_READER_OPTIONS = (
    *("z", "t", "df", "effect", "odds_ratio", "se", "p", "neg_log10_p", "term"),
    *("sheet", "separator", "decimal", "encoding", "header_line"),
)


def _add_table(report: Report, table: ZScores) -> None:
    report.record |= {
        "method": table.method,
        "columns": table.columns,
        "rows": table.rows,
        "left_out": table.left_out,
        "notes": table.notes,
    }
    reasons = "; ".join(f"{count:,}: {reason}" for reason, count in table.left_out.items())
    left_out = f"{table.rows - len(table):,} left out ({reasons})" if reasons else "none left out"
    rows = f"{table.rows:,} read, {len(table):,} used, {left_out}"
    if len(table) < SMALLEST_SAMPLE:
        raise ValueError(f"the test needs at least {SMALLEST_SAMPLE} z-scores; rows: {rows}")
    report.add("columns", table.method)
    report.add("rows", rows)
    for note in table.notes:
        report.add("note", note)


def _add_rivals(report: Report, results: list[Any]) -> None:
    report.record["tests"] = {result.test: result.to_dict() for result in results}
    rows = [[TITLES[r.test], f"{r.statistic:.4f}", format_pvalue(r.log10_pvalue)] for r in results]
    table = format_table(["test", "statistic", "p-value"], rows)
    report.add("other tests", f"{table}\nThe Beta tests assume that the null is exactly N(0, 1).")


def _add_audit(report: Report, z: Floats, fast: EMTestResult, options: argparse.Namespace) -> None:
    reference = emtest.reference.em_test(z, **sections.settings_of(options))
    ours, theirs = fast.trace.statistic, reference.trace.statistic
    agrees = bool(np.all(np.abs(ours - theirs) <= 1e-6 + 1e-8 * np.abs(theirs)))
    difference = fast.statistic - reference.statistic
    report.record["trace"] = fast.trace.to_dict()
    report.record["audit"] = {
        "statistic": reference.statistic,
        "pvalue": reference.pvalue,
        "difference": difference,
        "agrees": agrees,
        "trace": reference.trace.to_dict(),
    }
    verdict = (
        "every step agrees" if agrees else "THE TWO DISAGREE, which is a bug; please report it"
    )
    report.add(
        "audit",
        f"the reference gives {reference.statistic:.7f}, which is {difference:.1e} off; {verdict}",
    )
    report.add("its trace", reference.trace)


def _analyse_unsigned(report: Report, z: Floats, options: argparse.Namespace) -> None:
    if options.plot or options.discoveries or options.audit:
        raise ValueError("--plot, --discoveries and --audit need signed scores; drop them")
    first, second = (getattr(emtest.fast, test)(z) for test in TESTS if "beta" in test)
    report.add("test", f"{TITLES[first.test]}, because the EM-test needs signs")
    sections.add_result(report, first)
    _add_rivals(report, [first, second])
    claims = ("the p-values are not uniform", "there is no evidence against uniform p-values")
    basis = "assuming that they are independent"
    sections.add_conclusion(report, first.pvalue, options.significance, claims, basis, False)


def _analyse(
    report: Report, file: str, plot: str | None, found: str | None, options: argparse.Namespace
) -> None:
    table = read_zscores(
        file,
        ids=(options.id or True) if found else False,
        allow_unsigned=options.all_tests,
        **{name: getattr(options, name) for name in _READER_OPTIONS},
    )
    _add_table(report, table)
    z, level = table.z, options.significance
    if not table.signed:
        _analyse_unsigned(report, z, options)
        return
    result = emtest.em_test(z, workers=options.workers, **sections.settings_of(options))
    sections.add_result(report, result)
    doubt = False
    if not options.no_diagnostics:
        doubt = sections.add_diagnostics(report, emtest.diagnose(z, significance=level))
    if options.all_tests:
        _add_rivals(report, [getattr(emtest.fast, test)(z) for test in TESTS[1:]])
    if options.audit:
        _add_audit(report, z, result, options)
    if found:
        sections.add_discoveries(report, found, table.ids, z, options)
    if plot:
        sections.add_score_plot(report, plot, z, result)
    sections.add_em_conclusion(report, result, level, doubt)


def execute(options: argparse.Namespace) -> int:
    files = options.files
    check_formats(options.plot, options.discoveries)
    plots, tables = outputs_for(options.plot, files), outputs_for(options.discoveries, files)
    check_outputs([path for path in plots + tables if path is not None], files)
    status, shown = 0, False
    for file, plot, table in zip(files, plots, tables, strict=True):
        report = Report("standard input" if file == "-" else file, {"file": file})
        try:
            with collected_warnings() as warned:
                _analyse(report, file, plot, table, options)
        except USER_ERRORS as error:
            complain(error, report.title)
            status = BAD_INPUT
            continue
        if shown and not options.json:
            print()
        report.show(options.json, warned)
        shown = True
    return status
