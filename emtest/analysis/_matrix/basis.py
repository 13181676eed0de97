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


def _explain(columns: list[Floats], regressor: Floats) -> bool:
    basis = orthonormal(columns, regressor.size)
    rest = regressor - basis @ (regressor @ basis)
    return bool(np.linalg.norm(rest) <= _EXPLAINED * np.linalg.norm(regressor))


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
    """Refuses a design in which the term has no t statistic. `tested` and `unit` are for that."""
    count = regressor.size
    intercept = [np.ones(count)] if has_intercept else []
    basis = orthonormal([*intercept, *covariates.values()], count)
    needed = basis.shape[1] + 2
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
