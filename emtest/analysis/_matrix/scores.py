"""z-scores from a matrix of features by samples."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.alerts import DataWarning, warn
from emtest._core.filtered import FILTERED, is_filtered
from emtest._core.frames import index_of, with_index
from emtest._core.types import Array, Floats
from emtest.analysis._matrix.design import Design, Terms, build_design, checked_matrix
from emtest.analysis._matrix.images import matrix_of_images
from emtest.analysis._matrix.moderation import Moderator
from emtest.analysis._matrix.regression import Regression, least_squares, rescaled, row_slices
from emtest.analysis._zscores.convert import t_to_z


class Estimates(NamedTuple):
    """For each feature. t is `effect` over `error`, which are in units of 2 to the `powers`."""

    effect: Floats
    error: Floats  # NaN where t is not defined
    df: Floats
    powers: Array

    def z(self, shift: float = 0.0) -> Floats:
        """After `shift`, in the data's units, is taken off each effect."""
        t = (self.effect - np.ldexp(shift, -self.powers)) / self.error
        return t_to_z(t, np.where(np.isnan(t), 1.0, self.df))

    def in_units(self) -> tuple[Floats, Floats]:
        """The effects and their errors."""
        with np.errstate(over="ignore"):
            return np.ldexp(self.effect, self.powers), np.ldexp(self.error, self.powers)


def _moments(x: Floats) -> tuple[Array, Floats, Floats]:
    """Each row's count, mean and sum of squared deviations, without its NaN."""
    least = np.fmin.reduce(x, axis=1)
    x = x - least[:, None]  # so that a constant row has a spread of exactly 0
    present = ~np.isnan(x)
    count = present.sum(axis=1)
    mean = np.sum(x, axis=1, where=present) / count
    return count, least + mean, np.sum((x - mean[:, None]) ** 2, axis=1, where=present)


def _two_samples(x: Floats, second: Array, equal_var: bool) -> Estimates:
    x, powers = rescaled(x)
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
    return Estimates(mean2 - mean1, np.sqrt(np.where(variance > 0, variance, np.nan)), df, powers)


def _of_fit(fit: Regression, design: Design) -> Estimates:
    length = np.where(fit.length > 0, fit.length, np.nan) * design.regressor_unit
    error = np.sqrt(np.where((fit.variance > 0) & (fit.df > 0), fit.variance, np.nan))
    return Estimates(fit.effect / length, error / length, fit.df, fit.powers)


def _ordinary(x: Floats, regressor: Floats, design: Design) -> Estimates:
    if design.is_two_groups:
        return _two_samples(x, regressor > regressor.mean(), design.terms.equal_var)
    return _of_fit(least_squares(x, regressor, design), design)


def ordinary_scores(x: Floats, regressor: Floats, design: Design) -> Floats:
    """For some rows of the design's matrix, and its regressor in any order."""
    return _ordinary(x, regressor, design).z()


def moderated_estimates(design: Design) -> Estimates:
    fits = (least_squares(design.x[rows], design.regressor, design) for rows in row_slices(design))
    fit = Regression(*map(np.concatenate, zip(*fits, strict=True)))
    units = np.ldexp(1.0, fit.powers - fit.powers.max())
    variances, moderator = (fit.variance * units**2)[:, None], Moderator(fit.df)
    variances, df = moderator.posterior(variances, moderator.prior(variances))
    df, powers = np.broadcast_to(df[:, 0], fit.df.shape), np.full_like(fit.powers, fit.powers.max())
    return _of_fit(Regression(fit.effect * units, variances[:, 0], df, powers, fit.length), design)


def estimates(design: Design) -> Estimates:
    if design.terms.moderated and len(design.x):
        return moderated_estimates(design)
    slices = list(row_slices(design)) or [slice(0)]
    parts = (_ordinary(design.x[rows], design.regressor, design) for rows in slices)
    return Estimates(*map(np.concatenate, zip(*parts, strict=True)))


def labelled(x: Any, design: Design, values: Floats) -> Any:
    """One value for each feature, with the features' labels."""
    return with_index(np.where(is_filtered(design.x[:, 0]), FILTERED, values), index_of(x))


def reported_scores(design: Design, found: Estimates) -> Floats:
    """The z-scores, with a warning for each kind of feature that needed special treatment."""
    z = found.z()
    missing = np.isnan(design.x)
    # A row that was filtered out has been reported there.
    gaps, undefined = missing.any(axis=1), np.isnan(z) & ~is_filtered(design.x[:, 0])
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
    mask: Any = None,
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
    mask : nibabel image or ndarray, optional
        For images: test the voxels at which this is not 0, each on the subjects that have it.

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
    terms = Terms(groups, trait, one_sample, covariates, pairs, None, equal_var, moderated)
    x = matrix_of_images(x, mask)
    design = build_design(x, checked_matrix(x), terms)
    return labelled(x, design, reported_scores(design, estimates(design)))
