"""A matrix with its design, ready for a test."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow.compute as pc

from emtest._core.stored import Stored, public
from emtest._core.types import Array, Floats
from emtest.analysis._matrix.counts import SUMMARY_ROWS, normalised
from emtest.io._datasets.matrix import Matrix


@public("emtest.io")
@dataclass(frozen=True, eq=False)
class Dataset(Stored):
    """A data matrix and its design. Test it with ``permutation_test(dataset, **dataset.design)``.

    Attributes
    ----------
    x : ndarray
        Features by samples. NumPy and the tests take the dataset itself as this array.
    ids : pyarrow.ChunkedArray
        The features' identifiers.
    samples : list of str
        The names of the columns.
    design : dict
        The arguments of `permutation_test` that the sample sheet gives. `groups` holds 0 and 1.
    tested : str
        The sheet's column of groups, or its trait.
    levels : list of str
        The names of the groups 0 and 1.
    covariates : dict
        How each covariate is used: as "a number" or "a factor".
    factor_levels : dict
        The number of levels of each factor.
    rows : int
        The number of rows in the file.
    left_out : dict
        The number of rows that `x` lacks, by reason.
    notes, cautions : list of str
        What was assumed, and what may be wrong.
    """

    x: Floats = field(repr=False)
    ids: Any = field(repr=False)
    samples: list[str]
    design: dict[str, Any] = field(repr=False)
    tested: str
    levels: list[str]
    covariates: dict[str, str]
    factor_levels: dict[str, int]
    rows: int
    left_out: dict[str, int]
    notes: list[str]
    cautions: list[str]
    _voxels: Any = field(default=None, repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.x, dtype=dtype, copy=copy)


def _arguments(matrix: Matrix, one_sample: bool) -> dict[str, Any]:
    def in_order(values: Mapping[str, Any] | None) -> list[Any] | None:
        return None if values is None else [values.get(name) for name in matrix.samples]

    design, groups = matrix.design, in_order(matrix.design.groups)
    arguments = {
        "groups": groups and [design.levels.index(group) for group in groups],
        "trait": in_order(design.trait),
        "one_sample": one_sample,
        "covariates": {name: in_order(values) for name, values in design.covariates.items()},
        "pairs": in_order(design.pairs),
        "blocks": in_order(design.blocks),
    }
    return {name: value for name, value in arguments.items() if value}


def dataset_of(matrix: Matrix, one_sample: bool, min_count: float | None) -> Dataset:
    """`min_count` is None unless the matrix holds raw counts."""
    x, ids, samples, design, notes, *_ = matrix
    summary = np.asarray(pc.match_substring_regex(ids, SUMMARY_ROWS))
    left_out = {**matrix.left_out, "a summary row of HTSeq or STAR": int(summary.sum())}
    if summary.any():
        x, ids = x[~summary], ids.filter(~summary)
    if min_count is not None:
        if matrix.voxels:
            raise ValueError("--counts is for a matrix of reads, and these are images; drop it")
        x, kept = normalised(x, min_count, samples)
        ids, left_out["too few counts"] = ids.filter(kept), int(np.sum(~kept))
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
        _voxels=matrix.voxels,
    )
