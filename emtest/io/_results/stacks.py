"""Several sets of results stacked in one table, and rows that stand more than once."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from emtest._core.text import listed, shown
from emtest._core.types import Array
from emtest.analysis._findings import Finding, finding
from emtest.io._common.cells import canonical, holds_numbers, is_missing, missing_cells
from emtest.io._common.errors import ReadError
from emtest.io._common.hashing import count_repeats, hash_rows, mixed
from emtest.io._common.kinds import named
from emtest.io._common.names import normalise, role_of
from emtest.io._common.table import Table
from emtest.io._known_tools import VARIANT_NAMES
from emtest.io._results.rows import encoded

# Several values in such a column are several analyses, whatever the identifiers.
_ALWAYS = re.compile(
    r"(model)?(term|contrast|comparison|coef|coefficient|predictor|trait|pheno|phenotype)s?(name)?"
)
# These may also annotate the cases of one analysis, so the identifiers must repeat.
_OFTEN = re.compile(
    r".*(cluster|group|celltype|tissue|condition|model|variable|outcome|exposure|cohort|study|"
    r"population|timepoint|contrast|comparison|trait|phenotype).*|sample[12]|time|test"
)
_ALLELES = re.compile("[ACGTDI]+|[-+?]+", re.IGNORECASE)  # or the directions of effects
_AXES = {"x", "y", "z", "i", "j", "k", "row", "col", "column"}
BLANK = np.uint64(0)  # in place of the hash of a missing identifier
_FEWEST_IDS = 10
_MOST_KEYS = 4
_MOST_SUSPECTS = 6
_MANY_REPEATS = 0.01  # of the rows; fewer hardly move a test
# For a column to tell stacks apart: the least share of rows whose identifier repeats, and the most
# of those repeats that may remain within its values. A telling name needs less proof.
_PROOF_WITH_NAME = (0.05, 0.2)
_PROOF_WITHOUT_NAME = (0.3, 0.01)
_FEWEST_REPEATS = 5
_FEWEST_SCORES = 100  # distinct ones, for whole rows to repeat by more than chance
_MOST_ROWS = 300_000  # of a longer table, the rows of a share of the identifiers are compared


class Keys(NamedTuple):
    """Columns that may identify a case, each a tuple, and that may tell stacked results apart."""

    ids: tuple[tuple[int, ...], ...] = ()
    suspects: tuple[int, ...] = ()
    others: tuple[int, ...] = ()  # without identifiers, these show whether a whole row repeats

    @property
    def columns(self) -> set[int]:
        return set().union(*self.ids, self.suspects, self.others)


def _is_telling(name: str) -> bool:
    return bool(_ALWAYS.fullmatch(normalise(name)) or _OFTEN.fullmatch(normalise(name)))


def _is_suspect(name: str, levels: Counter[str]) -> bool:
    if not 0 < len(levels) <= levels.total() / 4 or role_of(name) == "chromosome":
        return False
    if _is_telling(name) or len(levels) == 1:  # its other values may be too rare to be seen here
        return _is_telling(name)
    balanced = max(levels.values()) <= 2 * min(levels.values()) + 20
    return balanced and not all(map(_ALLELES.fullmatch, levels))


def find_keys(table: Table, taken: Sequence[int], pooled: bool) -> Keys:
    """`taken` are columns with another use."""
    ids: list[tuple[int, ...]] = []
    suspects = []
    for column, name in enumerate(table.names):
        cells = table.cells(column)
        distinct = set(cells)
        if column in taken or normalise(name) in _AXES:
            continue
        levels = Counter[str]()
        for cell, count in Counter(cells).items() if 3 * len(distinct) < len(cells) else ():
            levels[canonical(cell)] += count
        suspects += [column] if _is_suspect(name, levels) else []
        whole = column == 0 and all(cell.strip().isdecimal() for cell in cells)
        is_id = role_of(name) == "id" or whole or not holds_numbers(cells[:50])
        filled = 2 * sum(map(is_missing, cells[:50])) < len(cells[:50])
        if is_id and filled and len(distinct) >= _FEWEST_IDS and role_of(name) != "chromosome":
            ids.append((column,))
    ids.sort(key=lambda key: role_of(table.names[key[0]]) != "id")
    position = named(table, "position")[:1]
    if position:
        ids.insert(1, (*named(table, "chromosome")[:1], *position))
    suspects.sort(key=lambda column: not _is_telling(table.names[column]))
    others = range(0 if ids or len(table.names) <= 2 else len(table.names))
    suspects = [] if pooled else suspects[:_MOST_SUSPECTS]
    return Keys(tuple(ids[:_MOST_KEYS]), tuple(suspects), tuple(others))


def _telling_columns(
    table: Table, ids: Array, z: Array, levels: Mapping[int, Array]
) -> tuple[int, ...]:
    """The one or two columns within whose values the identifiers no longer repeat."""
    some = (ids != BLANK) & (ids <= np.uint64(min(2**64 * _MOST_ROWS // ids.size, 2**64 - 1)))
    rows = mixed(ids[some], z[some].view(np.uint64))
    for values in levels.values():
        rows = mixed(rows, values[some])
    distinct = np.flatnonzero(some)[np.unique(rows, return_index=True)[1]]
    ids = ids[distinct]
    remains = {}
    repeats = count_repeats(ids)
    for columns in [*combinations(levels, 1), *combinations(levels, 2)]:
        keys = ids
        for column in columns:
            keys = mixed(keys, levels[column][distinct])
        telling = all(_is_telling(table.names[column]) for column in columns)
        least, most = _PROOF_WITH_NAME if telling else _PROOF_WITHOUT_NAME
        if repeats < max(least * ids.size, _FEWEST_REPEATS):
            continue
        n_left = count_repeats(keys)
        if n_left <= most * repeats:
            remains[columns] = n_left
    return min(remains, key=remains.__getitem__, default=())


def _names_variants(table: Table, key: tuple[int, ...]) -> bool:
    name = table.names[key[-1]]
    return role_of(name) == "position" or bool(re.fullmatch(VARIANT_NAMES, normalise(name)))


def _are_unique(ids: Array) -> bool:
    known = ids[ids != BLANK]
    return 2 * known.size > ids.size and count_repeats(known) < _PROOF_WITH_NAME[0] * known.size


def _hashes(table: Table, key: tuple[int, ...]) -> Array:
    columns = [table.columns[column] for column in key]
    return np.where(missing_cells(columns[-1]), BLANK, hash_rows(columns, len(table)))


def refuse_stacks(table: Table, kept: Array, z: Array, keys: Keys) -> None:
    """`kept` marks the rows that have the scores `z`."""
    levels = {c: hash_rows([table.columns[c]], len(table))[kept] for c in keys.suspects}
    levels = {column: values for column, values in levels.items() if np.any(values != values[:1])}
    if not levels:
        return
    ids = {key: _hashes(table, key)[kept] for key in keys.ids}
    found: list[tuple[int, ...]]
    found = [(c,) for c in levels if _ALWAYS.fullmatch(normalise(table.names[c]))]
    are_unique = any(_names_variants(table, key) and _are_unique(ids[key]) for key in ids)
    for key, hashes in () if are_unique else ids.items():
        others = {column: values for column, values in levels.items() if column not in key}
        found.append(_telling_columns(table, hashes, z, others))
    numbered = not table.names[0] and holds_numbers(table.cells(0))
    only_row_numbers = all(key == (0,) and numbered for key in ids)
    found += [(c,) for c in levels if only_row_numbers and _is_telling(table.names[c])]
    columns = next(filter(None, found), None)
    if columns:
        first = table.title(columns[0])
        values = sorted(encoded(table.columns[columns[0]])[0], key=lambda v: (v == "NA", v))
        labels = " and ".join(map(table.label, columns))
        keeping = f"`where={{{shown(first)}: {shown(values[0])}}}`"
        each = f"`emtest.io.read_zscores_by(by={shown(first)})`"
        raise ReadError(
            f"several sets of results are stacked, told apart by {labels} ({listed(values, 6)}); "
            f"keep one with {keeping}, or test each with "
            f"{each}. If they are one analysis, pass `pooled=True`"
        )


def share_repeated(table: Table, kept: Array, z: Array, keys: Keys) -> float:
    """The share of rows that repeat an identifier and its score, or else every cell."""
    if not (keys.ids or keys.others):
        return 0.0
    if z.size > _MOST_ROWS:  # a repeat has the same score, so some of the scores stand for all
        is_judged = z.view(np.uint16)[1::4] % np.uint16(min(4 * z.size // _MOST_ROWS, 1021)) == 0
        kept = kept.copy()
        kept[kept] = is_judged
        z = z[is_judged]
    table = table if kept.all() else table.only(kept)
    shares = [0.0]
    for hashes in (_hashes(table, key) for key in keys.ids):
        known = (z != 0) & (hashes != BLANK)
        repeats = count_repeats(mixed(hashes[known], z[known]))
        # An identifier has one score. An annotation has several, of which rounded ones may tie.
        if known.sum() - count_repeats(hashes[known]) >= 0.9 * (known.sum() - repeats):
            shares.append(repeats / max(z.size, 1))
    if keys.others and np.unique(z).size > _FEWEST_SCORES:
        shares.append(count_repeats(hash_rows(table.columns, z.size)[z != 0]) / z.size)
    return max(shares)


def repeats_finding(share: float, repeated: str) -> Finding | None:
    if share < _MANY_REPEATS:
        return None
    return finding("repeats", share=share, what=repeated)
