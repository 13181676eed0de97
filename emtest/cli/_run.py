"""`emtest run`."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

import emtest
from emtest.cli import _sections as sections
from emtest.cli._console import BAD_INPUT, USER_ERRORS, Report, collected_warnings, complain
from emtest.cli._exports import check_formats
from emtest.cli._files import check_outputs, labelled_outputs, outputs_for
from emtest.io import ZScores, read_zscores, read_zscores_by

_READER_OPTIONS = (
    *("z", "t", "df", "effect", "odds_ratio", "se", "p", "neg_log10_p", "ln_p", "term"),
    *("sheet", "separator", "decimal", "encoding", "header_line", "pooled", "mask"),
)


def _add_source(report: Report, table: ZScores) -> None:
    report.record |= {"method": table.method, "columns": table.columns, "notes": table.notes}
    report.add("columns", table.method)
    sections.add_rows(report, table.rows, len(table), table.left_out)
    report.lines += [("note", note) for note in table.notes]


def _add_rivals(report: Report, table: ZScores, workers: int | None) -> None:
    results = emtest.fast.rival_tests(table.z, signed=table.signed, workers=workers)
    report.record["tests"] = {result.test: result.to_dict() for result in results}
    lines = [f"{name}: {outcome}" for result in results for name, outcome in result.summary()]
    lines.append("The Beta tests assume that the null is exactly N(0, 1).")
    report.add("other tests", "\n".join(lines))


def _add_audit(
    report: Report, z: Any, fast: emtest.EMTestResult, options: argparse.Namespace
) -> None:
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


def _evidence(table: ZScores, options: argparse.Namespace) -> emtest.Evidence:
    settings = sections.given(options, "significance", "dependence", "tails", "workers")
    settings |= sections.settings_of(options)
    try:
        return emtest.evidence(table, diagnostics=not options.no_diagnostics, **settings)
    except ValueError as error:  # the rows that were left out are often the cause
        rows = sections.describe_rows(table.rows, len(table), table.left_out)
        raise ValueError(f"{error}; rows: {rows}") from None


def _analyse(
    report: Report,
    table: ZScores,
    plot: str | None,
    listed: str | None,
    options: argparse.Namespace,
) -> None:
    if not table.signed and (plot or listed or options.audit):
        raise ValueError("--plot, --discoveries and --audit need signed scores; drop them")
    evidence = _evidence(table, options)
    sections.add_evidence(report, evidence, not options.no_diagnostics)
    found = sections.add_discoveries(report, evidence, options)
    _add_source(report, table)
    if options.all_tests:
        _add_rivals(report, table, options.workers)
    if options.audit:
        _add_audit(report, table.z, evidence.em, options)
    if listed:
        sections.add_table(report, listed, found)
    if plot:
        sections.add_score_plot(report, plot, table.z, evidence, found)


def _read(file: str, options: argparse.Namespace) -> dict[str, ZScores]:
    arguments = {name: getattr(options, name) for name in _READER_OPTIONS}
    arguments |= {"allow_unsigned": options.all_tests, "where": {}}
    arguments["ids"] = options.id or bool(options.discoveries)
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
