"""A sample of rows that does not depend on their order: those whose content hashes lowest."""

import threading
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from emtest._core.types import Array
from emtest.io._common.number_parsing import to_floats

Item = TypeVar("Item")

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_MOST_WORDS = 32  # text that differs only past its first 256 bytes counts as the same


def mixed(hashes: Array, more: Array) -> Array:
    values = (hashes * _MIXER + more.astype(np.uint64, copy=False)) * _MIXER
    return values ^ (values >> np.uint64(29))


def _hash_text(text: Any) -> Array:
    text = text.cast(pa.large_binary()).fill_null(b"")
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


def hash_rows(columns: Iterable[Any], count: int) -> Array:
    """One hash for each row of some Arrow arrays. Lists and records do not count."""
    hashes = np.ones(count, np.uint64)
    for column in columns:
        if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
            hashes = mixed(hashes, to_floats(column).view(np.uint64))
        elif not pa.types.is_nested(column.type):
            try:
                hashes = mixed(hashes, _hash_text(column.cast(pa.large_string())))
            except pa.ArrowException:
                continue
    return mixed(hashes, hashes >> np.uint64(32))


class Lowest(Generic[Item]):
    """Keeps the items with the lowest hashes. Identical rows are kept or dropped together."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._lock = threading.Lock()
        self._kept: list[tuple[int, Item]] = []
        self.ceiling = 2**64 - 1

    def offer(self, hashes: Array, fetch: Callable[[Array], Iterable[Item]]) -> None:
        """`fetch` gives the items at some places."""
        places = np.flatnonzero(hashes <= np.uint64(self.ceiling))
        if places.size > self._size:
            places = places[np.argpartition(hashes[places], self._size)[: self._size]]
        if not places.size:
            return
        items = list(zip(hashes[places].tolist(), fetch(places), strict=True))
        with self._lock:
            self._kept += items
            if len(self._kept) > 1.25 * self._size:
                self._trim()
                self.ceiling = self._kept[-1][0]

    def _trim(self) -> None:
        self._kept = sorted(self._kept)[: self._size]

    def items(self) -> list[Item]:
        self._trim()
        return [item for _, item in self._kept]
