"""A sample sheet: a row for each sample, found by the names in the matrix's header."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress

from emtest.analysis._design.matching import Column, refuse_rival_columns
from emtest.analysis._design.spellings import spelling
from emtest.io._common.errors import ReadError, listed, shown, with_nearest
from emtest.io._common.number_parsing import canonical, holds_units, is_number, is_unlabelled
from emtest.io._common.table import Columns, Row


def _is_named(rows: list[Row], column: int) -> bool:
    if len(rows[0]) < len(rows[-1]):  # R leaves out the name of its row numbers
        return column > 0
    return column < len(rows[0]) and bool(rows[0][column])


def _counts_up(rows: list[Row], column: int) -> bool:
    numbers = [int(row[column]) for row in rows if column < len(row) and row[column].isdecimal()]
    return bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _column_of_names(rows: list[Row], known: set[str]) -> int:
    """Where samples are numbered, the sheet's row numbers match them as well as their names do."""
    hits = {i for row in rows for i, cell in enumerate(row) if cell in known}
    if not known:
        raise ReadError(
            f"the matrix has no header with its names, such as {shown(rows[-1][0])}; write the "
            "samples' names alike in both files"
        )
    if not hits:
        raise ReadError(
            f"none of its names, such as {with_nearest(rows[-1][0], known)}, is a column of the "
            "matrix, whose header has "
            f"{listed(sorted(known), 5)}; the matrix needs a row a feature and a column a sample"
        )
    distinct = {i: len({row[i] for row in rows if i < len(row)} & known) for i in hits}
    return max(hits, key=lambda i: (distinct[i], _is_named(rows, i), not _counts_up(rows, i), -i))


def _first_sample(rows: list[Row], column: int, known: set[str], corner: str) -> int:
    width = len(rows[-1])
    hits = [i for i, row in enumerate(rows) if len(row) >= width > column and row[column] in known]
    if not hits:
        raise ReadError(f"the last row has {width} field(s), and others have more; correct it")
    first = hits[0]
    later = {cell for row in rows[hits[0] + 1 :] for cell in row}
    # A header may start as the matrix's does. Unlike a sample, it shares no label or number.
    labels = [cell for i, cell in enumerate(rows[first]) if i != column]
    named = rows[first][column] == corner and not (first and len(rows[first - 1]) >= width - 1)
    if named and hits[1:] and not any(c in later or is_number(c) for c in labels):
        first = hits[1]
    others = {cell for row in rows[first:] for i, cell in enumerate(row) if i != column and cell}
    # A sample that the matrix lacks shares its label with others, and a header does not.
    while first and len(rows[first - 1]) == width and others & set(rows[first - 1]):
        first -= 1
    return first


class Sheet(Columns):
    """`rows` holds every row, in one `spelling`, and `written` the same as the file has them."""

    def __init__(self, written: list[Row], matrix_names: Row) -> None:
        rows = [[spelling(cell) for cell in row] for row in written]
        self.known = {spelling(name) for name in matrix_names if name}
        self.name_column = _column_of_names(rows, self.known)
        first = _first_sample(rows, self.name_column, self.known, spelling(matrix_names[0]))
        width = len(rows[-1])
        above = first - 1
        if above > 0 and holds_units(rows[above], range(len(rows[above]))):
            above -= 1
        names = rows[above] if first and len(rows[above]) >= width - 1 else []
        super().__init__([""] * (width - len(names)) + names[:width], rows[first:])
        self.written = written[first:]
        for row in self.rows:
            if len(row) != width:
                raise ReadError(
                    f"the row of {shown(row[0])} has {len(row)} field(s), and not {width}"
                )
        self.samples = self.cells(self.name_column)
        repeated = [name for name, count in Counter(self.samples).items() if count > 1]
        if repeated:
            raise ReadError(f"it lists {listed(repeated)} more than once; keep one row a sample")

    def refuse_rivals(self, matrix_names: Row) -> None:
        """The names are the matrix's own, before they are spelled as the sheet's are."""
        columns = [Column(name, self.cells(number)) for number, name in enumerate(self.names)]
        refuse_rival_columns(matrix_names, columns)

    def keep(self, where: Mapping[str | int, Sequence[str]]) -> None:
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
            kept = [cell in wanted for cell in cells]
            self.rows = list(compress(self.rows, kept))
            self.written = list(compress(self.written, kept))
            self.samples = list(compress(self.samples, kept))

    def labels(
        self, column: int, apart: tuple[str, ...] = ()
    ) -> tuple[list[str | None], list[str]]:
        """Each sample's label, and notes. Labels that differ only in case are merged.

        That is not done if it would join two of `apart`, or leave one label, as with AA and aa.
        """
        cells = [None if is_unlabelled(cell) else cell for cell in self.cells(column)]
        counts = Counter(filter(None, cells))
        commonest = {label.casefold(): label for label, _ in reversed(counts.most_common())}
        if len(commonest) > 1 and len({label.casefold() for label in apart}) == len(set(apart)):
            cells = [cell and commonest[cell.casefold()] for cell in cells]
        variants: dict[str, set[str]] = {}
        for label, row in zip(cells, self.written, strict=True):
            if label is not None:
                variants.setdefault(label, set()).add(unicodedata.normalize("NFKC", row[column]))
        notes = [
            f"In {self.label(column)}, {listed(sorted(texts))} differ only in case or padding, and "
            f"are all read as {shown(label)}."
            for label, texts in variants.items()
            if len(texts) > 1
        ]
        return cells, notes

    def levels(self, column: int, apart: tuple[str, ...] = ()) -> list[str]:
        return sorted(set(filter(None, self.labels(column, apart)[0])))
