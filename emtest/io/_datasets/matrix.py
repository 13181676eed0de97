"""Read the columns of a matrix of features by samples that a design uses."""

import re
from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.text import listed
from emtest._core.types import Floats
from emtest.analysis._design.counts import SUMMARY_ROWS, normalised, without_zero_intensities
from emtest.analysis._design.dataset import Dataset
from emtest.analysis._design.matching import spelling
from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import id_columns, identifiers, measurement_columns
from emtest.io._common.names import names_a_number
from emtest.io._common.table import Row, Table

_ROWS_TO_JUDGE = 50  # with fewer, a sample may well have no negative value
_SIGNED_SHARE = 0.2  # of negative values, in a column that plainly has both signs


def _values(table: Table, columns: list[int]) -> Floats:
    table.settle_marks(columns, may_be_whole=True)
    values = table.matrix(columns)
    for row, place in np.argwhere(np.isinf(values))[:1]:
        cure = "if it is the logarithm of 0, add a constant first, or write NA"
        raise table.fault(row, f"{table.label(columns[place])} is infinite; {cure}")
    return values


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


def _measurements(table: Table) -> list[int]:
    columns = [c for c in measurement_columns(table) if c >= table.annotations]
    if not columns:
        raise ReadError("no column holds numbers; check `separator=` and `header_line=`")
    return columns


def sample_names(table: Table, pattern: str | None, match: str) -> Row:
    """The name of each column that may be a sample, and "" for the others."""
    names = [spelling(name) for name in table.names]
    if pattern is not None:
        prefix, star, suffix = pattern.partition("*")
        fits = [re.fullmatch(f"{re.escape(prefix)}(.+){re.escape(suffix)}", n) for n in names]
        if not star or not any(fits):
            raise ReadError(
                f"`sample_columns={pattern!r}` fits no column of {listed(names)}; "
                "write * in place of the sample's name"
            )
        return [fit[1] if fit else "" for fit in fits]
    if match == "order":
        columns = set(_measurements(table))
        return [(name or str(c + 1)) * (c in columns) for c, name in enumerate(names)]
    return names


def refuse_transposed(table: Table, sheet: list[Row]) -> None:
    cells = {cell.strip() for row in sheet for cell in row}
    if len(table.names) > 1 and len(cells.intersection(table.names[1:])) < 2:
        down = sorted(cells.intersection(table.cells(0)) - {""})
        if len(down) > 1 and 2 * len(down) >= min(len(sheet) - 1, len(table)):
            raise ReadError(
                f"the matrix is transposed: the samples {listed(down, 3)} are its rows; save "
                "it with a row for each feature and a column for each sample"
            )


def note_unused(names: Row, kind: str) -> list[str]:
    note = f"Left out {len(names)} {kind}(s) that the design does not use: {listed(names, 4)}"
    return [note if note.endswith(".") else f"{note}."] if names else []


def read_matrix(table: Table, columns: list[int] | None) -> Dataset:
    """Without `columns`, each column of measurements is a sample."""
    names = [spelling(name) or str(c + 1) for c, name in enumerate(table.names)]
    used = _measurements(table) if columns is None else columns
    samples = [names[c] for c in used]
    ids = id_columns(table, used)
    x = _values(table, used)
    notes = [*table.notes, *table.notes_on_marks(used)]
    if columns is None:
        if repeated := [name for name, count in Counter(samples).items() if count > 1]:
            raise ReadError(f"the header has {listed(repeated)} more than once; rename them")
        _check_all_are_samples(x, samples)
        notes.append(f"Took as samples the columns {listed(samples)}.")
    others = set(measurement_columns(table, {*used, *ids})) - set(range(table.annotations))
    notes += note_unused([names[c] for c in sorted(others)], "column")
    return Dataset(x=x, ids=identifiers(table, ids), samples=samples, notes=notes)


def prepared(data: Dataset, min_count: float | None, missing: float | None) -> Dataset:
    """`min_count` is None unless the matrix holds raw counts. `missing` is a code for no value."""
    x, notes = data.x, list(data.notes)
    ids = pa.chunked_array([data.ids], pa.string()) if data.voxels else data.ids
    if missing is not None:
        is_code = x == missing
        x[is_code] = np.nan
        notes.append(f"{is_code.sum():,} value(s) of {missing:g} are taken as missing.")
    x, note = without_zero_intensities(x)
    notes += [note] if note else []
    summary = np.asarray(pc.match_substring_regex(ids, SUMMARY_ROWS))
    left_out = {**data.left_out, "a summary row of HTSeq or STAR": int(summary.sum())}
    if summary.any():
        x = x[~summary]
        ids = ids.filter(~summary)
    if min_count is not None:
        x, kept = normalised(x, min_count, data.samples)
        ids = ids.filter(kept)
        left_out["too few counts"] = int(np.sum(~kept))
        notes.append(
            f"Counts of mean {min_count:g} or more are normalised by median ratios, and logged."
        )
    left_out = {reason: count for reason, count in left_out.items() if count}
    return replace(data, x=x, ids=ids, left_out=left_out, notes=notes)
