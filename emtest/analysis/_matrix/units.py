"""The independent units of a design: samples, the differences within pairs, or subjects' means."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from emtest._core.alerts import DataWarning, warn
from emtest._core.types import Array, Floats
from emtest.analysis._matrix.options import DesignOptions
from emtest.analysis._matrix.variables import Variables

Unit: TypeAlias = Literal["sample", "pair", "subject"]

_SAMPLES_SHOWN = 5
# A factor with so few samples a level is a matching, such as of pairs or litters. A shuffle across
# its levels loses much of its length to the factor, and then gives yes too often.
_LARGEST_MATCHED_SET = 3
_FEWEST_MATCHED_SETS = 3  # two levels are a sex or a batch


@dataclass(frozen=True, eq=False)
class Units:
    """A design while it is built. Each array has a row for each unit.

    `samples` holds each unit's columns of the matrix. Those of a pair are its first and its second.
    """

    kind: Unit
    samples: list[Array]
    tested: Floats  # a column for each of the term's coefficients
    covariates: dict[str, Floats]
    block: Array

    def take(self, rows: Array) -> "Units":
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        samples = [self.samples[row] for row in rows]
        return Units(self.kind, samples, self.tested[rows], covariates, self.block[rows])

    def values(self, matrix: Floats) -> Floats:
        """Features by units."""
        if self.kind == "subject":
            return np.column_stack([_mean_of_present(matrix[:, each]) for each in self.samples])
        columns = np.array(self.samples)
        if self.kind == "pair":
            matrix = matrix[:, columns[:, 1]] - matrix[:, columns[:, 0]]
        elif len(columns) < matrix.shape[1]:
            matrix = matrix[:, columns[:, 0]]
        return np.ascontiguousarray(matrix)


def _mean_of_present(values: Floats) -> Floats:
    counts = np.sum(~np.isnan(values), axis=1, keepdims=True)
    means = np.nansum(values / np.maximum(counts, 1), axis=1)
    return np.where(counts[:, 0] > 0, means, np.nan)


def members(codes: Array) -> list[Array]:
    """The rows that have each code."""
    return [np.flatnonzero(codes == code) for code in np.unique(codes)]


def varies_within(values: Array, sets: list[Array]) -> bool:
    """Missing values count for nothing."""
    spans = (np.fmax.reduce(values[rows]) - np.fmin.reduce(values[rows]) for rows in sets)
    return any(np.any(span > 0) for span in spans)


def with_matching_as_blocks(samples: Units) -> Units:
    """Shuffle within the levels of a covariate that matches samples, if those lie within blocks."""
    count = len(samples.samples)
    for columns in sorted(samples.covariates.values(), key=lambda each: -each.shape[1]):
        n_levels = columns.shape[1]
        if n_levels < _FEWEST_MATCHED_SETS or count > _LARGEST_MATCHED_SET * n_levels:
            break
        is_missing = np.isnan(columns[:, 0])
        is_factor = np.all(columns[~is_missing].sum(axis=1) == 1)
        codes = np.where(is_missing, n_levels, columns.argmax(axis=1))
        if is_factor and not varies_within(samples.block, members(codes)):
            return replace(samples, block=codes)
    return samples


def _is_pair(samples: Units, rows: Array, has_groups: bool) -> bool:
    if rows.size != 2 or np.ptp(samples.block[rows]):
        return False
    return not has_groups or samples.tested[rows[0], 0] != samples.tested[rows[1], 0]


def pair_codes(
    samples: Units, has_groups: bool, options: DesignOptions, variables: Variables
) -> Array | None:
    """Each sample's pair, whether the pairs were given as such or are the blocks."""
    if options.pairs is None:
        blocks = members(samples.block)
        are_pairs = len(blocks) > 1 and all(_is_pair(samples, rows, has_groups) for rows in blocks)
        return samples.block if are_pairs and samples.kind == "sample" else None
    names, codes = variables.labels(options.pairs, "pairs")
    for name, rows in zip(names, members(codes), strict=True):
        if not _is_pair(samples, rows, has_groups):
            has = " and ".join(map(variables.sample, rows[:_SAMPLES_SHOWN]))
            needs = "one sample of each group" if has_groups else "two samples"
            where = "" if options.blocks is None else " in one block"
            raise ValueError(
                f"the pair {name!r} has {has}, but needs {needs}{where}; match or drop them"
            )
    return codes


def differences(samples: Units, codes: Array) -> Units:
    partners = np.lexsort((samples.tested[:, 0], codes)).reshape(-1, 2)
    first, second = partners.T
    return Units(
        kind="pair",
        samples=list(partners),
        tested=samples.tested[second] - samples.tested[first],
        covariates={name: each[second] - each[first] for name, each in samples.covariates.items()},
        block=np.zeros(len(partners), np.int64),  # a block's mean cancels within each pair
    )


def lacks_a_value(units: Units) -> Array:
    return np.isnan(np.column_stack([units.tested, *units.covariates.values()])).any(axis=1)


def subject_means(samples: Units, codes: Array, dropped: tuple[str, ...]) -> Units:
    """Of each subject's complete samples. The covariates named in `dropped` are left out."""
    complete = ~lacks_a_value(samples)
    subjects = [rows[complete[rows]] for rows in members(codes) if complete[rows].any()]

    def means(values: Floats) -> Floats:
        rows = [values[each].mean(axis=0) for each in subjects]
        return np.reshape(rows, (len(subjects), values.shape[1]))

    firsts = np.array([rows[0] for rows in subjects], np.int64)
    covariates = {name: means(v) for name, v in samples.covariates.items() if name not in dropped}
    return Units("subject", subjects, samples.tested[firsts], covariates, samples.block[firsts])


def complete_units(units: Units, samples: Units, variables: Variables) -> Units:
    complete = units.take(np.flatnonzero(~lacks_a_value(units)))
    if not complete.samples:
        raise ValueError("no sample has its trait and every covariate; drop the empty column")
    n_left_out = variables.n_samples - sum(each.size for each in complete.samples)
    if n_left_out:
        first = variables.sample(int(lacks_a_value(samples).argmax()))
        warn(
            f"{n_left_out} of {variables.n_samples} samples are left out for a missing covariate "
            f"or trait (the first is {first})",
            DataWarning,
        )
    return complete
