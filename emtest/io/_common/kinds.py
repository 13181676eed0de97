"""Which columns identify the rows, and which hold measurements."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.types import Array
from emtest.io._common.names import normalise, role_of
from emtest.io._common.number_parsing import holds_numbers, is_missing
from emtest.io._common.table import Block, Columns
from emtest.io._known_tools import NAMES, SHARED_AFFIXES

_MOST_TEXTS = 20
_CELLS_JUDGED = 200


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


def has_values(table: Columns, column: int) -> bool:
    return not all(map(is_missing, table.cells(column)))


def _counts_rows(cells: list[str]) -> bool:
    """Distinct whole numbers, in any order."""
    numbers = {int(cell) for cell in cells if cell.strip().isdecimal() and len(cell) < 19}
    return len(numbers) == len(cells) > 2


def measurement_columns(table: Columns, known: Collection[int] = ()) -> list[int]:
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


def id_columns(table: Columns, used: list[int]) -> list[int]:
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
    text = [c for c in free if not holds_numbers(table.cells(c)[:_CELLS_JUDGED])]
    row_names = [0] if not table.names[0] and 0 in free else []
    coordinates = [[c for c in free if roles[c] == role][:1] for role in ("chromosome", "position")]
    axes = [c for axis in "xyz" for c in free if normalise(table.names[c]) == axis]
    choices = [[c] for c in [*(c for c in row_names if c in text), *known]]
    choices += [coordinates[0] + coordinates[1] if all(coordinates) else [], row_names]
    choices += [[c] for c in text[:_MOST_TEXTS] + counting] + [axes if len(axes) > 1 else []]
    counts = {tuple(choice): _distinct(table, choice) for choice in choices if choice}
    # Row numbers tell all rows apart, but say less than a name that nearly does.
    most = max((n for c, n in counts.items() if [*c] != row_names or 0 in text), default=0)
    return next(([*choice] for choice, count in counts.items() if count >= 0.9 * most), [])


def _distinct(table: Columns, columns: list[int]) -> int:
    keys = set(zip(*map(table.cells, columns), strict=True))
    return sum(not is_missing(key[-1]) for key in keys)


def block_ids(block: Block, columns: list[int], rows: Array) -> Any:
    """The identifiers of some rows, or their places in the block if there is no such column."""
    if not columns:
        return rows
    parts = [pc.utf8_trim_whitespace(block.text(c).take(rows).fill_null("")) for c in columns]
    return pc.binary_join_element_wise(*parts, ":")


def finish_ids(ids: Any, rows_before: int) -> Any:
    return pa.array(ids + rows_before + 1).cast(pa.string()) if isinstance(ids, np.ndarray) else ids
