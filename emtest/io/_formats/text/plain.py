"""The compiled route through plain text, which repays its start-up on a long or a wide table."""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.types import Array
from emtest.io._common.number_parsing import MISSING_AS_WRITTEN, to_floats
from emtest.io._common.sampling import Lowest
from emtest.io._common.table import Block, Wanted
from emtest.io._formats.text.kernels.fields import NOT_PLAIN, copy_cells, find_fields
from emtest.io._formats.text.kernels.lines import lowest_lines
from emtest.io._formats.text.kernels.raw_bytes import VECTOR
from emtest.io._formats.text.parsing import Dialect, hides_other_rows


class PlainParser(threading.local):
    """Each thread keeps its buffers, as new ones would cost more than the parsing."""

    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._text = np.empty(0, np.uint8)

    def load(self, piece: bytes) -> None:
        self._piece = piece = piece if piece.endswith(b"\n") else piece + b"\n"
        if self._text.size < len(piece) + 2 * VECTOR:
            self._text, self._data = np.empty((2, 2 * (len(piece) + VECTOR)), np.uint8)
            self._ends = np.empty(self._text.size, np.int32)
            self._hashes = np.empty(self._text.size, np.uint64)
            self._starts = np.empty(self._text.size, np.int64)
        self._text[: len(piece)] = np.frombuffer(piece, np.uint8)
        self._text[len(piece) : len(piece) + VECTOR] = 0

    def offer_lines(self, lowest: Lowest[bytes]) -> None:
        def fetch(places: Array) -> Iterator[bytes]:
            return (piece[at : piece.index(b"\n", at)] for at in self._starts[places].tolist())

        piece = self._piece
        count = lowest_lines(self._text, len(piece), lowest.ceiling, self._hashes, self._starts)
        lowest.offer(self._hashes[:count], fetch)

    def _cells(self, columns: list[int], as_numbers: bool = False) -> Any:
        """Cells that are to be numbers have nulls, and last only until the next call."""
        filled = np.empty((self._rows, len(columns)), dtype=bool)
        offsets = np.empty(filled.size + 1, np.int32)
        places = np.array(columns)
        copy_cells(self._text, self._ends, self._dialect.width, places, offsets, self._data, filled)
        valid = pa.py_buffer(np.packbits(filled, bitorder="little")) if as_numbers else None
        data = self._data[: offsets[-1]]
        buffers = [valid, pa.py_buffer(offsets), pa.py_buffer(data if as_numbers else data.copy())]
        return pa.Array.from_buffers(pa.string(), filled.size, buffers)

    def _numbers(self, columns: list[int]) -> Any:
        cells = self._cells(columns, as_numbers=True)
        try:
            return cells.cast(pa.float64())
        except pa.ArrowInvalid:
            missing = pc.is_in(cells, pa.array(MISSING_AS_WRITTEN))
            return pc.if_else(missing, None, cells).cast(pa.float64())

    def parse(self, wanted: Wanted) -> Block | None:
        """None unless every line is plainly a row of data. It lasts until the next `load`."""
        numbers = {*wanted.numbers} - {*wanted.spare} - {*wanted.text}
        dialect = self._dialect
        if not numbers or any(wanted.numbers.values()):
            return None
        layout = len(self._piece), ord(dialect.separator), dialect.width
        self._rows = rows = find_fields(self._text, *layout, self._ends)
        if rows == NOT_PLAIN or hides_other_rows(self._piece, dialect):
            return None
        texts = {column: self._cells([column]) for column in wanted.text}
        block = Block(texts, range(rows), rows, as_written=lambda column: self._cells([column]))
        try:
            if wanted.as_matrix:
                block.matrix = to_floats(self._numbers([*wanted.numbers])).reshape(rows, -1)
            else:
                block.columns = texts | {column: self._numbers([column]) for column in numbers}
        except pa.ArrowInvalid:
            return None
        return block
