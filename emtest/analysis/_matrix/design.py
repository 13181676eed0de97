"""The design: what is tested, what is adjusted for, and what may be shuffled.

It is built once, in the steps of `build_design`. The shuffles, the model and the list all read it.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from emtest._core.alerts import DataWarning, warn
from emtest._core.types import Array, Floats
from emtest.analysis._matrix.basis import centred, checked_basis
from emtest.analysis._matrix.data import DataMatrix
from emtest.analysis._matrix.options import DesignOptions
from emtest.analysis._matrix.variables import Variables, indicators

_LABELS_SHOWN = 5
# A factor with so few samples a level is a matching, such as of pairs or litters. A shuffle across
# its levels loses much of its length to the factor, and then gives yes too often.
_LARGEST_MATCHED_SET = 3
_FEWEST_MATCHED_SETS = 3  # two levels are a sex or a batch


@dataclass(frozen=True, eq=False)
class Design:
    """A regression of each row of `x` on `regressor` and on the orthonormal columns of `basis`.

    A column of `x` is a unit: a sample, or the difference within a pair. With `flips`, the basis
    has no intercept, and shuffles change signs. Otherwise it holds a mean for each block, and
    shuffles move the regressor within `blocks`.
    """

    x: Floats
    tested: Literal["groups", "trait", "mean"]
    regressor: Floats
    regressor_scale: float  # its 1, in the trait's own units
    levels: tuple[Any, ...]  # of the groups, which the regressor codes as 0 and 1
    basis: Floats
    has_covariates: bool
    blocks: list[Array]
    flips: bool
    unit: Literal["sample", "pair"]
    samples: Array  # the columns of the user's matrix that are used
    group_samples: tuple[Array, ...]  # those of each of two groups, if there are groups
    equal_var: bool
    moderated: bool

    @property
    def n_samples(self) -> int:
        return self.samples.size

    @property
    def df(self) -> int:
        return self.regressor.size - self.basis.shape[1] - 1

    @property
    def is_two_groups(self) -> bool:
        """In any blocks, but with no pairs and no covariates."""
        return self.tested == "groups" and not self.flips and not self.has_covariates

    @property
    def group_sizes(self) -> tuple[int, ...]:
        return tuple(group.size for group in self.group_samples)

    def adjust(self, regressors: Floats) -> Floats:
        """The part of each row that the basis does not explain."""
        weights = np.einsum("...j,jk->...k", regressors, self.basis)
        return regressors - np.einsum("...k,jk->...j", weights, self.basis)

    def in_second_group(self, regressors: Floats) -> Array:
        """For two groups: the labels that some shuffled or rescaled regressors stand for."""
        second = np.empty(regressors.shape, dtype=bool)
        for block in self.blocks:
            values = regressors[..., block]
            if np.ptp(self.regressor[block]):
                second[..., block] = values > values.mean(axis=-1, keepdims=True)
            else:
                second[..., block] = self.regressor[block] > 0
        return second


@dataclass(frozen=True, eq=False)
class _Units:
    """A design while it is built. Each array has a row for each unit."""

    columns: Array  # of the matrix: a unit's one sample, or a pair's first and second
    regressor: Floats
    covariates: dict[str, Floats]
    block: Array

    @property
    def are_pairs(self) -> bool:
        return self.columns.shape[1] == 2

    def take(self, rows: Array) -> "_Units":
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        return _Units(self.columns[rows], self.regressor[rows], covariates, self.block[rows])


def _members(codes: Array) -> list[Array]:
    """The rows that have each code."""
    return [np.flatnonzero(codes == code) for code in np.unique(codes)]


def _tested_term(options: DesignOptions, variables: Variables) -> tuple[Floats, tuple[Any, ...]]:
    """The regressor, and the groups' labels if there are groups."""
    if options.one_sample:
        return np.ones(variables.n_samples), ()
    if options.trait is not None:
        return variables.numbers(options.trait, "trait"), ()
    levels, codes = variables.labels(options.groups, "groups")
    if len(levels) != 2:
        shown = [repr(level) for level in levels[:_LABELS_SHOWN]]
        if len(levels) > _LABELS_SHOWN:
            shown.append("...")
        raise ValueError(
            f"groups must hold exactly two labels, but holds {len(levels)} ({', '.join(shown)}); "
            "keep the samples of the two groups to compare"
        )
    return codes.astype(float), tuple(levels)


def _with_matching_as_blocks(samples: _Units) -> _Units:
    """Shuffle within the levels of a covariate that matches samples, if those lie within blocks."""
    count = samples.regressor.size
    for columns in sorted(samples.covariates.values(), key=lambda each: -each.shape[1]):
        n_levels = columns.shape[1]
        if n_levels < _FEWEST_MATCHED_SETS or count > _LARGEST_MATCHED_SET * n_levels:
            break
        codes = np.where(np.isnan(columns[:, 0]), n_levels, columns.argmax(axis=1))
        if not any(np.ptp(samples.block[rows]) for rows in _members(codes)):
            return replace(samples, block=codes)
    return samples


def _is_pair(samples: _Units, rows: Array, options: DesignOptions) -> bool:
    if rows.size != 2 or np.ptp(samples.block[rows]):
        return False
    return options.groups is None or samples.regressor[rows].sum() == 1


def _pair_codes(samples: _Units, options: DesignOptions, variables: Variables) -> Array | None:
    """Each sample's pair, whether the pairs were given as such or are the blocks."""
    if options.pairs is None:
        blocks = _members(samples.block)
        are_pairs = len(blocks) > 1 and all(_is_pair(samples, rows, options) for rows in blocks)
        return samples.block if are_pairs else None
    names, codes = variables.labels(options.pairs, "pairs")
    for name, rows in zip(names, _members(codes), strict=True):
        if not _is_pair(samples, rows, options):
            has = " and ".join(map(variables.sample, rows[:_LABELS_SHOWN]))
            needs = "two samples" if options.groups is None else "one sample of each group"
            where = "" if options.blocks is None else " in one block"
            raise ValueError(
                f"the pair {name!r} has {has}, but needs {needs}{where}; match or drop them"
            )
    return codes


def _differences(samples: _Units, pair_codes: Array) -> _Units:
    partners = np.lexsort((samples.regressor, pair_codes)).reshape(-1, 2)
    first, second = partners.T
    return _Units(
        columns=partners,
        regressor=samples.regressor[second] - samples.regressor[first],
        covariates={name: each[second] - each[first] for name, each in samples.covariates.items()},
        block=np.zeros(len(partners), np.int64),  # a block's mean cancels within each pair
    )


def _lacks_a_value(units: _Units) -> Array:
    return np.isnan(np.column_stack([units.regressor, *units.covariates.values()])).any(axis=1)


def _complete(units: _Units, samples: _Units, variables: Variables) -> _Units:
    complete = units.take(np.flatnonzero(~_lacks_a_value(units)))
    if not complete.columns.size:
        raise ValueError("no sample has its trait and every covariate; drop the empty column")
    n_left_out = units.columns.size - complete.columns.size
    if n_left_out:
        first = variables.sample(int(_lacks_a_value(samples).argmax()))
        warn(
            f"{n_left_out} of {variables.n_samples} samples are left out for a missing covariate "
            f"or trait (the first is {first})",
            DataWarning,
        )
    return complete


def _adjusted_for(units: _Units, options: DesignOptions) -> dict[str, Floats]:
    """The covariates and the blocks, by their names in messages."""
    if units.are_pairs:
        return units.covariates
    columns = dict(units.covariates)
    blocks = _members(units.block)
    if options.blocks is not None and len(blocks) > 1:
        if not any(np.ptp(units.regressor[rows]) for rows in blocks):
            raise ValueError(
                "no block holds both groups, so no label can move; merge or drop blocks"
            )
        columns["blocks"] = indicators(units.block)
    return {name: centred(values) for name, values in columns.items()}


def _check_welch(units: _Units) -> None:
    for group in (0, 1):
        blocks = units.block[units.regressor == group]
        if blocks.size == np.unique(blocks).size:
            where = " in each of its blocks" if blocks.size > 1 else ""
            raise ValueError(
                f"a group has only one sample{where}, and Welch's t needs two samples in each "
                "group; drop equal_var=False (--welch)"
            )


def _values_of(units: _Units, values: Floats) -> Floats:
    if units.are_pairs:
        values = values[:, units.columns[:, 1]] - values[:, units.columns[:, 0]]
    elif len(units.columns) < values.shape[1]:
        values = values[:, units.columns[:, 0]]
    return np.ascontiguousarray(values)


def build_design(matrix: DataMatrix, options: DesignOptions) -> Design:
    # What each sample is.
    variables = Variables(matrix, options.per_sample().values())
    regressor, levels = _tested_term(options, variables)
    covariates = variables.covariates(options.covariates)
    block = np.zeros(variables.n_samples, np.int64)
    if options.blocks is not None:
        _, block = variables.labels(options.blocks, "blocks")
    samples = _Units(np.arange(variables.n_samples)[:, None], regressor, covariates, block)

    # What the independent units are, and among which of them labels may move.
    if not options.one_sample and options.pairs is None:
        samples = _with_matching_as_blocks(samples)
    pair_codes = _pair_codes(samples, options, variables)
    units = samples if pair_codes is None else _differences(samples, pair_codes)
    units = _complete(units, samples, variables)
    flips = bool(options.one_sample) or units.are_pairs

    # What is tested, and what is adjusted for.
    regressor = units.regressor
    regressor_scale = 1.0
    if options.trait is not None and not flips:
        regressor_scale = float(np.abs(regressor).max())
        regressor = centred(regressor)
    unit: Literal["sample", "pair"] = "pair" if units.are_pairs else "sample"
    term = "the groups" if options.trait is None else "the trait"
    basis = checked_basis(regressor, _adjusted_for(units, options), not flips, term, unit)
    blocks = _members(units.block)
    n_means = 1 if options.blocks is None else len(blocks)
    # The t of differences allows for unequal variances as it is.
    equal_var = bool(options.equal_var) or units.are_pairs
    if not equal_var:
        _check_welch(units)

    used = np.sort(units.columns.ravel())
    return Design(
        x=_values_of(units, matrix.values),
        tested=options.tested,
        regressor=regressor,
        regressor_scale=regressor_scale,
        levels=levels,
        basis=basis,
        has_covariates=basis.shape[1] > (0 if flips else n_means),
        blocks=blocks,
        flips=flips,
        unit=unit,
        samples=used,
        group_samples=tuple(used[samples.regressor[used] == code] for code in range(len(levels))),
        equal_var=equal_var,
        moderated=bool(options.moderated),
    )
