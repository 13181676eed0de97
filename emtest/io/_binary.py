"""Parquet files and NumPy arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import Any

import numpy as np
import pyarrow as pa

from emtest._core.types import Array
from emtest.io._errors import ReadError
from emtest.io._header import Row, check_width
from emtest.io._source import Source
from emtest.io._table import SAMPLE_CELLS, SAMPLE_ROWS, Block, Table, Wanted

_BATCH = 1 << 17


def _sample_height(width: int) -> int:
    check_width(width)
    return max(10, min(SAMPLE_ROWS, SAMPLE_CELLS // max(width, 1)))


def _as_text(column: Any) -> Row:
    try:
        return [cell or "" for cell in column.cast(pa.string()).to_pylist()]
    except pa.ArrowException:  # lists and records
        return [""] * len(column)


def _as_block(columns: list[Any], wanted: Wanted) -> Block:
    rows = len(columns[0])
    return Block(dict(zip(wanted.columns, columns, strict=True)), range(rows), rows)


def _as_rows(columns: list[Any]) -> list[Row]:
    return [list(row) for row in zip(*map(_as_text, columns), strict=True)]


@contextmanager
def _parquet_errors() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise ReadError(
            f"the Parquet file is truncated or damaged ({cause}); copy it again"
        ) from None


def open_parquet(source: Source) -> Table:
    from pyarrow import parquet

    with _parquet_errors():
        file = parquet.ParquetFile(source.path or source.in_memory())
        names, done = file.schema_arrow.names, 0
        first = next(file.iter_batches(_sample_height(len(names))), None)

    def pieces(wanted: Wanted) -> Iterator[list[Any]]:
        nonlocal done
        chosen = [names[column] for column in wanted.columns]
        unique = all(names.count(name) == 1 for name in chosen)
        with _parquet_errors():
            for batch in file.iter_batches(_BATCH, columns=chosen if unique else None):
                done += batch.num_rows
                yield [batch.column(key) for key in (chosen if unique else wanted.columns)]

    sample = _as_rows(first.columns) if first else []
    return Table(names, sample, pieces, _as_block, lambda: done / max(file.metadata.num_rows, 1))


def _load(source: Source) -> Array:
    try:
        if source.path:
            return np.load(source.path, mmap_mode="r", allow_pickle=False)
        return np.load(source.in_memory(), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, TokenError, OverflowError):
        raise ReadError(
            "the .npy file is truncated, or holds Python objects; save an array of numbers again"
        ) from None


def open_array(source: Source) -> Table:
    array, notes, done = _load(source), [], 0
    if array.dtype.names:
        names = list(array.dtype.names)
        columns = [array[name].reshape(-1) for name in names]
    elif array.ndim == 2 and min(array.shape) > 1:
        check_width(array.shape[1])
        names, columns = [""] * array.shape[1], list(array.T)
    else:
        names, columns = [""], [array.reshape(-1, order="A")]
        if array.ndim > 2:
            order = "Fortran" if np.isfortran(array) else "C"
            notes.append(f"The array of shape {array.shape} is one sample, in {order} order.")
    if any(c.dtype.kind not in "fiubUS" or c.size != columns[0].size for c in columns):
        raise ReadError(f"the array holds {array.dtype}; save an array of real numbers")

    def part(column: Array, start: int, length: int) -> Any:
        values = column[start : start + length]
        if values.dtype.kind == "f" and values.itemsize != 4:
            return pa.array(values.astype(np.float64, copy=False))
        return pa.array(values.astype(values.dtype.newbyteorder("="), copy=False))

    def pieces(wanted: Wanted) -> Iterator[list[Any]]:
        nonlocal done
        for done in range(0, columns[0].size, _BATCH):
            yield [part(columns[column], done, _BATCH) for column in wanted.columns]

    sample = _as_rows([part(column, 0, _sample_height(len(names))) for column in columns])
    return Table(names, sample, pieces, _as_block, lambda: done / columns[0].size, notes=notes)
