"""Features that lack some of a subject's samples.

Such a feature's estimate for the subject rests on other samples, so its covariates must be reduced
over those. That gives the feature a regression of its own, while the shuffles and the model need
one for all. So its estimates are replaced by some that give the common regression the same effect
and the same p-value as its own has.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from emtest._core.types import Array, Floats
from emtest.analysis._design.units import Units

_VALUES_AT_ONCE = 1 << 21
_ROUNDING = 1e-9  # in columns whose values are about 1


def _directions(columns: Floats) -> Floats:
    """Orthonormal ones for each feature, with zeros in place of those that its columns lack."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors * (sizes > _ROUNDING)[:, None]


def _without(directions: Floats, columns: Floats) -> Floats:
    return columns - directions @ (directions.mT @ columns)


def _squares(columns: Floats) -> Floats:
    return np.sum(columns**2, axis=(1, 2), keepdims=True)


class _Regression(NamedTuple):
    """For each feature, on the units that it has. Arrays are [feature, unit, column]."""

    tested: Floats  # what the covariates leave of the term
    model: Floats
    term_df: Floats
    df: Floats

    @classmethod
    def of(cls, covariates: Floats, tested: Floats, present: Array) -> "_Regression":
        basis = _directions(covariates * present)
        term = _directions(left := _without(basis, tested * present))
        model = np.concatenate([basis, term], axis=2)
        df = _squares(present) - _squares(model).round()
        return cls(term @ (term.mT @ left), model, _squares(term).round(), df)


def _stand_ins(values: Floats, own: _Regression, common: _Regression) -> Floats:
    coefficients = np.linalg.pinv(own.tested, rcond=_ROUNDING) @ values
    errors = _without(own.model, values)
    explained = _squares(own.tested @ coefficients)
    pvalues = special.betainc(own.df / 2, own.term_df / 2, 1 / (1 + explained / _squares(errors)))
    share = special.betaincinv(common.df / 2, common.term_df / 2, pvalues)
    effects = common.tested @ coefficients
    # The errors' sum of squares. Beyond the range of p-values, the ratio of the two is kept.
    ratio = np.where(pvalues > 0, share / (1 - share), _squares(errors) / explained)
    squares = np.where(pvalues < 1, ratio * _squares(effects), _squares(errors))
    errors = _without(common.model, errors)
    baseline = values - _without(common.model, values)
    baseline -= common.tested @ (np.linalg.pinv(common.tested, rcond=_ROUNDING) @ values)
    stand_ins = baseline + effects + errors * np.sqrt(squares / _squares(errors))
    is_testable = (own.df > 0) & (own.term_df > 0) & (_squares(errors) > _ROUNDING**2)
    return np.where(is_testable, stand_ins, np.nan)


def _reduced(units: Units, covariates: Floats, missing: Array) -> Floats:
    """As each feature's values are. Unless they are differences, about their means."""
    columns = [units.values(np.where(missing, np.nan, column)) for column in covariates.T]
    values = np.stack(columns, axis=2)
    present = ~np.isnan(values)
    values[~present] = 0
    if not units.flips:
        values -= values.sum(1, keepdims=True) / np.maximum(present.sum(1, keepdims=True), 1)
    return values


def mend_gaps(
    x: Floats, matrix: Floats, units: Units, varying: Floats, constant: Floats, tested: Floats
) -> None:
    """`x` holds the subjects' estimates from `matrix`, and is changed in place.

    `varying` are the samples' covariates that vary within subjects, at about unit size, and
    `constant` is a basis of the subjects' others.
    """
    missing = np.isnan(matrix[:, np.concatenate(units.samples)])
    gappy = np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))
    usual = _reduced(units, varying, np.zeros((1, matrix.shape[1]), dtype=bool))
    height = 1 + _VALUES_AT_ONCE // (x.shape[1] * (varying.shape[1] + constant.shape[1]))
    for start in range(0, gappy.size, height):
        rows = gappy[start : start + height]
        reduced = _reduced(units, varying, np.isnan(matrix[rows]))
        present = ~np.isnan(x[rows, :, None])
        differs = _squares((reduced - usual) * present).ravel() > _ROUNDING**2
        rows, reduced, present = rows[differs], reduced[differs], present[differs]
        fixed = np.broadcast_to(constant, (rows.size, *constant.shape))
        own, common = (
            _Regression.of(np.concatenate([fixed, each], axis=2), tested, present)
            for each in (reduced, np.broadcast_to(usual, reduced.shape))
        )
        values = np.nan_to_num(x[rows, :, None])
        with np.errstate(divide="ignore", invalid="ignore"):
            sizes = np.maximum(np.abs(values).max(axis=1, keepdims=True), np.finfo(float).tiny)
            mended = _stand_ins(values / sizes, own, common) * sizes
        x[rows] = np.where(present, mended, np.nan)[:, :, 0]
