"""`emtest permute`."""

import argparse
import math
from functools import partial
from operator import itemgetter

import emtest
from emtest import Discoveries, PermutationResult
from emtest.cli import _sections as sections
from emtest.cli._console import Report, collected_warnings
from emtest.cli._exports import Outputs, Panel, save_table
from emtest.cli._files import check_outputs, expand_wildcards
from emtest.io import Dataset, read_dataset

_READING = (
    *("group_column", "trait_column", "pair_column", "block_column", "subject_column"),
    *("covariates", "factors", "formula", "term", "compare", "one_sample"),
    *("counts", "min_count", "missing", "sample_columns"),
)
_TESTING = (
    "moderated",
    "recentre",
    "hidden_factors",
    "significance",
    "n_resamples",
    "workers",
    "cluster_threshold",
    "tfce",
)
_RESULT_KEYS = (
    *("statistic", "pvalue", "scale_pvalue", "sigma0"),
    *("n", "n_omitted", "n_resamples", "exact", "max_z", "max_pvalue", "overall_pvalue"),
    *("smallest_pvalue", "group_sizes", "n_samples", "n_samples_omitted", "model_pvalue", "shift"),
    *("route", "term", "term_df", "unit", "n_units", "suggestion", "cluster_threshold", "tested"),
    "matched",
)


def _test(report: Report, data: Dataset, options: argparse.Namespace) -> PermutationResult:
    settings = sections.settings_of(options)
    how = sections.given(options, *_TESTING)
    how |= {"equal_var": not options.welch, "rng": options.seed}
    how["diagnostics"] = not options.no_diagnostics
    result = emtest.permutation_test(data, **data.design, **settings, **how)
    report.record |= {key: getattr(result, key) for key in _RESULT_KEYS}
    report.record["other_tests"] = {
        test.name: {"statistic": test.statistic, "pvalue": test.pvalue}
        for test in result.other_tests
    }
    if result.factors is not None:
        explained = result.factors.explained.tolist()
        report.record["hidden_factors"] = {
            "count": len(explained),
            "explained": explained,
            "applied": result.factors_applied,
            "capped": result.factors_capped,
            "listed_without": result.listed_without_factors,
            "listed_with": result.listed_with_factors,
        }
    report.record["share"] = sections.share_record(result.share)
    report.record["least_true"] = result.least_true()
    report.record["signal"] = result.overall_pvalue <= options.significance
    sections.record_answer(report, result, not options.no_diagnostics)
    return result


def _kind_of_statistic(
    data: Dataset, result: PermutationResult, options: argparse.Namespace
) -> str:
    words = ["Welch's" if options.welch else "the"]
    moderated = options.moderated or result.route == "model"
    is_plain = not (data.covariates or "blocks" in data.design or options.welch or moderated)
    if result.unit == "pair":
        words.append("paired")
    elif data.levels and is_plain:
        words.append("pooled")
    elif not data.levels and not result.term and "trait" not in data.design:
        words.append("one-sample")
    if moderated:
        words.append("moderated")
    return " ".join([*words, "t" if result.term_df == 1 else "F"])


def _add_dataset(
    report: Report, data: Dataset, result: PermutationResult, options: argparse.Namespace
) -> None:
    sizes = dict(zip(data.levels or result.groups, result.group_sizes, strict=True))
    report.record |= {
        "groups": sizes,
        "group_column": (result.term or data.tested) if sizes else None,
    }
    report.record["trait_column"] = data.tested if "trait" in data.design else None
    keys = "covariates", "factor_levels", "notes", "cautions"
    report.record |= {key: getattr(data, key) for key in keys} | {"seed": options.seed}
    kind = _kind_of_statistic(data, result, options)
    report.add("scores", f"z from {kind}")
    if data.covariates:
        levels = {name: f" with {count} levels" for name, count in data.factor_levels.items()}
        uses = (f"{name!r} ({use}{levels.get(name, '')})" for name, use in data.covariates.items())
        if options.formula is None:
            report.add("adjusted for", ", ".join(uses))
        else:
            report.record["formula"] = options.formula
            report.add("formula", f"{options.formula}, with {', '.join(uses)}")
    if "blocks" in data.design:
        n_blocks = len(set(data.design["blocks"]))
        report.add("shuffled", f"within {n_blocks} blocks, each with a mean of its own")
    untested = {"no t statistic": result.n_omitted} if result.n_omitted else {}
    sections.add_rows(report, data.rows, result.n, data.left_out | untested)
    report.lines += [("note", note) for note in data.notes]
    if not options.no_diagnostics:
        report.lines += [("caution", caution) for caution in data.cautions]


def _nulls_by_pvalue(result: PermutationResult) -> list[Panel]:
    """The panel of each statistic's null, from the smallest p-value up."""
    pvalues = {"largest": result.max_pvalue, "scale": result.scale_pvalue}
    pvalues["permutation"] = result.pvalue
    nulls = [(pvalue, partial(emtest.plot, result, kind)) for kind, pvalue in pvalues.items()]
    nulls += [(test.pvalue, partial(emtest.plot, test)) for test in result.other_tests]
    return [panel for _, panel in sorted(nulls, key=itemgetter(0))]


def _brain_kinds(result: PermutationResult, found: Discoveries) -> list[str]:
    """One for each list of voxels; none for a matrix."""
    if not found.has_places:
        return []
    lists = {"cluster_mass": result.cluster_pvalues, "tfce": result.tfce_pvalues}
    return ["brain", *(kind for kind, pvalues in lists.items() if pvalues is not None)]


def _headline(result: PermutationResult) -> str:
    """The answer, with the p-values that decided it."""
    decided = []
    if result.route == "shuffles":
        decided.append(f"overall p = {result.overall_pvalue:.3g}")
    if not math.isnan(result.model_pvalue):
        decided.append(f"the model's p = {result.model_pvalue:.3g}")
    return f"{result.answer} ({'; '.join(decided)})"


def _add_figure(report: Report, path: str, result: PermutationResult, found: Discoveries) -> None:
    """One page: the scores and the samples, a row of the nulls, and for images each list."""
    draw = partial(emtest.plot, result, discoveries=found)
    brains: list[Panel] = [partial(draw, kind) for kind in _brain_kinds(result, found)]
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
    result = _test(report, data, options)
    level = options.significance
    found = sections.list_discoveries(result, options)
    list_gives_the_bound = found.n_selected > 0 and found.least_true == result.least_true()
    report.lines += result.summary(bound=not list_gives_the_bound)
    sections.add_discoveries(report, found, options)
    if result.route == "shuffles" and result.smallest_pvalue <= level:
        count = (result.fwer_pvalues <= level).sum()
        text = f"{count:,} have a family-wise p-value of {level:g} or less"
        report.add("family-wise", text + result.difference_from_list)
    sections.add_places(report, found, Outputs.of(options))
    _add_dataset(report, data, result, options)
    if options.discoveries:
        sections.add_table(report, options.discoveries, found)
    if options.factor_table and result.factors is not None:
        save_table(options.factor_table, result.factors.to_columns())
        report.record["hidden_factors"]["file"] = options.factor_table
        report.add("factors", f"a row for each sample is in {options.factor_table}")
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
