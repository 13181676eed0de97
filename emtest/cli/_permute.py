"""`emtest permute`."""

import argparse
from functools import partial

import emtest
from emtest import PermutationResult
from emtest.cli import _sections as sections
from emtest.cli._console import Report, collected_warnings
from emtest.cli._exports import Outputs
from emtest.cli._files import check_outputs
from emtest.io import Dataset, read_dataset

_COLUMNS = "group_column", "trait_column", "pair_column", "block_column", "covariates", "factors"
_READING = *_COLUMNS, "compare", "one_sample", "counts", "min_count", *sections.FILE_OPTIONS
_RESULT_KEYS = (
    *("statistic", "pvalue", "scale_pvalue", "combined_pvalue", "limiting_pvalue", "sigma0"),
    *("n", "n_omitted", "n_resamples", "exact", "max_z", "max_pvalue", "overall_pvalue"),
    *("smallest_pvalue", "group_sizes", "n_samples", "n_samples_omitted", "model_pvalue", "shift"),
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
    report.record["signal"] = result.combined_pvalue <= options.significance
    sections.add_answer(report, result, options.significance, not options.no_diagnostics)
    return result


def _describe_scores(data: Dataset, sizes: dict[str, int], options: argparse.Namespace) -> str:
    words = ["the"]
    if options.welch:
        words = ["Welch's"]
    elif "pairs" in data.design:
        words.append("paired")
    elif sizes and not data.covariates and "blocks" not in data.design:
        words.append("pooled")
    kind = " ".join([*words, "moderated"] if options.moderated else words)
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
    report.add("scores", _describe_scores(data, sizes, options))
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


def _analyse(report: Report, data: Dataset, options: argparse.Namespace) -> None:
    result = _test(report, data, options)
    level = options.significance
    found = sections.add_discoveries(report, result, options)
    if result.smallest_pvalue <= level:
        count = (result.fwer_pvalues <= level).sum()
        report.add("family-wise", f"{count:,} have a family-wise p-value of {level:g} or less")
    sections.add_places(report, found, Outputs.of(options))
    _add_dataset(report, data, result, options)
    if options.discoveries:
        sections.add_table(report, options.discoveries, found)
    if options.plot:
        draw = partial(emtest.plot, result, discoveries=found)
        panels = (partial(draw, kind) for kind in ("histogram", "permutation", "scale"))
        sections.add_plot(report, options.plot, result.answer, *panels)


def execute(options: argparse.Namespace) -> int:
    outputs = Outputs.of(options)
    check_outputs(outputs.paths, [*options.matrix, *filter(None, [options.groups, options.mask])])
    outputs.check_formats()
    data = read_dataset(options.matrix, options.groups, **sections.given(options, *_READING))
    first, *others = options.matrix
    title = f"{first} and {len(others)} more" if others else first
    report = Report(title, {"file": first, "files": options.matrix})
    with collected_warnings() as warned:
        _analyse(report, data, options)
    report.show(options.json, warned)
    return 0
