"""What a design adjusts for, as an orthonormal basis."""

import numpy as np

from emtest._core.types import Floats

_COLLINEAR = 1e-9  # a share of a column's length that is only rounding
_EXPLAINED = 100 * _COLLINEAR  # the basis itself may be off by that much


def centred(values: Floats) -> Floats:
    """In units of the largest value, so that nothing overflows. A constant gives exactly 0."""
    values = values / np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
    values = values - values[0]
    return values - values.mean(axis=0)


def orthonormal(columns: list[Floats], n_rows: int) -> Floats:
    matrix = np.column_stack([np.empty((n_rows, 0)), *columns])
    matrix = matrix[:, matrix.any(axis=0)]
    if not matrix.size:
        return matrix
    vectors, sizes, _ = np.linalg.svd(matrix / np.abs(matrix).max(axis=0), full_matrices=False)
    return vectors[:, sizes > _COLLINEAR * sizes[0]]


def unexplained(columns: Floats, basis: Floats) -> Floats:
    """Orthonormal columns for what the basis leaves of these."""
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns[:, lengths > 0] / lengths[lengths > 0]
    rest = columns - basis @ (basis.T @ columns)
    if not rest.size:
        return rest
    vectors, sizes, _ = np.linalg.svd(rest, full_matrices=False)
    return vectors[:, sizes > _EXPLAINED]


def _explain(columns: list[Floats], tested: Floats) -> bool:
    return not unexplained(tested, orthonormal(columns, len(tested))).size


def _confounders(
    regressor: Floats, intercept: list[Floats], covariates: dict[str, Floats]
) -> list[str]:
    """Covariates that explain the regressor together, and of which none can be spared."""
    needed = list(covariates)
    for name in covariates:
        others = [covariates[other] for other in needed if other != name]
        if _explain([*intercept, *others], regressor):
            needed.remove(name)
    return needed


def checked_basis(
    regressor: Floats, covariates: dict[str, Floats], has_intercept: bool, tested: str, unit: str
) -> Floats:
    """Refuses a design in which the term cannot be tested. `tested` and `unit` are for that.

    `regressor` has a column for each of the term's coefficients.
    """
    count = len(regressor)
    intercept = [np.ones(count)] if has_intercept else []
    basis = orthonormal([*intercept, *covariates.values()], count)
    needed = basis.shape[1] + max(unexplained(regressor, basis).shape[1], 1) + 1
    if count < needed:
        beside = f" beside the covariates {', '.join(covariates)}" if covariates else ""
        or_drop = " or drop covariates" if covariates else ""
        raise ValueError(
            f"{count} {unit}(s) leave no residual degrees of freedom{beside}; t needs at least "
            f"{needed}, so add {unit}s{or_drop}"
        )
    if _explain(intercept, regressor):
        raise ValueError(f"there is no variation in {tested} among the {unit}s that are used")
    if _explain([basis], regressor):
        raise ValueError(
            f"the covariate(s) {', '.join(_confounders(regressor, intercept, covariates))} are "
            f"wholly confounded with {tested}, so no test can tell them apart; drop them, knowing "
            "that their effect then counts too"
        )
    return basis
