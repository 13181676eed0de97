"""Hashes of rows. They show repeats, and pick all the rows of some identifiers."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa

from emtest._core.types import Array
from emtest.io._common.cells import widened
from emtest.io._common.table import ROWS_AT_ONCE

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_MOST_WORDS = 32  # text that differs only past its first 256 bytes counts as the same


def mixed(hashes: Array, more: Array) -> Array:
    values = (hashes * _MIXER + more.view(np.uint64)) * _MIXER
    return values ^ (values >> np.uint64(29))


def count_repeats(hashes: Array) -> int:
    ordered = np.sort(hashes)
    return int(np.count_nonzero(ordered[1:] == ordered[:-1]))


def _of_text(text: Any) -> Array:
    text = text.cast(pa.large_string()).fill_null("")
    _, offsets, data = text.buffers()
    bounds = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    padded = (data.to_pybytes() if data else b"") + bytes(8)
    words = np.ndarray((len(padded) - 7,), "<u8", padded, strides=(1,))
    lengths = np.diff(bounds)
    hashes = lengths.astype(np.uint64)
    rows = np.arange(len(text))
    for done in range(0, 8 * _MOST_WORDS, 8):
        rows = rows[lengths[rows] > done]
        surplus = 8 * np.maximum(done + 8 - lengths[rows], 0).astype(np.uint64)
        hashes[rows] = mixed(hashes[rows], words[bounds[rows] + done] << surplus >> surplus)
    return hashes


def _of_chunk(chunk: Any) -> Array:
    if pa.types.is_dictionary(chunk.type):
        return np.append(_of_chunk(chunk.dictionary), np.uint64(0))[chunk.indices.fill_null(-1)]
    if pa.types.is_string(chunk.type):
        return _of_text(chunk)
    return np.asarray(chunk.cast(pa.float64(), safe=False)).view(np.uint64)


def hash_rows(columns: Iterable[Any], count: int) -> Array:
    """One for each row of some Arrow columns."""
    hashes = np.ones(count, np.uint64)
    for column, start in product(map(widened, columns), range(0, count, ROWS_AT_ONCE)):
        part = hashes[start : start + ROWS_AT_ONCE]
        part[:] = mixed(
            mixed(part, _of_chunk(column[start : start + part.size].combine_chunks())), part
        )
    return hashes
