"""Which columns identify the rows, and which hold measurements."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.parallel import count_workers, map_in_order
from emtest._core.types import Array
from emtest.io._common.cells import holds_numbers, is_missing, looks_like_a_number, missing_cells
from emtest.io._common.names import normalise, role_of
from emtest.io._common.table import ROWS_AT_ONCE, Columns, Table
from emtest.io._known_tools import NAMES, SHARED_AFFIXES

_MOST_TEXTS = 20


def named(table: Columns, role: str) -> list[int]:
    return [column for column, name in enumerate(table.names) if role_of(name) == role]


def named_with_affix(table: Columns, role: str, affix: str) -> list[int]:
    """In order of preference: with that affix, with none, and with one that all analyses share."""
    names = [normalise(name) for name in table.names]
    plain = named(table, role)
    found = []
    for each in dict.fromkeys([affix, "", *SHARED_AFFIXES]):
        for word in NAMES[role].split():
            spellings = (each + word, word + each)
            found += [
                c for c, name in enumerate(names) if name in spellings and (each or c in plain)
            ]
    return found


def has_values(table: Table, column: int) -> bool:
    is_seen = not all(map(is_missing, table.cells(column)))
    return is_seen or not missing_cells(table.columns[column]).all()


def has_numbers(table: Table, column: int) -> bool:
    """A column that is missing in nearly every row may still have some."""
    cells = [cell for cell in table.cells(column) if not is_missing(cell)]
    return (
        any(map(looks_like_a_number, cells)) if cells else not np.isnan(table.numbers(column)).all()
    )


def _counts_rows(cells: list[str]) -> bool:
    """Distinct whole numbers, in any order. Some of such identifiers may be words."""
    numbers = [cell.strip() for cell in cells if looks_like_a_number(cell)]
    are_whole = bool(numbers) and all(cell.isdecimal() and len(cell) < 19 for cell in numbers)
    return are_whole and len(set(cells)) == len(cells) > 2


def measurement_columns(table: Table, known: Collection[int] = ()) -> list[int]:
    """The numeric columns, other than identifiers, row numbers, and those `known` already."""
    return [
        column
        for column, name in enumerate(table.names)
        if column not in known
        and holds_numbers(table.cells(column))
        and has_values(table, column)
        and role_of(name) not in ("id", "chromosome", "position")
        and not (len(table.names) > 1 and column == 0 and _counts_rows(table.cells(column)))
    ]


def id_columns(table: Table, used: Collection[int]) -> list[int]:
    """One column of identifiers, or a chromosome and a position, or none."""
    free = [c for c in sorted({*range(len(table.names))} - {*used}) if has_values(table, c)]
    order = NAMES["id"].split()
    roles = {c: role_of(table.names[c]) for c in free}
    known = [c for c in free if roles[c] == "id"]
    known.sort(key=lambda c: order.index(normalise(table.names[c])))
    # A late column 'id' of whole numbers, as MaxQuant writes, only counts the rows.
    counting = [c for c in known if c and normalise(table.names[c]) == "id"]
    counting = [c for c in counting if _counts_rows(table.cells(c))]
    known = [c for c in known if c not in counting]
    text = [c for c in free if not holds_numbers(table.cells(c))]
    row_names = [0] if not table.names[0] and 0 in free else []
    coordinates = [[c for c in free if roles[c] == role][:1] for role in ("chromosome", "position")]
    axes = [c for axis in "xyz" for c in free if normalise(table.names[c]) == axis]
    choices = [[c] for c in [*(c for c in row_names if c in text), *known]]
    choices += [coordinates[0] + coordinates[1] if all(coordinates) else [], row_names]
    counting += [0] if 0 in free and not roles[0] and _counts_rows(table.cells(0)) else []
    choices += [[c] for c in text[:_MOST_TEXTS]] + [axes if len(axes) > 1 else []]
    choices += [[c] for c in counting]
    counts = {tuple(choice): _distinct(table, choice) for choice in choices if choice}
    # Row numbers tell all rows apart, but say less than a name that nearly does.
    most = max((n for c, n in counts.items() if [*c] != row_names or 0 in text), default=0)
    return next(([*choice] for choice, count in counts.items() if count >= 0.9 * most), [])


def _distinct(table: Table, columns: list[int]) -> int:
    keys = set(zip(*map(table.cells, columns), strict=True))
    return sum(not is_missing(key[-1]) for key in keys)


def _trimmed(chunk: Any) -> Any:
    text = chunk.cast(pa.string())
    trimmed = pc.utf8_trim_whitespace(text.fill_null(""))
    return text if trimmed.equals(text) else trimmed  # a copy would take memory


def identifiers(table: Table, columns: list[int], kept: Array | None = None) -> Any:
    """As Arrow text. Without such columns, they are the rows' numbers from 1."""

    def of_part(start: int) -> list[Any]:
        part = table.part(start, start + ROWS_AT_ONCE)
        texts = [pa.chunked_array(map(_trimmed, part.columns[c].chunks), "string") for c in columns]
        if not columns:
            rows = part.row_numbers
            rows = np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows
            texts = [pa.chunked_array([rows + 1]).cast(pa.string())]
        ids = pc.binary_join_element_wise(*texts, ":") if texts[1:] else texts[0]
        flags = None if kept is None else kept[start : start + ROWS_AT_ONCE]
        return list((ids if flags is None or flags.all() else ids.filter(pa.array(flags))).chunks)

    parts = map_in_order(of_part, range(0, len(table), ROWS_AT_ONCE), count_workers(None))
    return pa.chunked_array([chunk for part in parts for chunk in part], pa.string())
