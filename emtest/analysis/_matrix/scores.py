"""z-scores from a matrix of features by samples."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.alerts import DataWarning, warn
from emtest._core.filtered import FILTERED, is_filtered
from emtest._core.frames import with_index
from emtest._core.types import Array, Floats
from emtest.analysis._matrix.data import DataMatrix, data_matrix
from emtest.analysis._matrix.design import Design, build_design
from emtest.analysis._matrix.estimates import estimate
from emtest.analysis._matrix.options import DesignOptions

_FEATURES_SHOWN = 10


def _filtered_rows(matrix: DataMatrix) -> Array:
    return is_filtered(matrix.values[:, 0])


def for_each_feature(matrix: DataMatrix, values: Floats) -> Any:
    """As a user gets them: a Series for a DataFrame, and with the filtered rows still marked."""
    return with_index(np.where(_filtered_rows(matrix), FILTERED, values), matrix.feature_index)


def _warn_of_absent_features(matrix: DataMatrix, design: Design) -> None:
    """A feature that one group lacks has no score, though it may be the study's clearest hit."""
    if design.tested != "groups" or not np.isnan(design.x).any():
        return
    counts = [np.sum(~np.isnan(matrix.values[:, group]), axis=1) for group in design.group_samples]
    fewer = np.minimum(*counts)
    more = np.maximum(*counts)
    rows = np.flatnonzero((fewer == 0) & (more > 1))
    if not rows.size:
        return
    shown = rows[np.argsort(-more[rows], kind="stable")[:_FEATURES_SHOWN]].tolist()
    names = [f"index {row}" if matrix.ids is None else str(matrix.ids[row]) for row in shown]
    warn(
        f"{rows.size} feature(s) were seen in one group only, so they have no z-score; look at "
        f"them apart: {', '.join(names)}{', ...' if rows.size > len(shown) else ''}",
        DataWarning,
    )


def warn_of_special_features(matrix: DataMatrix, design: Design, z: Floats) -> None:
    _warn_of_absent_features(matrix, design)
    gaps = np.isnan(design.x).any(axis=1)
    undefined = np.isnan(z) & ~_filtered_rows(matrix)  # `log_counts` has reported those
    where = "within both groups" if design.is_two_groups else "but for the design's terms"
    treatments = [
        (gaps & ~np.isnan(z), "have missing values; each uses its other samples, and its own df"),
        (gaps & undefined, "have too few distinct values that are not missing, so their z is NaN"),
        (~gaps & undefined, f"are constant {where}, so their z is NaN"),
    ]
    for which, treatment in treatments:
        if which.any():
            first = f"(the first at index {which.argmax()})"
            warn(f"{which.sum()} of {which.size} features {first} {treatment}", DataWarning)


def z_from_groups(
    x: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    equal_var: bool = True,
    trait: ArrayLike | None = None,
    one_sample: bool = False,
    covariates: Any = None,
    pairs: ArrayLike | None = None,
    moderated: bool = False,
    mask: Any = None,
    blocks: ArrayLike | None = None,
) -> Any:
    """Each feature's least-squares t for one term of a design, as the z-score Φ⁻¹(F_df(t)).

    Give one of `groups`, `trait` and `one_sample`. pandas labels are matched to x's columns.

    Parameters
    ----------
    x : array_like, or nibabel image, or list of images
        Features by samples. NaN and masked values are missing. Of images, the features are the
        voxels that are neither 0 nor missing in any subject, in C order.
    groups : array_like, optional
        One of two labels for each sample. z is positive where the label that sorts last, or is
        the later ordered category, has the larger mean.
    equal_var : bool
        True is the paper's pooled t, and False is Welch's, for two groups and any `blocks`.
    trait : array_like, optional
        A number for each sample.
    one_sample : bool
        Test whether the mean is 0, at the covariates' means.
    covariates : array_like, DataFrame or dict of columns, optional
        A row for each sample. Text and categories are factors.
    pairs : array_like, optional
        A label that each sample shares with one other. The test is of their differences.
    moderated : bool
        Use the empirical Bayes t of Smyth (2004), as limma's eBayes does at its defaults.
    mask : nibabel image or ndarray, optional
        For images: test the voxels at which this is not 0, each on the subjects that have it.
    blocks : array_like, optional
        A label for each sample, such as its batch. Each block has a mean of its own.

    Returns
    -------
    ndarray, or Series for a DataFrame
        One z-score for each row of `x`. Rows that `log_counts` filtered out are NaN, and the tests
        and lists leave those out.

    Warns
    -----
    DataWarning
        If a feature has missing values: it uses its other samples. If a feature is constant
        within both groups, or has too few values: its z is NaN, so test with nan_policy="omit".
        If a sample lacks a covariate or its trait: it is left out.

    Examples
    --------
    >>> import emtest
    >>> x = [[1.0, 2.0, 3.0, 7.0, 8.0, 9.0], [5.0, 4.0, 6.0, 5.0, 3.0, 4.0]]
    >>> print(emtest.z_from_groups(x, ["a", "a", "a", "b", "b", "b"]).round(3))
    [ 3.117 -1.063]
    """
    options = DesignOptions(
        groups=groups,
        trait=trait,
        one_sample=one_sample,
        covariates=covariates,
        pairs=pairs,
        blocks=blocks,
        equal_var=equal_var,
        moderated=moderated,
    )
    matrix = data_matrix(x, mask)
    design = build_design(matrix, options)
    z = estimate(design).z()
    warn_of_special_features(matrix, design, z)
    return for_each_feature(matrix, z)
