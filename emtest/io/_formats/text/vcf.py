"""GWAS-VCF, whose statistics are packed into one column for each trait."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest.io._common.errors import ReadError
from emtest.io._common.table import Block, Row, Table, Wanted

_FORMAT = 8  # the place of that column; the traits follow it
# The keys that are read, and their columns' names: the effect, its standard error, -log10 p and z;
# and the allele's frequency and count, and the sample size, which version 1.1 calls NS.
_KEYS = {key: key for key in ("ES", "SE", "LP", "EZ", "AF", "AC")} | {"SS": "N", "NS": "N_SAMPLES"}


def _unpack(formats: Any, packed: Any, key: str) -> Any:
    """Each row's value for a key. Rows may differ in their keys, and may drop the last values."""
    encoded = formats.dictionary_encode()
    fields = pc.split_pattern(packed, ":")
    layouts = [layout.split(":") for layout in encoded.dictionary.to_pylist()]
    places = np.array([keys.index(key) if key in keys else -1 for keys in layouts], dtype=np.int64)
    place = places[np.asarray(encoded.indices)]
    bounds = np.asarray(fields.offsets)
    absent = (place < 0) | (place >= np.diff(bounds))
    values = fields.values.take(pa.array(bounds[:-1] + place, mask=absent))
    return pc.if_else(pc.equal(values, "."), None, values)


class VcfTable(Table):
    """The fixed columns, and then one for each key of each trait."""

    unit = "line"

    def __init__(self, text: Table) -> None:
        traits = text.names[_FORMAT + 1 :]
        if not traits:
            raise ReadError("this VCF has no column of results; GWAS-VCF has one for each trait")
        self._text = text
        self.large = text.large
        self.surveyed = text.surveyed
        self._packed = [(_FORMAT + 1 + i, key) for i in range(len(traits)) for key in _KEYS]
        names = [
            key if len(traits) == 1 else f"{key}_{t}" for t in traits for key in _KEYS.values()
        ]
        super().__init__(text.names[:_FORMAT] + names, self._sample(), text.notes)
        self.lines_before = text.lines_before

    def _sample(self) -> list[Row]:
        def unpacked(row: Row, column: int, key: str) -> str:
            values = dict(zip(row[_FORMAT].split(":"), row[column].split(":"), strict=False))
            return values.get(key, "")

        rows = self._text.rows
        return [row[:_FORMAT] + [unpacked(row, *each) for each in self._packed] for row in rows]

    def pieces(self, wanted: Wanted) -> Iterator[Any]:
        return self._text.pieces(wanted)

    def parse(self, piece: Any, wanted: Wanted) -> Block:
        fixed = [column for column in wanted.columns if column < _FORMAT]
        packed = {c: self._packed[c - _FORMAT] for c in wanted.columns if c >= _FORMAT}
        sources = [*fixed, _FORMAT, *(column for column, _ in packed.values())]
        block = self._text.parse(piece, Wanted({}, sources))
        columns = {column: block.text(column) for column in fixed}
        for column, (source, key) in packed.items():
            columns[column] = _unpack(block.text(_FORMAT), block.text(source), key)
        return replace(block, columns=columns, as_written=None)

    def end_of_map(self) -> None:
        self._text.end_of_map()
        self.survey()

    def survey(self) -> None:
        self._text.survey()
        self.rows = self._sample()
        self.surveyed = True
        self.notes += [note for note in self._text.notes if note not in self.notes]

    def share_read(self) -> float:
        return self._text.share_read()
