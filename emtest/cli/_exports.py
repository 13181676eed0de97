"""The plots and tables that the command writes."""

import csv
import gzip
import io
import os
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np

from emtest import MissingExtraError
from emtest.cli._console import printable
from emtest.cli._files import written_whole

_PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "tif", "tiff")
_ROWS_AT_ONCE = 1 << 16
_SEPARATORS = {"": ",", "csv": ",", "tsv": "\t", "txt": "\t", "tab": "\t", "parquet": ""}


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower().removeprefix(".")


def _table_suffix(path: str) -> str:
    return _suffix(path.lower().removesuffix(".gz"))


def check_formats(plot: str | None, table: str | None = None) -> None:
    if plot is not None:
        try:
            import matplotlib  # noqa: F401
        except ImportError:
            raise MissingExtraError(
                "--plot needs the 'plot' extra: pip install matplotlib"
            ) from None
        if _suffix(plot) not in _PLOT_FORMATS:
            raise ValueError(f"--plot {plot}: end the name with .png, .svg or .pdf")
    if table is not None and (suffix := _table_suffix(table)) not in _SEPARATORS:
        raise ValueError(
            f"--discoveries {table}: .{suffix} is not written; use .csv, .tsv or .parquet"
        )


def save_plot(path: str, title: str, headline: str, *panels: Callable[..., object]) -> None:
    """Each panel is called with `ax`."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.4 * len(panels), 4.4), layout="constrained")
    for ax, draw in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        draw(ax=ax)
    title = printable(title if len(title) < 60 else f"{title[:57]}...")
    figure.suptitle(f"{title}\n{headline}".strip(), parse_math=False)
    with written_whole(path) as file:
        figure.savefig(file, format=_suffix(path), dpi=300)


def save_table(path: str, columns: dict[str, Any]) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import parquet

    separator, arrays = _SEPARATORS[_table_suffix(path)], {}
    for name, values in columns.items():
        array = pa.array(values, from_pandas=True) if isinstance(values, np.ndarray) else values
        if separator and pa.types.is_string(array.type):
            # A spreadsheet would run such a cell as a formula; the apostrophe marks it as text.
            array = pc.replace_substring_regex(array, r"^([=+\-@\t\r])", r"'\1")
        arrays[name] = array
    table = pa.table(arrays)
    zipped = path.lower().endswith(".gz")
    with (
        written_whole(path) as file,
        gzip.GzipFile("", "wb", 6, file) if zipped else nullcontext(file) as out,
    ):
        if not separator:
            parquet.write_table(table, out)
            return
        out.write(separator.join(table.column_names).encode() + b"\n")
        for batch in table.to_batches(_ROWS_AT_ONCE):
            out.write(_as_text(batch, separator))


def _as_text(batch: Any, separator: str) -> bytes:
    """Quoted only where it must be, as PLINK reads no quotes. PyArrow quotes all text, or none."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    with suppress(pa.ArrowInvalid):
        options = arrow_csv.WriteOptions(
            include_header=False, delimiter=separator, quoting_style="none"
        )
        arrow_csv.write_csv(batch, written := io.BytesIO(), options)
        return written.getvalue()
    columns = (column.cast(pa.string()).to_pylist() for column in batch.columns)
    writer = csv.writer(text := io.StringIO(), delimiter=separator, lineterminator="\n")
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue().encode()
