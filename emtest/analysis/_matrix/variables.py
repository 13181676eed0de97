"""The values that describe each sample: labels, a trait, and covariates."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from emtest._core.bounds import LARGEST
from emtest._core.frames import aligned, category_order, index_of, names_of
from emtest._core.inputs import as_floats, with_masks
from emtest._core.types import Array, Floats


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or label != label


class Variables:
    """Reads arguments that have an entry for each column of the matrix x."""

    def __init__(self, x: Any, shape: tuple[int, ...], *arguments: Any) -> None:
        # Without labels on x, the first argument that has some gives the order of the others.
        indexes = index_of(x, 1), *map(index_of, arguments)
        self._index: Any = next((index for index in indexes if index is not None), None)
        (self._rows, self._count), self._features = shape, index_of(x)
        self._names = names_of(x, 1) if self._index is None else self._index.tolist()

    def sample(self, place: int) -> str:
        return f"column {place + 1}" if self._names is None else repr(self._names[place])

    def _matches_rows(self, values: Any) -> bool:
        index, features = index_of(values), self._features
        if index is None or features is None or index.dtype.kind in "iu":
            by_name = index is not None and features is not None and self._index.isin(index).all()
            return not by_name and np.shape(values)[:1] == (self._rows,) != (self._count,)
        return bool(features.isin(index).all() and not self._index.isin(index).any())

    def _items(self, values: Any, name: str) -> list[Any]:
        if self._matches_rows(values):
            raise ValueError(
                f"x is transposed: {name} matches its {self._rows} rows. It must be features by "
                "samples, so transpose it with x.T"
            )
        values = with_masks(aligned(values, name, self._index, "the samples"))
        if (shape := np.shape(values)) not in ((self._count,), (self._count, 1)):
            raise ValueError(
                f"{name} has the shape {shape}, but x has {self._count} columns; x must be "
                "features by samples (transpose it if it is not), with one label for each sample"
            )
        return list(np.ma.asarray(values, dtype=object).ravel().tolist())

    def labels(self, values: Any, name: str) -> tuple[list[Any], Array]:
        """The distinct labels in order, and each sample's place among them."""
        items, order = self._items(values, name), category_order(values)
        if missing := [i for i, label in enumerate(items) if _is_missing(label)]:
            raise ValueError(
                f"{name} has {len(missing)} missing label(s), the first at index {missing[0]}; "
                "drop those samples"
            )
        try:
            levels = sorted(set(items), key=None if order is None else order.index)
        except TypeError:
            raise TypeError(f"{name} mixes kinds of label; use all text or all numbers") from None
        places = {label: place for place, label in enumerate(levels)}
        return levels, np.array([places[label] for label in items], dtype=np.int64)

    def numbers(self, values: Any, name: str) -> Floats:
        items = self._items(values, name)
        floats = as_floats([float(i) if isinstance(i, bool) else i for i in items], name)
        if np.isinf(floats).any():
            sample = self.sample(int(np.isinf(floats).argmax()))
            raise ValueError(f"{name} is infinite for {sample}; correct it, or set it to NaN")
        return floats

    def _covariate(self, values: Any, name: str) -> Floats:
        """One column for numbers, and one for each level of a factor. NaN where it is missing."""
        items = self._items(values, name)
        known = [item for item in items if not _is_missing(item)]
        categorical = str(getattr(values, "dtype", "")) == "category"
        numeric = [isinstance(item, numbers.Number) for item in known]
        if all(numeric) and not categorical:
            return self.numbers([None if _is_missing(i) else i for i in items], name)[:, None]
        if any(numeric) and not all(numeric):
            raise TypeError(f"{name} mixes numbers and text; use all text or all numbers")
        levels = {level: place for place, level in enumerate(dict.fromkeys(known))}
        if len(levels) > LARGEST["covariate levels"]:
            raise ValueError(
                f"{name} has {len(levels):,} levels, and the limit is "
                f"{LARGEST['covariate levels']:,}; pass numbers as numbers, or use blocks"
            )
        places = np.array([-1 if _is_missing(item) else levels[item] for item in items])[:, None]
        return np.where(places < 0, np.nan, places == np.arange(max(len(levels), 1)))

    def covariates(self, table: Any) -> dict[str, Floats]:
        """By their names, as messages give them."""
        if table is None:
            return {}
        if hasattr(type(table), "to_frame"):
            table = table.to_frame()
        if hasattr(table, "columns") and index_of(table) is None:  # Polars and Arrow
            names = getattr(table, "column_names", table.columns)
            table = {name: np.asarray(table[name], dtype=object) for name in names}
        if isinstance(table, Mapping) or hasattr(table, "columns"):
            columns = [(repr(name), values) for name, values in table.items()]
        else:
            array: Any = np.ma.asarray(with_masks(table), dtype=object)
            if array.ndim not in (1, 2) or len(array) != self._count:
                raise ValueError(
                    f"covariates has the shape {array.shape}, but needs a row for each of the "
                    f"{self._count} samples, and a column for each covariate"
                )
            array = array.reshape(self._count, -1)
            columns = [(f"column {i + 1}", values) for i, values in enumerate(array.T)]
        if len(dict(columns)) < len(columns):
            raise ValueError("two covariates have the same name; rename one")
        return {name: self._covariate(values, f"the covariate {name}") for name, values in columns}
