"""Which columns of a table play which role, by their names or by the user's choice."""

from collections.abc import Mapping
from typing import TypeAlias

from emtest.io._common.cells import is_number
from emtest.io._common.kinds import has_values, named
from emtest.io._common.names import NUMERIC_ROLES, affixed_roles, normalise, role_of
from emtest.io._common.table import Columns, sample_size

Roles: TypeAlias = dict[str, list[int]]  # the candidates for each role that has any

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


def option_for(role: str) -> str:
    aliases = {"statistic": "z", "log_p": "neg_log10_p"}
    return "--" + aliases.get(role, role).replace("_", "-")


def _has_numbers(table: Columns, column: int) -> bool:
    return any(is_number(row[column]) for row in table.sample)


def is_decoy(table: Columns, column: int) -> bool:
    """Whether a column has a known name, but by its neighbours holds something else."""
    name = normalise(table.names[column])
    if name == "z":
        return {"x", "y"} <= set(map(normalise, table.names))
    # limma's B is the log odds of a difference, and comes with no standard error.
    return name == "b" and (not named(table, "se") or len(named(table, "effect")) > 1)


def with_choices(table: Columns, found: Roles, chosen: Mapping[str, int]) -> Roles:
    displaced = {other for role in chosen for other in _DISPLACED.get(role, ())}
    roles = {}
    for role, columns in found.items():
        free = [column for column in reversed(columns) if column not in chosen.values()]
        if free and role not in displaced:  # a repeated column is no rival
            roles[role] = sorted({tuple(table.cells(c)): c for c in free}.values())
    return roles | {role: [column] for role, column in chosen.items()}


def plain_roles(table: Columns) -> Roles:
    """By the names that are known as they stand."""
    roles: Roles = {}
    for column, name in enumerate(table.names):
        role = role_of(name)
        if role in NUMERIC_ROLES and not is_decoy(table, column) and _has_numbers(table, column):
            roles.setdefault(str(role), []).append(column)
    return roles


def affixed_sets(table: Columns) -> dict[str, Roles]:
    """The columns that share a prefix or a suffix, by that affix."""
    sets: dict[str, Roles] = {}
    for column, name in enumerate(table.names):
        for role, affix in affixed_roles(name):
            if _has_numbers(table, column):
                sets.setdefault(affix, {}).setdefault(role, []).append(column)
    for column, name in enumerate(map(normalise, table.names)):
        if name in sets and _has_numbers(table, column):  # as 'age' beside 'age.se'
            role = "odds_ratio" if role_of(name) == "odds_ratio" else "effect"
            sets[name].setdefault(role, [column])
    return sets


def affixes_of(table: Columns, chosen: Mapping[str, int]) -> list[str]:
    readings = (affixed_roles(table.names[column]) for column in chosen.values())
    return [affix for each in readings for _, affix in each]


def late_roles(table: Columns) -> Roles:
    """Columns that are named as numbers, and may hold some outside the sample, or hold faults."""
    partial = len(table.sample) >= 0.9 * sample_size(len(table.names))
    found = {
        role: [
            column
            for column in named(table, role)
            if not _has_numbers(table, column) and (partial or has_values(table, column))
        ]
        for role in NUMERIC_ROLES
    }
    return {role: columns for role, columns in found.items() if columns}
