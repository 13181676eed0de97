"""Cut text of any encoding and line end into pieces of whole lines."""

import codecs
import io
from collections.abc import Iterator
from typing import Any

from emtest.io._common.errors import ReadError
from emtest.io._formats.source import Source

LONGEST_LINE = 1 << 24
_PIECE = 1 << 21
_MOST_LINES_IN_QUOTES = 1000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])


def legacy_note() -> str:
    return "The text is not UTF-8, so it is read as Windows-1252; `encoding=` changes that."


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each digit.
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > 0.35 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decoded(source: Source, encoding: str | None) -> tuple[Any, str | None]:
    """A stream whose lines end in a line feed, and the encoding in which to pass them on."""
    encoding = encoding or _wide_encoding(source.head)
    if encoding is None:
        head = source.head
        if b"\0" in head or len(head.translate(None, _CONTROLS)) < 0.98 * len(head):
            raise ReadError(
                "this is a binary file, and not a table of text, Parquet, .npy, NIfTI or .xlsx; "
                "export it as one of those, or pass `encoding=` if it is text"
            )
        if b"\r" not in head or b"\n" in head:
            return source.stream, None
        return io.TextIOWrapper(source.stream, "latin-1"), "latin-1"  # leaves other bytes alone
    try:
        return io.TextIOWrapper(source.stream, encoding), "utf-8"
    except LookupError:
        raise ReadError(f"{encoding!r} is no known encoding; try utf-8 or cp1252") from None


def pieces(source: Source, encoding: str | None) -> Iterator[bytes]:
    stream, passed_as = _decoded(source, encoding)

    def as_bytes(text: Any) -> bytes:
        return text.encode(passed_as) if passed_as else text

    def line() -> bytes:
        text = stream.readline(LONGEST_LINE)
        if len(text) >= LONGEST_LINE:
            raise ReadError(
                f"a line is longer than the limit of {LONGEST_LINE >> 20} MiB; "
                "write one row for each case"
            )
        return as_bytes(text)

    try:
        while start := as_bytes(stream.read(_PIECE)):
            parts = [start, line()]
            # Do not cut within a quoted field.
            quotes = sum(part.count(b'"') for part in parts if b'"' in part)
            while quotes % 2 and parts[-1] and len(parts) < _MOST_LINES_IN_QUOTES:
                parts.append(line())
                quotes += parts[-1].count(b'"')
            yield b"".join(parts)
        source.check_end()
    except UnicodeError:
        raise ReadError(
            f"the file is truncated, or is not in {stream.encoding}; pass the right `encoding=`"
        ) from None


def as_utf8(data: bytes) -> tuple[bytes, bool]:
    """The text in UTF-8, and whether its encoding was a guess."""
    if data.isascii():
        return data, False
    try:
        data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace").encode(), True
    return data, False


def with_line_feeds(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
