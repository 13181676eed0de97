"""Find the header among a table's first rows, and the rows below it that are no data."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.settings import LARGEST
from emtest._core.types import Array
from emtest.io._common.cells import (
    SPREADSHEET_ERRORS,
    holds_numbers,
    holds_units,
    is_missing,
    looks_like_a_number,
    tidy,
)
from emtest.io._common.errors import ReadError
from emtest.io._common.names import role_of
from emtest.io._common.table import Row

_MOST_TITLE_ROWS = 100
_ROWS_JUDGED = 60
_COLUMNS_JUDGED = 100
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "ergebnis")


class Line(NamedTuple):
    number: int  # from 1
    cells: Row

    @property
    def is_comment(self) -> bool:
        return is_comment(self.cells[0])


class Header(NamedTuple):
    names: Row
    line: int  # the data start after this one
    named: int  # how many names the file itself gives
    has_numbers: bool
    notes: list[str]


def check_width(width: int) -> None:
    if width > LARGEST["columns"]:
        raise ReadError(
            f"the table has {width:,} columns, and the limit is {LARGEST['columns']:,}; "
            "write one row for each case"
        )


def is_blank(cells: Row) -> bool:
    return not any(map(tidy, cells))


def is_comment(text: str) -> bool:
    text = text.lstrip(" \t")
    return text[:1] == "#" and re.split(r"[\s,;|]", text[:12].lower())[0] not in SPREADSHEET_ERRORS


def is_total(cells: Row) -> bool:
    """Whether a row is the sum that a spreadsheet puts below the data."""
    return next(filter(None, map(tidy, cells)), "").strip('":') in _TOTALS


def usual_width(lines: Sequence[Line]) -> tuple[int, float]:
    """The commonest number of fields among the later rows, and its share of them."""
    body = [line.cells for line in lines if not line.is_comment]
    widths = Counter(map(len, reversed(body[len(body) // 3 :])))
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return width, count / max(widths.total(), 1)


def _own_names(line: Line) -> Row:
    if not line.is_comment:
        return line.cells
    first = line.cells[0].lstrip().lstrip("#")
    return [first, *line.cells[1:]] if first else line.cells[1:]


def _aligned(cells: Row, width: int, last_is_empty: bool) -> Row:
    """A name for each column, if this row can be their header."""
    while len(cells) > width and not tidy(cells[-1]):
        cells = cells[:-1]
    if len(cells) != width - 1 or not cells:
        return cells if len(cells) == width else []
    # R leaves out the name of the first column. Other tools end each row with a separator.
    is_known = role_of(cells[0]) == "id" or role_of(cells[-1])
    ends_with_separator = last_is_empty and tidy(cells[-1]) and is_known
    return [*cells, ""] if ends_with_separator else ["", *cells]


def _is_data(cells: Row, numeric: list[int]) -> bool:
    """Identifiers may be numbers in some rows only, so the last column of numbers is enough."""
    judged = [cells[i] for i in numeric if i < len(cells)]
    flags = list(map(looks_like_a_number, judged))
    is_marked = any(map(tidy, judged)) and all(map(is_missing, judged))
    return bool(judged) and (flags[-1] or 2 * sum(flags) > len(numeric) or is_marked)


def _header_place(
    lines: Sequence[Line], rows: list[Row], numeric: list[int], is_name: Callable[[str], bool]
) -> tuple[int, bool]:
    """The place of the last line before the data, and whether that line is a header."""
    known = [{row[i].strip() for i in numeric if row and is_name(row[i].strip())} for row in rows]
    if any(known):
        # Samples may be numbered, but a row of data can match such names by chance, so words count
        # first. A comment is the header only if no other row does as well.
        ranks = [
            (sum(not looks_like_a_number(name) for name in found), len(found), not line.is_comment)
            for found, line in zip(known, lines, strict=False)
        ]
        return ranks.index(max(ranks)), True
    data = (
        i for i, line in enumerate(lines) if not line.is_comment and _is_data(line.cells, numeric)
    )
    first = min(next(data, 1), len(rows))
    above = [i for i in range(first) if rows[i] and not lines[i].is_comment]
    above = [i for i in above if any(tidy(rows[i][c]) for c in numeric or range(len(rows[i])))]
    above = [i for i in above if not holds_units(rows[i], numeric)] or above
    if above:
        return max(above, key=lambda i: (any(map(role_of, rows[i][:_COLUMNS_JUDGED])), i)), True
    return first - 1, first > 0 and bool(rows[first - 1]) and lines[first - 1].is_comment


def _numeric_columns(body: list[Row], is_name: Callable[[str], bool]) -> list[int]:
    """Of a wide table: those at its ends, and those whose first cell is a name that is sought."""
    judged = body[-min(_ROWS_JUDGED, (len(body) + 1) // 2) :]
    places = range(len(body[0]))
    named = [i for i in places if is_name(body[0][i].strip())]
    some = {*places[:_COLUMNS_JUDGED], *places[-_COLUMNS_JUDGED:], *named[:_COLUMNS_JUDGED]}
    columns = {i: [row[i] for row in judged] for i in sorted(some)}
    numeric = [i for i, cells in columns.items() if holds_numbers(cells)]
    return [i for i in numeric if any(map(tidy, columns[i]))]


def find_header(
    lines: Sequence[Line], is_name: Callable[[str], bool], header_line: int | None
) -> Header:
    """`lines` has no blank rows. A `header_line` of 0 says that there is no header."""
    if header_line:
        lines = [line for line in lines if line.number >= header_line]
        if not lines or lines[0].number != header_line:
            raise ReadError(f"line {header_line} is empty or past the start; check `header_line=`")
    width = usual_width(lines)[0]
    body = [line.cells for line in lines if not line.is_comment and len(line.cells) == width]
    if not body:
        raise ReadError("the file has no rows of data (lines that start with # are comments)")
    numeric = _numeric_columns(body, is_name)
    last_is_empty = not any(tidy(row[-1]) for row in body)
    n_comments = next(i for i, line in enumerate(lines) if not line.is_comment)
    top = lines[: n_comments + _MOST_TITLE_ROWS]
    rows = [_aligned(_own_names(line), width, last_is_empty) for line in top]
    if header_line is None:
        place, found = _header_place(lines, rows, numeric, is_name)
    else:
        place, found = (0, True) if header_line else (-1, False)
    names = rows[place] if found else [""] * width
    last = lines[max(place, 0)]
    is_misfit = not found and place >= 0 and sum(is_name(c.strip()) for c in last.cells) > 1
    if not names or (is_misfit and len(last.cells) != width and not last.is_comment):
        raise ReadError(
            f"line {last.number} has {len(last.cells)} field(s), but the rows have {width}; give "
            "each row all its fields, or check `header_line=` and `separator=`"
        )
    titles = [line for line in lines[: place + 1 - found] if not line.is_comment]
    for line in titles:
        has_numbers = all(
            looks_like_a_number(line.cells[i]) for i in numeric if i < len(line.cells)
        )
        if len(line.cells) == width and numeric and has_numbers:
            raise ReadError(
                f"line {line.number} holds data, but the header is below it, on line "
                f"{lines[place].number}; move the header to the top, or pass `header_line=`"
            )
    named = len(_own_names(lines[place])) if found else 0
    if (
        found
        and last_is_empty
        and named == width - 1
        and not names[0]
        and names[-1]
        and not header_line
    ):
        raise ReadError(
            f"the header on line {lines[place].number} is one field short and each row ends with "
            "an empty field, so the names could be one column off; add the missing name"
        )
    notes = [f"Skipped {len(titles)} title line(s) at the top."] if titles else []
    if found and place + 1 < len(rows) and holds_units(rows[place + 1], numeric):
        notes.append("Skipped a row of units below the header.")
        place += 1
    names = [" ".join(name.split()) for name in names]
    return Header(names, lines[place].number if place >= 0 else 0, named, bool(numeric), notes)


def other_rows(columns: list[Any], names: Row) -> dict[str, Array]:
    """The places of the rows that are no data, by their kind. The columns are Arrow text."""
    first = pc.ascii_ltrim_whitespace(columns[0])
    hashes = np.flatnonzero(pc.starts_with(first, "#"))
    comments = (
        hashes[list(map(is_comment, first.take(hashes).to_pylist()))] if hashes.size else hashes
    )

    def all_equal(rows: Array, wanted: tuple[Any, str]) -> Array:
        column, text = wanted
        if not rows.size:
            return rows
        return rows[np.asarray(pc.equal(pc.utf8_trim(column.take(rows), " \t\x1a\xa0"), text))]

    pairs = [(column, name) for column, name in zip(columns, names, strict=True) if name]
    repeated = np.flatnonzero(pc.equal(*pairs[-1])) if pairs else hashes[:0]
    empty = np.flatnonzero(pc.equal(first, ""))
    return {
        "comment": np.setdiff1d(comments, repeated),
        "repeated header": reduce(all_equal, pairs[1:], repeated),  # where files were joined
        "empty": reduce(all_equal, ((column, "") for column in columns[1:]), empty),
    }


def without(columns: list[Any], rows: Array) -> list[Any]:
    if not rows.size:
        return columns
    flags = np.ones(len(columns[0]), dtype=bool)
    flags[rows] = False
    mask = pa.array(flags)
    return [column.filter(mask) for column in columns]
