"""From a sample sheet to a design."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from emtest.analysis._design.formula_syntax import formula_columns
from emtest.analysis._design.sheet_names import names_a_factor
from emtest.io._common.errors import ReadError, listed, shown, with_nearest
from emtest.io._common.number_parsing import is_number, tidy
from emtest.io._datasets.groups import compared_levels, find_group_column
from emtest.io._datasets.sheet import Sheet


class Choices(NamedTuple):
    """The columns of the sample sheet to use, and the two groups to compare."""

    group: str | None = None
    block: str | None = None
    compare: Sequence[str] | None = None
    trait: str | None = None
    pair: str | None = None
    covariates: Sequence[str] = ()
    one_sample: bool = False
    factors: Sequence[str] = ()
    where: Mapping[str | int, Sequence[str]] = {}
    formula: str | None = None
    term: str | None = None
    subject: str | None = None
    reference: Mapping[str, Any] | None = None


@dataclass
class SheetDesign:
    """Each dict is by the samples' names. z is positive where the second of `levels` is higher."""

    samples: list[str]
    tested: str = ""  # the name of the column
    levels: list[str] = field(default_factory=list)
    groups: dict[str, str] | None = None
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    trait: Mapping[str, Any] | None = None
    blocks: dict[str, str] | None = None
    pairs: dict[str, str] | None = None
    covariates: dict[str, Mapping[str, Any]] = field(default_factory=dict)
    subjects: dict[str, str] | None = None
    formula: str | None = None  # its columns are the `covariates`
    term: str | None = None
    compare: Sequence[str] | None = None
    reference: Mapping[str, Any] | None = None
    matched: str = ""
    unused: dict[str, Mapping[str, Any]] = field(default_factory=dict)


def _labels(
    sheet: Sheet, column: int, notes: list[str], apart: Sequence[str] = ()
) -> dict[str, str]:
    labels, merged = sheet.labels(column, tuple(apart))
    notes += merged
    return {name: label for name, label in zip(sheet.samples, labels, strict=True) if label}


def _two_groups(sheet: Sheet, choices: Choices, taken: list[int]) -> SheetDesign:
    if choices.group is None:
        column, cautions = find_group_column(sheet, taken, choices.compare)
    else:
        column = sheet.find(choices.group, "`group_column=`")
        cautions = []
    compare = choices.compare
    levels = compared_levels(sheet, column, compare) if compare else sheet.levels(column)
    if levels is None or len(levels) != 2:
        raise ReadError(
            f"{sheet.label(column)} has the group(s) {listed(sheet.levels(column))}, and the test "
            f"compares two; name two of them with `compare=`, or compare all with "
            f"`formula=`"
        )
    notes: list[str] = []
    groups = {s: g for s, g in _labels(sheet, column, notes, levels).items() if g in levels}
    return SheetDesign([*groups], sheet.title(column), levels, groups, notes, cautions)


def _strata(sheet: Sheet, column: int, design: SheetDesign) -> dict[str, str]:
    labels = _labels(sheet, column, design.notes)
    lacking = [name for name in design.samples if name not in labels]
    if lacking:
        raise ReadError(
            f"{listed(lacking)} have no {sheet.label(column)}; give them one, or remove them"
        )
    return labels


def _whole_pairs(sheet: Sheet, column: int, design: SheetDesign) -> dict[str, str]:
    """Each sample's pair. A sample without a partner leaves the design, with a note."""
    labels = _labels(sheet, column, design.notes)
    sizes = Counter(labels.get(name) for name in design.samples)
    lone = [name for name in design.samples if name not in labels or sizes[labels[name]] == 1]
    if len(lone) == len(design.samples):
        raise ReadError(
            f"no two samples share a value of {sheet.label(column)}; name another column"
        )
    if lone:
        design.samples = [name for name in design.samples if name not in lone]
        design.notes.append(
            f"Left out {len(lone)} sample(s) without a partner in {sheet.label(column)}: "
            f"{listed(lone)}."
        )
    return labels


def _without_thousands(
    sheet: Sheet, column: int, cells: dict[str, str], notes: list[str]
) -> dict[str, str]:
    """1,200 is a thousand beside 850, and a decimal beside 0,85. Alone, it could be either."""
    for mark in ",. '":
        pattern = re.compile(rf"-?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+([.,]\d+)?")
        marked = [cell for cell in cells.values() if mark in cell]
        if not marked or not all(map(pattern.fullmatch, marked)):
            continue
        hundreds = any(re.fullmatch(r"\d{3}", cell) for cell in cells.values())
        if mark == "." and not hundreds and all(map(is_number, marked)):
            continue
        if all(map(is_number, marked)) and (mark == "." or not hundreds):
            raise ReadError(
                f"in {sheet.label(column)}, {shown(marked[0])} could be a decimal or a thousand; "
                "write thousands without a mark, or decimals with other than three places"
            )
        notes.append(f"In {sheet.label(column)}, {mark!r} marks thousands.")
        return {name: cell.replace(mark, "") for name, cell in cells.items()}
    return cells


def _values(sheet: Sheet, column: int, design: SheetDesign, kind: str) -> Mapping[str, Any]:
    """`kind` is "number", "factor" or "", to judge. A sample whose cell is missing has no entry."""
    labels = _labels(sheet, column, design.notes)
    labels = {name: labels[name] for name in design.samples if name in labels}
    codes = {name: re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell) for name, cell in labels.items()}
    coded = names_a_factor(sheet.names[column]) and not any(
        is_number(cell) and not cell.isdecimal() for cell in codes.values()
    )
    if kind == "factor" or (coded and not kind):
        return codes
    labels = _without_thousands(sheet, column, labels, design.notes)
    words = [name for name, cell in labels.items() if not is_number(cell)]
    # Among many different numbers, a word is a slip, and not one more level.
    numeric = len(words) <= len(labels) / 2 and len({*filter(is_number, labels.values())}) > 2
    if words and (kind or numeric):
        other_cure = "" if kind else ", or name it in `factors=`"
        raise ReadError(
            f"{sheet.label(column)} is {shown(labels[words[0]])} for {shown(words[0])}, which is "
            f"not a number; correct it, or write NA{other_cure}"
        )
    if words:
        return labels
    return {name: float(tidy(cell).replace(",", ".")) for name, cell in labels.items()}


def _unused_columns(sheet: Sheet, used: set[int | None], design: SheetDesign) -> dict[str, Any]:
    columns = {}
    for column in sorted({*range(len(sheet.names))} - used):
        if sheet.title(column) != design.tested:
            with suppress(ReadError):  # a slip in a column that is not used stops nothing
                columns[sheet.title(column)] = _values(
                    sheet, column, SheetDesign(design.samples), ""
                )
    return columns


def _find(sheet: Sheet, name: str | None, option: str) -> int | None:
    return None if name is None else sheet.find(name, option)


def read_design(sheet: Sheet, choices: Choices) -> SheetDesign:
    sheet.keep(choices.where)
    block = _find(sheet, choices.block, "`block_column=`")
    pair = _find(sheet, choices.pair, "`pair_column=`")
    subject = _find(sheet, choices.subject, "`subject_column=`")
    trait = _find(sheet, choices.trait, "`trait_column=`")
    factors = [sheet.find(name, "`factors=`") for name in choices.factors]
    if choices.formula is None:
        columns = [sheet.find(name, "`covariates=`") for name in choices.covariates] + factors
        covariates = {sheet.title(column): column for column in columns}
    else:
        names = formula_columns(choices.formula)
        covariates = {name: sheet.find(name, "`formula=`") for name in names}
        if not set(factors) <= set(covariates.values()):
            raise ReadError("`factors=` names a column that `formula=` lacks; add it there")
    used = {sheet.name_column, block, pair, subject, trait, *covariates.values()}

    if choices.one_sample or choices.formula is not None or trait is not None:
        design = SheetDesign(list(sheet.samples), "" if trait is None else sheet.title(trait))
    else:
        design = _two_groups(sheet, choices, [column for column in used if column is not None])
    absent = [name for name in design.samples if name not in sheet.known]
    if absent:
        spare = sheet.known - set(sheet.samples)
        shown_names = ", ".join(with_nearest(name, spare) for name in absent[:8])
        raise ReadError(
            f"{len(absent)} sample(s) are not in the matrix: {shown_names}; "
            "correct their names, or remove them"
        )
    design.pairs = None if pair is None else _whole_pairs(sheet, pair, design)
    design.blocks = None if block is None else _strata(sheet, block, design)
    design.subjects = None if subject is None else _strata(sheet, subject, design)
    design.trait = None if trait is None else _values(sheet, trait, design, "number")
    for name, column in covariates.items():
        kind = "factor" if column in factors else ""
        design.covariates[name] = _values(sheet, column, design, kind)
    design.formula = choices.formula
    design.term = choices.term
    design.compare = None if choices.formula is None else choices.compare
    design.reference = choices.reference
    design.unused = _unused_columns(sheet, used, design)
    return design
