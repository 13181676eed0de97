"""Open a table of any format."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from emtest._core.settings import check_choice, check_count
from emtest.io._binary import open_array, open_parquet
from emtest.io._delimited import open_text
from emtest.io._errors import ReadError
from emtest.io._source import Input, Source, open_source
from emtest.io._table import Format, Table
from emtest.io._workbook import open_workbook


@contextmanager
def naming(file: Input) -> Iterator[None]:
    """Put the file's name before the message of any `ReadError`."""
    try:
        yield
    except ReadError as error:
        name = os.fspath(file) if isinstance(file, str | os.PathLike) else "the stream"
        name = "standard input" if name == "-" else name
        raise type(error)(f"{name if name.isprintable() else repr(name)}: {error}") from None


def _open(source: Source, options: Format) -> Table:
    if source.format == "workbook":
        return open_workbook(source, options)
    if source.format == "text":
        return open_text(source, options)
    return open_parquet(source) if source.format == "parquet" else open_array(source)


@contextmanager
def open_table(file: Input, options: Format) -> Iterator[Table]:
    if options.decimal is not None:
        check_choice("decimal", options.decimal, (".", ","))
    if options.header_line is not None:
        check_count("header_line", options.header_line, 0)
    with naming(file), open_source(file) as source:
        table = _open(source, options)
        if not table.sample:
            raise ReadError("the table has a header but no rows; check the step that wrote it")
        table.decimal = options.decimal
        yield table
