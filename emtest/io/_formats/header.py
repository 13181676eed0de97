"""Find the header and the first row of data among a table's first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from emtest.io._common.errors import ReadError, TooWideError
from emtest.io._common.names import role_of
from emtest.io._common.number_parsing import (
    SPREADSHEET_ERRORS,
    holds_numbers,
    holds_units,
    is_grouped,
    is_missing,
    is_number,
    tidy,
)
from emtest.io._common.table import Block, Row, Wanted
from emtest.io._formats.format_options import NameCheck

_MOST_COLUMNS = 200_000
_MOST_TITLE_ROWS = 100
_ROWS_JUDGED = 60
_COLUMNS_JUDGED = 100
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "ergebnis")
_FEWEST_TRIMMED = 3  # short rows; fewer are faults
_STARTS_AS_NUMBER = re.compile(r"[-+]?\d*[.,]\d")


class Line(NamedTuple):
    number: int  # of its last line, counting from 1
    cells: Row
    comment: bool


class Header(NamedTuple):
    names: Row
    line: int  # the data start after this one
    named: int  # how many names the file itself gives
    titles: int
    data: list[Row]
    has_units: bool = False  # whether a row of units was passed over


def check_width(width: int) -> None:
    if width > _MOST_COLUMNS:
        raise TooWideError(
            f"the table has {width:,} columns, and the limit is {_MOST_COLUMNS:,}; "
            "write one row for each case"
        )


def is_blank(cells: Row) -> bool:
    return not any(map(tidy, cells))


def is_comment(line: str) -> bool:
    line = line.lstrip(" \t")
    return line[:1] == "#" and re.split(r"[\s,;|]", line[:12].lower())[0] not in SPREADSHEET_ERRORS


def is_total(cells: Row) -> bool:
    """Whether a row is the sum that a spreadsheet puts below the data."""
    return next(filter(None, map(tidy, cells)), "").strip('":') in _TOTALS


def repeats_header(cells: Row, names: Row) -> bool:
    """As where files were joined with their headers."""
    if not names[-1] or cells[-1].strip() != names[-1]:
        return False
    return [*filter(None, map(tidy, cells))] == [*filter(None, map(tidy, names))]


def kind_of(line: Line, names: Row) -> str:
    """What a row is, if it is no data."""
    if line.comment or repeats_header(line.cells, names):
        return "comment" if line.comment else "repeated header"
    return "total" if is_total(line.cells) else ""


def usual_width(lines: Sequence[Line]) -> tuple[int, float]:
    """The commonest number of fields among the later rows, and its share of them."""
    body = [line.cells for line in lines if not line.comment]
    widths = Counter(map(len, reversed(body[len(body) // 3 :])))
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return width, count / max(widths.total(), 1)


def with_lost_fields(lines: Sequence[Line]) -> list[Line] | None:
    """With their empty last fields, if a tool has trimmed every row; else None."""
    rows = [line for line in lines if not line.comment]
    width = max((len(line.cells) for line in rows), default=0)
    first = next((i for i, line in enumerate(rows) if len(line.cells) == width), 0)
    body = rows[first + 1 :]
    widths = [len(line.cells) for line in body]
    is_trimmed = sum(each < width for each in widths) >= _FEWEST_TRIMMED and len(set(widths)) > 1
    if not is_trimmed or not all(tidy(line.cells[-1]) for line in body):
        return None
    if any(map(is_number, rows[first].cells)):  # the longest row must be the header
        return None
    start = rows[first].number
    return [padded(line, width) if line.number > start else line for line in lines]


def padded(line: Line, width: int) -> Line:
    return line._replace(cells=line.cells + [""] * (width - len(line.cells)))


def _align(cells: Row, width: int, last_is_empty: bool) -> Row | None:
    """A name for each column, if this row can be their header."""
    while len(cells) > width and not tidy(cells[-1]):
        cells = cells[:-1]
    if len(cells) != width - 1 or not cells:
        return cells if len(cells) == width else None
    # R leaves out the name of the first column. Other tools end each row with a separator.
    ends_with_separator = last_is_empty and (role_of(cells[0]) == "id" or role_of(cells[-1]))
    return [*cells, ""] if ends_with_separator else ["", *cells]


def _uncommented(line: Line) -> Row:
    if not line.comment:
        return line.cells
    first = line.cells[0].lstrip().lstrip("#")
    return [first, *line.cells[1:]] if first else line.cells[1:]


def _choose(
    lines: Sequence[Line], names: list[Row | None], numeric: list[int], is_name: NameCheck
) -> tuple[int, bool]:
    """The place of the last line before the data, and whether that line is a header."""
    known = [
        {row[i].strip() for i in numeric if is_name(row[i].strip())} if row else set()
        for row in names
    ]
    if any(known):
        # Samples may be numbered, but a row of data can match such names by chance, so words count
        # first. A comment is the header only if no other row does as well.
        ranks = [
            (sum(not is_number(name) for name in found), len(found), not line.comment)
            for found, line in zip(known, lines, strict=False)
        ]
        return ranks.index(max(ranks)), True

    def is_data(line: Line) -> bool:
        cells = [line.cells[i] for i in numeric if i < len(line.cells)]
        numbers = [
            is_number(cell) or is_grouped(cell) or _STARTS_AS_NUMBER.match(tidy(cell))
            for cell in cells
        ]
        marked = any(map(tidy, cells)) and all(map(is_missing, cells))
        return not line.comment and (2 * sum(map(bool, numbers)) > len(numeric) or marked)

    first = next((i for i, line in enumerate(lines[: len(names)]) if is_data(line)), 1)
    for place in range(first - 1, -1, -1):
        row = names[place]
        if (
            row
            and not lines[place].comment
            and any(tidy(row[i]) for i in numeric or range(len(row)))
        ):
            return place, True
    return first - 1, first > 0 and names[first - 1] is not None and lines[first - 1].comment


def find_header(lines: Sequence[Line], is_name: NameCheck, header_line: int | None) -> Header:
    """`lines` has no blank rows. A `header_line` of 0 says that there is no header."""
    if header_line:
        lines = [line for line in lines if line.number >= header_line]
        if not lines or lines[0].number != header_line:
            raise ReadError(f"line {header_line} is empty or past the start; check `header_line=`")
    width = usual_width(lines)[0]
    body = [line.cells for line in lines if not line.comment and len(line.cells) == width]
    if not body:
        raise ReadError("the file has no rows of data (lines that start with # are comments)")
    judged = body[-min(_ROWS_JUDGED, (len(body) + 1) // 2) :]
    some = {*range(width)[:_COLUMNS_JUDGED], *range(width)[-_COLUMNS_JUDGED:]}
    # Of a wide table, the rest count only where the first row has a name that is looked for.
    some.update([i for i, cell in enumerate(body[0]) if is_name(cell.strip())][:_COLUMNS_JUDGED])
    columns = {i: [row[i] for row in judged] for i in sorted(some)}
    numeric = [i for i, cells in columns.items() if holds_numbers(cells)]
    last_is_empty = not any(tidy(row[-1]) for row in body)
    comments = next(i for i, line in enumerate(lines) if not line.comment)
    top = lines[: comments + _MOST_TITLE_ROWS]
    aligned = [_align(_uncommented(line), width, last_is_empty) for line in top]
    if header_line is None:
        filled = [i for i in numeric if any(map(tidy, columns[i]))] or numeric
        place, found = _choose(lines, aligned, filled, is_name)
    else:
        place, found = (0, True) if header_line else (-1, False)

    if found and header_line is None and place and aligned[place - 1]:
        place -= holds_units(aligned[place], numeric) and not lines[place - 1].comment
    has_units = found and place + 1 < len(aligned) and holds_units(aligned[place + 1], numeric)
    names = aligned[place] if found else [""] * width
    if names is None:
        raise ReadError(
            f"line {lines[place].number} has {len(lines[place].cells)} field(s), but the rows have "
            f"{width}; check `header_line=` and `separator=`"
        )
    titles = [line for line in lines[: place + 1 - found] if not line.comment]
    for line in titles:
        if len(line.cells) == width and numeric and all(is_number(line.cells[i]) for i in numeric):
            raise ReadError(
                f"line {line.number} holds data, but the header is below it, on line "
                f"{lines[place].number}; move the header to the top, or pass "
                f"`header_line=`"
            )
    named = len(_uncommented(lines[place])) if found else 0
    if found and last_is_empty and named == width - 1 and not names[0] and header_line is None:
        raise ReadError(
            f"the header on line {lines[place].number} is one field short and each row ends with "
            "an empty field, so the names could be one column off; add the missing name"
        )
    place += has_units
    data = [row.cells for row in lines[place + 1 :] if not row.comment and len(row.cells) == width]
    data = [cells for cells in data if not repeats_header(cells, names)]
    line_number = lines[place].number if place >= 0 else 0
    names = [" ".join(name.split()) for name in names]
    return Header(names, line_number, named, len(titles), data, has_units)


def block_of_lines(
    lines: Sequence[Line], names: Row, wanted: Wanted, count: int, blanks: int
) -> Block:
    """`count` is the number of lines in the block, and `blanks` how many of them were empty."""
    kinds = [kind_of(line, names) for line in lines]
    data = [line for line, kind in zip(lines, kinds, strict=True) if not kind]
    columns = {c: pa.array([line.cells[c] for line in data], pa.string()) for c in wanted.columns}
    skipped = Counter(filter(None, kinds)) + Counter(empty=blanks)
    return Block(columns, [line.number - 1 for line in data], count, skipped)
