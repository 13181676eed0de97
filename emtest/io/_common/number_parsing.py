"""From the text of cells to numbers."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.text import shown
from emtest._core.types import Array, Floats
from emtest.io._common.errors import RowError

MARKS = ",.' \u2019\u00a0\u2009\u202f"
_GROUPED = re.compile(rf"-?[1-9]\d{{0,2}}(?P<mark>[{MARKS}])\d{{3}}((?P=mark)\d{{3}})*", re.ASCII)
_BARE = re.compile(r"-?\d{1,3}", re.ASCII)
SPREADSHEET_ERRORS = ("#n/a", "#na", "#nv", "#div/0!", "#num!", "#value!", "#name?", "#ref!")
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "\\n"]
) | {".", "-", "--", "?", *SPREADSHEET_ERRORS}
# PyArrow's parser needs each spelling; the slower route ignores case.
MISSING_AS_WRITTEN = sorted({*MISSING, *map(str.upper, MISSING), *map(str.title, MISSING), "NaN"})

_DASHES = "[\u2010-\u2014\u2212\ufe63\uff0d]"
_PADDING = " \t\u00a0\u2009\u202f\u200b\u200e\u200f\ufeff"
_NUMBER = r"^[-+]?((\d+{0}?\d*|{0}\d+)(e[-+]?\d+)?|inf|infinity)$"
_ANY_NUMBER = re.compile(_NUMBER.format("[.,]"), re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_UNIT = re.compile(
    r"[(\[].+[)\]]|%|°c|a\.?u\.?|counts?|reads|tpm|[fr]pkm|cpm|ppm|ratio|intensity|log2?\b.*"
    r"|[fpnµμumck]?(g|l|m|s|mol|u)([23²³]|/\w+)?"
)
_LONGEST_NUMBER = 1100  # a double written out in full


def is_grouped(cell: str) -> bool:
    return bool(_GROUPED.fullmatch(cell.strip()))


def thousands_mark(cells: Iterable[str], decimal: str | None) -> str:
    """The mark in these cells, which hold no missing ones; "" if they have none.

    1.637 could be a fraction. It is a thousand if a cell has two marks, if the table's `decimal`
    mark is the other one, or if it stands beside a number such as 466.
    """
    marks = set()
    is_proven = False
    for cell in map(str.strip, cells):
        grouped = _GROUPED.fullmatch(cell)
        if grouped:
            marks.add(grouped["mark"])
            is_proven |= cell.count(grouped["mark"]) > 1
        elif _BARE.fullmatch(cell):
            is_proven |= decimal is None and len(cell.lstrip("-")) == 3
        else:
            return ""
    if len(marks) != 1:
        return ""
    (mark,) = marks
    cannot_be_decimal = mark not in ",." or decimal not in (None, mark)
    return mark if is_proven or cannot_be_decimal else ""


def tidy(cell: str) -> str:
    cell = cell.strip(_PADDING).lower()
    return cell if cell.isascii() else re.sub(_DASHES, "-", cell)


def is_number(cell: str) -> bool:
    short = len(cell) < _LONGEST_NUMBER
    return short and bool(_ANY_NUMBER.match(cell) or _ANY_NUMBER.match(tidy(cell)))


def is_missing(cell: str) -> bool:
    return tidy(cell) in MISSING


def is_unlabelled(cell: str) -> bool:
    return is_missing(cell) and tidy(cell) not in ("none", "null", "nil", "-")  # names of controls


def canonical(cell: str | None) -> str:
    """One spelling for each value: 1.0 is 1, and any missing cell is NA."""
    text = unicodedata.normalize("NFC", " ".join((cell or "").split()))
    whole, _, fraction = text.partition(".")
    if is_number(text) and fraction and not fraction.strip("0"):
        return whole
    return "NA" if is_unlabelled(text) else text


def holds_numbers(cells: Sequence[str]) -> bool:
    """Whether a column is mostly numbers, if it holds anything."""
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(is_number(cell) or is_grouped(cell) for cell in present) >= len(present)


def holds_units(cells: Sequence[str] | None, columns: Iterable[int]) -> bool:
    """Whether a row gives the units of these columns. A dash stands for none."""
    filled = [tidy(cells[i]) for i in columns if tidy(cells[i])] if cells else []
    if not (cells and filled) or any(map(is_number, filled)):
        return False
    if tidy(cells[0]) in ("unit", "units"):
        return True
    is_unnamed = tidy(cells[0]) in ("", "-")
    return all(_UNIT.fullmatch(cell) or (is_unnamed and cell == "-") for cell in filled)


def uses_decimal_comma(cells: Iterable[str]) -> bool | None:
    """None if the cells do not tell: 1,234 could be a thousand."""
    commas = dots = 0
    for cell in filter(is_number, cells):
        dots += "." in cell
        commas += "," in cell and not _THOUSANDS.fullmatch(tidy(cell))
    return commas > dots if commas or dots else None


def _tidy_all(text: Any) -> Any:
    text = pc.utf8_lower(pc.utf8_trim(text, _PADDING))
    text = pc.replace_substring_regex(text, _DASHES, "-")
    return pc.if_else(pc.is_in(text, pa.array(sorted(MISSING))), None, text)


def to_floats(column: Any) -> Floats:
    """An Arrow array in NumPy, with NaN for null."""
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def missing_cells(text: Any) -> Array:
    """Which cells of an Arrow string array are missing. Those that start with a digit are not."""
    _, offsets, data = text.buffers()
    if not data or not data.size:
        return np.ones(len(text), dtype=bool)
    bounds = np.frombuffer(offsets, np.int32)[text.offset : text.offset + len(text) + 1]
    first = np.frombuffer(data, np.uint8).take(bounds[:-1], mode="clip")
    missing = (first - np.uint8(ord("0")) > 9) | (bounds[1:] == bounds[:-1])
    if missing.any():
        missing[missing] = np.asarray(_tidy_all(text.filter(pa.array(missing))).is_null())
    return missing


def parse_numbers(text: Any, comma: bool, name: str, strict: bool = True) -> Floats:
    """NaN where a value is missing. Other text is an error, or if not `strict`, NaN too."""
    if not comma:
        with suppress(pa.ArrowInvalid):  # most columns need no tidying
            return to_floats(text)
    tidied = _tidy_all(text)
    valid = pc.match_substring_regex(tidied, _NUMBER.format("," if comma else r"\."))
    wrong = to_floats(valid) == 0
    if strict and wrong.any():
        row = int(wrong.argmax())
        cell = text[row].as_py()
        cure = "correct it, or write NA"
        if _THOUSANDS.fullmatch(tidy(cell)) and not comma:
            decimal = '`decimal=","`'
            cure = f"if commas mark thousands, save it without them; if decimals, pass {decimal}"
        elif is_number(cell):
            mark = "commas" if comma else "points"
            cure = f"the column is read with decimal {mark}, so correct it, or pass `decimal=`"
        raise RowError(row, f"{shown(cell)} in column {shown(name)} is not a number; {cure}")
    tidied = pc.utf8_ltrim(pc.if_else(valid, tidied, None), "+")
    return to_floats(pc.replace_substring(tidied, ",", ".") if comma else tidied)


def decimal_parts(cell: str) -> tuple[str, int]:
    """The digits of a number, and the power of ten of the last one: 1.50e-3 is ('150', -5)."""
    mantissa, _, exponent = tidy(cell).replace(",", ".").lstrip("+-").partition("e")
    whole, _, fraction = mantissa.partition(".")
    power = float(exponent or 0)  # int() refuses very long text
    return whole + fraction, int(min(max(power, -1e15), 1e15)) - len(fraction)
