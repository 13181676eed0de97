"""A table of any format, read a block of rows at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa

from emtest._core.parallel import Outcome, count_workers, map_in_order
from emtest._core.progress import Progress
from emtest._core.types import Floats
from emtest.io._cells import parse_numbers, to_floats, uses_decimal_comma
from emtest.io._errors import LineError, ReadError, RowError, listed, shown
from emtest.io._header import Line, NameCheck, Row, is_total

SAMPLE_ROWS = 1000
SAMPLE_CELLS = 100_000
_MOST_THREADS = 8  # each holds a few blocks in memory


class Format(NamedTuple):
    """What the user said about the file's form, and how to know its header."""

    is_name: NameCheck
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    header_line: int | None = None


class Wanted(NamedTuple):
    """Columns to read: those of numbers, each with whether it has decimal commas, and of text."""

    numbers: Mapping[int, bool]
    text: Sequence[int] = ()
    spare: Sequence[int] = ()  # among the numbers, but seldom needed

    @property
    def columns(self) -> list[int]:
        return sorted({*self.numbers, *self.text})


@dataclass
class Block:
    """Arrow arrays by column number. `lines` has each row's line within the block, from 0."""

    columns: Mapping[int, Any]
    lines: Sequence[int]
    line_count: int
    skipped: Counter[str] = field(default_factory=Counter)  # lines that are not data, by kind
    notes: tuple[str, ...] = ()
    as_written: Callable[[int], Any] | None = None  # the text of a column parsed as numbers

    def text(self, column: int) -> Any:
        values = self.columns.get(column)
        if self.as_written and (values is None or values.type != pa.string()):
            return self.as_written(column)
        try:
            return self.columns[column].cast(pa.string())
        except pa.ArrowException:
            raise RowError(0, f"column {column + 1} holds neither numbers nor text") from None


@dataclass
class Table:
    """`pieces` yields raw parts of the file, which `parse` turns into blocks on any thread."""

    names: Row
    sample: list[Row]
    pieces: Callable[[Wanted], Iterator[Any]]
    parse: Callable[[Any, Wanted], Block]
    share_read: Callable[[], float]
    unit: str = "row"
    lines_before: int = 0
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)

    def label(self, column: int) -> str:
        name = self.names[column]
        return shown(name) if name and self.names.count(name) == 1 else f"column {column + 1}"

    def cells(self, column: int) -> Row:
        return [row[column] for row in self.sample]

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
                f"{option}: there is no column {shown(text)} among {len(self.names)}{known}"
            )
        return matches[0]

    def want(self, numbers: Sequence[int], text: Sequence[int] = ()) -> Wanted:
        """Decide each column's decimal mark; one that does not tell follows the others."""
        if self.decimal is not None:
            return Wanted(dict.fromkeys(numbers, self.decimal == ","), text)
        own = {column: uses_decimal_comma(self.cells(column)) for column in numbers}
        votes = Counter(own.values())
        usual = votes[True] > votes[False]
        return Wanted({c: usual if comma is None else comma for c, comma in own.items()}, text)

    def numbers(self, block: Block, wanted: Wanted, column: int) -> Floats:
        values = block.columns.get(column)
        kind = pa.string() if values is None else values.type
        if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind):
            return to_floats(values)
        name = self.names[column] or str(column + 1)
        return parse_numbers(block.text(column), wanted.numbers[column], name)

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

        lines, skipped = self.lines_before, Counter[str]()
        threads = min(count_workers(None), _MOST_THREADS)
        with Progress("reading", 1, progress) as bar:
            try:
                for block, outcome in map_in_order(run, self.pieces(wanted), threads):
                    lines += block.line_count
                    skipped += block.skipped
                    self.notes += [note for note in block.notes if note not in self.notes]
                    bar.update(self.share_read())
                    yield outcome
            except LineError as error:
                raise ReadError(f"{self.unit} {lines + error.row + 1}: {error.problem}") from None
        for kind, count in skipped.items():
            self.notes.append(f"Skipped {count:,} {kind} {self.unit}(s) among the data.")
        if any(wanted.numbers.values()):
            self.notes.append("Commas are read as decimal marks.")


def block_of_lines(lines: Sequence[Line], wanted: Wanted, count: int, blanks: int) -> Block:
    """`count` is the number of lines in the block, and `blanks` how many of them were empty."""
    kinds = ["comment" if line.comment else "total" * is_total(line.cells) for line in lines]
    data = [line for line, kind in zip(lines, kinds, strict=True) if not kind]
    columns = {c: pa.array([line.cells[c] for line in data], pa.string()) for c in wanted.columns}
    skipped = Counter(filter(None, kinds)) + Counter(empty=blanks)
    return Block(columns, [line.number - 1 for line in data], count, skipped)
