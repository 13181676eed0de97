"""Which row of a sample sheet is which sample. Python and the command both go by this rule.

If the sheet has identifiers, in one column or in several together, they decide. If they match only
in part, or two columns match differently, it is refused. Order serves only where there are none.
"""

import re
from collections.abc import Iterator
from itertools import combinations, permutations, product
from typing import NamedTuple

from emtest._core.text import nearest
from emtest.analysis._design.sheet_names import names_a_counter, names_samples
from emtest.analysis._design.spellings import MatchError, by_spelling, names_in_sheet, spelling

_NAMES_SHOWN = 5
_MOST_TOGETHER = 3  # columns, such as subject, session and run
_MOST_CANDIDATES = 8

Words = tuple[str, ...]


class Column(NamedTuple):
    name: str
    cells: list[str]


class Matching(NamedTuple):
    """Each matched sample's row, by its name; and the columns that gave them."""

    rows: dict[str, int]
    columns: tuple[Column, ...]

    @property
    def label(self) -> str:
        return " and ".join(
            repr(each.name) if each.name else "the row names" for each in self.columns
        )


def _is_whole(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells))


def _only_counts_rows(column: Column) -> bool:
    if not (names_a_counter(column.name) and _is_whole(column.cells)):
        return False
    numbers = list(map(int, column.cells))
    return numbers == sorted(numbers)


def _disagreement(first: Matching, second: Matching) -> MatchError:
    name = next(name for name in first.rows if first.rows[name] != second.rows.get(name))
    return MatchError(
        f"{first.label} and {second.label} both match the samples' names, but give {name!r} "
        "different rows; drop the column that does not name the samples, or rename its values"
    )


def refuse_rival_columns(names: list[str], columns: list[Column]) -> None:
    """Two columns that each name the samples must agree."""
    matchings = []
    for column in columns:
        row_of = {cell: row for row, cell in enumerate(column.cells)}
        if len(row_of) == len(column.cells) and not _only_counts_rows(column):
            cells = {name: name for name in names if name in row_of}
            if not _is_whole(column.cells):  # numbers stand in many longer names by chance
                cells = by_spelling(set(row_of), names)
            matchings.append(Matching({name: row_of[c] for name, c in cells.items()}, (column,)))
    most = max((len(each.rows) for each in matchings), default=0)
    best = [each for each in matchings if len(each.rows) == most > 1]
    for first, second in combinations(best, 2):
        if first.rows.keys() == second.rows.keys() and first.rows != second.rows:
            raise _disagreement(first, second)


def _words(text: str) -> Words:
    """Runs of letters or of digits, without case and without leading zeros."""
    runs = re.findall(r"\d+|[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    return tuple(run.lstrip("0") or "0" for run in runs)


def _spans(words: Words, values: set[Words]) -> list[tuple[int, int]]:
    ranges = combinations(range(len(words) + 1), 2)
    return [(start, stop) for start, stop in ranges if words[start:stop] in values]


def _by_columns_in_order(words_of: dict[str, Words], columns: tuple[Column, ...]) -> Matching:
    """A name belongs to the one row whose cells it holds, in the order of these columns."""
    keys = list(zip(*(map(_words, column.cells) for column in columns), strict=True))
    row_of = {key: row for row, key in enumerate(keys)}
    values = [set(each) for each in zip(*keys, strict=True)]
    rows = {}
    for name, words in words_of.items() if len(row_of) == len(keys) else ():
        found = set()
        for spans in product(*(_spans(words, each) for each in values)):
            if all(a[1] <= b[0] for a, b in combinations(spans, 2)):
                found.add(tuple(words[start:stop] for start, stop in spans))
        held = found & row_of.keys()
        if len(held) == 1:
            rows[name] = row_of[held.pop()]
    is_one_to_one = len(set(rows.values())) == len(rows)
    return Matching(rows if is_one_to_one else {}, columns)


def _joint_matchings(words_of: dict[str, Words], columns: list[Column]) -> Iterator[Matching]:
    candidates = []
    for column in columns:
        values = set(map(_words, column.cells))
        n_holding = sum(bool(_spans(words, values)) for words in words_of.values())
        if 1 < len(values) < len(column.cells) and 2 * n_holding > min(len(words_of), len(values)):
            candidates.append(column)
    for count in range(2, _MOST_TOGETHER + 1):
        for chosen in permutations(candidates[:_MOST_CANDIDATES], count):
            yield _by_columns_in_order(words_of, chosen)


def by_several_columns(names: list[str], columns: list[Column]) -> Matching | None:
    """As a subject and a session name 'sub-01_ses-pre.nii'. A file's own name is tried first."""
    for shorten in (lambda name: re.split(r"[/\\]", name)[-1], str):
        words_of = {name: _words(shorten(name)) for name in names}
        matchings = list(_joint_matchings(words_of, columns))
        most = max((len(each.rows) for each in matchings), default=0)
        best = [each for each in matchings if len(each.rows) == most > 1]
        for other in best[1:]:
            if other.rows != best[0].rows:
                raise _disagreement(best[0], other)
        if best:
            return best[0]
    return None


def _by_one_column(names: list[str], columns: list[Column]) -> Matching | None:
    refuse_rival_columns(names, columns)
    # A column whose values repeat holds labels, though some samples may be named after them.
    usable = [each for each in columns if 2 * len(set(each.cells)) > len(each.cells) + 1]
    usable.sort(key=_only_counts_rows)
    as_written = names_in_sheet(
        names, [list(row) for row in zip(*(c.cells for c in usable), strict=True)]
    )
    column = max(usable, key=lambda each: len(set(each.cells) & set(as_written)), default=None)
    if column is None or not set(column.cells) & set(as_written):
        return None
    pairs = [
        (name, cell) for name, cell in zip(names, as_written, strict=True) if cell in column.cells
    ]
    for _, cell in pairs:
        if column.cells.count(cell) > 1:
            raise MatchError(f"samples lists {cell!r} more than once; keep one row for each sample")
    return Matching({name: column.cells.index(cell) for name, cell in pairs}, (column,))


def _refuse_unmatched(names: list[str], matching: Matching) -> None:
    unmatched = [name for name in names if name not in matching.rows]
    if not unmatched:
        return
    taken = set(matching.rows.values())
    cells = zip(*(column.cells for column in matching.columns), strict=True)
    spare = ["_".join(each) for row, each in enumerate(cells) if row not in taken]
    shown = ", ".join(f"{name!r}{nearest(name, spare)}" for name in unmatched[:_NAMES_SHOWN])
    raise MatchError(
        f"in samples, {matching.label} names {len(matching.rows)} of the {len(names)} columns of "
        f"x, and lacks {shown}; write the names alike, or pass x.to_numpy() to match by position"
    )


def match_rows(sample_names: list[object], sheet: list[Column]) -> Matching | None:
    """For a table in Python, whose row names are a column with no name. None means by order."""
    names = [spelling(str(name)) for name in sample_names]
    if len(set(names)) < len(names):
        return None
    columns = [Column(each.name, list(map(spelling, each.cells))) for each in sheet]
    matching = _by_one_column(names, columns)
    if matching is not None and _is_whole(matching.columns[0].cells):
        (column,) = matching.columns
        is_named = not column.name or names_samples(column.name)
        if not is_named and len(matching.rows) < len(names):
            matching = None  # such as ages, some of which stand in the names by chance
        elif not is_named and list(matching.rows.values()) != list(range(len(names))):
            raise MatchError(
                f"in samples, {matching.label} holds the samples' numbers in another order. If it "
                "says which sample a row is, name it 'sample'; if not, pass x.to_numpy()"
            )
    if matching is None or len(matching.rows) < len(names):
        matching = by_several_columns(names, columns) or matching
    for column in columns if matching is None else ():
        is_distinct = len(set(column.cells)) == len(column.cells)
        if is_distinct and (names_samples(column.name) or not column.name):
            _refuse_unmatched(names, Matching({}, (column,)))
    if matching is not None:
        _refuse_unmatched(names, matching)
        return matching._replace(rows={name: matching.rows[name] for name in names})
    return None
