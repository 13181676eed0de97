"""`emtest permute`."""

import argparse
from collections.abc import Mapping
from functools import partial
from typing import Any

import emtest
from emtest._core.resampling import Runner
from emtest._core.settings import check_settings
from emtest.analysis._matrix.counts import LEAST_MEAN_COUNT, normalised
from emtest.analysis._matrix.design import Terms
from emtest.analysis._matrix.permutation import shuffle_and_test
from emtest.analysis._matrix.result import PermutationResult
from emtest.analysis._zscores.checks.diagnose import shape_findings
from emtest.analysis._zscores.lists.discoveries import list_cases
from emtest.analysis._zscores.ranked import Ranked
from emtest.cli import _sections as sections
from emtest.cli._console import Report, collected_warnings
from emtest.cli._exports import check_formats
from emtest.cli._files import check_outputs
from emtest.io._formats.options import Format
from emtest.io._read import read_study
from emtest.io._studies.design import Choices
from emtest.io._studies.matrix import Study

_NOT_IN_JSON = ("z", "null_statistics", "null_sigma0", "null_max_z", "fwer_pvalues", "findings")


def _read(options: argparse.Namespace) -> Study:
    choices = Choices(
        *(options.group_column, options.block_column, options.compare, options.trait_column),
        *(options.pair_column, options.covariates, options.one_sample),
    )
    if options.compare and (options.one_sample or options.trait_column):
        raise ValueError("--compare names groups, so drop it, or --one-sample or --trait-column")
    if options.counts and options.one_sample:
        raise ValueError("--counts and --one-sample do not go together: log counts are not changes")
    if options.groups is None and choices != Choices(covariates=[], one_sample=True):
        raise ValueError(
            "--groups must name the sample sheet; only a plain --one-sample needs none"
        )
    form = Format(bool, **{name: getattr(options, name) for name in Format._fields[1:-1]})
    return read_study(options.matrix, options.groups, form, choices)


def _terms(study: Study, options: argparse.Namespace) -> Terms:
    def in_order(values: Mapping[str, Any] | None) -> list[Any] | None:
        return None if values is None else [values.get(name) for name in study.samples]

    design, groups = study.design, in_order(study.design.groups)
    return Terms(
        groups=groups and [design.levels.index(group) for group in groups],
        trait=in_order(design.trait),
        one_sample=options.one_sample,
        covariates={name: in_order(values) for name, values in design.covariates.items()} or None,
        pairs=in_order(design.pairs),
        blocks=in_order(design.blocks),
        equal_var=not options.welch,
        moderated=options.moderated,
        sample_names=study.samples,
    )


def _add_scores(
    report: Report, study: Study, result: PermutationResult, options: argparse.Namespace
) -> None:
    design = study.design
    sizes = dict(zip(design.levels, result.group_sizes, strict=True))
    kinds = {
        name: "a factor" if any(isinstance(v, str) for v in values.values()) else "a number"
        for name, values in design.covariates.items()
    }
    report.record |= {"groups": sizes, "group_column": design.tested if sizes else None}
    report.record |= {"trait_column": None if design.trait is None else design.tested}
    report.record |= {"covariates": kinds, "notes": study.notes, "cautions": design.cautions}
    kind = "the paired" if design.pairs else "the pooled" if sizes and not kinds else "the"
    kind = "Welch's" if options.welch else kind + " moderated" * options.moderated
    text = f"the mean of {result.n_samples} samples against 0"
    if sizes:
        text = " against ".join(f"{k!r} ({size} samples)" for k, size in reversed(sizes.items()))
    elif design.trait is not None:
        text = f"the trait {design.tested!r}"
    report.add("scores", f"z from {kind} t of {text}")
    if sizes:
        report.add("groups", f"from the column {design.tested!r}")
    if kinds:
        report.add("adjusted for", ", ".join(f"{name!r} ({k})" for name, k in kinds.items()))


def _add_design(
    report: Report, study: Study, result: PermutationResult, rows: int, seed: int
) -> None:
    counts = {"too few counts": rows - len(study.x), "no t statistic": result.n_omitted}
    left_out = {reason: count for reason, count in counts.items() if count}
    report.record |= {"seed": seed, "rows": rows, "left_out": left_out}
    report.add("rows", sections.describe_rows(rows, result.n, left_out))
    count, blocks = result.n_resamples, study.design.blocks
    how = f"all {count + 1:,}" if result.exact else f"{count:,} at random (seed {seed})"
    report.add(
        "labellings", how + (f", within {len(set(blocks.values()))} blocks" if blocks else "")
    )
    report.lines += [("note", note) for note in study.notes]
    report.lines += [("caution", caution) for caution in study.design.cautions]


def _add_pvalues(report: Report, result: PermutationResult) -> None:
    limiting = f"{result.limiting_pvalue:.2g} if the rows were independent"
    report.add("EM-test", f"statistic {result.statistic:.5f}, p = {result.pvalue:.3g} ({limiting})")
    report.add("scale", f"root mean square {result.sigma0:.4g}, p = {result.scale_pvalue:.3g}")
    report.add("largest |z|", f"{result.max_z:.4g}, p = {result.max_pvalue:.3g}")
    report.add("overall p", f"{result.overall_pvalue:.3g}")


def _add_list(
    report: Report, study: Study, result: PermutationResult, options: argparse.Namespace
) -> None:
    em = emtest.em_test(result.z, nan_policy="omit", **sections.settings_of(options))
    ranked, level = Ranked.of(result.z), options.significance
    report.record["fit"] = em.fit.to_dict()
    if not options.no_diagnostics:
        sections.add_diagnostics(
            report, result.findings + shape_findings(ranked), result.conclusion
        )
    if not (options.discoveries or options.plot or options.null):
        return
    withheld = "" if result.verdict == "signal" else f"the verdict is {result.verdict!r}"
    request = sections.request_of(options, "theoretical", em)
    found = list_cases(result.z, ranked, em, request, withheld)
    fwer = result.fwer_pvalues
    sections.add_discoveries(
        report, found, options.discoveries, study.ids, result.z, fwer_pvalue=fwer
    )
    report.add(
        "family-wise", f"{(fwer <= level).sum():,} have a family-wise p-value of {level:g} or less"
    )
    if options.plot:
        draw = partial(emtest.plot, result, fit=em, discoveries=found)
        panels = (partial(draw, kind) for kind in ("histogram", "permutation", "scale"))
        headline = f"Verdict: {result.verdict} (overall p = {result.overall_pvalue:.3g})"
        sections.add_plot(report, options.plot, headline, *panels)


def execute(options: argparse.Namespace) -> int:
    outputs = [path for path in (options.plot, options.discoveries) if path is not None]
    check_outputs(outputs, [options.matrix, *filter(None, [options.groups])])
    check_formats(options.plot, options.discoveries)
    study, level = _read(options), options.significance
    report, rows = Report(options.matrix, {"file": options.matrix}), len(study.x)
    if options.counts:
        values, kept = normalised(study.x)
        study = study._replace(x=values, ids=study.ids.filter(kept))
        study.notes.append(
            "The counts are normalised by median ratios and logged; a row needs a mean count of "
            f"{LEAST_MEAN_COUNT}."
        )
    with collected_warnings() as warned:
        terms, settings = _terms(study, options), check_settings(**sections.settings_of(options))
        resampling = options.n_resamples, options.seed, Runner(options.workers)
        result = shuffle_and_test(study.x, terms, settings, level, *resampling)
        report.record |= {k: v for k, v in vars(result).items() if k not in _NOT_IN_JSON}
        _add_scores(report, study, result, options)
        _add_design(report, study, result, rows, options.seed)
        _add_pvalues(report, result)
        _add_list(report, study, result, options)
    signal = result.combined_pvalue <= level
    sections.add_verdict(report, result.verdict, result.conclusion, level, signal)
    report.show(options.json, warned)
    return 0
