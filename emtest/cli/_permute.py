"""`emtest permute`."""

import argparse
from functools import partial

import emtest
from emtest.analysis._permutation import PermutationResult
from emtest.cli import _sections as sections
from emtest.cli._console import Report, collected_warnings
from emtest.cli._exports import check_formats
from emtest.cli._files import check_outputs
from emtest.io._matrix import Choices, Study, read_study
from emtest.io._table import Format

_ARRAYS = ("z", "null_statistics", "null_sigma0")


def _add_design(
    report: Report, study: Study, result: PermutationResult, options: argparse.Namespace
) -> None:
    sizes = {label: study.groups.count(label) for label in result.groups}
    report.record |= {key: value for key, value in vars(result).items() if key not in _ARRAYS}
    report.record |= {"groups": sizes, "seed": options.seed, "notes": study.notes}
    first, second = (f"{label!r} ({size} samples)" for label, size in sizes.items())
    kind = "Welch's" if options.welch else "the pooled"
    report.add("scores", f"z from {kind} t of {second} against {first}")
    left_out = (
        f"{result.n_omitted:,} left out (no t statistic)" if result.n_omitted else "none left out"
    )
    report.add("rows", f"{len(study.x):,} read, {result.n:,} used, {left_out}")
    count = result.n_resamples
    how = f"all {count + 1:,}" if result.exact else f"{count:,} at random (seed {options.seed})"
    report.add(
        "labellings", how + (f", within {len(set(study.blocks))} blocks" if study.blocks else "")
    )
    for note in study.notes:
        report.add("note", note)


def _add_pvalues(report: Report, result: PermutationResult, level: float) -> None:
    limiting = f"{result.limiting_pvalue:.2g} if the rows were independent"
    report.add("statistic", f"{result.statistic:.5f}, p = {result.pvalue:.3g} ({limiting})")
    report.add("scale", f"root mean square {result.sigma0:.4g}, p = {result.scale_pvalue:.3g}")
    report.add("combined p", f"{result.combined_pvalue:.3g}")
    if 2 / (result.n_resamples + 1) > level:
        report.add("caution", "There are too few labellings to expect a rejection at this level.")


def execute(options: argparse.Namespace) -> int:
    check_formats(options.plot, options.discoveries)
    outputs = [path for path in (options.plot, options.discoveries) if path is not None]
    check_outputs(outputs, [options.matrix, options.groups])
    form = Format(bool, **{name: getattr(options, name) for name in Format._fields[1:]})
    choices = Choices(options.group_column, options.block_column, options.compare)
    study, level = read_study(options.matrix, options.groups, form, choices), options.significance
    report = Report(options.matrix, {"file": options.matrix})
    with collected_warnings() as warned:
        result = emtest.permutation_test(
            study.x,
            study.groups,
            n_resamples=options.n_resamples,
            rng=options.seed,
            blocks=study.blocks,
            equal_var=not options.welch,
            workers=options.workers,
            **sections.settings_of(options),
        )
        _add_design(report, study, result, options)
        _add_pvalues(report, result, level)
        fit = emtest.em_test(result.z, nan_policy="omit", **sections.settings_of(options)).fit
        report.record["fit"] = fit.to_dict()
        report.add("mixture fit", fit)
        if not options.no_diagnostics:
            findings = emtest.diagnose(result.z, significance=level, nan_policy="omit")
            # The scale has its own p-value here, and a fragile limiting p-value is not in use.
            kept = [finding for finding in findings if finding.code not in ("scale", "fragile")]
            sections.add_diagnostics(report, kept)
        if options.discoveries:
            rejected = result.combined_pvalue <= level
            sections.add_discoveries(
                report, options.discoveries, study.ids, result.z, options, rejected
            )
        if options.plot:
            draw = partial(emtest.plot, result, fit=fit)
            panels = (partial(draw, kind) for kind in ("histogram", "permutation", "scale"))
            sections.add_plot(report, options.plot, *panels)
    claims = ("the groups differ", "there is no evidence that the groups differ")
    basis = "assuming that the samples are independent; the rows may be correlated"
    sections.add_conclusion(report, result.combined_pvalue, level, claims, basis, False)
    report.show(options.json, warned)
    return 0
