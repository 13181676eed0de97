"""The first step of reading: a file of any format becomes a table."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from emtest._core.settings import check_choice, check_count
from emtest.analysis._scores.masks import is_image
from emtest.io._common.errors import ReadError
from emtest.io._common.table import Row, Table
from emtest.io._formats import frames, images, text, workbook
from emtest.io._formats.header import is_total
from emtest.io._formats.source import Format, Source, open_source

_TOTAL_COLUMNS = 9  # its label stands in one of the first


@contextmanager
def naming(file: Any) -> Iterator[None]:
    """Put the file's name before the message of a `ReadError` that has none yet."""
    try:
        yield
    except ReadError as error:
        if error._named:
            raise
        name = "the image" if is_image(file) else "the stream"
        name = "the table" if frames.is_frame(file) else name
        name = os.fspath(file) if isinstance(file, str | os.PathLike) else name
        name = "standard input" if name == "-" else name
        named = type(error)(f"{name if name.isprintable() else repr(name)}: {error}")
        named._named = True
        raise named from None


def _without_total(table: Table) -> Table:
    last = [column[-1:].cast("string").to_pylist() for column in table.columns[:_TOTAL_COLUMNS]]
    if not is_total([cell or "" for cells in last for cell in cells]):
        return table
    table.notes.append(f"Skipped 1 total {table.unit} among the data.")
    table.columns = [column[:-1] for column in table.columns]
    return table


def _of_source(source: Source, form: Format) -> Table:
    if source.format == "text":
        return _without_total(text.read_text(source, form))
    if source.format == "workbook":
        return _without_total(workbook.read_workbook(source, form))
    if source.format == "parquet":
        return frames.read_parquet(source, form)
    if source.format == "nifti":
        return images.of_image(images.image_from_source(source), form.mask, form.volume)
    if source.format == "hdf5":
        raise ReadError(
            "HDF5 files, such as .h5ad, are not read. Cells are not replicates, so first sum the "
            "counts of each sample's cells (scanpy.get.aggregate), and save genes by samples as CSV"
        )
    array = frames.load_array(source)
    # Its shape alone does not tell a slice of a volume from a table.
    is_volume = (array.ndim > 2 or form.mask is not None) and not array.dtype.names
    return images.of_volume(array, form.mask) if is_volume else frames.of_array(array)


def read_table(file: Any, form: Format) -> Table:
    if form.decimal is not None:
        check_choice("decimal", form.decimal, (".", ","))
    if form.header_line is not None:
        check_count("header_line", form.header_line, 0)
    if is_image(file) or images.needs_its_path(file):
        image = file if is_image(file) else images.image_from_path(file)
        table = images.of_image(image, form.mask, form.volume)
    elif frames.is_frame(file):
        table = frames.of_frame(file)
    else:
        with open_source(file) as source:
            table = _of_source(source, form)
    if form.mask is not None and not table.cases:
        raise ReadError("`mask=` applies to volumes, and this is a table; drop it, or use `where=`")
    if form.volume is not None and table.voxels is None:
        raise ReadError("`volume=` applies to NIfTI images, and this is none; drop it")
    if not len(table):
        raise ReadError("the table has a header but no rows; check the step that wrote it")
    table.decimal = form.decimal
    return table


def read_rows(file: Any, form: Format) -> list[Row]:
    """Every row of a short text or sheet, as it is written."""
    with naming(file), open_source(file) as source:
        if source.format not in ("text", "workbook"):
            raise ReadError("it must be delimited text or a workbook; export it as CSV")
        if source.format == "text":
            lines = text.read_rows(source, form)
        else:
            _, lines = workbook.read_sheet(source, form)
        rows = [line.cells for line in lines if not line.is_comment]
        if not rows:
            raise ReadError("it has no rows; give it one for each sample")
    return rows[:-1] if len(rows) > 1 and is_total(rows[-1]) else rows
