"""What the table of discoveries says of each feature, beside its score."""

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._matrix.data import DataMatrix
from emtest.analysis._matrix.design import Design
from emtest.analysis._matrix.regression import row_slices


def feature_columns(matrix: DataMatrix, design: Design, errors: Floats) -> dict[str, Array]:
    """The mean and the number of its values in the samples used, and its effect's error."""
    means = np.empty(len(matrix.values))
    counts = np.empty(len(matrix.values), np.int64)
    for rows in row_slices(design):
        values = matrix.values[rows][:, design.samples]
        counts[rows] = np.sum(~np.isnan(values), axis=1)
        means[rows] = np.nansum(values / np.maximum(counts[rows, None], 1), axis=1)
    return {"mean": np.where(counts > 0, means, np.nan), "se": errors, "n": counts}
