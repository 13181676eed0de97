"""The second step of reading: from a table to its z-scores."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from emtest._core.settings import LARGEST
from emtest._core.text import listed
from emtest._core.types import Array
from emtest.analysis._findings import Finding, finding
from emtest.analysis._scores.genome import Genome, count_chromosomes, independent_blocks
from emtest.analysis._scores.voxels import some_voxels
from emtest.analysis._scores.zscores import ZScores
from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import id_columns, identifiers
from emtest.io._common.names import meanings
from emtest.io._common.table import Table
from emtest.io._known_tools import VARIANTS
from emtest.io._results import check, messages, stacks
from emtest.io._results.assumptions import Assumptions, assumptions_for
from emtest.io._results.choose import choose
from emtest.io._results.column_set import Request
from emtest.io._results.convert import Reading, Signed, alternate_signs
from emtest.io._results.naming import EFFECTS, Roles, option_for
from emtest.io._results.preview import Preview
from emtest.io._results.rows import Rule, broken_rules, encoded, find_rules
from emtest.io._results.scan import Scan, scan
from emtest.io._results.variants import VariantColumns, rare_by_precision, variant_columns
from emtest.io._results.zero_pvalues import are_counted, place_below_the_least

_FEWEST_TO_JUDGE = 50  # rows; with fewer, those that --where leaves out count too
_PLACE_WORDS = re.compile(
    r"chr|contig|scaffold|pos|coord|loc|site|bp|start|^(cm|mb|ps)$", re.IGNORECASE
)
_LEFT_OUT = {
    "degenerate": "zero or infinite standard error or ratio",
    "withdrawn": "withdrawn by the tool, which gives no p-value",
    "below --min-maf": "minor allele frequency below --min-maf",
    "untested": "not tested, and filled with zeros",
}


class Options(NamedTuple):
    """The arguments of `read_zscores` that are not about the file's form, checked."""

    columns: Mapping[str, str | int]
    coordinates: Mapping[str, str | int]  # the columns of the chromosome and the position
    df: float | None
    ids: bool | str | int | None
    term: str | None
    where: Mapping[str | int, Sequence[str]]
    by: str | int | None
    pooled: bool
    allow_unsigned: bool
    min_maf: float | None


class _Plan(NamedTuple):
    """Which columns give what. It is the same for each set of results in a table."""

    preview: Preview
    reading: Reading
    roles: Roles
    effect: Signed | None
    ids: list[int]
    keys: stacks.Keys
    variants: VariantColumns
    assumptions: Assumptions
    notes: list[str]


def _plan(table: Table, tested: Array, sorters: list[int], options: Options) -> _Plan:
    """`sorters` are the columns that choose the rows, or part them into sets."""
    chosen = {role: table.find(name, option_for(role)) for role, name in options.columns.items()}
    check.refuse_declared(table, chosen)
    for column, name in enumerate(table.names):
        if chosen.get("p") == column or any(each.role == "p" for each in meanings(name)):
            table.pvalue_columns.add(column)
    preview = Preview(table, tested)
    reading, roles, affix, notes = choose(Request(preview, chosen, options.df))
    if not reading.signed and not options.allow_unsigned:
        raise messages.unsigned(table, reading)
    if options.ids is None or isinstance(options.ids, bool):
        ids = id_columns(table, reading.columns)
    else:
        ids = [table.find(options.ids, "`ids=`")]
    measured = [column for columns in roles.values() for column in columns]
    scored = preview.sample.only(~np.isnan(preview.scores(reading)))
    keys = stacks.find_keys(scored, [*reading.columns, *sorters, *measured], options.pooled)
    assumptions = assumptions_for(table)
    coordinates = {
        role: table.find(name, option_for(role)) for role, name in options.coordinates.items()
    }
    if coordinates and not assumptions.cases:
        assumptions = assumptions._replace(cases=VARIANTS)
    are_variants = assumptions.are_variants
    variants = variant_columns(preview, affix, coordinates, are_variants, options.min_maf)
    notes += table.notes_on_marks([*reading.columns, *variants.whole_numbers])
    effect = next((Signed(r, roles[r][0]) for r in (*EFFECTS, "sign") if roles.get(r)), None)
    reading = reading._replace(needs_signs=not are_variants)
    return _Plan(preview, reading, roles, effect, ids, keys, variants, assumptions, notes)


def _findings(preview: Preview, found: Scan, plan: _Plan, options: Options) -> list[Finding]:
    findings = check.column_findings(
        preview, plan.reading, plan.roles, plan.effect, options.columns, found.z
    )
    if plan.assumptions.are_variants:  # their samples are large
        findings = [each for each in findings if each.code != "maybe_t"]
    return findings + check.row_findings(found.counts, found.largest, found.kept.size)


def _notes_on_places(table: Table, plan: _Plan, genome: Genome | None) -> list[str]:
    are_variants = plan.assumptions.are_variants
    if genome is None:
        suspects = [name for name in table.names if _PLACE_WORDS.search(name)]
        return [messages.no_positions(listed(suspects, 4))] if suspects and are_variants else []
    notes = [messages.ONE_CHROMOSOME] if are_variants and count_chromosomes(genome) == 1 else []
    if count := genome.position.size - np.count_nonzero(genome.position):
        notes.append(
            f"{count:,} row(s) have no chromosome or position that can be read; they are kept."
        )
    return notes


def _left_out(found: Scan, by_rule: Mapping[str, int]) -> dict[str, int]:
    reasons = {reason: found.counts[mark] for mark, reason in _LEFT_OUT.items()}
    missing = found.kept.size - found.z.size - sum(reasons.values())
    reasons = {"missing value": missing, **reasons, **by_rule}
    return {reason: int(count) for reason, count in reasons.items() if count}


def _one_set(table: Table, plan: _Plan, by_rule: Mapping[str, int], options: Options) -> ZScores:
    """`by_rule` counts the rows that were left out before."""
    reading = plan.reading
    preview = plan.preview if plan.preview.table is table else Preview(table)
    found = scan(table, reading, plan.effect, plan.variants, {*plan.ids, *plan.keys.columns})
    z, columns = found.z, found.columns
    stacks.refuse_stacks(table, found.kept, z, plan.keys)
    findings = _findings(preview, found, plan, options)

    zeros = np.flatnonzero(columns["zero"])
    counted = zeros.size > 0 and are_counted(plan.preview, reading.pvalues[0], z, zeros)
    if counted:
        place_below_the_least(z, zeros)
    notes = [*table.notes, *plan.notes, *messages.treatments(table, reading, found.counts, counted)]
    repeated = stacks.share_repeated(table, found.kept, z, plan.keys)
    if repeats := stacks.repeats_finding(repeated, "another row, as after a join"):
        findings.append(repeats)
    elif repeated:
        notes.append("A few rows repeat another row.")
    alternate_signs(z, np.flatnonzero(columns["zero_sign"]))

    rare = columns.get("rare")
    if "log_se" in columns:
        rare = rare_by_precision(columns["log_se"], columns["alleles"])
    if rare is None and plan.assumptions.are_variants:
        findings.append(finding("no_frequencies"))
    notes += plan.variants.notes(table, rare, found.counts["uncounted"])
    places: Any = found.genome if found.genome and count_chromosomes(found.genome) else None
    notes += _notes_on_places(table, plan, places)
    blocks = independent_blocks(places, z) if places and plan.assumptions.are_variants else None
    if table.voxels is not None:
        places = some_voxels(table.voxels, np.asarray(table.row_numbers)[found.kept])

    ids = identifiers(table, plan.ids, found.kept)
    assumed = plan.assumptions.as_fields()
    left_out = _left_out(found, {**by_rule, **table.left_out})
    source = {
        "method": messages.describe(table, reading),
        "columns": {role: table.title(column) for role, column in reading.main_columns.items()},
        "rows": z.size + sum(left_out.values()),
        "left_out": left_out,
        "notes": tuple(notes),
        "reasons": assumed.pop("reasons"),
        "labels": None if options.ids else ids,
    }
    return ZScores(
        z=z,
        ids=ids if options.ids else None,
        signed=reading.signed,
        findings=tuple(findings),
        **assumed,
        effect=columns.get("effect"),
        blocks=blocks,
        rare=rare,
        places=places,
        source=source,
    )


def _natural_order(text: str) -> list[tuple[int, str]]:
    """So that cluster 2 comes before cluster 10."""
    return [(len(part) * part.isdecimal(), part) for part in re.split(r"(\d+)", text)]


def _rows_to_judge(broken: Array, rules: Sequence[Rule]) -> Array:
    tested = broken == 0
    if not rules:
        return np.asarray(tested)
    if tested.sum() < _FEWEST_TO_JUDGE:
        tested = broken <= sum(rule.from_user for rule in rules)
    return np.asarray(tested | (not tested.any()))


def sets_of_scores(table: Table, options: Options) -> dict[str, ZScores]:
    """One for each value of the `by` column; without it, one under the name ""."""
    by = [] if options.by is None else [table.find(options.by, "`emtest.io.read_zscores_by`")]
    rules = find_rules(table, options.where, options.term, by)
    broken, notes = broken_rules(table, rules)
    sorters = [*by, *(rule.column for rule in rules)]
    plan = _plan(table, _rows_to_judge(broken, rules), sorters, options)
    plan.notes.extend(notes)
    if not (by or broken.any()):
        return {"": _one_set(table, plan, {}, options)}

    names, groups = encoded(table.columns[by[0]]) if by else ([""], np.zeros(len(table), np.uint8))
    if len(names) > LARGEST["by"]:
        raise ReadError(
            f"the column of `by=` has more than the limit of {LARGEST['by']:,} values; name the "
            "one that tells the sets of results apart"
        )
    left_out = [
        np.bincount(groups[broken == n], minlength=len(names)) for n in range(len(rules) + 1)
    ]
    rows = np.flatnonzero(broken == 0)
    table = table.taken(rows[np.argsort(groups[rows], kind="stable")])
    bounds = np.r_[0, np.cumsum(left_out.pop(0))]
    sets = {}
    for number, name in sorted(enumerate(names), key=lambda each: _natural_order(each[1])):
        by_rule = Counter[str]()
        for rule, counts in zip(rules, left_out, strict=True):
            by_rule[rule.reason] += counts[number]
        is_asked_for = any(by_rule[rule.reason] for rule in rules if not rule.option)
        if bounds[number + 1] > bounds[number] or is_asked_for:
            sets[name] = _one_set(table.part(*bounds[number : number + 2]), plan, by_rule, options)
    return sets
