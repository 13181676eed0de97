"""The directions in which the samples differ most."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from emtest._core.results import Record
from emtest._core.stored import public
from emtest._core.types import Array, Floats
from emtest.analysis._design.dataset import Dataset
from emtest.analysis._design.design import Design
from emtest.analysis._models.regression import adjusted_rows, row_slices, sum_of_products
from emtest.analysis._scores.frames import as_frame


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class Components(Record):
    """Some factors or principal components, with a value for each sample.

    NumPy takes it as the array `values`, so it can be passed on as `covariates`.

    Attributes
    ----------
    values : ndarray
        A row for each column of the data matrix, and a column for each component. A sample that
        was left out has NaN.
    explained : ndarray
        Each component's share of the variance of the standardised features.
    samples : list of str
        The samples' names, or their numbers from 1.
    groups : list of str
        Each sample's group, or "".
    unit : {"sample", "subject"}
        What has a value of its own. The samples of a subject share theirs.
    """

    values: Floats = field(repr=False)
    explained: Floats
    samples: list[str] = field(repr=False)
    groups: list[str] = field(repr=False)
    unit: str = field(repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def to_columns(self) -> dict[str, Any]:
        """`sample`, and then `factor1` and so on, without pandas."""
        factors = {f"factor{number}": each for number, each in enumerate(self.values.T, start=1)}
        return {"sample": np.array(self.samples, dtype=str), **factors}

    def to_frame(self) -> Any:
        """A pandas DataFrame with a column for each component, indexed by the samples."""
        return as_frame(self.to_columns()).set_index("sample")


def for_each_sample(
    values: Floats, explained: Floats, matrix: Dataset, design: Design
) -> Components:
    """From a row for each column of the design's matrix."""
    count = matrix.x.shape[1]
    of_samples = design.units.spread(values, count)
    groups = np.full(count, "", dtype=object)
    for level, samples in zip(design.levels, design.group_samples, strict=True):
        groups[samples] = str(level)
    unit = "sample" if design.units.is_within else design.unit
    names = matrix.samples or range(1, count + 1)
    return Components(
        values=of_samples,
        explained=explained,
        samples=list(map(str, names)),
        groups=groups.tolist(),
        unit=unit,
    )


def standardised(x: Floats, design: Design) -> Floats:
    """Each row that varies, with the basis taken out and a length of 1. A missing value is 0."""
    parts = []
    for rows in row_slices(design, len(x)):
        residuals = adjusted_rows(x[rows], design).residuals
        lengths = np.sqrt(sum_of_products(residuals, residuals))
        parts.append(residuals[lengths > 0] / lengths[lengths > 0, None])
    return np.concatenate(parts)


class Spectrum(NamedTuple):
    """Principal components, largest first: orthonormal columns, and their shares of the variance.

    `n_rows` and `rank` are those of the matrix.
    """

    vectors: Floats
    shares: Floats
    n_rows: int
    rank: int


def spectrum(rows: Floats, rank: int, most: int) -> Spectrum:
    """At most so many components, of rows that lie in a space of that rank."""
    n_rows, n_columns = rows.shape
    size = min(n_rows, n_columns)
    count = min(most, rank, size)
    if count < 1:
        return Spectrum(np.empty((n_columns, 0)), np.empty(0), n_rows, rank)
    products = rows.T @ rows if n_columns == size else rows @ rows.T
    squares, vectors = linalg.eigh(products, subset_by_index=[size - count, size - 1])
    if n_columns > size:
        vectors = np.linalg.qr(rows.T @ vectors[:, ::-1])[0][:, ::-1]
    vectors = vectors[:, ::-1]
    # The sign is arbitrary, so fix it, for the same output on any machine.
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(count)])
    return Spectrum(vectors, np.maximum(squares[::-1], 0) / np.trace(products), n_rows, rank)
