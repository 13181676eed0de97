"""Open a data matrix and its sample sheet."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pyarrow as pa

from emtest._core.settings import check_option
from emtest.analysis._design.counts import LEAST_MEAN_COUNT
from emtest.analysis._design.data_matrix import Dataset
from emtest.analysis._design.image_matrix import read_subjects, subjects_of
from emtest.analysis._design.spellings import (
    by_given_pattern,
    names_in_sheet,
    sheet_columns,
    spelling,
)
from emtest.analysis._scores.masks import is_image
from emtest.analysis._scores.voxels import voxel_labels
from emtest.io._common.conditions import conditions
from emtest.io._common.number_parsing import is_missing
from emtest.io._datasets.dataset import dataset_of
from emtest.io._datasets.groups import names_groups
from emtest.io._datasets.image_matching import match_subjects
from emtest.io._datasets.matrix import Matrix, note_unused, read_matrix
from emtest.io._datasets.sheet import Sheet
from emtest.io._datasets.sheet_design import Choices, SheetDesign, read_design
from emtest.io._datasets.sheet_matching import (
    matching_errors,
    named_by_several_columns,
    refuse_transposed,
)
from emtest.io._formats.format_options import Format
from emtest.io._formats.nifti import image_errors, image_from_path, names_an_image
from emtest.io._formats.opening import naming, open_table, read_rows
from emtest.io._formats.volumes import load_mask


def _check(choices: Choices, groups: Any, counts: bool) -> None:
    in_formula = {
        "--group-column": choices.group,
        "--trait-column": choices.trait,
        "--one-sample": choices.one_sample,
        "--covariates": choices.covariates,
    }
    for flag, value in in_formula.items():
        if value and choices.formula is not None:
            raise ValueError(
                f"`formula=` names every term, so drop it, or `{flag[2:].replace('-', '_')}=`"
            )
    for flag, part in (("--term", choices.term), ("--reference", choices.reference)):
        if part and choices.formula is None:
            raise ValueError(
                f"`{flag[2:].replace('-', '_')}=` names a part of `formula=`; give that, or drop it"
            )
    if choices.compare and (choices.one_sample or choices.trait):
        raise ValueError(
            "`compare=` names groups, so drop it, or `one_sample=True` or `trait_column=`"
        )
    if counts and choices.one_sample:
        raise ValueError(
            "`counts=True` and `one_sample=True` do not go together: log counts are not changes"
        )
    if groups is None and choices != Choices(one_sample=True):
        raise ValueError(
            "`groups=` must name the sample sheet; only a plain `one_sample=True` needs none"
        )


@matching_errors()
def _read(
    matrix: Any, sheet: Any, options: Format, choices: Choices, pattern: str | None
) -> Matrix:
    form = Format(names_groups, encoding=options.encoding)
    rows = [] if sheet is None else read_rows(sheet, form)
    cells = {cell for column in sheet_columns(rows) for cell in column if not is_missing(cell)}
    with open_table(matrix, options._replace(is_name=lambda c: spelling(c) in cells)) as table:
        if sheet is None:
            return read_matrix(table, None)
        refuse_transposed(table, rows)
        written = [spelling(name) for name in table.names]
        names = written if pattern is None else by_given_pattern(written, pattern)
        table.names = names_in_sheet(names, rows)
        renamed = [(a, b) for a, b in zip(written, table.names, strict=True) if b and a != b]
        for column, name in renamed[:1]:
            example = f"{column!r} is the sample {name!r}"
            table.notes.append(f"The columns are not named just as in the sheet: {example}.")
        together = None
        if len(cells.intersection(table.names[1:])) < 2:
            together = named_by_several_columns(table.names, rows)
        with naming(sheet), matching_errors():
            found = Sheet(rows if together is None else together[0], table.names)
            found.refuse_rivals(names)
            design = read_design(found, choices)
        design.matched = f"by {found.label(found.name_column) if together is None else together[1]}"
        return read_matrix(table, design)


@matching_errors()
def _read_images(files: list[Any], sheet: Any, mask: Any, choices: Choices) -> Matrix:
    images = []
    for file in files:
        with naming(file):
            images.append(file if is_image(file) else image_from_path(file))
    subjects = subjects_of(images)
    names = [spelling(subject.name) for subject in subjects]
    if len(set(names)) < len(names):
        raise ValueError("an image is given twice; give each subject's once")
    design = SheetDesign(names)
    notes = []
    if sheet is not None:
        rows = read_rows(sheet, Format(names_groups))
        are_volumes = len(images) == 1 or not images[0].get_filename()
        with naming(sheet), matching_errors():
            match = match_subjects(names, rows, os.path.dirname(str(sheet)), are_volumes)
            found = Sheet(match.rows, match.names)
            found.refuse_rivals(names)
            design = read_design(found, choices)
        names = match.names
        design.matched = match.how
        design.cautions += match.cautions
        notes = [f"The sheet is matched to the images {match.how}.", *design.notes]
    unused = [name for name in names if name not in design.samples]
    notes += note_unused(unused, "image")
    used = [s._replace(name=n) for s, n in zip(subjects, names, strict=True) if n not in unused]
    with image_errors():
        read = read_subjects(used, load_mask(mask), None)
    ids = pa.chunked_array([voxel_labels(read.voxels)], pa.string())
    samples = [subject.name for subject in used]
    return Matrix(read.values, ids, samples, design, notes, read.left_out, read.voxels)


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
    choices = Choices(
        group=group_column,
        block=block_column,
        compare=compare,
        trait=trait_column,
        pair=pair_column,
        covariates=tuple(covariates),
        one_sample=one_sample,
        factors=tuple(factors),
        where=conditions(where),
        formula=formula,
        term=term,
        subject=subject_column,
        reference=reference or None,
    )
    _check(choices, groups, counts)
    if min_count is not None and not counts:
        raise ValueError("`min_count=` filters raw counts; add `counts=True`, or drop it")
    if missing is not None:
        missing = check_option("missing", missing)
    if counts:
        min_count = LEAST_MEAN_COUNT if min_count is None else check_option("min_count", min_count)
    files = list(matrix) if isinstance(matrix, list | tuple) else [matrix]
    are_images = all(is_image(file) or names_an_image(file) for file in files)
    if sample_columns is not None and (are_images or groups is None):
        raise ValueError("`sample_columns=` matches a matrix to a sample sheet; drop it")
    if are_images:
        read = _read_images(files, groups, mask, choices)
    elif len(files) != 1 or mask is not None:
        raise ValueError("several files, and `mask=`, are for NIfTI images; give one matrix alone")
    else:
        form = Format(bool, separator, encoding, decimal, sheet, header_line)
        read = _read(files[0], groups, form, choices, sample_columns)
    return dataset_of(read, one_sample, min_count, missing)
