"""From a design in the names of a sheet's columns to one in their values."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import compress
from typing import Any

from emtest._core.text import listed, shown
from emtest.analysis._design.formula_syntax import formula_columns
from emtest.analysis._design.matching import refuse_lacking, spelling
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._design.sheet_names import names_a_nuisance
from emtest.io._common.errors import ReadError, with_nearest
from emtest.io._common.names import normalise
from emtest.io._datasets.sheet import Sheet

_GROUP_NAMES = ("group", "groups", "condition", "class", "label", "treatment", "status")
_COLUMN_OPTIONS = {
    "groups": "`group_column=`",
    "trait": "`trait_column=`",
    "pairs": "`pair_column=`",
    "blocks": "`block_column=`",
    "subjects": "`subject_column=`",
}


def names_groups(cell: str) -> bool:
    return normalise(cell) in _GROUP_NAMES


def _with_levels(sheet: Sheet, columns: Sequence[int]) -> str:
    return "; ".join(f"{sheet.label(c)} ({listed(sheet.levels(c), 6)})" for c in columns[:12])


def _compared_levels(sheet: Sheet, column: int, compare: Sequence[str]) -> list[str]:
    """The column's own spelling of the levels named, if it has both."""
    wanted = [spelling(str(name)) for name in compare]
    levels = sheet.levels(column, wanted)
    found = []
    for name in wanted:
        alike = [level for level in levels if level.casefold() == name.casefold()]
        found += [name] if name in levels else alike if len(alike) == 1 else []
    return found if len(set(found)) == 2 else []


def _group_column(sheet: Sheet, taken: Sequence[int], compare: Sequence[str] | None) -> int:
    free = [c for c in range(len(sheet.names)) if c not in taken and sheet.levels(c)]
    if not free:
        raise ReadError("it needs a column of sample names and a column of groups")
    labels = [c for c in free if 1 < len(sheet.levels(c)) < len(sheet.samples)] or free
    if compare:
        holding = [c for c in free if _compared_levels(sheet, c, compare)]
        if not holding:
            known = {level for c in labels for level in sheet.levels(c)}
            names = (shown(n) if n in known else with_nearest(n, known) for n in map(str, compare))
            raise ReadError(
                f"no column has both groups of `compare=`, {', '.join(names)}; there "
                f"are {_with_levels(sheet, labels)}"
            )
        labels = holding
    meant = [c for c in labels if len(labels) == 1 or not names_a_nuisance(sheet.names[c])]
    named = [c for c in meant if names_groups(sheet.names[c])]
    candidates = named or [c for c in meant if len(sheet.levels(c)) == 2] or meant
    if len(candidates) != 1:
        raise ReadError(
            f"{_with_levels(sheet, candidates or labels)} could each hold the groups; choose with "
            "`group_column=`, or name the two groups with `compare=`"
        )
    if others := [c for c in labels if c != candidates[0]]:
        sheet.notes.append(
            f"The groups are taken from {sheet.label(candidates[0])}. The sheet also has "
            f"{_with_levels(sheet, others)}; choose with `group_column=`."
        )
    return candidates[0]


def _two_groups(sheet: Sheet, column: int, compare: Sequence[str] | None) -> list[str]:
    """Their names. The sheet keeps only their samples."""
    levels = _compared_levels(sheet, column, compare) if compare else sheet.levels(column)
    if len(levels) != 2:
        raise ReadError(
            f"{sheet.label(column)} has the group(s) {listed(sheet.levels(column))}, and the test "
            "compares two; name two of them with `compare=`, or compare all with `formula=`"
        )
    labels = sheet.labels(column, levels)
    for row, label in zip(sheet.rows, labels, strict=True):
        row[column] = label
    sheet.keep([label in levels for label in labels])
    return levels


def _keep_whole_pairs(sheet: Sheet, column: int) -> None:
    labels = sheet.labels(column)
    sizes = Counter(filter(None, labels))
    lone = [name for name, label in zip(sheet.samples, labels, strict=True) if sizes[label] < 2]
    if len(lone) == len(labels):
        raise ReadError(
            f"no two samples share a value of {sheet.label(column)}; name another column"
        )
    if lone:
        sheet.keep([sizes[label] > 1 for label in labels])
        sheet.notes.append(
            f"Left out {len(lone)} sample(s) without a partner in {sheet.label(column)}: "
            f"{listed(lone)}."
        )


def _strata(sheet: Sheet, column: int) -> list[str]:
    labels = sheet.labels(column)
    if lacking := list(compress(sheet.samples, [not label for label in labels])):
        raise ReadError(
            f"{listed(lacking)} have no {sheet.label(column)}; give them one, or remove them"
        )
    return labels


def _covariates(sheet: Sheet, options: DesignOptions, factors: list[int]) -> dict[str, int]:
    if options.formula is None:
        columns = [sheet.find(name, "`covariates=`") for name in options.covariates or ()]
        return {sheet.title(column): column for column in columns}
    named = {name: sheet.find(name, "`formula=`") for name in formula_columns(options.formula)}
    if not set(factors) <= set(named.values()):
        raise ReadError("`factors=` names a column that `formula=` lacks; add it there")
    return named


def _unused(sheet: Sheet, used: set[int]) -> dict[str, list[Any]]:
    columns = {}
    notes = list(sheet.notes)
    for column in sorted({*range(len(sheet.names))} - used):
        with suppress(ReadError):  # a slip in a column that is not used stops nothing
            columns[sheet.title(column)] = sheet.values(column)
    sheet.notes = notes
    return columns


def read_design(
    sheet: Sheet, options: DesignOptions, compare: Sequence[str] | None, factors: Sequence[str]
) -> dict[str, Any]:
    """Some fields of a `Dataset`. The sheet is left with the samples that they describe.

    In `options`, each column stands by its name, and that of the groups is "" if it is to be found.
    """
    named = {role: name for role in _COLUMN_OPTIONS if (name := getattr(options, role))}
    columns = {role: sheet.find(name, _COLUMN_OPTIONS[role]) for role, name in named.items()}
    as_factors = [sheet.find(name, "`factors=`") for name in factors]
    covariates = _covariates(sheet, options, as_factors)
    only_names = sheet.name_columns if len(sheet.name_columns) == 1 else []
    taken = [*only_names, *columns.values(), *covariates.values()]
    levels = []
    if options.groups is not None:
        if "groups" not in columns:
            columns["groups"] = _group_column(sheet, taken, compare)
        levels = _two_groups(sheet, columns["groups"], compare)
    absent = list(compress(sheet.samples, [place is None for place in sheet.places]))
    refuse_lacking(absent, sheet.spare, f"{len(absent)} sample(s) are not in the matrix:")
    if "pairs" in columns:
        _keep_whole_pairs(sheet, columns["pairs"])

    design: dict[str, Any] = {"one_sample": options.one_sample}
    for role, column in columns.items():
        if role == "groups":
            design[role] = [levels.index(label) for label in sheet.cells(column)]
        else:
            design[role] = (
                sheet.values(column, "number") if role == "trait" else _strata(sheet, column)
            )
    values = {
        name: sheet.values(column, "factor" * (column in as_factors))
        for name, column in covariates.items()
    }
    if options.formula is None:
        design["covariates"] = values
    else:
        design |= {
            name: getattr(options, name) for name in ("formula", "term", "compare", "reference")
        }
        design |= {"samples": values, "match": "order"}  # its rows have been matched
    tested = columns.get("groups", columns.get("trait"))
    return {
        "samples": sheet.samples,
        "design": {name: value for name, value in design.items() if value},
        "tested": "" if tested is None else sheet.title(tested),
        "levels": levels,
        "sheet": _unused(sheet, {*taken, *columns.values()}),
        "matched": sheet.matched,
        "notes": list(dict.fromkeys(sheet.notes)),
    }
