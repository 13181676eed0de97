"""The data matrix, in each form that a user can give it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emtest._core.alignment import index_of
from emtest._core.inputs import as_floats
from emtest._core.stored import Stored, public
from emtest._core.types import Array, Floats
from emtest.analysis._design.image_matrix import read_subjects, subjects_of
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
    covariates : dict
        How each covariate is used: as "a number" or "a factor".
    factor_levels : dict
        The number of levels of each factor.
    rows : int
        The number of rows in the file.
    left_out : dict
        The number of rows that `x` lacks, by reason.
    notes, cautions : list of str
        What was assumed, and what may be wrong.
    voxels : Voxels or None
        For images, where the features lie.
    sheet : dict
        The sample sheet's other columns, which the test checks for what the design leaves out.
    matched : str
        How the sheet's rows were matched to the samples.
    """

    x: Floats = field(repr=False)
    ids: Any = field(repr=False)
    samples: list[str]
    design: dict[str, Any] = field(repr=False)
    tested: str
    levels: list[str]
    covariates: dict[str, str]
    factor_levels: dict[str, int]
    rows: int
    left_out: dict[str, int]
    notes: list[str]
    cautions: list[str]
    voxels: Voxels | None = field(repr=False)
    sheet: dict[str, list[Any]] = field(repr=False)
    matched: str = field(repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.x, dtype=dtype, copy=copy)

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


@dataclass(frozen=True, eq=False)
class DataMatrix:
    """Features by samples, with what is known of both.

    `ids` and `samples` name them. Only a DataFrame has the two pandas indexes. Only a `Dataset` has
    `sheet_groups`: the name of each sample's group, which its design codes as 0 or 1; and
    `sheet_tested`, the column of those groups or of its trait.
    """

    values: Floats
    ids: Any = None
    samples: list[Any] | None = None
    feature_index: Any = None
    sample_index: Any = None
    voxels: Voxels | None = None
    voxels_left_out: dict[str, int] = field(default_factory=dict)
    sheet: dict[str, list[Any]] = field(default_factory=dict)
    sheet_groups: list[str] = field(default_factory=list)
    sheet_tested: str = ""
    has_own_names: bool = False  # whether `samples` are more than the columns' numbers
    matched: str = ""  # how a `Dataset` was matched to its sheet

    def group_names(self, levels: tuple[Any, ...], groups: tuple[Array, ...]) -> tuple[Any, ...]:
        """The sheet's own, if these are its groups of samples; otherwise the `levels`."""
        if not self.sheet_groups:
            return levels
        names = [{self.sheet_groups[sample] for sample in group} for group in groups]
        are_the_sheets = all(len(each) == 1 for each in names) and len(set().union(*names)) > 1
        return tuple(each.pop() for each in names) if are_the_sheets else levels

    def sample_name(self, column: int) -> str:
        """For a message."""
        return f"column {column + 1}" if self.samples is None else repr(self.samples[column])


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


def sample_names(x: Any) -> list[Any] | None:
    if isinstance(x, Dataset):
        return x.samples
    index = index_of(x, 1)
    return None if index is None else index.tolist()


def _of_images(images: list[Any], mask: Any, progress: bool | None) -> DataMatrix:
    subjects = subjects_of(images)
    read = read_subjects(subjects, mask, progress)
    return DataMatrix(
        values=_checked_values(read.values),
        ids=voxel_labels(read.voxels),
        samples=[subject.name for subject in subjects],
        voxels=read.voxels,
        voxels_left_out=read.left_out,
        has_own_names=len(images) > 1 and all(image.get_filename() for image in images),
    )


def _sheet_groups(dataset: Dataset) -> list[str]:
    """Empty if a user has put other labels into the design than the reader's codes."""
    codes = dataset.design.get("groups")
    is_as_read = isinstance(codes, list) and len(codes) == dataset.x.shape[1]
    if codes is None or not is_as_read or set(codes) != set(range(len(dataset.levels))):
        return []
    return [dataset.levels[int(code)] for code in codes]


def data_matrix(x: Any, mask: Any = None, progress: bool | None = None) -> DataMatrix:
    """From an array, a data frame, a `Dataset`, an image or a list of images."""
    if is_image(x):
        return _of_images([x], mask, progress)
    if isinstance(x, list | tuple) and x and all(map(is_image, x)):
        return _of_images(list(x), mask, progress)
    if mask is not None:
        raise ValueError("mask applies to images, and x is a matrix; drop it, or select x's rows")
    values = _checked_values(x)
    if isinstance(x, Dataset):
        return DataMatrix(
            values=values,
            ids=x.ids,
            samples=x.samples,
            voxels=x.voxels,
            voxels_left_out={} if x.voxels is None else x.left_out,
            sheet=x.sheet,
            sheet_groups=_sheet_groups(x),
            sheet_tested=x.tested,
            has_own_names=True,
            matched=x.matched,
        )
    features = index_of(x)
    names = sample_names(x)
    has_own_names = names is not None and names != list(range(len(names)))
    return DataMatrix(
        values, features, names, features, index_of(x, 1), has_own_names=has_own_names
    )
