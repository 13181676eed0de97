"""Read every row of a table, once it is decided how."""

from collections import Counter, defaultdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emtest._core.bounds import LARGEST
from emtest._core.types import Array, Floats
from emtest.analysis._zscores.sample import STRONGEST
from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import block_ids, finish_ids
from emtest.io._common.sampling import hash_rows
from emtest.io._common.table import Block, Table, Wanted
from emtest.io._results.recipes import Cells, Plan, Recipe, signed_values
from emtest.io._results.rows import Rule, encoded
from emtest.io._results.stacks import Keys

MISSING = "missing value"
WITHDRAWN = "withdrawn by the tool, which gives no p-value"
DEGENERATE = "zero or infinite standard error or ratio"
_VALUES_REMEMBERED = 20


class Decision(NamedTuple):
    """All that the reading depends on."""

    plan: Plan
    rules: tuple[Rule, ...]
    by: int | None
    ids: list[int]
    all_ids: bool  # or only those of the strongest rows
    effect: Recipe | None
    keys: Keys
    wanted: Wanted


class _Part(NamedTuple):
    z: Floats
    ids: Any
    named: Array  # the places in z of `ids`, if those are only the strongest
    rows: int
    groups: list[str]
    counts: dict[str, Array]  # for each of `groups`
    aimless: Array
    columns: dict[Any, Array]  # for each kept row: its group, and the hashes of `Keys`


class Scan:
    """`counts` has, for each value of the `by` column, the rows by what became of them."""

    def __init__(self, table: Table, decision: Decision, progress: bool | None) -> None:
        self._table, self._decision = table, decision
        self.seen: dict[Rule, set[str]] = {rule: set() for rule in decision.rules}
        self.counts: dict[str, Counter[str]] = {}
        values, size, rows, ids = np.empty(0), 0, 0, []
        self._least_named, strongest = 0.0, list[tuple[float, int, str]]()
        aimless, columns = [np.empty(0, dtype=np.int64)], defaultdict(list)
        for part in table.map(self._convert, decision.wanted, progress):
            if size + part.z.size > values.size:  # room that is never written to costs no memory
                filled, values = values[:size], np.empty(8 * size + part.z.size)
                values[:size] = filled
                del filled
            values[size : size + part.z.size] = part.z
            aimless.append(size + part.aimless)
            if decision.all_ids:
                ids.append(finish_ids(part.ids, rows))
            elif part.named.size:
                names = finish_ids(part.ids, rows).to_pylist()
                strongest += zip(-np.abs(part.z[part.named]), size + part.named, names, strict=True)
                strongest = sorted(strongest)[:STRONGEST]
                self._least_named = -strongest[-1][0] if len(strongest) == STRONGEST else 0.0
            size, rows = size + part.z.size, rows + part.rows
            numbers = self._tally(part)
            for key, column in part.columns.items():
                columns[key].append(numbers[column] if key == "group" else column)
        self.z, self.aimless = values[:size], np.concatenate(aimless)
        self.ids: Any = {int(place): name for _, place, name in strongest}
        if decision.all_ids:
            self.ids = pa.chunked_array(ids, pa.string())
        self.columns = {key: np.concatenate(parts) for key, parts in columns.items()}

    def _tally(self, part: _Part) -> Array:
        """Add a block's counts. Returns the place in `counts` of each of its groups."""
        for place, group in enumerate(part.groups):
            tally = self.counts.setdefault(group, Counter())
            tally.update({what: int(counts[place]) for what, counts in part.counts.items()})
        if len(self.counts) > LARGEST["by"]:
            raise ReadError(
                f"--by: the column has more than the limit of {LARGEST['by']:,} values; "
                "name the one that tells the sets of results apart"
            )
        places = {group: place for place, group in enumerate(self.counts)}
        return np.array([places[group] for group in part.groups], dtype=np.int16)

    def _apply_rules(self, block: Block, marks: dict[str, Array]) -> Array | None:
        kept = None
        for rule in self._decision.rules:
            values, places = encoded(block.text(rule.column))
            if len(self.seen[rule]) < _VALUES_REMEMBERED:
                self.seen[rule].update(values)
            passes = np.array([rule.keeps(value) for value in values], dtype=bool)[places]
            marks[rule.reason] = ~passes if kept is None else kept & ~passes
            kept = passes if kept is None else kept & passes
        return kept

    def _scores(self, block: Block, marks: dict[str, Array]) -> Floats:
        plan, wanted = self._decision.plan, self._decision.wanted
        tested = self._apply_rules(block, marks)

        def numbers(column: int) -> Floats:
            values = self._table.numbers(block, wanted, column)
            return values if tested is None else np.where(tested, values, np.nan)

        def written(column: int, mask: Array) -> list[str]:
            return list(block.text(column).filter(pa.array(mask)).to_pylist())

        z = plan.scores(Cells(numbers, written, self._table.label), marks)
        if plan.witness is not None and (blank := block.missing(plan.witness)).any():
            marks[WITHDRAWN] = blank & ~np.isnan(z)
            z = np.where(blank, np.nan, z)
        return z

    def _convert(self, block: Block) -> _Part:
        decision, rows = self._decision, len(block.lines)
        marks: dict[str, Array] = {}
        z = self._scores(block, marks)
        kept = ~np.isnan(z)
        columns: dict[Any, Array] = {}
        if decision.by is None:
            groups, counts = (
                [""],
                {what: np.array([np.count_nonzero(m)]) for what, m in marks.items()},
            )
            counts["rows"] = np.array([rows])
        else:
            groups, places = encoded(block.text(decision.by))
            counts = {
                what: np.bincount(places[m], minlength=len(groups)) for what, m in marks.items()
            }
            counts["rows"], columns["group"] = np.bincount(places), places[kept]

        def hashes(*key: int) -> Array:
            return hash_rows((pc.ascii_trim_whitespace(block.text(c)) for c in key), rows)[kept]

        columns |= {key: hashes(*key) for key in decision.keys.ids}
        columns |= {column: hashes(column) for column in decision.keys.suspects}
        if decision.effect is not None:
            numbers = partial(self._table.numbers, block, decision.wanted, strict=False)
            cells = Cells(numbers, lambda *_: [], self._table.label, strict=False)
            with np.errstate(divide="ignore"):
                columns["effect"] = signed_values(decision.effect, cells, finite=False)[kept]
        z, named, ids = z if kept.all() else z[kept], np.empty(0, np.int64), None
        if decision.all_ids:
            ids = block_ids(block, decision.ids, np.flatnonzero(kept))
        elif (named := np.flatnonzero(np.abs(z) >= self._least_named)).size:
            named = named[np.argsort(-np.abs(z[named]), kind="stable")[:STRONGEST]]
            ids = block_ids(block, decision.ids, np.flatnonzero(kept)[named])
        aimless = np.flatnonzero(marks["aimless"][kept] if "aimless" in marks else [])
        return _Part(z, ids, named, rows, groups, counts, aimless, columns)
