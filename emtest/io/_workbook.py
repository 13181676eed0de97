"""Sheets of .xlsx, .xls and .ods workbooks."""

from typing import Any

from emtest._core.extras import require
from emtest.io._errors import ReadError, listed, shown
from emtest.io._header import Line, find_header, is_blank, is_comment
from emtest.io._source import Source
from emtest.io._table import SAMPLE_ROWS, Block, Format, Table, Wanted, block_of_lines

_ROWS_FOR_CHOICE = 100


def _as_text(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _lines(sheet: Any, most: int | None = None) -> list[Line]:
    if sheet.start is None:
        return []
    top, left = sheet.start
    rows = sheet.to_python(skip_empty_area=False, nrows=most and top + most)
    texts = ([_as_text(cell) for cell in row[left:]] for row in rows)
    return [
        Line(number, cells, is_comment(cells[0]))
        for number, cells in enumerate(texts, start=1)
        if not is_blank(cells)
    ]


def _choose_sheet(book: Any, options: Format) -> str:
    names = book.sheet_names
    if options.sheet is not None:
        wanted = str(options.sheet)
        matches = [name for name in names if name.lower() == str(options.sheet).lower()]
        if isinstance(options.sheet, int) or (not matches and wanted.isdecimal()):
            matches = names[int(wanted) - 1 : int(wanted)] if int(wanted) > 0 else []
        if not matches:
            raise ReadError(f"there is no sheet {shown(wanted)}; the sheets are {listed(names)}")
        return str(matches[0])
    tops = {name: _lines(book.get_sheet_by_name(name), _ROWS_FOR_CHOICE) for name in names}
    filled = [name for name in names if tops[name]]
    if not filled:
        raise ReadError("the workbook is empty; check the step that wrote it")
    tables = [
        name
        for name in filled
        if any(options.is_name(cell.strip()) for line in tops[name][:-9] for cell in line.cells)
    ] or filled
    if len(tables) > 1:
        raise ReadError(f"several sheets could be meant: {listed(tables)}; choose one with --sheet")
    return str(tables[0])


def read_sheet(source: Source, options: Format) -> tuple[str, list[Line]]:
    calamine = require("python_calamine", "cli", "reading workbooks")
    try:
        book = calamine.CalamineWorkbook.from_filelike(source.in_memory())
        name = _choose_sheet(book, options)
        return name, _lines(book.get_sheet_by_name(name))
    except calamine.CalamineError as error:
        raise ReadError(
            f"this is not a whole, unprotected workbook ({str(error).splitlines()[0]}); "
            "save it again, or if it is a zip archive, unpack it"
        ) from None


def open_workbook(source: Source, options: Format) -> Table:
    sheet, lines = read_sheet(source, options)
    header = find_header(lines[:SAMPLE_ROWS], options.is_name, options.header_line)
    body = [line for line in lines if line.number > header.line]

    def parse(_: None, wanted: Wanted) -> Block:
        count = lines[-1].number
        return block_of_lines(body, wanted, count, count - header.line - len(body))

    notes = [f"Read the sheet {shown(sheet)}."]
    if header.titles:
        notes.append(f"Skipped {header.titles} title row(s) at the top.")
    return Table(header.names, header.data, lambda _: iter([None]), parse, float, notes=notes)
