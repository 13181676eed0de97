"""Open a table of any format."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from emtest._core.settings import check_choice, check_count
from emtest.analysis._scores.masks import is_image
from emtest.io._common.errors import ReadError
from emtest.io._common.table import Row, Table
from emtest.io._formats.arrays import load_array, open_array
from emtest.io._formats.binary import is_frame, open_frame, open_parquet
from emtest.io._formats.format_options import Format
from emtest.io._formats.nifti import image_from_path, image_from_source, needs_its_path
from emtest.io._formats.source import Input, Source, open_source
from emtest.io._formats.text.delimited import TextTable
from emtest.io._formats.text.separator import read_all_rows
from emtest.io._formats.text.vcf import VcfTable
from emtest.io._formats.volumes import open_array_volume, open_image
from emtest.io._formats.workbook.worksheets import SheetTable, read_sheet


@contextmanager
def naming(file: Any) -> Iterator[None]:
    """Put the file's name before the message of a `ReadError` that has none yet."""
    try:
        yield
    except ReadError as error:
        if error._named:
            raise
        name = "the table" if is_frame(file) else "the image" if is_image(file) else "the stream"
        name = os.fspath(file) if isinstance(file, str | os.PathLike) else name
        name = "standard input" if name == "-" else name
        named = type(error)(f"{name if name.isprintable() else repr(name)}: {error}")
        named._named = True
        raise named from None


def _open(source: Source, options: Format) -> Table:
    if source.format == "text":
        text = TextTable(source, options)
        return VcfTable(text) if text.frame and text.frame.name == "VCF" else text
    if source.format == "npy":
        array = load_array(source)
        # Its shape alone does not tell a slice of a volume from a table.
        is_volume = array.ndim > 2 or options.mask is not None
        is_volume &= not array.dtype.names
        return open_array_volume(array, options.mask) if is_volume else open_array(array)
    if source.format == "hdf5":
        raise ReadError(
            "HDF5 files, such as .h5ad, are not read. Cells are not replicates, so first sum the "
            "counts of each sample's cells (scanpy.get.aggregate), and save genes by samples as CSV"
        )
    if source.format == "workbook":
        return SheetTable(source, options)
    if source.format == "nifti":
        return open_image(image_from_source(source), options.mask, options.volume)
    return open_parquet(source, options)


@contextmanager
def open_table(file: Any, options: Format) -> Iterator[Table]:
    if options.decimal is not None:
        check_choice("decimal", options.decimal, (".", ","))
    if options.header_line is not None:
        check_count("header_line", options.header_line, 0)
    with naming(file), ExitStack() as stack:
        if is_image(file) or needs_its_path(file):
            image = file if is_image(file) else image_from_path(file)
            table = open_image(image, options.mask, options.volume)
        elif is_frame(file):
            table = open_frame(file)
        else:
            table = _open(stack.enter_context(open_source(file)), options)
        if options.mask is not None and not table.cases:
            raise ReadError(
                "`mask=` applies to volumes, and this is a table; drop it, or use `where=`"
            )
        if options.volume is not None and table.voxels is None:
            raise ReadError("`volume=` applies to NIfTI images, and this is none; drop it")
        if not table.rows:
            raise ReadError("the table has a header but no rows; check the step that wrote it")
        table.decimal = options.decimal
        yield table


def read_rows(file: Input, options: Format) -> list[Row]:
    """Every row of a short text or sheet, as it is written."""
    with naming(file), open_source(file) as source:
        if source.format not in ("text", "workbook"):
            raise ReadError("it must be delimited text or a workbook; export it as CSV")
        text = source.format == "text"
        lines = read_all_rows(source, options) if text else read_sheet(source, options)[0]
    return [line.cells for line in lines if not line.comment]
