"""From a table to its z-scores."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from emtest._core.types import Array, Floats
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.sample import Dependence, Facts, Tails
from emtest.io._common.errors import ReadError, listed
from emtest.io._common.kinds import id_columns
from emtest.io._common.table import Table
from emtest.io._results import stacks, wording
from emtest.io._results.choice import Choice, choose_plan
from emtest.io._results.clues import Clues
from emtest.io._results.guards import table_findings
from emtest.io._results.recipes import EFFECTS, PVALUES, SIGNS, Plan, Recipe, alternate_signs
from emtest.io._results.roles import option_for
from emtest.io._results.rows import canonical, find_rules, kept_in_sample
from emtest.io._results.scan import DEGENERATE, MISSING, WITHDRAWN, Decision, Scan
from emtest.io._results.sources import reasons_to_assume

_FEWEST_TO_JUDGE = 50  # rows of the sample; with fewer, those that --where leaves out count too
_MANY_REPEATS = 0.01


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
    findings : tuple of Finding
        Faults that only the table shows. `evidence` and `diagnose` heed them, if given this object.
    dependence, tails : str
        What the kind of table implies; they are the defaults of `evidence`.
    effect : ndarray or None
        The table's effects, or the logarithms of its ratios. A long table needs `ids` for them.
    """

    z: Floats = field(repr=False)
    ids: Any = field(repr=False)
    method: str
    columns: dict[str, str]
    rows: int
    left_out: dict[str, int]
    notes: tuple[str, ...]
    signed: bool
    findings: tuple[Finding, ...] = ()
    dependence: Dependence = "unknown"
    tails: Tails = "normal"
    effect: Floats | None = field(default=None, repr=False)
    _reasons: Mapping[str, str] = field(default_factory=dict, repr=False)
    _labels: Any = field(default=None, repr=False)

    def _facts(self) -> Facts:
        labels = self._labels if self.ids is None else self.ids
        columns = {} if self.effect is None else {"effect": self.effect}
        return Facts(
            self.dependence, self.tails, self._reasons, self.findings, self.signed, labels, columns
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.z, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return self.z.size


class Query(NamedTuple):
    """The arguments of `read_zscores` that are not about the file's form, checked."""

    columns: Mapping[str, str | int]
    df: float | None
    ids: bool | str | int | None
    term: str | None
    where: Mapping[str | int, Sequence[str]]
    by: str | int | None
    pooled: bool
    allow_unsigned: bool
    progress: bool | None


def _decide(table: Table, query: Query, chosen: Mapping[str, int]) -> tuple[Decision, Choice]:
    by = None if query.by is None else table.find(query.by, "--by")
    rules = find_rules(table, query.where, query.term, by)
    tested = kept_in_sample(table, rules)
    if tested.sum() < _FEWEST_TO_JUDGE and (query.where or not tested.any()):
        tested = kept_in_sample(table, [r for r in rules if r.option != "--where"])
        tested |= not tested.any()
    choice = choose_plan(table, Clues(table, tested), chosen, query.df)
    plan, used = choice.plan, list(choice.plan.recipe.columns.values())
    if plan.recipe.role_among(SIGNS) is None and not query.allow_unsigned:
        raise wording.unsigned(table, plan.recipe)
    if query.ids is None or isinstance(query.ids, bool):
        ids = id_columns(table, used)
    else:
        ids = [table.find(query.ids, "--id")]
    all_ids = bool(query.ids) or by is not None or not table.large
    effects = {role: found[0] for role, found in choice.roles.items()} | plan.recipe.columns
    effect = next((Recipe({r: effects[r]}) for r in EFFECTS if r in effects and all_ids), None)
    sorters = [rule.column for rule in rules] + ([] if by is None else [by])
    measured = [column for columns in choice.roles.values() for column in columns]
    keys = stacks.find_keys(table, tested, used + sorters + measured)
    keys = keys._replace(suspects=() if query.pooled else keys.suspects)
    if table.large and not keys.suspects:
        keys = stacks.Keys()
    spare = sorted({*(plan.stand_in or plan.recipe).columns.values()} - {*used})
    text = [
        *(ids if all_ids else []),
        *sorters,
        *keys.suspects,
        *(c for key in keys.ids for c in key),
    ]
    text += [] if plan.witness is None else [plan.witness]
    spare += [
        column for column in (effect.columns.values() if effect else ()) if column not in used
    ]
    wanted = table.want(sorted({*used, *spare}), text)._replace(spare=[*spare, *{*ids} - {*used}])
    return Decision(plan, rules, by, ids, all_ids, effect, keys, wanted), choice


def _decide_and_scan(table: Table, query: Query) -> tuple[Decision, Choice, Scan]:
    """A long text is read by what its first rows say, and again only if the whole disagrees."""
    chosen = {role: table.find(name, option_for(role)) for role, name in query.columns.items()}
    guess = scan = None
    if not table.surveyed:
        with suppress(ReadError):
            guess = _decide(table, query, chosen)[0]
            scan = Scan(table, guess, query.progress)
        table.survey()
    decision, choice = _decide(table, query, chosen)
    if scan is None or decision != guess:
        del scan
        return decision, choice, Scan(table, decision, query.progress)
    return decision, choice, scan


def _check_rules(table: Table, scan: Scan) -> list[str]:
    """Refuse a choice of rows that leaves none. Returns notes."""
    totals, notes = sum(scan.counts.values(), Counter[str]()), []
    rows = totals["rows"]
    for rule, seen in scan.seen.items():
        name, rows = table.title(rule.column), rows - totals[rule.reason]
        if rule.option and not rows:
            raise ReadError(
                f"no row has {listed([name])[1:-1]} = {listed(sorted(rule.values))}; choose among "
                f"{listed(sorted(seen))} with {rule.option}"
            )
        if rule.option == "--term" and totals[rule.reason]:
            others = listed(sorted(value for value in seen if not rule.keeps(value)), 5)
            notes.append(f"Left out the rows with TEST = {others}; --term chooses.")
    return notes


def _treatments(table: Table, plan: Plan, counts: Counter[str]) -> list[str]:
    source = wording.describe(table, plan.stand_in) if plan.stand_in else ""
    texts = {
        "zero": f"p-value(s) are exactly 0, and are taken as {plan.zero_p:.2g}",
        "replaced": f"p-value(s) are exactly 0, so their size comes from other columns ({source})",
        "aimless": "effect(s) are rounded to 0 though p < 1; they take + and - in turn",
    }
    return [f"{counts[key]:,} {text}." for key, text in texts.items() if counts[key]]


def _left_out(table: Table, decision: Decision, counts: Counter[str], kept: int) -> dict[str, int]:
    reasons = {DEGENERATE: counts["degenerate"], WITHDRAWN: counts[WITHDRAWN]}
    reasons |= {rule.reason: counts[rule.reason] for rule in decision.rules}
    reasons = {MISSING: counts["rows"] - kept - sum(reasons.values())} | reasons | table.left_out
    return {reason: count for reason, count in reasons.items() if count}


def _findings(
    table: Table, query: Query, decision: Decision, choice: Choice, group: str
) -> list[Finding]:
    rows = kept_in_sample(table, decision.rules)
    if decision.by is not None:
        rows &= [canonical(cell) == group for cell in table.cells(decision.by)]
    return table_findings(
        table, Clues(table, rows), choice.roles, choice.plan.recipe, query.columns
    )


def _one_set(
    table: Table, query: Query, decision: Decision, choice: Choice, scan: Scan, group: str
) -> ZScores:
    plan, counts, keys = decision.plan, scan.counts[group], decision.keys
    rows: Any = slice(None)
    z, ids, aimless = scan.z, scan.ids, scan.aimless
    if decision.by is not None:
        rows = np.flatnonzero(scan.columns["group"] == list(scan.counts).index(group))
        z, aimless = z[rows], np.flatnonzero(np.isin(rows, aimless))
        ids = ids.take(pa.array(rows))
    hashes = {key: scan.columns[key][rows] for key in keys.ids}
    stacks.refuse_stacks(table, hashes, z, {c: scan.columns[c][rows] for c in keys.suspects})
    findings = _findings(table, query, decision, choice, group)
    notes = _treatments(table, plan, counts)
    repeated = stacks.share_repeated(table, list(hashes.values()), z)
    if repeated >= _MANY_REPEATS:
        message = f"About {repeated:.0%} of the rows repeat another row, as after a join."
        advice = "That overstates the evidence; keep one row for each case."
        findings.append(Finding("repeats", message, advice))
    elif repeated:
        notes.append("A few rows repeat another row.")
    sign, method = plan.recipe.role_among(SIGNS), wording.describe(table, plan.recipe)
    # Only the whole column shows that a statistic is a chi-square or F, with no sign to give.
    if sign in ("statistic", "z") and plan.recipe.role_among(PVALUES) and np.all(scan.z >= 0):
        sign, method = None, method.partition(", signed by")[0] + ", unsigned"
        if not query.allow_unsigned:
            raise wording.unsigned(table, plan.recipe)
    else:
        alternate_signs(z, aimless)
    reasons = reasons_to_assume(table)
    return ZScores(
        z,
        ids if query.ids else None,
        method,
        {role: table.title(c) for role, c in plan.recipe.columns.items()},
        counts["rows"] + sum(table.left_out.values()),
        _left_out(table, decision, counts, z.size),
        (*table.notes, *choice.notes, *table.notes_of_rows, *notes),
        sign is not None,
        tuple(findings),
        "correlated" if "dependence" in reasons else "unknown",
        "heavy" if "tails" in reasons else "normal",
        scan.columns["effect"][rows] if "effect" in scan.columns else None,
        reasons,
        ids,
    )


def _natural_order(text: str) -> list[tuple[int, str]]:
    """So that cluster 2 comes before cluster 10."""
    return [(len(part) * part.isdecimal(), part) for part in re.split(r"(\d+)", text)]


def sets_of_scores(table: Table, query: Query) -> dict[str, ZScores]:
    """One for each value of the `by` column; without it, one under the name ""."""
    decision, choice, scan = _decide_and_scan(table, query)
    choice.notes.extend(_check_rules(table, scan))
    asked = [rule.reason for rule in decision.rules if rule.option]
    groups = [g for g, n in scan.counts.items() if n["rows"] > sum(n[reason] for reason in asked)]
    return {
        group: _one_set(table, query, decision, choice, scan, group)
        for group in sorted(groups, key=_natural_order)
    }
