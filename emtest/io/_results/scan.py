"""Read every row of a table, once it is settled how."""

from collections import Counter, defaultdict
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.bounds import LARGEST
from emtest._core.types import Array, Floats
from emtest.analysis._scores.genome import Variants, genome_of
from emtest.analysis._scores.zscores import STRONGEST
from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import block_ids, finish_ids
from emtest.io._common.sampling import hash_rows
from emtest.io._common.table import Block, Table, Wanted
from emtest.io._results.convert import Cells, Reading, Signed, convert
from emtest.io._results.rows import Rule, encoded
from emtest.io._results.stacks import BLANK, Keys
from emtest.io._results.variants import VariantColumns, is_rare

_VALUES_REMEMBERED = 20
_UNSETTLED = ("zero_sign", "zero")  # the scores with these marks depend on all the others


class ScanSettings(NamedTuple):
    """All that a scan depends on."""

    reading: Reading
    rules: tuple[Rule, ...]
    by: int | None
    ids: list[int]
    all_ids: bool  # or only those of the strongest rows
    effect: Signed | None
    keys: Keys
    variants: VariantColumns
    wanted: Wanted


class _Part(NamedTuple):
    z: Floats
    ids: Any
    named: Array  # the places in z of `ids`, if those are only the strongest
    rows: int
    groups: list[str]
    marked: dict[str, tuple[Array, Floats]]  # for each of `groups`: a count, and the largest size
    columns: dict[Any, Array]  # for each kept row: its group, its effect, the hashes of `Keys`
    unsettled: dict[str, Array]  # the places in z that have each mark of `_UNSETTLED`
    coordinates: Any  # a part of a `Genome`, or None


class _Growing:
    """An array that is filled in parts. Capacity that is never written to costs no memory."""

    def __init__(self) -> None:
        self._buffer = np.empty(0)
        self.size = 0

    def extend(self, part: Array) -> None:
        kind = np.promote_types(self._buffer.dtype, part.dtype) if self.size else part.dtype
        end = self.size + part.size
        if end > self._buffer.size or kind != self._buffer.dtype:
            filled = self.values
            self._buffer = np.empty(8 * self.size + part.size, kind)
            self._buffer[: self.size] = filled
        self._buffer[self.size : end] = part
        self.size = end

    @property
    def values(self) -> Array:
        return self._buffer[: self.size]

    def finished(self) -> Array:
        """An array that owns its memory, so that a test need not copy it once it is read-only."""
        self._buffer.resize(self.size, refcheck=False)
        return self._buffer


class Scan:
    """For each value of the `by` column, `counts` and `largest` describe the marked rows."""

    def __init__(self, table: Table, settings: ScanSettings, progress: bool | None) -> None:
        self._table = table
        self.settings = settings
        self.seen: dict[Rule, set[str]] = {rule: set() for rule in settings.rules}
        self.counts: dict[str, Counter[str]] = {}
        self.largest: dict[str, dict[str, float]] = defaultdict(dict)
        self._least_named = 0.0
        self._strongest = list[tuple[float, int, str]]()
        self._chromosomes: dict[str, int] = {}
        columns: dict[Any, _Growing] = defaultdict(_Growing)
        rows = 0
        ids = []
        for part in table.map(self._convert, settings.wanted, progress):
            start = columns["z"].size
            numbers = self._tally(part)
            if settings.all_ids:
                ids.append(finish_ids(part.ids, rows))
            elif part.named.size:
                self._keep_strongest(part, start, finish_ids(part.ids, rows).to_pylist())
            rows += part.rows
            more = {"z": part.z, **self._located(part)}
            more |= {mark: start + places for mark, places in part.unsettled.items()}
            for key, column in (part.columns | more).items():
                columns[key].extend(numbers[column] if key == "group" else column)
        self.columns = {key: column.finished() for key, column in columns.items()}
        self.z = self.columns.pop("z", np.empty(0))
        self.unsettled = {mark: self.columns.pop(mark, np.empty(0, int)) for mark in _UNSETTLED}
        self.genome = None
        if self._chromosomes and self.z.size:
            coordinates = self.columns.pop("chromosome"), self.columns.pop("position")
            self.genome = genome_of([Variants(list(self._chromosomes), *coordinates)])
        self.ids: Any = {int(place): name for _, place, name in self._strongest}
        if settings.all_ids:
            self.ids = pa.chunked_array(ids, pa.string())

    def _keep_strongest(self, part: _Part, start: int, names: list[str]) -> None:
        new = zip(-np.abs(part.z[part.named]), start + part.named, names, strict=True)
        self._strongest = sorted([*self._strongest, *new])[:STRONGEST]
        self._least_named = -self._strongest[-1][0] if len(self._strongest) == STRONGEST else 0.0

    def _located(self, part: _Part) -> dict[str, Array]:
        if not part.coordinates:
            return {}
        names, places, positions = part.coordinates
        numbers = [self._chromosomes.setdefault(name, len(self._chromosomes)) for name in names]
        kind = np.min_scalar_type(len(self._chromosomes))
        return {"chromosome": np.array(numbers, kind)[places], "position": positions}

    def _tally(self, part: _Part) -> Array:
        """Add a block's counts. Returns the place in `counts` of each of its groups."""
        for place, group in enumerate(part.groups):
            tally = self.counts.setdefault(group, Counter())
            largest = self.largest[group]
            for mark, (counts, sizes) in part.marked.items():
                tally[mark] += int(counts[place])
                largest[mark] = max(largest.get(mark, 0.0), sizes[place])
        if len(self.counts) > LARGEST["by"]:
            raise ReadError(
                f"the column of `by=` has more than the limit of {LARGEST['by']:,} "
                "values; name the one that tells the sets of results apart"
            )
        places = {group: place for place, group in enumerate(self.counts)}
        return np.array([places[group] for group in part.groups], dtype=np.int16)

    def _apply_rules(self, block: Block, marks: dict[str, Array]) -> Array | None:
        kept = None
        for rule in self.settings.rules:
            values, places = encoded(block.text(rule.column))
            if len(self.seen[rule]) < _VALUES_REMEMBERED:
                self.seen[rule].update(values)
            passes = np.array([rule.keeps(value) for value in values], dtype=bool)[places]
            marks[rule.reason] = ~passes if kept is None else kept & ~passes
            kept = passes if kept is None else kept & passes
        low = self.settings.variants.too_rare(self._cells(block, kept).lenient)
        if low is not None:
            marks["below --min-maf"] = low
            kept = ~low if kept is None else kept & ~low
        return kept

    def _cells(self, block: Block, tested: Array | None) -> Cells:
        @cache
        def read(column: int, strict: bool) -> Floats:
            values = self._table.numbers(block, self.settings.wanted, column, strict)
            return values if tested is None else np.where(tested, values, np.nan)

        def written(column: int, mask: Array) -> list[str]:
            return list(block.text(column).filter(pa.array(mask)).to_pylist())

        return Cells(read, written, self._table.label)

    def _hashes(self, block: Block, key: tuple[int, ...]) -> Array:
        texts = (pc.ascii_trim_whitespace(block.text(column)) for column in key)
        return hash_rows(texts, len(block.lines))

    def _convert(self, block: Block) -> _Part:
        settings = self.settings
        rows = len(block.lines)
        marks: dict[str, Array] = {}
        cells = self._cells(block, self._apply_rules(block, marks))
        z, sizes = convert(settings.reading, cells, marks)
        columns: dict[Any, Array] = {}
        counts = settings.variants.counts(cells.lenient)
        if counts is not None:
            columns["rare"] = is_rare(counts)
            marks["uncounted"] = np.isnan(counts) & ~np.isnan(z)
        columns |= settings.variants.precisions(cells.lenient)
        groups = [""]
        places = np.zeros(rows, np.int8)
        if settings.by is not None:
            groups, places = encoded(block.text(settings.by))
            columns["group"] = places
        totals = np.array([rows]) if settings.by is None else np.bincount(places)
        marked = {"rows": (totals, np.zeros(len(groups)))}
        for mark, mask in marks.items():
            which = np.flatnonzero(mask)
            if which.size:
                largest = np.zeros(len(groups))
                np.fmax.at(largest, places[which], np.abs(sizes[which]))
                marked[mark] = np.bincount(places[which], minlength=len(groups)), largest
        for key in settings.keys.ids:
            columns[key] = np.where(block.missing(key[-1]), BLANK, self._hashes(block, key))
        columns |= {column: self._hashes(block, (column,)) for column in settings.keys.suspects}
        if settings.effect is not None:
            columns["effect"] = settings.effect.values(cells.lenient)
        kept = ~np.isnan(z)
        located = settings.variants.coordinates(block, cells.lenient)
        if not kept.all():
            located = located and (located[0], located[1][kept], located[2][kept])
            z = z[kept]
            columns = {key: values[kept] for key, values in columns.items()}
        if self._table.voxels:
            columns["kept"] = kept
        named = np.empty(0, np.int64)
        ids = None
        if settings.all_ids:
            ids = block_ids(block, settings.ids, np.flatnonzero(kept))
        else:
            named = np.flatnonzero(np.abs(z) >= self._least_named)
        if named.size:
            named = named[np.argsort(-np.abs(z[named]), kind="stable")[:STRONGEST]]
            ids = block_ids(block, settings.ids, np.flatnonzero(kept)[named])
        unsettled = {
            mark: np.flatnonzero(marks[mark][kept]) for mark in _UNSETTLED if mark in marks
        }
        return _Part(z, ids, named, rows, groups, marked, columns, unsettled, located)
