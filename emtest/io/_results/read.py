"""The steps from a table to its z-scores, in order."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from emtest._core.text import listed
from emtest.analysis._findings import Finding, finding
from emtest.analysis._scores.genome import (
    Genome,
    Variants,
    count_chromosomes,
    genome_of,
    independent_blocks,
)
from emtest.analysis._scores.voxels import some_voxels
from emtest.analysis._scores.zscores import ZScores
from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import id_columns
from emtest.io._common.number_parsing import canonical
from emtest.io._common.table import Table
from emtest.io._known_tools import VARIANTS
from emtest.io._results import check, messages, stacks
from emtest.io._results.assumptions import Assumptions, assumptions_for
from emtest.io._results.choose import choose
from emtest.io._results.column_set import Request
from emtest.io._results.convert import Signed, alternate_signs
from emtest.io._results.naming import EFFECTS, Roles, option_for
from emtest.io._results.preview import Preview
from emtest.io._results.rows import find_rules, kept_in_sample
from emtest.io._results.scan import Scan, ScanSettings
from emtest.io._results.variants import rare_by_precision, variant_columns
from emtest.io._results.zero_pvalues import are_counted, place_below_the_least

_FEWEST_TO_JUDGE = 50  # rows of the sample; with fewer, those that --where leaves out count too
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
    progress: bool | None
    min_maf: float | None


class _Plan(NamedTuple):
    """What the table's sampled rows settle."""

    settings: ScanSettings
    preview: Preview
    roles: Roles
    notes: list[str]
    assumptions: Assumptions


def _effect(roles: Roles) -> Signed | None:
    return next((Signed(r, roles[r][0]) for r in (*EFFECTS, "sign") if roles.get(r)), None)


def _plan(table: Table, options: Options) -> _Plan:
    chosen = {role: table.find(name, option_for(role)) for role, name in options.columns.items()}
    check.refuse_declared(table, chosen)
    by = None if options.by is None else table.find(options.by, "`emtest.io.read_zscores_by`")
    rules = find_rules(table, options.where, options.term, by)
    tested = kept_in_sample(table, rules)
    if tested.sum() < _FEWEST_TO_JUDGE and (options.where or not tested.any()):
        tested = kept_in_sample(table, [r for r in rules if not r.from_user])
        tested |= not tested.any()
    preview = Preview(table, tested)
    reading, roles, affix, notes = choose(Request(preview, chosen, options.df))
    if not reading.signed and not options.allow_unsigned:
        raise messages.unsigned(table, reading)
    used, spare = reading.columns
    if options.ids is None or isinstance(options.ids, bool):
        ids = id_columns(table, sorted(used | spare))
    else:
        ids = [table.find(options.ids, "`ids=`")]
    all_ids = bool(options.ids) or by is not None or not table.large
    effect = _effect(roles) if all_ids else None
    sorters = [rule.column for rule in rules] + ([] if by is None else [by])
    measured = [column for columns in roles.values() for column in columns]
    scored = tested.copy()
    scored[tested] = ~np.isnan(preview.scores(reading))
    keys = stacks.find_keys(table, scored, [*used, *spare, *sorters, *measured])
    keys = keys._replace(suspects=() if options.pooled else keys.suspects)
    if table.large and not keys.suspects:
        keys = stacks.Keys()
    assumptions = assumptions_for(table)
    coordinates = {
        role: table.find(name, option_for(role)) for role, name in options.coordinates.items()
    }
    if coordinates and not assumptions.cases:
        assumptions = assumptions._replace(cases=VARIANTS)
    variants = variant_columns(
        preview, affix, coordinates, assumptions.are_variants, options.min_maf
    )
    reading = reading._replace(needs_signs=not assumptions.are_variants)
    used |= variants.numbers
    spare |= {effect.column} if effect else set()
    text = [*sorters, *keys.suspects, *sum(keys.ids, ()), *variants.texts]
    wanted = table.want(
        sorted(used | spare), ids + text if all_ids else text, variants.whole_numbers
    )
    wanted = wanted._replace(spare=sorted({*spare, *ids} - used))
    settings = ScanSettings(reading, rules, by, ids, all_ids, effect, keys, variants, wanted)
    return _Plan(settings, preview, roles, notes, assumptions)


def _scan(table: Table, options: Options) -> tuple[Scan, _Plan]:
    """A long text is read by what its first rows say, and again only if the whole disagrees."""
    scan = None
    if not table.surveyed:
        with suppress(ReadError):
            scan = Scan(table, _plan(table, options).settings, options.progress)
        table.survey()
    plan = _plan(table, options)
    scan = scan if scan and scan.settings == plan.settings else None  # frees its memory first
    return scan or Scan(table, plan.settings, options.progress), plan


def _check_rules(table: Table, scan: Scan) -> list[str]:
    """Refuse a choice of rows that leaves none. Returns notes."""
    totals = sum(scan.counts.values(), Counter[str]())
    notes = []
    rows = totals["rows"]
    for rule, seen in scan.seen.items():
        name = table.title(rule.column)
        rows = rows - totals[rule.reason]
        if rule.option and not rows:
            raise ReadError(
                f"no row has {listed([name])[1:-1]} = {listed(sorted(rule.values))}; choose among "
                f"{listed(sorted(seen))} with {rule.option}"
            )
        if rule.option and not rule.from_user and totals[rule.reason]:
            others = listed(sorted(value for value in seen if not rule.keeps(value)), 5)
            notes.append(f"Left out the rows with TEST = {others}; `term=` chooses.")
    return notes


def _left_out(table: Table, scan: Scan, counts: Counter[str], kept: int) -> dict[str, int]:
    reasons = {reason: counts[mark] for mark, reason in _LEFT_OUT.items()}
    reasons |= {rule.reason: counts[rule.reason] for rule in scan.settings.rules}
    missing = counts["rows"] - kept - sum(reasons.values())
    reasons = {"missing value": missing} | reasons | table.left_out
    return {reason: count for reason, count in reasons.items() if count}


def _findings(
    table: Table, options: Options, scan: Scan, plan: _Plan, group: str, own: check.OwnRows
) -> list[Finding]:
    settings = scan.settings
    counts = scan.counts[group]
    roles = plan.roles
    rows = kept_in_sample(table, settings.rules)
    if settings.by is not None:
        rows &= [canonical(cell) == group for cell in table.cells(settings.by)]
    preview = Preview(table, rows)
    effect = _effect(roles)
    findings = check.column_findings(preview, settings.reading, roles, effect, options.columns, own)
    if plan.assumptions.are_variants:  # their samples are large
        findings = [each for each in findings if each.code != "maybe_t"]
    return findings + check.row_findings(counts, scan.largest[group], counts["rows"])


def _voxels(table: Table, scan: Scan, rows: Any) -> Any:
    if table.voxels is None:
        return None
    return some_voxels(table.voxels, np.flatnonzero(scan.columns["kept"])[rows])


def _notes_on_places(table: Table, plan: _Plan, genome: Genome | None) -> list[str]:
    if genome is not None:
        n_unplaced = genome.position.size - np.count_nonzero(genome.position)
        note = (
            f"{n_unplaced:,} row(s) have no chromosome or position that can be read; they are kept."
        )
        return [note] if n_unplaced else []
    suspects = [name for name in table.names if _PLACE_WORDS.search(name)]
    if not (suspects and plan.assumptions.are_variants):
        return []
    return [messages.no_positions(listed(suspects, 4))]


def _one_set(table: Table, options: Options, scan: Scan, plan: _Plan, group: str) -> ZScores:
    reading = scan.settings.reading
    keys = scan.settings.keys
    counts = scan.counts[group]
    rows: Any = slice(None)
    z = scan.z
    ids = scan.ids
    unsettled = scan.unsettled
    if scan.settings.by is not None:
        rows = np.flatnonzero(scan.columns["group"] == list(scan.counts).index(group))
        z = z[rows]
        ids = ids.take(pa.array(rows))
        unsettled = {mark: np.flatnonzero(np.isin(rows, at)) for mark, at in unsettled.items()}
    hashes = {key: scan.columns[key][rows] for key in keys.ids}
    stacks.refuse_stacks(table, hashes, z, {c: scan.columns[c][rows] for c in keys.suspects})
    effects = scan.columns["effect"][rows] if "effect" in scan.columns else None
    findings = _findings(table, options, scan, plan, group, check.OwnRows(z, effects))
    notes = [*table.notes, *plan.notes, *table.notes_of_rows]
    zeros = unsettled["zero"]
    counted = zeros.size > 0 and are_counted(plan.preview, reading.pvalues[0], z, zeros)
    if counted:
        place_below_the_least(z, zeros)
    notes += messages.treatments(table, reading, counts, counted)
    repeated = stacks.share_repeated(table, list(hashes.values()), z)
    repeats = stacks.repeats_finding(repeated, "another row, as after a join")
    if repeats is not None:
        findings.append(repeats)
    elif repeated:
        notes.append("A few rows repeat another row.")
    alternate_signs(z, unsettled["zero_sign"])
    rare = scan.columns["rare"][rows] if "rare" in scan.columns else None
    if "log_se" in scan.columns:
        rare = rare_by_precision(scan.columns["log_se"][rows], scan.columns["alleles"][rows])
    if rare is None and plan.assumptions.are_variants:
        findings.append(finding("no_frequencies"))
    notes += scan.settings.variants.notes(table, rare, counts["uncounted"])
    genome = scan.genome
    if genome is not None and scan.settings.by is not None:
        genome = genome_of([Variants.of(genome).take(rows)])
    if genome is not None and not count_chromosomes(genome):
        genome = None
    blocks = None
    if genome is not None and plan.assumptions.are_variants:
        blocks = independent_blocks(genome, z)
        if count_chromosomes(genome) == 1:
            notes.append(messages.one_chromosome())
    notes += _notes_on_places(table, plan, genome)
    labels = None
    if not options.ids:
        labels = ids if table.large else ids.combine_chunks()
    assumed = plan.assumptions.as_fields()
    source = {
        "method": messages.describe(table, reading),
        "columns": {role: table.title(column) for role, column in reading.main_columns.items()},
        "rows": counts["rows"] + sum(table.left_out.values()),
        "left_out": _left_out(table, scan, counts, z.size),
        "notes": tuple(notes),
        "reasons": assumed.pop("reasons"),
        "labels": labels,
    }
    return ZScores(
        z=z,
        ids=ids if options.ids else None,
        signed=reading.signed,
        findings=tuple(findings),
        **assumed,
        effect=effects,
        blocks=blocks,
        rare=rare,
        places=genome or _voxels(table, scan, rows),
        source=source,
    )


def _natural_order(text: str) -> list[tuple[int, str]]:
    """So that cluster 2 comes before cluster 10."""
    return [(len(part) * part.isdecimal(), part) for part in re.split(r"(\d+)", text)]


def sets_of_scores(table: Table, options: Options) -> dict[str, ZScores]:
    """One for each value of the `by` column; without it, one under the name ""."""
    scan, plan = _scan(table, options)
    plan.notes.extend(_check_rules(table, scan))
    asked = [rule.reason for rule in scan.settings.rules if rule.option]
    groups = [g for g, n in scan.counts.items() if n["rows"] > sum(n[reason] for reason in asked)]
    return {g: _one_set(table, options, scan, plan, g) for g in sorted(groups, key=_natural_order)}
