"""The layouts that give z-scores, and which of them some columns fill."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

from emtest.io._common.errors import ReadError
from emtest.io._common.table import Columns
from emtest.io._results.clues import Clues
from emtest.io._results.recipes import EFFECTS, PVALUES, SIGNS, Recipe
from emtest.io._results.roles import Roles, option_for, with_choices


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
WITH_GIVEN_DF = (Layout((("t", "statistic"),)), Layout((EFFECTS, ("se",))))


class Candidates:
    """A set of columns by role. `chosen` holds those that the user named."""

    def __init__(
        self, table: Columns, clues: Clues, found: Roles, chosen: Mapping[str, int]
    ) -> None:
        self.table, self.clues, self.chosen = table, clues, chosen
        self.roles = with_choices(table, found, chosen)
        self.ratios = [column for column in self.roles.get("effect", []) if self._is_ratio(column)]
        if self.ratios:
            effects = [column for column in self.roles.pop("effect") if column not in self.ratios]
            self.roles["odds_ratio"] = self.roles.get("odds_ratio") or self.ratios
            self.roles |= {"effect": effects} if effects else {}

    @property
    def pvalues(self) -> Recipe | None:
        return next(self.recipes(Layout((PVALUES,))), None)

    def _is_ratio(self, column: int) -> bool:
        name = self.table.names[column].lower()
        if "log" in name or "lfc" in name or not self.clues.is_ratio(column, self.pvalues):
            return False
        if column in self.chosen.values():
            raise ReadError(
                f"{self.table.label(column)} is never negative and centres on 1, so it is a "
                "ratio; pass it as --odds-ratio"
            )
        return True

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
        pvalues = self.pvalues
        if pvalues is None or recipe.role_among((*PVALUES, "df")):
            return "absent"
        verdict = self.clues.agreement(recipe, pvalues)
        if verdict == "no" and "z" in recipe.columns:
            return "other" if self.clues.is_other_statistic(recipe, pvalues) else verdict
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
