"""Cut chosen fields out of plain delimited text, so that the others need no parsing."""

import numba
import numpy as np

from emtest._core.types import Array
from emtest._jit import entry, plain_int, reads, writes
from emtest.io._formats.text.kernels.raw_bytes import (
    BLOCK,
    WORD,
    bytes_above,
    bytes_equal,
    set_word,
    trailing_zeros,
    word_at,
)

NOT_PLAIN = -1
_TAB, _LINE_FEED, _QUOTE, _HASH, _LAST_ASCII = 9, 10, 34, 35, 127
_N, _A = b"NA"
_ONE = np.uint64(1)


@entry(reads(1, numba.uint8), numba.int64, numba.int64, numba.int64, writes(1, numba.int32))
def find_fields(text: Array, size: int, separator: int, width: int, ends: Array) -> int:
    """Store where each field ends, after a first entry of -1. Returns the number of rows.

    `text` has a block of zeros after its `size` bytes. It is NOT_PLAIN if it holds a quote, a
    hash, a stray tab or more than ASCII, or a line that has not `width` fields.
    """
    count, rows, ends[0] = 0, 0, -1
    stray = _QUOTE if separator == _TAB else _TAB
    for place in range(0, size, BLOCK):
        odd = bytes_equal(text, place, _QUOTE) | bytes_equal(text, place, _HASH)
        if odd | bytes_equal(text, place, stray) | bytes_above(text, place, _LAST_ASCII):
            return NOT_PLAIN
        feeds = bytes_equal(text, place, _LINE_FEED)
        marks = feeds | bytes_equal(text, place, separator)
        while marks:
            count += 1
            ends[np.uint64(count)] = place + plain_int(trailing_zeros(marks))
            marks &= marks - _ONE
        while feeds:
            rows += 1
            feeds &= feeds - _ONE
    if count != rows * width:
        return NOT_PLAIN
    for row in range(1, rows + 1):
        if text[ends[row * width]] != _LINE_FEED:
            return NOT_PLAIN
    return rows


@entry(
    *(reads(1, numba.uint8), reads(1, numba.int32), numba.int64, numba.int64),
    *(writes(1, numba.int32), writes(1, numba.uint8), writes(1, numba.boolean)),
)
def copy_column(
    text: Array, ends: Array, width: int, column: int, offsets: Array, data: Array, filled: Array
) -> None:
    """Lay a column out as Arrow's strings are. `filled` marks cells other than "" and "NA"."""
    size = offsets[0] = 0
    for row in range(filled.size):
        start = ends[row * width + column] + 1
        length = ends[row * width + column + 1] - start
        set_word(data, size, word_at(text, start))
        set_word(data, size + WORD, word_at(text, start + WORD))
        for done in range(2 * WORD, length, WORD):
            set_word(data, size + done, word_at(text, start + done))
        size += length
        offsets[row + 1] = size
        filled[row] = length > 0 and not (
            length == 2 and text[start] == _N and text[start + 1] == _A
        )
