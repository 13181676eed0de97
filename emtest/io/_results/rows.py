"""Which rows count: those that the user asks for, and that the tool did test."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from emtest._core.text import listed
from emtest._core.types import Array
from emtest.io._common.cells import canonical, widened
from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import named
from emtest.io._common.names import normalise
from emtest.io._common.table import Table
from emtest.io._known_tools import GENETIC_COLUMNS, GENETIC_MODEL, STATUS_COLUMNS


def encoded(column: Any) -> tuple[list[str], Array]:
    """The values of an Arrow column, and each row's place among them."""
    codes = widened(column).dictionary_encode().combine_chunks()
    values = list(map(canonical, codes.dictionary.cast(pa.string()).to_pylist()))
    values += [canonical(None)] * bool(codes.null_count)
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    numbers = np.array([places[value] for value in values], np.min_scalar_type(len(places)))
    return list(places), numbers[codes.indices.fill_null(-1)]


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


def _term_rule(table: Table, term: str | None, taken: list[int]) -> list[Rule]:
    """In PLINK's and REGENIE's tables, one value of TEST marks a variant's own row."""
    columns = named(table, "term")
    if term is not None:
        column = columns[0] if columns else table.find("TEST", "`term=`")
        term = canonical(term)
    elif not columns or columns[0] in taken:
        return []
    else:
        values = {value.upper() for value in encoded(table.columns[columns[0]])[0]}
        models = set(filter(GENETIC_MODEL.fullmatch, values))
        if not models and not GENETIC_COLUMNS & set(map(normalise, table.names)):
            return []
        column = columns[0]
        term = models.pop() if len(models) == 1 else "ADD"
    return [Rule(column, frozenset([term.upper()]), f"TEST is not {term.upper()}", "`term=`")]


def find_rules(
    table: Table, where: Mapping[str | int, Sequence[str]], term: str | None, by: list[int]
) -> tuple[Rule, ...]:
    wanted: dict[int, set[str]] = {}
    for name, values in where.items():
        wanted.setdefault(table.find(name, "`where=`"), set()).update(map(canonical, values))
    reasons = {c: f"{table.label(c)} is not {' or '.join(sorted(wanted[c]))}" for c in wanted}
    rules = [
        Rule(column, frozenset(values), reasons[column], "`where=`", from_user=True)
        for column, values in wanted.items()
    ]
    taken = [*wanted, *by]
    rules += _term_rule(table, term, taken)
    names = [normalise(name) for name in table.names]
    for column, name in enumerate(names):
        beside, keep, marks = STATUS_COLUMNS.get(name, ("", False, ""))
        if marks and (not beside or beside in names) and column not in wanted:
            reason = f"marked as not tested in {table.label(column)}"
            rules.append(Rule(column, frozenset(marks.split()), reason, keep=keep))
    return tuple(rules)


def broken_rules(table: Table, rules: Sequence[Rule]) -> tuple[Array, list[str]]:
    """For each row, the number from 1 of the first rule that leaves it out, or 0; and notes."""
    broken = np.zeros(len(table), np.uint8)
    notes = []
    for number, rule in enumerate(rules, start=1):
        values, places = encoded(table.columns[rule.column])
        fails = ~np.array(list(map(rule.keeps, values)))[places] & (broken == 0)
        broken[fails] = number
        if rule.option and broken.all():
            raise ReadError(
                f"no row has {table.label(rule.column)} = {listed(sorted(rule.values))}; "
                f"choose among {listed(sorted(values))} with {rule.option}"
            )
        if rule.option and not rule.from_user and fails.any():
            others = listed(sorted(value for value in values if not rule.keeps(value)), 5)
            notes.append(f"Left out the rows with TEST = {others}; `term=` chooses.")
    return broken, notes
