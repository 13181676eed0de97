"""Step 2: choose the columns that give each score's size and sign."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import measurement_columns
from emtest.io._common.names import meanings, roles_hinted
from emtest.io._known_tools import FINAL_ANALYSES
from emtest.io._results import messages, naming, unused
from emtest.io._results.assumptions import has_columns
from emtest.io._results.column_set import MOST_TRIED, ColumnSet, Request, read_column_set
from emtest.io._results.convert import Reading, Signed
from emtest.io._results.final_pvalues import RELATED, SAME_SCORE
from emtest.io._results.naming import EFFECTS, NamedColumns, Roles
from emtest.io._results.preview import Preview, median

_PLAUSIBLE_SIZES = (0.3, 3.0)  # of the median |z|, which is 0.67 under the null


class Choice(NamedTuple):
    """How to read the rows, with the columns of that analysis and the affix that they share."""

    reading: Reading
    roles: Roles
    affix: str
    notes: list[str]


def choose(request: Request) -> Choice:
    named = naming.name_columns(request.preview.table)
    found = _first_with_signs(request, named)
    notes = list(found.notes)
    reading = found.reading
    if reading is not None:
        notes += _check_unused_pvalues(request, found, reading, named)
    elif not request.chosen:
        reading = _lone_column(request, notes)
    if reading is None:
        raise messages.refusal(request.preview.table, found.roles, request.df)
    return Choice(reading, found.roles, found.affix, notes)


def _first_with_signs(request: Request, named: NamedColumns) -> ColumnSet:
    """If there is none, the columns without an affix, which may still give sizes."""
    for found in _candidates(request, named):
        if found is not None and found.reading is not None and found.reading.signed:
            return found
    return read_column_set(request, named, "")


def _candidates(request: Request, named: NamedColumns) -> Iterator[ColumnSet | None]:
    """From the set whose names leave least doubt. Each is read only if those before it fail."""
    for affix in [*_preferred_affixes(request, named), ""]:
        yield read_column_set(request, named, affix)

    of_pvalues = {name.affix for name in named.pvalues.values()}
    affixes = [affix for affix in named.analyses if affix][:MOST_TRIED]
    with_pvalues = [affix for affix in affixes if affix in of_pvalues]
    with_partners = [a for a in affixes if a not in of_pvalues and len(named.analyses[a]) > 1]
    for group in (with_pvalues + with_partners, affixes):
        sets = [read_column_set(request, named, affix) for affix in group]
        yield _only_confirmed(request.preview, sets)


def _preferred_affixes(request: Request, named: NamedColumns) -> list[str]:
    """Those of the user's columns, or else that of a known tool's final analysis."""
    table = request.preview.table
    if not request.chosen:
        return [affix for affix, columns in FINAL_ANALYSES.items() if has_columns(columns, table)]
    known = {*named.analyses, *(name.affix for name in named.pvalues.values())} - {""}
    names = (name for column in request.chosen.values() for name in meanings(table.names[column]))
    return [name.affix for name in names if name.affix in known]


def _has_own_pvalues(found: ColumnSet, reading: Reading) -> bool:
    if not (reading.uses_pvalues and reading.signed):
        return False
    return found.pvalue_names[reading.pvalues[0].column].affix == found.affix


def _is_confirmed(preview: Preview, found: ColumnSet, reading: Reading) -> bool:
    """Whether the numbers confirm names that are known only in part."""
    if not any(map(preview.has_both_signs, found.signs)):
        return False
    if reading.uses_pvalues:
        first = reading.pvalues[0]
        are_related = (preview.closeness(each, first) > RELATED for each in reading.signs)
        return first.opposite is not None or any(are_related)
    assert reading.statistic is not None
    columns = reading.statistic.columns
    if len(columns) == 1:
        return False
    if "se" in columns and np.any(preview.numbers(columns["se"]) < 0):
        return False
    size = median(np.abs(preview.scores(reading)))
    return _PLAUSIBLE_SIZES[0] < size < _PLAUSIBLE_SIZES[1]


def _only_confirmed(preview: Preview, sets: list[ColumnSet]) -> ColumnSet | None:
    """Several that could be meant are refused, unless they give the same scores."""
    distinct: list[Reading] = []
    confirmed = None
    for found in sets:
        reading = found.reading
        if reading is None:
            continue
        is_confirmed = _is_confirmed(preview, found, reading)
        could_be_meant = is_confirmed or _has_own_pvalues(found, reading)
        if could_be_meant and not any(_agree(preview, reading, other) for other in distinct):
            distinct.append(reading)
            confirmed = found if is_confirmed else None
    if len(distinct) > 1:
        raise messages.ambiguity(preview.table, distinct)
    return confirmed


def _agree(preview: Preview, a: Reading, b: Reading) -> bool:
    return np.allclose(preview.scores(a), preview.scores(b), atol=SAME_SCORE, equal_nan=True)


def _check_unused_pvalues(
    request: Request, found: ColumnSet, reading: Reading, named: NamedColumns
) -> list[str]:
    """Refuses a table in which they could change the answer. Returns notes on the others."""
    preview = request.preview
    others = {c: name for c, name in named.pvalues.items() if c not in found.set_aside}
    named = named._replace(pvalues=others)
    passed_over = unused.unused_pvalues(preview, reading, named)
    user_has_decided = request.df is not None or set(request.chosen) - {*EFFECTS, "t"}
    if not user_has_decided:
        rivals = {c: name for c, name in found.pvalue_names.items() if c in others}
        unused.refuse_rivals(preview, reading, named, rivals)
        unused.refuse_own_pvalues(preview, reading, passed_over)
    return [*found.set_aside.values(), *unused.note_unused(preview, passed_over)]


def _lone_column(request: Request, notes: list[str]) -> Reading | None:
    """The only column of numbers, if nothing says that it is something else."""
    table = request.preview.table
    columns = measurement_columns(table)
    if len(columns) != 1:
        return None
    (column,) = columns
    role = "z" if request.df is None else "t"
    hints = roles_hinted(table.names[column])
    if hints - {role}:
        return None
    label = table.label(column)
    values = request.preview.numbers(column)
    if not hints and np.any(values > 0) and not np.any((values < 0) | (values > 1)):
        raise ReadError(
            f"{label} lies between 0 and 1, so it may hold p-values; "
            f"say which with `p={column + 1}` or `z={column + 1}`"
        )
    if table.names[column]:
        notes.append(f"{label} is the only column of numbers, so it is taken as {role}.")
    return Reading(statistic=Signed(role, column, df=request.df))
