"""What the text of a cell holds: a number, a label, or nothing."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.types import Array, Floats

MARKS = ",.' \u2019\u00a0\u2009\u202f"
_GROUPED = re.compile(rf"-?[1-9]\d{{0,2}}(?P<mark>[{MARKS}])\d{{3}}((?P=mark)\d{{3}})*", re.ASCII)
_BARE = re.compile(r"-?\d{1,3}", re.ASCII)
SPREADSHEET_ERRORS = ("#n/a", "#na", "#nv", "#div/0!", "#num!", "#value!", "#name?", "#ref!")
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "\\n"]
) | {".", "-", "--", "?", *SPREADSHEET_ERRORS}
_MISSING_AS_WRITTEN = pa.array(sorted({*MISSING, *map(str.upper, MISSING), "NaN"}))
BOUND = r"^\s*([pP]\s*)?([<≤]=?|=)\s*"  # before a p-value, as in <.001 or p = 0.02

_DASHES = "[\u2010-\u2014\u2212\ufe63\uff0d]"
_PADDING = " \t\u00a0\u2009\u202f\u200b\u200e\u200f\ufeff"
_NUMBER = r"^[-+]?((\d+{0}?\d*|{0}\d+)(e[-+]?\d+)?|inf|infinity)$"
_ANY_NUMBER = re.compile(_NUMBER.format("[.,]"), re.ASCII)
_STARTS_AS_NUMBER = re.compile(r"[-+]?\d*[.,]\d\w*$")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_UNIT = re.compile(
    r"[(\[].+[)\]]|%|°c|a\.?u\.?|counts?|reads|tpm|[fr]pkm|cpm|ppm|ratio|intensity|log2?\b.*"
    r"|[fpnµμumck]?(g|l|m|s|mol|u)([23²³]|/\w+)?"
)
_TINY = 1e-300
_MOST_LABELS = 100
_CELLS_JUDGED = 200
_LABELS = pa.dictionary(pa.int8(), pa.string())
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


def looks_like_a_number(cell: str) -> bool:
    """Also one that has marks between its thousands, is a bound, or is mistyped."""
    text = re.sub(BOUND, "", cell)
    return is_number(text) or is_grouped(text) or bool(_STARTS_AS_NUMBER.match(tidy(text)))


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
    present = [cell for cell in cells[:: 1 + len(cells) // _CELLS_JUDGED] if not is_missing(cell)]
    return 2 * sum(map(looks_like_a_number, present)) >= len(present)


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


def to_floats(column: Any) -> Floats:
    """An Arrow column in NumPy, with NaN for null."""
    return np.asarray(column.cast(pa.float64(), safe=False))


def _blanked(text: Any, where: Any) -> Any:
    # With a scalar null, older releases of Arrow give the wrong bytes of a slice.
    return pc.if_else(where, pa.nulls(len(text), text.type), text)


def _cast(text: Any, kind: Any) -> Any:
    """Of text in which each cell is a plain number, or is missing in a usual way. Else None."""
    first = text[0].as_py() if len(text) else None
    if first and not (is_number(first) or is_missing(first)):
        return None
    with suppress(pa.ArrowInvalid):
        text[:_MOST_LABELS].cast(kind)  # as a cast goes on to the end after an error
        return text.cast(kind)
    with suppress(pa.ArrowInvalid):
        known = _blanked(text, pc.is_in(text, _MISSING_AS_WRITTEN))
        known[:_MOST_LABELS].cast(kind)
        return known.cast(kind)
    return None


def compact(text: Any, kind: str | None) -> Any:
    """Some cells as numbers of that type or as "labels", to spare memory, if that loses nothing."""
    numbers = None if kind in (None, "labels") else _cast(text, kind)
    if numbers is not None and kind == "double":
        near_0 = np.flatnonzero(np.abs(to_floats(numbers)) < _TINY)
        if (
            near_0.size
            and pc.any(pc.match_substring_regex(text.take(near_0), "^[^eE]*[1-9]")).as_py()
        ):
            return text  # such as 1e-400
    if numbers is not None:
        return numbers
    if kind is None or len(text[:_MOST_LABELS].unique()) > _MOST_LABELS // 4:
        return text
    labels = text.dictionary_encode()
    return labels.cast(_LABELS) if len(labels.dictionary) <= _MOST_LABELS else text


def widened(column: Any) -> Any:
    """So that its chunks can be joined, whatever labels they have."""
    return column.cast(pa.dictionary(pa.int32(), pa.string())) if column.type == _LABELS else column


def parse_numbers(text: Any, comma: bool, are_pvalues: bool) -> tuple[Floats, Array]:
    """With NaN where a cell is missing or is no number; and which cells are the latter."""
    plain = text
    if comma:  # a point is then no part of a number
        plain = pc.replace_substring(pc.replace_substring(text, ".", "!"), ",", ".")
    if (numbers := _cast(plain, pa.float64())) is not None:
        return to_floats(numbers), np.zeros(len(text), dtype=bool)
    text = pc.replace_substring_regex(pc.utf8_lower(pc.utf8_trim(text, _PADDING)), _DASHES, "-")
    text = _blanked(text, pc.is_in(text, _MISSING_AS_WRITTEN))
    if are_pvalues:
        text = pc.replace_substring_regex(text, BOUND, "")
        text = pc.replace_substring_regex(text, r"^(?:p\s*)?>\s*(0?[.,]99)", r"\1")
    is_valid = pc.match_substring_regex(text, _NUMBER.format("," if comma else r"\."))
    text = pc.replace_substring(pc.utf8_ltrim(_blanked(text, pc.invert(is_valid)), "+"), ",", ".")
    return to_floats(text), to_floats(is_valid) == 0


def why_no_number(cell: str, comma: bool) -> str:
    """The cure."""
    if _THOUSANDS.fullmatch(tidy(cell)) and not comma:
        return 'if commas mark thousands, save it without them; if decimals, pass `decimal=","`'
    if is_number(cell):
        mark = "commas" if comma else "points"
        return f"the column is read with decimal {mark}, so correct it, or pass `decimal=`"
    return "correct it" if re.match(r"\s*[<>≤≥]", cell) else "correct it, or write NA"


def missing_cells(column: Any) -> Array:
    if column.type not in (pa.string(), _LABELS):
        return np.asarray(pc.is_null(column, nan_is_null=True))
    text = pc.ascii_trim_whitespace(column.cast(pa.string()).fill_null(""))
    return np.asarray(pc.is_in(text, _MISSING_AS_WRITTEN))


def decimal_parts(cell: str) -> tuple[str, int]:
    """The digits of a number, and the power of ten of the last one: 1.50e-3 is ('150', -5)."""
    mantissa, _, exponent = (
        tidy(re.sub(BOUND, "", cell)).replace(",", ".").lstrip("+-").partition("e")
    )
    whole, _, fraction = mantissa.partition(".")
    power = float(exponent or 0)  # int() refuses very long text
    return whole + fraction, int(min(max(power, -1e15), 1e15)) - len(fraction)
