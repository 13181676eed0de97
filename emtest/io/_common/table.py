"""A data frame of any format, with what the format knows of it."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.text import listed, shown
from emtest._core.types import Array, Floats
from emtest.io._common.cells import (
    is_missing,
    parse_numbers,
    thousands_mark,
    to_floats,
    uses_decimal_comma,
    why_no_number,
    widened,
)
from emtest.io._common.errors import ReadError, with_nearest

Row: TypeAlias = list[str]

ROWS_AT_ONCE = 1 << 17  # of a long table, so that the arrays of each step stay in the cache
_PARTS_A_RELEASE = 16
_CELLS_SHOWN = 1000
_CELLS_IN_ALL = 100_000
_COLUMNS_JUDGED = 40
_GOLDEN = 0.6180339887498949  # its multiples follow no period that the rows may have


def conditions(where: Any) -> dict[str | int, list[str]]:
    """The argument `where`, which chooses the rows of a table or of a sample sheet."""
    if not isinstance(where, Mapping | None):
        raise TypeError(f"where must be a dict, as in {{'term': 'age'}}, not {where!r}")
    return {
        column: list(map(str, values if isinstance(values, list | tuple | set) else [values]))
        for column, values in (where or {}).items()
    }


def spread_rows(flags: Array, most: int) -> Array:
    """Of the rows that are flagged: all, or about so many from all over."""
    count = np.count_nonzero(flags)
    if count <= most:
        return flags
    some = np.zeros(count, dtype=bool)
    some[(np.arange(most) * _GOLDEN % 1 * count).astype(int)] = True
    if count == flags.size:
        return some
    flags = flags.copy()
    flags[flags] = some
    return flags


def lines_of(rows: Any, skipped: Any) -> Array:
    """From 0, in a file whose `skipped` lines are no rows."""
    rows_before = np.asarray(skipped) - np.arange(len(skipped))
    return np.asarray(rows + np.searchsorted(rows_before, rows, "right"))


def joined(batches: Iterable[list[Any]], width: int) -> list[Any]:
    """The columns of some batches of rows. One that is text in any batch is text in all."""
    columns = [list(chunks) for chunks in zip(*batches, strict=True)] or [[] for _ in range(width)]
    for chunks in columns:
        if len({chunk.type for chunk in chunks}) > 1:
            chunks[:] = [chunk.cast(pa.string()) for chunk in chunks]
    return [pa.chunked_array(chunks, None if chunks else pa.string()) for chunks in columns]


class Columns:
    """Named columns, as options and messages know them."""

    names: Row

    def label(self, column: int) -> str:
        name = self.names[column]
        return shown(name) if name and self.names.count(name) == 1 else f"column {column + 1}"

    def title(self, column: int) -> str:
        """What an option would call the column: its name, or its number from 1."""
        return self.names[column] or str(column + 1)

    def find(self, wanted: str | int, option: str) -> int:
        """A column by its name, in any letter case, or by its number from 1."""
        text = str(wanted).strip()
        matches = [i for i, name in enumerate(self.names) if name == wanted] or [
            i for i, name in enumerate(self.names) if name.lower() == text.lstrip("#").lower()
        ]
        if isinstance(wanted, int) or (not matches and text.isdecimal()):
            matches = [int(text) - 1] if 1 <= int(text) <= len(self.names) else []
        if len(matches) > 1:
            numbers = " and ".join(str(i + 1) for i in matches)
            raise ReadError(f"columns {numbers} are all {shown(text)}; give {option} a number")
        if not matches:
            known = f"; the columns are {listed(self.names, 30)}" if any(self.names) else ""
            raise ReadError(
                f"{option}: there is no column {with_nearest(text, self.names)} "
                f"among {len(self.names)}{known}"
            )
        return matches[0]


class Declared(NamedTuple):
    """What an image's header says that it holds. Without a `column` name, that gives no scores."""

    column: str
    words: str
    df: float = 0.0


class Marks(NamedTuple):
    """How a column of text writes its numbers."""

    comma: bool = False
    thousands: str = ""


@dataclass(eq=False)
class Table(Columns):
    """Each column is an Arrow chunked array of numbers, of text, or of a dictionary of text."""

    names: Row
    columns: list[Any]
    notes: list[str] = field(default_factory=list)
    unit: str = "row"  # what messages count
    skipped: Any = ()  # the lines of the file that are no rows, in order and from 0
    origins: Any = None  # where the rows stood, once some have been left out
    decimal: str | None = None
    annotations: int = 0  # leading columns that the format itself marks as no measurements
    left_out: dict[str, int] = field(default_factory=dict)  # by the format itself
    cases: str = ""  # what a row stands for, where the format itself tells
    declared: Declared | None = None
    voxels: Any = None  # for an image, the place of each row
    pvalue_columns: set[int] = field(default_factory=set)  # in which <.001 is a number
    marks: dict[int, Marks] = field(default_factory=dict)  # of the columns that are settled

    def __len__(self) -> int:
        return len(self.columns[0])

    @property
    def row_numbers(self) -> Any:
        """From 0, among all that were read."""
        return range(len(self)) if self.origins is None else self.origins

    def part(self, start: int, stop: int) -> "Table":
        columns = [column[start:stop] for column in self.columns]
        return replace(self, columns=columns, origins=self.row_numbers[start:stop])

    def used_up(self, kept: Collection[int]) -> Iterator["Table"]:
        """Its parts in turn. It keeps only those columns, so that each part's memory is freed."""
        starts = range(0, max(len(self), 1), ROWS_AT_ONCE)
        parts = [self.part(start, start + ROWS_AT_ONCE) for start in reversed(starts)]
        blank = pa.chunked_array([pa.nulls(len(self))])
        self.columns = [each if c in kept else blank for c, each in enumerate(self.columns)]
        while parts:
            yield parts.pop()
            if len(parts) % _PARTS_A_RELEASE == 0:
                pa.default_memory_pool().release_unused()

    def only(self, flags: Array) -> "Table":
        mask, rows = pa.array(flags), self.row_numbers
        kept = np.flatnonzero(flags)
        origins = kept + rows.start if isinstance(rows, range) else rows[kept]
        return replace(self, columns=[each.filter(mask) for each in self.columns], origins=origins)

    def taken(self, rows: Array) -> "Table":
        """In that order. This table gives up each column in turn, which spares memory."""
        for number, column in enumerate(self.columns):
            self.columns[number] = widened(column).take(rows)
        return replace(self, origins=rows)

    def fault(self, row: int, problem: str) -> ReadError:
        line = lines_of(self.row_numbers[row], self.skipped)
        return ReadError(f"{self.unit} {line + 1}: {problem}")

    def text(self, column: int) -> Any:
        return self.columns[column].cast(pa.string())

    @cached_property
    def _cells(self) -> dict[int, Row]:
        return {}

    @cached_property
    def _shown_rows(self) -> Any:
        count = max(10, min(_CELLS_SHOWN, _CELLS_IN_ALL // len(self.names)))
        return pa.array(spread_rows(np.ones(len(self), dtype=bool), count))

    def cells(self, column: int) -> Row:
        """Some from all over the column, which show what kind of thing it holds."""
        if column not in self._cells:
            some = self.columns[column].filter(self._shown_rows).cast(pa.string())
            self._cells[column] = [cell or "" for cell in some.to_pylist()]
        return self._cells[column]

    def is_typed(self, column: int) -> bool:
        kind = self.columns[column].type
        return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind))

    def _usual_decimal(self, apart: Sequence[int]) -> str | None:
        """The mark of the other columns, if they have any fractions."""
        others = sorted({*range(len(self.names))} - {*apart})[:_COLUMNS_JUDGED]
        votes = Counter(uses_decimal_comma(self.cells(column)) for column in others)
        if self.decimal is not None or not (votes[True] or votes[False]):
            return self.decimal
        return "," if votes[True] > votes[False] else "."

    def settle_marks(self, columns: Sequence[int], may_be_whole: bool = False) -> None:
        """These are judged as one. Whole numbers may have marks between their thousands."""
        texts = [column for column in columns if not self.is_typed(column)]
        cells = [cell for column in texts[:_COLUMNS_JUDGED] for cell in self.cells(column)]
        thousands = ""
        if may_be_whole and texts:
            decimal = self.decimal if len(columns) > 1 else self._usual_decimal(columns)
            thousands = thousands_mark([cell for cell in cells if not is_missing(cell)], decimal)
        comma = uses_decimal_comma(cells) if self.decimal is None else self.decimal == ","
        if comma is None and texts:
            comma = self._usual_decimal(columns) == ","
        marks = Marks(thousands == "." if thousands else bool(comma), thousands)
        self.marks.update(dict.fromkeys(texts, marks))

    def numbers(self, column: int, strict: bool = False) -> Floats:
        """NaN where a value is missing. Other text is an error, or if not `strict`, NaN too."""
        if self.is_typed(column):
            chunks = self.columns[column].chunks or [pa.array([], pa.float64())]
            return np.concatenate([chunk.to_numpy(False) for chunk in chunks], dtype=np.float64)
        if column not in self.marks:
            self.settle_marks([column])
        comma, thousands = self.marks[column]
        written = text = self.text(column)
        if thousands:
            text = pc.replace_substring(text, thousands, "")
        values, is_wrong = parse_numbers(text, comma, column in self.pvalue_columns)
        if strict and is_wrong.any():
            cell = written[int(is_wrong.argmax())].as_py()
            problem = f"{shown(cell)} in column {shown(self.title(column))} is not a number"
            raise self.fault(int(is_wrong.argmax()), f"{problem}; {why_no_number(cell, comma)}")
        return values

    def matrix(self, columns: Sequence[int]) -> Floats:
        """Of columns whose marks are settled as one."""
        values = np.empty((len(self), len(columns)))
        for start in range(0, len(columns), _COLUMNS_JUDGED):
            some = columns[start : start + _COLUMNS_JUDGED]
            block = None
            if self.marks.get(some[0]) == Marks():
                with suppress(pa.ArrowException):  # one call serves, if no cell needs tidying
                    chunks = [chunk for column in some for chunk in self.columns[column].chunks]
                    block = to_floats(pa.chunked_array(chunks)).reshape(len(some), -1)
            if block is None:
                block = np.array([self.numbers(column, strict=True) for column in some])
            values[:, start : start + len(some)] = block.T
        return values

    def notes_on_marks(self, columns: Sequence[int]) -> list[str]:
        marks = {column: self.marks[column] for column in columns if column in self.marks}
        notes = ["Commas are read as decimal marks."] * (Marks(True) in marks.values())
        for mark in dict.fromkeys(each.thousands for each in marks.values() if each.thousands):
            titles = [self.title(c) for c, each in marks.items() if each.thousands == mark]
            notes.append(f"In {listed(titles, 3)}, {mark!r} marks thousands.")
        return notes
