"""What a table's sample of rows says about its columns: above all, whether a statistic is z."""

import math
from functools import cache

import numpy as np
import pyarrow as pa

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.convert import SMALLEST_PVALUE, size_from_neg_log10, t_to_z
from emtest.io._common.cells import decimal_parts, is_missing, is_number, parse_numbers
from emtest.io._common.table import Table
from emtest.io._results.recipes import PVALUES, Cells, Plan, Recipe, neg_log10_p

_TELLING_SIZE = 1.5  # nearer to 0, t and z differ too little to tell
_FEWEST_PAIRS = 10


def rank_correlation(a: Floats, b: Floats) -> float:
    """Spearman's, over the pairs that are known; 0 if there are too few to tell."""
    known = ~np.isnan(a) & ~np.isnan(b)
    ranks = [np.searchsorted(np.sort(x[known]), x[known]) for x in (a, b)]
    if known.sum() < _FEWEST_PAIRS or not (ranks[0].any() and ranks[1].any()):
        return 0.0
    return float(np.ravel(np.corrcoef(ranks))[1])


class Clues:
    def __init__(self, table: Table, tested: Array) -> None:
        self._table, self._tested = table, tested
        self.numbers, self._half_unit = cache(self._numbers), cache(self._half_units)
        self._cells = Cells(self.numbers, self._written, table.label, strict=False)

    def _written(self, column: int, mask: Array | None = None) -> list[str]:
        cells = np.array(self._table.cells(column), dtype=object)[self._tested]
        return list(cells if mask is None else cells[mask])

    def _numbers(self, column: int) -> Floats:
        comma = self._table.want([column]).numbers[column]
        return parse_numbers(pa.array(self._written(column), pa.string()), comma, "", strict=False)

    def _half_units(self, column: int) -> Floats:
        """Half a unit in each value's last written place."""
        powers = [decimal_parts(c)[1] if is_number(c) else 0 for c in self._written(column)]
        return 0.51 * 10.0 ** np.clip(powers, -300, 300)

    def scores(self, recipe: Recipe) -> Floats:
        return Plan(recipe).scores(self._cells, {})

    def _logs(self, pvalues: Recipe) -> Floats:
        with np.errstate(divide="ignore"):
            return neg_log10_p(pvalues, self._cells)

    def _size_range(self, pvalues: Recipe) -> tuple[Floats, Floats]:
        """The least and the most |z| that each p-value allows, as it is written."""
        logs, column = self._logs(pvalues), pvalues.columns[str(pvalues.role_among(PVALUES))]
        logs = np.where(np.isinf(logs), np.nan, logs)
        if "p" in pvalues.columns:
            digits = [
                decimal_parts(c)[0].lstrip("0") if is_number(c) else ""
                for c in self._written(column)
            ]
            share = np.array([0.51 / float(each[:20] or 1) for each in digits])
            down, up = np.log10(1 + share), -np.log10(1 - share)
        else:
            down = up = self._half_unit(column)
        low, high = size_from_neg_log10(np.maximum(logs - down, 0)), size_from_neg_log10(logs + up)
        return low * (1 - 1e-6) - 1e-6, high * (1 + 1e-6) + 1e-6

    def _rounding(self, recipe: Recipe, size: Floats) -> Floats:
        """How far the rounding of its own columns can move a statistic."""
        (role, first), *_ = recipe.columns.items()
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            slack = self._half_unit(first) / (self.numbers(first) if role == "odds_ratio" else 1)
            if (se := recipe.columns.get("se")) is None:
                return slack
            error = self._half_unit(se)
            return (slack + size * error) / np.maximum(self.numbers(se) - error, 0)

    def agreement(self, recipe: Recipe, pvalues: Recipe) -> str:
        """Whether the p-values are the recipe's under N(0, 1): exact, rounded, unknown or no."""
        size, (low, high) = np.abs(self.scores(recipe)), self._size_range(pvalues)
        known = ~np.isnan(size + low)
        excess, size_known = np.maximum(low - size, size - high)[known], size[known]
        allowed = known.sum() // 200
        if np.sum(excess > self._rounding(recipe, size)[known]) > allowed:
            return "no"
        if np.sum(size_known > _TELLING_SIZE) <= allowed:
            return "unknown"
        # Mostly within the p-values' own rounding means at least as precise as they are.
        return "exact" if np.mean(excess > 0) <= 0.25 else "rounded"

    def is_other_statistic(self, recipe: Recipe, pvalues: Recipe) -> bool:
        """Whether the p-values fit the column far better as t, or as chi-square, than as z."""
        logs, values = self._logs(pvalues), self.scores(recipe)
        known = np.isfinite(logs + values)
        size, values = size_from_neg_log10(logs[known])[:300], np.abs(values[known])[:300]
        rivals = [t_to_z(values, np.full(values.size, df)) for df in np.geomspace(1, 1e5, 150)]
        misfits = [np.mean(np.abs(each - size)) for each in [values, np.sqrt(values), *rivals]]
        return bool(min(misfits[1:]) < misfits[0] / 5)

    def is_one_sided(self, recipe: Recipe) -> bool:
        """Whether the sign tells on which side of ½ a p-value lies."""
        logs, z = self._logs(recipe), self.scores(recipe)
        known = ~np.isnan(z) & (z != 0)
        small, positive = logs[known] > math.log10(2), z[known] > 0
        mixed = min(small.sum(), (~small).sum()) >= 10
        return bool(mixed and not 0.03 < np.mean(small == positive) < 0.97)

    def has_both_signs(self, recipe: Recipe) -> bool:
        values = self.scores(recipe)
        return bool(np.any(values > 0) and np.any(values < 0))

    def closeness(self, recipe: Recipe, pvalues: Recipe) -> float:
        """How closely the sizes of a signed column follow the p-values, from -1 to 1."""
        return rank_correlation(np.abs(self.scores(recipe)), self._logs(pvalues))

    def is_ratio(self, column: int, pvalues: Recipe | None) -> bool:
        """Whether an effect is never negative, and is near 1 where there is least evidence."""
        values = self.numbers(column)
        logs = np.full_like(values, np.nan) if pvalues is None else self._logs(pvalues)
        if np.any(values < 0) or min(np.sum(values > 1), np.sum(values < 1)) < 3:
            return False
        if (known := ~np.isnan(values + logs)).sum() >= _FEWEST_PAIRS:
            values = values[known & (logs <= np.quantile(logs[known], 1 / 3))]
        low, centre = np.nanquantile(values, [0.1, 0.5])
        return bool(0.8 < centre < 1.25 and low > 0.3)  # absolute effects reach down to 0

    def share_blank(self, column: int, recipe: Recipe) -> float:
        """Of the rows that have a score, the share whose cell in this column is missing."""
        cells = self._written(column, ~np.isnan(self.scores(recipe)))
        return sum(map(is_missing, cells)) / max(len(cells), 1)

    def zero_p(self, column: int) -> float:
        """What a p-value of 0 stands for: an underflow, or half the range that rounds to 0."""
        p = self.numbers(column)
        if not np.any(p > 0):
            return SMALLEST_PVALUE
        written = self._written(column, p > 0)
        powers = np.array([decimal_parts(cell)[1] for cell in written])
        finest = int(powers.min())
        # With significant digits, only the smallest values would reach the finest place.
        fixed = (
            np.mean(powers[p[p > 0] >= 0.1] == finest) > 0.5 if np.sum(p >= 0.1) >= 10 else False
        )
        return 10.0**finest / 4 if fixed and finest >= -12 else SMALLEST_PVALUE
