"""Named columns of any format, read a block of rows at a time."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.parallel import Outcome, count_workers, map_in_order
from emtest._core.progress import Progress
from emtest._core.text import listed, shown
from emtest._core.types import Array, Floats
from emtest.io._common.errors import LineError, ReadError, RowError, with_nearest
from emtest.io._common.number_parsing import (
    is_missing,
    missing_cells,
    parse_numbers,
    thousands_mark,
    to_floats,
    uses_decimal_comma,
)

Row: TypeAlias = list[str]

_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 100_000
_COLUMNS_JUDGED = 40
_CELLS_JUDGED = 50
_MOST_THREADS = 8  # each holds a few blocks in memory


def preview_size(width: int) -> int:
    return max(10, min(_SAMPLE_ROWS, _SAMPLE_CELLS // max(width, 1)))


class Wanted(NamedTuple):
    """Columns to read: those of numbers, each with whether it has decimal commas, and of text."""

    numbers: Mapping[int, bool]
    text: Sequence[int] = ()
    spare: Sequence[int] = ()  # seldom needed, so a text parses them only on demand
    as_matrix: bool = False  # whether a block may give the numbers as its `matrix`
    thousands: Mapping[int, str] = {}  # columns of text that hold whole numbers, with their marks

    @property
    def columns(self) -> list[int]:
        return sorted({*self.numbers, *self.text, *self.spare})


@dataclass
class Block:
    """Arrow arrays by column number. `lines` has each row's line within the block, from 0."""

    columns: Mapping[int, Any]
    lines: Sequence[int]
    line_count: int
    skipped: Counter[str] = field(default_factory=Counter)  # lines that are not data, by kind
    notes: tuple[str, ...] = ()
    as_written: Callable[[int], Any] | None = None  # the text of a column parsed as numbers
    matrix: Floats | None = None  # the wanted numbers, in their order, in place of their columns

    def text(self, column: int) -> Any:
        values = self.columns.get(column)
        if self.as_written and (values is None or values.type != pa.string()):
            return self.as_written(column)
        try:
            return self.columns[column].cast(pa.string())
        except pa.ArrowException:
            raise RowError(0, f"column {column + 1} holds neither numbers nor text") from None

    def missing(self, column: int) -> Array:
        values = self.columns[column]
        if pa.types.is_floating(values.type):
            return np.isnan(to_floats(values))
        return missing_cells(self.text(column))


class Declared(NamedTuple):
    """What an image's header says that it holds. Without a `column` name, that gives no scores."""

    column: str
    words: str
    df: float = 0.0


class Columns:
    """Names, and some `rows` of text by which to judge the columns."""

    cases = ""  # what a row stands for, where the format itself tells
    declared: Declared | None = None
    voxels: Any = None  # for an image, the place of each row

    def __init__(self, names: Row, rows: list[Row]) -> None:
        self.names = names
        self.rows = rows

    def label(self, column: int) -> str:
        name = self.names[column]
        return shown(name) if name and self.names.count(name) == 1 else f"column {column + 1}"

    def title(self, column: int) -> str:
        """What an option would call the column: its name, or its number from 1."""
        return self.names[column] or str(column + 1)

    def cells(self, column: int) -> Row:
        return [row[column] for row in self.rows]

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


class Table(Columns, ABC):
    """A table that can be read more than once.

    Once it is `surveyed`, `rows` are drawn from the whole table, and are the same in any order of
    its rows. Until then they are the first ones. A whole `map` surveys it on the way.
    """

    unit = "row"
    surveyed = True
    annotations = 0  # leading columns that the format itself marks as no measurements
    large = False  # whether reading a column only to check it would cost noticeable time

    def __init__(self, names: Row, rows: list[Row], notes: Sequence[str] = ()) -> None:
        super().__init__(names, rows)
        self.notes = list(notes)
        self.notes_of_rows: list[str] = []  # from the last `map`
        self.left_out: dict[str, int] = {}  # rows that the format itself withholds, by reason
        self.lines_before = 0
        self.decimal: str | None = None

    @abstractmethod
    def pieces(self, wanted: Wanted) -> Iterator[Any]:
        """Raw parts of the table, from its start."""

    @abstractmethod
    def parse(self, piece: Any, wanted: Wanted) -> Block:
        """May run on any thread."""

    def share_read(self) -> float:
        return 0.0

    def survey(self) -> None:
        """Make the table `surveyed`. Most formats are from the start."""

    def end_of_map(self) -> None:
        """Called when every piece has been parsed."""

    def _decimal_mark(self, apart: Sequence[int]) -> str | None:
        """That of the other columns, if they have any fractions."""
        others = sorted({*range(len(self.names))} - {*apart})[:_COLUMNS_JUDGED]
        votes = Counter(uses_decimal_comma(self.cells(c)[:_CELLS_JUDGED]) for c in others)
        if self.decimal is not None or not (votes[True] or votes[False]):
            return self.decimal
        return "," if votes[True] > votes[False] else "."

    def _thousands(self, whole: Sequence[int], as_matrix: bool) -> dict[int, str]:
        """The columns of a matrix are judged as one."""
        marks: dict[int, str] = {}
        for columns in [whole] if as_matrix else [[column] for column in whole]:
            cells = (row[c] for row in self.rows for c in columns if not is_missing(row[c]))
            mark = thousands_mark(cells, self.decimal if as_matrix else self._decimal_mark(whole))
            marks |= dict.fromkeys(columns if mark else (), mark)
        return marks

    def want(
        self,
        numbers: Sequence[int],
        text: Sequence[int] = (),
        whole: Sequence[int] = (),
        as_matrix: bool = False,
    ) -> Wanted:
        """Decide each column's decimal mark; one that does not tell follows the others.

        `whole` are those of `numbers` that may have marks between their thousands.
        """
        thousands = self._thousands(whole, as_matrix)
        numbers = [column for column in numbers if column not in thousands]
        commas = dict.fromkeys(numbers, self.decimal == ",")
        if self.decimal is None and any("," in "".join(row) for row in self.rows):
            own = {column: uses_decimal_comma(self.cells(column)) for column in numbers}
            votes = Counter(own.values())
            usual = votes[True] > votes[False]
            commas = {column: usual if comma is None else comma for column, comma in own.items()}
        return Wanted(commas, [*text, *thousands], (), as_matrix and not thousands, thousands)

    def numbers(self, block: Block, wanted: Wanted, column: int, strict: bool = True) -> Floats:
        values = block.columns.get(column)
        kind = pa.string() if values is None else values.type
        if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind):
            return to_floats(values)
        name = self.title(column)
        if column in wanted.thousands:
            digits = pc.replace_substring(block.text(column), wanted.thousands[column], "")
            return parse_numbers(digits, wanted.thousands[column] == ".", name, strict)
        return parse_numbers(block.text(column), wanted.numbers[column], name, strict)

    def map(
        self, function: Callable[[Block], Outcome], wanted: Wanted, progress: bool | None
    ) -> Iterator[Outcome]:
        """`function` of each block, in order."""

        def run(piece: Any) -> tuple[Block, Outcome]:
            block = self.parse(piece, wanted)
            try:
                return block, function(block)
            except RowError as error:
                raise LineError(block.lines[error.row], error.problem) from None

        notes = self.notes_of_rows = []
        lines = self.lines_before
        skipped = Counter[str]()
        threads = min(count_workers(None), _MOST_THREADS)
        with Progress("reading", 1, progress) as bar:
            try:
                for block, outcome in map_in_order(run, self.pieces(wanted), threads):
                    lines += block.line_count
                    skipped += block.skipped
                    notes += [note for note in block.notes if note not in self.notes + notes]
                    bar.update(self.share_read())
                    yield outcome
            except LineError as error:
                raise ReadError(f"{self.unit} {lines + error.row + 1}: {error.problem}") from None
        pa.default_memory_pool().release_unused()  # or each thread's blocks stay for the whole run
        self.end_of_map()
        for kind, count in skipped.items():
            notes.append(f"Skipped {count:,} {kind} {self.unit}(s) among the data.")
        if any(wanted.numbers.values()):
            notes.append("Commas are read as decimal marks.")
        for mark in dict.fromkeys(wanted.thousands.values()):
            columns = [c for c, each in wanted.thousands.items() if each == mark]
            notes.append(f"In {listed(map(self.title, columns), 3)}, {mark!r} marks thousands.")
