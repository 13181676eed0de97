"""Tables whose columns are typed: Parquet files, data frames and arrays."""

import io
import math
import re
from collections.abc import Sequence
from tokenize import TokenError
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy

from emtest._core.settings import LARGEST
from emtest._core.types import Array
from emtest.io._common.cells import compact
from emtest.io._common.errors import ReadError, damaged
from emtest.io._common.table import Row, Table, joined
from emtest.io._formats.header import check_width
from emtest.io._formats.source import Format, Source, too_large

_NUMBERS = re.compile(r"u?int\d+|float|double")


def _plain(column: Any) -> Any:
    """Numbers or text. Lists and records count as empty."""
    if not isinstance(column, pa.ChunkedArray):
        column = pa.chunked_array([column])
    if pa.types.is_dictionary(column.type):
        parts = [_plain(chunk.dictionary).take(chunk.indices) for chunk in column.chunks]
        return pa.chunked_array([each for part in parts for each in part.chunks] or [[]])
    if column.type == pa.float16():
        return column.cast(pa.float32())
    try:
        return column if _NUMBERS.fullmatch(str(column.type)) else column.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([pa.nulls(len(column), pa.string())])


def _table(names: Row, columns: Sequence[Any]) -> Table:
    check_width(len(names))
    if not names:
        raise ReadError("the table has no columns; check the step that wrote it")
    return Table(names, list(map(_plain, columns)))


def read_parquet(source: Source, form: Format) -> Table:
    from pyarrow import parquet

    def compacted(batch: Any) -> list[Any]:
        columns = [_plain(column).combine_chunks() for column in batch.columns]
        return [
            compact(column, form.type_of(name)) if column.type == pa.string() else column
            for name, column in zip(batch.schema.names, columns, strict=True)
        ]

    try:
        with source.open() as stream:
            contents = stream if source.is_plain else io.BytesIO(stream.read())
            file = parquet.ParquetFile(contents, pre_buffer=False)
            names = file.schema_arrow.names
            check_width(len(names))
            return Table(names, joined(map(compacted, file.iter_batches()), len(names)))
    except (pa.ArrowException, OSError) as error:
        raise damaged("the Parquet file", error) from None


def of_arrays(names: Row, arrays: Sequence[Array]) -> Table:
    def native(values: Array) -> Array:
        is_odd = values.dtype.kind == "f" and values.itemsize != 4
        return values.astype(np.float64 if is_odd else values.dtype.newbyteorder("="), copy=False)

    return _table(names, [pa.array(native(values)) for values in arrays])


def load_array(source: Source) -> Array:
    most = LARGEST["volume bytes"]
    try:
        head = io.BytesIO(source.head)
        is_short = npy.read_magic(head) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0)(
            head
        )
        size = math.prod(shape) * kind.itemsize
        if size <= (source.size if source.is_plain else most):
            with source.open() as stream:
                return npy.read_array(
                    stream if source.is_plain else io.BytesIO(stream.read(size + len(source.head)))
                )
    except (ValueError, SyntaxError, TokenError, OverflowError):
        size = 0
    if size > most and not source.is_plain:
        raise too_large(most)
    raise ReadError(
        "the .npy file is truncated, or holds Python objects; save an array of numbers again"
    )


def of_array(array: Array) -> Table:
    """A vector, a matrix or a record array."""
    if array.dtype.names:
        names = list(array.dtype.names)
        columns = [array[name].reshape(-1) for name in names]
    elif array.ndim == 2 and min(array.shape) > 1:
        check_width(array.shape[1])
        names = [""] * array.shape[1]
        columns = list(array.T)
    else:
        names = [""]
        columns = [array.reshape(-1, order="A")]
    if any(c.dtype.kind not in "fiubUS" or c.size != columns[0].size for c in columns):
        raise ReadError(f"the array holds {array.dtype}; save an array of real numbers")
    return of_arrays(names, columns)


def is_frame(value: Any) -> bool:
    return any(hasattr(value, name) for name in ("__arrow_c_stream__", "to_frame", "iloc"))


def _of_pandas(frame: Any) -> Table:
    def convert(values: Any) -> Any:
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # objects of several types
            return pa.array(values.astype(str).to_numpy(object), mask=np.asarray(values.isna()))

    index = frame.index
    numbered = index.names == [None] and np.array_equal(index, np.arange(len(index)))
    columns = [index.get_level_values(level) for level in range(0 if numbered else index.nlevels)]
    columns += [values for _, values in frame.items()]
    names = [column.name for column in columns]
    names = ["_".join(map(str, name)) if isinstance(name, tuple) else name for name in names]
    return _table(
        ["" if name is None else str(name) for name in names], list(map(convert, columns))
    )


def of_frame(frame: Any) -> Table:
    """A pandas, Polars or Arrow table."""
    frame = frame.to_frame() if hasattr(type(frame), "to_frame") else frame
    if hasattr(frame, "iloc"):
        return _of_pandas(frame)
    table = pa.table(frame)
    return _table(table.column_names, table.columns)
