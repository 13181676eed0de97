"""Convert every row of a table, once it is settled how."""

from collections import Counter
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from emtest._core.parallel import count_workers, map_in_order
from emtest._core.types import Array, Floats
from emtest.analysis._scores.genome import Genome, genome_of
from emtest.io._common.table import Table
from emtest.io._results.convert import Cells, Reading, Signed, convert
from emtest.io._results.variants import VariantColumns, is_rare


class Scan(NamedTuple):
    """`kept` marks the table's rows that have a score, and the other arrays are for those.

    `counts` and `largest` give the number and the largest size of the rows with each mark.
    """

    z: Floats
    kept: Array
    columns: dict[str, Array]
    genome: Genome | None
    counts: Counter[str]
    largest: dict[str, float]


def scan(
    table: Table,
    reading: Reading,
    effect: Signed | None,
    variants: VariantColumns,
    keys: Collection[int],
) -> Scan:
    """The table is left with only the columns `keys`."""

    def of_part(part: Table) -> tuple[dict[str, Array], Any, dict[str, Floats]]:
        cells = Cells.of(part)
        marks: dict[str, Array] = {}
        z, sizes = convert(reading, cells, marks)
        if (too_rare := variants.too_rare(cells.lenient)) is not None:
            z = np.where(too_rare, np.nan, z)
            marks = {mark: flags & ~too_rare for mark, flags in marks.items()}
            marks["below --min-maf"] = too_rare
        kept = ~np.isnan(z)
        columns = {"z": z, **variants.precisions(cells.lenient)}
        columns |= {mark: marks.get(mark, np.zeros_like(kept)) for mark in ("zero", "zero_sign")}
        if (counts := variants.counts(cells.lenient)) is not None:
            columns["rare"] = is_rare(counts)
            marks["uncounted"] = np.isnan(counts) & kept
        if effect is not None:
            columns["effect"] = effect.values(cells.lenient)
        rows: Any = slice(None) if kept.all() else kept
        places = variants.coordinates(cells.lenient)
        columns = {name: values[rows] for name, values in columns.items()} | {"kept": kept}
        marked = {mark: np.abs(sizes[flags]) for mark, flags in marks.items()}
        return columns, places and places.take(rows), marked

    # Memory that is never written to costs nothing, so each column has room for every row.
    columns: dict[str, Array] = {}
    filled = Counter[str]()
    counts, largest, places = Counter[str](), dict[str, float](), []
    for parts, located, marked in map_in_order(of_part, table.used_up(keys), count_workers(None)):
        for name, part in parts.items():
            if name not in columns:
                columns[name] = np.empty(len(table), part.dtype)
            columns[name][filled[name] : filled[name] + part.size] = part
            filled[name] += part.size
        places += [located] if located else []
        for mark, sizes in marked.items():
            counts[mark] += sizes.size
            largest[mark] = np.fmax.reduce(sizes, initial=largest.get(mark, 0.0))
    for name, values in columns.items():
        values.resize(filled[name], refcheck=False)
    z, kept = columns.pop("z"), columns.pop("kept")
    return Scan(z, kept, columns, genome_of(places) if places and z.size else None, counts, largest)
