"""Which columns of a table play which role, by their names or by the user's choice."""

from collections.abc import Mapping

import numpy as np

from emtest._core.types import Array
from emtest.io._cells import is_missing, is_number
from emtest.io._columns import NAMES, NUMERIC_ROLES, normalise, role_of
from emtest.io._header import holds_numbers
from emtest.io._table import Table

# What the user chooses also rules out the roles that would otherwise win.
_DISPLACED = {
    "z": NUMERIC_ROLES,
    "t": ("z", "statistic", "effect", "odds_ratio", "se"),
    "se": ("z", "t", "statistic", "p", "neg_log10_p", "log_p"),
    "p": ("se", "neg_log10_p", "log_p", "df"),
    "neg_log10_p": ("se", "p", "log_p", "df"),
    "effect": ("z", "t", "statistic", "odds_ratio"),
    "odds_ratio": ("z", "t", "statistic", "effect"),
}
_MODELS = {"ADD", "DOM", "REC", "HET"}
_GENETIC_COLUMNS = {"a1", "allele1", "obsct", "nmiss"}


def option_for(role: str) -> str:
    aliases = {"statistic": "z", "log_p": "neg_log10_p"}
    return "--" + aliases.get(role, role).replace("_", "-")


def _named(table: Table, role: str) -> list[int]:
    return [column for column, name in enumerate(table.names) if role_of(name) == role]


def has_values(table: Table, column: int) -> bool:
    return not all(map(is_missing, table.cells(column)))


def numeric_roles(table: Table, chosen: Mapping[str, int]) -> dict[str, list[int]]:
    """The candidates for each role that has any."""
    names = [normalise(name) for name in table.names]
    roles: dict[str, list[int]] = {}
    for column, name in enumerate(names):
        role = role_of(table.names[column])
        coordinate = name == "z" and {"x", "y"} <= set(names)
        # limma's B is the log odds of a difference, and comes with no standard error.
        log_odds = name == "b" and (not _named(table, "se") or len(_named(table, "effect")) > 1)
        excluded = coordinate or log_odds or column in chosen.values()
        if role in NUMERIC_ROLES and not excluded and any(map(is_number, table.cells(column))):
            roles.setdefault(str(role), []).append(column)
    for role in chosen:
        for displaced in _DISPLACED.get(role, ()):
            roles.pop(displaced, None)
    for role, columns in roles.items():  # a repeated column is no rival
        roles[role] = list({tuple(table.cells(c)): c for c in reversed(columns)}.values())[::-1]
    return roles | {role: [column] for role, column in chosen.items()}


def late_roles(table: Table) -> dict[str, list[int]]:
    """Columns that are named as numbers, but hold none in the first rows."""
    found = {
        role: [c for c in _named(table, role) if not any(map(is_number, table.cells(c)))]
        for role in NUMERIC_ROLES
    }
    return {role: columns for role, columns in found.items() if columns}


def _counts_rows(cells: list[str]) -> bool:
    numbers = [int(cell) for cell in cells if cell.strip().isdecimal() and len(cell) < 19]
    return len(numbers) == len(cells) > 2 and numbers == sorted(set(numbers))


def measurement_columns(table: Table) -> list[int]:
    """The numeric columns, other than identifiers and row numbers."""
    return [
        column
        for column, name in enumerate(table.names)
        if holds_numbers(cells := table.cells(column))
        and has_values(table, column)
        and role_of(name) not in ("id", "chromosome", "position")
        and not (len(table.names) > 1 and column == 0 and _counts_rows(cells))
    ]


def id_columns(table: Table, used: list[int]) -> list[int]:
    """One column of identifiers, or a chromosome and a position, or none."""
    order = NAMES["id"].split()
    named = sorted(_named(table, "id"), key=lambda c: order.index(normalise(table.names[c])))
    free = [c for c in range(len(table.names)) if c not in used and has_values(table, c)]
    text = [c for c in free if not holds_numbers(table.cells(c))]
    row_names = [0] if not table.names[0] and 0 in free else []
    place = _named(table, "chromosome")[:1] + _named(table, "position")[:1]
    axes = [c for axis in "xyz" for c in free if normalise(table.names[c]) == axis]
    choices = [
        [c for c in row_names if c in text],
        [c for c in named if c in free][:1],
        place * (len(place) == 2),
        row_names,
        text[:1],
        axes * (len(axes) > 1),
    ]
    return next((choice for choice in choices if choice), [])


def find_term(table: Table, term: str | None) -> tuple[int, str] | None:
    """PLINK's and REGENIE's TEST column, and the value in it that marks a variant's own row."""
    columns = _named(table, "term")
    if term is not None:
        return columns[0] if columns else table.find("TEST", "--term"), term.strip().upper()
    if not columns:
        return None
    values = {cell.strip().upper() for cell in table.cells(columns[0])}
    models = values & _MODELS
    if not models and not _GENETIC_COLUMNS & set(map(normalise, table.names)):
        return None
    return columns[0], models.pop() if len(models) == 1 else "ADD"


def tested_rows(table: Table, term: tuple[int, str] | None) -> Array:
    if term is None:
        return np.ones(len(table.sample), dtype=bool)
    return np.array([cell.strip().upper() == term[1] for cell in table.cells(term[0])])
