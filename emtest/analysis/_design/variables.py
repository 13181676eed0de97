"""The values that describe each sample: labels, a trait, and covariates."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from emtest._core.alignment import aligned, are_row_numbers, index_of, is_pandas
from emtest._core.bounds import LARGEST
from emtest._core.inputs import as_floats, with_masks
from emtest._core.types import Array, Floats
from emtest.analysis._design.data_matrix import DataMatrix
from emtest.analysis._design.matching import Column, Matching, match_rows
from emtest.analysis._scores.frames import category_order


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or label != label


def indicators(codes: Array) -> Floats:
    """A column for each level of a factor. A negative code is missing, and gives NaN."""
    levels = np.arange(max(codes.max() + 1, 1))
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == levels)


def members(codes: Array) -> list[Array]:
    """The rows that have each code."""
    return [np.flatnonzero(codes == code) for code in np.unique(codes)]


def varies_within(values: Array, sets: list[Array]) -> bool:
    """Missing values count for nothing."""
    spans = (np.fmax.reduce(values[rows]) - np.fmin.reduce(values[rows]) for rows in sets)
    return any(np.any(span > 0) for span in spans)


def _in_any_order(label: Any) -> tuple[str, Any]:
    """Labels of different types cannot be compared."""
    kind = "" if isinstance(label, numbers.Number) else type(label).__name__
    return kind, label


def _named_columns(table: Any) -> list[tuple[Any, Any]] | None:
    if hasattr(type(table), "to_frame"):  # a Series
        table = table.to_frame()
    if isinstance(table, Mapping) or is_pandas(table):
        return list(table.items())
    if hasattr(table, "columns"):  # Polars or Arrow
        names = getattr(table, "column_names", table.columns)
        return [(name, np.asarray(table[name], dtype=object)) for name in names]
    return None


def _rows_of(values: Any, rows: list[int]) -> Any:
    """Without any pandas labels, but with the categories."""
    return values.squeeze().array.take(rows) if is_pandas(values) else [values[i] for i in rows]


def _as_text(cells: Any) -> list[str]:
    return [str(cell).removesuffix(".0") for cell in np.ravel(np.asarray(cells, dtype=object))]


class Variables:
    """Reads arguments that have an entry for each sample of a matrix."""

    def __init__(self, matrix: DataMatrix, arguments: Mapping[str, Any]) -> None:
        self._n_features, self.n_samples = matrix.values.shape
        self._feature_index = matrix.feature_index
        self._index = matrix.sample_index
        self._names = matrix.samples
        self._sheet = arguments.get("samples")
        self._matching = self._match_sheet() if matrix.has_own_names else None
        self.matched = self._how_matched(matrix, arguments)
        # Without labels on the matrix, the first argument that has some gives the others' order.
        for values in arguments.values() if self._matching is None else ():
            if self._index is None and is_pandas(values):
                self._index = index_of(values)
                self._names = self._index.tolist()

    def _sheet_columns(self) -> dict[Any, Any]:
        columns = _named_columns(self._sheet)
        if columns is None or len(dict(columns)) < len(columns):
            raise ValueError(
                "samples must be a DataFrame or a dict, whose columns have distinct names"
            )
        return dict(columns)

    def _match_sheet(self) -> Matching | None:
        if self._sheet is None or self._names is None:
            return None
        named = [(str(name), cells) for name, cells in self._sheet_columns().items()]
        index = index_of(self._sheet)
        # An index of whole numbers may be only what is left of the rows' numbers.
        if index is not None and (index.dtype.kind not in "iu" or index.isin(self._names).any()):
            levels = map(index.get_level_values, range(index.nlevels))
            named[:0] = [(str(level.name or ""), level) for level in levels]
        columns = [Column(name, _as_text(cells)) for name, cells in named if np.ndim(cells) == 1]
        if len({len(column.cells) for column in columns}) != 1:
            return None  # the column of the wrong length is refused where it is used
        return match_rows(self._names, columns)

    def _how_matched(self, matrix: DataMatrix, arguments: Mapping[str, Any]) -> str:
        if self._matching is not None:
            return f"by {self._matching.label} of samples"
        indexes = [index_of(values) for values in arguments.values() if is_pandas(values)]
        if matrix.sample_index is not None and any(not are_row_numbers(i) for i in indexes):
            return "by their pandas labels"
        return matrix.matched or "by position"

    def _in_order(self, values: Any, name: str) -> Any:
        """What was taken from the sheet follows the sheet's rows."""
        if self._matching is not None and self._is_of_sheet(values):
            return _rows_of(values, list(self._matching.rows.values()))
        return aligned(values, name, self._index, "the samples")

    def _is_of_sheet(self, values: Any) -> bool:
        if is_pandas(values) and is_pandas(self._sheet):
            return bool(index_of(values).equals(index_of(self._sheet)))
        if np.ndim(values) != 1:
            return False
        return any(_as_text(values) == _as_text(each) for each in self._sheet_columns().values())

    def sample(self, column: int) -> str:
        """What to call a sample in a message."""
        return f"column {column + 1}" if self._names is None else repr(self._names[column])

    def _describes_features(self, values: Any) -> bool:
        index = index_of(values)
        if index is not None and self._feature_index is not None:
            names_samples = self._index.isin(index)
            if index.dtype.kind not in "iu":
                return bool(self._feature_index.isin(index).all() and not names_samples.any())
            if names_samples.all():
                return False
        return np.shape(values)[:1] == (self._n_features,) and self._n_features != self.n_samples

    def _items(self, values: Any, name: str) -> list[Any]:
        if self._describes_features(values):
            raise ValueError(
                f"x is transposed: {name} matches its {self._n_features} rows. It must be features "
                "by samples, so transpose it with x.T"
            )
        values = with_masks(self._in_order(values, name))
        shape = np.shape(values)
        if shape not in ((self.n_samples,), (self.n_samples, 1)):
            raise ValueError(
                f"{name} has the shape {shape}, but x has {self.n_samples} columns; x must be "
                "features by samples (transpose it if it is not), with one label for each sample"
            )
        return list(np.ma.asarray(values, dtype=object).ravel().tolist())

    def labels(self, values: Any, name: str) -> tuple[list[Any], Array]:
        """The distinct labels in order, and each sample's code among them."""
        items = self._items(values, name)
        missing = [i for i, label in enumerate(items) if _is_missing(label)]
        if missing:
            raise ValueError(
                f"{name} has {len(missing)} missing label(s), the first at index {missing[0]}; "
                "drop those samples"
            )
        order = category_order(values)
        try:
            levels = sorted(set(items), key=None if order is None else order.index)
        except TypeError:
            raise TypeError(f"{name} mixes kinds of label; use all text or all numbers") from None
        codes = {label: code for code, label in enumerate(levels)}
        return levels, np.array([codes[label] for label in items], dtype=np.int64)

    def numbers(self, values: Any, name: str) -> Floats:
        items = self._items(values, name)
        floats = as_floats([float(i) if isinstance(i, bool) else i for i in items], name)
        if np.isinf(floats).any():
            sample = self.sample(int(np.isinf(floats).argmax()))
            raise ValueError(f"{name} is infinite for {sample}; correct it, or set it to NaN")
        return floats

    def numbers_or_codes(self, values: Any, name: str) -> tuple[Array, list[Any] | None]:
        """Numbers, with NaN where one is missing; or else codes, with -1, and their levels."""
        items = [None if _is_missing(item) else item for item in self._items(values, name)]
        known = [item for item in items if item is not None]
        is_number = [isinstance(item, numbers.Number) for item in known]
        is_categorical = str(getattr(values, "dtype", "")) == "category"
        if all(is_number) and not is_categorical:
            return self.numbers(items, name), None
        if any(is_number) and not all(is_number):
            raise TypeError(f"{name} mixes numbers and text; use all text or all numbers")
        order = category_order(values)
        levels = sorted(set(known), key=_in_any_order if order is None else order.index)
        codes = {level: code for code, level in enumerate(levels)}
        return np.array([codes.get(item, -1) for item in items]), levels

    def _covariate(self, values: Any, name: str) -> Floats:
        """One column for numbers, and one for each level of a factor. NaN where it is missing."""
        found, levels = self.numbers_or_codes(values, name)
        if levels is None:
            return found[:, None]
        if len(levels) > LARGEST["covariate levels"]:
            raise ValueError(
                f"{name} has {len(levels):,} levels, and the limit is "
                f"{LARGEST['covariate levels']:,}; pass numbers as numbers, or use blocks"
            )
        return indicators(found)

    def sheet(self) -> dict[Any, Any]:
        """The columns of the argument `samples`, if it was given."""
        return {} if self._sheet is None else self._sheet_columns()

    def _columns_of_array(self, table: Any) -> list[tuple[str, Any]]:
        array: Any = np.ma.asarray(with_masks(table), dtype=object)
        if array.ndim not in (1, 2) or len(array) != self.n_samples:
            raise ValueError(
                f"covariates has the shape {array.shape}, but needs a row for each of the "
                f"{self.n_samples} samples, and a column for each covariate"
            )
        columns = array.reshape(self.n_samples, -1).T
        return [(f"column {i + 1}", values) for i, values in enumerate(columns)]

    def covariates(self, table: Any) -> dict[str, Floats]:
        """By their names, as messages give them."""
        if table is None:
            return {}
        named = _named_columns(table)
        if named is None:
            columns = self._columns_of_array(table)
        else:
            columns = [(repr(name), values) for name, values in named]
        if len(dict(columns)) < len(columns):
            raise ValueError("two covariates have the same name; rename one")

        covariates = {
            name: self._covariate(values, f"the covariate {name}") for name, values in columns
        }
        width = sum(each.shape[1] for each in covariates.values())
        if width > LARGEST["covariate levels"]:
            raise ValueError(
                f"the covariates have {width:,} levels in all, and the limit is "
                f"{LARGEST['covariate levels']:,}"
            )
        return covariates
