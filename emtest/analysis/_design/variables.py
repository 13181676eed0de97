"""What describes the samples, from any container, as plain values in the order of the matrix."""

import numbers
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from emtest._core.alignment import aligned, are_row_numbers, index_of, is_pandas
from emtest._core.groups import coded
from emtest._core.inputs import as_floats, with_masks
from emtest._core.settings import LARGEST
from emtest._core.types import Array, Floats
from emtest.analysis._design.dataset import Dataset, column_names
from emtest.analysis._design.formula_syntax import formula_columns
from emtest.analysis._design.matching import (
    Column,
    MatchError,
    Matching,
    match_rows,
    refuse_lacking,
)
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._scores.frames import as_index, is_index

_CATEGORIES = ("category", "dictionary", "Categorical", "Enum")  # in pandas, Arrow and Polars


def indicators(codes: Array) -> Floats:
    """A column for each level of a factor. A negative code is missing, and gives NaN."""
    levels = np.arange(max(codes.max() + 1, 1))
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == levels)


def members(codes: Array) -> list[Array]:
    """The rows that have each code."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if codes.size else []


def varies_within(values: Array, sets: list[Array]) -> bool:
    """Missing values count for nothing."""
    spans = (np.fmax.reduce(values[rows]) - np.fmin.reduce(values[rows]) for rows in sets)
    return any(np.any(span > 0) for span in spans)


class Variable(NamedTuple):
    """Each sample's place among the sorted `levels`, or -1. Messages call it `name`."""

    name: str
    codes: Array
    levels: list[Any]
    is_factor: bool

    def take(self, rows: Any) -> "Variable":
        used, codes = np.unique(np.r_[-1, self.codes[rows]], return_inverse=True)
        return self._replace(codes=codes[1:] - 1, levels=[self.levels[i] for i in used[1:]])

    def labels(self) -> Array:
        """The codes, where none may be missing."""
        if self.codes.min() < 0:
            raise ValueError(
                f"{self.name} has {np.sum(self.codes < 0)} missing label(s), the first at index "
                f"{self.codes.argmin()}; drop those samples"
            )
        return self.codes

    def numbers(self) -> Floats:
        levels = [float(each) if isinstance(each, bool) else each for each in self.levels]
        values = as_floats([*levels, np.nan], self.name)[self.codes]
        if np.isinf(values).any():
            raise ValueError(
                f"{self.name} is infinite at index {np.isinf(values).argmax()}; correct it, or set "
                "it to NaN"
            )
        return values

    def columns(self) -> Floats:
        """One for numbers, and one for each level of a factor. NaN where it is missing."""
        return indicators(self.codes) if self.is_factor else self.numbers()[:, None]


def _variable(values: Any, name: str) -> Variable:
    kind = str(getattr(values, "dtype", getattr(values, "type", "")))
    if kind in ("", "object") and not is_pandas(values):  # pandas.NA cannot be compared
        values = [None if type(each).__name__ == "NAType" else each for each in values]
    try:
        codes, levels = coded(
            with_masks(values) if isinstance(values, np.ndarray) else values, name
        )
    except ValueError:
        raise TypeError(f"{name} mixes kinds of label; use all text or all numbers") from None
    is_number = all(isinstance(each, numbers.Number) for each in levels)
    return Variable(name, codes, levels, kind.startswith(_CATEGORIES) or not is_number)


def _named_columns(table: Any) -> list[tuple[Any, Any]]:
    """Of a dict, a table or a Series. An array has none."""
    if hasattr(type(table), "to_frame"):
        table = table.to_frame()
    if isinstance(table, Mapping) or is_pandas(table):
        return list(table.items())
    names = column_names(table)
    columns = table.columns if hasattr(table, "to_pydict") else [table[name] for name in names]
    return list(zip(names, columns, strict=True))


def _one_column(values: Any, name: str) -> Any:
    if column_names(values):
        columns = [each for _, each in _named_columns(values)]
    elif hasattr(values, "to_pylist") or np.ndim(values) == 1:
        return values
    else:
        columns = list(np.ma.asarray(values, dtype=object).T) if np.ndim(values) == 2 else []
    if len(columns) != 1:
        raise ValueError(f"{name} has the shape {np.shape(values)}; give one value for each sample")
    return columns[0]


def _sheet(samples: Any) -> dict[Any, Any]:
    columns = _named_columns(samples)
    if not columns or len(dict(columns)) < len(columns):
        raise ValueError("samples must be a DataFrame or a dict, whose columns have distinct names")
    return dict(columns)


def _covariates(table: Any, n_samples: int) -> dict[str, Any]:
    """By their names in messages."""
    named = [(repr(name), values) for name, values in _named_columns(table)]
    if len(dict(named)) < len(named):
        raise ValueError("two covariates have the same name; rename one")
    if named or isinstance(table, Mapping) or is_pandas(table):
        return dict(named)
    if hasattr(table, "to_pylist") or hasattr(table, "categories"):
        return {"column 1": table}
    array: Any = np.ma.asarray(with_masks(table), dtype=object)
    if array.ndim not in (1, 2) or len(array) != n_samples:
        raise ValueError(
            f"covariates has the shape {array.shape}, but needs a row for each of the "
            f"{n_samples} samples, and a column for each covariate"
        )
    return {f"column {i + 1}": each for i, each in enumerate(array.reshape(n_samples, -1).T)}


def _text(values: Any) -> list[str]:
    cells = values.to_pylist() if hasattr(values, "to_pylist") else values
    return [str(cell).removesuffix(".0") for cell in cells]


def _index_columns(index: Any, names: list[Any]) -> list[Column]:
    """A default index only counts the rows, unless the samples have those very numbers."""
    if index is None:
        return []
    is_default = index.name is None and np.array_equal(index, range(len(index)))
    if is_default and not index.isin(names).any():
        return []
    levels = map(index.get_level_values, range(index.nlevels))
    return [Column(str(level.name or ""), _text(level)) for level in levels]


def _has_names(data: Dataset) -> bool:
    """pandas and Polars number the columns that they were given no names for."""
    numbers = range(len(data.samples))
    return data.samples not in (list(numbers), [f"column_{number}" for number in numbers])


class _Aligner:
    """Puts each argument in the order of the matrix's columns."""

    def __init__(self, data: Dataset, options: DesignOptions) -> None:
        self._data = data
        self._n_samples = data.x.shape[1]
        self._by_name = options.match == "name" and _has_names(data)
        self.sheet = {} if options.samples is None else _sheet(options.samples)
        self.matched = data.matched or "by position"
        self._sheet_rows: list[int] | None = None
        self._sheet_index = index_of(options.samples)
        # Where the matrix has no names, the first argument with labels gives the others' order.
        indexes = [index_of(each) for each in options.per_sample().values() if is_pandas(each)]
        self._index = None
        if options.match == "name" and indexes and not self._by_name:
            self._index = as_index(data.samples) if is_index(data.ids) else indexes[0]
            if len(self._index) != self._n_samples:
                self._index = None
        if self._by_name and self.sheet:
            self._match_sheet()

    def _refuse_transposed(self, name: str, length: int, labels: list[str]) -> None:
        n_features, ids = len(self._data.x), self._data.ids
        names_features = is_index(ids) and not are_row_numbers(ids) and {*labels} >= {*_text(ids)}
        if names_features or length == n_features != self._n_samples:
            raise ValueError(
                f"x is transposed: {name} matches its {n_features} rows. It must be features by "
                "samples, so transpose it with x.T"
            )

    def _match(self, columns: list[Column], name: str) -> Matching:
        samples = self._data.samples
        names = [" ".join(_text(each if isinstance(each, tuple) else [each])) for each in samples]
        try:
            found = match_rows(names, columns, self._data.voxels is not None)
            lacking = [each for place, each in enumerate(names) if place not in found.rows]
            taken = set(found.rows.values())
            spare = [each for row, each in enumerate(found.row_names()) if row not in taken]
            problem = f"{found.label} names {len(taken)} of the {len(names)} samples, and lacks"
            refuse_lacking(lacking, spare, problem)
        except MatchError as error:
            labels = [cell for column in columns for cell in column.cells]
            self._refuse_transposed(name, len(columns[0].cells), labels)
            raise ValueError(f"{name}: {error}") from None
        return found

    def _match_sheet(self) -> None:
        columns = [Column(str(name), _text(cells)) for name, cells in self.sheet.items()]
        columns = _index_columns(self._sheet_index, self._data.samples) + columns
        if len({len(column.cells) for column in columns}) > 1:
            raise ValueError("the columns of samples differ in length; give each a row a sample")
        found = self._match(columns, "samples")
        self._sheet_rows = [row for _, row in sorted(found.rows.items())]
        self.matched = f"by {found.label} of samples" if found.columns else "by position"

    def _by_labels(self, index: Any, name: str) -> list[int] | None:
        """None if they are mere row numbers, which say no more than a list does."""
        columns = _index_columns(index, self._data.samples)
        if not columns:
            return None
        is_foreign = not {*_text(index)} & {*_text(self._data.samples)}
        are_numbers = index.name is None and index.dtype.kind in "iu" and is_foreign
        try:
            found = self._match(columns, name)
        except ValueError:
            if are_numbers and are_row_numbers(index):
                return None
            raise
        rows = [row for _, row in sorted(found.rows.items())]
        if are_numbers and rows != list(range(len(rows))):
            raise ValueError(
                f"{name}: its labels may be the samples' numbers, or mere row numbers. If they are "
                "the first, name its index 'sample'; if not, pass `match=\"order\"`"
            )
        if self._sheet_rows is None and found.columns:
            self.matched = "by their pandas labels"
        return rows

    def _beside_the_sheet(self, values: Any, name: str, rows: list[int]) -> list[int] | None:
        """A bare argument could be in the sheet's order or the matrix's. A column tells which."""
        cells = _text(values)
        columns = [_text(each) for each in self.sheet.values()]
        if cells in columns:
            return rows
        if rows == list(range(len(cells))) or any(cells == [c[i] for i in rows] for c in columns):
            return None
        raise ValueError(
            f"{name} has no labels, and samples is in another order than x, so it could follow "
            "either; make it a column of samples, and pass that"
        )

    def _rows(self, values: Any, name: str) -> list[int] | None:
        index = index_of(values)
        if self._sheet_index is not None and index is not None and index.equals(self._sheet_index):
            return self._sheet_rows
        rows = self._by_labels(index, name)
        if rows is None and self._sheet_rows is not None:
            return self._beside_the_sheet(values, name, self._sheet_rows)
        return rows

    def variable(self, values: Any, name: str, is_of_sheet: bool = False) -> Variable:
        values = _one_column(values, name)
        rows = None
        if self._by_name:
            rows = self._sheet_rows if is_of_sheet else self._rows(values, name)
        else:
            try:
                values = aligned(values, name, self._index, "the samples")
            except ValueError:
                self._refuse_transposed(name, len(values), _text(values.index))
                raise
        if rows is None and len(values) != self._n_samples:
            self._refuse_transposed(name, len(values), [])
            raise ValueError(
                f"{name} has {len(values)} values, but x has {self._n_samples} columns; x must be "
                "features by samples (transpose it if it is not), with one label for each sample"
            )
        variable = _variable(values, name)
        return variable if rows is None else variable.take(rows)


def _checked_width(covariates: dict[str, Variable]) -> dict[str, Variable]:
    width = sum(len(each.levels) if each.is_factor else 1 for each in covariates.values())
    if width > LARGEST["covariate levels"]:
        raise ValueError(
            f"the covariates have {width:,} levels in all, and the limit is "
            f"{LARGEST['covariate levels']:,}; pass numbers as numbers, or use blocks"
        )
    return covariates


def described(data: Dataset, options: DesignOptions) -> tuple[Dataset, DesignOptions]:
    """Each option that has a value for each sample becomes a `Variable`, or a dict of them.

    The dataset's `sheet` then holds the columns that the design does not use, in the same form.
    """
    aligner = _Aligner(data, options)
    given = options.per_sample()
    tables = ("covariates", "samples")
    changes: dict[str, Any] = {
        name: aligner.variable(values, name) for name, values in given.items() if name not in tables
    }
    are_codes = "groups" in changes and changes["groups"].levels == list(range(len(data.levels)))
    if are_codes and options.groups is data.design.get("groups"):
        changes["groups"] = changes["groups"]._replace(levels=data.levels)
    if options.covariates is not None:
        columns = _covariates(options.covariates, data.x.shape[1]).items()
        changes["covariates"] = _checked_width(
            {name: aligner.variable(each, f"the covariate {name}") for name, each in columns}
        )
    in_formula = [] if options.formula is None else formula_columns(options.formula, aligner.sheet)
    if options.samples is not None:
        changes["samples"] = {
            name: aligner.variable(aligner.sheet[name], f"the column {name!r}", is_of_sheet=True)
            for name in in_formula
        }
    used = [*in_formula, *(getattr(given.get(name), "name", None) for name in ("groups", "trait"))]
    unused = {str(name): _variable(values, name) for name, values in data.sheet.items()}
    for name, values in aligner.sheet.items():
        with suppress(TypeError, ValueError, NotImplementedError):  # such as lists, or free text
            unused[str(name)] = aligner.variable(values, name, is_of_sheet=True)
    unused = {name: each for name, each in unused.items() if name not in used}
    data = replace(data, sheet=unused, matched=aligner.matched)
    return data, replace(options, **changes)
