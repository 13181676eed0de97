"""Samples of any lengths, given as one long column and a label for each value."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from emtest._core.alignment import aligned, index_of
from emtest._core.axes import Layout
from emtest._core.inputs import Census, as_samples, check_one_sample, take_census, with_masks
from emtest._core.types import Array, Floats

_LABELS_FOR_A_LOOK = 1024


class Coded(NamedTuple):
    """Each label as its place among the sorted `names`, or -1 where it is missing."""

    codes: Array
    names: list[Any]


def _renumbered(codes: Array, order: Any, size: int) -> Array:
    """`order` has the codes that have a name, in the order of their names."""
    places = np.full(size + 1, -1)
    places[order] = np.arange(len(order))
    return places[codes]


def _of_pandas(labels: Any) -> Coded:
    codes, names = labels.factorize()
    if not getattr(names, "ordered", True):
        names = names.astype(names.categories.dtype)
    order = names.argsort()
    return Coded(_renumbered(codes, order, len(names)), names.take(order).tolist())


def _of_polars(labels: Any) -> Coded:
    labels = labels.fill_nan(None) if labels.dtype.is_float() else labels
    names = labels.unique().drop_nulls().sort()
    codes = labels.replace_strict(names, np.arange(len(names)), default=-1)
    return Coded(codes.to_numpy(), names.to_list())


def _of_objects(labels: list[Any]) -> Coded:
    """Hashing is far quicker than sorting them all."""
    seen: dict[Any, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(seen.__getitem__, labels), np.intp, len(labels))
    names = sorted(name for name in seen if name is not None and name == name)
    return Coded(_renumbered(codes, [seen[name] for name in names], len(seen)), names)


def _of_array(labels: Array) -> Coded:
    if labels.dtype.kind in "OUST" or np.ma.is_masked(labels):
        return _of_objects(labels.tolist())
    if labels.dtype.kind == "i" and int(labels.max()) - (low := int(labels.min())) < labels.size:
        steps = np.subtract(labels, low, dtype=np.intp)
        is_used = np.bincount(steps) > 0
        return Coded((np.cumsum(is_used) - 1)[steps], (np.flatnonzero(is_used) + low).tolist())
    distinct, codes = np.unique(labels, return_inverse=True)
    known = distinct[distinct == distinct]
    names = list(known) if labels.dtype.kind in "mM" else known.tolist()
    return Coded(np.where(codes < known.size, codes, -1), names)


def _changes(labels: Any) -> Array:
    """Where a label may differ from the one before it."""
    if str(labels.dtype) == "object" and hasattr(labels, "factorize"):
        return np.ones(len(labels) - 1, dtype=bool)  # pandas.NA cannot be compared
    differs = labels[1:] != labels[:-1]
    if hasattr(differs, "fill_null"):
        return np.asarray(differs.fill_null(True))
    if hasattr(differs, "fillna"):
        return np.asarray(differs.fillna(True), dtype=bool)
    return np.ma.filled(differs, True)


def coded(labels: Any, name: str) -> Coded:
    """Of a sequence, or a NumPy, pandas, Polars or Arrow column. Ordered categories keep theirs."""
    if hasattr(labels, "iloc") and str(labels.dtype).startswith("dictionary"):
        labels = labels.array.__arrow_array__()
    if hasattr(labels, "to_pylist"):
        labels = labels.to_pandas()
    if not hasattr(labels, "dtype"):  # NumPy would turn numbers and NaN among text into text
        labels = np.array(labels, dtype=object)
    if len(labels.shape) != 1 or not len(labels):
        raise ValueError(f"{name} must be one column of labels, but its shape is {labels.shape}")
    convert = _of_polars if hasattr(labels, "replace_strict") else _of_array
    if hasattr(labels, "factorize"):
        is_plain = str(labels.dtype) == "int64"
        labels = np.asarray(labels) if is_plain else getattr(labels, "array", labels)
        convert = _of_array if is_plain else _of_pandas
    try:
        # A table that is sorted by its labels has long runs of one.
        if 4 * np.count_nonzero(_changes(labels[:_LABELS_FOR_A_LOOK])) > _LABELS_FOR_A_LOOK:
            return convert(labels)
        starts = np.flatnonzero(np.r_[True, _changes(labels)])
        codes, names = convert(labels[starts])
    except TypeError:
        raise ValueError(f"{name} mixes kinds of label, such as numbers and text") from None
    return Coded(np.repeat(codes, np.diff(starts, append=len(labels))), names)


class Groups(NamedTuple):
    """Group i is values[bounds[i]:bounds[i + 1]], with NaN for what is left out."""

    values: Floats
    bounds: Array
    census: Census
    layout: Layout

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    def block(self, group: int) -> Floats:
        return self.values[self.bounds[group] : self.bounds[group + 1]]


def _check_options(z: Any, axis: Any, keepdims: bool) -> None:
    if isinstance(z, Iterator) or hasattr(z, "dask"):
        raise TypeError("by needs the values in memory, as one column; concatenate the chunks")
    if axis not in (0, -1, None) or keepdims:
        raise ValueError("by gives a result for each label; drop axis and keepdims")
    check_one_sample(np.shape(z))


def grouped(z: Any, by: Any, axis: Any, keepdims: bool, nan_policy: str) -> Groups:
    _check_options(z, axis, keepdims)
    column = as_samples(with_masks(z), None, nan_policy)
    values = column.block(0)
    codes, names = coded(aligned(by, "by", index_of(z), "z"), "by")
    if codes.size != values.size:
        raise ValueError(f"by has {codes.size:,} labels, but z has {values.size:,}; give one each")
    if codes.min() < 0:
        raise ValueError(
            f"by has {np.sum(codes < 0):,} missing label(s), the first at index {codes.argmin()}; "
            "label those values, or drop them"
        )

    def total(flags: Array) -> Array:
        return np.bincount(codes[flags], minlength=len(names))

    lengths = np.bincount(codes)
    layout = Layout((len(names),), names, [getattr(by, "name", None) or None])
    census = Census(len(names), lengths, layout.name_of)
    if not np.isfinite(values).all():
        whole = take_census(column)
        census.first_nan = whole.first_nan
        census.first_infinity = whole.first_infinity
        census.masked += total(column.left_out(0))
        census.nans += total(np.isnan(values)) - census.masked
        census.infinities += total(np.isinf(values))
    census.nonzero[:] = total(values == 0) < census.n
    if np.any(codes[1:] < codes[:-1]):  # small integers get a radix sort
        values = values[np.argsort(codes.astype(np.min_scalar_type(len(names))), kind="stable")]
    return Groups(values, np.r_[0, np.cumsum(lengths)], census, layout)
