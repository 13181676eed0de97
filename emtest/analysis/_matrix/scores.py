"""z-scores from a matrix of features by samples."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.alerts import DataWarning, warn
from emtest._core.types import Array, Floats
from emtest.analysis._matrix.design import Design, Terms, build_design
from emtest.analysis._matrix.moderation import Moderator
from emtest.analysis._matrix.regression import Fit, least_squares, rescaled, row_slices
from emtest.analysis._zscores.convert import t_to_z


def _moments(x: Floats) -> tuple[Array, Floats, Floats]:
    """Each row's count, mean and sum of squared deviations, without its NaN."""
    least = np.fmin.reduce(x, axis=1)
    x = x - least[:, None]  # so that a constant row has a spread of exactly 0
    present = ~np.isnan(x)
    count = present.sum(axis=1)
    mean = np.sum(x, axis=1, where=present) / count
    return count, least + mean, np.sum((x - mean[:, None]) ** 2, axis=1, where=present)


def _two_sample_scores(x: Floats, second: Array, equal_var: bool) -> Floats:
    """z for each row of a `rescaled` matrix; NaN where t is not defined."""
    with np.errstate(divide="ignore", invalid="ignore"):
        n1, mean1, squares1 = _moments(x[:, ~second])
        n2, mean2, squares2 = _moments(x[:, second])
        if equal_var:
            df = n1 + n2 - 2.0
            variance = (squares1 + squares2) / df * (1 / n1 + 1 / n2)
        else:
            v1, v2 = squares1 / (n1 * (n1 - 1)), squares2 / (n2 * (n2 - 1))
            variance = v1 + v2
            df = 1 / ((v1 / variance) ** 2 / (n1 - 1) + (v2 / variance) ** 2 / (n2 - 1))
        t = np.where(variance > 0, (mean2 - mean1) / np.sqrt(variance), np.nan)
    return t_to_z(t, df)


def _as_z(effect: Floats, variance: Floats, df: Floats) -> Floats:
    usable = (variance > 0) & (df > 0)
    t = effect / np.sqrt(np.where(usable, variance, np.nan))
    return t_to_z(t, np.where(usable, df, 1.0))


def ordinary_scores(x: Floats, regressor: Floats, design: Design) -> Floats:
    """For some rows of the design's matrix, and its regressor in any order."""
    if design.is_two_groups:
        return _two_sample_scores(rescaled(x)[0], regressor > regressor.mean(), design.equal_var)
    return _as_z(*least_squares(x, regressor, design)[:3])


def _moderated_scores(design: Design) -> Floats:
    fits = (least_squares(design.x[rows], design.regressor, design) for rows in row_slices(design))
    fit = Fit(*map(np.concatenate, zip(*fits, strict=True)))
    units = np.ldexp(1.0, fit.powers - fit.powers.max())
    variances, moderator = (fit.variance * units**2)[:, None], Moderator(fit.df)
    variances, df = moderator.posterior(variances, moderator.prior(variances))
    return _as_z(fit.effect * units, variances[:, 0], np.broadcast_to(df[:, 0], fit.df.shape))


def reported_scores(design: Design) -> Floats:
    """The z-scores, with a warning for each kind of feature that needed special treatment."""
    z = np.empty(len(design.x))
    if design.moderated and z.size:
        z = _moderated_scores(design)
    else:
        for rows in row_slices(design):
            z[rows] = ordinary_scores(design.x[rows], design.regressor, design)
    gaps, undefined = np.isnan(design.x).any(axis=1), np.isnan(z)
    where = "within both groups" if design.is_two_groups else "but for the design's terms"
    treatments = [
        (gaps & ~undefined, "have missing values; each uses its other samples, and its own df"),
        (gaps & undefined, "have too few distinct values that are not missing, so their z is NaN"),
        (~gaps & undefined, f"are constant {where}, so their z is NaN"),
    ]
    for which, treatment in treatments:
        if which.any():
            first = f"(the first at index {which.argmax()})"
            warn(f"{which.sum()} of {which.size} features {first} {treatment}", DataWarning)
    return z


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
) -> Floats:
    """Each feature's least-squares t for one term of a design, as the z-score Φ⁻¹(F_df(t)).

    Give one of `groups`, `trait` and `one_sample`. pandas labels are matched to x's columns.

    Parameters
    ----------
    x : array_like
        Features by samples. NaN and masked values are missing.
    groups : array_like, optional
        One of two labels for each sample. z is positive where the label that sorts last, or is
        the later ordered category, has the larger mean.
    equal_var : bool
        True is the paper's pooled t, and False is Welch's, for two plain groups.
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

    Returns
    -------
    ndarray
        One z-score for each row of `x`.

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
    terms = Terms(groups, trait, one_sample, covariates, pairs, None, equal_var, moderated)
    return reported_scores(build_design(x, terms))
