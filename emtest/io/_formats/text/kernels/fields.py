"""Cut chosen fields out of plain delimited text, so that the others need no parsing."""

import math

import numpy as np
from numba import boolean, int32, int64, uint8

from emtest._core.types import Array, Floats
from emtest._jit import entry, inline, reads, writes
from emtest.io._formats.text.kernels import raw_bytes as raw

NOT_PLAIN = -1
_TAB, _SPACE, _QUOTE, _HASH, _LAST_ASCII = b'\t "#\x7f'
_N, _A, _ZERO, _POINT, _PLUS, _MINUS, _E = b"NA0.+-e"
_LOWER_CASE = 32  # the bit that makes E into e
# Where the digits and the power of ten are both exact, their quotient is rounded rightly
# (Clinger, 1990).
_EXACT_DIGITS, _EXACT_POWERS = 2.0**53, np.array([float(10**power) for power in range(23)])
_CELLS = reads(1, uint8), reads(1, int32), int64, reads(1, int64)


@inline
def _bounds(text: Array, ends: Array, field: int) -> tuple[int, int]:
    """Within its quotes, if it has any."""
    start, stop = ends[np.uint64(field)] + 1, ends[np.uint64(field + 1)]
    quoted = text[np.uint64(start)] == _QUOTE
    return start + quoted, stop - quoted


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


@inline
def _is_missing(text: Array, start: int, stop: int) -> bool:
    return stop == start or (stop == start + 2 and text[start] == _N and text[start + 1] == _A)


@inline
def _digits(text: Array, at: int, value: float) -> tuple[int, float]:
    while _ZERO <= text[np.uint64(at)] < _ZERO + 10:
        at, value = at + 1, 10 * value + (int(text[np.uint64(at)]) - _ZERO)
    return at, value


@inline
def _number(text: Array, start: int, stop: int) -> float:
    """Infinite unless it is a plain decimal that needs only one rounding."""
    negative = text[np.uint64(start)] == _MINUS
    point, value = _digits(text, start + negative, 0.0)
    at, power = point, 0.0
    if text[np.uint64(at)] == _POINT:
        at, value = _digits(text, at + 1, value)
        power = point + 1.0 - at
    if at + 2 < stop and text[at] | _LOWER_CASE == _E and text[at + 1] in (_PLUS, _MINUS):
        sign = -1.0 if text[at + 1] == _MINUS else 1.0
        at, exponent = _digits(text, at + 2, 0.0)
        power += sign * exponent
    if at != stop or point == start + negative or value >= _EXACT_DIGITS or abs(power) > 22:
        return math.nan if _is_missing(text, start, stop) else math.inf
    scale = _EXACT_POWERS[np.uint64(abs(power))]
    return (value * scale if power > 0 else value / scale) * (1.0 - 2.0 * negative)


@entry(*_CELLS, writes(2))
def parse_cells(text: Array, ends: Array, width: int, columns: Array, values: Floats) -> bool:
    """Whether all were numbers of up to 15 digits, as most tools write, or were "" or NA."""
    for row in range(values.shape[0]):
        for place in range(columns.size):
            start, stop = _bounds(text, ends, row * width + columns[place])
            values[row, place] = _number(text, start, stop)
            if values[row, place] == math.inf:
                return False
    return True


@entry(*_CELLS, writes(1, int32), writes(1, uint8), writes(2, boolean))
def copy_cells(
    text: Array, ends: Array, width: int, columns: Array, offsets: Array, data: Array, filled: Array
) -> None:
    """Lay them out, row by row, as Arrow's strings are. `filled` marks those not "" or NA."""
    size = offsets[0] = 0
    for row in range(filled.shape[0]):
        for place in range(columns.size):
            start, stop = _bounds(text, ends, row * width + columns[place])
            raw.set_word(data, size, raw.word_at(text, start))
            raw.set_word(data, size + raw.WORD, raw.word_at(text, start + raw.WORD))
            for done in range(2 * raw.WORD, stop - start, raw.WORD):
                raw.set_word(data, size + done, raw.word_at(text, start + done))
            size += stop - start
            offsets[row * columns.size + place + 1] = size
            filled[row, place] = not _is_missing(text, start, stop)
