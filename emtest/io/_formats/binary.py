"""Tables whose columns are typed: Parquet files, data frames and arrays."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from emtest._core.types import Array
from emtest.io._common.errors import damaged
from emtest.io._common.names import role_of, roles_hinted
from emtest.io._common.sampling import Lowest, hash_rows
from emtest.io._common.table import Block, Row, Table, Wanted, preview_size
from emtest.io._formats.format_options import Format, NameCheck
from emtest.io._formats.header import check_width
from emtest.io._formats.source import Source

Batches: TypeAlias = Callable[[Sequence[int]], Iterator[list[Any]]]

_BATCH = 1 << 17
_LARGE_ROWS = 250_000
_PAGE_OVERHEAD = 1000  # bytes; beyond it, a label with few values takes under a byte a row
_TELLING = re.compile("score|stat|term|contrast|trait|^[xy]$", re.IGNORECASE)


def _as_text(column: Any) -> Row:
    try:
        return [cell or "" for cell in column.cast(pa.string()).to_pylist()]
    except pa.ArrowException:  # lists and records
        return [""] * len(column)


class TypedTable(Table):
    """`batches` yields the Arrow arrays of the columns asked for, some rows at a time."""

    def __init__(
        self, names: Row, rows: int, batches: Batches, sampled: Sequence[int] | None = None
    ) -> None:
        """Columns other than `sampled` look empty in the sample."""
        check_width(len(names))
        sampled = range(len(names)) if sampled is None else sampled
        lowest = Lowest[Row](preview_size(len(names)))
        for columns in batches(sampled) if names else ():

            def fetch(places: Array, columns: list[Any] = columns) -> Iterator[Row]:
                taken = [[""] * len(places)] * len(names)
                for number, column in zip(sampled, columns, strict=True):
                    taken[number] = _as_text(column.take(pa.array(places)))
                return map(list, zip(*taken, strict=True))

            lowest.offer(hash_rows(columns, len(columns[0])), fetch)
        super().__init__(names, lowest.items())
        self._batches = batches
        self._count = rows
        self._done = 0
        self.large = rows > _LARGE_ROWS

    def pieces(self, wanted: Wanted) -> Iterator[list[Any]]:
        self._done = 0
        for columns in self._batches(wanted.columns):
            self._done += len(columns[0])
            yield columns

    def parse(self, piece: list[Any], wanted: Wanted) -> Block:
        rows = len(piece[0])
        return Block(dict(zip(wanted.columns, piece, strict=True)), range(rows), rows)

    def share_read(self) -> float:
        return self._done / max(self._count, 1)


@contextmanager
def _parquet_errors() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise damaged("the Parquet file", error) from None


def _plain(column: Any) -> Any:
    """Arrow cannot take rows of a view, as Polars gives, nor cast half floats to text."""
    if pa.types.is_dictionary(column.type):
        column = _plain(column.dictionary).take(column.indices)
    simpler = {pa.string_view(): pa.large_string(), pa.float16(): pa.float32()}
    return column.cast(simpler[column.type]) if column.type in simpler else column


def _may_matter(file: Any, is_name: NameCheck) -> list[int] | None:
    """The columns with telling names, the first text, and labels that may part stacked results."""
    schema = file.schema_arrow
    sizes = Counter[str]()
    if not any(map(is_name, schema.names)):
        return None
    for group in map(file.metadata.row_group, range(file.metadata.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            sizes[chunk.path_in_schema] += chunk.total_uncompressed_size - _PAGE_OVERHEAD
    texts = [i for i, kind in enumerate(schema.types) if "string" in str(kind)]

    def matters(column: int, name: str) -> bool:
        named = is_name(name) or role_of(name) or roles_hinted(name) or _TELLING.search(name)
        small = sizes.get(name, math.inf) < file.metadata.num_rows
        label = small and not pa.types.is_floating(schema.types[column])
        return bool(named or label or column in texts[:2])

    return [column for column, name in enumerate(schema.names) if matters(column, name)]


def open_parquet(source: Source, options: Format) -> Table:
    from pyarrow import parquet

    with _parquet_errors():
        file = parquet.ParquetFile(source.path or source.in_memory())
    names = file.schema_arrow.names

    def batches(columns: Sequence[int]) -> Iterator[list[Any]]:
        chosen = [names[column] for column in columns]
        unique = len(set(names)) == len(names)
        with _parquet_errors():
            for batch in file.iter_batches(_BATCH, columns=chosen if unique else None):
                yield [_plain(batch.column(key)) for key in (chosen if unique else columns)]

    sampled = _may_matter(file, options.is_name) if options.selective else None
    return TypedTable(names, file.metadata.num_rows, batches, sampled)


def table_of_arrays(names: Row, arrays: Sequence[Array]) -> Table:
    def part(column: Array, start: int) -> Any:
        values = column[start : start + _BATCH]
        if values.dtype.kind == "f" and values.itemsize != 4:
            return pa.array(values.astype(np.float64, copy=False))
        return pa.array(values.astype(values.dtype.newbyteorder("="), copy=False))

    def batches(columns: Sequence[int]) -> Iterator[list[Any]]:
        for start in range(0, arrays[0].size, _BATCH):
            yield [part(arrays[column], start) for column in columns]

    return TypedTable(names, arrays[0].size, batches)


def is_frame(value: Any) -> bool:
    return any(hasattr(value, name) for name in ("__arrow_c_stream__", "to_frame", "iloc"))


def _from_pandas(frame: Any) -> Any:
    def convert(values: Any) -> Any:
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # objects of several types
            return pa.array(values.astype(str).to_numpy(object), mask=np.asarray(values.isna()))

    index = frame.index
    numbered = index.names == [None] and np.array_equal(index, range(len(index)))
    columns = [index.get_level_values(level) for level in range(0 if numbered else index.nlevels)]
    columns += [values for _, values in frame.items()]
    names = [column.name for column in columns]
    names = ["_".join(map(str, name)) if isinstance(name, tuple) else name for name in names]
    return pa.table(list(map(convert, columns)), ["" if n is None else str(n) for n in names])


def open_frame(frame: Any) -> Table:
    """A pandas, Polars or Arrow table."""
    frame = frame.to_frame() if hasattr(type(frame), "to_frame") else frame
    table = _from_pandas(frame) if hasattr(frame, "iloc") else pa.table(frame)

    def batches(columns: Sequence[int]) -> Iterator[list[Any]]:
        for batch in table.select(list(columns)).to_batches(_BATCH):
            yield [_plain(column) for column in batch.columns]

    return TypedTable(table.column_names, table.num_rows, batches)
