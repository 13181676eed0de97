"""Find cells that lie far from a workbook's table, before they cost memory or join it.

An .xlsx is cleared of them before it is loaded. Other kinds are measured first, and cleared after.
"""

import io
import re
import zipfile
from xml.etree import ElementTree

import numpy as np

from emtest._core.bounds import LARGEST
from emtest._core.types import Array
from emtest.io._common.table import Row
from emtest.io._formats.source import XLS_START, too_large
from emtest.io._formats.workbook import dimensions

_FILLED_CELL = re.compile(
    rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>(?!</)(?s:.*?)</(?:\w+:)?c>'
)
_FAR = 20  # empty rows or columns between a stray cell and the table
_MOST_STRAYS = 3  # in one place; more could be a second table


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))


def _isolated(places: Array) -> Array:
    """Along one axis: the cells of small clusters, if there is a large one."""
    lines, line_of, counts = np.unique(places, return_inverse=True, return_counts=True)
    cluster = np.cumsum(np.diff(lines, prepend=lines[:1]) > _FAR)
    small = np.bincount(cluster, counts) <= _MOST_STRAYS
    return (small[cluster] & (counts == 1) & ~small.all())[line_of]


def _find_strays(rows: Array, columns: Array) -> tuple[Array, list[str]]:
    """Which of the filled cells are strays, and their names."""
    stray = _isolated(rows) | _isolated(columns)
    stray &= not stray.all()
    return stray, [dimensions.cell_name(rows[i], columns[i]) for i in np.flatnonzero(stray)]


def blank_strays(grid: list[Row], first_row: int, first_column: int) -> list[str]:
    """Empty the stray cells of a sheet that has been loaded, and name them."""
    rows, columns = np.nonzero([list(map(bool, row)) for row in grid] or [[]])
    stray, names = _find_strays(rows + first_row, columns + first_column)
    for row, column in zip(rows[stray], columns[stray], strict=True):
        grid[row][column] = ""
    return names


def _without_strays(sheet: str, xml: bytes) -> tuple[bytes, list[str]]:
    cells = [cell.groups() for cell in _FILLED_CELL.finditer(xml)]
    if not cells:
        return xml, []
    numbers = {letters: _column_number(letters) for letters in {letters for letters, _ in cells}}
    rows = np.array([int(row) for _, row in cells])
    columns = np.array([numbers[letters] for letters, _ in cells])
    stray, names = _find_strays(rows, columns)
    rows = rows[~stray]
    columns = columns[~stray]
    far = np.argmax(rows * columns)
    farthest = dimensions.cell_name(rows[far], columns[far])
    dimensions.check_dimensions(sheet, np.ptp(rows) + 1, np.ptp(columns) + 1, rows.size, farthest)
    if names:
        dropped = iter(stray.tolist())
        xml = _FILLED_CELL.sub(lambda cell: b"" if next(dropped) else cell[0], xml)
    return xml, names


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The file within an .xlsx for each sheet's name."""
    targets = dimensions.linked_parts(archive, "workbook.xml")
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = ((s, link) for s in sheets for key, link in s.items() if key.endswith("}id"))
    return {sheet.get("name", ""): targets[link] for sheet, link in links}


class Workbook:
    """A workbook's bytes, from which sheets are cleared of stray cells as they are needed."""

    def __init__(self, file: io.BytesIO) -> None:
        self._file = file
        self._parts = {}
        self.strays: dict[str, list[str]] = {}
        if file.getvalue().startswith(XLS_START):
            dimensions.check_xls(file.getvalue())
        if not zipfile.is_zipfile(file):
            return
        archive = zipfile.ZipFile(file)
        most = LARGEST["workbook bytes"]
        if sum(item.file_size for item in archive.infolist()) > most:
            raise too_large(most)
        if "xl/workbook.xml" in archive.namelist():
            self._parts = _sheet_parts(archive)
        elif "xl/workbook.bin" in archive.namelist():
            dimensions.check_xlsb(archive)
        elif "content.xml" in archive.namelist():
            dimensions.check_ods(archive)

    def cleared(self, sheets: list[str]) -> io.BytesIO:
        changed = {}
        for sheet in filter(self._parts.__contains__, sheets):
            xml = zipfile.ZipFile(self._file).read(self._parts[sheet])
            xml, self.strays[sheet] = _without_strays(sheet, xml)
            if self.strays[sheet]:
                changed[self._parts[sheet]] = xml
        if not changed:
            return io.BytesIO(self._file.getvalue())
        archive = zipfile.ZipFile(self._file)
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as target:
            for name in archive.namelist():
                target.writestr(name, changed.get(name) or archive.read(name))
        return io.BytesIO(copy.getvalue())
