"""The ways to get a z-score from a row, and their arithmetic."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.convert import SMALLEST_PVALUE, size_from_neg_log10, t_to_z
from emtest.io._common.cells import decimal_parts
from emtest.io._common.errors import RowError

EFFECTS = ("effect", "odds_ratio")
PVALUES = ("p", "neg_log10_p", "log_p")
SIGNS = (*EFFECTS, "t", "z", "statistic")
_SMALLEST_NORMAL = 1e-300


class Recipe(NamedTuple):
    """Columns by role. `df` is a number if no column holds it."""

    columns: dict[str, int]
    df: float | None = None

    def role_among(self, roles: tuple[str, ...]) -> str | None:
        return next((role for role in self.columns if role in roles), None)


class Cells(NamedTuple):
    """Access to some rows, by column number."""

    numbers: Callable[[int], Floats]
    written: Callable[[int, Array], list[str]]  # the text of the rows that a mask picks
    label: Callable[[int], str]
    strict: bool = True

    def checked(self, column: int, is_bad: Callable[[Floats], Array], rule: str) -> Floats:
        values = self.numbers(column)
        bad = is_bad(values)
        if not bad.any():
            return values
        if not self.strict:
            return np.where(bad, np.nan, values)
        row = int(bad.argmax())
        raise RowError(row, f"{self.label(column)} is {values[row]:g}, but {rule}")


def signed_values(recipe: Recipe, cells: Cells, finite: bool) -> Floats:
    """The effect or statistic, on a scale where 0 is no effect."""
    role = recipe.role_among(SIGNS)
    column = recipe.columns[str(role)]
    if role == "odds_ratio":
        rule = "a ratio cannot be negative; if these are logarithms, pass the column as --effect"
        return np.log(cells.checked(column, lambda x: x < 0, rule))
    if not finite:
        return cells.numbers(column)
    return cells.checked(column, np.isinf, "it must be finite; correct it, or write NA")


def _neg_log10_of_text(cell: str) -> float:
    digits, power = decimal_parts(cell)
    digits = digits.lstrip("0")
    return -(math.log10(float(f"0.{digits}")) + len(digits) + power) if digits else math.inf


def neg_log10_p(recipe: Recipe, cells: Cells) -> Floats:
    """Infinite where p is exactly 0."""
    role = recipe.role_among(PVALUES)
    column = recipe.columns[str(role)]
    if role != "p":
        return np.abs(cells.numbers(column))  # some tools write log10 p, and others negate it
    rule = "a p-value lies between 0 and 1; correct it, or pass the column as --neg-log10-p"
    p = cells.checked(column, lambda x: (x < 0) | (x > 1), rule)
    logs, tiny = -np.log10(p), p < _SMALLEST_NORMAL
    if tiny.any():
        logs[tiny] = [_neg_log10_of_text(cell) for cell in cells.written(column, tiny)]
    return logs


def statistic(recipe: Recipe, cells: Cells, marks: dict[str, Array]) -> Floats:
    """z from a recipe that has no p-values."""
    values = signed_values(recipe, cells, finite=True)
    if "se" in recipe.columns:
        rule = "a standard error cannot be negative; correct it, or write NA"
        values = values / (se := cells.checked(recipe.columns["se"], lambda x: x < 0, rule))
        useless = (se == 0) | np.isinf(se) | np.isinf(values)
        if useless.any():
            values[useless] = np.nan
            marks["degenerate"] = useless
    if "df" in recipe.columns:
        df = cells.checked(recipe.columns["df"], lambda x: x <= 0, "df must be positive")
        return t_to_z(values, df)
    return values if recipe.df is None else t_to_z(values, np.full(values.size, recipe.df))


class Plan(NamedTuple):
    """How to read a table.

    `stand_in` gives z where p is 0, and `zero_p` is what such a p is otherwise taken to be. A
    row whose cell in the column `witness` is missing was withdrawn.
    """

    recipe: Recipe
    stand_in: Recipe | None = None
    zero_p: float = SMALLEST_PVALUE
    witness: int | None = None

    def scores(self, cells: Cells, marks: dict[str, Array]) -> Floats:
        """NaN where a row has none. `marks` gains masks of the rows that got special treatment."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if not self.recipe.role_among(PVALUES):
                return statistic(self.recipe, cells, marks)
            logs = neg_log10_p(self.recipe, cells)
            zero = logs == math.inf
            size = size_from_neg_log10(np.where(zero, -math.log10(self.zero_p), logs))
            if zero.any() and self.stand_in is not None:
                other = np.abs(Plan(self.stand_in).scores(cells, {}))
                replaced = zero & ~np.isnan(other)
                size[replaced], zero = other[replaced], zero & ~replaced
                marks["replaced"] = replaced
            marks["zero"] = zero
            if not self.recipe.role_among(SIGNS):
                return size
            sign = np.sign(signed_values(self.recipe, cells, finite=False))
        marks["aimless"] = (sign == 0) & (size > 0)  # `alternate_signs` settles these
        return np.where(marks["aimless"], size, sign * size)


def alternate_signs(z: Floats, places: Array) -> None:
    """Give + and - in turn, by size, to scores whose effect was rounded to 0.

    Leaving them out would cut a hole in the middle, and calling them 0 would add a spike.
    """
    z[places[np.argsort(z[places], kind="stable")][1::2]] *= -1
