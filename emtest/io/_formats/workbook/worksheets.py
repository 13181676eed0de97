"""Sheets of .xlsx, .xlsb, .xls and .ods workbooks."""

import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

import pyarrow as pa

from emtest._core.bounds import LARGEST
from emtest._core.extras import require
from emtest._core.text import listed, shown
from emtest.io._common.errors import ReadError
from emtest.io._common.sampling import Lowest, hash_rows
from emtest.io._common.table import Block, Row, Table, Wanted, preview_size
from emtest.io._formats.format_options import Format
from emtest.io._formats.header import (
    Line,
    block_of_lines,
    find_header,
    is_blank,
    is_comment,
    kind_of,
)
from emtest.io._formats.source import Source
from emtest.io._formats.workbook.strays import Workbook, blank_strays

_FIRST_ROWS = 1000
_ROWS_FOR_CHOICE = 100


def _as_text(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _lines(sheet: Any, most: int | None = None) -> tuple[list[Line], list[str]]:
    """The rows that are not blank, and the stray cells that were emptied."""
    if sheet.start is None:
        return [], []
    rows = sheet.to_python(skip_empty_area=True, nrows=most)
    grid = [[_as_text(cell) for cell in row] for row in rows]
    first_row, first_column = (place + 1 for place in sheet.start)
    strays = blank_strays(grid, first_row, first_column)
    lines = (Line(at, cells, is_comment(cells[0])) for at, cells in enumerate(grid, first_row))
    return [line for line in lines if not is_blank(line.cells)], strays


def _candidates(book: Any, options: Format) -> list[str]:
    """The sheet that was asked for, or else the visible ones."""
    names = book.sheet_names
    if options.sheet is not None:
        wanted = str(options.sheet)
        matches = [name for name in names if name.lower() == str(options.sheet).lower()]
        if isinstance(options.sheet, int) or (not matches and wanted.isdecimal()):
            matches = names[int(wanted) - 1 : int(wanted)] if int(wanted) > 0 else []
        if not matches:
            raise ReadError(f"there is no sheet {shown(wanted)}; the sheets are {listed(names)}")
        return matches[:1]
    visible = require("python_calamine", "cli", "reading workbooks").SheetVisibleEnum.Visible
    return [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible]


def _choose_sheet(load_sheet: Callable[[str], Any], names: list[str], options: Format) -> str:
    if options.sheet is not None:
        return names[0]
    tops = {name: _lines(load_sheet(name), _ROWS_FOR_CHOICE)[0] for name in names}
    filled = [name for name in names if tops[name]]
    if not filled:
        raise ReadError("the visible sheets are empty; name a hidden one with `sheet=`")
    cells = {name: (cell for line in tops[name][:-9] for cell in line.cells) for name in filled}
    tables = [n for n in filled if any(options.is_name(c.strip()) for c in cells[n])] or filled
    if len(tables) > 1:
        raise ReadError(
            f"several sheets could be meant: {listed(tables)}; choose one with `sheet=`"
        )
    return str(tables[0])


def read_sheet(source: Source, options: Format) -> tuple[list[Line], list[str]]:
    """The rows of the sheet that is meant, and notes."""
    calamine = require("python_calamine", "cli", "reading workbooks")
    load = calamine.CalamineWorkbook.from_filelike
    damage = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, RuntimeError)
    try:
        file = Workbook(source.in_memory(LARGEST["workbook bytes"]))
        names = _candidates(load(file.cleared([])), options)
        # Choosing parses each sheet whole. Keeping the last spares a lone one a second parse.
        load_sheet = lru_cache(1)(load(file.cleared(names)).get_sheet_by_name)
        name = _choose_sheet(load_sheet, names, options)
        lines, strays = _lines(load_sheet(name))
    except (calamine.CalamineError, *damage) as error:
        raise ReadError(
            f"this is not a whole, unprotected workbook ({str(error).splitlines()[0]}); "
            "save it again, or if it is a zip archive, unpack it"
        ) from None
    notes = [f"Read the sheet {shown(name)}."]
    strays = file.strays.get(name, []) + strays
    if strays:
        notes.append(f"Ignored {len(strays)} stray cell(s) far from the table: {listed(strays)}.")
    return lines, notes


class SheetTable(Table):
    def __init__(self, source: Source, options: Format) -> None:
        lines, notes = read_sheet(source, options)
        header = find_header(lines[:_FIRST_ROWS], options.is_name, options.header_line)
        if header.titles:
            notes.append(f"Skipped {header.titles} title row(s) at the top.")
        self._body = [line for line in lines if line.number > header.line]
        self._count = lines[-1].number
        self._header_line = header.line
        rows = [line.cells for line in self._body if not kind_of(line, header.names)]
        lowest = Lowest[Row](preview_size(len(header.names)))
        hashes = hash_rows([pa.array(map("\t".join, rows), pa.string())], len(rows))
        lowest.offer(hashes, lambda places: [rows[i] for i in places])
        super().__init__(header.names, lowest.items(), notes)

    def pieces(self, wanted: Wanted) -> Iterator[list[Line]]:
        yield self._body

    def parse(self, piece: list[Line], wanted: Wanted) -> Block:
        blanks = self._count - self._header_line - len(piece)
        return block_of_lines(piece, self.names, wanted, self._count, blanks)
