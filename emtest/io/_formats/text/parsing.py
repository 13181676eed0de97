"""Parse a piece of delimited text: with PyArrow, or line by line if it is irregular."""

import csv
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from emtest.io._common.errors import LineError
from emtest.io._common.number_parsing import MISSING_AS_WRITTEN, is_number
from emtest.io._common.table import Block, Row, Wanted
from emtest.io._formats.header import (
    Line,
    block_of_lines,
    is_blank,
    is_comment,
    is_total,
    padded,
    repeats_header,
)
from emtest.io._formats.text.stream import as_utf8, legacy_note, with_line_feeds

SPACES = " "  # stands for any run of spaces and tabs
NO_SEPARATOR = "\x1f"
_OPEN_QUOTE = 'a quote (") is not closed; close or remove it'
_LINE_FEED, _SPACE, _TAB, _QUOTE, _HASH = b'\n \t"#'


class Dialect(NamedTuple):
    separator: str
    names: Row
    is_trimmed: bool = False  # whether rows have lost their empty last fields

    @property
    def width(self) -> int:
        return len(self.names)


def squeeze(data: bytes) -> bytes:
    """One space between fields, and none at either end of a line."""
    text = np.frombuffer(with_line_feeds(data), np.uint8)
    gap = (text == _SPACE) | (text == _TAB)
    if b'"' in data:
        quoted = np.logical_xor.accumulate(text == _QUOTE)
        ends = np.flatnonzero(text == _LINE_FEED)
        lengths = np.diff(ends, prepend=0, append=text.size)
        gap &= quoted == np.repeat(np.r_[False, quoted[ends]], lengths)  # each line starts afresh
    # Keep the last space of a run if a field follows, and then drop it if none came before.
    keep = ~(gap & np.r_[(gap | (text == _LINE_FEED))[1:], True])
    text = np.where(gap, np.uint8(_SPACE), text)[keep]
    gap = gap[keep]
    return text[~(gap & np.r_[True, text[:-1] == _LINE_FEED])].tobytes()


def split_lines(lines: Iterable[str], separator: str) -> Iterator[Line]:
    """The rows that are not blank. A quoted field may span lines."""
    number = 0
    remaining = iter(lines)

    def continued(first: str) -> Iterator[str]:
        nonlocal number
        yield first + "\n"
        for line in remaining:
            number += 1
            yield line + "\n"

    for line in remaining:
        number += 1
        start = number
        comment = is_comment(line)
        cells = line.split(separator)
        if '"' in line:
            reader = csv.reader([line] if comment else continued(line), delimiter=separator)
            try:
                cells = next(reader)
            except csv.Error:
                raise LineError(start - 1, _OPEN_QUOTE) from None
            # A stray quote swallows the rows below it, and a true line break does not look so.
            swallowed = (part for cell in cells for part in cell.split("\n")[1:])
            if number > start and any(p.count(separator) >= len(cells) - 1 for p in swallowed):
                raise LineError(start - 1, _OPEN_QUOTE)
            cells = [_unquoted(cell) for cell in cells]
        if not is_blank(cells):
            yield Line(number, cells, comment)


def _unquoted(cell: str) -> str:
    """Quotes that follow a space are not quotes to the csv module."""
    inner = cell.strip(" ")
    return inner[1:-1] if cell[:1] == " " and inner[:1] == inner[-1:] == '"' else cell


def _parse_slowly(data: bytes, dialect: Dialect, wanted: Wanted) -> Block:
    lines = with_line_feeds(data).decode().removesuffix("\n").split("\n")
    rows = list(split_lines(lines, dialect.separator))
    if dialect.is_trimmed:
        n_whole = data.count(b"\n") or len(lines)  # a last line with no end may be cut short
        rows = [padded(row, dialect.width) if row.number <= n_whole else row for row in rows]
    for number, cells, comment in rows:
        is_data = not comment and not repeats_header(cells, dialect.names)
        if is_data and (len(cells) < dialect.width or not is_blank(cells[dialect.width :])):
            cure = "correct the line, or pass `separator=`"
            if number == len(lines) and not data.endswith((b"\n", b"\r")):
                cure = "the file seems to be truncated, so copy it again"
            found = f"there are {len(cells)} field(s), but other rows have {dialect.width}"
            raise LineError(number - 1, f"{found}; {cure}")
    spanned = sum(cell.count("\n") for row in rows for cell in row.cells) if b'"' in data else 0
    return block_of_lines(rows, dialect.names, wanted, len(lines), len(lines) - len(rows) - spanned)


def _read_columns(data: bytes, dialect: Dialect, types: dict[int, Any], comma: bool = False) -> Any:
    # One thread and one block each, because the pieces are already parsed in parallel.
    names = [str(i) for i in range(dialect.width)]
    reading = arrow_csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names)
    parsing = arrow_csv.ParseOptions(delimiter=dialect.separator, ignore_empty_lines=False)
    converting = arrow_csv.ConvertOptions(
        check_utf8=False,
        column_types={str(column): kind for column, kind in types.items()},
        null_values=MISSING_AS_WRITTEN,
        decimal_point="," if comma else ".",
        include_columns=[str(column) for column in types],
    )
    table = arrow_csv.read_csv(pa.BufferReader(data), reading, parsing, converting).combine_chunks()
    return {column: values.chunk(0) for column, values in zip(types, table.columns, strict=True)}


def _is_regular(data: bytes, dialect: Dialect, rows: int) -> bool:
    """Whether each line is a row of data, and none is blank, a comment, or part of a quote."""
    text = np.frombuffer(data, np.uint8)
    starts = np.r_[0, np.flatnonzero(text[:-1] == _LINE_FEED) + 1]
    if starts.size != rows or data[starts[-1] :].count(b'"') % 2:
        return False
    lengths = np.diff(starts, append=text.size)
    doubtful = np.isin(text[starts], [_HASH, _SPACE, _TAB]) | (lengths <= 3 * dialect.width + 1)
    doubtful |= text[starts] == ord(dialect.separator)
    filler = f' \t\r\n"{dialect.separator}'
    for start, length in zip(starts[doubtful].tolist(), lengths[doubtful].tolist(), strict=True):
        line = data[start : start + length].decode()
        if not line.strip(filler) or is_comment(line):
            return False
    return True


def hides_other_rows(data: bytes, dialect: Dialect) -> bool:
    """Whether a total, or a repeated header of numbers, would pass for data."""
    last_line = data[data.rfind(b"\n", 0, -1) + 1 :].decode().rstrip()
    names = dialect.separator.join(dialect.names[1:]).encode()
    repeated = is_number(dialect.names[-1]) and names in data.replace(b'"', b"")
    return repeated or is_total(last_line.split(dialect.separator))


def _parse_quickly(data: bytes, dialect: Dialect, wanted: Wanted, typed: bool) -> Block | None:
    if hides_other_rows(data, dialect):
        return None
    marks = set(wanted.numbers.values())
    needed = {*wanted.numbers} - {*wanted.spare}
    as_numbers = needed - {*wanted.text} if typed and len(marks) == 1 else set()
    types = {c: pa.float64() if c in as_numbers else pa.string() for c in {*needed, *wanted.text}}
    try:
        columns = _read_columns(data, dialect, types, marks == {True})
    except pa.ArrowInvalid:
        return None
    rows = len(columns[min(columns)])
    for column in needed - as_numbers:  # a repeated header would pass as text
        name = dialect.names[column]
        if name and pc.any(pc.match_substring(columns[column], name)).as_py():
            return None
    # A row that is no data would show as missing numbers, or by a quote or a hash.
    plain = any(not columns[c].null_count for c in as_numbers)
    if not ((plain and b'"' not in data and b"#" not in data) or _is_regular(data, dialect, rows)):
        return None

    def as_written(column: int) -> Any:
        return _read_columns(data, dialect, {column: pa.string()})[column]

    return Block(columns, range(rows), rows, as_written=as_written)


def parse_piece(dialect: Dialect, piece: bytes, wanted: Wanted) -> Block:
    data, guessed = as_utf8(piece.removesuffix(b"\x1a"))  # the end-of-file mark of DOS
    block = _parse_quickly(data, dialect, wanted, typed=True)
    if block is None and dialect.separator == SPACES:
        data = squeeze(data)
        block = _parse_quickly(data, dialect, wanted, typed=True)
    if block is None and b' "' not in data.replace(b'" "', b""):
        block = _parse_quickly(data, dialect, wanted, typed=False)
    block = block or _parse_slowly(data, dialect, wanted)
    block.notes = (legacy_note(),) if guessed else ()
    return block
