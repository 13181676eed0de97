"""Estimates that come with a confidence interval, in place of a standard error."""

import re

import numpy as np
from scipy import special

from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import has_numbers
from emtest.io._common.names import normalise
from emtest.io._known_tools import LOWER_BOUND, UPPER_BOUND
from emtest.io._results.convert import Interval, Signed
from emtest.io._results.preview import Preview, median

_USUAL_LEVEL = 95
_LOPSIDED = 0.1  # of the interval's length; rounding moves an estimate less far from its middle


def _only(preview: Preview, pattern: re.Pattern[str]) -> int | None:
    table = preview.table
    columns = [
        column
        for column, name in enumerate(table.names)
        if pattern.fullmatch(normalise(name)) and has_numbers(table, column)
    ]
    return columns[0] if len(columns) == 1 else None


def with_interval(preview: Preview, effect: Signed, notes: list[str]) -> Signed | None:
    """None if the table has no interval."""
    lower = _only(preview, LOWER_BOUND)
    upper = _only(preview, UPPER_BOUND)
    if lower is None or upper is None:
        return None
    table = preview.table
    labels = f"{table.label(lower)} and {table.label(upper)}"
    low, high = (effect._replace(column=column).values(preview.cells) for column in (lower, upper))
    with np.errstate(divide="ignore", invalid="ignore"):
        off_centre = median(np.abs((effect.values(preview.cells) - low) / (high - low) - 0.5))
    if not off_centre < _LOPSIDED / 2:
        raise ReadError(
            f"{table.label(effect.column)} does not lie in the middle of {labels}, so they give no "
            f"standard error. If it is a ratio, pass it as `odds_ratio=`, and if not, "
            f"as `effect=`; or else export the p-values"
        )
    stated = set(
        re.findall(r"(?<!\d)(80|90|95|99)(?!\d)", f"{table.names[lower]} {table.names[upper]}")
    )
    if len(stated) > 1:
        raise ReadError(f"{labels} name different levels; give them the same, or export p-values")
    level = int(stated.pop()) if stated else _USUAL_LEVEL
    scale = ", on the log scale" if effect.role == "odds_ratio" else ""
    notes.append(f"{labels} are taken as a {level}% confidence interval{scale}.")
    length = 2 * float(special.ndtri(0.5 + level / 200))
    return effect._replace(interval=Interval(lower, upper, length))
