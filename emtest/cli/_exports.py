"""The plots and tables that the command writes."""

import gzip
import os
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from emtest._core.extras import require
from emtest._core.types import Floats
from emtest.analysis._zscores.lists.discoveries import Discoveries
from emtest.cli._console import printable
from emtest.cli._files import written_whole

_PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "tif", "tiff")
_SEPARATORS = {"": ",", "csv": ",", "tsv": "\t", "txt": "\t", "tab": "\t", "parquet": ""}


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower().removeprefix(".")


def _table_suffix(path: str) -> str:
    return _suffix(path.lower().removesuffix(".gz"))


def check_formats(plot: str | None, table: str | None = None) -> None:
    if plot is not None:
        require("matplotlib", "plot", "--plot")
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


def save_discoveries(
    path: str, ids: Any, z: Floats, found: Discoveries, more: dict[str, Floats]
) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv, parquet

    separator = _SEPARATORS[_table_suffix(path)]
    if separator:
        # A spreadsheet would run such a cell as a formula; the apostrophe marks it as text.
        ids = pc.replace_substring_regex(ids, r"^([=+\-@\t\r])", r"'\1")
    columns = {"z": z, "local_fdr": found.local_fdr, "qvalue": found.qvalue}
    columns |= {"selected": found.selected, **more}
    table = pa.table({"id": ids} | {k: pa.array(v, mask=np.isnan(v)) for k, v in columns.items()})
    zipped = path.lower().endswith(".gz")
    with (
        written_whole(path) as file,
        gzip.GzipFile("", "wb", 6, file) if zipped else nullcontext(file) as out,
    ):
        if not separator:
            parquet.write_table(table, out)
            return
        out.write(separator.join(table.column_names).encode() + b"\n")
        csv.write_csv(table, out, csv.WriteOptions(include_header=False, delimiter=separator))
