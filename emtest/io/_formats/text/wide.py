"""Parse a piece of a wide matrix as one long column, as a column costs more than its few cells."""

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from emtest.io._common.cells import MISSING_AS_WRITTEN, to_floats
from emtest.io._common.table import Block, Wanted
from emtest.io._formats.text.blocks import NO_SEPARATOR, Dialect, ends_with_total

_WIDE = 300  # columns; below it, a piece has rows enough for each


def _cut(
    piece: bytes, dialect: Dialect, wanted: Wanted
) -> tuple[list[bytes], dict[int, list[str]]] | None:
    """The stretch of each line that holds the numbers, and the texts before it."""
    separator, first = dialect.separator.encode(), min(wanted.numbers)
    stretches, texts = [], {column: list[str]() for column in wanted.text}
    for line in piece.splitlines():
        *labels, rest = line.split(separator, first)
        unquoted = [label[1:-1] if label[:1] == label[-1:] == b'"' else label for label in labels]
        if line.count(separator) != dialect.width - 1 or b'"' in b"".join(unquoted):
            return None
        stretches.append(rest)
        for column, cells in texts.items():
            cells.append(unquoted[column].decode())
    return stretches, texts


def parse_wide(piece: bytes, dialect: Dialect, wanted: Wanted) -> Block | None:
    """None unless every line is some labels and then plain numbers."""
    if not wanted.as_matrix or len(wanted.numbers) < _WIDE or any(wanted.numbers.values()):
        return None
    first = min(wanted.numbers)
    if max(wanted.text, default=-1) >= first or b"#" in piece or not piece.isascii():
        return None
    if ends_with_total(piece, dialect) or (parts := _cut(piece, dialect, wanted)) is None:
        return None
    column = b"\n".join([*parts[0], b""]).replace(dialect.separator.encode(), b"\n")
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(column),
            arrow_csv.ReadOptions(use_threads=False, column_names=["x"]),
            arrow_csv.ParseOptions(delimiter=NO_SEPARATOR, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types={"x": pa.float64()}, null_values=MISSING_AS_WRITTEN
            ),
        )
    except pa.ArrowInvalid:
        return None
    rows, values = len(parts[0]), to_floats(table["x"])
    if values.size != rows * (dialect.width - first):
        return None
    matrix = values.reshape(rows, -1).take(np.fromiter(wanted.numbers, np.int64) - first, axis=1)
    # A line of separators alone is no row, and nor is a repeated header of numbers.
    if (
        np.isnan(matrix).all(axis=1).any()
        or dialect.separator.join(dialect.names[first:]).encode() in parts[0]
    ):
        return None
    texts = {column: pa.array(cells, pa.string()) for column, cells in parts[1].items()}
    return Block(texts, range(rows), rows, matrix=matrix)
