"""A design: what is tested, what is adjusted for, and what may be shuffled."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from emtest._core.alerts import DataWarning, warn
from emtest._core.bounds import LARGEST
from emtest._core.inputs import as_floats
from emtest._core.types import Array, Floats
from emtest.analysis._matrix.variables import Variables

_COLLINEAR = 1e-9  # a share of a column's length that is only rounding


class Terms(NamedTuple):
    """The arguments that describe a design, as the user gave them."""

    groups: Any = None
    trait: Any = None
    one_sample: bool = False
    covariates: Any = None
    pairs: Any = None
    blocks: Any = None
    equal_var: bool = True
    moderated: bool = False

    @property
    def unit(self) -> str:
        return "sample" if self.pairs is None else "pair"

    def given(self) -> set[str]:
        values = self._asdict() | {"equal_var=False (--welch)": not self.equal_var}
        flags = (bool, np.bool_)
        return {k for k, v in values.items() if (v if isinstance(v, flags) else v is not None)}


_TESTED = ("groups", "trait", "one_sample")
_EXCLUSIONS = {
    "equal_var=False (--welch)": (
        ("trait", "one_sample", "covariates", "pairs", "moderated"),
        "Welch's t is for two plain groups",
    ),
    "one_sample": (("pairs", "blocks"), "each sample's sign is flipped on its own"),
}


@dataclass(frozen=True, eq=False)
class Design:
    """Every design is a regression of x's rows on `regressor` and the columns of `basis`.

    Pairs have become their differences. The basis is orthonormal. With `flips`, it holds no
    intercept, and shuffles change signs; otherwise they move values within `strata`.
    """

    x: Floats
    regressor: Floats
    basis: Floats
    strata: Array
    flips: bool
    levels: tuple[Any, ...]
    terms: Terms
    n_samples: int
    regressor_unit: float  # in the trait's own units

    @property
    def adjusted(self) -> bool:
        return self.basis.shape[1] > (0 if self.flips else 1)

    @property
    def df(self) -> int:
        return self.regressor.size - self.basis.shape[1] - 1

    @property
    def is_two_groups(self) -> bool:
        """With no pairs and no covariates."""
        return bool(self.levels) and not self.flips and not self.adjusted

    @property
    def group_sizes(self) -> tuple[int, ...]:
        second = int(self.regressor.sum()) if self.levels else 0
        return (self.n_samples - second, second) if self.levels else ()

    def adjust(self, regressors: Floats) -> Floats:
        """The part of each row that the basis does not explain."""
        weights = np.einsum("...j,jk->...k", regressors, self.basis)
        return regressors - np.einsum("...k,jk->...j", weights, self.basis)


def _check_combination(terms: Terms) -> None:
    given = terms.given()
    if len(tested := [name for name in _TESTED if name in given]) != 1:
        found = f", not {' and '.join(tested)}" if tested else ""
        raise ValueError(f"give one of groups, trait and one_sample=True{found}")
    for name, (rivals, reason) in _EXCLUSIONS.items():
        for rival in filter(given.__contains__, rivals if name in given else ()):
            raise ValueError(f"{name} and {rival} do not go together, as {reason}; drop one")


def checked_matrix(x: Any) -> Floats:
    matrix = as_floats(x, "x")
    if matrix.ndim != 2:
        raise ValueError(f"x must be a matrix of features by samples, not of shape {matrix.shape}")
    infinite = np.isinf(matrix)
    if infinite.any():
        row, column = divmod(int(infinite.argmax()), matrix.shape[1])
        raise ValueError(
            f"x holds {infinite.sum()} infinite value(s), the first at index ({row}, {column}); "
            "if they are logarithms of 0, add a constant first, or set them to NaN"
        )
    return matrix


def _tested(terms: Terms, variables: Variables, count: int) -> tuple[Floats, tuple[Any, ...]]:
    if terms.groups is None:
        return np.ones(count) if terms.one_sample else variables.numbers(terms.trait, "trait"), ()
    levels, codes = variables.labels(terms.groups, "groups")
    if len(levels) != 2:
        shown = ", ".join(map(repr, levels[:5])) + (", ..." if len(levels) > 5 else "")
        raise ValueError(
            f"groups must hold exactly two labels, but holds {len(levels)} ({shown}); "
            "keep the samples of the two groups to compare"
        )
    return codes.astype(float), tuple(levels)


def _partners(terms: Terms, variables: Variables, regressor: Floats, strata: Array) -> Array:
    """The columns of each pair's first and second sample, as two rows."""
    names, codes = variables.labels(terms.pairs, "pairs")
    for pair, name in enumerate(names):
        members = np.flatnonzero(codes == pair)
        mixed = terms.groups is None or regressor[members].sum() == 1
        if members.size != 2 or not mixed or strata[members[0]] != strata[members[1]]:
            need = "two samples" if terms.groups is None else "one sample of each group"
            need += "" if terms.blocks is None else " in one block"
            raise ValueError(
                f"the pair {name!r} has {' and '.join(map(variables.sample, members[:5]))}, but "
                f"needs {need}; match or drop them"
            )
    return np.lexsort((regressor, codes)).reshape(-1, 2).T


def _orthonormal(columns: list[Floats], count: int) -> Floats:
    matrix = np.column_stack([np.empty((count, 0)), *columns])
    matrix = matrix[:, matrix.any(axis=0)]
    if not matrix.size:
        return matrix
    vectors, sizes, _ = np.linalg.svd(matrix / np.abs(matrix).max(axis=0), full_matrices=False)
    return vectors[:, sizes > _COLLINEAR * sizes[0]]


def _explains(columns: list[Floats], regressor: Floats) -> bool:
    basis = _orthonormal(columns, regressor.size)
    rest = regressor - basis @ (regressor @ basis)
    return bool(np.linalg.norm(rest) <= 100 * _COLLINEAR * np.linalg.norm(regressor))


def _basis(terms: Terms, regressor: Floats, covariates: dict[str, Floats], flips: bool) -> Floats:
    """Refuses a design in which the tested term has no t statistic."""
    count, intercept = regressor.size, [] if flips else [np.ones(regressor.size)]
    width, most = sum(c.shape[1] for c in covariates.values()), LARGEST["covariate levels"]
    if width > most:
        raise ValueError(f"the covariates have {width:,} levels in all, and the limit is {most:,}")
    basis = _orthonormal([*intercept, *covariates.values()], count)
    tested, unit = "the groups" if terms.trait is None else "the trait", terms.unit
    if count < basis.shape[1] + 2:
        beside = f" beside the covariates {', '.join(covariates)}" if covariates else ""
        raise ValueError(
            f"{count} {unit}(s) leave no residual degrees of freedom{beside}; t needs at least "
            f"{basis.shape[1] + 2}, so add {unit}s{' or drop covariates' if covariates else ''}"
        )
    if _explains(intercept, regressor):
        raise ValueError(f"there is no variation in {tested} among the {unit}s that are used")
    if _explains([basis], regressor):
        culprits = dict(covariates)
        for name in covariates:
            if _explains([*intercept, *(c for n, c in culprits.items() if n != name)], regressor):
                del culprits[name]
        raise ValueError(
            f"the covariate(s) {', '.join(culprits)} are wholly confounded with {tested}, so no "
            "test can tell them apart; drop them, knowing that their effect then counts too"
        )
    return basis


def _centred(values: Floats) -> Floats:
    """Exactly 0 where the values are constant, and safe from overflow."""
    values = values / np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
    values = values - values[0]
    return values - values.mean(axis=0)


def build_design(x: Any, matrix: Floats, terms: Terms) -> Design:
    """`matrix` is x as `checked_matrix` gives it; x itself has the labels."""
    _check_combination(terms)
    count = matrix.shape[1]
    variables = Variables(x, matrix.shape, *terms[:2], terms.covariates, terms.pairs, terms.blocks)
    regressor, levels = _tested(terms, variables, count)
    covariates, strata = variables.covariates(terms.covariates), np.zeros(count, dtype=np.int64)
    if terms.blocks is not None:
        strata = variables.labels(terms.blocks, "blocks")[1]
    units = np.arange(count)[None]
    if terms.pairs is not None:
        units = _partners(terms, variables, regressor, strata)
    lacking = np.isnan(np.column_stack([regressor, *covariates.values()])).any(axis=1)
    units = units[:, ~lacking[units].any(axis=0)]
    if not units.size:
        raise ValueError("no sample has its trait and every covariate; drop the empty column")
    if lacking.any():
        first = variables.sample(int(lacking.argmax()))
        warn(
            f"{count - units.size} of {count} samples are left out for a missing covariate or "
            f"trait (the first is {first})",
            DataWarning,
        )

    def of_units(values: Floats) -> Floats:
        return values[units[0]] if terms.pairs is None else values[units[1]] - values[units[0]]

    flips, regressor = bool(terms.one_sample) or terms.pairs is not None, of_units(regressor)
    covariates = {
        n: of_units(c) if terms.pairs is not None else _centred(of_units(c))
        for n, c in covariates.items()
    }
    unit = 1.0
    if terms.trait is not None and not flips:
        unit, regressor = float(np.abs(regressor).max()), _centred(regressor)
    basis = _basis(terms, regressor, covariates, flips)
    if not terms.equal_var and min(regressor.sum(), count - regressor.sum()) < 2:
        raise ValueError(
            "a group has only one sample, and Welch's t needs two samples in each group"
        )
    matrix = np.ascontiguousarray(matrix if units.shape == (1, count) else of_units(matrix.T).T)
    strata = strata[units[0]]
    return Design(matrix, regressor, basis, strata, flips, levels, terms, units.size, unit)
