"""Where variants lie, and the stretches of a genome that hold them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from emtest._core.types import Array, Floats

UNPLACED = ""
_MOST_BLOCKS = 200
_SHORTEST_BLOCK = 5_000_000  # bases; linkage in people seldom reaches a tenth of that
_LINKED = 0.3  # a correlation of neighbouring blocks' mean squares that shows longer linkage
_AT_ONCE = 1 << 18


def chromosome_name(cell: object) -> str:
    """One spelling for each: chr01 and 1.0 are 1, and chrM is MT."""
    name = re.sub(r"^chr(om(osome)?)?[_ ]?", "", str(cell).strip(), flags=re.IGNORECASE)
    name = re.sub(r"^0*(\d+)(\.0*)?$", r"\1", name)
    if name.upper() in ("0", "NA", "NAN", "NONE", "<NA>", "UN", "UNKNOWN", ".", "-9"):
        return UNPLACED
    return {"M": "MT"}.get(name.upper(), name.upper() if len(name) < 3 else name)


def _order(name: str) -> tuple[bool, int, str]:
    rank = int(name) if name.isdecimal() else {"X": 10**6, "Y": 10**6 + 1}.get(name, 10**7)
    return name == UNPLACED, rank, name


class Genome:
    """Each variant's chromosome, as a place among `names`, and its position, 0 if unplaced."""

    def __init__(self, parts: Iterable[tuple[Sequence[str], Array, Array]]) -> None:
        """Each part has the names of chromosomes, places among them, and positions."""
        parts = list(parts)
        self.names = sorted({UNPLACED, *(name for part in parts for name in part[0])}, key=_order)
        numbers = {name: number for number, name in enumerate(self.names)}
        kind = np.min_scalar_type(len(self.names))
        codes = (np.array([numbers[n] for n in names], kind)[places] for names, places, _ in parts)
        self.chromosome = np.concatenate(list(codes))
        self.position = parts[0][2] if len(parts) == 1 else np.concatenate([p[2] for p in parts])
        unplaced = (self.position == 0) | (self.chromosome == numbers[UNPLACED])
        self.chromosome[unplaced], self.position[unplaced] = numbers[UNPLACED], 0

    @staticmethod
    def positions(values: Floats) -> Array:
        return np.where((values > 0) & (values < 2**32), np.rint(values), 0).astype(np.uint32)

    def part(self, rows: Any = slice(None)) -> tuple[Sequence[str], Array, Array]:
        return self.names, self.chromosome[rows], self.position[rows]

    def slices(self) -> Iterator[slice]:
        return (slice(start, start + _AT_ONCE) for start in range(0, self.position.size, _AT_ONCE))

    @cached_property
    def extents(self) -> tuple[Array, Array]:
        """The first and last position on each chromosome; reversed if it has no variant."""
        first = np.full(len(self.names), 2**32 - 1, np.uint32)
        last = np.zeros(len(self.names), np.uint32)
        for rows in self.slices():
            chromosome, position = self.chromosome[rows], self.position[rows]
            if chromosome.min() == chromosome.max():  # as in most stretches of a sorted file
                chromosome = chromosome[[0, 0]]
                position = np.array([position.min(), position.max()])
            np.minimum.at(first, chromosome, position)
            np.maximum.at(last, chromosome, position)
        return first.astype(np.int64), last.astype(np.int64)

    @property
    def placed_chromosomes(self) -> list[str]:
        return [name for name, end in zip(self.names, self.extents[1], strict=True) if end]

    def stretches(self, starts: Array, lengths: Array) -> tuple[Array, Array]:
        """Cut each chromosome from its start into those lengths.

        Gives each variant's stretch, and the number of each chromosome's first, with the total.
        """
        first, last = self.extents
        offsets = np.r_[0, np.cumsum(np.where(last >= first, (last - starts) // lengths + 1, 0))]
        numbers = np.empty(self.position.size, np.min_scalar_type(offsets[-1]))
        for rows in self.slices():
            chromosome: Any = self.chromosome[rows]
            chromosome = chromosome[0] if chromosome.min() == chromosome.max() else chromosome
            steps = (self.position[rows] - starts[chromosome]) // lengths[chromosome]
            numbers[rows] = offsets[chromosome] + steps
        return numbers, offsets

    def blocks(self, z: Floats) -> Array:
        """Nearly independent stretches. They are longer where neighbours' scores go together."""
        first, last = self.extents
        spans = np.maximum(last - first + 1, 1)
        length = max(_SHORTEST_BLOCK, spans.sum() // _MOST_BLOCKS)
        while True:
            numbers, offsets = self.stretches(first, -(-spans // np.maximum(spans // length, 1)))
            if not self._are_linked(z, numbers, offsets):
                break
            length *= 2
        # Many small contigs share blocks, which keeps the blocks independent.
        return numbers if offsets[-1] <= _MOST_BLOCKS else (numbers % _MOST_BLOCKS).astype(np.uint8)

    def _are_linked(self, z: Floats, numbers: Array, offsets: Array) -> bool:
        every = slice(None, None, 1 + z.size // _AT_ONCE)
        counts = np.bincount(numbers[every], minlength=offsets[-1])
        squares = np.bincount(numbers[every], np.clip(z[every], -3, 3) ** 2, offsets[-1])
        means = squares / np.maximum(counts, 1)
        pairs = (counts[1:] > 0) & (counts[:-1] > 0) & ~np.isin(np.arange(1, offsets[-1]), offsets)
        means -= means[counts > 0].mean()
        a, b = means[1:][pairs], means[:-1][pairs]
        return bool(a.size >= 10 and a @ b > _LINKED * np.sqrt((a @ a) * (b @ b)))

    def columns(self, rows: Any = slice(None)) -> dict[str, Array]:
        """For a table. An unplaced variant has neither."""
        position = self.position[rows].astype(np.int64)
        names = np.array(self.names)[self.chromosome[rows]]
        return {"chromosome": names, "position": np.ma.masked_equal(position, 0, copy=False)}
