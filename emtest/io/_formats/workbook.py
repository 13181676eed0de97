"""Sheets of .xlsx, .xlsb, .xls and .ods workbooks, as calamine reads them."""

import io
import zipfile
from typing import Any

import numpy as np
import pyarrow as pa

from emtest._core.extras import require
from emtest._core.settings import LARGEST
from emtest._core.text import listed, shown
from emtest.io._common.errors import ReadError
from emtest.io._common.table import Table
from emtest.io._formats.header import Line, find_header, is_blank, other_rows, without
from emtest.io._formats.source import Format, Source, too_large

_FIRST_ROWS = 200
_FEWEST_ROWS = 9  # below a header; a shorter sheet holds notes
_FARTHEST = 20  # empty rows, below which a cell is a stray one
_STRAY = "delete the cells that lie far from the table, or save it as CSV"


def _as_text(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _lines(sheet: Any, most: int | None = None) -> list[Line]:
    """The rows that are not blank."""
    if sheet.start is None:
        return []
    if sheet.height * sheet.width > LARGEST["workbook cells"]:
        raise ReadError(f"a sheet spans {sheet.height:,} by {sheet.width:,} cells; {_STRAY}")
    rows = enumerate(sheet.to_python(nrows=most), start=sheet.start[0] + 1)
    lines = (Line(number, list(map(_as_text, row))) for number, row in rows)
    return [line for line in lines if not is_blank(line.cells)]


def _chosen_sheet(book: Any, wanted: str | int) -> str:
    names = book.sheet_names
    matches = [name for name in names if name.lower() == str(wanted).lower()]
    if isinstance(wanted, int) or (not matches and wanted.isdecimal()):
        matches = names[int(wanted) - 1 : int(wanted)] if int(wanted) > 0 else []
    if not matches:
        raise ReadError(f"there is no sheet {shown(str(wanted))}; the sheets are {listed(names)}")
    return str(matches[0])


def _only_table(sheets: dict[str, Any], form: Format) -> str:
    tops = {name: top for name, sheet in sheets.items() if (top := _lines(sheet, _FIRST_ROWS))}
    if not tops:
        raise ReadError("the visible sheets are empty; name a hidden one with `sheet=`")
    cells = {name: (c for line in tops[name][:-_FEWEST_ROWS] for c in line.cells) for name in tops}
    tables = [name for name in tops if any(form.is_name(c.strip()) for c in cells[name])] or [*tops]
    if len(tables) > 1:
        raise ReadError(
            f"several sheets could be meant: {listed(tables)}; choose one with `sheet=`"
        )
    return tables[0]


def _contents(source: Source) -> io.BytesIO:
    most = LARGEST["workbook bytes"]
    with source.open() as stream:
        file = io.BytesIO(stream.read(source.size if source.is_plain else most + 1))
    size = file.getbuffer().nbytes
    if source.head.startswith(b"PK"):
        size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
    if size > most:
        raise too_large(most)
    file.seek(0)
    return file


def read_sheet(source: Source, form: Format) -> tuple[str, list[Line]]:
    """The name and the rows of the sheet that is meant."""
    calamine = require("python_calamine", "cli", "reading workbooks")
    try:
        book = calamine.CalamineWorkbook.from_filelike(_contents(source))
        visible = calamine.SheetVisibleEnum.Visible
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible]
        names = names if form.sheet is None else [_chosen_sheet(book, form.sheet)]
        sheets = {name: book.get_sheet_by_name(name, load_merged_cells=False) for name in names}
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        cause = str(error).splitlines()[0]
        raise ReadError(
            f"this is not a whole, unprotected workbook of a usual size ({cause}); unpack a zip "
            f"archive, {_STRAY}"
        ) from None
    name = _only_table(sheets, form)
    return name, _lines(sheets[name])


def read_workbook(source: Source, form: Format) -> Table:
    name, lines = read_sheet(source, form)
    header = find_header(lines[:_FIRST_ROWS], form.is_name, form.header_line)
    body = [line for line in lines if line.number > header.line]
    if len(body) > 1 and body[-1].number - body[-2].number > _FARTHEST:
        raise ReadError(f"row {body[-1].number} lies far below the others; {_STRAY}")
    places = range(len(header.names))
    columns = [pa.array([line.cells[place] for line in body], pa.string()) for place in places]
    others = np.concatenate(list(other_rows(columns, header.names).values()))
    rows = np.delete([line.number - 1 for line in body], others).astype(int)
    notes = [f"Read the sheet {shown(name)}.", *header.notes]
    if others.size:
        notes.append(f"Skipped {others.size:,} comment(s) or repeated header(s) among the data.")
    columns = [pa.chunked_array([column]) for column in without(columns, others)]
    skipped = np.setdiff1d(np.arange(lines[-1].number), rows)
    return Table(header.names, columns, notes, skipped=skipped)
