"""Cut a genome into stretches: windows for loci, and blocks for the block test."""

from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._scores.genome import Genome, variant_slices

_MOST_BLOCKS = 200  # more add no power, and so many fit in a byte
_SHORTEST_BLOCK = 5_000_000  # bases; linkage in people seldom reaches a tenth of that
_LINKED = 0.3  # a correlation of neighbouring blocks' mean squares that shows longer linkage
_FEWEST_NEIGHBOURS = 10  # pairs of blocks; fewer cannot show a correlation
_VARIANTS_FOR_LINKAGE = 1 << 18
_LARGEST_SIZE = 3  # larger scores are clipped, so that one locus cannot pass for linkage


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
