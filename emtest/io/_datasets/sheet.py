"""A sample sheet as a file has it: its header, its rows' samples, and its columns' values."""

import re
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

from emtest._core.text import listed, shown
from emtest.analysis._design.matching import Column, bare, in_order, match_rows, spelling
from emtest.analysis._design.sheet_names import names_a_factor, names_samples
from emtest.io._common.cells import canonical, is_number, is_unlabelled, tidy
from emtest.io._common.errors import ReadError
from emtest.io._common.table import Columns, Row

_ROWS_JUDGED = 100


def _shape(cell: str) -> str:
    return "0" if is_number(cell) else re.sub(r"\d+", "0", cell)


def _header(rows: list[Row], width: int, samples: Row) -> int:
    """The header's place, or -1. Unlike a sample's row, it shares nothing with the others."""
    known = set(map(bare, samples)) - {""}

    def names_a_column(row: Row) -> bool:
        return any(names_samples(cell) and not re.search(r"\d", cell) for cell in row)

    def is_sample(place: int) -> bool:
        row, later = rows[place], rows[place + 1 : place + _ROWS_JUDGED]
        if len(row) != width or names_a_column(row) or not row[0]:
            return False
        shapes = {each for other in later for each in enumerate(map(_shape, other)) if each[1]}
        return bool(known & set(map(bare, row)) or shapes & set(enumerate(map(_shape, row))))

    first = next(filter(is_sample, range(min(len(rows), _ROWS_JUDGED))), 1)
    above = [place for place in range(first) if width - 1 <= len(rows[place]) <= width]
    merits = {place: (names_a_column(rows[place]), sum(map(bool, rows[place]))) for place in above}
    return max(above, key=merits.__getitem__, default=-1)


def _without_thousands(cells: Row, label: str) -> Row:
    """1,200 is a thousand beside 850, and a decimal beside 0,85. Alone, it could be either."""
    hundreds = any(re.fullmatch(r"\d{3}", cell) for cell in cells)
    for mark in ",. '":
        pattern = re.compile(rf"-?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+([.,]\d+)?")
        marked = [cell for cell in cells if mark in cell]
        could_be_decimals = all(map(is_number, marked))
        if not marked or not all(map(pattern.fullmatch, marked)):
            continue
        if mark == "." and could_be_decimals and not hundreds:
            continue
        if could_be_decimals and (mark == "." or not hundreds):
            raise ReadError(
                f"in {label}, {shown(marked[0])} could be a decimal or a thousand; write thousands "
                "without a mark, or decimals with other than three places"
            )
        return [cell.replace(mark, "") for cell in cells]
    return cells


class Sheet(Columns):
    """The rows are in the order of the matrix. Each has one of `samples`, and one of `places`.

    That is its column of the matrix, or None. `name_columns` are those that name the samples.
    """

    def __init__(self, written: list[Row], names: Row, are_images: bool, match: str) -> None:
        """`names` are the matrix's. With `match="order"`, a blank one is no sample."""
        rows = [[spelling(cell) for cell in row] for row in written]
        width = statistics.mode(map(len, reversed(rows)))
        place = _header(rows, width, names if are_images else names[1:])
        header = rows[place] if place >= 0 else []
        self.names = [""] * (width - len(header)) + header
        self.rows = rows[place + 1 :]
        if not self.rows:
            raise ReadError("it has no rows; give it one for each sample")
        for row in self.rows:
            if len(row) != width:
                raise ReadError(
                    f"the row of {shown(row[0])} has {len(row)} field(s), and not {width}"
                )
        columns = [Column(name, self.cells(number)) for number, name in enumerate(self.names)]
        if match == "order":
            named = [place for place, name in enumerate(names) if name]
            found = in_order(len(named), len(self.rows))
            found = found._replace(rows=dict(zip(named, found.rows, strict=True)))
        else:
            found = match_rows(names, columns, are_images)
        self.matched = f"by {found.label}"
        self.name_columns = [columns.index(each) for each in found.columns]
        self.spare = [name for place, name in enumerate(names) if place not in found.rows]
        self.notes: list[str] = []
        place_of = {row: place for place, row in found.rows.items()}
        order = sorted(range(len(self.rows)), key=lambda row: place_of.get(row, len(names)))
        own = found.row_names()
        keeps_names = are_images or len(found.columns) != 1
        self.samples = [
            names[place_of[row]] if keeps_names and row in place_of else own[row] for row in order
        ]
        self.places = [place_of.get(row) for row in order]
        self.rows = [self.rows[row] for row in order]

    def cells(self, column: int) -> Row:
        return [row[column] for row in self.rows]

    def keep(self, flags: Sequence[bool]) -> None:
        self.rows = list(compress(self.rows, flags))
        self.samples = list(compress(self.samples, flags))
        self.places = list(compress(self.places, flags))

    def keep_where(self, where: Mapping[str | int, Sequence[str]]) -> None:
        """Only the rows that have one of those values in each of those columns."""
        for name, values in where.items():
            column = self.find(name, "`where=`")
            wanted = {canonical(spelling(value)) for value in values}
            cells = list(map(canonical, self.cells(column)))
            unknown = sorted(wanted - set(cells))
            if unknown:
                raise ReadError(
                    f"`where=`: no sample has {self.label(column)} = {listed(unknown)}; "
                    f"choose among {listed(sorted(set(cells)))}"
                )
            self.keep([cell in wanted for cell in cells])

    def _merged(self, column: int, apart: Sequence[str]) -> Row:
        """Labels that differ only in case are one, and a missing one is "".

        That is not done if it would join two of `apart`, or leave one label, as with AA and aa.
        """
        cells = ["" if is_unlabelled(cell) else cell for cell in self.cells(column)]
        counts = Counter(filter(None, cells))
        commonest = {label.casefold(): label for label, _ in reversed(counts.most_common())}
        if len(commonest) > 1 and len({label.casefold() for label in apart}) == len(set(apart)):
            return [cell and commonest[cell.casefold()] for cell in cells]
        return cells

    def levels(self, column: int, apart: Sequence[str] = ()) -> Row:
        return sorted(set(self._merged(column, apart)) - {""})

    def labels(self, column: int, apart: Sequence[str] = ()) -> Row:
        """Each sample's, with a note on those that are merged."""
        labels = self._merged(column, apart)
        changed = {a: b for a, b in zip(self.cells(column), labels, strict=True) if b and a != b}
        for cell, label in changed.items():
            self.notes.append(f"In {self.label(column)}, {shown(cell)} is read as {shown(label)}.")
        return labels

    def values(self, column: int, kind: str = "") -> list[Any]:
        """Numbers or labels, and None. `kind` is "number", "factor", or "" to judge."""
        labels = self.labels(column)
        codes = [re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell) for cell in labels]
        are_codes = not any(is_number(cell) and not cell.isdecimal() for cell in codes)
        if kind == "factor" or (are_codes and not kind and names_a_factor(self.names[column])):
            return [code or None for code in codes]
        cells = _without_thousands(labels, self.label(column))
        words = [row for row, cell in enumerate(cells) if cell and not is_number(cell)]
        if not words:
            return [float(tidy(cell).replace(",", ".")) if cell else None for cell in cells]
        # Among many different numbers, a word is a slip, and not one more level.
        numbers = list(filter(is_number, cells))
        if kind or (len(words) <= len(numbers) and len(set(numbers)) > 2):
            other_cure = "" if kind else ", or name it in `factors=`"
            raise ReadError(
                f"{self.label(column)} is {shown(cells[words[0]])} for "
                f"{shown(self.samples[words[0]])}, which is not a number; correct it, or write "
                f"NA{other_cure}"
            )
        return [cell or None for cell in cells]
