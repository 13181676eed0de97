"""Hash each line of a text, eight bytes at a time, for the reader's fair sample of rows."""

from typing import Any

import numba
import numpy as np

from emtest._core.types import Array
from emtest._jit import entry, inline, plain_int, reads, writes
from emtest.io._formats.text.kernels.raw_bytes import WORD, trailing_zeros, word_at

_LINE_FEED = 10
_ONES = np.uint64(0x0101010101010101)
_FEEDS, _HIGH_BITS = np.uint64(_LINE_FEED) * _ONES, np.uint64(0x80) * _ONES
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_ONE, _BYTE, _HALF = np.uint64(1), np.uint64(8), np.uint64(32)


@inline
def _next_word(text: Array, place: int) -> Any:
    """Past the end of the text, the word is filled with line feeds."""
    if place + WORD <= text.size:
        return word_at(text, place)
    word = _FEEDS
    for i in range(text.size - 1, place - 1, -1):
        word = (word << _BYTE) | np.uint64(text[i])
    return word


@inline
def _mixed(value: Any, word: Any) -> Any:
    return ((value ^ (value >> _HALF)) + word) * _MIXER


@inline
def _hash_line(text: Array, place: int) -> tuple[Any, int]:
    """The hash of the line that starts here, and the place of its end."""
    value = _MIXER
    while True:
        word = _next_word(text, place)
        other = word ^ _FEEDS
        feeds = (other - _ONES) & ~other & _HIGH_BITS  # its lowest bit marks the first line feed
        if feeds:
            length = trailing_zeros(feeds) // _BYTE
            rest = word & ((_ONE << (_BYTE * length)) - _ONE)
            return _mixed(_mixed(value, rest), _ONE), place + plain_int(length)
        value, place = _mixed(value, word), place + WORD


@entry(reads(1, numba.uint8), numba.uint64, writes(1, numba.uint64), writes(1, numba.int64))
def lowest_lines(text: Array, ceiling: Any, hashes: Array, starts: Array) -> int:
    """Store the lines whose hash is at most `ceiling`, while there is room. Returns their count."""
    count, start = 0, plain_int(0)
    while start < text.size:
        value, end = _hash_line(text, start)
        if value <= ceiling:
            if count < hashes.size:
                hashes[count], starts[count] = value, start
            count += 1
        start = end + 1
    return count
