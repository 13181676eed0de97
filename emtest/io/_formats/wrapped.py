"""Tab-separated formats that wrap their table in other lines: GEO matrices, GCT and GWAS-VCF."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest.io._common.errors import ReadError
from emtest.io._common.table import Row

GEO_END = "!series_matrix_table_end"
_GEO_START = "!series_matrix_table_begin"
_GCT = re.compile(r"#1\.([23])\s+(\d+)\s+\d+(?:\s+(\d+)\s+(\d+))?\s*")
_FORMAT = 8  # the place of that column in a VCF; the traits follow it
# The keys that are read, and their columns' names: the effect, its standard error, -log10 p and z;
# and the allele's frequency and count, and the sample size, which version 1.1 calls NS.
_KEYS = {key: key for key in ("ES", "SE", "LP", "EZ", "AF", "AC")} | {"SS": "N", "NS": "N_SAMPLES"}


class Wrapper(NamedTuple):
    name: str
    header_line: int
    annotations: int = 0  # columns before the data
    skipped: int = 0  # lines between the header and the data
    rows: int | None = None  # as the file states

    def check_end(self, has_end_line: bool, rows: int) -> None:
        if self.name == "GEO" and not has_end_line:
            raise ReadError("the series matrix has no end line, so it is truncated; copy it again")
        if self.rows is not None and rows != self.rows:
            raise ReadError(
                f"line 2 states {self.rows:,} rows, but there are {rows:,}; copy the file again, "
                "or correct that line"
            )


def find_wrapper(lines: list[str]) -> Wrapper | None:
    """From the file's first lines."""
    for number, line in enumerate(lines[:-1], start=1):
        if lines[0].startswith("##fileformat=VCF") and line.startswith("#CHROM\t"):
            return Wrapper("VCF", number)
        if line.lstrip('"').startswith(_GEO_START) and lines[number].strip():
            return Wrapper("GEO", number + 1, annotations=1)
    gct = _GCT.fullmatch(" ".join(lines[:2]))
    if gct is None or not "".join(lines[2:3]).strip():
        return None
    version, rows, about_rows, about_samples = map(int, gct.groups("0"))
    if version == 2:  # a name and a description, and nothing about the samples
        return Wrapper("GCT", 3, 2, 0, rows)
    return Wrapper("GCT", 3, 1 + about_rows, about_samples, rows)


def unpack_vcf(names: Row, columns: list[Any]) -> tuple[Row, list[Any]]:
    """The fixed columns, and then one for each key of each trait.

    Rows may differ in their keys, and may drop the last values.
    """
    traits = names[_FORMAT + 1 :]
    if not traits:
        raise ReadError("this VCF has no column of results; GWAS-VCF has one for each trait")
    formats = columns[_FORMAT].dictionary_encode()
    layouts = [layout.split(":") for layout in formats.dictionary.to_pylist()]
    names, packed, columns = names[:_FORMAT], columns[_FORMAT + 1 :], columns[:_FORMAT]
    for trait, column in zip(traits, packed, strict=True):
        fields = pc.split_pattern(column, ":")
        bounds = np.asarray(fields.offsets)
        for key, name in _KEYS.items():
            places = np.array([keys.index(key) if key in keys else -1 for keys in layouts], int)
            place = places[np.asarray(formats.indices)]
            absent = (place < 0) | (place >= np.diff(bounds))
            names.append(name if len(traits) == 1 else f"{name}_{trait}")
            columns.append(fields.values.take(pa.array(bounds[:-1] + place, mask=absent)))
    return names, columns
