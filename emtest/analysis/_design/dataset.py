"""The data matrix, which each form that a user can give becomes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emtest._core.alignment import index_of
from emtest._core.inputs import as_floats
from emtest._core.stored import Stored, public
from emtest._core.types import Array, Floats
from emtest.analysis._design.image_matrix import Subject, read_subjects, subjects_of
from emtest.analysis._scores.masks import is_image
from emtest.analysis._scores.voxels import Voxels, voxel_labels

_ROWS_FOR_A_CHECK = 2000


@public("emtest.io")
@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset(Stored):
    """A data matrix and its design. Test it with ``permutation_test(dataset, **dataset.design)``.

    Attributes
    ----------
    x : ndarray
        Features by samples. NumPy and the tests take the dataset itself as this array.
    ids : pyarrow.ChunkedArray
        The features' identifiers.
    samples : list of str
        The names of the columns.
    design : dict
        The arguments of `permutation_test` that the sample sheet gives. `groups` holds 0 and 1.
    tested : str
        The sheet's column of groups, or its trait.
    levels : list of str
        The names of the groups 0 and 1.
    left_out : dict
        The number of the file's rows that `x` lacks, by reason.
    notes : list of str
        What was assumed.
    voxels : Voxels or None
        For images, where the features lie.
    sheet : dict
        The sample sheet's other columns, which the test checks for what the design leaves out.
    matched : str
        How the sheet's rows were matched to the samples.
    """

    x: Floats = field(repr=False)
    ids: Any = field(default=None, repr=False)
    samples: list[Any] = field(default_factory=list)
    design: dict[str, Any] = field(default_factory=dict, repr=False)
    tested: str = ""
    levels: list[str] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    voxels: Voxels | None = field(default=None, repr=False)
    sheet: dict[str, Any] = field(default_factory=dict, repr=False)
    matched: str = field(default="", repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.x, dtype=dtype, copy=copy)

    @property
    def rows(self) -> int:
        """The number of rows in the file."""
        return len(self.x) + sum(self.left_out.values())

    def _covariates(self) -> dict[str, list[Any]]:
        return dict(self.design.get("covariates") or self.design.get("samples") or {})

    @property
    def factor_levels(self) -> dict[str, int]:
        """The number of levels of each covariate that is a factor."""
        columns = self._covariates().items()
        levels = {name: {v for v in values if isinstance(v, str)} for name, values in columns}
        return {name: len(each) for name, each in levels.items() if each}

    @property
    def covariates(self) -> dict[str, str]:
        """How each covariate is used: as "a number" or "a factor"."""
        factors = self.factor_levels
        return {name: "a factor" if name in factors else "a number" for name in self._covariates()}

    def to_dict(self) -> dict[str, Any]:
        """What was read, and how."""
        return {
            "rows": self.rows,
            "left_out": self.left_out,
            "group_column": self.tested if self.levels else None,
            "trait_column": self.tested if "trait" in self.design else None,
            "covariates": self.covariates,
            "factor_levels": self.factor_levels,
        }


def sample_name(data: Dataset, column: int) -> str:
    """For a message."""
    return repr(data.samples[column]) if data.samples else f"column {column + 1}"


def some_rows(x: Floats) -> Floats:
    """Enough for a check, of those that have two values or more."""
    rows = x[:: 1 + len(x) // _ROWS_FOR_A_CHECK]
    return rows[np.sum(~np.isnan(rows), axis=1) > 1]


def _checked_values(x: Any) -> Floats:
    values = as_floats(x, "x")
    if values.ndim != 2:
        raise ValueError(f"x must be a matrix of features by samples, not of shape {values.shape}")
    infinite = np.isinf(values)
    if infinite.any():
        row, column = divmod(int(infinite.argmax()), values.shape[1])
        raise ValueError(
            f"x holds {infinite.sum()} infinite value(s), the first at index ({row}, {column}); "
            "if they are logarithms of 0, add a constant first, or set them to NaN"
        )
    return values


def column_names(table: Any) -> list[Any]:
    """Of a pandas, Polars or Arrow table. Anything else has none."""
    return list(getattr(table, "column_names" if hasattr(table, "to_pydict") else "columns", []))


def of_images(subjects: Sequence[Subject], mask: Any, progress: bool | None) -> Dataset:
    read = read_subjects(subjects, mask, progress)
    return Dataset(
        x=_checked_values(read.values),
        ids=voxel_labels(read.voxels),
        samples=[subject.name for subject in subjects],
        voxels=read.voxels,
        left_out=read.left_out,
    )


def as_dataset(x: Any, mask: Any = None, progress: bool | None = None) -> Dataset:
    """From an array, a data frame, a `Dataset`, an image or a list of images."""
    images = x if isinstance(x, list | tuple) else [x]
    if images and all(map(is_image, images)):
        return of_images(subjects_of(images), mask, progress)
    if mask is not None:
        raise ValueError("mask applies to images, and x is a matrix; drop it, or select x's rows")
    if isinstance(x, Dataset):
        return replace(x, x=_checked_values(x))
    return Dataset(x=_checked_values(x), ids=index_of(x), samples=column_names(x))
