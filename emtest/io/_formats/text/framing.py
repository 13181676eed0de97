"""Tab-separated formats that wrap their table in other lines: GEO series matrices, GCT and VCF."""

import re
from typing import NamedTuple

from emtest.io._common.errors import ReadError

_GEO_START = re.compile(rb'^"?!series_matrix_table_begin\b.*\n', re.MULTILINE)
_GEO_END = re.compile(rb'^"?!series_matrix_table_end\b(?s:.*)', re.MULTILINE)
_GCT = re.compile(rb"#1\.([23])[ \t]*\n[ \t]*(\d+)\s+(\d+)(?:[ \t]+(\d+)[ \t]+(\d+))?[ \t]*\n")
_VCF_HEADER = re.compile(rb"^#CHROM\t", re.MULTILINE)


class Frame(NamedTuple):
    name: str
    start: int  # the byte at which the header starts
    annotations: int = 0  # columns before the data
    skipped: int = 0  # lines between the header and the data
    rows: int | None = None  # as the file states

    def trimmed(self, piece: bytes) -> bytes:
        is_last = self.name == "GEO" and b"!series_matrix_table_end" in piece
        return _GEO_END.sub(b"", piece) if is_last else piece

    def check_end(self, last_piece: bytes, rows: int) -> None:
        if self.name == "GEO" and not _GEO_END.search(last_piece):
            raise ReadError("the series matrix has no end line, so it is truncated; copy it again")
        if self.rows is not None and rows != self.rows:
            raise ReadError(
                f"line 2 states {self.rows:,} rows, but there are {rows:,}; copy the file again, "
                "or correct that line"
            )


def find_frame(head: bytes) -> Frame | None:
    if head.startswith(b"##fileformat=VCF") and (vcf := _VCF_HEADER.search(head)):
        return Frame("VCF", vcf.start())
    if head.lstrip(b'"').startswith(b"!") and (geo := _GEO_START.search(head)):
        return Frame("GEO", geo.end(), annotations=1)
    gct = _GCT.match(head)
    if gct:
        _, rows, _, about_rows, about_samples = map(int, gct.groups(b"0"))
        if gct[1] == b"2":  # a name and a description, and nothing about the samples
            about_rows = 1
            about_samples = 0
        return Frame("GCT", gct.end(), 1 + about_rows, about_samples, rows)
    return None
