"""Match a sample sheet to subjects' images: by their files' names, or else in order."""

import os
import re

from emtest.io._common.errors import ReadError
from emtest.io._common.table import Row
from emtest.io._datasets.matching import names_in_sheet
from emtest.io._datasets.sheet import spelling

_IMAGE = re.compile(r".*\.(nii|img|hdr)(\.gz)?", re.IGNORECASE)


def _by_path(names: Row, rows: list[Row], folder: str) -> Row:
    """A path in the sheet may start from here, or from the sheet's own folder."""
    cells = [cell for row in rows for cell in row if _IMAGE.fullmatch(cell)]
    known = {os.path.realpath(os.path.join(start, c)): c for start in (folder, "") for c in cells}
    return [known.get(os.path.realpath(name), name) for name in names]


def match_subjects(names: Row, written: list[Row], folder: str) -> tuple[Row, list[Row], str]:
    """The subjects' names, a sheet that has those names, and how they were matched."""
    rows = [[spelling(cell) for cell in row] for row in written]
    matched = names_in_sheet(_by_path(names, rows, folder), rows)
    cells = {cell for row in rows for cell in row}
    found = [name for name in matched if name in cells]
    names_files = _IMAGE.fullmatch(names[0]) and any(map(_IMAGE.fullmatch, cells))
    # A few ages or codes may stand in the files' names by chance.
    if names_files or 2 * len(found) > min(len(names), len(rows) - 1):
        return matched, written, "The sheet is matched to the images by their files' names."
    if len(rows) - len(names) not in (0, 1):
        raise ReadError(
            f"it has {len(rows)} rows, for {len(names)} images; give it a header and a row "
            "for each volume in order, or name each subject's file"
        )
    unique = not set(rows[0]) & {cell for row in rows[1:] for cell in row}
    if len(rows) == len(names) and unique and any(map(str.isalpha, "".join(rows[0]))):
        raise ReadError(
            f"it has a header and {len(rows) - 1} rows, for {len(names)} images; add the row"
        )
    column = ["image", *names][-len(rows) :]
    sheet = [[name, *row] for name, row in zip(column, written, strict=True)]
    return names, sheet, f"The sheet is matched to the images in order, from {names[0]!r}."
