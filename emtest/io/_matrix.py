"""Read a matrix of features by samples, and match its samples to their groups by name."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from emtest._core.types import Floats
from emtest.io._cells import is_missing, tidy
from emtest.io._columns import normalise
from emtest.io._delimited import read_all_rows
from emtest.io._errors import ReadError, RowError, listed, shown
from emtest.io._formats import naming, open_table
from emtest.io._header import Row
from emtest.io._roles import id_columns, measurement_columns
from emtest.io._source import Input, open_source
from emtest.io._table import Block, Format, Table
from emtest.io._workbook import read_sheet
from emtest.io._zscores import block_ids, finish_ids

_GROUP_NAMES = ("group", "groups", "condition", "class", "label", "treatment", "status")


class Choices(NamedTuple):
    """The columns of the groups file to use, and the two groups to compare."""

    group: str | None = None
    block: str | None = None
    compare: Sequence[str] | None = None


class Study(NamedTuple):
    x: Floats
    ids: Any
    groups: list[str]
    blocks: list[str] | None
    notes: list[str]


def _read_rows(file: Input, encoding: str | None) -> list[Row]:
    options = Format(lambda cell: normalise(cell) in _GROUP_NAMES, encoding=encoding)
    with naming(file), open_source(file) as source:
        if source.format not in ("text", "workbook"):
            raise ReadError("the groups must be delimited text or a workbook; export them as CSV")
        text = source.format == "text"
        lines = read_all_rows(source, options) if text else read_sheet(source, options)[1]
    return [[" ".join(cell.split()) for cell in line.cells] for line in lines if not line.comment]


def _as_table(rows: list[Row], known: set[str]) -> tuple[Table, int]:
    """The groups file's rows of samples, and the column that holds their names."""
    hits = {i for row in rows for i, cell in enumerate(row) if cell in known}
    if not hits:
        raise ReadError(
            "none of its names is a column of the matrix, whose header has "
            f"{listed(sorted(known), 5)}; the matrix needs a row a feature and a column a sample"
        )
    distinct = {i: len({row[i] for row in rows if i < len(row)} & known) for i in hits}
    column, width = max(sorted(distinct), key=distinct.__getitem__), len(rows[-1])
    first = next(i for i, row in enumerate(rows) if len(row) >= width and row[column] in known)
    others = {cell for row in rows[first:] for i, cell in enumerate(row) if i != column and cell}
    # A sample that the matrix lacks shares its label with others, and a header does not.
    while first and len(rows[first - 1]) == width and others & set(rows[first - 1]):
        first -= 1
    names = rows[first - 1] if first else []
    names = [""] * (width - len(names)) + names[:width] if len(names) >= width - 1 else [""] * width
    for row in rows[first:]:
        if len(row) != width:
            raise ReadError(f"the row of {shown(row[0])} has {len(row)} field(s), and not {width}")
    return Table(names, rows[first:], iter, lambda *_: Block({}, [], 0), float), column


def _group_column(table: Table, sample: int, choices: Choices) -> int:
    if choices.group is not None:
        return table.find(choices.group, "--group-column")
    taken = [sample, *([table.find(choices.block, "--block-column")] if choices.block else [])]
    free = [c for c in range(len(table.names)) if c not in taken and any(table.cells(c))]
    named = [c for c in free if normalise(table.names[c]) in _GROUP_NAMES]
    binary = [c for c in free if len({x for x in table.cells(c) if not _unlabelled(x)}) == 2]
    candidates = named or binary or free
    if not candidates:
        raise ReadError("it needs a column of sample names and a column of groups")
    if len(candidates) > 1:
        labels = " and ".join(map(table.label, candidates[:12]))
        raise ReadError(f"{labels} could each hold the groups; choose with --group-column")
    return candidates[0]


def _unlabelled(cell: str) -> bool:
    return is_missing(cell) and tidy(cell) not in ("none", "null", "nil", "-")  # names of controls


def _match(
    rows: list[Row], matrix: Table, choices: Choices
) -> tuple[dict[str, str], dict[str, str] | None]:
    """The group of each sample to use, and its block."""
    known = {name for name in matrix.names if name}
    table, sample = _as_table(rows, known)
    names = table.cells(sample)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ReadError(f"it lists {listed(repeated)} more than once; keep one row a sample")
    labels = dict(zip(names, table.cells(_group_column(table, sample, choices)), strict=True))
    levels = sorted({label for label in labels.values() if not _unlabelled(label)})
    pair = choices.compare or levels
    if len(set(pair)) != 2 or not set(pair) <= set(levels):
        raise ReadError(
            f"it has the group(s) {listed(levels)}, and the test compares two; "
            "name two of them with --compare"
        )
    groups = {name: label for name, label in labels.items() if label in pair}
    if absent := [name for name in groups if name not in known]:
        raise ReadError(
            f"{len(absent)} sample(s) are not in the matrix: {listed(absent)}; "
            "correct their names, or remove them"
        )
    if choices.block is None:
        return groups, None
    blocks = dict(zip(names, table.cells(table.find(choices.block, "--block-column")), strict=True))
    if lacking := [name for name in groups if _unlabelled(blocks[name])]:
        raise ReadError(f"{listed(lacking)} have no block; give them one, or remove them")
    return groups, blocks


def _read_values(table: Table, columns: list[int], ids: list[int]) -> tuple[Floats, Any]:
    wanted = table.want(columns, ids)

    def convert(block: Block) -> tuple[Floats, Any]:
        values = np.column_stack([table.numbers(block, wanted, column) for column in columns])
        for row, place in np.argwhere(np.isinf(values))[:1]:
            cure = "if it is the logarithm of 0, add a constant first, or write NA"
            raise RowError(row, f"{table.label(columns[place])} is infinite; {cure}")
        return values, block_ids(block, ids, np.ones(len(values), dtype=bool))

    parts, names, rows = [], [], 0
    for values, found in table.map(convert, wanted, None):
        parts.append(values)
        names.append(finish_ids(found, rows))
        rows += len(values)
    return np.concatenate(parts), pa.chunked_array(names, pa.string())


def read_study(matrix: Input, groups_file: Input, options: Format, choices: Choices) -> Study:
    rows = _read_rows(groups_file, options.encoding)
    cells = {cell for row in rows for cell in row if not is_missing(cell)}
    failure = None
    with open_table(matrix, options._replace(is_name=cells.__contains__)) as table:
        try:
            groups, blocks = _match(rows, table, choices)
        except ReadError as error:
            failure = error  # it is the other file's fault, so it must carry that name
        else:
            columns = [c for c, name in enumerate(table.names) if name in groups]
            samples = [table.names[c] for c in columns]
            if repeated := [name for name, count in Counter(samples).items() if count > 1]:
                raise ReadError(f"the header has {listed(repeated)} more than once; rename them")
            ids = id_columns(table, columns)
            x, names = _read_values(table, columns, ids)
    if failure is not None:
        with naming(groups_file):
            raise failure
    taken = {*columns, *ids}
    if unused := [table.names[c] for c in measurement_columns(table) if c not in taken]:
        table.notes.append(f"Left out {len(unused)} column(s) in neither group: {listed(unused)}.")
    strata = blocks and [blocks[name] for name in samples]
    return Study(x, names, [groups[name] for name in samples], strata or None, table.notes)
