"""Match a sample sheet's names to the columns of a matrix, or to files' names."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import takewhile, zip_longest

from emtest.io._common.cells import is_missing, is_number
from emtest.io._common.errors import ReadError, listed, shown
from emtest.io._common.names import normalise
from emtest.io._common.table import Columns, Row
from emtest.io._datasets.sheet import spelling

_FILE = re.compile(
    r".*([/\\].*|\.(bam|sam|cram|sf|tab|tsv|txt|counts?|cel|nii|img|gz))", re.IGNORECASE
)
_LONGEST_NAME = 200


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
    loose = {key: cell for cell, key in _unique({cell: normalise(cell) for cell in cells}).items()}
    found = {}
    for path in paths if len(paths) > 1 else []:
        cuts = [match.start() for match in re.finditer(r"[/\\._-]|$", path[shared:])]
        parts = [path[shared:][start + 1 : stop] for start in [-1, *cuts] for stop in cuts]
        held = cells.intersection(parts) or {loose.get(normalise(part), "") for part in parts}
        found[path] = max(sorted(held), key=len)
    return _unique(found)


def _loosely(cells: set[str], names: Row) -> dict[str, str]:
    """Without case or punctuation, or the X that R puts before a digit."""

    def key(text: str) -> str:
        return re.sub(r"^x(?=\d)", "", normalise(text))

    by_key = {key: cell for cell, key in _unique({cell: key(cell) for cell in cells}).items()}
    found = {name: name if name in cells else by_key.get(key(name), "") for name in names}
    return _unique(found)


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
        samples = [cell for cell in cells if not is_missing(cell)]
        # Mere numbers stand in many names by chance, so all of them must match.
        least = len(samples) - 1 if sum(map(is_number, samples)) > 1 else len(samples) / 2
        patterns = _patterns(cells, names).items()
        sets.append({p: match for p, match in patterns if len(match) >= max(least, 2)})

    def merit(match: dict[str, str]) -> tuple[int, int]:
        return len(match), sum(map(len, match.values()))

    best = max(sets, key=lambda each: max(map(merit, each.values()), default=(0, 0)), default={})
    most = max(map(len, best.values()), default=0)
    whole = [pattern for pattern, match in best.items() if len(match) == most]
    if len(whole) > 1:
        raise ReadError(
            f"several sets of columns have the samples' names: {listed(whole)}; choose one, as in "
            f"--sample-columns {shown(whole[0])}"
        )
    return best[whole[0]] if whole else {}


def by_given_pattern(names: Row, pattern: str) -> Row:
    """The header, in which only the columns that fit keep a sample's name."""
    prefix, star, suffix = pattern.partition("*")
    fitting = re.compile(f"{re.escape(prefix)}(.+){re.escape(suffix)}")
    matches = [fitting.fullmatch(name) for name in names]
    if not star or not any(matches):
        raise ReadError(
            f"--sample-columns {shown(pattern)} fits no column of {listed(names)}; write * in "
            "place of the sample's name"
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
    found = _best(_loosely, columns, names)
    if len(found) < 2:
        found = _best(_within_paths, columns, names)
    if len(found) < 2 and patterns:
        found = _by_pattern(columns, names)
    return [found.get(name, name) for name in names]


def refuse_transposed(matrix: Columns, rows: list[Row]) -> None:
    cells = {cell.strip() for row in rows for cell in row}
    if len(matrix.names) > 1 and len(cells.intersection(matrix.names[1:])) < 2:
        down = sorted(cells.intersection(matrix.cells(0)) - {""})
        if len(down) > 1 and 2 * len(down) >= min(len(rows) - 1, len(matrix.rows)):
            raise ReadError(
                f"the matrix is transposed: the samples {listed(down, 3)} are its rows; save "
                "it with a row for each feature and a column for each sample"
            )
