"""`emtest permute`."""

import argparse
from dataclasses import fields
from functools import partial

import emtest
from emtest import PermutationResult
from emtest.cli import _sections as sections
from emtest.cli._console import Report, collected_warnings
from emtest.cli._exports import Outputs
from emtest.cli._files import check_outputs
from emtest.io import Dataset, read_dataset

_READER_OPTIONS = (
    *("group_column", "compare", "trait_column", "one_sample", "covariates", "pair_column"),
    *("factors", "block_column", "counts", "min_count", "mask"),
    *("sheet", "separator", "decimal", "encoding", "header_line"),
)
_NOT_IN_JSON = ("z", "null_", "fwer_pvalues", "findings", "_")


def _test(dataset: Dataset, options: argparse.Namespace) -> PermutationResult:
    return emtest.permutation_test(
        dataset,
        **dataset.design,
        **sections.settings_of(options),
        **sections.given(
            options, "moderated", "recentre", "significance", "n_resamples", "workers"
        ),
        equal_var=not options.welch,
        rng=options.seed,
    )


def _add_result(report: Report, result: PermutationResult, options: argparse.Namespace) -> None:
    names = (field.name for field in fields(result) if not field.name.startswith(_NOT_IN_JSON))
    report.record |= {name: getattr(result, name) for name in names}
    report.record["signal"] = result.combined_pvalue <= options.significance
    sections.add_answer(report, result, options.significance, not options.no_diagnostics)


def _describe_scores(dataset: Dataset, sizes: dict[str, int], options: argparse.Namespace) -> str:
    words = ["the"]
    if options.welch:
        words = ["Welch's"]
    elif "pairs" in dataset.design:
        words.append("paired")
    elif sizes and not dataset.covariates:
        words.append("pooled")
    kind = " ".join([*words, "moderated"] if options.moderated else words)
    if sizes:
        groups = " against ".join(f"{k!r} ({size} samples)" for k, size in reversed(sizes.items()))
        return f"z from {kind} t of {groups}, from the column {dataset.tested!r}"
    if "trait" in dataset.design:
        return f"z from {kind} t of the trait {dataset.tested!r}"
    return f"z from {kind} t of the mean of {len(dataset.samples)} samples against 0"


def _add_dataset(
    report: Report, dataset: Dataset, result: PermutationResult, options: argparse.Namespace
) -> None:
    sizes = dict(zip(dataset.levels, result.group_sizes, strict=True))
    report.record |= {"groups": sizes, "group_column": dataset.tested if sizes else None}
    report.record["trait_column"] = dataset.tested if "trait" in dataset.design else None
    report.record |= {
        key: getattr(dataset, key) for key in ("covariates", "factor_levels", "notes", "cautions")
    }
    report.record["seed"] = options.seed
    report.add("scores", _describe_scores(dataset, sizes, options))
    if dataset.covariates:
        levels = {name: f" with {count} levels" for name, count in dataset.factor_levels.items()}
        uses = (
            f"{name!r} ({use}{levels.get(name, '')})" for name, use in dataset.covariates.items()
        )
        report.add("adjusted for", ", ".join(uses))
    if blocks := dataset.design.get("blocks"):
        report.add("shuffled", f"within {len(set(blocks))} blocks")
    untested = {"no t statistic": result.n_omitted} if result.n_omitted else {}
    sections.add_rows(report, dataset.rows, result.n, dataset.left_out | untested)
    report.lines += [("note", note) for note in dataset.notes]
    report.lines += [("caution", caution) for caution in dataset.cautions]


def _analyse(report: Report, dataset: Dataset, options: argparse.Namespace) -> None:
    result, level = _test(dataset, options), options.significance
    em = emtest.em_test(result.z, nan_policy="omit", **sections.settings_of(options))
    report.record["fit"] = em.fit.to_dict()
    _add_result(report, result, options)
    found = sections.add_discoveries(report, result, options)
    if result.smallest_pvalue <= level:
        count = (result.fwer_pvalues <= level).sum()
        report.add("family-wise", f"{count:,} have a family-wise p-value of {level:g} or less")
    sections.add_places(report, found, Outputs.of(options))
    _add_dataset(report, dataset, result, options)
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
    dataset = read_dataset(
        options.matrix, options.groups, **sections.given(options, *_READER_OPTIONS)
    )
    first, *others = options.matrix
    title = f"{first} and {len(others)} more" if others else first
    report = Report(title, {"file": first, "files": options.matrix})
    with collected_warnings() as warned:
        _analyse(report, dataset, options)
    report.show(options.json, warned)
    return 0
