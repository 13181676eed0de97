"""The parts that several reports share."""

import argparse
import os
from collections.abc import Sequence
from functools import partial
from typing import Any

import emtest
from emtest import Discoveries, Evidence, PermutationResult, Regions, ZScores
from emtest.cli._console import Report
from emtest.cli._exports import Outputs, Panel, map_paths, save_images, save_plot, save_table

FILE_OPTIONS = "sheet", "separator", "decimal", "encoding", "header_line", "mask"


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of these options that the user set. The library has the defaults."""
    values = {name: getattr(options, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def settings_of(options: argparse.Namespace) -> dict[str, Any]:
    return given(options, "alphas", "k", "a_n")


def conditions(options: argparse.Namespace) -> dict[str | int, list[str]]:
    """The argument `where`."""
    values: dict[str | int, list[str]] = {}
    for column, value in options.where:
        values.setdefault(column, []).append(value)
    return values


def add_answer(
    report: Report, result: Evidence | PermutationResult, options: argparse.Namespace
) -> None:
    if options.json:  # it has the estimate, which a report of noise does not need
        report.record |= result.to_dict()
    report.lines += result.summary(verbose=options.verbose)
    report.is_short = not (options.verbose or result.findings)
    if getattr(options, "no_diagnostics", False):
        report.notes.insert(0, "The input was not checked.")


def add_list(
    report: Report,
    result: Evidence | PermutationResult,
    outputs: Outputs,
    options: argparse.Namespace,
) -> tuple[Discoveries, Regions | None]:
    """With its loci or clusters, its maps and its table. All are made before any is written."""
    found = emtest.discoveries(result, **given(options, "fdr", "method"))
    images = emtest.maps(found) if outputs.maps else {}
    regions = None
    window = given(options, "window")
    if found.scores.places is not None or outputs.regions or window:
        regions = emtest.regions(found, **window)
        report.record["regions"] = regions.to_dict() | {"file": outputs.regions}
    report.record["discoveries"] = found.to_dict() | {"file": outputs.discoveries}
    if result.signal:
        report.lines += (found if regions is None else regions).summary()
    for path, table in ((outputs.regions, regions), (outputs.discoveries, found)):
        if path and table is not None:
            save_table(path, table.to_columns())
            report.written.append(path)
    if outputs.maps:
        paths = report.record["maps"] = {name: map_paths(outputs.maps)[name] for name in images}
        save_images({paths[name]: image for name, image in images.items()})
        report.written.append(map_paths(outputs.maps)["z"].replace("_z.nii", "_*.nii"))
    return found, regions


def add_plot(
    report: Report, path: str, answer: str, *rows: list[Panel], strips: Sequence[Panel] = ()
) -> None:
    folder = os.path.dirname(report.record.get("file", ""))
    save_plot(path, report.title.removeprefix(folder).lstrip("/\\"), answer, *rows, strips=strips)
    report.record["plot"] = path
    report.written.append(path)


def add_score_plot(
    report: Report,
    path: str,
    z: ZScores,
    evidence: Evidence,
    found: Discoveries,
    regions: emtest.Regions | None = None,
) -> None:
    draw = partial(emtest.plot, z, discoveries=found)
    rows: list[list[Panel]] = [[partial(draw, "qq")]]
    if z.signed:
        rows[0].insert(0, partial(draw, "histogram", fit=evidence, title=""))
    if z.effect is not None and z.cases != "variants":  # whose effects follow their frequencies
        rows[0].append(partial(draw, "volcano"))
    if z.genome is not None:
        rows.append([partial(draw, "manhattan", regions=regions)])
    if z.voxels is not None:
        rows.append([partial(draw, "brain")])
    add_plot(report, path, evidence.answer, *rows)
