"""Read the columns of a matrix of features by samples that a design uses."""

from collections import Counter
from collections.abc import Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from emtest._core.types import Floats
from emtest.analysis._design.spellings import spelling
from emtest.io._common.errors import ReadError, RowError, listed
from emtest.io._common.kinds import block_ids, finish_ids, id_columns, measurement_columns
from emtest.io._common.names import names_a_number
from emtest.io._common.table import Block, Table
from emtest.io._datasets.sheet_design import SheetDesign

_ROWS_TO_JUDGE = 50  # with fewer, a sample may well have no negative value
_SIGNED_SHARE = 0.2  # of negative values, in a column that plainly has both signs


class Matrix(NamedTuple):
    """`samples` names the columns of `x`."""

    x: Floats
    ids: Any
    samples: list[str]
    design: SheetDesign
    notes: list[str]
    left_out: Mapping[str, int] = {}  # the voxels of images
    voxels: Any = None


def _read_values(table: Table, columns: list[int], ids: list[int]) -> tuple[Floats, Any]:
    wanted = table.want(columns, ids, whole=columns, as_matrix=True)

    def convert(block: Block) -> tuple[Floats, Any]:
        values = block.matrix
        if values is None:
            values = np.column_stack([table.numbers(block, wanted, column) for column in columns])
        for row, place in np.argwhere(np.isinf(values))[:1]:
            cure = "if it is the logarithm of 0, add a constant first, or write NA"
            raise RowError(row, f"{table.label(columns[place])} is infinite; {cure}")
        return values, block_ids(block, ids, np.arange(len(values)))

    parts = []
    names = []
    rows = 0
    for values, found in table.map(convert, wanted, None):
        parts.append(values)
        names.append(finish_ids(found, rows))
        rows += len(values)
    return np.concatenate(parts), pa.chunked_array(names, pa.string())


def _check_all_are_samples(x: Floats, names: list[str]) -> None:
    """No sheet names the samples, so a length, a coordinate or a summary could pass for one."""
    known = np.sum(~np.isnan(x), axis=0)
    whole = np.array([np.array_equal(column, np.rint(column), equal_nan=True) for column in x.T])
    negative = np.sum(x < 0, axis=0) / np.maximum(known, 1)
    can_judge = known >= _ROWS_TO_JUDGE
    oddities = {
        # Single letters are common names of samples.
        "the name of a statistic": [len(name) > 1 and names_a_number(name) for name in names],
        "only whole numbers": can_judge & whole & ~whole.all(),
        "no negative value": can_judge & (negative == 0) & (negative.max() > _SIGNED_SHARE),
    }
    for oddity, is_odd in oddities.items():
        odd = list(compress(names, is_odd))
        if odd:
            raise ReadError(
                f"the column(s) {listed(odd)} have {oddity}, unlike the others, and may not be "
                "samples; remove them, or list the samples in a file and pass it to "
                f"`groups=`"
            )


def note_unused(names: list[str], kind: str) -> list[str]:
    note = f"Left out {len(names)} {kind}(s) that the design does not use: {listed(names, 4)}."
    return [note] if names else []


def read_matrix(table: Table, design: SheetDesign | None) -> Matrix:
    """Without a design, every column of measurements is a sample."""
    names = [spelling(name) or str(c + 1) for c, name in enumerate(table.names)]
    wanted = set(design.samples) if design else set()
    columns = [c for c, name in enumerate(names) if name in wanted and table.names[c]]
    others = [c for c in measurement_columns(table, set(columns)) if c >= table.annotations]
    columns, others = (columns, others) if columns else (others, [])
    samples = [names[c] for c in columns]
    repeated = [name for name, count in Counter(samples).items() if count > 1]
    if repeated:
        raise ReadError(f"the header has {listed(repeated)} more than once; rename them")
    if not columns:
        raise ReadError("no column holds numbers; check `separator=` and `header_line=`")
    ids = id_columns(table, columns)
    x, features = _read_values(table, columns, ids)
    if design is None:
        _check_all_are_samples(x, samples)
        design = SheetDesign(samples, notes=[f"Took as samples the columns {listed(samples)}."])
    notes = [*table.notes, *table.notes_of_rows, *design.notes]
    notes += note_unused([names[c] for c in others if c not in ids], "column")
    return Matrix(x, features, samples, design, notes)
