"""How a table's columns of numbers go together, which shows what they hold."""

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._scores.ranked import NORMAL_QUARTILE
from emtest.io._common.cells import decimal_parts
from emtest.io._common.table import Table, spread_rows
from emtest.io._results.convert import Cells, PValues, Reading, Signed, Trust, convert

_MOST_ROWS = 20_000  # more would not sharpen a correlation that is only compared with a bound
_CELLS_FOR_DIGITS = 1000
_TELLING_SIZE = 1.5  # nearer to 0, t and z differ too little to tell
_FEWEST_PAIRS = 10
_MOST_DIGITS = 7  # more say nothing past single precision
_FINEST_FIXED_PLACE = -12  # finer places are those of a float that was written whole
_MOSTLY = 0.75  # of the rows, within the p-values' rounding
_MOSTLY_IN_TAILS = 0.5  # where the statistic's own rounding counts for more
_SAME_SIZE = 0.01  # t with under 200 df is further from z in the tails
_STRAY_SHARE = 0.03  # of one-sided p-values, that rounding puts on the wrong side of ½
_NEAR_ONE = (0.8, 1.25)  # the median ratio where there is least evidence
_LOWEST_RATIO = 0.3  # the first decile of those; absolute effects reach down to 0


def rank_correlation(a: Floats, b: Floats) -> float:
    """Spearman's, over the pairs that are known; 0 if there are too few to tell."""
    known = ~np.isnan(a) & ~np.isnan(b)
    ranks = [np.searchsorted(np.sort(x[known]), x[known]) for x in (a, b)]
    if known.sum() < _FEWEST_PAIRS or not (ranks[0].any() and ranks[1].any()):
        return 0.0
    return float(np.ravel(np.corrcoef(ranks))[1])


def median(values: Floats) -> float:
    """Of the finite values; NaN if there are none."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


class Preview:
    def __init__(self, table: Table, tested: Array | None = None) -> None:
        self.table = table
        rows = spread_rows(np.ones(len(table), bool) if tested is None else tested, _MOST_ROWS)
        self.sample = table.part(0, len(table)) if rows.all() else table.only(rows)
        self.cells = Cells.of(self.sample, strict=False)
        self.numbers = self.cells.numbers

    def scores(self, source: Reading | Signed) -> Floats:
        if isinstance(source, Signed):
            return source.scores(self.cells, {})
        return convert(source, self.cells, {})[0]

    def sizes(self, pvalues: PValues) -> Floats:
        return pvalues.sizes(self.cells)

    def has_both_signs(self, signed: Signed) -> bool:
        values = signed.values(self.cells)
        return bool(np.any(values > 0) and np.any(values < 0))

    def closeness(self, signed: Signed, pvalues: PValues) -> float:
        """How closely the sizes of a signed column follow the p-values, from -1 to 1."""
        return rank_correlation(np.abs(self.scores(signed)), self.sizes(pvalues))

    def misfit(self, statistic: Signed, sizes: Floats) -> float:
        with np.errstate(invalid="ignore"):
            return median(np.abs(np.abs(self.scores(statistic)) - sizes))

    def with_precision(self, pvalues: PValues) -> PValues:
        values = np.abs(self.numbers(pvalues.column))
        known = (values > 0) & np.isfinite(values)
        order = np.flatnonzero(known)[np.argsort(values[known])]
        known[np.delete(order, np.s_[:: 1 + order.size // _CELLS_FOR_DIGITS])] = False
        parts = [decimal_parts(cell) for cell in self.cells.written(pvalues.column, known)]
        if not parts or pvalues.opposite is not None:
            return pvalues
        powers = np.array([power for _, power in parts])
        large = values[known] >= 0.1
        # With significant digits, only the smallest values would reach the finest place.
        finest = int(powers.min())
        is_fixed = large.sum() >= _FEWEST_PAIRS and np.mean(powers[large] == finest) > 0.5
        if is_fixed and finest >= _FINEST_FIXED_PLACE:
            return pvalues._replace(decimals=-finest)
        digits = int(np.median([len(digits.lstrip("0")) for digits, _ in parts]))
        return pvalues._replace(digits=digits if digits < _MOST_DIGITS else None)

    def trust(self, statistic: Signed, pvalues: PValues) -> Trust:
        own = np.abs(self.scores(statistic))
        sizes = self.sizes(pvalues)
        known = np.isfinite(own + sizes) & ~self.cells.are_bounds(pvalues.column)
        telling = known & (sizes > _TELLING_SIZE)
        if not telling.any() or pvalues.opposite is not None:
            return Trust.NONE
        with np.errstate(divide="ignore", invalid="ignore"):
            allowed = pvalues.allows(self.cells, sizes, own)
        # Mostly within the p-values' own rounding means at least as precise as they are.
        if allowed[known].mean() >= _MOSTLY and allowed[telling].mean() >= _MOSTLY_IN_TAILS:
            return Trust.DIGITS
        is_z = abs(median(own[telling] / sizes[telling]) - 1) < _SAME_SIZE
        return Trust.ZEROS if is_z else Trust.NONE

    def is_one_sided(self, signed: Signed, pvalues: PValues) -> bool:
        """Whether the sign tells on which side of ½ a p-value lies."""
        sizes = self.sizes(pvalues)
        values = signed.values(self.cells)
        known = ~np.isnan(sizes) & (np.abs(values) > 0)
        small = sizes[known] > NORMAL_QUARTILE
        positive = values[known] > 0
        mixed = min(small.sum(), (~small).sum()) >= _FEWEST_PAIRS
        return bool(mixed and not _STRAY_SHARE < np.mean(small == positive) < 1 - _STRAY_SHARE)

    def is_ratio(self, column: int, pvalues: PValues | None) -> bool:
        """Whether an effect is never negative, and is near 1 where there is least evidence."""
        values = self.numbers(column)
        sizes = np.full_like(values, np.nan) if pvalues is None else self.sizes(pvalues)
        if np.any(values < 0) or min(np.sum(values > 1), np.sum(values < 1)) < 3:
            return False
        known = np.isfinite(values + sizes)
        if known.sum() >= _FEWEST_PAIRS:
            values = values[known & (sizes <= np.quantile(sizes[known], 1 / 3))]
        low, centre = np.nanquantile(values, [0.1, 0.5])
        return bool(_NEAR_ONE[0] < centre < _NEAR_ONE[1] and low > _LOWEST_RATIO)

    def is_mostly_blank(self, pvalues: PValues, signs: list[Signed]) -> bool:
        blank = np.isnan(self.sizes(pvalues))
        blank = blank[~np.isnan(self.numbers(signs[0].column))] if signs else blank
        return bool(2 * blank.sum() >= blank.size > 0)
