"""Step 1: which columns play which role, by their names or by the user's choice."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from emtest.io._common.kinds import has_numbers, named
from emtest.io._common.names import PVALUE_ROLES, Meaning, meanings, normalise, role_of
from emtest.io._common.table import Columns, Table

Roles: TypeAlias = dict[str, list[int]]  # the columns of each role that has any


EFFECTS = ("effect", "odds_ratio")
SIGNS = ("z", *EFFECTS, "t", "statistic", "sign")  # in order of preference
# What the user chooses also rules out the roles that would otherwise win.
_DISPLACED = {
    "z": (*SIGNS, "se", "df"),
    "t": (*SIGNS, "se"),
    "se": ("z", "t", "statistic", "sign"),
    **dict.fromkeys(EFFECTS, SIGNS),
}


class NamedColumns(NamedTuple):
    """`analyses` has the columns other than p-values, by the affix that they share."""

    analyses: dict[str, Roles]
    pvalues: dict[int, Meaning]


def option_for(role: str, label: str | None = None) -> str:
    """The option that gives a column this role."""
    aliases = {"statistic": "z", "sign": "effect", "log_p": "neg_log10_p"}
    return f"`{aliases.get(role, role)}={'' if label is None else label}`"


def is_decoy(table: Columns, column: int) -> bool:
    """Whether a column has a known name, but by its neighbours holds something else."""
    name = normalise(table.names[column])
    if name == "z":
        return {"x", "y"} <= set(map(normalise, table.names))
    # limma's B is the log odds of a difference, and comes with no standard error.
    return name == "b" and (not named(table, "se") or len(named(table, "effect")) > 1)


def name_columns(table: Table) -> NamedColumns:
    analyses: dict[str, Roles] = {"": {}}
    pvalues = {}
    seen = set()
    for column, name in enumerate(table.names):
        for meaning in [] if is_decoy(table, column) else meanings(name):
            content = meaning.role, meaning.affix, meaning.stage, *table.cells(column)
            if content in seen or not has_numbers(table, column):
                continue  # a repeated column is no rival
            seen.add(content)
            if meaning.role in PVALUE_ROLES:
                pvalues[column] = meaning
            else:
                # Without an error beside it, ES is an enrichment score and no effect size.
                bare = normalise(name) == "es" and not named(table, "se")
                role = "sign" if bare else meaning.role
                analyses.setdefault(meaning.affix, {}).setdefault(role, []).append(column)
    affixes = {*analyses, *(meaning.affix for meaning in pvalues.values())} - {""}
    for column, name in enumerate(map(normalise, table.names)):
        if name in affixes and has_numbers(table, column):  # as 'age' beside 'age.se'
            role = "odds_ratio" if role_of(name) == "odds_ratio" else "effect"
            analyses.setdefault(name, {}).setdefault(role, [column])
    return NamedColumns(analyses, pvalues)


def affixes_of_tests(named: NamedColumns) -> set[str]:
    """Adjusted p-values and degrees of freedom go with any p-values, and show no other test."""
    return {
        affix
        for affix, roles in named.analyses.items()
        if affix and roles.keys() - {"adjusted_p", "df"}
    }


def with_choices(roles: Roles, chosen: Mapping[str, int]) -> Roles:
    displaced = {other for role in chosen for other in _DISPLACED.get(role, ())}
    free = {role: [c for c in each if c not in chosen.values()] for role, each in roles.items()}
    kept = {role: columns for role, columns in free.items() if columns and role not in displaced}
    return kept | {role: [column] for role, column in chosen.items() if role not in PVALUE_ROLES}
