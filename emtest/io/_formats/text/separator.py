"""Find the separator of delimited text, and split its first lines."""

import codecs
import math
import re
from collections.abc import Iterator

from emtest.io._common.errors import LineError, ReadError, TooWideError
from emtest.io._common.number_parsing import is_number
from emtest.io._formats.format_options import Format
from emtest.io._formats.header import (
    Header,
    Line,
    check_width,
    find_header,
    is_comment,
    usual_width,
    with_lost_fields,
)
from emtest.io._formats.source import Source
from emtest.io._formats.text.parsing import NO_SEPARATOR, SPACES, split_lines, squeeze
from emtest.io._formats.text.stream import as_utf8, pieces, with_line_feeds

_CANDIDATES = ("\t", ";", ",", "|", SPACES, NO_SEPARATOR)
_SPELLED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": SPACES}
_FEWEST_ROWS = 12
_ROWS_FOR_SEPARATOR = 150
_MOST_HEAD_PIECES = 8
_CELLS_COUNTED = 500  # of each row
_MOST_BYTES_JUDGED = 800_000


def _given_separator(text: str) -> str:
    separator = _SPELLED.get(text.lower(), text)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise ReadError(
            f"`separator=` must be one character, or tab, comma, semicolon or space, not {text!r}"
        )
    return separator


def read_head(stream: Iterator[bytes]) -> bytes:
    head = b""
    for count, piece in enumerate(stream, start=1):
        head += piece
        rows = re.finditer(rb"^[^#!\r\n]", head, re.MULTILINE)
        if count == _MOST_HEAD_PIECES or any(i >= _FEWEST_ROWS for i, _ in enumerate(rows)):
            break
    return with_line_feeds(head.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"))


def first_lines(head: bytes, count: int) -> list[bytes]:
    """The lines up to the `count`-th that is no comment and not empty; fewer if they are long."""
    lines = []
    start = 0
    size = 0
    while count > 0 and start < len(head):
        end = head.find(b"\n", start) + 1 or len(head)
        lines.append(head[start:end])
        if lines[-1].strip() and not lines[-1].startswith(b"#"):
            size += end - start
            count = min(count - 1, 3) if size > _MOST_BYTES_JUDGED else count - 1
        start = end
    return lines


def decoded_lines(parts: list[bytes], separator: str) -> list[str]:
    data = as_utf8(b"".join(parts))[0]
    return (squeeze(data) if separator == SPACES else data).decode().split("\n")


def split_head(lines: list[bytes], separator: str, enough: float = _FEWEST_ROWS) -> list[Line]:
    text = decoded_lines(lines, separator)
    check_width(1 + max(0 if is_comment(line) else line.count(separator) for line in text))
    rows: list[Line] = []
    try:
        rows.extend(split_lines(text, separator))
    except LineError as error:
        # Among the data, the full read reports it, or finds the end of the quote further down.
        if len(rows) < enough:
            raise ReadError(f"line {error.row + 1}: {error.problem}") from None
    return rows


def whole_rows(rows: list[Line], separator: str) -> list[Line] | None:
    """With the empty last fields that they have lost, if any. Spaces leave no field empty."""
    return None if separator == SPACES else with_lost_fields(rows)


def _has_empty_cells(rows: list[Line]) -> bool:
    """Whether the rows are of one width, and a column is filled in some and empty in others."""
    body = [line.cells for line in rows if not line.comment]
    body = body[min(len(body) // 3, 5) :] + [row for row in body[:5] if len(row) == len(body[-1])]
    columns = zip(*body, strict=True) if len(set(map(len, body))) == 1 else ()
    return any(any(column) and not all(column) for column in columns)


def _evidence(header: Header, separator: str, share: float) -> tuple[int, ...]:
    """A separator is likelier if it splits the header and each row alike, and cuts no number."""
    cells = (cell for row in header.data[-20:] for cell in row[:_CELLS_COUNTED])
    # A comma that ends a number is a separator, with a space after it.
    digits = sum(len(cell.strip()) for cell in cells if is_number(cell) and cell[-1] != ",")
    named = header.named > 1 or separator == "\t"
    return digits > 0, named, share == 1, header.named == len(header.names), digits


def _find_separator(head: bytes, options: Format) -> str:
    lines = first_lines(head, _ROWS_FOR_SEPARATOR + (options.header_line or 0))
    text = b"".join(lines)
    ranked = []
    problems = []
    for order, separator in enumerate(_CANDIDATES):
        if separator not in (SPACES, NO_SEPARATOR) and separator.encode() not in text:
            continue
        try:
            rows = split_head(lines, separator)
            has_gaps = separator == "\t" and _has_empty_cells(rows)
            rows = whole_rows(rows, separator) or rows
            width, share = usual_width(rows)
            if (width > 1 and share >= 0.5) or separator == NO_SEPARATOR:
                header = find_header(rows, options.is_name, options.header_line)
                # Runs of white space would close the gaps, and shift the later cells.
                if has_gaps and header.named > 1:
                    return separator
                ranked.append((_evidence(header, separator, share), -order, separator))
        except TooWideError:
            raise
        except ReadError as error:
            problems.append(error)
    if problems and (not ranked or not max(ranked)[0][0]):
        raise problems[0]
    return max(ranked)[2]


def settle_separator(head: bytes, options: Format) -> tuple[bytes, str]:
    """The first lines without any hint for Excel, and the separator."""
    if b"\0" in head:
        raise ReadError("the file holds zero bytes, so it is damaged or needs another `encoding=`")
    if not head.strip():
        raise ReadError("the file is empty; check the step that wrote it")
    separator = options.separator
    hint = re.match(rb'"?sep=([^"\n])"?[^\w\n]*\n', head, re.IGNORECASE)
    if hint:
        head = head[hint.end() - 1 :]
        separator = separator or hint[1].decode("latin-1")
    if separator is None:
        return head, _find_separator(head, options)
    return head, _given_separator(separator)


def read_all_rows(source: Source, options: Format) -> list[Line]:
    """Every row of a small file, with no judgement of its header."""
    stream = pieces(source, options.encoding)
    head, separator = settle_separator(read_head(stream), options)
    return split_head([head, *map(with_line_feeds, stream)], separator, math.inf)
