"""Choose how to get z-scores from a table. docs/files.md explains the rules."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from emtest.io._columns import roles_hinted
from emtest.io._errors import ReadError
from emtest.io._evidence import Evidence
from emtest.io._recipes import EFFECTS, PVALUES, SIGNS, Plan, Recipe
from emtest.io._roles import late_roles, measurement_columns, numeric_roles, option_for
from emtest.io._table import Table


class Layout(NamedTuple):
    """The roles needed, each with its alternatives, and what the p-values must say, if any."""

    needs: tuple[tuple[str, ...], ...]
    accepts: tuple[str, ...] = ("exact", "rounded", "unknown", "no", "absent")
    unless: tuple[str, ...] = ()  # roles that cast doubt on it, where there are no p-values


_STATED_P = ("p", "neg_log10_p")

# The first layout that fits is used.
LAYOUTS = (
    Layout((("z",),)),
    Layout((("statistic",),), accepts=("exact",)),
    Layout((EFFECTS, ("se",)), accepts=("exact", "absent"), unless=("t", "statistic", "df")),
    Layout((_STATED_P, SIGNS)),
    Layout((("t",), ("df",))),
    Layout((EFFECTS, ("se",), ("df",))),
    Layout((("statistic",),), accepts=("rounded",)),
    Layout((EFFECTS, ("se",)), accepts=("rounded", "unknown")),
    Layout((_STATED_P,)),
)
_WITH_GIVEN_DF = (Layout((("t", "statistic"),)), Layout((EFFECTS, ("se",))))


class _Chooser:
    def __init__(self, table: Table, evidence: Evidence, chosen: Mapping[str, int]) -> None:
        self.table, self.evidence, self.chosen = table, evidence, chosen
        self.roles = numeric_roles(table, chosen)

    def recipes(self, layout: Layout) -> Iterator[Recipe]:
        """Every way to fill the layout with its most preferred roles."""
        roles = [next((role for role in need if role in self.roles), "") for need in layout.needs]
        for columns in product(*(self.roles.get(role, []) for role in roles)):
            yield Recipe(dict(zip(roles, columns, strict=True)))

    def only(self, recipes: list[Recipe]) -> Recipe:
        for role in recipes[0].columns:
            columns = sorted({recipe.columns[role] for recipe in recipes})
            if len(columns) > 1:
                labels = " and ".join(map(self.table.label, columns[:12]))
                raise ReadError(f"{labels} could each be meant; choose with {option_for(role)}")
        return recipes[0]

    def verdict(self, recipe: Recipe) -> str:
        pvalues = next(self.recipes(Layout((PVALUES,))), None)
        if pvalues is None or recipe.role_among((*PVALUES, "df")):
            return "absent"
        verdict = self.evidence.agreement(recipe, pvalues)
        if verdict == "no" and "z" in recipe.columns:
            return "other" if self.evidence.is_other_statistic(recipe, pvalues) else verdict
        return verdict

    def fits(self, layout: Layout, recipe: Recipe) -> bool:
        if not set(self.chosen) <= set(recipe.columns):
            return False
        verdict = self.verdict(recipe)
        doubted = verdict == "absent" and any(role in self.roles for role in layout.unless)
        return verdict in layout.accepts and not doubted

    def first_fit(self, layouts: tuple[Layout, ...]) -> Recipe | None:
        for layout in layouts:
            if recipes := [recipe for recipe in self.recipes(layout) if self.fits(layout, recipe)]:
                return self.only(recipes)
        return None

    def plan_from_pvalues(self, recipe: Recipe) -> Plan:
        if recipe.role_among(SIGNS) and self.evidence.is_one_sided(recipe):
            raise ReadError(
                "the p-values are one-sided (the sign tells on which side of 0.5 each lies); "
                "make them two-sided, or choose other columns with --z, --t or --se"
            )
        stand_in = None
        for layout in (Layout((("neg_log10_p",),)), *LAYOUTS[1:3]):
            for other in self.recipes(layout):
                verdict = self.verdict(other)
                if other.role_among(PVALUES):
                    stand_in = other if "p" in recipe.columns else None
                elif verdict != "no":
                    stand_in = stand_in or other
                elif not self.chosen:
                    self.table.notes.append(
                        f"The p-values show that {_formula(self.table, other)} is not a z-score."
                    )
        if "p" in recipe.columns:
            return Plan(recipe, stand_in, self.evidence.zero_p(recipe.columns["p"]))
        return Plan(recipe, stand_in)

    def lone_column(self, df: float | None) -> Recipe | None:
        """The only column of numbers, if nothing says that it is something else."""
        columns = measurement_columns(self.table)
        if len(columns) != 1 or self.chosen:
            return None
        role, label = "z" if df is None else "t", self.table.label(columns[0])
        hints = roles_hinted(self.table.names[columns[0]])
        if hints - {role}:
            return None
        values = self.evidence.numbers(columns[0])
        if not hints and np.any(values > 0) and not np.any((values < 0) | (values > 1)):
            raise ReadError(
                f"{label} lies between 0 and 1, so it may hold p-values; "
                f"say which with --p {columns[0] + 1} or --z {columns[0] + 1}"
            )
        if self.table.names[columns[0]]:
            self.table.notes.append(
                f"{label} is the only column of numbers, so it is taken as {role}."
            )
        return Recipe({role: columns[0]})

    def refusal(self, df: float | None) -> ReadError:
        def label(*roles: str) -> str:
            return next((self.table.label(self.roles[r][0]) for r in roles if r in self.roles), "")

        if df is not None:
            problem = "--df applies to t statistics, and none were found; name them with --t"
        elif label("t"):
            problem = (
                f"{label('t')} holds t statistics, not z; give their degrees of freedom with --df"
            )
        elif label("log_p"):
            problem = (
                f"{label('log_p')} does not say its base; if it is 10, pass it as --neg-log10-p"
            )
        elif label("statistic"):
            problem = (
                f"{label('statistic')} could be z, t or chi-square, and no p-values tell which; "
                "pass it as --z, or as --t with --df"
            )
        elif label("adjusted_p"):
            problem = (
                f"{label('adjusted_p')} holds adjusted p-values, which do not give z-scores; "
                "export the raw p-values, or name their column with --p"
            )
        elif label("chi_square"):
            problem = f"{label('chi_square')} is not a z-score; add p-values and signed effects"
        else:
            problem = (
                "no column is known to give z-scores; name them with --z, or --t with --df, "
                "or --effect with --se or --p"
            )
        return ReadError(f"{problem}. {_candidates(self.table)}")


def _candidates(table: Table) -> str:
    columns = measurement_columns(table)
    if not columns:
        return "No column holds numbers, so check --separator and --header-line"
    labels = ", ".join(map(table.label, columns[:20])) + ", ..." * (len(columns) > 20)
    return f"The columns of numbers are {labels}"


def _formula(table: Table, recipe: Recipe) -> str:
    role = str(recipe.role_among(SIGNS))
    text = table.label(recipe.columns[role])
    text = f"log({text})" if role == "odds_ratio" else text
    return f"{text} / {table.label(recipe.columns['se'])}" if "se" in recipe.columns else text


def describe(table: Table, recipe: Recipe) -> str:
    if role := recipe.role_among(PVALUES):
        kind = "p-values" if role == "p" else "log10 p-values"
        sign = f"signed by {_formula(table, recipe)}" if recipe.role_among(SIGNS) else "unsigned"
        return f"z from the two-sided {kind} in {table.label(recipe.columns[role])}, {sign}"
    if "df" in recipe.columns or recipe.df is not None:
        df = table.label(recipe.columns["df"]) if recipe.df is None else f"{recipe.df:g}"
        return f"z from t = {_formula(table, recipe)}, with df = {df}"
    return f"z = {_formula(table, recipe)}"


def choose_plan(
    table: Table, evidence: Evidence, chosen: Mapping[str, int], df: float | None
) -> Plan:
    """`chosen` holds the columns that the user named, by role."""
    chooser = _Chooser(table, evidence, chosen)
    layouts: tuple[Layout, ...] = LAYOUTS if df is None else _WITH_GIVEN_DF
    if "df" in chosen:
        layouts = tuple(Layout((*layout.needs, ("df",))) for layout in _WITH_GIVEN_DF)
    recipe = chooser.first_fit(layouts)
    if recipe is None or not recipe.role_among(SIGNS):
        chooser.roles = late_roles(table) | chooser.roles
        recipe = chooser.first_fit(layouts) or chooser.lone_column(df)
    if recipe is None:
        raise chooser.refusal(df)
    if recipe.role_among(PVALUES):
        return chooser.plan_from_pvalues(recipe)
    if "z" in recipe.columns and chooser.verdict(recipe) == "no":
        table.notes.append(
            f"The p-values are not the two-sided ones of {_formula(table, recipe)}; "
            "to use them instead, pass --p."
        )
    return Plan(recipe._replace(df=df))
