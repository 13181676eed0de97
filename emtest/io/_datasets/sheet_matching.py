"""Apply the rule of matching to a sample sheet as a file has it, with or without a header."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import zip_longest

from emtest.analysis._design.matching import Column, by_several_columns
from emtest.analysis._design.spellings import MatchError, spelling
from emtest.io._common.errors import ReadError, listed
from emtest.io._common.table import Columns, Row


@contextmanager
def matching_errors() -> Iterator[None]:
    try:
        yield
    except MatchError as error:
        raise ReadError(str(error)) from None


def with_names(names: Row, written: list[Row]) -> list[Row]:
    """The sheet with one more column. Its last rows get those names."""
    header = written[: len(written) - len(names)]
    corner = ["sample name", *[""] * (len(written[-1]) - len(written[0]))]
    body = [[name, *row] for name, row in zip(names, written[len(header) :], strict=True)]
    return [corner + row for row in header] + body


def named_by_several_columns(names: Row, written: list[Row]) -> tuple[list[Row], str] | None:
    """The sheet with a column of those names, and the columns that gave them. It needs a header."""
    header, *body = ([spelling(cell) for cell in row] for row in written)
    cells = list(zip_longest(*body, fillvalue=""))
    titles = [""] * (len(cells) - len(header)) + header
    columns = [Column(title, list(each)) for title, each in zip(titles, cells, strict=False)]
    matching = by_several_columns(names, columns)
    if matching is None:
        return None
    name_of = {row: name for name, row in matching.rows.items()}
    # A row that matches nothing gets its cells for a name, which the refusal then shows.
    keys = zip(*(column.cells for column in matching.columns), strict=True)
    row_names = [name_of.get(row, " ".join(key)) for row, key in enumerate(keys)]
    return with_names(row_names, written), matching.label


def refuse_transposed(matrix: Columns, rows: list[Row]) -> None:
    cells = {cell.strip() for row in rows for cell in row}
    if len(matrix.names) > 1 and len(cells.intersection(matrix.names[1:])) < 2:
        down = sorted(cells.intersection(matrix.cells(0)) - {""})
        if len(down) > 1 and 2 * len(down) >= min(len(rows) - 1, len(matrix.rows)):
            raise ReadError(
                f"the matrix is transposed: the samples {listed(down, 3)} are its rows; save "
                "it with a row for each feature and a column for each sample"
            )
