"""Many features' t under many labellings, at the speed of a matrix product.

A feature's t depends on a labelling only through its correlation r with the regressor, once the
covariates are taken out of both. Arrays here are features by labellings.
"""

from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._design.design import Design
from emtest.analysis._models.regression import Gaps, adjusted_rows, sum_of_products
from emtest.fast._internal import WIDTH, multiply

DOUBTFUL = 1e-4  # a share of a sum of squares so small that subtraction would lose its digits
_NOT_SHOWN = 1e-10  # a regressor's squared length on a feature's samples, that is only rounding


class Columns:
    """Some labellings or features, as the right side of products. Padded to whole vectors."""

    def __init__(self, rows: Floats) -> None:
        n_panels = (len(rows) + WIDTH - 1) // WIDTH
        padded = np.resize(rows, (n_panels * WIDTH, rows.shape[1]))
        self.count = len(rows)
        self._panels = np.ascontiguousarray(
            padded.reshape(n_panels, WIDTH, rows.shape[1]).transpose(0, 2, 1)
        )

    @cached_property
    def columns(self) -> Floats:
        return np.hstack(list(self._panels))

    def products_with(self, x: Floats) -> Floats:
        products = np.empty((len(x), len(self._panels) * WIDTH))
        multiply(x, self._panels, products)
        return products


def _leverages(gaps: Gaps, missing: Any, basis: Floats) -> list[Any]:
    """Sparse maps from a regressor to its share along each direction of the basis, on the samples
    that are present. On all samples that share is 0, so the missing ones alone give it."""
    from scipy import sparse  # slow to import

    weights = np.empty((basis.shape[1], missing.nnz))
    for row, whitening in zip(gaps.rows, gaps.whitening, strict=True):
        cells = slice(missing.indptr[row], missing.indptr[row + 1])
        weights[:, cells] = (basis[missing.indices[cells]] @ whitening).T
    return [
        sparse.csr_array((each, missing.indices, missing.indptr), missing.shape) for each in weights
    ]


class Features:
    """Some rows of a design's matrix, adjusted, as unit vectors.

    `lengths` are the vectors' own, in units of 2 to the `powers`. Both are columns, as `df` is.
    """

    def __init__(self, design: Design, rows: slice) -> None:
        adjusted = adjusted_rows(design.x[rows], design)
        self.rows = rows
        self.lengths = np.sqrt(sum_of_products(adjusted.residuals, adjusted.residuals))[:, None]
        self.powers = adjusted.powers[:, None]
        self.unit = adjusted.residuals / np.where(self.lengths > 0, self.lengths, 1)
        self.df = np.maximum(adjusted.df, 0)[:, None]
        self.missing: Any = None
        self._leverages = []
        if adjusted.gaps.rows.size:
            from scipy import sparse

            self.missing = sparse.csr_array(~adjusted.gaps.present, dtype=np.float64)
            self._leverages = _leverages(adjusted.gaps, self.missing, design.basis)

    def correlations(self, regressors: Columns) -> Floats:
        r = regressors.products_with(self.unit)
        if self.missing is None:
            return r
        # The regressor has length 1 on all samples, and less on those that a feature has.
        squared_length = 1 - self.missing @ regressors.columns**2
        for leverage in self._leverages:
            squared_length -= np.square(leverage @ regressors.columns)
        squared_length[squared_length < DOUBTFUL] = np.nan
        r /= np.sqrt(squared_length, out=squared_length)
        return r

    def explained(self, columns: list[Columns]) -> tuple[Floats, Floats]:
        """R² on some orthonormal regressors, and how many of them the feature's samples show."""
        products = [each.products_with(self.unit) for each in columns]
        if self.missing is None:
            return np.sum(np.square(products), axis=0), np.array(float(len(columns)))
        # On the samples that a feature has, they are no longer orthonormal. Their cross-products
        # are reduced one column at a time, as Cholesky does.
        along_basis = [[lever @ each.columns for lever in self._leverages] for each in columns]
        cross = {}
        for j, k in combinations_with_replacement(range(len(columns)), 2):
            lost = self.missing @ (columns[j].columns * columns[k].columns)
            lost += sum(a * b for a, b in zip(along_basis[j], along_basis[k], strict=True))
            cross[j, k] = (j == k) - lost
        explained = np.zeros_like(products[0])
        count = np.zeros_like(products[0])
        for j, product in enumerate(products):
            estimable = cross[j, j] > _NOT_SHOWN
            inverse = 1 / np.where(estimable, cross[j, j], np.inf)
            explained += product * product * inverse
            count += estimable
            for k in range(j + 1, len(columns)):
                products[k] -= product * cross[j, k] * inverse
                for m in range(k, len(columns)):
                    cross[k, m] -= cross[j, k] * cross[j, m] * inverse
        return explained, count


class _BlockOfFeatures(NamedTuple):
    unit: Floats
    missing: Any
    n_present: Any


class GroupLabels:
    """Some labellings of two groups, as 1 for the second group and 0 for the first."""

    def __init__(self, second: Array, blocks: list[Array]) -> None:
        self.whole = Columns(second.astype(float))
        self.by_block = [Columns(second[:, block].astype(float)) for block in blocks]


class WelchFeatures:
    """The terms of `two_groups.compare_groups`, from sums over the second group alone."""

    def __init__(self, features: Features, blocks: list[Array]) -> None:
        self._squares = features.unit**2
        self._blocks = []
        for block in blocks:
            unit = features.unit if len(blocks) == 1 else features.unit.take(block, axis=1)
            if features.missing is None:
                self._blocks.append(_BlockOfFeatures(unit, None, block.size))
            else:
                missing = features.missing[:, block]
                n_present = block.size - missing.sum(axis=1)[:, None]
                self._blocks.append(_BlockOfFeatures(unit, missing, n_present))

    def correlations(self, labels: GroupLabels) -> tuple[Floats, Floats]:
        """The r that gives Welch's t, and its degrees of freedom."""
        squares2 = labels.whole.products_with(self._squares)
        squares1 = 1 - squares2
        effect: Any = 0.0
        share1: Any = 0.0
        share2: Any = 0.0
        df1: Any = 0.0
        df2: Any = 0.0
        for block, second in zip(self._blocks, labels.by_block, strict=True):
            n2 = second.columns[:, 0].sum()
            if block.missing is not None:
                n2 = n2 - block.missing @ second.columns
            n1 = block.n_present - n2
            weight = n1 * n2 / np.maximum(block.n_present, 1)
            n1 = np.maximum(n1, 1)
            n2 = np.maximum(n2, 1)
            # A block's values sum to 0, so the first group's total is the second's, negated.
            total = second.products_with(block.unit)
            effect = effect + total
            total *= total
            squares1 -= total / n1
            squares2 -= total / n2
            share1 = share1 + weight**2 / n1
            share2 = share2 + weight**2 / n2
            df1 = df1 + n1 - 1
            df2 = df2 + n2 - 1

        part1 = squares1 * (share1 / df1)
        part2 = squares2 * (share2 / df2)
        variance = part1 + part2
        df = variance * variance / (part1 * part1 / df1 + part2 * part2 / df2)
        return effect / np.sqrt(effect * effect + df * variance), df
