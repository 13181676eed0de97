"""Measure a workbook's sheets before they are loaded.

The library fills the whole rectangle that a sheet's cells span, however few of them hold a value.
"""

import io
import posixpath
import struct
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from xml.etree import ElementTree

from emtest._core.extras import require
from emtest._core.text import shown
from emtest.io._common.errors import ReadError

_SPARSE_CELLS = 2_000_000  # a mostly empty grid of this size takes 64 MB
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
# Record types of [MS-XLSB]: BrtRowHdr, BrtCellRk to BrtFmlaError, and BrtBundleSh.
_XLSB_ROW = 0
_XLSB_FILLED_CELLS = range(2, 12)
_XLSB_SHEET = 156
_XLSB_SHEET_TEXTS = 8  # a sheet's link and name follow its state and number


def cell_name(row: int, column: int) -> str:
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def check_dimensions(sheet: str, rows: int, columns: int, filled: int, farthest: str) -> None:
    if rows * columns > _SPARSE_CELLS + 10 * filled:
        raise ReadError(
            f"the sheet {shown(sheet)} reaches out to the cell {farthest}, far from its table; "
            "delete the cells out there, or save the table as CSV"
        )


def linked_parts(archive: zipfile.ZipFile, workbook: str) -> dict[str | None, str]:
    """The file within an .xlsx or .xlsb for each link of its workbook part."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    return {at.get("Id"): posixpath.join("xl", at.get("Target", "")).lstrip("/") for at in links}


def _check_cells(sheet: str, cells: Iterable[tuple[int, int]]) -> None:
    """`cells` gives the row and the column of each filled cell, from 1."""
    last_row = last_column = filled = 0
    farthest = (0, 0)
    for row, column in cells:
        last_row = max(last_row, row)
        last_column = max(last_column, column)
        filled = filled + 1
        if row * column > farthest[0] * farthest[1]:
            farthest = (row, column)
    check_dimensions(sheet, last_row, last_column, filled, cell_name(*farthest))


def _ods_cells(events: Iterator[tuple[str, ElementTree.Element]]) -> Iterator[tuple[int, int]]:
    """Takes the parser's events up to the end of the sheet that has just started."""
    row = 0
    for element in (element for event, element in events if event == "end"):
        if element.tag == f"{_ODS}table":
            return
        if element.tag == f"{_ODS}table-row":
            row = row + int(element.get(f"{_ODS}number-rows-repeated", 1))
            column = 0
            for cell in element:
                column += int(cell.get(f"{_ODS}number-columns-repeated", 1))
                if len(cell):
                    yield row, column
            element.clear()


def check_ods(archive: zipfile.ZipFile) -> None:
    events = ElementTree.iterparse(archive.open("content.xml"), ("start", "end"))
    for event, element in events:
        if event == "start" and element.tag == f"{_ODS}table":
            _check_cells(element.get(f"{_ODS}name", ""), _ods_cells(events))


def check_xls(content: bytes) -> None:
    xlrd = require("xlrd", "cli", "reading .xls workbooks")
    damage = (xlrd.XLRDError, xlrd.compdoc.CompDocError, struct.error)
    try:  # Ragged rows hold no cell past their last.
        book = xlrd.open_workbook(file_contents=content, ragged_rows=True, logfile=io.StringIO())
    except (*damage, AssertionError, LookupError, ValueError):
        return  # the reading itself says what is wrong
    for sheet in book.sheets():
        ends = [(row + 1, sheet.row_len(row)) for row in range(sheet.nrows)]
        if ends:
            farthest = cell_name(*max(ends, key=lambda at: at[0] * at[1]))
            check_dimensions(
                sheet.name, sheet.nrows, sheet.ncols, sum(n for _, n in ends), farthest
            )


def _short_number(data: bytes, at: int) -> tuple[int, int]:
    """A number of seven bits a byte, and where it ends. The eighth bit says that more follow."""
    number = 0
    for shift in (0, 7, 14, 21):
        byte = data[at]
        at = at + 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number, at


def _xlsb_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    with suppress(IndexError):  # the end; the reading itself tells if the part is cut
        while True:
            kind, at = _short_number(data, at)
            size, at = _short_number(data, at)
            yield kind, data[at : at + size]
            at += size


def _xlsb_text(record: io.BytesIO) -> str:
    return record.read(2 * int.from_bytes(record.read(4), "little")).decode("utf-16-le", "replace")


def _xlsb_cells(data: bytes) -> Iterator[tuple[int, int]]:
    row = 0
    for kind, record in _xlsb_records(data):
        place = int.from_bytes(record[:4], "little") + 1
        if kind == _XLSB_ROW:
            row = place
        elif kind in _XLSB_FILLED_CELLS:
            yield row, place


def check_xlsb(archive: zipfile.ZipFile) -> None:
    parts = linked_parts(archive, "workbook.bin")
    for kind, record in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind == _XLSB_SHEET:
            texts = io.BytesIO(record[_XLSB_SHEET_TEXTS:])
            link = _xlsb_text(texts)
            name = _xlsb_text(texts)
            if parts.get(link, "").startswith("xl/worksheets/"):
                _check_cells(name, _xlsb_cells(archive.read(parts[link])))
