"""Whole numbers that are written with a mark between their thousands."""

import re
from collections.abc import Iterable

MARKS = ",.' \u2019\u00a0\u2009\u202f"
_GROUPED = re.compile(rf"-?[1-9]\d{{0,2}}(?P<mark>[{MARKS}])\d{{3}}((?P=mark)\d{{3}})*", re.ASCII)
_BARE = re.compile(r"-?\d{1,3}", re.ASCII)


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
