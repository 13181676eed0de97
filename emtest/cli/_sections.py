"""The parts that several reports share."""

import argparse
from collections.abc import Sequence
from functools import partial
from typing import Any

import emtest
from emtest import Discoveries, Evidence, PermutationResult, ZScores
from emtest.cli._console import Report
from emtest.cli._exports import Outputs, Panel, map_paths, save_images, save_plot, save_table

FILE_OPTIONS = "sheet", "separator", "decimal", "encoding", "header_line", "mask"
_EVIDENCE_KEYS = (
    *("robust_pvalue", "theoretical_pvalue", "inflation", "dependence", "tails"),
    *("block_pvalue", "n_blocks", "n_rare"),
    *("log10_robust_pvalue", "log10_theoretical_pvalue", "decided_by"),
)
_LIST_KEYS = (
    *("fdr", "method", "null", "null_mean", "null_sd"),
    *("gate_pvalue", "thresholds", "n_theoretical", "note"),
    *("bh_thresholds", "least_true"),
)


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


def describe_rows(rows: int, used: int, left_out: dict[str, int]) -> str:
    reasons = "; ".join(f"{count:,}: {reason}" for reason, count in left_out.items())
    omitted = f"{rows - used:,} left out ({reasons})" if reasons else "none left out"
    return f"{rows:,} read, {used:,} used, {omitted}"


def add_rows(report: Report, rows: int, used: int, left_out: dict[str, int]) -> None:
    report.record |= {"rows": rows, "left_out": left_out}
    report.add("rows", describe_rows(rows, used, left_out))


def record_answer(report: Report, result: Evidence | PermutationResult, checked: bool) -> None:
    keys = "verdict", "condition", "conclusion", "significance"
    report.record |= {key: getattr(result, key) for key in keys}
    if checked:
        report.record["diagnostics"] = [finding.to_dict() for finding in result.findings]


def _estimate_record(evidence: Evidence) -> dict[str, Any] | None:
    estimate = evidence.estimate
    if estimate is None:
        return None
    return {
        "fit": estimate.fit.to_dict(),
        "log_likelihood": estimate.log_likelihood,
        "identified": estimate.em_pvalue <= evidence.significance,
        "alpha_interval": evidence.alpha_interval,
        "confidence_level": 1 - evidence.significance,
        "assumes": estimate.assumes,
    }


def share_record(share: emtest.SignalShare | None) -> dict[str, Any] | None:
    return None if share is None else {"estimate": share.estimate, "low": share.low}


def add_evidence(report: Report, evidence: Evidence, checked: bool = True) -> None:
    # A file's missing values never reach the test; "left_out" counts them.
    em = evidence.em.to_dict()
    report.record |= {key: value for key, value in em.items() if key not in ("trace", "n_omitted")}
    report.record |= {key: getattr(evidence, key) for key in _EVIDENCE_KEYS}
    report.record["signal"] = evidence.em.pvalue <= evidence.significance
    report.record["share"] = share_record(evidence.share)
    report.record["estimate"] = _estimate_record(evidence)
    record_answer(report, evidence, checked)
    report.lines += evidence.summary()


def list_discoveries(
    result: Evidence | PermutationResult, options: argparse.Namespace
) -> Discoveries:
    return emtest.discoveries(result, **given(options, "fdr", "null", "method"))


def add_discoveries(report: Report, found: Discoveries, options: argparse.Namespace) -> None:
    # For variants and voxels, the leads of their regions say more than a few neighbours of one.
    report.lines += found.summary(cases=not found.has_places)
    record = {"file": None, "selected": found.n_selected, "bh_selected": found.n_bh_selected}
    report.record["discoveries"] = record | {key: getattr(found, key) for key in _LIST_KEYS}


def add_places(
    report: Report, found: Discoveries, outputs: Outputs, window: int | None = None
) -> emtest.Regions | None:
    """The loci or the clusters, and the maps. Both are made before either is written."""
    if not (found.has_places or outputs.regions or outputs.maps or window):
        return None
    images = emtest.maps(found) if outputs.maps else {}
    regions = emtest.regions(found, window=window)
    _add_regions(report, regions, outputs.regions)
    if outputs.maps:
        paths = {name: map_paths(outputs.maps)[name] for name in images}
        save_images({paths[name]: image for name, image in images.items()})
        report.record["maps"] = paths
        report.add("maps", ", ".join(paths.values()))
    return regions


def _add_regions(report: Report, regions: emtest.Regions, path: str | None) -> None:
    report.lines += regions.summary()
    report.record["regions"] = {"kind": regions.kind, "file": path, **regions.counts}
    if path:
        save_table(path, regions.to_columns())
        report.add("regions", f"a row for each is in {path}")


def add_table(report: Report, path: str, found: Discoveries) -> None:
    save_table(path, found.to_columns())
    report.record.setdefault("discoveries", {})["file"] = path
    report.add("table", f"every tested row is in {path}")


def add_plot(
    report: Report, path: str, answer: str, *rows: list[Panel], strips: Sequence[Panel] = ()
) -> None:
    save_plot(path, report.short_title, answer, *rows, strips=strips)
    report.record["plot"] = path
    report.add("plot", path)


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
