"""`emtest permute`."""

import argparse
import math
from functools import partial

import emtest
from emtest import Discoveries, PermutationResult
from emtest.cli import _sections as sections
from emtest.cli._console import Report, collected_warnings
from emtest.cli._exports import Outputs, Panel
from emtest.cli._files import check_outputs
from emtest.io import Dataset, read_dataset

_COLUMNS = "group_column", "trait_column", "pair_column", "block_column", "covariates", "factors"
_READING = *_COLUMNS, "compare", "one_sample", "counts", "min_count", "missing", "sample_columns"
_RESULT_KEYS = (
    *("statistic", "pvalue", "scale_pvalue", "combined_pvalue", "limiting_pvalue", "sigma0"),
    *("n", "n_omitted", "n_resamples", "exact", "max_z", "max_pvalue", "overall_pvalue"),
    *("smallest_pvalue", "group_sizes", "n_samples", "n_samples_omitted", "model_pvalue", "shift"),
    "route",
)


def _test(report: Report, data: Dataset, options: argparse.Namespace) -> PermutationResult:
    settings = sections.settings_of(options)
    how = sections.given(options, "moderated", "recentre", "significance", "n_resamples", "workers")
    how |= {"equal_var": not options.welch, "rng": options.seed}
    how["diagnostics"] = not options.no_diagnostics
    result = emtest.permutation_test(data, **data.design, **settings, **how)
    if options.json:  # only it shows the fit
        report.record["fit"] = emtest.em_test(result.z, nan_policy="omit", **settings).fit.to_dict()
    report.record |= {key: getattr(result, key) for key in _RESULT_KEYS}
    report.record["least_true"] = result.least_true()
    report.record["signal"] = result.combined_pvalue <= options.significance
    sections.add_answer(report, result, options.significance, not options.no_diagnostics)
    return result


def _describe_scores(data: Dataset, sizes: dict[str, int], welch: bool, moderated: bool) -> str:
    words = ["the"]
    if welch:
        words = ["Welch's"]
    elif "pairs" in data.design:
        words.append("paired")
    elif sizes and not data.covariates and "blocks" not in data.design and not moderated:
        words.append("pooled")
    kind = " ".join([*words, "moderated"] if moderated else words)
    if sizes:
        groups = " against ".join(f"{k!r} ({size} samples)" for k, size in reversed(sizes.items()))
        return f"z from {kind} t of {groups}, from the column {data.tested!r}"
    if "trait" in data.design:
        return f"z from {kind} t of the trait {data.tested!r}"
    return f"z from {kind} t of the mean of {len(data.samples)} samples against 0"


def _add_dataset(
    report: Report, data: Dataset, result: PermutationResult, options: argparse.Namespace
) -> None:
    sizes = dict(zip(data.levels, result.group_sizes, strict=True))
    report.record |= {"groups": sizes, "group_column": data.tested if sizes else None}
    report.record["trait_column"] = data.tested if "trait" in data.design else None
    keys = "covariates", "factor_levels", "notes", "cautions"
    report.record |= {key: getattr(data, key) for key in keys} | {"seed": options.seed}
    moderated = options.moderated or result.route == "model"
    report.add("scores", _describe_scores(data, sizes, options.welch, moderated))
    if data.covariates:
        levels = {name: f" with {count} levels" for name, count in data.factor_levels.items()}
        uses = (f"{name!r} ({use}{levels.get(name, '')})" for name, use in data.covariates.items())
        report.add("adjusted for", ", ".join(uses))
    if "blocks" in data.design:
        n_blocks = len(set(data.design["blocks"]))
        report.add("shuffled", f"within {n_blocks} blocks, each with a mean of its own")
    untested = {"no t statistic": result.n_omitted} if result.n_omitted else {}
    sections.add_rows(report, data.rows, result.n, data.left_out | untested)
    report.lines += [("note", note) for note in data.notes]
    if not options.no_diagnostics:
        report.lines += [("caution", caution) for caution in data.cautions]


def _add_figure(report: Report, path: str, result: PermutationResult, found: Discoveries) -> None:
    """The scores above, and below them each statistic that can decide."""
    if result.route == "model":
        rows = [["histogram", "qq", "volcano"]]
        decided = f"t model: p = {result.model_pvalue:.3g}"
    else:
        rows = [["histogram", "qq", "volcano"], ["largest", "scale", "permutation"]]
        decided = f"overall p = {result.overall_pvalue:.3g}"
        if not math.isnan(result.model_pvalue):
            decided += f"; t model: p = {result.model_pvalue:.3g}"
    draw = partial(emtest.plot, result, discoveries=found)
    panels: list[list[Panel]] = [[partial(draw, kind) for kind in row] for row in rows]
    sections.add_plot(report, path, f"{result.answer} ({decided})", *panels)


def _analyse(report: Report, data: Dataset, options: argparse.Namespace) -> None:
    result = _test(report, data, options)
    level = options.significance
    found = sections.add_discoveries(report, result, options)
    if result.route == "shuffles" and result.smallest_pvalue <= level:
        count = (result.fwer_pvalues <= level).sum()
        text = f"{count:,} have a family-wise p-value of {level:g} or less"
        report.add("family-wise", f"{text}, before recentring" if result.shift else text)
    sections.add_places(report, found, Outputs.of(options))
    _add_dataset(report, data, result, options)
    if options.discoveries:
        sections.add_table(report, options.discoveries, found)
    if options.plot:
        _add_figure(report, options.plot, result, found)


def execute(options: argparse.Namespace) -> int:
    outputs = Outputs.of(options)
    check_outputs(outputs.paths, [*options.matrix, *filter(None, [options.groups, options.mask])])
    outputs.check_formats()
    reading = sections.given(options, *_READING, *sections.FILE_OPTIONS)
    data = read_dataset(
        options.matrix, options.groups, where=sections.conditions(options), **reading
    )
    first, *others = options.matrix
    title = f"{first} and {len(others)} more" if others else first
    report = Report(title, {"file": first, "files": options.matrix})
    with collected_warnings() as warned:
        _analyse(report, data, options)
    report.show(options.json, warned)
    return 0
