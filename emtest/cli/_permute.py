"""`emtest permute`."""

import argparse
import math
from functools import partial
from operator import attrgetter

import emtest
from emtest import Discoveries, PermutationResult
from emtest.analysis import _report as wording
from emtest.analysis._shuffles.cluster_statistics import CLUSTER_TESTS
from emtest.cli import _sections as sections
from emtest.cli._console import Report, collected_warnings
from emtest.cli._exports import Outputs, Panel, save_table
from emtest.cli._files import check_outputs, expand_wildcards
from emtest.io import Dataset, read_dataset

_READING = (
    *("group_column", "trait_column", "pair_column", "block_column", "subject_column"),
    *("covariates", "factors", "formula", "term", "compare", "one_sample"),
    *("counts", "min_count", "missing", "sample_columns", "match"),
)
_TESTING = (
    "moderated",
    "recentre",
    "hidden_factors",
    "significance",
    "null",
    "accept",
    "n_resamples",
    "workers",
    "cluster_threshold",
    "tfce",
)


def _nulls_by_pvalue(result: PermutationResult) -> list[Panel]:
    """The panel of each statistic's null, from the smallest p-value up."""
    tests = sorted(result.tests.values(), key=attrgetter("pvalue"))
    return [partial(emtest.plot, test) for test in tests]


def _headline(result: PermutationResult) -> str:
    """The answer, with the p-values that decided it."""
    decided = []
    if result.route == "shuffles":
        decided.append(f"overall p = {result.overall_pvalue:.3g}")
    if not math.isnan(result.model_pvalue):
        decided.append(f"the model's p = {result.model_pvalue:.3g}")
    return f"{result.answer} ({'; '.join(decided)})"


def _add_figure(report: Report, path: str, result: PermutationResult, found: Discoveries) -> None:
    """One page: the scores and the samples, a row of the nulls, and for images the list."""
    draw = partial(emtest.plot, result, discoveries=found)
    brains: list[Panel] = []
    if found.scores.voxels is not None:
        brains = [
            partial(draw, next((name for name in result.tests if name in CLUSTER_TESTS), "brain"))
        ]
    if brains:  # they show the strongest voxels better than a volcano would
        kinds = ["histogram", "samples"]
    else:
        kinds = ["histogram", "volcano" if result.term_df == 1 else "qq", "samples"]
    panels: list[Panel] = [partial(draw, kind) for kind in kinds]
    if result.route == "shuffles":
        panels += _nulls_by_pvalue(result)[: len(kinds)]
    elif "qq" not in kinds:  # it shows what Simes's test sees
        panels.append(partial(draw, "qq"))
    width = 2 if len(panels) == 4 else 3
    rows = [panels[start : start + width] for start in range(0, len(panels), width)]
    sections.add_plot(report, path, _headline(result), *rows, strips=brains)


def _analyse(report: Report, data: Dataset, options: argparse.Namespace) -> None:
    how = sections.given(options, *_TESTING) | sections.settings_of(options)
    how |= {
        "equal_var": False if options.welch else None,
        "diagnostics": not options.no_diagnostics,
    }
    result = emtest.permutation_test(data, **data.design, rng=options.seed, **how)
    report.title += f": {result.tested}"
    report.record |= data.to_dict() | {"seed": options.seed}
    report.notes += data.notes
    sections.add_answer(report, result, options)
    found, _ = sections.add_list(report, result, Outputs.of(options), options)
    left_out = data.left_out | ({"no t statistic": result.n_omitted} if result.n_omitted else {})
    report.record["left_out"] = left_out
    report.add("data", f"{result.n:,} features; {wording.rows(data.rows, result.n, left_out)}")
    if options.factor_table and result.factors is not None:
        save_table(options.factor_table, result.factors.to_columns())
        report.record["hidden_factors"] = result.design["hidden_factors"] | {
            "file": options.factor_table
        }
        report.written.append(options.factor_table)
    if options.plot:
        _add_figure(report, options.plot, result, found)


def execute(options: argparse.Namespace) -> int:
    options.matrix = expand_wildcards(options.matrix)
    outputs = Outputs.of(options)
    check_outputs(outputs.paths, [*options.matrix, *filter(None, [options.groups, options.mask])])
    outputs.check_formats()
    if options.factor_table and not options.hidden_factors:
        raise ValueError("--factor-table writes hidden factors; add --hidden-factors, or drop it")
    reading = sections.given(options, *_READING, *sections.FILE_OPTIONS)
    reading["reference"] = dict(options.reference)
    if len(reading["reference"]) < len(set(options.reference)):
        raise ValueError("--reference gives two levels for one column; keep one")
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
