"""A variant's place and frequency, from a table's columns or its identifiers."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from emtest._core.types import Array, Floats
from emtest.analysis._scores.genome import Variants, as_positions, chromosome_name
from emtest.analysis._scores.zscores import RARE_COUNT
from emtest.io._common.cells import to_floats
from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import has_numbers, has_values, named_with_affix
from emtest.io._common.names import normalise
from emtest.io._common.table import Table
from emtest.io._known_tools import SAMPLE_SIZE_BESIDE
from emtest.io._results.convert import Cells
from emtest.io._results.preview import Preview
from emtest.io._results.rows import encoded

_LOCATED = (
    r"^(?i:chr)?(?P<chromosome>\d{1,2}|[XYZW]|XY|MT?)[:_-](?P<position>\d{1,10})(?:[:_-]\D.*)?$"
)
_LONGEST_IN_MEGABASES = 1000
_MOST_COLUMNS_TRIED = 20
_CELLS_TRIED = 200
_ROUNDING_OF_COUNT = 0.1  # a count that comes from a rounded frequency is off by so much
_NEARLY_ALL = 0.9
_COMMONEST = 0.1  # the quantile of the errors that stands for a frequency of 1/2
_STANDARDISED = 0.1  # log variances that span less are those of standardised genotypes


def _known(values: Floats, possible: Array) -> Floats:
    """A value that is not possible is a code for unknown, such as -9."""
    return values if possible.all() else np.where(possible, values, np.nan)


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
    se: int | None = None  # it shows the frequency where no column gives that

    @property
    def whole_numbers(self) -> list[int]:
        columns = self.position, self.allele_count, *self.sizes
        return [column for column in columns if column is not None]

    def coordinates(self, cells: Cells) -> Variants | None:
        if self.identifier is not None:
            text = pc.ascii_trim_whitespace(cells.table.text(self.identifier))
            parts = pc.extract_regex(text, _LOCATED)
            text = pc.struct_field(parts, 0)
            positions = to_floats(pc.struct_field(parts, 1))
        elif self.chromosome is not None and self.position is not None:
            text = cells.table.columns[self.chromosome]
            positions = cells.numbers(self.position) * self.unit
        else:
            return None
        names, places = encoded(text)
        return Variants(list(map(chromosome_name, names)), places, as_positions(positions))

    def _alleles(self, cells: Cells) -> Floats:
        parts = [cells.numbers(column) for column in self.sizes]
        total = np.sum([_known(part, part >= 0) for part in parts], axis=0)
        return 2 * _known(total, total > 0)

    def _minor_counts(self, cells: Cells) -> Floats:
        if self.allele_count is None:
            return self._minor_frequencies(cells) * self._alleles(cells)
        counts = cells.numbers(self.allele_count)
        counts = _known(counts, counts >= 0)
        return np.fmin(counts, self._alleles(cells) - counts) if self.sizes else counts

    def _minor_frequencies(self, cells: Cells) -> Floats:
        if self.frequency is None:
            return self._minor_counts(cells) / self._alleles(cells)
        frequencies = cells.numbers(self.frequency)
        minor = np.minimum(frequencies, 1 - frequencies)
        return _known(minor, minor >= 0)

    def counts(self, cells: Cells) -> Floats | None:
        """Of the minor allele, if the columns give them."""
        if self.allele_count is None and (self.frequency is None or not self.sizes):
            return None
        return self._minor_counts(cells)

    def precisions(self, cells: Cells) -> dict[str, Array]:
        """For `rare_by_precision`, where that is needed."""
        if self.se is None:
            return {}
        errors = cells.numbers(self.se)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(_known(errors, errors > 0))
        return {
            "log_se": logs.astype(np.float32),
            "alleles": self._alleles(cells).astype(np.float32),
        }

    def too_rare(self, cells: Cells) -> Array | None:
        if self.min_maf is None:
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._minor_frequencies(cells) < self.min_maf * (1 - 1e-9)

    def notes(self, table: Table, rare: Array | None, n_uncounted: int) -> list[str]:
        if self.se is not None and rare is not None:
            labels = " and ".join(map(table.label, [self.se, *self.sizes]))
            return [
                f"No column gives the allele frequencies, so they are inferred from {labels}; the "
                "most precise tenth of the variants is taken to have a frequency of 1/2."
            ]
        source = self.frequency if self.allele_count is None else self.allele_count
        if rare is None or source is None:
            return []
        labels = " and ".join(map(table.label, [source, *self.sizes]))
        notes = []
        if n_uncounted:
            notes.append(
                f"{labels} give no allele count for {n_uncounted:,} variant(s), as a value is "
                "missing or a code such as -9; those count as common."
            )
        if rare.size and rare.mean() > _NEARLY_ALL:
            notes.append(
                f"By {labels}, {rare.mean():.0%} of the variants are rare. If those columns mean "
                'something else, rename them, or pass `tails="normal"`.'
            )
        return notes


def is_rare(counts: Floats) -> Array:
    return counts < RARE_COUNT - _ROUNDING_OF_COUNT


def rare_by_precision(log_errors: Array, alleles: Array) -> Array | None:
    """A standard error goes with 1 / sqrt(n f (1 - f)). None if the errors do not show f."""
    log_variances = 2 * log_errors + np.log(alleles)
    known = log_variances[np.isfinite(log_variances)]
    if not known.size or np.ptp(known) < _STANDARDISED:
        return None
    products = np.minimum(np.exp(np.quantile(known, _COMMONEST) - log_variances), 1) / 4
    return is_rare(alleles * (0.5 - np.sqrt(0.25 - products)))


def _located_by_name(preview: Preview) -> int | None:
    table = preview.table
    pattern = re.compile(_LOCATED)
    for column in range(0 if table.cases else min(len(table.names), _MOST_COLUMNS_TRIED)):
        found = [pattern.match(cell.strip()) for cell in table.cells(column)[:_CELLS_TRIED]]
        # Well and plot labels such as 3-12 have no long number.
        if 2 * sum(len(match["position"]) > 3 for match in found if match) > len(found):
            return column
    return None


def _first(table: Table, role: str, affix: str) -> int | None:
    usable = has_values if role == "chromosome" else has_numbers
    columns = named_with_affix(table, role, affix)
    return next((column for column in columns if usable(table, column)), None)


def _places(preview: Preview, affix: str, chosen: Mapping[str, int]) -> VariantColumns:
    table = preview.table
    chromosome = chosen.get("chromosome", _first(table, "chromosome", affix))
    position = chosen.get("position", _first(table, "position", affix))
    if chosen and (chromosome is None or position is None):
        lacking = "chromosome" if chromosome is None else "position"
        raise ReadError(f"no column is known to hold the {lacking}; name it with --{lacking}")
    if chromosome is None or position is None:
        return VariantColumns(identifier=_located_by_name(preview))
    if "position" in chosen and not has_numbers(table, position):
        raise ReadError(f"`position=`: {table.label(position)} holds no numbers; name another")
    table.settle_marks([position], may_be_whole=True)
    values = np.nan_to_num(preview.sample.numbers(position))
    in_megabases = values.max(initial=0) < _LONGEST_IN_MEGABASES and np.any(values % 1)
    if in_megabases:
        return VariantColumns(chromosome, position, 1e6)
    return VariantColumns(chromosome, position)


def _sizes(table: Table, affix: str) -> tuple[int, ...]:
    total = _first(table, "sample_size", affix)
    names = [normalise(name) for name in table.names]
    for name, beside in SAMPLE_SIZE_BESIDE.items():
        if total is None and name in names and beside in names:
            total = names.index(name)
    if total is not None:
        return (total,)
    cases = _first(table, "cases", affix)
    controls = _first(table, "controls", affix)
    if cases is None or not named_with_affix(table, "controls", affix):
        return ()
    # For a quantitative trait, REGENIE counts everyone as a case, and leaves the controls blank.
    return (cases,) if controls is None else (cases, controls)


def variant_columns(
    preview: Preview, affix: str, chosen: Mapping[str, int], is_genetic: bool, min_maf: float | None
) -> VariantColumns:
    """`affix` is that of the analysis, and `chosen` has the user's chromosome and position."""
    table = preview.table
    found = _places(preview, affix, chosen)._replace(min_maf=min_maf)
    frequency = _first(table, "frequency", affix)
    if frequency is not None:
        values = preview.numbers(frequency)
        if np.unique(values[values > 1]).size > 1:  # a count or a percentage, and no mere code
            frequency = None
    count = _first(table, "allele_count", affix)
    sizes = _sizes(table, affix)
    for column in [*sizes, *([] if count is None else [count])]:
        table.settle_marks([column], may_be_whole=True)
    if min_maf is not None and frequency is None and (count is None or not sizes):
        raise ReadError("`min_maf=` needs a column of allele frequencies, named like MAF or A1FREQ")
    has_counts = count is not None or (sizes and frequency is not None)
    if min_maf is None and not (is_genetic and has_counts):
        se = _first(table, "se", affix)
        return (
            found._replace(se=se, sizes=sizes) if is_genetic and sizes and se is not None else found
        )
    return found._replace(frequency=frequency, allele_count=count, sizes=sizes)
