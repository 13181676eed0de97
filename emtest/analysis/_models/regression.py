"""Least squares for each row of a matrix, on the samples that the row has."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._design.design import Design

_VALUES_AT_ONCE = 1 << 18
_SINGULAR = 1e-10  # an eigenvalue of the basis's cross-products, which lie between 0 and 1
_ROUNDING = 1e-24  # a share of a sum of squares that is only rounding


def row_slices(design: Design, n_features: int | None = None) -> Iterator[slice]:
    """Of the design's matrix, or of so many rows. At least one, even for no rows."""
    n_features = len(design.x) if n_features is None else n_features
    n_units = design.x.shape[1]
    height = max(1, _VALUES_AT_ONCE // (n_units + design.basis.shape[1] ** 2))
    for start in range(0, max(n_features, 1), height):
        yield slice(start, start + height)


def rescaled(x: Floats, shift: bool = True) -> tuple[Floats, Array]:
    """Each row brought to about unit range, which keeps its t; and the power of 2 taken out."""
    _, powers = np.frexp(np.fmax.reduce(np.abs(x), axis=1))
    x = np.ldexp(x, -powers[:, None])
    if shift:
        x -= np.fmin.reduce(x, axis=1, keepdims=True)
    return x, powers


def sum_of_products(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


class Gaps(NamedTuple):
    """Which values of some features are missing.

    `rows` are the features that lack any. For each of those, `whitening` makes the basis
    orthonormal again on the samples that are present. `ranks` are the basis's, for every feature.
    """

    present: Array
    rows: Array
    whitening: Floats
    ranks: Array

    @classmethod
    def of(cls, x: Floats, basis: Floats) -> "Gaps":
        present = ~np.isnan(x)
        rows = np.flatnonzero(~present.all(axis=1))
        cross_products = np.einsum("ij,jk,jl->ikl", present[rows], basis, basis)
        sizes, vectors = np.linalg.eigh(cross_products)
        whitening = vectors * (np.where(sizes > _SINGULAR, sizes, np.inf) ** -0.5)[:, None]
        ranks = np.full(len(x), basis.shape[1])
        ranks[rows] = np.sum(sizes > _SINGULAR, axis=1)
        return cls(present, rows, whitening, ranks)

    def adjust(self, values: Floats, basis: Floats) -> Floats:
        """Each row with the basis taken out on the samples present, and 0 at the others."""
        values = (
            np.where(self.present, values, 0.0)
            if self.rows.size
            else np.array(values, float, order="C")
        )
        if not basis.size:
            return values
        weights = np.einsum("ij,jk->ik", values, basis)
        white = np.einsum("ikl,ik->il", self.whitening, weights[self.rows])
        weights[self.rows] = np.einsum("ikl,il->ik", self.whitening, white)
        values -= np.einsum("ik,jk->ij", weights, basis)
        values[self.rows] *= self.present[self.rows]
        return values


class AdjustedRows(NamedTuple):
    """Some features with the basis taken out, in units of 2 to the `powers`."""

    residuals: Floats
    gaps: Gaps
    df: Floats
    powers: Array


def adjusted_rows(x: Floats, design: Design) -> AdjustedRows:
    values, powers = rescaled(x, shift=not design.flips)
    gaps = Gaps.of(values, design.basis)
    values[gaps.rows] = np.nan_to_num(values[gaps.rows])
    residuals = gaps.adjust(values, design.basis)
    only_rounding = _ROUNDING * sum_of_products(values, values)
    residuals[sum_of_products(residuals, residuals) <= only_rounding] = 0
    df = np.count_nonzero(gaps.present, axis=1) - gaps.ranks - 1.0
    return AdjustedRows(residuals, gaps, df, powers)


class Regression(NamedTuple):
    """For each feature, in units of 2 to the `powers`.

    t is `projection` over the root of `variance`. The slope is `projection` over `length`, which is
    that of the adjusted regressor. For a term with several coefficients, that t is the root of F,
    and `term_df` is how many of them the feature's samples can show.
    """

    projection: Floats
    variance: Floats
    df: Floats
    powers: Array
    length: Floats
    term_df: Floats


def least_squares(x: Floats, regressor: Floats, design: Design) -> Regression:
    """The projection is NaN for a feature that is constant, or whose samples cannot show it."""
    rows = adjusted_rows(x, design)
    errors = rows.residuals
    explained = np.zeros(len(x))
    term_df = np.zeros(len(x))
    earlier: list[Floats] = []
    for column in np.atleast_2d(regressor):
        directions = rows.gaps.adjust(np.broadcast_to(column, x.shape), design.basis)
        for other in earlier:
            directions -= sum_of_products(directions, other)[:, None] * other
        squared_length = sum_of_products(directions, directions)
        estimable = squared_length > _SINGULAR * (column @ column)
        directions *= (np.where(estimable, squared_length, np.inf) ** -0.5)[:, None]
        earlier.append(directions)

        projection = sum_of_products(directions, errors)
        errors = errors - projection[:, None] * directions
        explained += projection**2
        term_df += estimable

    squares = sum_of_products(errors, errors)
    df = np.maximum(rows.df + 1 - term_df, 0)
    has_variance = (squares > _ROUNDING * explained) & (df > 0)
    variance = np.where(has_variance, squares / np.maximum(df, 1), 0.0)
    length = np.sqrt(squared_length)
    if regressor.ndim == 2:
        projection = np.sqrt(explained / np.maximum(term_df, 1))
        length = np.ones(len(x))
    projection = np.where((term_df > 0) & rows.residuals.any(axis=1), projection, np.nan)
    return Regression(projection, variance, df, rows.powers, length, term_df)
