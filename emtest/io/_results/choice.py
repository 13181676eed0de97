"""Choose how to get z-scores from a table. docs/files.md explains the rules."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import measurement_columns
from emtest.io._common.names import role_of, roles_hinted
from emtest.io._common.table import Columns
from emtest.io._results import wording
from emtest.io._results.clues import Clues
from emtest.io._results.layouts import LAYOUTS, WITH_GIVEN_DF, Candidates, Layout
from emtest.io._results.recipes import PVALUES, SIGNS, Plan, Recipe
from emtest.io._results.roles import (
    Roles,
    affixed_sets,
    affixes_of,
    is_decoy,
    late_roles,
    plain_roles,
)

# Rank correlations of a signed column's sizes with -log p: an effect's least, and a statistic's.
_RELATED, _SAME_ORDER = 0.3, 0.98
_PLAUSIBLE_SIZES = (0.3, 3.0)  # of the median |z|, which is 0.67 under the null
_MOST_COLUMNS_TRIED = 60


class Choice(NamedTuple):
    plan: Plan
    roles: Roles
    notes: list[str]


def _signed(recipe: Recipe | None) -> bool:
    return recipe is not None and recipe.role_among(SIGNS) is not None


def _sign_of(recipe: Recipe) -> Recipe:
    return Recipe({role: column for role, column in recipe.columns.items() if role in SIGNS})


def _is_confirmed(found: Candidates, recipe: Recipe) -> bool:
    """Whether the numbers bear out names that are known only in part."""
    clues = found.clues
    if not clues.has_both_signs(_sign_of(recipe)):
        return False
    if recipe.role_among(PVALUES):
        is_p = "p" not in recipe.columns or not np.any(
            abs(clues.numbers(recipe.columns["p"]) - 0.5) > 0.5
        )
        return is_p and clues.closeness(_sign_of(recipe), recipe) > _RELATED
    if (verdict := found.verdict(recipe)) != "absent":
        return verdict in ("exact", "rounded")
    if len(recipe.columns) == 1 or (
        "se" in recipe.columns and np.any(clues.numbers(recipe.columns["se"]) < 0)
    ):
        return False
    return _PLAUSIBLE_SIZES[0] < np.nanmedian(np.abs(clues.scores(recipe))) < _PLAUSIBLE_SIZES[1]


def _only_affixed(
    sets: list[Candidates], layouts: tuple[Layout, ...]
) -> tuple[Candidates, Recipe] | None:
    """The one set that the numbers confirm. Sets that give the same scores are one."""
    distinct: list[tuple[Candidates, Recipe]] = []
    for found in sorted(sets, key=lambda found: found.pvalues is None):
        recipe = found.first_fit(layouts)
        if recipe is not None and _signed(recipe) and _is_confirmed(found, recipe):
            z, others = found.clues.scores(recipe), (found.clues.scores(r) for _, r in distinct)
            if not any(np.allclose(z, other, atol=0.02, equal_nan=True) for other in others):
                distinct.append((found, recipe))
    if len(distinct) > 1:
        raise wording.ambiguity(sets[0].table, [recipe for _, recipe in distinct])
    return distinct[0] if distinct else None


def _fits(
    table: Columns, clues: Clues, chosen: Mapping[str, int], layouts: tuple[Layout, ...]
) -> Iterator[tuple[Candidates, Recipe | None]]:
    """The ways to fill a layout, from the best."""
    plain, sets = plain_roles(table), affixed_sets(table)
    affixes = [affix for affix in affixes_of(table, chosen) if affix in sets]
    for roles in [*(sets[a] for a in affixes), *(plain | sets[a] for a in affixes), plain]:
        found = Candidates(table, clues, roles, chosen)
        yield found, found.first_fit(layouts)
    for borrowed in ({}, plain):
        merged = (borrowed | roles for roles in list(sets.values())[:_MOST_COLUMNS_TRIED])
        if only := _only_affixed([Candidates(table, clues, r, chosen) for r in merged], layouts):
            yield only
    found = Candidates(table, clues, late_roles(table) | plain, chosen)
    yield found, found.first_fit(layouts)


def _with_better_sign(found: Candidates, recipe: Recipe, notes: list[str]) -> Recipe:
    """A column that the p-values show to be their statistic knows the sign best."""
    table, clues = found.table, found.clues
    pvalues = Recipe({role: column for role, column in recipe.columns.items() if role in PVALUES})
    if set(found.chosen) & set(SIGNS):
        return recipe
    for column in measurement_columns(table)[:_MOST_COLUMNS_TRIED]:
        other = Recipe({"statistic": column})
        rival = role_of(table.names[column]) in (None, "z", "t", "statistic")
        if not rival or is_decoy(table, column) or not clues.has_both_signs(other):
            continue
        if _signed(recipe):
            products = clues.scores(other) * clues.scores(_sign_of(recipe))
            # Signs that are all opposite only count the other way round.
            if not 0 < np.sum(products < 0) < 9 * np.sum(products > 0):
                continue
        if clues.closeness(other, pvalues) > _SAME_ORDER:
            notes.append(f"The p-values are those of {table.label(column)}, so it gives the signs.")
            exact = not found.chosen and clues.agreement(other, pvalues) == "exact"
            return other if exact else Recipe(pvalues.columns | other.columns)
    return recipe


def _plan_from_pvalues(found: Candidates, recipe: Recipe, notes: list[str]) -> Plan:
    if _signed(recipe) and found.clues.is_one_sided(recipe):
        raise ReadError(
            "the p-values are one-sided (the sign tells on which side of 0.5 each lies); "
            "make them two-sided, or choose other columns with --z, --t or --se"
        )
    stand_in = None
    for layout in (Layout((("neg_log10_p",),)), *LAYOUTS[1:3]):
        for other in found.recipes(layout):
            if other.role_among(PVALUES):
                stand_in = other if "p" in recipe.columns else None
            elif found.verdict(other) != "no":
                stand_in = stand_in or other
            elif not found.chosen:
                formula = wording.formula(found.table, other)
                notes.append(f"The p-values show that {formula} is not a z-score.")
    if "p" in recipe.columns:
        return Plan(recipe, stand_in, found.clues.zero_p(recipe.columns["p"]))
    return Plan(recipe, stand_in)


def _plan_from_statistic(found: Candidates, recipe: Recipe, notes: list[str]) -> Plan:
    if found.pvalues is None:
        return Plan(recipe)
    if "z" in recipe.columns and found.verdict(recipe) == "no":
        notes.append(
            f"The p-values are not the two-sided ones of {wording.formula(found.table, recipe)}; "
            "to use them instead, pass --p."
        )
    (witness,) = found.pvalues.columns.values()
    # A column that is mostly blank was filled in for some rows, and withdraws none.
    return Plan(recipe, witness=witness if found.clues.share_blank(witness, recipe) < 0.5 else None)


def _lone_column(table: Columns, clues: Clues, df: float | None, notes: list[str]) -> Recipe | None:
    """The only column of numbers, if nothing says that it is something else."""
    columns = measurement_columns(table)
    if len(columns) != 1:
        return None
    role, label = "z" if df is None else "t", table.label(columns[0])
    hints = roles_hinted(table.names[columns[0]])
    if hints - {role}:
        return None
    values = clues.numbers(columns[0])
    if not hints and np.any(values > 0) and not np.any((values < 0) | (values > 1)):
        raise ReadError(
            f"{label} lies between 0 and 1, so it may hold p-values; "
            f"say which with --p {columns[0] + 1} or --z {columns[0] + 1}"
        )
    if table.names[columns[0]]:
        notes.append(f"{label} is the only column of numbers, so it is taken as {role}.")
    return Recipe({role: columns[0]})


def choose_plan(
    table: Columns, clues: Clues, chosen: Mapping[str, int], df: float | None
) -> Choice:
    """`chosen` holds the columns that the user named, by role."""
    layouts: tuple[Layout, ...] = LAYOUTS if df is None else WITH_GIVEN_DF
    if "df" in chosen:
        layouts = tuple(Layout((*layout.needs, ("df",))) for layout in WITH_GIVEN_DF)
    notes: list[str] = []
    for found, recipe in _fits(table, clues, chosen, layouts):  # noqa: B007
        if _signed(recipe):
            break
    recipe = recipe or (None if chosen else _lone_column(table, clues, df, notes))
    if recipe is None:
        raise wording.refusal(table, found.roles, df)
    if recipe.columns.get("odds_ratio") in found.ratios:
        label = table.label(recipe.columns["odds_ratio"])
        notes.append(f"{label} is never negative and centres on 1, so it is read as a ratio.")
    if recipe.role_among(PVALUES):
        recipe = _with_better_sign(found, recipe, notes)
    make_plan = _plan_from_pvalues if recipe.role_among(PVALUES) else _plan_from_statistic
    return Choice(make_plan(found, recipe._replace(df=df), notes), found.roles, notes)
