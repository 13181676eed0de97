"""Which column of a sample sheet holds the groups, and which two to compare."""

from collections.abc import Sequence

from emtest.analysis._design.sheet_names import names_a_nuisance
from emtest.analysis._design.spellings import spelling
from emtest.io._common.errors import ReadError, listed, shown, with_nearest
from emtest.io._common.names import normalise
from emtest.io._datasets.sheet import Sheet

_GROUP_NAMES = ("group", "groups", "condition", "class", "label", "treatment", "status")


def names_groups(cell: str) -> bool:
    return normalise(cell) in _GROUP_NAMES


def with_levels(sheet: Sheet, columns: Sequence[int]) -> str:
    return "; ".join(f"{sheet.label(c)} ({listed(sheet.levels(c), 6)})" for c in columns[:12])


def compared_levels(sheet: Sheet, column: int, compare: Sequence[str]) -> list[str] | None:
    """The column's own spelling of the levels named, if it has both."""
    wanted = tuple(map(spelling, compare))
    levels = sheet.levels(column, wanted)
    found = []
    for name in wanted:
        alike = [level for level in levels if level.casefold() == name.casefold()]
        found += [name] if name in levels else alike if len(alike) == 1 else []
    return found if len(set(found)) == 2 else None


def find_group_column(
    sheet: Sheet, taken: Sequence[int], compare: Sequence[str] | None
) -> tuple[int, list[str]]:
    """The column, and cautions."""
    free = [c for c in range(len(sheet.names)) if c not in taken and sheet.levels(c)]
    if not free:
        raise ReadError("it needs a column of sample names and a column of groups")
    labels = [c for c in free if 1 < len(sheet.levels(c)) < len(sheet.samples)] or free
    if compare:
        holding = [c for c in free if compared_levels(sheet, c, compare)]
        if not holding:
            known = {level for c in labels for level in sheet.levels(c)}
            names = (shown(n) if n in known else with_nearest(n, known) for n in compare)
            raise ReadError(
                f"no column has both groups of `compare=`, {', '.join(names)}; there "
                f"are {with_levels(sheet, labels)}"
            )
        labels = holding
    meant = [c for c in labels if len(labels) == 1 or not names_a_nuisance(sheet.names[c])]
    named = [c for c in meant if names_groups(sheet.names[c])]
    candidates = named or [c for c in meant if len(sheet.levels(c)) == 2] or meant
    if len(candidates) != 1:
        raise ReadError(
            f"{with_levels(sheet, candidates or labels)} could each hold the groups; choose with "
            f"`group_column=`, or name the two groups with `compare=`"
        )
    others = [c for c in labels if c != candidates[0]]
    caution = (
        f"The groups are taken from {sheet.label(candidates[0])}. The sheet also has "
        f"{with_levels(sheet, others)}; choose with `group_column=`."
    )
    return candidates[0], [caution] if others else []
