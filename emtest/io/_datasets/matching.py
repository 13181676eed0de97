"""Match a sample sheet's names to the columns of a matrix."""

import re
from itertools import takewhile, zip_longest

from emtest.io._common.errors import ReadError, listed
from emtest.io._common.table import Columns, Row

_FILE = re.compile(
    r".*([/\\].*|\.(bam|sam|cram|sf|tab|tsv|txt|counts?|cel|nii|img|gz))", re.IGNORECASE
)


def _within_paths(cells: set[str], paths: list[str]) -> dict[str, str]:
    """For each path, the longest cell that it holds between separators, if no other path has it."""
    folders = zip(*(re.findall(r"[^/\\]*[/\\]", path) for path in paths), strict=False)
    shared = sum(len(same[0]) for same in takewhile(lambda level: len(set(level)) == 1, folders))
    found = {}
    for path in paths:
        cuts = [match.start() for match in re.finditer(r"[/\\._-]|$", path[shared:])]
        parts = (path[shared:][start + 1 : stop] for start in [-1, *cuts] for stop in cuts)
        found[path] = max(cells.intersection(parts), key=len, default="")
    names = list(found.values())
    return {path: name for path, name in found.items() if name and names.count(name) == 1}


def names_in_sheet(names: Row, rows: list[Row]) -> Row:
    """The matrix's header, with paths such as 'runs/s1.sorted.bam' as the sheet's 's1'."""
    cells = {cell for row in rows for cell in row}
    paths = [name for name in names if _FILE.fullmatch(name)]
    if len(paths) < 2 or len(cells.intersection(paths)) > 1:
        return names
    columns = map(set, zip_longest(*rows, fillvalue=""))
    # Row numbers may match too, as in 'rep_1', and then the longer names are meant.
    matches = (_within_paths(column, paths) for column in columns)
    best = max(matches, key=lambda m: (len(m), sum(map(len, m.values()))), default={})
    return [best.get(name, name) for name in names]


def refuse_transposed(matrix: Columns, rows: list[Row]) -> None:
    cells = {cell.strip() for row in rows for cell in row}
    if len(matrix.names) > 1 and len(cells.intersection(matrix.names[1:])) < 2:
        down = sorted(cells.intersection(matrix.cells(0)) - {""})
        if len(down) > 1 and 2 * len(down) >= min(len(rows) - 1, len(matrix.rows)):
            raise ReadError(
                f"the matrix is transposed: the samples {listed(down, 3)} are its rows; save "
                "it with a row for each feature and a column for each sample"
            )
