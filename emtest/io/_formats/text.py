"""Delimited text. Its first lines give its layout, and PyArrow reads the rest."""

import csv
import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from emtest._core.parallel import count_workers, map_in_order
from emtest._core.progress import Progress
from emtest._core.settings import LARGEST
from emtest.io._common.cells import compact
from emtest.io._common.errors import ReadError
from emtest.io._common.table import Row, Table, joined, lines_of
from emtest.io._formats import wrapped
from emtest.io._formats.header import (
    Header,
    Line,
    check_width,
    find_header,
    is_blank,
    is_comment,
    other_rows,
    usual_width,
    without,
)
from emtest.io._formats.source import Format, Source

_SPACES = " "  # stands for any run of spaces and tabs
_NONE = "\x1f"
_CANDIDATES = ("\t", ";", _NONE, ",", "|", _SPACES)
_SPELLED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": _SPACES}
_OPEN_QUOTE = 'a quote (") is not closed; close or remove it'
_TOO_LONG = f"a line is longer than the limit of {LARGEST['line bytes'] >> 20} MiB"
_FIRST_ROWS = 200
_FEWEST_ROWS = 4
_FIRST_LETTERS = 500_000
_PIECE = 1 << 22
_PIECE_A_COLUMN = 8000  # bytes
_MOST_THREADS = 8  # each holds a few blocks in memory


def _no_text(encoding: str | None) -> ReadError:
    return ReadError(
        f"the file is binary, or is not text in {encoding or 'UTF-8'}; save it as UTF-8, or name "
        "its encoding with `encoding=`, such as cp1252, utf-16 or shift_jis"
    )


@contextmanager
def _lines(source: Source, encoding: str | None) -> Iterator[Iterator[str]]:
    most = LARGEST["line bytes"]

    def checked(line: str) -> str:
        if len(line) > most:
            raise ReadError(_TOO_LONG)
        return line.removeprefix("\ufeff").rstrip("\n\x1a")

    try:
        with io.TextIOWrapper(source.open(), encoding or "utf-8") as text:
            yield map(checked, iter(lambda: text.readline(most + 1), ""))
    except UnicodeError:
        raise _no_text(encoding) from None
    except LookupError:
        raise ReadError(f"`encoding=`: {encoding!r} is no known encoding of text") from None


def _first_lines(lines: Iterator[str], skipped: int) -> list[str]:
    """Any comments, and then enough rows to judge by."""
    first: list[str] = []
    n_rows = n_letters = 0
    for line in lines:
        first.append(line)
        if len(first) > skipped and line.strip() and line.lstrip('"')[:1] not in "#!":
            n_rows += 1
            n_letters += len(line)
        if n_rows >= _FIRST_ROWS or (n_rows >= _FEWEST_ROWS and n_letters > _FIRST_LETTERS):
            break
    return first


def _split(lines: list[str], separator: str) -> list[Line]:
    """The lines that are not blank."""
    rows = []
    for number, line in enumerate(lines, start=1):
        if separator == _SPACES:
            line = line.replace("\t", " ").strip()
        if '"' in line:
            with suppress(csv.Error):
                rows.append(
                    Line(
                        number, next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                    )
                )
        else:
            rows.append(Line(number, line.split(None if separator == _SPACES else separator)))
    return [row for row in rows if not is_blank(row.cells)]


def _separator(lines: list[str], form: Format, needs_numbers: bool) -> str:
    """The first that splits the header and the rows alike. Excel's hint names it."""
    hint = re.match(r'"?sep=([^"])"?\W*$', lines[0] if lines else "", re.IGNORECASE)
    if hint:
        lines[0] = ""
    if "\0" in "".join(lines[:1]) or sum("\0" in line for line in lines) > len(lines) / 2:
        raise _no_text(form.encoding)
    if not any(map(str.strip, lines)):
        raise ReadError("the file is empty; check the step that wrote it")
    if given := form.separator or (hint and hint[1]):
        separator = _SPELLED.get(given.lower(), given)
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
            raise ReadError(
                "`separator=` must be one character, or tab, comma, semicolon or space, not "
                f"{given!r}"
            )
        return separator
    merits, problems = {}, []
    for separator in _CANDIDATES:
        if separator != _NONE and not any(separator in line for line in lines):
            continue
        rows = _split(lines, separator)
        width, share = usual_width(rows)
        check_width(width)
        try:
            if separator == _NONE or (width > 1 and (share >= 0.5 or separator != _SPACES)):
                header = find_header(rows, form.is_name, form.header_line)
                has_numbers = header.has_numbers and needs_numbers
                merits[separator] = has_numbers, header.named > 1, width > 1 and not has_numbers
        except ReadError as error:
            problems.append(error)
    if problems and not (merits and max(merits.values())[0]):
        raise problems[0]
    return max(merits, key=merits.__getitem__)


def read_rows(source: Source, form: Format) -> list[Line]:
    """Every row of a short file, with no judgement of its header."""
    with _lines(source, form.encoding) as stream:
        lines = list(stream)
    first = lines[:_FIRST_ROWS]
    separator = _separator(first, form, needs_numbers=False)
    if separator == _SPACES:
        return _split(first + lines[_FIRST_ROWS:], separator)
    texts = (f"{line}\n" for line in first + lines[_FIRST_ROWS:])
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    try:
        return [Line(reader.line_num, cells) for cells in reader if not is_blank(cells)]
    except csv.Error as error:
        raise ReadError(f"line {reader.line_num}: {error}; check its quotes") from None


class _Layout(NamedTuple):
    separator: str
    header: Header
    wrapper: wrapped.Wrapper | None
    has_quotes: bool
    has_runs: bool  # of spaces, which PyArrow's parser would take for empty fields
    piece_size: int


def _piece_size(lines: list[str], header: Header) -> int:
    """The first lines must fit, and the work for each column of a piece must not weigh."""
    return min(max(_PIECE, 4 * sum(map(len, lines)), _PIECE_A_COLUMN * len(header.names)), 1 << 28)


def _layout(source: Source, form: Format) -> _Layout:
    with _lines(source, form.encoding) as stream:
        lines = _first_lines(stream, form.header_line or 0)
    wrapper = None if form.header_line is not None else wrapped.find_wrapper(lines)
    if wrapper is None:
        separator = _separator(lines, form, needs_numbers=True)
        header = find_header(_split(lines, separator), form.is_name, form.header_line)
    else:
        separator = "\t"
        (row,) = _split([lines[wrapper.header_line - 1].removeprefix("#")], separator)
        names = [name.strip() for name in row.cells]
        header = Header(names, wrapper.header_line + wrapper.skipped, len(names), True, [])
    check_width(len(header.names))
    body = [line for line in lines[header.line :] if not is_comment(line)]
    if not any(map(str.strip, body)):
        raise ReadError("the table has a header but no rows; check the step that wrote it")
    has_runs = separator == _SPACES and (
        form.separator is not None or any(re.search(r"^ |  |\t| $", line) for line in body)
    )
    has_quotes = any('"' in line for line in body)
    return _Layout(separator, header, wrapper, has_quotes, has_runs, _piece_size(lines, header))


class _Misfit(Exception):
    """A line of a piece, from 0, and why it cannot be read."""


class _Part(NamedTuple):
    """What a piece of the text holds. `skipped` has its lines that are no data, by their kind."""

    names: Row
    columns: list[Any]
    n_lines: int
    skipped: dict[str, Any]


def _pieces(stream: Any, layout: _Layout) -> Iterator[Any]:
    """Whole lines, so that threads can parse them."""
    rest = b""
    while data := stream.read(layout.piece_size):
        data = rest + data
        end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
        if layout.has_quotes and data.count(b'"', 0, end) % 2:  # it may end within a field
            end = data.rfind(b"\n", 0, data.rfind(b'"', 0, end)) + 1 or end
        if len(data) - end > LARGEST["line bytes"]:
            raise ReadError(_TOO_LONG)
        if end:
            yield memoryview(data)[:end]
        rest = data[end:]
    if rest:
        yield rest


def _wrong_width(found: int, width: int, line: str) -> str:
    if line.count('"') % 2 or "\n" in line:
        return _OPEN_QUOTE
    return (
        f"there are {found} field(s), but other rows have {width}; correct the line, or pass "
        "`separator=`. If it is the last, the file may be truncated"
    )


def _kind_of_odd_line(row: Any, layout: _Layout) -> str:
    """Of one that has another width than the rest."""
    text = row.text.strip(f' \t\x1a"{layout.separator}')
    if not text or is_comment(text):
        return "comment" if text else "empty"
    if layout.wrapper and text.startswith(wrapped.GEO_END):
        return wrapped.GEO_END
    if [*filter(None, layout.header.names)] == re.split(f'["{layout.separator}]+', text):
        return "repeated header"
    raise _Misfit(row.number - 1, _wrong_width(row.actual_columns, row.expected_columns, row.text))


def _parse(piece: bytes, n_skipped: int, layout: _Layout) -> tuple[list[Any], list[Any]]:
    """Columns of text, and the lines of another width."""
    odd_lines = []

    def set_aside(row: Any) -> str:
        odd_lines.append(row)
        return "skip"

    places = list(map(str, range(1 if layout.has_runs else len(layout.header.names))))
    table = arrow_csv.read_csv(
        pa.BufferReader(piece),
        arrow_csv.ReadOptions(
            use_threads=False, block_size=len(piece) + 1, skip_rows=n_skipped, column_names=places
        ),
        arrow_csv.ParseOptions(
            delimiter=_NONE if layout.has_runs else layout.separator,
            quote_char=False if layout.has_runs else '"',
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string())),
    )
    return [
        c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns
    ], odd_lines


def _split_at_runs(lines: Any, width: int, odd: list[int]) -> list[Any]:
    lines = pc.ascii_trim_whitespace(lines)
    is_other = pc.or_(pc.equal(lines, ""), pc.starts_with(lines, "#"))
    fields = pc.ascii_split_whitespace(pc.if_else(is_other, "#" + " #" * (width - 1), lines))
    counts = np.diff(fields.offsets)
    for row in np.flatnonzero(counts != width)[:1]:
        raise _Misfit(lines_of(row, odd), _wrong_width(counts[row], width, lines[row].as_py()))
    cells = fields.values
    columns = [cells.take(np.arange(place, len(cells), width)) for place in range(width)]
    blank = pc.equal(lines, "")
    return [pc.if_else(blank, "", pc.ascii_trim(column, '"')) for column in columns]


def _refuse_stray_quotes(columns: list[Any], separator: str, odd: list[int]) -> None:
    """One swallows the rows below it, and a true line break in a field does not look so."""
    for column in columns:
        data = bytes(column.buffers()[2] or b"")
        if b"\n" in data or b"\r" in data:
            is_broken = np.asarray(pc.match_substring_regex(column, "[\r\n]"))
            n_fields = np.asarray(pc.count_substring(column, separator)) + 1
            for row in np.flatnonzero(is_broken & (n_fields >= len(columns)))[:1]:
                raise _Misfit(lines_of(row, odd), _OPEN_QUOTE)


def _part(numbered: tuple[int, bytes], layout: _Layout, form: Format) -> _Part:
    number, piece = numbered
    names, n_above = layout.header.names, 0 if number else layout.header.line
    columns, odd_lines = _parse(piece, n_above, layout)
    skipped: dict[str, Any] = defaultdict(list, {"": range(n_above)})
    for row in odd_lines:
        skipped[_kind_of_odd_line(row, layout)].append(row.number - 1)
    odd = [*range(n_above), *(row.number - 1 for row in odd_lines)]
    n_lines = len(odd) + len(columns[0])
    if layout.has_runs:
        columns = _split_at_runs(columns[0], len(names), odd)
    _refuse_stray_quotes(columns, layout.separator, odd)
    others = other_rows(columns, names)
    for kind, rows in others.items():
        skipped[kind].extend(lines_of(rows, odd))
    columns = without(columns, np.concatenate(list(others.values())))
    if layout.wrapper and layout.wrapper.name == "VCF":
        names, columns = wrapped.unpack_vcf(names, columns)
    return _Part(names, list(map(compact, columns, map(form.type_of, names))), n_lines, skipped)


def _parts(source: Source, layout: _Layout, form: Format) -> list[_Part]:
    parts: list[_Part] = []
    threads = min(count_workers(None), _MOST_THREADS)
    with source.open() as file, Progress("reading", source.size, form.progress) as bar:
        stream = file
        if form.encoding is not None:
            stream = pa.transcoding_input_stream(pa.PythonFile(file, "r"), form.encoding, "utf-8")
        pieces = enumerate(_pieces(stream, layout))
        parse = partial(_part, layout=layout, form=form)
        try:
            for part in map_in_order(parse, pieces, threads, window=threads + 1):
                parts.append(part)
                bar.update(source.position())
        except _Misfit as misfit:
            line, problem = misfit.args
            line += sum(part.n_lines for part in parts)
            raise ReadError(f"line {line + 1}: {problem}") from None
        except (UnicodeError, pa.ArrowInvalid) as error:
            if isinstance(error, UnicodeError) or "UTF8" in str(error):
                raise _no_text(form.encoding) from None
            raise ReadError(f"it cannot be read ({str(error).splitlines()[0]})") from None
    return parts


def read_text(source: Source, form: Format) -> Table:
    layout = _layout(source, form)
    parts = _parts(source, layout, form)
    names = parts[0].names
    kinds, skipped, n_lines = Counter[str](), [np.empty(0, int)], 0
    for part in parts:
        kinds += Counter({kind: len(lines) for kind, lines in part.skipped.items() if kind})
        skipped += [n_lines + np.array(lines, int) for lines in part.skipped.values()]
        n_lines += part.n_lines
    has_end_line = kinds.pop(wrapped.GEO_END, 0) > 0
    notes = [f"Skipped {count:,} {kind} line(s) among the data." for kind, count in kinds.items()]
    columns = joined((part.columns for part in parts), len(names))
    table = Table(
        names, columns, layout.header.notes + notes, "line", np.sort(np.concatenate(skipped))
    )
    if layout.wrapper:
        layout.wrapper.check_end(has_end_line, len(table))
        table.annotations = layout.wrapper.annotations
    elif source.is_plain and not source.tail.rstrip(b"\0").endswith((b"\n", b"\r", b"\x1a")):
        table.notes.append("The last line has no line end; check that the file is complete.")
    return table
