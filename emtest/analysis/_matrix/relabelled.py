"""z-scores under many labellings of one matrix, at the speed of a matrix product.

A feature's t depends on a labelling only through its correlation r with the regressor, once the
covariates are taken out of both. Arrays here are features by labellings, until z is laid out.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from emtest._core.types import Array, Floats
from emtest.analysis._matrix.design import Design
from emtest.analysis._matrix.moderation import Moderator
from emtest.analysis._matrix.regression import Rows, adjusted_rows, sum_of_products
from emtest.analysis._matrix.scores import ordinary_scores
from emtest.analysis._matrix.t_table import TTable, exact_z
from emtest.fast._internal import WIDTH, multiply

_FEATURES_AT_ONCE = 384  # at the longest batch, so that their arrays stay in the cache
_WHITENING_AT_ONCE = 1 << 22
_DOUBTFUL = 1e-4  # a share of a sum of squares so small that subtraction would lose its digits


class _Features(NamedTuple):
    """Some features, as unit vectors. `missing` is a sparse mask, and `leverage` the sparse
    maps from a regressor to its share along each direction of the basis on the samples present."""

    rows: slice
    unit: Floats
    squares: Floats | None
    df: Floats
    lengths: Floats
    missing: Any
    leverage: list[Any]


class _Batch(NamedTuple):
    """Regressors as columns, padded to whole vectors, and the same as panels for `multiply`."""

    columns: Floats
    panels: Floats

    @classmethod
    def of(cls, regressors: Floats) -> "_Batch":
        padded = np.resize(regressors, (-(-len(regressors) // WIDTH) * WIDTH, regressors.shape[1]))
        panels = padded.reshape(-1, WIDTH, padded.shape[1]).transpose(0, 2, 1)
        return cls(np.ascontiguousarray(padded.T), np.ascontiguousarray(panels))

    def times(self, x: Floats) -> Floats:
        out = np.empty((len(x), self.columns.shape[1]))
        multiply(x, self.panels, out)
        return out


def _gap_maps(rows: Rows, basis: Floats) -> tuple[Any, list[Any]]:
    if not rows.gaps.size:
        return None, []
    missing = sparse.csr_array(~rows.present, dtype=np.float64)
    weights = np.empty((basis.shape[1], missing.nnz))
    for row, whitening in zip(rows.gaps, rows.whitening, strict=True):
        cells = slice(missing.indptr[row], missing.indptr[row + 1])
        weights[:, cells] = (basis[missing.indices[cells]] @ whitening).T
    layout = missing.indices, missing.indptr
    return missing, [sparse.csr_array((each, *layout), missing.shape) for each in weights]


def _correlations(part: _Features, batch: _Batch) -> Floats:
    r = batch.times(part.unit)
    if part.missing is not None:
        # The regressor has length 1 on all samples, and less on those that a feature has.
        length = 1 - part.missing @ batch.columns**2
        for leverage in part.leverage:
            length -= np.square(leverage @ batch.columns)
        length[length < _DOUBTFUL] = np.nan
        r /= np.sqrt(length, out=length)
    return r


def _welch(part: _Features, batch: _Batch) -> tuple[Floats, Floats]:
    """The r that gives Welch's t, and its df. The regressors are 1 in the second group, else 0."""
    assert part.squares is not None
    total, squares = batch.times(part.unit), batch.times(part.squares)
    count: Any = len(batch.columns)
    second = batch.columns[:, 0].sum()
    if part.missing is not None:
        second, count = second - part.missing @ batch.columns, part.df + 2
    first, total_squared = count - second, total * total
    per_first, per_second = 1 / first, 1 / second
    v1 = (1 - squares - total_squared * per_first) * (per_first / (first - 1))
    v2 = (squares - total_squared * per_second) * (per_second / (second - 1))
    variance = v1 + v2
    df = variance * variance / (v1 * v1 / (first - 1) + v2 * v2 / (second - 1))
    if part.missing is not None:
        df[np.minimum(first, second) < 2] = np.nan
    total *= per_first + per_second
    return total / np.sqrt(total * total + df * variance), df


class Relabelled:
    def __init__(self, design: Design, shortness: int = 1) -> None:
        """With batches `shortness` times shorter than the longest, a part has more features."""
        self.design, self._parts = design, list(self._split(design, _FEATURES_AT_ONCE * shortness))
        df = np.concatenate([part.df[:, 0] for part in self._parts])
        least = max(float(np.quantile(df[df > 0], 0.01)) if df.max() > 0 else 1.0, 1.0)
        most, varies = max(design.df, least), any(part.missing is not None for part in self._parts)
        if design.terms.moderated:
            self._moderator = Moderator(df)
            most, varies = self._moderator.pooled_df, True
        elif not design.terms.equal_var:
            smaller = min(design.regressor.mean(), 1 - design.regressor.mean())
            least, varies = max(smaller * least - 1, 1.0), True
        self._table = TTable(least, most, varies)
        self._usable = np.concatenate([part.lengths[:, 0] > 0 for part in self._parts])

    @staticmethod
    def _split(design: Design, most: int) -> Iterator[_Features]:
        height = int(np.clip(_WHITENING_AT_ONCE // (design.basis.shape[1] + 1) ** 2, 1, most))
        largest = np.frexp(max(np.nanmax(design.x), -np.nanmin(design.x)))[1]
        for start in range(0, len(design.x), height):
            rows = adjusted_rows(design.x[start : start + height], design)
            norms = np.sqrt(sum_of_products(rows.residuals, rows.residuals))[:, None]
            unit = rows.residuals / np.where(norms > 0, norms, 1)
            powers = rows.powers[:, None] - largest if design.terms.moderated else 0
            squares = None if design.terms.equal_var else unit * unit
            place, df = slice(start, start + len(unit)), np.maximum(rows.df, 0)[:, None]
            gaps = _gap_maps(rows, design.basis)
            yield _Features(place, unit, squares, df, np.ldexp(norms, powers), *gaps)

    @property
    def n_varying(self) -> int:
        return int(self._usable.sum())

    def _moderated(self, batch: _Batch) -> Iterator[tuple[Floats, Floats]]:
        """The prior needs every feature, so the correlations are kept for a second round."""
        found, variances = [], np.empty((self._usable.size, batch.columns.shape[1]))
        for part in self._parts:
            found.append(r := _correlations(part, batch))
            rest = np.fmin(np.maximum(1 - r * r, 0), 1)
            np.multiply(rest, part.lengths**2 / np.maximum(part.df, 1), out=variances[part.rows])
        prior = self._moderator.prior(variances)
        for part, r in zip(self._parts, found, strict=True):
            variance, df = self._moderator.posterior(variances[part.rows], prior, part.rows)
            r *= part.lengths
            yield r / np.sqrt(r * r + df * variance), df

    def _statistics(self, regressors: Floats) -> Iterator[tuple[Floats, Floats]]:
        """r and df for each part."""
        if not self.design.terms.equal_var:
            batch = _Batch.of((regressors > 0).astype(float))
            return (_welch(part, batch) for part in self._parts)
        batch = _Batch.of(regressors)
        if self.design.terms.moderated:
            return self._moderated(batch)
        return (
            (_correlations(part, batch), part.df[:1] if part.missing is None else part.df)
            for part in self._parts
        )

    def _mend(self, z: Floats, part: _Features, r: Floats, df: Floats, regressors: Floats) -> None:
        """Give the scores that the table leaves out: by the t distribution, or by a fit afresh."""
        labelling, feature = np.nonzero(np.isnan(z) & self._usable[part.rows])
        r, df = r[feature, labelling], np.broadcast_to(df, r.shape)[feature, labelling]
        sound: Array = (1 - r * r > (0 if self.design.terms.moderated else _DOUBTFUL)) & (df > 0)
        z[labelling[sound], feature[sound]] = exact_z(r[sound], df[sound])
        for b in () if self.design.terms.moderated else np.unique(labelling[~sound]):
            rows = feature[~sound & (labelling == b)]
            z[b, rows] = ordinary_scores(self.design.x[part.rows][rows], regressors[b], self.design)

    def scores(self, regressors: Floats) -> Floats:
        """A row of z-scores for each regressor, which is adjusted and has length 1."""
        z = np.empty((len(regressors), self._usable.size))
        with np.errstate(divide="ignore", invalid="ignore"):
            for part, (r, df) in zip(self._parts, self._statistics(regressors), strict=True):
                self._table.fill(z, part.rows.start, r, df)
                if np.isnan(z[:, part.rows].max()):
                    self._mend(z[:, part.rows], part, r, df, regressors)
        return z if self._usable.all() else z.compress(self._usable, axis=1)
