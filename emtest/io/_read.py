"""Open a table of results, and get its z-scores."""

import inspect
import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import pyarrow as pa

from emtest._core.settings import check_option, check_positive
from emtest.analysis._scores.zscores import ZScores
from emtest.io._common.names import names_a_number, usual_type
from emtest.io._common.table import conditions
from emtest.io._formats.source import Format
from emtest.io._formats.tables import naming, read_table
from emtest.io._results.naming import option_for
from emtest.io._results.read import Options, sets_of_scores

Column: TypeAlias = str | int | None

_EXCLUSIVE_ROLES = [
    ("z", "t", "se"),
    ("z", "t", "effect", "odds_ratio"),
    ("z", "se", "p", "neg_log10_p", "ln_p"),
    ("z", "p", "neg_log10_p", "ln_p", "df"),
]
_ROLE_ARGUMENTS = ("z", "t", "effect", "odds_ratio", "se", "p", "neg_log10_p", "ln_p")


def _checked_df(df: float) -> float:
    return df if df == math.inf else check_positive("df", df)


def _check_choices(named: dict[str, Any], df: Any) -> None:
    for rivals in _EXCLUSIVE_ROLES:
        clash = [role for role in rivals if role in named or (role == "df" and df is not None)]
        if len(clash) > 1:
            raise ValueError(f"{' and '.join(map(option_for, clash))} exclude each other; drop one")


def _read(
    file: Any,
    by: Column,
    *,
    df: float | str | None,
    ids: bool | Column,
    term: str | None,
    allow_unsigned: bool,
    where: Mapping[str | int, Any] | None,
    pooled: bool,
    min_maf: float | None,
    chromosome: Column,
    position: Column,
    **others: Any,
) -> dict[str, ZScores]:
    """`others` are the columns' roles, and the fields of `Format`."""
    named = {role: others[role] for role in _ROLE_ARGUMENTS if others[role] is not None}
    of_format = {name: value for name, value in others.items() if name not in _ROLE_ARGUMENTS}
    _check_choices(named, df)
    if isinstance(df, str):
        named["df"] = df
    spelled = {column.lower() for column in named.values() if isinstance(column, str)}

    def is_name(cell: str) -> bool:
        return names_a_number(cell) or (cell.lower() in spelled and not cell.isdecimal())

    coordinates = {"chromosome": chromosome, "position": position}
    options = Options(
        columns=named,
        coordinates={role: column for role, column in coordinates.items() if column is not None},
        df=None if df is None or isinstance(df, str) else _checked_df(df),
        ids=ids,
        term=term,
        where=conditions(where),
        by=by,
        pooled=pooled,
        allow_unsigned=allow_unsigned,
        min_maf=None if min_maf is None else check_option("min_maf", min_maf),
    )

    def type_of(name: str) -> str | None:
        return None if name == ids else "double" if name.lower() in spelled else usual_type(name)

    with naming(file):
        sets = sets_of_scores(read_table(file, Format(is_name, type_of, **of_format)), options)
    pa.default_memory_pool().release_unused()  # or the table's memory is kept for the whole run
    return sets


def read_zscores(
    file: Any,
    *,
    z: Column = None,
    t: Column = None,
    df: float | str | None = None,
    effect: Column = None,
    odds_ratio: Column = None,
    se: Column = None,
    p: Column = None,
    neg_log10_p: Column = None,
    ids: bool | Column = False,
    term: str | None = None,
    allow_unsigned: bool = False,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    progress: bool | None = None,
    where: Mapping[str | int, Any] | None = None,
    pooled: bool = False,
    mask: Any = None,
    ln_p: Column = None,
    min_maf: float | None = None,
    volume: int | None = None,
    chromosome: Column = None,
    position: Column = None,
) -> ZScores:
    """Read z-scores from a table or a volume, finding the layout itself.

    Each argument is the option of ``emtest run`` with the same name.

    Parameters
    ----------
    file : path, binary file, nibabel image, or a pandas, Polars or Arrow table
        "-" is standard input. A file may be compressed with gzip, bgzip, bzip2, xz or zstd.
    z, t, effect, odds_ratio, se, p, neg_log10_p, ln_p : str or int, optional
        A column for that role, by name or by number from 1. Its partners are still found.
    df : float or str, optional
        The degrees of freedom of t, or the name of their column.
    ids : bool, str or int
        Whether to read the rows' identifiers, or from which column.
    term : str, optional
        The rows to keep, by their value in a TEST column. The default is ADD.
    allow_unsigned : bool
        Whether p-values without signs give magnitudes, and not an `UnsignedError`.
    sheet, separator, decimal, encoding : optional
        Needed only where the file does not tell.
    header_line : int, optional
        The header's line, from 1; 0 if there is none.
    progress : bool, optional
        Whether to show progress on stderr. The default does so on a terminal.
    where : dict, optional
        Keep the rows that have, in each of these columns, the value given or one of a list.
    pooled : bool
        Whether to read stacked sets of results as one, and not refuse them.
    mask : path or ndarray, optional
        For a volume: another on the same grid, which is not 0 at the voxels to keep.
    min_maf : float, optional
        Leave out variants whose minor allele frequency is lower.
    volume : int, optional
        For a 4-D image: the one to read, from 1.
    chromosome, position : str or int, optional
        The columns of the variants' coordinates, where their names do not tell.

    Returns
    -------
    ZScores
        The scores, with the columns that gave them and the counts of rows left out.

    Raises
    ------
    ReadError
        If the file cannot be read, or not without a guess.

    See Also
    --------
    read_zscores_by, merge_zscores : For several results in a file, or one in several files.
    emtest.evidence : Tests the scores.

    Examples
    --------
    >>> from io import BytesIO
    >>> from emtest.io import read_zscores
    >>> table = read_zscores(BytesIO(b"SNP BETA SE\\nrs1 0.3 0.1\\nrs2 NA NA\\nrs3 -1 2\\n"))
    >>> print(table.method, table.z, table.left_out)
    z = 'BETA' / 'SE' [ 3.  -0.5] {'missing value': 1}
    """
    sets = _read(
        file,
        by=None,
        z=z,
        t=t,
        df=df,
        effect=effect,
        odds_ratio=odds_ratio,
        se=se,
        p=p,
        neg_log10_p=neg_log10_p,
        ids=ids,
        term=term,
        allow_unsigned=allow_unsigned,
        sheet=sheet,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        header_line=header_line,
        progress=progress,
        where=where,
        pooled=pooled,
        mask=mask,
        ln_p=ln_p,
        min_maf=min_maf,
        volume=volume,
        chromosome=chromosome,
        position=position,
    )
    return sets[""]


def read_zscores_by(file: Any, by: str | int, **options: Any) -> dict[str, ZScores]:
    """Read a table of stacked results once, and give the z-scores for each value of a column.

    Parameters
    ----------
    file : path, binary file or table
        As in `read_zscores`.
    by : str or int
        The column that tells the results apart, by name or by number from 1.
    **options
        Those of `read_zscores`.

    Returns
    -------
    dict of ZScores
        The scores for each value, in the order of their first rows.

    See Also
    --------
    read_zscores : Reads a single result.

    Examples
    --------
    >>> from io import BytesIO
    >>> from emtest.io import read_zscores_by
    >>> sets = read_zscores_by(BytesIO(b"term,z\\nage,1.5\\nsex,-2\\nage,0.5\\n"), "term")
    >>> {term: table.z.tolist() for term, table in sets.items()}
    {'age': [1.5, 0.5], 'sex': [-2.0]}
    """
    arguments = inspect.signature(read_zscores).bind(file, **options)
    arguments.apply_defaults()
    return _read(by=by, **arguments.arguments)
