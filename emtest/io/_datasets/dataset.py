"""A matrix with its design, ready for a test."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow.compute as pc

from emtest.analysis._design.counts import SUMMARY_ROWS, normalised, without_zero_intensities
from emtest.analysis._design.data_matrix import Dataset
from emtest.io._datasets.matrix import Matrix


def _in_order(values: Mapping[str, Any] | None, samples: list[str]) -> list[Any]:
    return [] if values is None else [values.get(name) for name in samples]


def _arguments(matrix: Matrix, one_sample: bool) -> dict[str, Any]:
    design = matrix.design
    samples = matrix.samples
    columns = {name: _in_order(values, samples) for name, values in design.covariates.items()}
    arguments = {
        "groups": [design.levels.index(group) for group in _in_order(design.groups, samples)],
        "trait": _in_order(design.trait, samples),
        "one_sample": one_sample,
        "covariates" if design.formula is None else "samples": columns,
        "pairs": _in_order(design.pairs, samples),
        "blocks": _in_order(design.blocks, samples),
        "subjects": _in_order(design.subjects, samples),
        "formula": design.formula,
        "term": design.term,
        "compare": design.compare,
        "reference": design.reference,
    }
    return {name: value for name, value in arguments.items() if value}


def dataset_of(
    matrix: Matrix, one_sample: bool, min_count: float | None, missing: float | None
) -> Dataset:
    """`min_count` is None unless the matrix holds raw counts. `missing` is a code for no value."""
    x, ids, samples, design, notes, *_ = matrix
    if missing is not None:
        is_code = x == missing
        x[is_code] = np.nan
        notes.append(f"{is_code.sum():,} value(s) of {missing:g} are taken as missing.")
    x, note = without_zero_intensities(x)
    notes += [note] if note else []
    summary = np.asarray(pc.match_substring_regex(ids, SUMMARY_ROWS))
    left_out = {**matrix.left_out, "a summary row of HTSeq or STAR": int(summary.sum())}
    if summary.any():
        x = x[~summary]
        ids = ids.filter(~summary)
    if min_count is not None:
        if matrix.voxels:
            raise ValueError(
                "`counts=True` is for a matrix of reads, and these are images; drop it"
            )
        x, kept = normalised(x, min_count, samples)
        ids = ids.filter(kept)
        left_out["too few counts"] = int(np.sum(~kept))
        notes.append(
            f"Counts of mean {min_count:g} or more are normalised by median ratios, and logged."
        )
    factors = {
        name: len(set(values.values()))
        for name, values in design.covariates.items()
        if any(isinstance(value, str) for value in values.values())
    }
    return Dataset(
        x=x,
        ids=ids,
        samples=samples,
        design=_arguments(matrix, one_sample),
        tested=design.tested,
        levels=design.levels,
        covariates={n: "a factor" if n in factors else "a number" for n in design.covariates},
        factor_levels=factors,
        rows=len(matrix.x) + sum(matrix.left_out.values()),
        left_out={reason: count for reason, count in left_out.items() if count},
        notes=notes,
        cautions=design.cautions,
        voxels=matrix.voxels,
        matched=design.matched,
        sheet={name: _in_order(values, samples) for name, values in design.unused.items()},
    )
