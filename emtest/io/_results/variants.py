"""A variant's place and frequency, from a table's columns or its identifiers."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.places.genome import as_positions, chromosome_name
from emtest.analysis._zscores.scores import RARE_COUNT
from emtest.io._common.cells import to_floats
from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import named
from emtest.io._common.table import Block
from emtest.io._results.convert import Cells
from emtest.io._results.naming import has_numbers
from emtest.io._results.preview import Preview
from emtest.io._results.rows import encoded

_LOCATED = (
    r"^(?i:chr)?(?P<chromosome>\d{1,2}|[XYZW]|XY|MT?)[:_-](?P<position>\d{1,10})(?:[:_-]\D.*)?$"
)
_LONGEST_IN_MEGABASES = 1000
_MOST_COLUMNS_TRIED = 20


class VariantColumns(NamedTuple):
    """`identifier` holds the place where no columns do. `sizes` add up to the sample size."""

    chromosome: int | None = None
    position: int | None = None
    unit: float = 1.0
    identifier: int | None = None
    frequency: int | None = None
    allele_count: int | None = None
    sizes: tuple[int, ...] = ()
    min_maf: float | None = None

    @property
    def texts(self) -> list[int]:
        return [column for column in (self.chromosome, self.identifier) if column is not None]

    @property
    def numbers(self) -> set[int]:
        columns = self.position, self.frequency, self.allele_count, *self.sizes
        return {column for column in columns if column is not None}

    def places(self, block: Block, cells: Cells) -> tuple[list[str], Array, Array] | None:
        """A part of a `Genome`."""
        if self.identifier is not None:
            text = pc.ascii_trim_whitespace(block.text(self.identifier))
            parts = pc.extract_regex(text, _LOCATED)
            text = pc.struct_field(parts, 0)
            positions = to_floats(pc.struct_field(parts, 1))
        elif self.chromosome is not None and self.position is not None:
            text = block.text(self.chromosome)
            positions = cells.numbers(self.position) * self.unit
        else:
            return None
        names, places = encoded(text)
        places = places.astype(np.min_scalar_type(len(names)))
        return list(map(chromosome_name, names)), places, as_positions(positions)

    def _alleles(self, cells: Cells) -> Floats:
        return 2 * np.sum([cells.numbers(column) for column in self.sizes], axis=0)

    def _minor_counts(self, cells: Cells) -> Floats:
        if self.allele_count is None:
            return self._minor_frequencies(cells) * self._alleles(cells)
        counts = cells.numbers(self.allele_count)
        return np.fmin(counts, self._alleles(cells) - counts) if self.sizes else counts

    def _minor_frequencies(self, cells: Cells) -> Floats:
        if self.frequency is None:
            return self._minor_counts(cells) / self._alleles(cells)
        frequencies = cells.numbers(self.frequency)
        return np.minimum(frequencies, 1 - frequencies)

    def rare(self, cells: Cells) -> Array | None:
        if self.allele_count is None and (self.frequency is None or not self.sizes):
            return None
        return self._minor_counts(cells) < RARE_COUNT - 0.1  # the frequency is rounded

    def too_rare(self, cells: Cells) -> Array | None:
        if self.min_maf is None:
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._minor_frequencies(cells) < self.min_maf * (1 - 1e-9)


def _located_by_name(preview: Preview) -> int | None:
    table = preview.table
    pattern = re.compile(_LOCATED)
    for column in range(0 if table.cases else min(len(table.names), _MOST_COLUMNS_TRIED)):
        found = [pattern.match(cell.strip()) for cell in table.cells(column)[:200]]
        # Well and plot labels such as 3-12 have no long number.
        if 2 * sum(len(match["position"]) > 3 for match in found if match) > len(found):
            return column
    return None


def variant_columns(preview: Preview, is_genetic: bool, min_maf: float | None) -> VariantColumns:
    table = preview.table

    def first(role: str) -> int | None:
        return next((column for column in named(table, role) if has_numbers(table, column)), None)

    found = VariantColumns(min_maf=min_maf)
    position = first("position")
    if position is not None and (chromosomes := named(table, "chromosome")):
        values = np.nan_to_num(preview.numbers(position))
        megabases = values.max(initial=0) < _LONGEST_IN_MEGABASES and np.any(values % 1)
        found = VariantColumns(chromosomes[0], position, 1e6 if megabases else 1, min_maf=min_maf)
    else:
        found = found._replace(identifier=_located_by_name(preview))
    frequency = first("frequency")
    count = first("allele_count")
    if frequency is not None and np.any(preview.numbers(frequency) > 1):
        frequency = None
    totals = ([first("sample_size")], [first("cases"), first("controls")])
    sizes: Any = next((tuple(each) for each in totals if None not in each), ())
    if min_maf is not None and frequency is None and (count is None or not sizes):
        raise ReadError("--min-maf needs a column of allele frequencies, named like MAF or A1FREQ")
    has_counts = count is not None or (sizes and frequency is not None)
    if min_maf is None and not (is_genetic and has_counts):
        return found
    return found._replace(frequency=frequency, allele_count=count, sizes=sizes)
