"""Where variants lie, and a genome's stretches: windows for loci, and blocks for the block test."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from emtest._core.stored import Stored, public
from emtest._core.types import Array, Floats

UNPLACED = ""
_NO_CHROMOSOME = ("0", "NA", "NAN", "NONE", "<NA>", "UN", "UNKNOWN", ".", "-9")
_LAST_POSITION = np.iinfo(np.uint32).max
_VARIANTS_AT_ONCE = 1 << 18  # so that a long table needs no long temporary arrays
_MOST_BLOCKS = 200  # more add no power, and so many fit in a byte
_SHORTEST_BLOCK = 5_000_000  # bases; linkage in people seldom reaches a tenth of that
_LINKED = 0.3  # a correlation of neighbouring blocks' mean squares that shows longer linkage
_FEWEST_NEIGHBOURS = 10  # pairs of blocks; fewer cannot show a correlation
_VARIANTS_FOR_LINKAGE = 1 << 18
_LARGEST_SIZE = 3  # larger scores are clipped, so that one locus cannot pass for linkage


def chromosome_name(cell: object) -> str:
    """One spelling for each: chr01 and 1.0 are 1, and chrM is MT."""
    name = re.sub(r"^chr(om(osome)?)?[_ ]?", "", str(cell).strip(), flags=re.IGNORECASE)
    name = re.sub(r"^0*(\d+)(\.0*)?$", r"\1", name)
    if name.upper() in _NO_CHROMOSOME:
        return UNPLACED
    if name.upper() == "M":
        return "MT"
    is_contig = len(name) > 2
    return name if is_contig else name.upper()


def _usual_order(name: str) -> tuple[int, int, str]:
    """The numbered chromosomes, then X and Y, then other names, and the unplaced last."""
    if name.isdecimal():
        return 0, int(name), name
    if name in ("X", "Y"):
        return 1, 0, name
    return (3 if name == UNPLACED else 2), 0, name


def as_positions(values: Floats) -> Array:
    """Whole bases, with 0 for any value that is no position."""
    possible = (values > 0) & (values <= _LAST_POSITION)
    return np.where(possible, np.rint(values), 0).astype(np.uint32)


@public("emtest")
@dataclass(frozen=True, eq=False)
class Genome(Stored):
    """Where the variants of a `ZScores` lie.

    Attributes
    ----------
    names : list of str
        The chromosomes, in their usual order. The last is "", for variants without a place.
    chromosome : ndarray
        Each variant's chromosome, as an index into `names`.
    position : ndarray
        Each variant's position in bases; 0 if it has no place.
    """

    names: list[str]
    chromosome: Array = field(repr=False)
    position: Array = field(repr=False)

    @cached_property
    def extents(self) -> tuple[Array, Array]:
        """The first and the last position on each chromosome. The last is 0 if it has none."""
        first = np.full(len(self.names), _LAST_POSITION, np.uint32)
        last = np.zeros(len(self.names), np.uint32)
        for rows in variant_slices(self):
            chromosome = self.chromosome[rows]
            position = self.position[rows]
            if chromosome.min() == chromosome.max():  # as in most stretches of a sorted file
                chromosome = chromosome[[0, 0]]
                position = np.array([position.min(), position.max()])
            np.minimum.at(first, chromosome, position)
            np.maximum.at(last, chromosome, position)
        return first.astype(np.int64), last.astype(np.int64)

    def to_columns(self, rows: Any = slice(None)) -> dict[str, Array]:
        """`chromosome` and `position` of some variants or all, blank where there is no place."""
        position = self.position[rows].astype(np.int64)
        return {
            "chromosome": np.array(self.names)[self.chromosome[rows]],
            "position": np.ma.masked_equal(position, 0, copy=False),
        }


class Variants(NamedTuple):
    """Some variants, with their own numbering of the chromosomes."""

    names: Sequence[str]
    chromosome: Array
    position: Array

    @classmethod
    def of(cls, genome: Genome) -> "Variants":
        return cls(genome.names, genome.chromosome, genome.position)

    def take(self, rows: Any) -> "Variants":
        return Variants(self.names, self.chromosome[rows], self.position[rows])


def genome_of(parts: Sequence[Variants]) -> Genome:
    """The parts, one after the other. A lone part gives up its array of positions."""
    names = sorted({UNPLACED}.union(*(part.names for part in parts)), key=_usual_order)
    numbers = {name: number for number, name in enumerate(names)}
    kind = np.min_scalar_type(len(names))
    renumbered = []
    for part in parts:
        new_numbers = np.array([numbers[name] for name in part.names], kind)
        renumbered.append(new_numbers[part.chromosome])
    chromosome = np.concatenate(renumbered)
    position = parts[0].position
    if len(parts) > 1:
        position = np.concatenate([part.position for part in parts])
    unplaced = (position == 0) | (chromosome == numbers[UNPLACED])
    chromosome[unplaced] = numbers[UNPLACED]
    position[unplaced] = 0
    return Genome(names, chromosome, position)


def variant_slices(genome: Genome) -> Iterator[slice]:
    for start in range(0, genome.position.size, _VARIANTS_AT_ONCE):
        yield slice(start, start + _VARIANTS_AT_ONCE)


def count_chromosomes(genome: Genome) -> int:
    """Those that hold a variant."""
    _, last = genome.extents
    return int(np.count_nonzero(last))


class Stretches(NamedTuple):
    """The number of each variant's stretch, and that of each chromosome's first stretch."""

    numbers: Array
    firsts: Array
    total: int


def stretches(genome: Genome, starts: Array, lengths: Array) -> Stretches:
    """Cut each chromosome, from its own start, into stretches of its own length."""
    first, last = genome.extents
    counts = np.where(last >= first, (last - starts) // lengths + 1, 0)
    firsts = np.cumsum(counts) - counts
    total = int(counts.sum())
    numbers = np.empty(genome.position.size, np.min_scalar_type(total))
    for rows in variant_slices(genome):
        chromosome: Any = genome.chromosome[rows]
        if chromosome.min() == chromosome.max():  # a scalar spares three look-ups
            chromosome = chromosome[0]
        steps = (genome.position[rows] - starts[chromosome]) // lengths[chromosome]
        numbers[rows] = firsts[chromosome] + steps
    return Stretches(numbers, firsts, total)


def _neighbours_are_linked(z: Floats, blocks: Stretches) -> bool:
    some = slice(None, None, 1 + z.size // _VARIANTS_FOR_LINKAGE)
    squares = np.clip(z[some], -_LARGEST_SIZE, _LARGEST_SIZE) ** 2
    counts = np.bincount(blocks.numbers[some], minlength=blocks.total)
    means = np.bincount(blocks.numbers[some], squares, blocks.total) / np.maximum(counts, 1)
    means -= means[counts > 0].mean()

    starts_a_chromosome = np.isin(np.arange(1, blocks.total), blocks.firsts)
    neighbours = (counts[1:] > 0) & (counts[:-1] > 0) & ~starts_a_chromosome
    left = means[:-1][neighbours]
    right = means[1:][neighbours]
    if left.size < _FEWEST_NEIGHBOURS:
        return False
    return bool(left @ right > _LINKED * np.sqrt((left @ left) * (right @ right)))


def independent_blocks(genome: Genome, z: Floats) -> Array:
    """Nearly independent stretches. They are longer where neighbours' scores go together."""
    first, last = genome.extents
    spans = np.maximum(last - first + 1, 1)
    least_length = max(_SHORTEST_BLOCK, spans.sum() // _MOST_BLOCKS)
    while True:
        counts = np.maximum(spans // least_length, 1)
        even_lengths = (spans + counts - 1) // counts
        blocks = stretches(genome, first, even_lengths)
        if not _neighbours_are_linked(z, blocks):
            break
        least_length *= 2
    if blocks.total <= _MOST_BLOCKS:
        return blocks.numbers
    # Many small contigs share blocks, which keeps the blocks independent.
    return (blocks.numbers % _MOST_BLOCKS).astype(np.uint8)
