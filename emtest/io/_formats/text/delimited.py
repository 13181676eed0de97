"""A table of delimited text."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from emtest.io._common.errors import LineError
from emtest.io._common.sampling import Lowest, hash_rows
from emtest.io._common.table import Block, Row, Table, Wanted, preview_size
from emtest.io._formats.format_options import Format
from emtest.io._formats.header import find_header, is_blank, kind_of, padded
from emtest.io._formats.source import Source
from emtest.io._formats.text.framing import find_frame
from emtest.io._formats.text.parsing import Dialect, parse_piece, split_lines
from emtest.io._formats.text.separator import (
    decoded_lines,
    first_lines,
    read_head,
    settle_separator,
    split_head,
    whole_rows,
)
from emtest.io._formats.text.stream import as_utf8, legacy_note, pieces, with_line_feeds

_FIRST_ROWS = 1000
_WIDE = 300  # columns; with more, PyArrow's cost for each column outweighs that of its cells
_HELD_IN_MEMORY = 1 << 24  # bytes; a longer text is surveyed while it is read
_NO_LINE_END = "The last line has no line end; check that the file is complete."


def _offer_few_lines(lowest: Lowest[bytes], piece: bytes) -> None:
    """Slower than `PlainParser.offer_lines`, but with nothing to compile."""
    lines = with_line_feeds(piece).removesuffix(b"\n").split(b"\n")
    checksums = pa.array(np.fromiter(map(zlib.crc32, lines), np.int64, len(lines)))
    lowest.offer(hash_rows([checksums], len(lines)), lambda places: [lines[i] for i in places])


class TextTable(Table):
    unit = "line"

    def __init__(self, source: Source, options: Format) -> None:
        self._source = source
        self._encoding = options.encoding
        stream = pieces(source, options.encoding)
        head = read_head(stream)
        self.frame = frame = None if options.header_line is not None else find_frame(head)
        whole = len(head)
        start = frame.start if frame else 0
        self._rest = stream
        before = head.count(b"\n", 0, start)
        if frame:
            options = options._replace(separator="\t", header_line=1)
            self.annotations = frame.annotations
        head, separator = settle_separator(head[start:], options)
        first = frame.trimmed(head) if frame else head
        lines = first_lines(first, _FIRST_ROWS + (options.header_line or 0))
        rows = split_head(lines, separator)
        restored = whole_rows(rows, separator)
        header = find_header(restored or rows, options.is_name, options.header_line)
        *top, body = head.split(b"\n", header.line + (frame.skipped if frame else 0))
        guessed = as_utf8(b"\n".join(top))[1]
        super().__init__(header.names, header.data, [legacy_note()] if guessed else [])
        if header.titles:
            self.notes.append(f"Skipped {header.titles} title line(s) at the top.")
        if header.has_units:
            self.notes.append("Skipped a row of units below the header.")
        if restored:
            self.notes.append("Some rows are short; their last fields are taken as empty.")
        self.lines_before = before + len(top)
        self._bytes_before = whole - len(body)
        self._dialect = Dialect(separator, header.names, is_trimmed=bool(restored))
        self._held = [body]
        self._hold_or_defer(whole)

    def _hold_or_defer(self, size: int) -> None:
        """Survey a short text at once. A long one keeps its first rows as the sample, for now."""
        self._lowest = Lowest[bytes](preview_size(len(self.names)))
        for piece in self._rest:
            self._held.append(piece)
            size = size + len(piece)
            if size > _HELD_IN_MEMORY:
                self.large = True
                self.surveyed = False
                self._started = False
                return
        for piece in self._checked(iter(self._held)):
            _offer_few_lines(self._lowest, piece)
        self._adopt_sample()

    def _adopt_sample(self) -> None:
        separator = self._dialect.separator
        width = self._dialect.width
        rows: list[Row] = []
        for text in decoded_lines([b"\n".join(self._lowest.items())], separator):
            with suppress(LineError):  # a part of a quoted field; the full reading judges it
                for found in split_lines([text.removesuffix("\x1a")], separator):
                    line = padded(found, width) if self._dialect.is_trimmed else found
                    fits = len(line.cells) >= width and is_blank(line.cells[width:])
                    if fits and not kind_of(line, self.names):
                        rows.append(line.cells[:width])
        self.rows = rows or self.rows
        self.surveyed = True

    def _checked(self, stream: Iterator[bytes]) -> Iterator[bytes]:
        last = b""
        rows = 0
        frame = self.frame
        for piece in filter(None, stream):
            last = piece
            if frame and frame.rows is not None:
                rows += sum(1 for line in piece.splitlines() if line.strip())
            piece = frame.trimmed(piece) if frame else piece
            if piece:
                yield piece
        if frame:
            frame.check_end(last, rows)
        elif last and not last.endswith((b"\n", b"\r", b"\x1a")) and _NO_LINE_END not in self.notes:
            self.notes.append(_NO_LINE_END)

    def pieces(self, wanted: Wanted) -> Iterator[bytes]:
        if not self.large:
            return self._checked(iter(self._held))
        if self._started:
            self._source = self._source.again()
            self._rest = pieces(self._source, self._encoding)
            self._held = [read_head(self._rest)[self._bytes_before :]]
        self._started = True
        self._lowest = Lowest[bytes](preview_size(len(self.names)))
        held = self._held
        self._held = []
        return self._checked(chain((held.pop(0) for _ in range(len(held))), self._rest))

    @cached_property
    def _plain(self) -> Any:
        from emtest.io._formats.text.plain import PlainParser  # it loads Numba

        return PlainParser(self._dialect)

    def parse(self, piece: bytes, wanted: Wanted) -> Block:
        if not (self.large or (wanted.as_matrix and len(wanted.numbers) >= _WIDE)):
            return parse_piece(self._dialect, piece, wanted)
        plain = self._plain
        piece = with_line_feeds(piece)
        plain.load(piece)
        if not self.surveyed:
            plain.offer_lines(self._lowest)
        return plain.parse(wanted) or parse_piece(self._dialect, piece, wanted)

    def end_of_map(self) -> None:
        if not self.surveyed:
            self._adopt_sample()

    def survey(self) -> None:
        if not self.surveyed:
            for piece in self.pieces(Wanted({})):
                self._plain.load(with_line_feeds(piece))
                self._plain.offer_lines(self._lowest)
            self._adopt_sample()

    def share_read(self) -> float:
        return self._source.share_read()
