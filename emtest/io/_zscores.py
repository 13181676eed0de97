"""Read a table's z-scores."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.settings import check_positive
from emtest._core.types import Array, Floats
from emtest.io._cells import to_floats
from emtest.io._columns import names_a_number
from emtest.io._errors import ReadError, UnsignedError, listed, shown
from emtest.io._evidence import Evidence
from emtest.io._formats import open_table
from emtest.io._layouts import choose_plan, describe
from emtest.io._recipes import PVALUES, SIGNS, Cells, Plan
from emtest.io._roles import find_term, id_columns, option_for, tested_rows
from emtest.io._source import Input
from emtest.io._table import Block, Format, Table

Column: TypeAlias = str | int | None

_EXCLUSIVE_ROLES = [
    ("z", "t", "se"),
    ("z", "t", "effect", "odds_ratio"),
    ("z", "se", "p", "neg_log10_p"),
    ("z", "p", "neg_log10_p", "df"),
]


@dataclass(frozen=True, eq=False)
class ZScores:
    """The z-scores of a table, and how they were read. NumPy and the tests take it as an array.

    Attributes
    ----------
    z : ndarray
        One finite value for each row that was not left out, in the file's order.
    ids : pyarrow.ChunkedArray or None
        Those rows' identifiers as text, if `ids` was passed. Row numbers if the table has none.
    method : str
        Which columns were used, and how.
    columns : dict
        The name (or number) of each column used, by role.
    rows : int
        The number of rows of data in the file.
    left_out : dict
        The number of rows without a z-score, by reason.
    notes : tuple of str
        Anything else that was assumed or treated specially.
    signed : bool
        False if `z` holds only magnitudes, which just the Beta tests can use.
    """

    z: Floats = field(repr=False)
    ids: Any = field(repr=False)
    method: str
    columns: dict[str, str]
    rows: int
    left_out: dict[str, int]
    notes: tuple[str, ...]
    signed: bool

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.z, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return self.z.size


def block_ids(block: Block, columns: list[int], kept: Array) -> Any:
    """The identifiers of the kept rows, or their places in the block if there is no such column."""
    if not columns:
        return np.flatnonzero(kept)
    parts = [pc.utf8_trim_whitespace(block.text(column).fill_null("")) for column in columns]
    return pc.binary_join_element_wise(*parts, ":").filter(pa.array(kept))


def finish_ids(ids: Any, rows_before: int) -> Any:
    return pa.array(ids + rows_before + 1).cast(pa.string()) if isinstance(ids, np.ndarray) else ids


class _Reader:
    def __init__(
        self, table: Table, plan: Plan, term: tuple[int, str] | None, ids: list[int] | None
    ) -> None:
        self._table, self._plan, self._term, self._ids = table, plan, term, ids
        main = {*plan.recipe.columns.values()}
        spare = {*(plan.stand_in or plan.recipe).columns.values()} - main
        wanted = table.want(sorted(main | spare), [*(ids or []), *(term or ())[:1]])
        self._wanted = wanted._replace(spare=sorted(spare))
        self.counts: Counter[str] = Counter()
        self.terms: set[str] = set()

    def _tested(self, block: Block) -> Array | bool:
        if self._term is None:
            return True
        encoded = block.text(self._term[0]).dictionary_encode()
        terms = [term.strip().upper() for term in encoded.dictionary.to_pylist()]
        if len(self.terms) < 20:
            self.terms.update(terms)
        matches = [i for i, term in enumerate(terms) if term == self._term[1]]
        return np.isin(to_floats(encoded.indices), matches)

    def _convert(self, block: Block) -> tuple[Floats, Any, Counter[str]]:
        tested, counts = self._tested(block), Counter(rows=len(block.lines))

        def numbers(column: int) -> Floats:
            values = self._table.numbers(block, self._wanted, column)
            return values if tested is True else np.where(tested, values, np.nan)

        def written(column: int, mask: Array) -> list[str]:
            return list(block.text(column).filter(pa.array(mask)).to_pylist())

        z = self._plan.scores(Cells(numbers, written, self._table.label), counts)
        kept = ~np.isnan(z)
        counts["other term"] = 0 if tested is True else int(z.size - np.sum(tested))
        ids = None if self._ids is None else block_ids(block, self._ids, kept)
        return z if kept.all() else z[kept], ids, counts

    def read(self, progress: bool | None) -> tuple[Floats, Any]:
        values, size, ids = np.empty(0), 0, []
        for z, names, counts in self._table.map(self._convert, self._wanted, progress):
            if size + z.size > values.size:  # room that is never written to costs no memory
                filled, values = values[:size], np.empty(4 * size + z.size)
                values[:size] = filled
                del filled
            values[size : size + z.size] = z
            size += z.size
            if names is not None:
                ids.append(finish_ids(names, self.counts["rows"]))
            self.counts.update(counts)
        joined = None if self._ids is None else pa.chunked_array(ids, pa.string())
        return values[:size], joined


def _treatments(table: Table, plan: Plan, counts: Counter[str]) -> list[str]:
    source = describe(table, plan.stand_in) if plan.stand_in else ""
    texts = {
        "zero": f"p-value(s) are exactly 0, and are taken as {plan.zero_p:.2g}",
        "replaced": f"p-value(s) are exactly 0, so their size comes from other columns ({source})",
        "aimless": "effect(s) are rounded to 0 though p < 1; they take + and - in turn",
    }
    return [f"{counts[key]:,} {text}." for key, text in texts.items() if counts[key]]


def _check_choices(named: dict[str, Any], df: Any) -> None:
    for rivals in _EXCLUSIVE_ROLES:
        clash = [role for role in rivals if role in named or (role == "df" and df is not None)]
        if len(clash) > 1:
            raise ValueError(f"{' and '.join(map(option_for, clash))} exclude each other; drop one")


def read_zscores(
    file: Input,
    *,
    z: Column = None,
    t: Column = None,
    df: float | str | None = None,
    effect: Column = None,
    odds_ratio: Column = None,
    se: Column = None,
    p: Column = None,
    neg_log10_p: Column = None,
    ids: bool | Column = False,
    term: str | None = None,
    allow_unsigned: bool = False,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    progress: bool | None = None,
) -> ZScores:
    """Read z-scores from delimited text, Parquet, .npy or a workbook, finding the layout itself.

    Each argument is the option of ``emtest run`` with the same name, which messages refer to.

    Parameters
    ----------
    file : path or binary file
        "-" is standard input. It may be compressed with gzip, bgzip, bzip2, xz or zstd.
    z, t, effect, odds_ratio, se, p, neg_log10_p : str or int, optional
        A column for that role, by name or by number from 1. Its partners are still found.
    df : float or str, optional
        The degrees of freedom of t, or the name of their column.
    ids : bool, str or int
        Whether to read the rows' identifiers, or from which column.
    term : str, optional
        The rows to keep, by their value in a TEST column. The default is ADD.
    allow_unsigned : bool
        Whether p-values without signs give magnitudes, and not an `UnsignedError`.
    sheet, separator, decimal, encoding : optional
        Needed only where the file does not tell.
    header_line : int, optional
        The header's line, from 1; 0 if there is none.
    progress : bool, optional
        Whether to show progress on stderr. The default does so on a terminal.

    Raises
    ------
    ReadError
        If the file cannot be read, or not without a guess.

    Examples
    --------
    >>> from io import BytesIO
    >>> from emtest.io import read_zscores
    >>> table = read_zscores(BytesIO(b"SNP BETA SE\\nrs1 0.3 0.1\\nrs2 NA NA\\nrs3 -1 2\\n"))
    >>> print(table.method, table.z, table.left_out)
    z = 'BETA' / 'SE' [ 3.  -0.5] {'missing value': 1}
    """
    given = {"z": z, "t": t, "effect": effect, "odds_ratio": odds_ratio, "se": se, "p": p}
    given |= {"neg_log10_p": neg_log10_p, "df": df if isinstance(df, str) else None}
    named = {role: column for role, column in given.items() if column is not None}
    _check_choices(named, df)
    fixed_df = None if df is None or isinstance(df, str) else check_positive("df", df)
    spelled = {column.lower() for column in named.values() if isinstance(column, str)}

    def is_name(cell: str) -> bool:
        return names_a_number(cell) or (cell.lower() in spelled and not cell.isdecimal())

    options = Format(is_name, separator, encoding, decimal, sheet, header_line)
    with open_table(file, options) as table:
        chosen = {role: table.find(column, option_for(role)) for role, column in named.items()}
        kept_term = find_term(table, term)
        plan = choose_plan(table, Evidence(table, tested_rows(table, kept_term)), chosen, fixed_df)
        sign, method = plan.recipe.role_among(SIGNS), describe(table, plan.recipe)
        if sign is None and not allow_unsigned:
            raise _unsigned(table, plan)
        identifiers = None
        if ids is True:
            identifiers = id_columns(table, list(plan.recipe.columns.values()))
        elif ids is not False and ids is not None:
            identifiers = [table.find(ids, "--id")]

        reader = _Reader(table, plan, kept_term, identifiers)
        values, names = reader.read(progress)
        counts = reader.counts
        if kept_term and counts["other term"] == counts["rows"]:
            raise ReadError(
                f"no row has TEST = {shown(kept_term[1])}; choose among "
                f"{listed(sorted(reader.terms))} with --term"
            )
        if kept_term and counts["other term"]:
            others = listed(sorted(reader.terms - {kept_term[1]}), 5)
            table.notes.append(f"Left out the rows with TEST = {others}; --term chooses.")
        # Only the whole column shows that a statistic is a chi-square or F, with no sign to give.
        if sign in ("statistic", "z") and plan.recipe.role_among(PVALUES) and np.all(values >= 0):
            sign, method = None, method.partition(", signed by")[0] + ", unsigned"
            if not allow_unsigned:
                raise _unsigned(table, plan)
    other = counts["rows"] - values.size - counts["other term"] - counts["degenerate"]
    left_out = {
        "missing value": other,
        "zero or infinite standard error or ratio": counts["degenerate"],
        f"TEST is not {kept_term[1] if kept_term else ''}": counts["other term"],
    }
    return ZScores(
        values,
        names,
        method,
        {role: table.names[c] or str(c + 1) for role, c in plan.recipe.columns.items()},
        counts["rows"],
        {reason: count for reason, count in left_out.items() if count},
        (*table.notes, *_treatments(table, plan, counts)),
        sign is not None,
    )


def _unsigned(table: Table, plan: Plan) -> UnsignedError:
    label = table.label(plan.recipe.columns[str(plan.recipe.role_among(PVALUES))])
    return UnsignedError(
        f"the p-values in {label} are unsigned, and the EM-test needs signs; name a signed column "
        "with --effect, or run the Beta tests, which need none, with --all-tests"
    )
