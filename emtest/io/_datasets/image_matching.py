"""Match a sample sheet to subjects' images: by name, by number, or else in order."""

import os
import re
from typing import NamedTuple

from emtest.analysis._design.sheet_names import names_subjects
from emtest.analysis._design.spellings import names_in_sheet, spelling
from emtest.io._common.errors import ReadError, listed, shown
from emtest.io._common.names import normalise
from emtest.io._common.number_parsing import is_number
from emtest.io._common.table import Row
from emtest.io._datasets.sheet_matching import named_by_several_columns, with_names

_IMAGE = re.compile(r".*\.(nii|img|hdr)(\.gz)?", re.IGNORECASE)
_ENDING = "(id|no|nr|num|number|index|name|code|label)?"
_IDENTIFIER = re.compile(f"(sub|subj|subject|participant|patient|sample|scan|image|file|){_ENDING}")
_ENDS_IN_ID = re.compile(r".*(ID|[a-z]Id|[\W_][Ii]d)")  # as RID and study_id do, but not lipid
_VOLUME = re.compile(f"(vol|volume|frame){_ENDING}")
_FEWEST_TO_TELL = 4  # with fewer rows, a column of groups may have no label twice


class Match(NamedTuple):
    """The subjects' names, a sheet that has those names, and how they were matched."""

    names: Row
    rows: list[Row]
    how: str
    cautions: tuple[str, ...] = ()


class _Column(NamedTuple):
    name: str
    cells: Row

    @property
    def label(self) -> str:
        return shown(self.name) if self.name else f"the column of {shown(self.cells[0])}"


def _by_path(names: Row, rows: list[Row], folder: str) -> Row:
    """A path in the sheet may start from here, or from the sheet's own folder."""
    cells = [cell for row in rows for cell in row if _IMAGE.fullmatch(cell)]
    known = {os.path.realpath(os.path.join(start, c)): c for start in (folder, "") for c in cells}
    return [known.get(os.path.realpath(name), name) for name in names]


def _telling_numbers(texts: Row) -> list[int] | None:
    """The one number in each text that tells them apart, as 7 does in 'sub-07_run-1.nii'."""
    numbers = [[int(digits[-18:]) for digits in re.findall("[0-9]+", text)] for text in texts]
    if len(set(map(len, numbers))) != 1:
        return None
    telling = {each for each in zip(*numbers, strict=True) if len(set(each)) == len(texts)}
    return list(telling.pop()) if len(telling) == 1 else None


def _has_header(rows: list[Row]) -> bool:
    def shape(cell: str) -> str:
        return "number" if is_number(cell) else re.sub("[0-9]+", "0", cell)

    later = {shape(cell) for row in rows[1:] for cell in row}
    return len(rows[0]) < len(rows[-1]) or not later & set(map(shape, rows[0])) - {""}


def _columns(rows: list[Row]) -> tuple[list[_Column], bool]:
    """Also whether the sheet has a header."""
    has_header = len(rows) > 1 and _has_header(rows)
    body = rows[has_header:]
    width = len(body[-1])
    names = [""] * (width - len(rows[0])) + rows[0] if has_header else [""] * width
    columns = map(_Column, names, map(list, zip(*body, strict=False)))
    return list(columns), has_header


def _names_an_identifier(name: str) -> bool:
    is_usual = _IDENTIFIER.fullmatch(normalise(name)) or _ENDS_IN_ID.fullmatch(name)
    return bool(is_usual) or names_subjects(name)


def _identifies(column: _Column, has_header: bool) -> bool:
    if column.name and _names_an_identifier(column.name):
        return True
    if all(map(str.isdecimal, column.cells)):  # with a blank name, these are row numbers
        return not has_header and min(map(int, column.cells)) <= 1
    is_text = not any(map(is_number, column.cells))
    return is_text and len(column.cells) >= _FEWEST_TO_TELL


def _volume_numbers(column: _Column, count: int) -> list[int] | None:
    if not (_VOLUME.fullmatch(normalise(column.name)) and all(map(str.isdecimal, column.cells))):
        return None
    numbers = [int(cell) for cell in column.cells]
    if max(numbers) > count:  # such as the volume of the brain
        return None
    if 0 in numbers:
        return [number + 1 for number in numbers]
    return numbers


def _by_number(names: Row, written: list[Row], column: _Column, numbers: list[int]) -> Match | None:
    own = dict(zip(_telling_numbers(names) or [], names, strict=False))
    if not set(numbers) <= set(own):
        return None
    matched = [own[number] for number in numbers]
    example = f"{shown(column.cells[0])} is {shown(matched[0])}"
    return Match(
        names, with_names(matched, written), f"by the numbers in {column.label}: {example}"
    )


def _refuse_other_order(names: Row, columns: list[_Column], are_volumes: bool) -> None:
    """Under an unknown name, the images' own numbers may be identifiers, or else ranks."""
    own = _telling_numbers(names) or []
    for column in columns:
        if len(column.cells) < _FEWEST_TO_TELL or not all(map(str.isdecimal, column.cells)):
            continue
        numbers = [int(cell) for cell in column.cells]
        are_row_numbers = not column.name and numbers == sorted(numbers)
        if sorted(numbers) == sorted(own) and numbers != own and not are_row_numbers:
            telling_name = "volume" if are_volumes else "subject"
            raise ReadError(
                f"{column.label} holds the images' numbers, in another order than the images "
                f"({listed(names, 3)}). If it says which image a row is, name it {telling_name!r}; "
                "if not, add such a column"
            )


def _in_order(names: Row, written: list[Row], has_header: bool) -> Match:
    n_rows = len(written) - has_header
    if has_header and n_rows == len(names) - 1:
        raise ReadError(f"it has a header and {n_rows} rows, for {len(names)} images; add the row")
    if len(written) - len(names) not in (0, 1):
        raise ReadError(
            f"it has {len(written)} rows, for {len(names)} images; give it a header and a row "
            "for each volume in order, or name each subject's file"
        )
    numbers = _telling_numbers(names) or []
    cautions: tuple[str, ...] = ()
    if numbers != sorted(numbers):
        cautions = (
            f"The sheet names no subjects, and the images are not in the order of their numbers "
            f"({listed(names, 3)}). If the rows are, the groups are scrambled; add a column of "
            "the subjects' names.",
        )
    return Match(names, with_names(names, written), f"in order, from {names[0]!r}", cautions)


def match_subjects(names: Row, written: list[Row], folder: str, are_volumes: bool) -> Match:
    """`are_volumes` says that they are those of one file, and so have no names of their own."""
    rows = [[spelling(cell) for cell in row] for row in written]
    matched = names_in_sheet(_by_path(names, rows, folder), rows, patterns=False)
    cells = {cell for row in rows for cell in row}
    found = [name for name in matched if name in cells]
    names_files = _IMAGE.fullmatch(names[0]) and any(map(_IMAGE.fullmatch, cells))
    # A few ages or codes may stand in the files' names by chance.
    if names_files or 2 * len(found) > min(len(names), len(rows) - 1):
        return Match(matched, written, "by their files' names")
    together = None if are_volumes else named_by_several_columns(names, written)
    if together is not None:
        return Match(names, together[0], f"by {together[1]}")

    every_column, has_header = _columns(rows)
    columns = [each for each in every_column if len(set(each.cells)) == len(each.cells)]
    identifiers = [column for column in columns if _identifies(column, has_header)]
    if are_volumes:
        candidates = [(column, _volume_numbers(column, len(names))) for column in columns]
    else:
        candidates = [(column, _telling_numbers(column.cells)) for column in identifiers]
    for column, numbers in candidates:
        match = _by_number(names, written, column, numbers) if numbers else None
        if match is not None:
            return match

    # Volumes have only their order, which a sorted sheet cannot contradict.
    orders = (_telling_numbers(column.cells) or column.cells for column in identifiers)
    if not (identifiers or are_volumes):  # a subject with several images is named in each row
        identifiers = [
            each for each in every_column if each.name and _names_an_identifier(each.name)
        ]
    if not identifiers or (are_volumes and any(each == sorted(each) for each in orders)):
        _refuse_other_order(names, columns, are_volumes)
        return _in_order(names, written, has_header)
    cure = "write each subject as the file's name has it, or add a column of the files"
    if are_volumes:
        cure = "they are not in order either, so add a column 'volume', counting from 1"
    raise ReadError(
        f"the subjects in {identifiers[0].label} ({listed(identifiers[0].cells, 3)}) do not match "
        f"the images ({listed(names, 3)}); {cure}"
    )
