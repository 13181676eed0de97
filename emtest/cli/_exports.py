"""The plots and tables that the command writes."""

import gzip
import os
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from emtest._core.extras import require
from emtest._core.types import Floats
from emtest.analysis._discoveries import Discoveries
from emtest.cli._console import printable
from emtest.cli._files import written_whole

_PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "tif", "tiff")
_SPREADSHEETS = (".xlsx", ".xls", ".ods")


def _plot_format(path: str) -> str:
    return os.path.splitext(path)[1].lower().removeprefix(".")


def check_formats(plot: str | None, table: str | None = None) -> None:
    if plot is not None:
        require("matplotlib", "plot", "--plot")
        if _plot_format(plot) not in _PLOT_FORMATS:
            raise ValueError(f"--plot {plot}: end the name with .png, .svg or .pdf")
    if table is not None and table.lower().endswith(_SPREADSHEETS):
        raise ValueError(f"--discoveries {table}: end the name with .csv, .tsv or .parquet")


def save_plot(path: str, title: str, *panels: Callable[..., object]) -> None:
    """Each panel is called with `ax`."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.6 * len(panels), 4), layout="constrained")
    for ax, draw in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        draw(ax=ax)
    figure.suptitle(printable(title if len(title) < 70 else f"...{title[-67:]}"), parse_math=False)
    with written_whole(path) as file:
        figure.savefig(file, format=_plot_format(path), dpi=130)


def save_discoveries(path: str, ids: Any, z: Floats, found: Discoveries) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv, parquet

    name = path.lower().removesuffix(".gz")
    if not name.endswith(".parquet"):
        # A spreadsheet would run such a cell as a formula; the apostrophe marks it as text.
        ids = pc.replace_substring_regex(ids, r"^([=+\-@\t\r])", r"'\1")
    numbers = {"z": z, "local_fdr": found.local_fdr, "qvalue": found.qvalue}
    columns = {key: pa.array(values, mask=np.isnan(values)) for key, values in numbers.items()}
    table = pa.table({"id": ids, **columns, "selected": found.selected})
    zipped = path.lower().endswith(".gz")
    with (
        written_whole(path) as file,
        gzip.GzipFile("", "wb", 6, file) if zipped else nullcontext(file) as out,
    ):
        if name.endswith(".parquet"):
            parquet.write_table(table, out)
            return
        separator = "\t" if name.endswith((".tsv", ".txt", ".tab")) else ","
        out.write(separator.join(table.column_names).encode() + b"\n")
        csv.write_csv(table, out, csv.WriteOptions(include_header=False, delimiter=separator))
