"""Compiled routes for a long text, which repay their start-up."""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from emtest._core.types import Array
from emtest.io._common.sampling import Lowest
from emtest.io._common.table import Block, Wanted
from emtest.io._formats.text.blocks import Dialect, ends_with_total
from emtest.io._formats.text.kernels.fields import NOT_PLAIN, copy_column, find_fields
from emtest.io._formats.text.kernels.lines import lowest_lines
from emtest.io._formats.text.kernels.raw_bytes import BLOCK

_USUAL_SHORTEST_LINE = 32


def offer_lines(lowest: Lowest[bytes], text: bytes) -> None:
    room = len(text) // _USUAL_SHORTEST_LINE
    while True:
        hashes, starts = np.empty(room, np.uint64), np.empty(room, np.int64)
        count = lowest_lines(np.frombuffer(text, np.uint8), lowest.ceiling, hashes, starts)
        if count <= room:
            break
        room = count

    def fetch(places: Array) -> Iterator[bytes]:
        for start in starts[places].tolist():
            yield text[start : text.find(b"\n", start) + 1 or len(text)].rstrip(b"\n")

    lowest.offer(hashes[:count], fetch)


class PlainParser(threading.local):
    """Each thread keeps its buffers, as new ones would cost more than the parsing."""

    def __init__(self) -> None:
        self._text = self._data = self._ends = np.empty(0, np.uint8)

    def _find(self, piece: bytes, dialect: Dialect) -> int:
        size = len(piece)
        if self._text.size < size + 2 * BLOCK:
            self._text, self._data = np.empty((2, 2 * (size + BLOCK)), np.uint8)
            self._ends = np.empty(self._text.size, np.int32)
        self._text[:size], self._text[size : size + BLOCK] = np.frombuffer(piece, np.uint8), 0
        return find_fields(self._text, size, ord(dialect.separator), dialect.width, self._ends)

    def parse(self, piece: bytes, dialect: Dialect, wanted: Wanted) -> Block | None:
        """None unless every line is plainly a row of data."""
        numbers = {*wanted.numbers} - {*wanted.spare} - {*wanted.text}
        if not numbers or any(wanted.numbers.values()) or not piece.endswith(b"\n"):
            return None
        rows = self._find(piece, dialect)
        if rows == NOT_PLAIN or ends_with_total(piece, dialect):
            return None

        def cells(column: int, lasting: bool = True) -> Any:
            """It can be called until this thread parses another piece."""
            offsets, filled = np.empty(rows + 1, np.int32), np.empty(rows, dtype=bool)
            copy_column(self._text, self._ends, dialect.width, column, offsets, self._data, filled)
            data = self._data[: offsets[-1]]
            valid = None if lasting else pa.py_buffer(np.packbits(filled, bitorder="little"))
            buffers = [valid, pa.py_buffer(offsets), pa.py_buffer(data.copy() if lasting else data)]
            return pa.Array.from_buffers(pa.string(), rows, buffers)

        if np.any(np.diff(self._ends[: rows * dialect.width + 1 : dialect.width]) == dialect.width):
            return None  # a line of separators alone
        try:
            columns = {column: cells(column, False).cast(pa.float64()) for column in numbers}
        except pa.ArrowInvalid:
            return None
        columns |= {column: cells(column) for column in wanted.text}
        return Block(columns, range(rows), rows, as_written=cells)
