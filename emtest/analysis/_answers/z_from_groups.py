"""z-scores from a matrix of features by samples."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.alerts import DataWarning, ModelWarning, warn
from emtest._core.filtered import FILTERED, is_filtered
from emtest._core.types import Array, Floats
from emtest.analysis import _rule as rule
from emtest.analysis._answers.adjustment import shuffled_scale_pvalue, weigh_adjustment
from emtest.analysis._checks.matrix_faults import allowing_for_variances, wrong_values
from emtest.analysis._design.dataset import Dataset, as_dataset
from emtest.analysis._design.design import Design, build_design
from emtest.analysis._design.options import DesignOptions
from emtest.analysis._design.variables import described
from emtest.analysis._models.estimates import estimate
from emtest.analysis._models.hidden_factors import (
    Count,
    adjusted_estimates,
    check_count,
    find_factors,
)
from emtest.analysis._models.list_scores import may_be_normalised
from emtest.analysis._scores.frames import with_index
from emtest.analysis._scores.zscores import ZScores

_FEATURES_SHOWN = 10


def _filtered_rows(matrix: Dataset) -> Array:
    return is_filtered(matrix.x[:, 0])


def for_each_feature(matrix: Dataset, values: Floats) -> Any:
    """As a user gets them: a Series for a DataFrame, and with the filtered rows still marked."""
    return with_index(np.where(_filtered_rows(matrix), FILTERED, values), matrix.ids)


def _warn_of_absent_features(matrix: Dataset, design: Design) -> None:
    """A feature that one group lacks has no score, though it may be the study's clearest hit."""
    if design.tested != "groups" or not np.isnan(design.x).any():
        return
    counts = [np.sum(~np.isnan(matrix.x[:, group]), axis=1) for group in design.group_samples]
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


def warn_of_special_features(matrix: Dataset, design: Design, z: Floats) -> None:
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


def _adjusted(plain: Floats, matrix: Dataset, design: Design, count: Count) -> Floats:
    check_count(count, design)
    factors = find_factors(design, count, may_be_normalised(matrix, design))
    z = adjusted_estimates(design, factors).z()
    before, after = (ZScores(each, one_sided=design.uses_f) for each in (plain, z))
    outcome = weigh_adjustment(
        count, factors, before, after, partial(shuffled_scale_pvalue, design)
    )
    if outcome.is_applied:
        return z
    warn(
        f"the scores are not adjusted, as the signal is dense and the hidden factors would take "
        f"the list from {outcome.listed_without:,} features to {outcome.listed_with:,}; to adjust "
        f"all the same, pass hidden_factors={factors.explained.size}",
        ModelWarning,
    )
    return plain


def z_from_groups(
    x: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    equal_var: bool | None = None,
    trait: ArrayLike | None = None,
    one_sample: bool = False,
    covariates: Any = None,
    pairs: ArrayLike | None = None,
    moderated: bool = False,
    mask: Any = None,
    blocks: ArrayLike | None = None,
    formula: str | None = None,
    samples: Any = None,
    term: str | None = None,
    compare: Sequence[Any] | None = None,
    reference: Mapping[str, Any] | None = None,
    subjects: ArrayLike | None = None,
    hidden_factors: int | Literal["auto"] = 0,
    accept: Iterable[str] | str = (),
    match: Literal["name", "order"] = "name",
) -> Any:
    """Each feature's least-squares t for one term of a design, as the z-score Φ⁻¹(F_df(t)).

    Give one of `groups`, `trait`, `one_sample` and `formula`. pandas labels are matched to x's
    columns. A term with several coefficients gives F, and then z is Φ⁻¹(1 - p). Only large positive
    scores are then signal, so pass them on as ``emtest.ZScores(z, one_sided=True)``.

    Parameters
    ----------
    x : array_like, or nibabel image, or list of images
        Features by samples. NaN and masked values are missing. Of images, the features are the
        voxels that are neither 0 nor missing in any subject, in C order.
    groups : array_like, optional
        One of two labels for each sample. z is positive where the label that sorts last, or is
        the later ordered category, has the larger mean.
    equal_var : bool, optional
        True is the paper's pooled t, and False is Welch's, for two groups and any `blocks`. The
        default is Welch's where the smaller group varies at least 1.5 times as much.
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
    formula : str, optional
        Such as ``"~ batch + sex * day"``, in place of `groups`, `trait` and `covariates`. Text
        and categories are factors, as is a column within ``C()``. It needs the extra `formula`.
    samples : DataFrame or dict of columns, optional
        The formula's columns, with a row for each sample. If x names its samples, so must this
        table, in its index or in one or several columns. An argument that is one of its columns
        follows its rows.
    term : str, optional
        The formula's term to test, such as ``"sex:day"``. The default is the last one written.
    compare : pair of levels, optional
        Two levels of that term, within the full model. z is the second minus the first.
    reference : dict, optional
        The first level of some of the formula's factors, such as ``{"day": "d0"}``.
    subjects : array_like, optional
        A label for each sample, such as its donor. Each subject is reduced to its own estimate
        of the term (a mean, a difference or a slope), and those are tested.
    hidden_factors : int or "auto"
        Adjust for so many factors that are estimated from the residuals. Where they would absorb
        a dense effect, "auto" warns and does not adjust.
    accept : sequence of str
        A matrix that looks like raw counts or intensities, or like one with a code for missing
        values, is refused unless this has "counts", "unlogged" or "coded_missing".
    match : {"name", "order"}
        "order" pairs every argument with x's columns by position, whatever the labels say.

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
        If a sample lacks a covariate, its trait or every value: it is left out.

    See Also
    --------
    permutation_test : Tests the same designs.
    log_counts : Prepares raw counts.

    Examples
    --------
    >>> import emtest
    >>> x = [[1.0, 2.0, 3.0, 7.0, 8.0, 9.0], [5.0, 4.0, 6.0, 5.0, 3.0, 4.0]]
    >>> print(emtest.z_from_groups(x, ["a", "a", "a", "b", "b", "b"]).round(3))
    [ 3.117 -1.063]
    """
    options = DesignOptions.among(locals())
    if samples is not None and formula is None:
        raise ValueError("samples holds the columns of a formula; give formula, or drop samples")
    matrix, options = described(as_dataset(x, mask), options)
    for fault in rule.with_accepted(wrong_values(matrix.x), rule.accepted_codes(accept)):
        if not fault.accepted:
            raise ValueError(f'{fault} If you have looked into it, pass `accept="{fault.code}"`.')
    design, _ = allowing_for_variances(build_design(matrix, options), options)
    z = estimate(design).z()
    if hidden_factors:
        z = _adjusted(z, matrix, design, hidden_factors)
    warn_of_special_features(matrix, design, z)
    return for_each_feature(matrix, z)
