"""Cut chosen fields out of plain delimited text, so that the others need no parsing."""

import numpy as np
from numba import boolean, int32, int64, uint8

from emtest._core.types import Array
from emtest._jit import entry, reads, writes
from emtest.io._formats.text.kernels import raw_bytes as raw

NOT_PLAIN = -1
_TAB, _SPACE, _QUOTE, _HASH, _LAST_ASCII = b'\t "#\x7f'
_N, _A = b"NA"


@entry(reads(1, uint8), int64, int64, int64, writes(1, int32))
def find_fields(text: Array, size: int, separator: int, width: int, ends: Array) -> int:
    """Store where each field ends, after a first entry of -1. Returns the number of rows.

    `text` has a vector of zeros after its `size` bytes. It is NOT_PLAIN if it holds a hash, a stray
    tab or quote, more than ASCII, or a line that is blank or has not `width` fields.
    """
    count, rows, quotes, ends[0] = 0, 0, 0, -1
    stray = _HASH if separator == _TAB else _TAB
    for at in range(0, size, raw.VECTOR):
        odd = raw.bytes_equal(text, at, _HASH) | raw.bytes_equal(text, at, stray)
        if odd | raw.bytes_above(text, at, _LAST_ASCII):
            return NOT_PLAIN
        feeds = raw.bytes_equal(text, at, raw.LINE_FEED)
        rows += raw.count_ones(feeds)
        quotes += raw.count_ones(raw.bytes_equal(text, at, _QUOTE))
        marks = feeds | raw.bytes_equal(text, at, separator)
        while marks:
            count += 1
            ends[np.uint64(count)] = at + raw.trailing_zeros(marks)
            marks &= marks - raw.ONE
    for last in range(width, count + 1, width):
        first = ends[last - width] + 1
        while text[first] == separator or text[first] in (_SPACE, _QUOTE):
            first += 1
        if text[ends[last]] != raw.LINE_FEED or first == ends[last]:
            return NOT_PLAIN
    for field in range(count if quotes else 0):
        first, last = ends[field] + 1, ends[field + 1] - 1
        quotes -= 2 * (first < last and text[first] == text[last] == _QUOTE)
    return rows if count == rows * width and not quotes else NOT_PLAIN


@entry(
    *(reads(1, uint8), reads(1, int32), int64, reads(1, int64)),
    *(writes(1, int32), writes(1, uint8), writes(2, boolean)),
)
def copy_cells(
    text: Array, ends: Array, width: int, columns: Array, offsets: Array, data: Array, filled: Array
) -> None:
    """Lay them out, row by row, as Arrow's strings are. `filled` marks those not "" or NA."""
    size = offsets[0] = 0
    for row in range(filled.shape[0]):
        for place in range(columns.size):
            field = np.uint64(row * width + columns[place])
            start, stop = ends[field] + 1, ends[field + raw.ONE]
            quoted = text[np.uint64(start)] == _QUOTE
            start, length = start + quoted, stop - start - 2 * quoted
            raw.set_word(data, size, raw.word_at(text, start))
            raw.set_word(data, size + raw.WORD, raw.word_at(text, start + raw.WORD))
            for done in range(2 * raw.WORD, length, raw.WORD):
                raw.set_word(data, size + done, raw.word_at(text, start + done))
            size += length
            offsets[np.uint64(row * columns.size + place + 1)] = size
            missing = length == 2 and text[start] == _N and text[start + 1] == _A
            filled[row, place] = length > 0 and not missing
