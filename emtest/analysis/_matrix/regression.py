"""Least squares for each row of a matrix, on the samples that the row has."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._matrix.design import Design

_VALUES_AT_ONCE = 1 << 18
_SINGULAR = 1e-10  # an eigenvalue of the basis's cross-products, which lie between 0 and 1
ROUNDING = 1e-24  # a share of a sum of squares that is only rounding


def row_slices(design: Design) -> Iterator[slice]:
    features, count = design.x.shape
    height = max(1, _VALUES_AT_ONCE // (count + design.basis.shape[1] ** 2))
    return (slice(start, start + height) for start in range(0, features, height))


def rescaled(x: Floats, shift: bool = True) -> tuple[Floats, Array]:
    """Each row brought to about unit range, which keeps its t; and the power of 2 taken out."""
    powers = np.frexp(np.fmax.reduce(np.abs(x), axis=1, keepdims=True))[1]
    x = np.ldexp(x, -powers)
    return x - np.fmin.reduce(x, axis=1, keepdims=True) if shift else x, powers[:, 0]


def sum_of_products(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


class Rows(NamedTuple):
    """Some features with the basis taken out, and 0 where a value is missing.

    `gaps` numbers the rows that have missing values. For each of those, `whitening` makes the basis
    orthonormal again on the samples that are present.
    """

    residuals: Floats
    present: Array
    gaps: Array
    whitening: Floats
    df: Floats
    powers: Array

    def adjust(self, values: Floats, basis: Floats) -> Floats:
        values = np.where(self.present, values, 0.0)
        weights = np.einsum("ij,jk->ik", values, basis)
        white = np.einsum("ikl,ik->il", self.whitening, weights[self.gaps])
        weights[self.gaps] = np.einsum("ikl,il->ik", self.whitening, white)
        return (values - np.einsum("ik,jk->ij", weights, basis)) * self.present


def adjusted_rows(x: Floats, design: Design) -> Rows:
    basis, (values, powers) = design.basis, rescaled(x, shift=not design.flips)
    present = ~np.isnan(values)
    gaps, ranks = np.flatnonzero(~present.all(axis=1)), np.full(len(x), basis.shape[1])
    sizes, vectors = np.linalg.eigh(np.einsum("ij,jk,jl->ikl", present[gaps], basis, basis))
    ranks[gaps] = np.sum(sizes > _SINGULAR, axis=1)
    whitening = vectors * (np.where(sizes > _SINGULAR, sizes, np.inf) ** -0.5)[:, None]
    rows = Rows(values, present, gaps, whitening, present.sum(axis=1) - ranks - 1.0, powers)
    residuals = rows.adjust(values, basis)
    residuals[sum_of_products(residuals, residuals) <= ROUNDING * np.nansum(values**2, axis=1)] = 0
    return rows._replace(residuals=residuals)


class Regression(NamedTuple):
    """For each feature, in the units of `rescaled`. t is `effect` over the root of `variance`.

    The slope is `effect` over `length`, that of the adjusted regressor.
    """

    effect: Floats
    variance: Floats
    df: Floats
    powers: Array
    length: Floats


def least_squares(x: Floats, regressor: Floats, design: Design) -> Regression:
    """The effect is NaN for a feature that is constant, or whose samples cannot show it."""
    rows = adjusted_rows(x, design)
    own = rows.adjust(np.broadcast_to(regressor, x.shape), design.basis)
    length = sum_of_products(own, own)
    estimable = length > _SINGULAR * (regressor @ regressor)
    own *= (np.where(estimable, length, np.inf) ** -0.5)[:, None]
    effect = sum_of_products(own, rows.residuals)
    errors, df = rows.residuals - effect[:, None] * own, np.maximum(rows.df + ~estimable, 0)
    squares = sum_of_products(errors, errors)
    variance = np.where(squares > ROUNDING * effect**2, squares / np.maximum(df, 1), 0.0) * (df > 0)
    effect = np.where(estimable & rows.residuals.any(axis=1), effect, np.nan)
    return Regression(effect, variance, df, rows.powers, np.sqrt(length))
