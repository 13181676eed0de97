"""The design: what is tested, what is adjusted for, and what may be shuffled.

It is built once, in the steps of `build_design`. The shuffles, the model and the list all read it.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._design import units as steps
from emtest.analysis._design.basis import centred, checked_basis, orthonormal, unexplained
from emtest.analysis._design.dataset import Dataset
from emtest.analysis._design.formula import Terms, terms_of
from emtest.analysis._design.gaps import mend_gaps
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._design.subjects import by_subjects
from emtest.analysis._design.units import Unit, Units
from emtest.analysis._design.variables import Variable, indicators, members, varies_within

Tested: TypeAlias = Literal["groups", "trait", "mean", "term"]

_LABELS_SHOWN = 5
_EXPLAINED = 1e-6  # a share of a regressor's length that is only rounding


@dataclass(frozen=True, eq=False)
class Design:
    """A regression of each row of `x` on `regressor` and on the orthonormal columns of `basis`.

    A column of `x` is a unit: a sample, the difference within a pair, or a subject's own estimate.
    If that has several coefficients, their columns move together. With `flips`, the basis has no
    intercept, and shuffles change signs. Otherwise they move the regressor within `blocks`.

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
    direction: str  # what a positive coefficient of a formula's term means
    at: list[str]  # the levels of other factors at which the term is tested
    blocks: list[Array]  # of units
    flips: bool
    units: Units
    group_samples: tuple[Array, ...]  # each group's, if there are groups
    equal_var: bool
    moderated: bool

    @property
    def unit(self) -> Unit:
        return self.units.kind

    @property
    def unit_samples(self) -> list[Array]:
        """Each unit's columns of the user's matrix."""
        return self.units.samples

    @property
    def n_units(self) -> int:
        return len(self.units.samples)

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
        return self.df > 1 and self.n_units > 2 and all(len(units) > 1 for units in units_by_group)

    @property
    def lone_group(self) -> int | None:
        """Of two groups: the size of one that has no two units in a block, and so no variance."""
        for is_own in (self.regressor > 0, self.regressor <= 0):
            if all(is_own[block].sum() < 2 for block in self.blocks):
                return int(is_own.sum())
        return None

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


def _two_groups(groups: Variable) -> tuple[Array, tuple[Any, ...]]:
    codes, levels = groups.labels(), groups.levels
    if len(levels) != 2:
        shown = [repr(level) for level in levels[:_LABELS_SHOWN]]
        if len(levels) > _LABELS_SHOWN:
            shown.append("...")
        raise ValueError(
            f"groups must hold exactly two labels, but holds {len(levels)} ({', '.join(shown)}); "
            "keep the samples of the two groups to compare, or compare them all with a formula"
        )
    return codes, tuple(levels)


def _absent_samples(x: Floats) -> Array:
    """Those that have no value, in a matrix that has some."""
    is_absent: Any = np.isnan(x[:1]).any(axis=0)
    is_absent[is_absent] = np.isnan(x[:, is_absent]).all(axis=0)
    return np.asarray(is_absent & ~is_absent.all())


def _terms(options: DesignOptions, is_absent: Array) -> Terms:
    if options.formula is not None:
        return terms_of(options, options.formula, is_absent)
    levels: tuple[Any, ...] = ()
    codes = np.full(is_absent.size, -1)
    if options.one_sample:
        tested = np.ones(is_absent.size)
    elif options.trait is not None:
        tested = options.trait.numbers()
    else:
        codes, levels = _two_groups(options.groups)
        tested = codes.astype(float)
    covariates = {name: each.columns() for name, each in (options.covariates or {}).items()}
    return Terms("", np.where(is_absent, np.nan, tested)[:, None], levels, codes, covariates)


def _units(terms: Terms, tested: Tested, options: DesignOptions, data: Dataset) -> Units:
    """What the independent units are, and among which of them labels may move."""
    n_samples = data.x.shape[1]
    block = np.zeros(n_samples, np.int64) if options.blocks is None else options.blocks.labels()
    columns = list(np.arange(n_samples)[:, None])
    samples = units = Units("sample", columns, terms.tested, terms.others, block)
    if options.subjects is not None:
        units = by_subjects(samples, terms, options.subjects.labels(), data)
    if not (options.one_sample or units.is_within) and options.pairs is None:
        units = steps.with_matching_as_blocks(units)
    if units.kind == "subject":
        return units
    has_two_groups = tested == "groups" and terms.is_compared is None
    pairs = steps.pair_codes(units, has_two_groups, options, data)
    if pairs is not None:
        units = steps.differences(units, pairs)
    return steps.complete_units(units, samples, data)


def _block_means(units: Units) -> Array:
    """A code for each row's mean: that of its block, and of its place in a subject's estimate."""
    place = np.arange(len(units.block)) - units.first_rows[units.owner]
    return np.unique(units.block * (place.max() + 1) + place, return_inverse=True)[1]


def _adjusted_for(units: Units, has_block_means: bool) -> dict[str, Floats]:
    """The covariates and the blocks, by their names in messages."""
    if units.flips:
        return units.covariates
    columns = dict(units.covariates)
    if has_block_means and np.ptp(units.block):
        if not varies_within(units.tested, members(_block_means(units))):
            raise ValueError(
                "no block holds both groups, so no label can move; merge or drop blocks"
            )
        columns["blocks"] = indicators(_block_means(units))
    return {name: centred(values) for name, values in columns.items()}


def _shuffled_within(units: Units, terms: Terms) -> list[Array]:
    """The blocks. A contrast's labels move only among the units that have one of its levels."""
    block = units.block[units.first_rows]
    if terms.is_compared is not None and not units.flips:
        block = 2 * block + [terms.is_compared[each].any() for each in units.samples]
    return members(block)


def _check_welch(design: Design) -> None:
    if not design.is_two_groups:
        raise ValueError(
            "`equal_var=False` and this formula do not go together, as Welch's t is for two plain "
            "groups; drop one"
        )
    if design.lone_group is not None:
        where = " in each of its blocks" if design.lone_group > 1 else ""
        raise ValueError(
            f"a group has only one {design.unit}{where}, and Welch's t needs two samples in each "
            "group; drop `equal_var=False`"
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
        raise ValueError(
            f"{name} cannot be estimated as stated: only {directions.shape[1]} of its "
            f"{columns.shape[1]} coefficients can be told from the rest of the design. Test two "
            "levels with `compare=`, drop the samples of a level that stands alone, or write * in "
            "place of :"
        )
    return directions.T.copy()


def _values(x: Floats, units: Units, terms: Terms, adjusted_for: dict[str, Floats]) -> Floats:
    """Features by the rows of the regression."""
    values = units.values(x)
    subjects = units.samples if units.kind == "subject" else []
    varying = [name for name in units.covariates if varies_within(terms.others[name], subjects)]
    if varying:
        is_used = np.isin(np.arange(x.shape[1]), np.concatenate(subjects))
        columns = np.column_stack([terms.others[name] for name in varying])
        columns[is_used] = centred(columns[is_used])
        intercept = [] if units.flips or not np.ptp(units.tested) else [np.ones(len(units.tested))]
        others = [each for name, each in adjusted_for.items() if name not in varying]
        constant = orthonormal([*intercept, *others], len(units.tested))
        mend_gaps(values, x, units, columns, constant, units.tested / np.abs(units.tested).max())
    return values


def _group_samples(terms: Terms, used: Array) -> tuple[Array, ...]:
    return tuple(used[terms.codes[used] == code] for code in range(len(terms.levels)))


def build_design(matrix: Dataset, options: DesignOptions) -> Design:
    """Both are as `described` gives them."""
    terms = _terms(options, _absent_samples(matrix.x))
    tested = _kind_of_term(options, terms)
    units = _units(terms, tested, options, matrix)
    flips = bool(options.one_sample) or units.flips

    # What is tested, and what is adjusted for.
    coefficients = units.tested
    regressor_scale = 1.0
    if tested in ("trait", "term") and not flips:
        regressor_scale = float(np.abs(coefficients).max(initial=0))
        coefficients = centred(coefficients)
    has_block_means = options.blocks is not None
    name = repr(terms.name) if terms.name else f"the {'trait' if tested == 'trait' else 'groups'}"
    adjusted_for = _adjusted_for(units, has_block_means)
    basis = checked_basis(coefficients, adjusted_for, not flips, name, units.kind)
    unblocked = units if has_block_means else replace(units, block=np.zeros_like(units.block))
    n_means = 0 if flips else _block_means(unblocked).max() + 1
    # The t of differences allows for unequal variances as it is.
    equal_var = not options.is_welch or (units.flips and tested == "groups")
    kept = [at for name, at in terms.containing.items() if name in units.covariates]
    design = Design(
        x=_values(matrix.x, units, terms, adjusted_for),
        tested=tested,
        term=terms.name,
        regressor=_estimable(coefficients, basis, name),
        regressor_scale=regressor_scale,
        levels=terms.levels,
        basis=basis,
        has_covariates=bool(basis.shape[1] > n_means),
        direction=terms.direction,
        at=list(dict.fromkeys([*terms.chosen, *(at for each in kept for at in each)])),
        blocks=_shuffled_within(units, terms),
        flips=flips,
        units=units,
        group_samples=_group_samples(terms, np.sort(np.concatenate(units.samples))),
        equal_var=equal_var,
        moderated=bool(options.moderated),
    )
    if not equal_var:
        _check_welch(design)
    return design
