"""`emtest run`."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

import emtest
from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.results import TITLES, EMTestResult
from emtest._core.settings import TESTS
from emtest._core.text import format_pvalue, format_table
from emtest._core.types import Floats
from emtest.analysis._zscores.checks.diagnose import carried_findings
from emtest.analysis._zscores.lists.discoveries import list_cases
from emtest.analysis._zscores.ranked import Ranked
from emtest.analysis._zscores.verdict.evidence import weigh, weigh_unsigned
from emtest.cli import _sections as sections
from emtest.cli._console import BAD_INPUT, USER_ERRORS, Report, collected_warnings, complain
from emtest.cli._exports import check_formats
from emtest.cli._files import check_outputs, labelled_outputs, outputs_for
from emtest.fast._internal import all_rivals
from emtest.io import ZScores, read_zscores, read_zscores_by

_READER_OPTIONS = (
    *("z", "t", "df", "effect", "odds_ratio", "se", "p", "neg_log10_p", "term"),
    *("sheet", "separator", "decimal", "encoding", "header_line", "pooled", "mask"),
)


def _add_table(report: Report, table: ZScores) -> None:
    report.record |= {
        "method": table.method,
        "columns": table.columns,
        "rows": table.rows,
        "left_out": table.left_out,
        "notes": table.notes,
    }
    rows = sections.describe_rows(table.rows, len(table), table.left_out)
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
    report.add("test's fit", f"{fast.fit}; it stays near its start, and is not the share of signal")
    report.add("its trace", reference.trace)


def _analyse_unsigned(report: Report, table: ZScores, options: argparse.Namespace) -> None:
    if options.plot or options.discoveries or options.audit:
        raise ValueError("--plot, --discoveries and --audit need signed scores; drop them")
    z, level = table.z, options.significance
    first, second = all_rivals(z, [test for test in TESTS if "beta" in test], options.workers)
    report.add("test", f"{TITLES[first.test]}, because the EM-test needs signs")
    sections.record_result(report, first)
    _add_rivals(report, [first, second])
    carried = None if options.no_diagnostics else carried_findings(table)
    verdict, conclusion, findings = weigh_unsigned(Ranked.of(z), first.pvalue, level, carried)
    if carried is not None:
        sections.add_diagnostics(report, findings, conclusion)
    sections.add_verdict(report, verdict, conclusion, level, first.pvalue <= level)


def _analyse(
    report: Report,
    table: ZScores,
    plot: str | None,
    listed: str | None,
    options: argparse.Namespace,
) -> None:
    _add_table(report, table)
    if not table.signed:
        _analyse_unsigned(report, table, options)
        return
    z, checked = table.z, not options.no_diagnostics
    em = emtest.em_test(z, workers=options.workers, **sections.settings_of(options))
    listing = listed or plot or options.null
    ranked = Ranked.of(z, options.workers)
    evidence = weigh(ranked, em, options.significance, carried_findings(table) if checked else None)
    sections.add_evidence(report, evidence, checked)
    if options.all_tests:
        _add_rivals(report, all_rivals(z, TESTS[1:], options.workers))
    if options.audit:
        _add_audit(report, z, em, options)
    if listing:
        withheld = "the input is unreliable" if evidence.verdict == "unreliable" else ""
        found = list_cases(z, ranked, em, sections.request_of(options, "cautious", em), withheld)
        sections.add_discoveries(report, found, listed, table.ids, z)
        if plot:
            sections.add_score_plot(report, plot, z, evidence, found)


def _read(file: str, options: argparse.Namespace) -> dict[str, ZScores]:
    arguments = {name: getattr(options, name) for name in _READER_OPTIONS}
    arguments |= {"allow_unsigned": options.all_tests, "where": {}}
    arguments["ids"] = (options.id or True) if options.discoveries else False
    for column, value in options.where:
        arguments["where"].setdefault(column, []).append(value)
    if options.by is None:
        return {"": read_zscores(file, **arguments)}
    return read_zscores_by(file, options.by, **arguments)


def _jobs(
    file: str, outputs: tuple[str | None, str | None], options: argparse.Namespace
) -> Iterator[tuple[Report, ZScores, str | None, str | None]]:
    """A report, its scores, and the names of its plot and table, for each set of results."""
    sets, title = _read(file, options), _title(file)
    if options.by is None:
        yield Report(title, {"file": file}), sets[""], *outputs
        return
    plots, tables = (labelled_outputs(path, list(sets)) for path in outputs)
    check_outputs([path for path in plots + tables if path is not None], _inputs(options))
    for (value, table), plot, listed in zip(sets.items(), plots, tables, strict=True):
        record = {"file": file, "by": {"column": options.by, "value": value}}
        yield Report(f"{title}, {options.by} = {value}", record), table, plot, listed


def _title(file: str) -> str:
    return "standard input" if file == "-" else file


def _inputs(options: argparse.Namespace) -> list[str]:
    return [*options.files, *filter(None, [options.mask])]


@contextmanager
def _complaining(about: str, failures: list[BaseException]) -> Iterator[None]:
    """One bad file, or one bad set of results, does not lose the others."""
    try:
        yield
    except BrokenPipeError:
        raise
    except USER_ERRORS as error:
        complain(error, about)
        failures.append(error)


def execute(options: argparse.Namespace) -> int:
    files = options.files
    plots, tables = outputs_for(options.plot, files), outputs_for(options.discoveries, files)
    check_outputs([path for path in plots + tables if path is not None], _inputs(options))
    check_formats(options.plot, options.discoveries)
    failures: list[BaseException] = []
    shown = False
    for file, plot, listed in zip(files, plots, tables, strict=True):
        with _complaining(_title(file), failures):
            for report, table, figure, rows in _jobs(file, (plot, listed), options):
                with _complaining(report.title, failures):
                    with collected_warnings() as warned:
                        _analyse(report, table, figure, rows, options)
                    if shown and not options.json:
                        print()
                    report.show(options.json, warned)
                    shown = True
    return BAD_INPUT if failures else 0
