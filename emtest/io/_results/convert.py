"""Step 3: from a row's cells to its z-score."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import special

from emtest._core.types import Array, Floats
from emtest.analysis._scores.conversions import SMALLEST_PVALUE, size_from_neg_log10, t_to_z
from emtest.io._common.cells import decimal_parts
from emtest.io._common.table import Table

Marks = dict[str, Array]  # masks of the rows that got special treatment, by its name

_SMALLEST_NORMAL = 1e-300
_SINGLE_PRECISION = 1e-6  # tools often compute in it, however many digits they write
_UNDERFLOW_SIZE = 8.0  # a tool that computes 1 - Φ(z) writes p = 0 from here on
# Two sizes that differ by less than this, plus that share, are not worth a word.
_DIFFERENCE = 0.1
_DIFFERENCE_SHARE = 0.02
_HALF_A_PLACE = 0.51  # with a margin for a second rounding


class Cells(NamedTuple):
    """Some rows, by column number. Unless `strict`, a faulty cell is missing and no error."""

    table: Table
    strict: bool
    known: dict[tuple[int, bool], Floats]  # the columns that have been parsed

    @classmethod
    def of(cls, table: Table, strict: bool = True) -> "Cells":
        return cls(table, strict, {})

    @property
    def lenient(self) -> "Cells":
        return self._replace(strict=False)

    def numbers(self, column: int) -> Floats:
        if (column, True) not in self.known and (column, self.strict) not in self.known:
            self.known[column, self.strict] = self.table.numbers(column, self.strict)
        return np.asarray(self.known.get((column, True), self.known.get((column, False))))

    def written(self, column: int, flags: Array) -> list[str]:
        return list(
            self.table.columns[column].filter(pa.array(flags)).cast(pa.string()).to_pylist()
        )

    def are_bounds(self, column: int) -> Array:
        """Where a p-value is written as <.001."""
        if self.table.is_typed(column):
            return np.zeros(len(self.table), dtype=bool)
        return np.asarray(
            pc.match_substring_regex(self.table.text(column), "[<≤]").fill_null(False)
        )

    def checked(self, column: int, is_bad: Callable[[Floats], Array], rule: str) -> Floats:
        values = self.numbers(column)
        bad = is_bad(values)
        if not bad.any():
            return values
        if not self.strict:
            return np.where(bad, np.nan, values)
        row = int(bad.argmax())
        raise self.table.fault(row, f"{self.table.label(column)} is {values[row]:g}, but {rule}")


class Interval(NamedTuple):
    """The columns of a confidence interval, and its length in standard errors."""

    lower: int
    upper: int
    length: float


class Signed(NamedTuple):
    """A signed column. Over its standard error, or with degrees of freedom, it may give z."""

    role: str
    column: int
    se: int | None = None
    df_column: int | None = None
    df: float | None = None
    interval: Interval | None = None
    is_variance: bool = False  # whether the column `se` holds the squares of the errors

    @property
    def columns(self) -> dict[str, int]:
        columns = {self.role: self.column, "se": self.se, "df": self.df_column}
        if self.interval is not None:
            columns |= {"lower": self.interval.lower, "upper": self.interval.upper}
        return {role: column for role, column in columns.items() if column is not None}

    def values(self, cells: Cells) -> Floats:
        """On a scale where 0 is no effect."""
        if self.role != "odds_ratio":
            return cells.numbers(self.column)
        rule = "a ratio cannot be negative; if these are logarithms, pass the column as `effect=`"
        with np.errstate(divide="ignore"):
            return np.log(cells.checked(self.column, lambda x: x < 0, rule))

    def _errors(self, cells: Cells) -> Floats | None:
        if self.interval is not None:
            lower = self._replace(column=self.interval.lower).values(cells)
            upper = self._replace(column=self.interval.upper).values(cells)
            with np.errstate(invalid="ignore"):
                return np.abs(upper - lower) / self.interval.length
        if self.se is None:
            return None
        rule = "a standard error cannot be negative; correct it, or write NA"
        errors = cells.checked(self.se, lambda x: x < 0, rule)
        return np.sqrt(errors) if self.is_variance else errors

    def scores(self, cells: Cells, marks: Marks) -> Floats:
        if self.role == "odds_ratio":
            z = self.values(cells)
        else:
            z = cells.checked(self.column, np.isinf, "it must be finite; correct it, or write NA")
        se = self._errors(cells)
        if se is not None:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                z = z / se
            useless = (se == 0) | np.isinf(se) | np.isinf(z)
            if useless.any():
                z[useless] = np.nan
                marks["degenerate"] = useless
        if self.df_column is not None:
            return t_to_z(z, cells.checked(self.df_column, lambda x: x <= 0, "df must be positive"))
        return z if self.df is None else t_to_z(z, np.full(z.size, self.df))


def _neg_log10_of_text(cell: str) -> float:
    digits, power = decimal_parts(cell)
    digits = digits.lstrip("0")
    return -(math.log10(float(f"0.{digits}")) + len(digits) + power) if digits else math.inf


class PValues(NamedTuple):
    """A column of p-values or their logarithms, written to so many `digits` or `decimals`.

    With `opposite`, each of the two is one-sided, and `column` is small for a positive effect.
    """

    role: str
    column: int
    opposite: int | None = None
    digits: int | None = None
    decimals: int | None = None

    def _sizes_of(self, values: Floats) -> Floats:
        if self.role == "p":
            return np.abs(special.ndtri(values / 2))
        # Some tools write the logarithm, and others negate it.
        return size_from_neg_log10(np.abs(values) / (math.log(10) if self.role == "ln_p" else 1))

    def sizes(self, cells: Cells) -> Floats:
        """|z|, which is infinite where p is exactly 0."""
        if self.opposite is not None:
            sides = (PValues(self.role, c).sizes(cells) for c in (self.column, self.opposite))
            logs = special.log_ndtr(-np.maximum(*sides)) + math.log(4)  # twice the smaller p
            return size_from_neg_log10(np.maximum(logs / -math.log(10), 0))
        if self.role != "p":
            return self._sizes_of(cells.numbers(self.column))
        rule = "a p-value lies between 0 and 1; correct it, or write NA"
        p = cells.checked(self.column, lambda x: (x < 0) | (x > 1), rule)
        sizes = self._sizes_of(p)
        tiny = p < _SMALLEST_NORMAL
        if tiny.any():
            logs = list(map(_neg_log10_of_text, cells.written(self.column, tiny)))
            sizes[tiny] = size_from_neg_log10(np.array(logs))
        return sizes

    def directions(self, cells: Cells) -> Floats:
        assert self.opposite is not None
        up, down = (PValues(self.role, c).sizes(cells) for c in (self.column, self.opposite))
        return np.where(up == down, 0, up - down)

    @property
    def zero(self) -> float:
        """What a p-value of 0 stands for: an underflow, or half the range that rounds to 0."""
        rounded = self.role == "p" and self.decimals is not None
        return 10.0 ** -(self.decimals or 0) / 4 if rounded else SMALLEST_PVALUE

    def allows(self, cells: Cells, sizes: Floats, others: Floats) -> Array:
        """Where another column's sizes lie within what these p-values were rounded from."""
        close = np.abs(others - sizes) <= _SINGLE_PRECISION * (1 + others)
        rows = np.flatnonzero(~close)
        if not rows.size or (self.digits is None and self.decimals is None):
            return close
        values = np.abs(cells.lenient.numbers(self.column)[rows])
        if self.decimals is not None:
            half = _HALF_A_PLACE * 10.0**-self.decimals
        else:
            half = _HALF_A_PLACE * 10 ** (np.floor(np.log10(values)) + 1 - (self.digits or 0))
        if self.role == "p":
            theirs = special.erfc(others[rows] / math.sqrt(2))
        else:
            theirs = -(special.log_ndtr(-others[rows]) + math.log(2))
            theirs /= math.log(10) if self.role == "neg_log10_p" else 1
        close[rows] = (np.abs(theirs - values) <= half) & (half > 0)
        return close


class Trust(IntEnum):
    """How far a table's statistic is used beside its p-values."""

    NONE = 0  # it is only compared with them
    ZEROS = 1  # it is z, and stands in where p is 0
    DIGITS = 2  # it is also the more precise, and stands in wherever the p-value allows
    ALL = 3  # the user chose it, or there are no p-values


class Reading(NamedTuple):
    """How a table's rows become z-scores. Of `pvalues` and `signs`, a row uses its first."""

    pvalues: tuple[PValues, ...] = ()
    signs: tuple[Signed, ...] = ()
    statistic: Signed | None = None
    trust: Trust = Trust.ALL
    fills_blanks: bool = False  # whether p-values are given only for some rows
    needs_signs: bool = True  # a variant's sign only says which allele was counted

    @property
    def uses_pvalues(self) -> bool:
        return self.trust < Trust.ALL

    @property
    def signed(self) -> bool:
        return bool(self.signs) or not self.uses_pvalues or self.pvalues[0].opposite is not None

    @property
    def main_columns(self) -> dict[str, int]:
        """By role: those that the report names."""
        columns = {self.pvalues[0].role: self.pvalues[0].column} if self.uses_pvalues else {}
        if self.statistic is not None and self.trust >= Trust.DIGITS:
            return self.statistic.columns | columns
        return columns | (self.signs[0].columns if self.signs else {})

    @property
    def columns(self) -> list[int]:
        columns = [column for each in self.pvalues for column in (each.column, each.opposite)]
        columns += [each.column for each in self.signs]
        columns += self.statistic.columns.values() if self.statistic else ()
        return sorted({column for column in columns if column is not None})


def _sizes(reading: Reading, cells: Cells) -> Floats:
    first, *others = reading.pvalues
    sizes = first.sizes(cells)
    for other in others:
        lacking = ~np.isfinite(sizes)
        if lacking.any():
            more = other.sizes(cells.lenient)
            sizes = np.where(lacking & ~np.isnan(more), more, sizes)
    return sizes


def _signs(reading: Reading, cells: Cells) -> Floats:
    if reading.pvalues[0].opposite is not None:
        return np.sign(reading.pvalues[0].directions(cells))
    first, *others = reading.signs
    signs = np.sign(first.values(cells))
    for other in others:
        lacking = np.abs(signs) != 1
        if lacking.any():
            more = np.sign(other.values(cells.lenient))
            signs = np.where(lacking & ~np.isnan(more), more, signs)
    return signs


def _zero_filled(reading: Reading, cells: Cells, sizes: Floats, degenerate: Array | None) -> Array:
    """Rows with no effect, and a p-value of 0, or else no error and no evidence: never tested."""
    filled = np.isinf(sizes)
    if degenerate is not None:
        filled |= degenerate & ~(sizes > 0)
    for sign in reading.signs if filled.any() else ():
        filled &= np.nan_to_num(cells.lenient.numbers(sign.column), nan=0.0) == 0
    return filled & bool(reading.signs)


def _differ(sizes: Floats, others: Floats) -> Array:
    return np.abs(others - sizes) > _DIFFERENCE + _DIFFERENCE_SHARE * sizes


def _from_statistic(reading: Reading, cells: Cells, marks: Marks) -> tuple[Floats, Floats]:
    assert reading.statistic is not None
    z = reading.statistic.scores(cells, marks)
    if reading.pvalues:
        sizes = _sizes(reading, cells.lenient)
        own = np.abs(z)
        beyond = cells.are_bounds(reading.pvalues[0].column) & (own > sizes)
        marks["disagree"] = _differ(sizes, own) & ~beyond
        marks["unconfirmed"] = (marks["disagree"] & (own > sizes)) | (np.isnan(sizes) & (own > 0))
    return z, z


def _with_statistic(reading: Reading, cells: Cells, sizes: Floats, marks: Marks) -> Floats:
    """The p-values' sizes, with what the statistic may add to them."""
    assert reading.statistic is not None
    pvalues = reading.pvalues[0]
    own = np.abs(reading.statistic.scores(cells.lenient, marks))
    zero = np.isinf(sizes)
    blank = np.isnan(sizes) & ~np.isnan(own)
    taken = np.zeros(sizes.size, dtype=bool)
    differ = _differ(sizes, own)
    if differ.any() or reading.trust == Trust.DIGITS:
        taken = pvalues.allows(cells, sizes, own)
    beyond = cells.are_bounds(pvalues.column) & (own > sizes)
    marks["disagree"] = differ & ~taken & ~beyond
    taken &= (reading.trust == Trust.DIGITS) | (zero & (reading.trust == Trust.ZEROS))
    taken |= beyond & (reading.trust >= Trust.ZEROS)
    if zero.any():
        least = _UNDERFLOW_SIZE if pvalues.decimals is None else -special.ndtri(2 * pvalues.zero)
        taken |= zero & (own >= least) & (reading.trust >= Trust.ZEROS)
        marks["replaced"], marks["unconfirmed"] = zero & taken, zero & (own < least / 2)
    if reading.fills_blanks:
        taken |= blank
        marks["unconfirmed"] = blank | marks.get("unconfirmed", False)
    else:
        marks["withdrawn"] = blank
    return np.where(taken, own, sizes)


def convert(reading: Reading, cells: Cells, marks: Marks) -> tuple[Floats, Floats]:
    """Each row's score, or NaN; and its size, which a row without a sign has too."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if not reading.uses_pvalues:
            return _from_statistic(reading, cells, marks)
        sizes = given = _sizes(reading, cells)
        if reading.statistic is not None:
            sizes = _with_statistic(reading, cells, sizes, marks)
        marks["bound"] = cells.are_bounds(reading.pvalues[0].column) & (sizes == given)
        untested = _zero_filled(reading, cells, given, marks.pop("degenerate", None))
        if untested.any():
            untested &= ~np.isnan(cells.lenient.numbers(reading.signs[0].column))
            marks |= {name: mask & ~untested for name, mask in marks.items()}
            sizes = np.where(untested, np.nan, sizes)
            marks["untested"] = untested
        zero = np.isinf(sizes)
        if zero.any():
            largest = size_from_neg_log10(np.array(-math.log10(reading.pvalues[0].zero)))
            sizes = np.where(zero, largest, sizes)
            marks["zero"] = zero
        if not reading.signed:
            return sizes, sizes
        signs = _signs(reading, cells)
        if not reading.needs_signs:
            signs = np.nan_to_num(signs)
    if np.all(np.abs(signs) == 1):
        return signs * sizes, sizes
    marks["signless"] = np.isnan(signs) & (sizes > 0)
    marks["zero_sign"] = (signs == 0) & (sizes > 0)  # `alternate_signs` settles these
    return np.where(marks["zero_sign"], sizes, signs * sizes), sizes


def alternate_signs(z: Floats, places: Array) -> None:
    """Give + and - in turn, by size, to scores whose effect was rounded to 0.

    Leaving them out would cut a hole in the middle, and calling them 0 would add a spike.
    """
    z[places[np.argsort(z[places], kind="stable")][1::2]] *= -1
