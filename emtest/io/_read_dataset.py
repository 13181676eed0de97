"""Open a data matrix and its sample sheet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, Literal

from emtest._core.settings import check_option
from emtest.analysis._design.counts import LEAST_MEAN_COUNT
from emtest.analysis._design.dataset import Dataset, of_images
from emtest.analysis._design.image_matrix import subjects_of
from emtest.analysis._design.matching import MatchError, spelling
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._scores.masks import is_image
from emtest.io._common.cells import is_missing
from emtest.io._common.errors import ReadError
from emtest.io._common.table import Row, conditions
from emtest.io._datasets.matrix import (
    note_unused,
    prepared,
    read_matrix,
    refuse_transposed,
    sample_names,
)
from emtest.io._datasets.sheet import Sheet
from emtest.io._datasets.sheet_design import names_groups, read_design
from emtest.io._formats.images import image_errors, image_from_path, load_mask, names_an_image
from emtest.io._formats.source import Format
from emtest.io._formats.tables import naming, read_rows, read_table


def _matched(
    file: Any,
    rows: list[Row],
    names: Row,
    are_images: bool,
    where: Any,
    options: DesignOptions,
    compare: Sequence[str] | None,
    factors: Sequence[str],
) -> tuple[list[int], dict[str, Any]]:
    """The places of the samples to read, and what the sheet says of them."""
    with naming(file):
        try:
            sheet = Sheet(rows, names, are_images, options.match)
            sheet.keep_where(conditions(where))
            described = read_design(sheet, options, compare, factors)
        except MatchError as error:
            raise ReadError(str(error)) from None
    return [place for place in sheet.places if place is not None], described


def _read_matrix(
    file: Any, form: Format, rows: list[Row], pattern: str | None, match: str, matched: Any
) -> Dataset:
    columns = [set(map(spelling, cells)) for cells in zip_longest(*rows[::-1], fillvalue="")]
    distinct = [cells for cells in columns if 2 * len(cells) > len(rows) + 1] or columns
    known = {cell for cells in distinct for cell in cells if not is_missing(cell)}
    with naming(file):
        table = read_table(file, form._replace(is_name=lambda cell: spelling(cell) in known))
        if not rows:
            return replace(read_matrix(table, None), design={"one_sample": True})
        refuse_transposed(table, rows)
        places, described = matched(sample_names(table, pattern, match))
        data = read_matrix(table, places)
    renamed = [(a, b) for a, b in zip(data.samples, described["samples"], strict=True) if a != b]
    for column, name in renamed[:1]:
        note = f"The columns are not named just as in the sheet: {column!r} is the sample {name!r}."
        described["notes"].append(note)
    return replace(data, **described | {"notes": described["notes"] + data.notes})


def _read_images(files: list[Any], mask: Any, matched: Any) -> Dataset:
    images = []
    for file in files:
        with naming(file):
            images.append(file if is_image(file) else image_from_path(file))
    subjects = subjects_of(images)
    names = [subject.name for subject in subjects]
    if len(set(names)) < len(names):
        raise ValueError("an image is given twice; give each subject's once")
    described: dict[str, Any] = {"design": {"one_sample": True}}
    if matched is not None:
        places, described = matched(names)
        subjects = [subjects[place] for place in places]
        described["notes"].append(f"The sheet is matched to the images {described['matched']}.")
        described["notes"] += note_unused(sorted({*names} - {*described["samples"]}), "image")
    with image_errors():
        return replace(of_images(subjects, load_mask(mask), None), **described)


def read_dataset(
    matrix: Any,
    groups: Any = None,
    *,
    group_column: str | None = None,
    compare: Sequence[str] | None = None,
    trait_column: str | None = None,
    one_sample: bool = False,
    covariates: Sequence[str] = (),
    factors: Sequence[str] = (),
    pair_column: str | None = None,
    block_column: str | None = None,
    counts: bool = False,
    min_count: float | None = None,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    mask: Any = None,
    where: Mapping[str | int, Any] | None = None,
    missing: float | None = None,
    sample_columns: str | None = None,
    formula: str | None = None,
    term: str | None = None,
    subject_column: str | None = None,
    reference: Mapping[str, Any] | None = None,
    match: Literal["name", "order"] = "name",
) -> Dataset:
    """Read a matrix of features by samples, and the design in its sample sheet.

    Each argument is the option of ``emtest permute`` with the same name.

    Parameters
    ----------
    matrix, groups : path or binary file
        The matrix, and the sheet that has a row for each sample. In place of a matrix, one 4-D
        NIfTI image or a list of one for each subject.
    group_column, trait_column, pair_column, block_column, covariates : optional
        The sheet's columns to use. That of the groups is found, where it is clear.
    factors : list of str, optional
        Covariates that are factors, though they look like numbers.
    compare : pair of str, optional
        The two groups, or two levels of a formula's term; z is the second minus the first.
    one_sample : bool
        Test whether the means are 0. This needs no sheet.
    counts, min_count : bool, float
        Whether the matrix holds raw counts, to be treated as by `emtest.log_counts`.
    sheet, separator, decimal, encoding, header_line : optional
        The matrix's form, as in `read_zscores`.
    mask : path, image or ndarray, optional
        For images: test the voxels at which this is not 0.
    where : dict, optional
        Keep the samples that have, in each of these columns of the sheet, the value given or one
        of a list.
    missing : float, optional
        A code that stands for no value, such as 0 among log intensities.
    sample_columns : str, optional
        Where each sample has several columns: their name, with * for the sample's.
    formula, term : str, optional
        A design in the sheet's columns, and its term to test, as in `emtest.z_from_groups`.
    subject_column : str, optional
        The sheet's column of subjects, where some have several samples.
    reference : dict, optional
        The first level of some of the formula's factors.
    match : {"name", "order"}
        "order" pairs the sheet's rows with the samples by position, whatever their names.

    Returns
    -------
    Dataset
        The matrix, and the design as arguments for `emtest.permutation_test`.

    See Also
    --------
    read_zscores : Reads a table of results.

    Examples
    --------
    >>> from io import BytesIO
    >>> from emtest.io import read_dataset
    >>> matrix = BytesIO(b"gene,s1,s2,s3\\ng1,1.5,2.5,4.5\\ng2,0.5,0.1,0.3\\n")
    >>> dataset = read_dataset(matrix, BytesIO(b"sample,group\\ns3,b\\ns1,a\\ns2,a\\n"))
    >>> dataset.samples, dataset.levels, dataset.design
    (['s1', 's2', 's3'], ['a', 'b'], {'groups': [0, 0, 1]})
    """
    has_groups = formula is None and trait_column is None and not one_sample
    options = DesignOptions(
        groups=(group_column or "") if has_groups else group_column,
        trait=trait_column,
        one_sample=one_sample,
        covariates=[*covariates, *(factors if formula is None else ())] or None,
        pairs=pair_column,
        blocks=block_column,
        subjects=subject_column,
        formula=formula,
        samples=None if formula is None else groups or "",
        term=term,
        compare=None if has_groups else compare,
        reference=reference or None,
        match=match,
    )
    files = list(matrix) if isinstance(matrix, list | tuple) else [matrix]
    are_images = all(is_image(file) or names_an_image(file) for file in files)
    if groups is None and (options.per_sample() or where or sample_columns or match != "name"):
        raise ValueError(
            "`groups=` must name the sample sheet; only a plain `one_sample=True` needs none"
        )
    if are_images and (counts or sample_columns is not None):
        raise ValueError(
            "`counts=True` and `sample_columns=` are for a matrix, not images; drop it"
        )
    if not are_images and (len(files) != 1 or mask is not None):
        raise ValueError("several files, and `mask=`, are for NIfTI images; give one matrix alone")
    if counts and one_sample:
        raise ValueError(
            "`counts=True` and `one_sample=True` do not go together: log counts are not changes"
        )
    if min_count is not None and not counts:
        raise ValueError("`min_count=` filters raw counts; add `counts=True`, or drop it")
    if missing is not None:
        missing = check_option("missing", missing)
    if counts:
        min_count = LEAST_MEAN_COUNT if min_count is None else check_option("min_count", min_count)

    rows = [] if groups is None else read_rows(groups, Format(names_groups, encoding=encoding))

    def matched(names: Row) -> tuple[list[int], dict[str, Any]]:
        return _matched(groups, rows, names, are_images, where, options, compare, factors)

    if are_images:
        data = _read_images(files, mask, matched if rows else None)
    else:
        form = Format(
            bool,
            separator=separator,
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
            header_line=header_line,
        )
        data = _read_matrix(files[0], form, rows, sample_columns, match, matched)
    return prepared(data, min_count, missing)
