"""Which rows count: those that the user asks for, and that the tool did test."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Array
from emtest.io._common.kinds import named
from emtest.io._common.names import normalise
from emtest.io._common.number_parsing import canonical
from emtest.io._common.table import Columns
from emtest.io._known_tools import GENETIC_COLUMNS, GENETIC_MODEL, STATUS_COLUMNS


def encoded(text: Any) -> tuple[list[str], Array]:
    """The values of an Arrow string array, and each row's place among them."""
    codes = text.fill_null("").dictionary_encode()
    return list(map(canonical, codes.dictionary.to_pylist())), np.asarray(codes.indices)


class Rule(NamedTuple):
    """Keeps the rows whose cell is among `values`, or without `keep`, the others."""

    column: int
    values: frozenset[str]
    reason: str
    option: str = ""  # the one that chooses the values, if any
    keep: bool = True
    from_user: bool = False  # the user's values are matched as written, and a tool's in any case

    def keeps(self, value: str) -> bool:
        is_listed = (value if self.from_user else value.upper()) in self.values
        return is_listed == self.keep


def _term_rule(table: Columns, term: str | None, taken: list[int]) -> list[Rule]:
    """In PLINK's and REGENIE's tables, one value of TEST marks a variant's own row."""
    columns = named(table, "term")
    if term is not None:
        column = columns[0] if columns else table.find("TEST", "`term=`")
        term = canonical(term)
    elif not columns or columns[0] in taken:
        return []
    else:
        values = {cell.strip().upper() for cell in table.cells(columns[0])}
        models = set(filter(GENETIC_MODEL.fullmatch, values))
        if not models and not GENETIC_COLUMNS & set(map(normalise, table.names)):
            return []
        column = columns[0]
        term = models.pop() if len(models) == 1 else "ADD"
    return [Rule(column, frozenset([term.upper()]), f"TEST is not {term.upper()}", "`term=`")]


def find_rules(
    table: Columns, where: Mapping[str | int, Sequence[str]], term: str | None, by: int | None
) -> tuple[Rule, ...]:
    wanted: dict[int, set[str]] = {}
    for name, values in where.items():
        wanted.setdefault(table.find(name, "`where=`"), set()).update(map(canonical, values))
    reasons = {c: f"{table.label(c)} is not {' or '.join(sorted(wanted[c]))}" for c in wanted}
    rules = [
        Rule(column, frozenset(values), reasons[column], "`where=`", from_user=True)
        for column, values in wanted.items()
    ]
    taken = [*wanted, *([] if by is None else [by])]
    rules += _term_rule(table, term, taken)
    names = [normalise(name) for name in table.names]
    for column, name in enumerate(names):
        beside, keep, marks = STATUS_COLUMNS.get(name, ("", False, ""))
        if marks and (not beside or beside in names) and column not in wanted:
            reason = f"marked as not tested in {table.label(column)}"
            rules.append(Rule(column, frozenset(marks.split()), reason, keep=keep))
    return tuple(rules)


def kept_in_sample(table: Columns, rules: Sequence[Rule]) -> Array:
    kept = np.ones(len(table.rows), dtype=bool)
    for rule in rules:
        verdicts = {cell: rule.keeps(canonical(cell)) for cell in set(table.cells(rule.column))}
        kept &= [verdicts[cell] for cell in table.cells(rule.column)]
    return kept
