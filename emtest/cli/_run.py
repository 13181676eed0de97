"""`emtest run`."""

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np

import emtest
from emtest import ZScores
from emtest.analysis import _report as wording
from emtest.cli import _console as console
from emtest.cli import _sections as sections
from emtest.cli._console import Report
from emtest.cli._exports import Outputs
from emtest.cli._files import check_outputs, expand_wildcards, labelled_outputs, outputs_for
from emtest.io import merge_zscores, read_zscores, read_zscores_by

_COLUMNS = "z", "t", "df", "effect", "odds_ratio", "se", "p", "neg_log10_p", "ln_p"
_PLACES = "chromosome", "position"
_ROWS = "term", "pooled", "min_maf", "volume"


def _add_rivals(report: Report, table: ZScores, workers: int | None) -> None:
    results = emtest.fast.rival_tests(table.z, signed=table.signed, workers=workers)
    report.record["tests"] = {result.test: result.to_dict() for result in results}
    lines = [f"{name}: {outcome}" for result in results for name, outcome in result.summary()]
    lines.append("The Beta tests assume that the null is exactly N(0, 1).")
    report.add("other tests", "\n".join(lines))


def _agree(ours: emtest.EMTestResult, theirs: emtest.EMTestResult) -> bool:
    return bool(np.allclose(ours.trace.statistic, theirs.trace.statistic, rtol=1e-8, atol=1e-6))


def _add_proof(report: Report, fast: emtest.EMTestResult, proved: emtest.EMTestResult) -> None:
    certified = proved.certified and _agree(fast, proved)
    report.record["audit"]["certified"] = certified
    if certified:
        words = "certified: branch and bound shows that nothing beats Step 1 by more than 0.001"
    elif proved.certified:
        words = f"BRANCH AND BOUND GIVES {proved.statistic:.7f}, which is a bug; please report it"
    else:
        words = "not certified: branch and bound could not finish"
    report.add("proof", words)


def _add_audit(
    report: Report, z: Any, fast: emtest.EMTestResult, options: argparse.Namespace
) -> None:
    settings = sections.settings_of(options)
    reference = emtest.reference.em_test(z, **settings)
    agrees = _agree(fast, reference)
    difference = fast.statistic - reference.statistic
    report.record["trace"] = fast.trace.to_dict()
    report.record["audit"] = {
        "statistic": reference.statistic,
        "pvalue": reference.pvalue,
        "difference": difference,
        "agrees": agrees,
        "trace": reference.trace.to_dict(),
    }
    words = "every step agrees" if agrees else "THE TWO DISAGREE, which is a bug; please report it"
    found = f"{reference.statistic:.7f}, which is {difference:.1e} off"
    report.add("audit", f"the reference gives {found}; {words}")
    _add_proof(report, fast, emtest.fast.em_test(z, certify=True, **settings))
    report.add("test's fit", f"{fast.fit}; it stays near its start, and is no estimate")
    report.add("its trace", reference.trace)


def _evidence(table: ZScores, options: argparse.Namespace) -> emtest.Evidence:
    settings = sections.given(
        options, "significance", "null", "accept", "dependence", "tails", "workers"
    )
    settings |= sections.settings_of(options)
    try:
        return emtest.evidence(table, diagnostics=not options.no_diagnostics, **settings)
    except ValueError as error:  # the rows that were left out are often the cause
        rows = wording.rows(table.rows, len(table), table.left_out)
        raise ValueError(f"{error}; {rows}") from None


def _analyse(report: Report, table: ZScores, outputs: Outputs, options: argparse.Namespace) -> None:
    needs_signs = outputs.discoveries or outputs.maps or options.audit
    if not table.signed and (needs_signs or (outputs.paths and table.genome is None)):
        raise ValueError(
            "the p-values are unsigned, and --discoveries, --maps and --audit need signed scores, "
            "as do --plot and --regions without positions; drop them, or pass --effect"
        )
    for values in (table.z, table.effect):
        if values is not None:
            values.flags.writeable = False  # which spares the results a copy of a long table
    evidence = _evidence(table, options)
    report.title += f": {wording.of_scores(table, len(table))}"
    report.record |= table.to_dict()
    report.notes += table.notes
    sections.add_answer(report, evidence, options)
    found, regions = sections.add_list(report, evidence, outputs, options)
    report.add("data", f"{table.method}; {wording.rows(table.rows, len(table), table.left_out)}")
    report.is_short &= not (options.all_tests or options.audit)
    if options.all_tests:
        _add_rivals(report, table, options.workers)
    if options.audit:
        _add_audit(report, table.z, evidence.em, options)
    if outputs.plot:
        sections.add_score_plot(report, outputs.plot, table, evidence, found, regions)


def _read_one(file: str, options: argparse.Namespace) -> dict[str, ZScores]:
    arguments = sections.given(options, *_COLUMNS, *_PLACES, *_ROWS, *sections.FILE_OPTIONS)
    arguments |= {
        "allow_unsigned": options.all_tests or bool(options.regions or options.plot),
        "where": sections.conditions(options),
    }
    arguments["ids"] = options.id or bool(options.discoveries or options.regions)
    if options.by is None:
        return {"": read_zscores(file, **arguments)}
    return read_zscores_by(file, options.by, **arguments)


def _read(files: list[str], options: argparse.Namespace) -> dict[str, ZScores]:
    sets = [_read_one(file, options) for file in files]
    if len(sets) == 1:
        return sets[0]
    values = dict.fromkeys(value for each in sets for value in each)
    return {value: merge_zscores(each[value] for each in sets if value in each) for value in values}


def _jobs(
    files: list[str], outputs: Outputs, options: argparse.Namespace
) -> Iterator[tuple[Report, ZScores, Outputs]]:
    """A report, its scores and its outputs, for each set of results."""
    sets = _read(files, options)
    title = _title(files)
    record: dict[str, Any] = {"file": files[0]} | ({"files": files} if options.merge else {})
    if options.by is None:
        yield Report(title, record), sets[""], outputs
        return
    labelled = outputs.each(partial(labelled_outputs, labels=list(sets)))
    check_outputs([path for each in labelled for path in each.paths], _inputs(options))
    for (value, table), each in zip(sets.items(), labelled, strict=True):
        by = {"by": {"column": options.by, "value": value}}
        yield Report(f"{title}, {options.by} = {value}", record | by), table, each


def _title(files: list[str]) -> str:
    first = "standard input" if files[0] == "-" else files[0]
    return first if len(files) == 1 else f"{first} and {len(files) - 1} more, merged"


def _hint_at_merging(files: list[str]) -> None:
    stems = {re.sub(r"(?i)chr(om)?[._-]?(\d+|[XY]|MT?)", "", file) for file in files}
    hint = "these files look like one scan's chromosomes; --merge tests them as one"
    console.print_warnings([hint] if len(set(files)) > 1 == len(stems) else [])


def _inputs(options: argparse.Namespace) -> list[str]:
    return [*options.files, *filter(None, [options.mask])]


@contextmanager
def _complaining(about: str, failures: list[BaseException]) -> Iterator[None]:
    """One bad file, or one bad set of results, does not lose the others."""
    try:
        yield
    except BrokenPipeError:
        raise
    except console.USER_ERRORS as error:
        console.complain(error, about)
        failures.append(error)


def _run_all(options: argparse.Namespace) -> int:
    inputs = [options.files] if options.merge else [[file] for file in options.files]
    pattern = Outputs.of(options)
    outputs = pattern.each(partial(outputs_for, inputs=[files[0] for files in inputs]))
    check_outputs([path for each in outputs for path in each.paths], _inputs(options))
    pattern.check_formats()
    if not options.merge:
        _hint_at_merging(options.files)
    failures: list[BaseException] = []
    shown = False
    for files, named in zip(inputs, outputs, strict=True):
        with _complaining(_title(files) if len(files) == 1 else "", failures):
            for report, table, each in _jobs(files, named, options):
                with _complaining(report.title, failures):
                    with console.collected_warnings() as warned:
                        _analyse(report, table, each, options)
                    if shown and not options.json:
                        print()
                    report.show(options.json, warned)
                    shown = True
    return console.BAD_INPUT if failures else 0


def execute(options: argparse.Namespace) -> int:
    options.files = expand_wildcards(options.files)
    # An audit compares the two implementations, so one must not stand in for the other.
    with nullcontext() if options.audit else emtest.quick_start():
        return _run_all(options)
