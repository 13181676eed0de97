"""Hash each line of a text, eight bytes at a time, for the reader's fair sample of rows."""

from typing import Any

import numpy as np
from numba import int64, uint8, uint64

from emtest._core.types import Array
from emtest._jit import entry, inline, reads, writes
from emtest.io._formats.text.kernels import raw_bytes as raw

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio


@inline
def _mixed(value: Any, word: Any) -> Any:
    return ((value ^ (value >> np.uint64(32))) + word) * _MIXER


@entry(reads(1, uint8), int64, uint64, writes(1, uint64), writes(1, int64))
def lowest_lines(text: Array, size: int, ceiling: Any, hashes: Array, starts: Array) -> int:
    """Store the lines whose hash is at most `ceiling`. Returns their count."""
    count = start = 0
    for place in range(0, size, raw.VECTOR):
        feeds = raw.bytes_equal(text, place, raw.LINE_FEED)
        while feeds:
            end, value, at = place + raw.trailing_zeros(feeds), _MIXER, start
            while at + raw.WORD <= end:
                value, at = _mixed(value, raw.word_at(text, at)), at + raw.WORD
            rest = raw.word_at(text, at) & ((raw.ONE << np.uint64(8 * (end - at))) - raw.ONE)
            hashes[count], starts[count] = _mixed(_mixed(value, rest), raw.ONE), start
            count += hashes[count] <= ceiling
            start, feeds = end + 1, feeds & (feeds - raw.ONE)
    return count
