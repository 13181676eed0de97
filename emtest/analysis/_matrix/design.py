"""The design: what is tested, what is adjusted for, and what may be shuffled.

It is built once, in the steps of `build_design`. The shuffles, the model and the list all read it.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from emtest._core.alerts import DataWarning, warn
from emtest._core.types import Array, Floats
from emtest.analysis._matrix import units as steps
from emtest.analysis._matrix.basis import centred, checked_basis, orthonormal, unexplained
from emtest.analysis._matrix.data import DataMatrix
from emtest.analysis._matrix.formula import Terms, terms_of
from emtest.analysis._matrix.options import DesignOptions
from emtest.analysis._matrix.units import Unit, Units, members, varies_within
from emtest.analysis._matrix.variables import Variables, indicators

Tested: TypeAlias = Literal["groups", "trait", "mean", "term"]

_LABELS_SHOWN = 5
_EXPLAINED = 1e-6  # a share of a regressor's length that is only rounding


@dataclass(frozen=True, eq=False)
class Design:
    """A regression of each row of `x` on `regressor` and on the orthonormal columns of `basis`.

    A column of `x` is a unit: a sample, the difference within a pair, or a subject's mean. With
    `flips`, the basis has no intercept, and shuffles change signs. Otherwise it holds a mean for
    each block, and shuffles move the regressor within `blocks`.

    A term with several coefficients has a row of `regressor` for each, and is tested by F.
    """

    x: Floats
    tested: Tested
    term: str  # its name in the formula, if there is one
    regressor: Floats
    regressor_scale: float  # its 1, in the trait's own units
    levels: tuple[Any, ...]  # of the groups; the regressor codes two as 0 and 1
    basis: Floats
    has_covariates: bool
    interactions: tuple[str, ...]  # those that are adjusted for, and that hold the tested term
    blocks: list[Array]
    flips: bool
    unit: Unit
    unit_samples: list[Array]  # each unit's columns of the user's matrix
    group_samples: tuple[Array, ...]  # each group's, if there are groups
    equal_var: bool
    moderated: bool

    @property
    def samples(self) -> Array:
        return np.sort(np.concatenate(self.unit_samples))

    @property
    def n_samples(self) -> int:
        return self.samples.size

    @property
    def uses_f(self) -> bool:
        return self.regressor.ndim == 2

    @property
    def term_df(self) -> int:
        return len(self.regressor) if self.uses_f else 1

    @property
    def df(self) -> int:
        return self.x.shape[1] - self.basis.shape[1] - self.term_df

    @property
    def is_two_groups(self) -> bool:
        """In any blocks, but with no pairs and no covariates."""
        return self.tested == "groups" and not self.flips and not self.has_covariates

    @property
    def group_sizes(self) -> tuple[int, ...]:
        return tuple(group.size for group in self.group_samples)

    @property
    def is_replicated(self) -> bool:
        """Whether each group has two units or more, and the variance two degrees of freedom."""
        unit_of = {sample: unit for unit, each in enumerate(self.unit_samples) for sample in each}
        units_by_group = [{unit_of[sample] for sample in group} for group in self.group_samples]
        return self.df > 1 and all(len(units) > 1 for units in units_by_group)

    def adjust(self, regressors: Floats) -> Floats:
        """The part of each row that the basis does not explain."""
        weights = np.einsum("...j,jk->...k", regressors, self.basis)
        return regressors - np.einsum("...k,jk->...j", weights, self.basis)

    def directions(self, regressors: Floats) -> tuple[Floats, Array]:
        """Some labellings' regressors, adjusted and orthonormal; and which can be tested at all."""
        adjusted = self.adjust(regressors)
        least = _EXPLAINED * np.linalg.norm(regressors[0])
        if self.uses_f:
            _, lengths, directions = np.linalg.svd(adjusted, full_matrices=False)
            return directions, lengths[:, -1] > least
        lengths = np.linalg.norm(adjusted, axis=1)
        return adjusted / np.maximum(lengths, least)[:, None], lengths > least

    def term_directions(self) -> Floats:
        """Those of the true labelling, as orthonormal rows."""
        directions, _ = self.directions(self.regressor[None])
        return np.atleast_2d(directions[0])

    def with_covariates(self, columns: Floats) -> "Design":
        basis = orthonormal([self.basis, columns], len(self.basis))
        return replace(self, basis=basis, has_covariates=True)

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


def _two_groups(groups: Any, variables: Variables) -> tuple[Floats, tuple[Any, ...]]:
    levels, codes = variables.labels(groups, "groups")
    if len(levels) != 2:
        shown = [repr(level) for level in levels[:_LABELS_SHOWN]]
        if len(levels) > _LABELS_SHOWN:
            shown.append("...")
        raise ValueError(
            f"groups must hold exactly two labels, but holds {len(levels)} ({', '.join(shown)}); "
            "keep the samples of the two groups to compare, or compare them all with a formula"
        )
    return codes.astype(float), tuple(levels)


def _terms(options: DesignOptions, variables: Variables) -> Terms:
    if options.formula is not None:
        sheet = variables.sheet(options.samples)
        return terms_of(options.formula, options.term, sheet, variables)
    levels: tuple[Any, ...] = ()
    if options.one_sample:
        tested = np.ones(variables.n_samples)
    elif options.trait is not None:
        tested = variables.numbers(options.trait, "trait")
    else:
        tested, levels = _two_groups(options.groups, variables)
    return Terms("", tested[:, None], levels, variables.covariates(options.covariates))


def _by_subjects(samples: Units, terms: Terms, subjects: Any, variables: Variables) -> Units:
    """A term that is constant within subjects is tested between them, and any other within."""
    _, codes = variables.labels(subjects, "subjects")
    sets = members(codes)
    if varies_within(samples.block, sets):
        raise ValueError(
            "subjects and blocks do not go together if a subject has samples in two blocks; give "
            "the blocks as a covariate"
        )
    if varies_within(samples.tested, sets):
        return replace(samples, block=codes)
    # In a subject's mean, an interaction with a term that varies would stand for the term itself.
    dropped = tuple(name for name in terms.containing if varies_within(terms.others[name], sets))
    return steps.subject_means(samples, codes, dropped)


def _adjusted_for(units: Units, has_block_means: bool) -> dict[str, Floats]:
    """The covariates and the blocks, by their names in messages."""
    if units.kind == "pair":
        return units.covariates
    columns = dict(units.covariates)
    blocks = members(units.block)
    if has_block_means and len(blocks) > 1:
        if not varies_within(units.tested, blocks):
            raise ValueError(
                "no block holds both groups, so no label can move; merge or drop blocks"
            )
        columns["blocks"] = indicators(units.block)
    return {name: centred(values) for name, values in columns.items()}


def _check_welch(units: Units, tested: Tested) -> None:
    if tested != "groups" or units.covariates:
        raise ValueError(
            "equal_var=False (--welch) and this formula do not go together, as Welch's t is for "
            "two plain groups; drop one"
        )
    for group in (0, 1):
        blocks = units.block[units.tested[:, 0] == group]
        if blocks.size == np.unique(blocks).size:
            where = " in each of its blocks" if blocks.size > 1 else ""
            raise ValueError(
                f"a group has only one {units.kind}{where}, and Welch's t needs two samples in "
                "each group; drop equal_var=False (--welch)"
            )


def _kind_of_term(options: DesignOptions, terms: Terms) -> Tested:
    if options.one_sample:
        return "mean"
    if len(terms.levels) == 2:
        return "groups"
    return "trait" if options.formula is None else "term"


def _estimable(columns: Floats, basis: Floats, name: str) -> Floats:
    """The regressor: the one column, or a row for each direction that the basis leaves."""
    if columns.shape[1] == 1:
        return columns[:, 0]
    directions = unexplained(columns, basis)
    if directions.shape[1] < columns.shape[1]:
        warn(
            f"only {directions.shape[1]} of the {columns.shape[1]} coefficients of {name} can be "
            "told from the rest of the design, so only those are tested",
            DataWarning,
        )
    if directions.shape[1] > 1:
        return directions.T.copy()
    return columns[:, np.abs(directions[:, 0] @ columns).argmax()]


def _group_samples(terms: Terms, used: Array) -> tuple[Array, ...]:
    codes = np.nan_to_num(terms.tested[used]) @ np.arange(1, terms.tested.shape[1] + 1)
    return tuple(used[codes == code] for code in range(len(terms.levels)))


def build_design(matrix: DataMatrix, options: DesignOptions) -> Design:
    # What each sample is.
    variables = Variables(matrix, options.per_sample().values())
    terms = _terms(options, variables)
    tested = _kind_of_term(options, terms)
    block = np.zeros(variables.n_samples, np.int64)
    if options.blocks is not None:
        _, block = variables.labels(options.blocks, "blocks")
    columns = list(np.arange(variables.n_samples)[:, None])
    samples = Units("sample", columns, terms.tested, terms.others, block)

    # What the independent units are, and among which of them labels may move.
    units = samples
    if options.subjects is not None:
        units = _by_subjects(samples, terms, options.subjects, variables)
    if not options.one_sample and options.pairs is None:
        units = steps.with_matching_as_blocks(units)
    pairs = steps.pair_codes(units, tested == "groups", options, variables)
    if pairs is not None:
        units = steps.differences(units, pairs)
    units = steps.complete_units(units, samples, variables)
    flips = bool(options.one_sample) or units.kind == "pair"

    # What is tested, and what is adjusted for.
    coefficients = units.tested
    regressor_scale = 1.0
    if tested in ("trait", "term") and not flips:
        regressor_scale = float(np.abs(coefficients).max(initial=0))
        coefficients = centred(coefficients)
    blocks = members(units.block)
    is_within_subjects = options.subjects is not None and units.kind == "sample"
    has_block_means = options.blocks is not None or is_within_subjects
    name = repr(terms.name) if terms.name else f"the {'trait' if tested == 'trait' else 'groups'}"
    adjusted_for = _adjusted_for(units, has_block_means)
    basis = checked_basis(coefficients, adjusted_for, not flips, name, units.kind)
    n_means = len(blocks) if has_block_means else 1
    # The t of differences allows for unequal variances as it is.
    equal_var = bool(options.equal_var) or (units.kind == "pair" and tested == "groups")
    if not equal_var:
        _check_welch(units, tested)

    return Design(
        x=units.values(matrix.values),
        tested=tested,
        term=terms.name,
        regressor=_estimable(coefficients, basis, name),
        regressor_scale=regressor_scale,
        levels=terms.levels,
        basis=basis,
        has_covariates=basis.shape[1] > (0 if flips else n_means),
        interactions=tuple(each for each in terms.containing if each in units.covariates),
        blocks=blocks,
        flips=flips,
        unit=units.kind,
        unit_samples=units.samples,
        group_samples=_group_samples(terms, np.sort(np.concatenate(units.samples))),
        equal_var=equal_var,
        moderated=bool(options.moderated),
    )
