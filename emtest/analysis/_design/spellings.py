"""The ways in which a sheet and a matrix may spell the same sample's name."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import takewhile, zip_longest

Row = list[str]

_FILE = re.compile(
    r".*([/\\].*|\.(bam|sam|cram|sf|tab|tsv|txt|counts?|cel|nii|img|gz))", re.IGNORECASE
)
_LONGEST_NAME = 200
_SHOWN = 12


class MatchError(ValueError):
    """The samples and the sheet's rows cannot be matched without a guess."""


def spelling(cell: str) -> str:
    """The same for texts that differ only in padding or in Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", cell).split())


def _listed(names: Row) -> str:
    return ", ".join(map(repr, names[:_SHOWN]))


def _bare(text: str) -> str:
    """Without case or punctuation."""
    return re.sub(r"[\W_]", "", text.casefold())


def _unique(matches: dict[str, str]) -> dict[str, str]:
    counts = Counter(matches.values())
    return {name: cell for name, cell in matches.items() if cell and counts[cell] == 1}


def sheet_columns(rows: list[Row]) -> list[set[str]]:
    """The cells of each column that could name the samples, as nearly none repeats."""
    columns = [
        list(filter(None, map(spelling, cells))) for cells in zip_longest(*rows[::-1], fillvalue="")
    ]
    return [set(cells) for cells in columns if 2 * len(set(cells)) > len(cells) + 1] or [
        set(cells) for cells in columns
    ]


def _within_paths(cells: set[str], names: Row) -> dict[str, str]:
    """For each path, the longest cell that it holds between separators, in any spelling."""
    paths = [name for name in names if _FILE.fullmatch(name)]
    folders = zip(*(re.findall(r"[^/\\]*[/\\]", path) for path in paths), strict=False)
    shared = sum(len(same[0]) for same in takewhile(lambda level: len(set(level)) == 1, folders))
    loose = {key: cell for cell, key in _unique({cell: _bare(cell) for cell in cells}).items()}
    found = {}
    for path in paths if len(paths) > 1 else []:
        cuts = [match.start() for match in re.finditer(r"[/\\._-]|$", path[shared:])]
        parts = [path[shared:][start + 1 : stop] for start in [-1, *cuts] for stop in cuts]
        held = cells.intersection(parts) or {loose.get(_bare(part), "") for part in parts}
        found[path] = max(sorted(held), key=len)
    return _unique(found)


def _as_paths(cells: set[str], names: Row) -> dict[str, str]:
    """Where the sheet has the paths, and the matrix the plain names."""
    return {name: cell for cell, name in _within_paths(set(names), sorted(cells)).items()}


def _loosely(cells: set[str], names: Row) -> dict[str, str]:
    """Without case or punctuation, or the X that R puts before a digit."""

    def key(text: str) -> str:
        return re.sub(r"^x(?=\d)", "", _bare(text))

    by_key = {key: cell for cell, key in _unique({cell: key(cell) for cell in cells}).items()}
    found = {name: name if name in cells else by_key.get(key(name), "") for name in names}
    return _unique(found)


_WAYS = (_loosely, _within_paths, _as_paths)  # from the surest


def by_spelling(cells: set[str], names: Row) -> dict[str, str]:
    """Each name's cell in one column, by the first way that matches several."""
    return next((found for way in _WAYS if len(found := way(cells, names)) > 1), {})


def _patterns(cells: set[str], names: Row) -> dict[str, dict[str, str]]:
    """The columns that each pattern, such as 'LFQ intensity *', makes into the sheet's cells."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        breaks = re.finditer(r"^|$|(?<=[\W_])|(?=[\W_])|(?<=\D)(?=\d)", name[:_LONGEST_NAME])
        cuts = [match.start() for match in breaks]
        for start in cuts:
            for stop in cuts:
                if name[start:stop] in cells:
                    found[f"{name[:start]}*{name[stop:]}"][name] = name[start:stop]
    return found


def _by_pattern(columns: list[set[str]], names: Row) -> dict[str, str]:
    sets = []
    for cells in columns:
        samples = [cell for cell in cells if _bare(cell) not in ("", "na", "nan")]
        # Mere numbers stand in many names by chance, so all of them must match.
        least = len(samples) - 1 if sum(map(str.isdecimal, samples)) > 1 else len(samples) / 2
        patterns = _patterns(cells, names).items()
        sets.append({p: match for p, match in patterns if len(match) >= max(least, 2)})

    def merit(match: dict[str, str]) -> tuple[int, int]:
        return len(match), sum(map(len, match.values()))

    best = max(sets, key=lambda each: max(map(merit, each.values()), default=(0, 0)), default={})
    most = max(map(len, best.values()), default=0)
    whole = [pattern for pattern, match in best.items() if len(match) == most]
    if len(whole) > 1:
        raise MatchError(
            f"several sets of columns have the samples' names: {_listed(whole)}; choose one, as in "
            f"`sample_columns={whole[0]!r}`"
        )
    return best[whole[0]] if whole else {}


def by_given_pattern(names: Row, pattern: str) -> Row:
    """The header, in which only the columns that fit keep a sample's name."""
    prefix, star, suffix = pattern.partition("*")
    fitting = re.compile(f"{re.escape(prefix)}(.+){re.escape(suffix)}")
    matches = [fitting.fullmatch(name) for name in names]
    if not star or not any(matches):
        raise MatchError(
            f"`sample_columns={pattern!r}` fits no column of {_listed(names)}; "
            "write * in place of the sample's name"
        )
    taken = {match[1] for match in matches if match}
    others = ["" if name in taken else name for name in names]
    return [match[1] if match else other for match, other in zip(matches, others, strict=True)]


def _best(
    match: Callable[[set[str], Row], dict[str, str]], columns: list[set[str]], names: Row
) -> dict[str, str]:
    # Row numbers may match too, as in 'rep_1', and then the longer names are meant.
    matches = (match(cells, names) for cells in columns)
    return max(matches, key=lambda m: (len(m), sum(map(len, m.values()))), default={})


def names_in_sheet(names: Row, rows: list[Row], patterns: bool = True) -> Row:
    """The names, as the sheet writes them: 'S-1' and 'runs/s1.sorted.bam' may both be its 's1'."""
    names = [spelling(name) for name in names]
    columns = sheet_columns(rows)
    for way in _WAYS:
        found = _best(way, columns, names)
        if len(found) > 1:
            break
    if len(found) < 2 and patterns:
        found = _by_pattern(columns, names)
    return [found.get(name, name) for name in names]
