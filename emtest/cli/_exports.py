"""The plots and tables that the command writes."""

import argparse
import importlib.util
import os
import textwrap
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from emtest import MissingExtraError
from emtest._core.text import printable
from emtest.cli._files import written_whole

Panel: TypeAlias = Callable[..., object]

_PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "tif", "tiff")
_MAPS = ("z", "qvalue", "fwer_pvalue", "bh_qvalue", "cluster_pvalue", "tfce_pvalue")
_PANEL_WIDTH = 5.4  # inches
_PANEL_HEIGHT = 3.6
_STRIP_HEIGHT = 2.3
_TITLE_HEIGHT = 0.8
_LETTERS_AN_INCH = 10
_SEPARATORS = {"": ",", "csv": ",", "tsv": "\t", "txt": "\t", "tab": "\t", "parquet": ""}


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower().removeprefix(".")


def _table_suffix(path: str) -> str:
    return _suffix(path.lower().removesuffix(".gz"))


def map_paths(prefix: str) -> dict[str, str]:
    prefix = prefix.removesuffix(".gz").removesuffix(".nii")
    return {name: f"{prefix}_{name}.nii.gz" for name in _MAPS}


def save_images(images: dict[str, Any]) -> None:
    """By their paths. None takes its place before all are whole."""
    with ExitStack() as stack:
        for path, image in images.items():
            image.to_filename(stack.enter_context(written_whole(path)))


class Outputs(NamedTuple):
    """The files of one analysis, by option."""

    plot: str | None = None
    discoveries: str | None = None
    regions: str | None = None
    maps: str | None = None
    factor_table: str | None = None

    @classmethod
    def of(cls, options: argparse.Namespace) -> "Outputs":
        return cls(*(getattr(options, name, None) for name in cls._fields))

    def each(self, rename: Callable[[str | None], list[str | None]]) -> list["Outputs"]:
        """Those of several analyses."""
        return [Outputs(*names) for names in zip(*map(rename, self), strict=True)]

    @property
    def paths(self) -> list[str]:
        maps = map_paths(self.maps).values() if self.maps is not None else ()
        return [*(path for path in self._replace(maps=None) if path is not None), *maps]

    def check_formats(self) -> None:
        if self.plot is not None and not importlib.util.find_spec("matplotlib"):
            raise MissingExtraError("--plot needs the 'plot' extra: pip install matplotlib")
        if self.plot is not None and _suffix(self.plot) not in _PLOT_FORMATS:
            raise ValueError(f"--plot {self.plot}: end the name with .png, .svg or .pdf")
        tables = {
            "--discoveries": self.discoveries,
            "--regions": self.regions,
            "--factor-table": self.factor_table,
        }
        for option, table in tables.items():
            suffix = _table_suffix(table or "")
            if suffix not in _SEPARATORS:
                raise ValueError(
                    f"{option} {table}: .{suffix} is not written; use .csv, .tsv or .parquet"
                )


def save_plot(
    path: str, title: str, headline: str, *rows: list[Panel], strips: Sequence[Panel] = ()
) -> None:
    """Each panel is called with `ax`. A row's panels share the width; a strip is a low row."""
    from matplotlib.figure import Figure

    heights = [_PANEL_HEIGHT] * len(rows) + [_STRIP_HEIGHT] * len(strips)
    all_rows = [*rows, *([strip] for strip in strips)]
    width = _PANEL_WIDTH * max(len(rows[0]), min(len(all_rows), 2))
    figure = Figure(figsize=(width, _TITLE_HEIGHT + sum(heights)), layout="constrained")
    grid = figure.add_gridspec(len(all_rows), 1, height_ratios=heights)
    for number, row in enumerate(all_rows):
        places = grid[number].subgridspec(1, len(row))
        for place, draw in enumerate(row):
            draw(ax=figure.add_subplot(places[0, place]))
    title = printable(textwrap.shorten(title, int(width * _LETTERS_AN_INCH), placeholder=" ..."))
    figure.suptitle(f"{title}\n{headline}".strip(), parse_math=False)
    with written_whole(path) as draft:
        figure.savefig(draft, format=_suffix(path), dpi=300)


def _write_text(table: Any, draft: str, separator: str) -> None:
    """Quoted only where it must be, as PLINK reads no quotes. PyArrow quotes all text, or none."""
    import pyarrow as pa
    from pyarrow import csv
    from xopen import xopen

    style: dict[str, Any] = {"delimiter": separator, "quoting_style": "none"}
    try:
        with xopen(draft, "wb", threads=0) as file:
            file.write(separator.join(table.column_names).encode() + b"\n")
            csv.write_csv(table, file, csv.WriteOptions(include_header=False, **style))
    except pa.ArrowInvalid:
        as_text = table.cast(pa.schema(dict.fromkeys(table.column_names, pa.string())))
        as_text.to_pandas().to_csv(draft, sep=separator, index=False, lineterminator="\n")


def save_table(path: str, columns: dict[str, Any]) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import parquet
    from xopen import xopen

    separator = _SEPARATORS[_table_suffix(path)]
    arrays = {}
    for name, values in columns.items():
        array = pa.array(values, from_pandas=True) if isinstance(values, np.ndarray) else values
        if separator and pa.types.is_string(array.type):
            # A spreadsheet would run such a cell as a formula; the apostrophe marks it as text.
            array = pc.replace_substring_regex(array, r"^([=+\-@\t\r])", r"'\1")
        arrays[name] = array
    with written_whole(path) as draft:
        if separator:
            _write_text(pa.table(arrays), draft, separator)
        else:
            with xopen(draft, "wb", threads=0) as file:
                parquet.write_table(pa.table(arrays), file)
