"""Which row of a sample sheet is which sample. Python and the command both go by this rule.

The sheet must name the samples, in one column or in several together. Order is no fallback: it
serves only when asked for, and for images that have no names.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations, product, takewhile
from typing import NamedTuple, TypeAlias

from emtest._core.text import listed, nearest
from emtest.analysis._design.sheet_names import names_a_counter, names_samples, names_volumes

Words: TypeAlias = tuple[str, ...]
Pairs: TypeAlias = dict[int, int]  # places in one list, and their partners in another

_FILE = re.compile(r"[/\\]|\.(bam|sam|cram|sf|tab|tsv|txt|counts?|cel|nii|img|hdr|gz)$", re.I)
_NAMES_SHOWN = 5
_MOST_WORDS = 30  # the last ones of a path
_MOST_TOGETHER = 3  # columns, such as subject, session and run
_MOST_CANDIDATES = 8
_FEWEST_TO_TELL = 4  # with fewer rows, a column of groups may have no label twice
_BY_POSITION = 'pass `match="order"` to pair them by position'


class MatchError(ValueError):
    """The samples and the sheet's rows cannot be matched without a guess."""


class Column(NamedTuple):
    name: str
    cells: list[str]

    @property
    def label(self) -> str:
        return repr(self.name) if self.name else "the row names"


class Matching(NamedTuple):
    """The row of each sample that has one. Without `columns`, they were paired in order."""

    rows: Pairs
    columns: tuple[Column, ...] = ()

    @property
    def label(self) -> str:
        return " and ".join(each.label for each in self.columns) or "position"

    def row_names(self) -> list[str]:
        return [" ".join(row) for row in zip(*(each.cells for each in self.columns), strict=True)]


# The spellings of a name


def spelling(cell: str) -> str:
    """The same for texts that differ only in padding or in Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", cell).split())


def _words(text: str) -> Words:
    """Runs of letters or of digits, without case and without leading zeros."""
    runs = re.findall(r"\d+|[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    return tuple(run.lstrip("0") or "0" for run in runs[-_MOST_WORDS:])


def _key(words: Words) -> str:
    """Only between two numbers does a break matter."""
    return "".join(f"{word}." if word.isdecimal() else word for word in words)


def bare(text: str) -> str:
    """Without case or punctuation, or the X that R puts before a digit."""
    return re.sub(r"^x(?=\d)", "", _key(_words(text)))


def _spans(words: Words) -> Iterator[tuple[int, int]]:
    return combinations(range(len(words) + 1), 2)


def _places(keys: Sequence[object]) -> dict[object, int]:
    """Of the keys that occur once."""
    counts = Counter(keys)
    return {key: place for place, key in enumerate(keys) if counts[key] == 1 and key != ""}


def _equal(keys: Sequence[object], others: Sequence[object]) -> Pairs:
    places = _places(others)
    return {place: places[key] for key, place in _places(keys).items() if key in places}


def _by_affixes(longer: list[str], shorter: list[str]) -> Pairs:
    """As 'LFQ intensity s1' holds 's1', within a prefix and a suffix that all share."""
    places = _places([_key(_words(text)) for text in shorter])
    sets: dict[tuple[Words, Words], Pairs] = defaultdict(dict)
    for place, words in enumerate(map(_words, longer)):
        for start, stop in _spans(words):
            if (partner := places.get(_key(words[start:stop]))) is not None:
                sets[words[:start], words[stop:]][place] = partner
    most = max(map(len, sets.values()), default=0)
    best = [pairs for pairs in sets.values() if len(pairs) == most]
    if 2 * most <= min(len(longer), len(shorter)) or most < 2:
        return {}
    if len(best) > 1:
        firsts = [next(iter(pairs.items())) for pairs in best]
        patterns = [longer[place].replace(shorter[partner], "*") for place, partner in firsts]
        raise MatchError(
            f"several sets of columns have the samples' names: {listed(patterns)}; choose one, as "
            f"in `sample_columns={patterns[0]!r}`"
        )
    return best[0]


def _within_paths(paths: list[str], shorter: list[str]) -> Pairs:
    """A path stands for the longest name that it holds, below the folders that all share."""
    places = _places([_key(_words(text)) for text in shorter])
    files = {place: re.split(r"[/\\]", p) for place, p in enumerate(paths) if _FILE.search(p)}
    levels = zip(*files.values(), strict=False)
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    longest = [""] * len(paths)
    for place, parts in files.items():
        words = _words("/".join(parts[shared:]))
        held = {_key(words[start:stop]) for start, stop in _spans(words)} & places.keys()
        first, second, *_ = [*sorted(map(str, held), key=len, reverse=True), "", ""]
        longest[place] = first if len(first) > len(second) else ""
    return {place: places[key] for key, place in _places(longest).items()}


def _telling_numbers(texts: list[str]) -> list[int]:
    """The one number in each text that tells them apart, as 7 does in 'sub-07_run-1.nii'."""
    numbers = [[int(digits[-18:]) for digits in re.findall("[0-9]+", text)] for text in texts]
    if len(set(map(len, numbers))) != 1:
        return []
    telling = {each for each in zip(*numbers, strict=True) if len(set(each)) == len(texts)}
    return list(telling.pop()) if len(telling) == 1 else []


def _are_whole(texts: list[str]) -> bool:
    return all(text.isdecimal() for text in texts if text)


def _inverted(pairs: Pairs) -> Pairs:
    return {partner: place for place, partner in pairs.items()}


def _spelled_alike(names: list[str], cells: list[str], is_id: bool, are_images: bool) -> Pairs:
    """Every spelling that is allowed, from the surest. The first to match all decides.

    Numbers stand in many names by chance, so only a column that `is_id` may match by them.
    """
    everything = min(len(names), len(cells))
    found = _equal(names, cells)
    by_numbers = _are_whole(cells) or _are_whole(names)
    ways = [lambda: _equal(list(map(bare, names)), list(map(bare, cells))) | found]
    if is_id or not by_numbers:
        ways += [lambda: _by_affixes(names, cells), lambda: _inverted(_by_affixes(cells, names))]
    if not by_numbers:
        ways += [
            lambda: _within_paths(names, cells),
            lambda: _inverted(_within_paths(cells, names)),
        ]
    if is_id and are_images and not any(map(_FILE.search, cells)):
        ways.append(lambda: _equal(_telling_numbers(names), _telling_numbers(cells)))
    for way in ways:
        if len(found) < everything:
            pairs = way()
            is_enough = len(pairs) == everything or not by_numbers
            found = pairs if is_enough and len(pairs) > max(len(found), 1) else found
    return found


# The columns that name the samples


def _is_distinct(column: Column) -> bool:
    """A column whose values repeat holds labels, though some samples may be named after them."""
    filled = list(filter(None, column.cells))
    return 2 * len(set(filled)) > len(filled) + 1 or len(filled) == len(column.cells) == 1


def _counts_rows(column: Column) -> bool:
    if not (names_a_counter(column.name) and all(map(str.isdecimal, column.cells))):
        return False
    numbers = list(map(int, column.cells))
    return numbers == sorted(numbers)


def _is_id(column: Column, columns: list[Column]) -> bool:
    has_header = any(each.name for each in columns)
    return names_samples(column.name) if has_header else column is columns[0]


def _one_of(matchings: list[Matching], names: list[str]) -> Matching:
    """Those that match the most samples must agree."""
    most = max((len(each.rows) for each in matchings), default=0)
    first, *others = [each for each in matchings if len(each.rows) == most > 0] or [Matching({})]
    for other in others:
        for sample in first.rows.keys() & other.rows.keys():
            if first.rows[sample] != other.rows[sample]:
                raise MatchError(
                    f"{first.label} and {other.label} both match the samples' names, but give "
                    f"{names[sample]!r} different rows; drop the column that does not name the "
                    "samples, or rename its values"
                )
    return first


def _by_one_column(names: list[str], columns: list[Column], are_images: bool) -> Matching:
    """A name as it is written outranks a number within it, and the rows' own numbers come last."""
    by_rank: list[list[Matching]] = [[], [], []]
    has_ids = any(names_samples(each.name) for each in columns)
    for column in filter(_is_distinct, columns):
        is_id = _is_id(column, columns)
        pairs = _spelled_alike(names, column.cells, is_id, are_images)
        rank = int(_are_whole(column.cells) and not set(column.cells) & set(names))
        if _counts_rows(column) and not is_id:
            rank, pairs = 2, {} if has_ids else pairs
        by_rank[rank].append(Matching(pairs, (column,)))
    return max((_one_of(each, names) for each in by_rank), key=lambda each: len(each.rows))


def _by_columns_in_order(names: list[Words], columns: tuple[Column, ...]) -> Matching:
    """A name belongs to the one row whose cells it holds, in the order of these columns."""
    keys = list(zip(*(map(_words, column.cells) for column in columns), strict=True))
    if len(set(keys)) < len(keys):
        return Matching({})
    rows, values = set(keys), [set(each) for each in zip(*keys, strict=True)]
    found: list[object] = []
    for words in names:
        spans = ([at for at in _spans(words) if words[slice(*at)] in each] for each in values)
        held = rows.intersection(
            tuple(words[slice(*at)] for at in chosen)
            for chosen in product(*spans)
            if all(a[1] <= b[0] for a, b in combinations(chosen, 2))
        )
        found.append(held.pop() if len(held) == 1 else "")
    return Matching(_equal(found, keys), columns)


def _by_several_columns(names: list[str], columns: list[Column]) -> Matching:
    """As a subject and a session name 'sub-01_ses-pre.nii'. A file's own name is tried first."""
    for texts in ([re.split(r"[/\\]", name)[-1] for name in names], names):
        words = list(map(_words, texts))
        parts = {each[slice(*at)] for each in words for at in _spans(each)}
        candidates = []
        for column in columns:
            values = set(map(_words, column.cells))
            if 1 < len(values) < len(column.cells) and len(values & parts) > 1:
                candidates.append(column)
        counts = range(2, _MOST_TOGETHER + 1)
        orders = (each for n in counts for each in permutations(candidates[:_MOST_CANDIDATES], n))
        found = _one_of([_by_columns_in_order(words, each) for each in orders], names)
        if len(found.rows) > 1:
            return found
    return Matching({})


def in_order(n_samples: int, n_rows: int) -> Matching:
    if n_samples != n_rows:
        raise MatchError(
            f"the sheet has {n_rows} rows for {n_samples} samples, so they cannot be paired in "
            "order; give it one row for each"
        )
    return Matching({place: place for place in range(n_samples)})


def _of_volumes(names: list[str], columns: list[Column]) -> Matching:
    """They have only their numbers, which a sorted sheet cannot contradict."""
    own = _telling_numbers(names)
    distinct = [each for each in columns if len(set(each.cells)) == len(each.cells)]
    for column in distinct:
        numbers = _telling_numbers(column.cells) if _are_whole(column.cells) else []
        if names_volumes(column.name) and numbers and max(numbers) <= max(own):  # not the brain's
            return Matching(_equal(own, [n + (0 in numbers) for n in numbers]), (column,))
    orders = {}
    for column in distinct:
        numbers = _telling_numbers(column.cells)
        is_text = len(column.cells) >= _FEWEST_TO_TELL and all(
            c[:1].isalpha() for c in column.cells
        )
        if (_is_id(column, columns) and column.name) or is_text or sorted(numbers) == own:
            orders[column.label] = numbers == sorted(numbers) if numbers else _is_sorted(column)
    if orders and not any(orders.values()):
        raise MatchError(
            f"the images have no names, and the rows are not in the order of {next(iter(orders))}; "
            f"add a column 'volume', counting from 1, or {_BY_POSITION}"
        )
    return in_order(len(names), len(columns[0].cells))


def _is_sorted(column: Column) -> bool:
    return column.cells == sorted(column.cells)


def _refuse_repeats(names: list[str], column: Column) -> None:
    for texts, others, owner in (
        (column.cells, set(map(bare, names)), "the sheet lists"),
        (names, set(map(bare, column.cells)), "the matrix has"),
    ):
        counts = Counter(filter(None, texts))
        if repeated := [text for text, n in counts.items() if n > 1 and bare(text) in others]:
            raise MatchError(f"{owner} {listed(repeated)} more than once; rename or drop one")


def _refuse_chance(matching: Matching, columns: list[Column]) -> None:
    """Under an unknown name, the samples' numbers may be identifiers, or else ranks."""
    column = matching.columns[0]
    if not (column.name and _are_whole(column.cells)) or _is_id(column, columns):
        return
    numbers = [int(cell) for cell in column.cells if cell]
    rows = [matching.rows[sample] for sample in sorted(matching.rows)]
    if max(numbers) <= len(numbers) and rows != sorted(rows):
        raise MatchError(
            f"{column.label} holds the samples' numbers in another order. If it says which sample "
            f"a row is, name it 'sample'; if not, {_BY_POSITION}"
        )


def _unmatched(names: list[str], columns: list[Column]) -> MatchError:
    ids = [each for each in columns if _is_id(each, columns)]
    texts = [each for each in columns if _is_distinct(each) and not _are_whole(each.cells)]
    has = "it has no column of their names"
    for column in [*ids, *texts][:1]:
        has = f"it has {listed(column.cells, 3)} in {column.label}"
    return MatchError(
        f"the sheet's rows do not match the samples {listed(filter(None, names), 3)}: {has}. Write "
        f"the names alike, in a column 'sample', or {_BY_POSITION}"
    )


def match_rows(names: list[str], columns: list[Column], are_images: bool) -> Matching:
    """As many as can be matched. It is for the caller to refuse those that are left."""
    names = list(map(spelling, names))
    columns = [Column(each.name, list(map(spelling, each.cells))) for each in columns]
    if are_images and not any(map(_FILE.search, names)):
        return _of_volumes(names, columns)
    for column in columns:
        if _is_distinct(column) and (_is_id(column, columns) or not _are_whole(column.cells)):
            _refuse_repeats(names, column)
    found = _by_one_column(names, columns, are_images)
    if len(found.rows) < min(len(names), len(columns[0].cells)):
        found = max(found, _by_several_columns(names, columns), key=lambda each: len(each.rows))
    if not found.rows:
        raise _unmatched(names, columns)
    if len(found.columns) == 1:
        _refuse_chance(found, columns)
    return found


def refuse_lacking(lacking: list[str], spare: list[str], problem: str) -> None:
    """`spare` are the names on the other side that found no partner."""
    if lacking:
        shown = ", ".join(f"{name!r}{nearest(name, spare)}" for name in lacking[:_NAMES_SHOWN])
        raise MatchError(
            f"{problem} {shown}{', ...' if lacking[_NAMES_SHOWN:] else ''}; write the names "
            f"alike, remove those samples, or {_BY_POSITION}"
        )
