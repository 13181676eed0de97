"""Each feature's effect and its standard error, under a design."""

from typing import NamedTuple

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._design.design import Design
from emtest.analysis._models.f_test import f_to_z
from emtest.analysis._models.moderation import moderated_variances
from emtest.analysis._models.regression import Regression, least_squares, row_slices
from emtest.analysis._models.two_groups import TwoGroups, compare_groups
from emtest.analysis._scores.conversions import t_to_z

# A group of two or three leaves its prior's degrees of freedom so uncertain that no more are
# trusted than real data usually have.
_MOST_PRIOR_DF = 4


class Estimates(NamedTuple):
    """For each feature. t is `effect` over `error`, which are in units of 2 to the `powers`.

    With `term_df`, that t is the root of F.
    """

    effect: Floats
    error: Floats  # NaN where t is not defined
    df: Floats
    powers: Array
    term_df: Floats | None = None

    def z(self, shift: float = 0.0) -> Floats:
        """After `shift`, in the data's units, is taken off each effect."""
        t = (self.effect - np.ldexp(shift, -self.powers)) / self.error
        if self.term_df is not None:
            return f_to_z(t * t, self.term_df, self.df)
        return t_to_z(t, np.where(np.isnan(t), 1.0, self.df))

    def in_units(self) -> tuple[Floats, Floats]:
        """The effects and their errors."""
        with np.errstate(over="ignore"):
            return np.ldexp(self.effect, self.powers), np.ldexp(self.error, self.powers)


def _root(variance: Floats) -> Floats:
    return np.sqrt(np.where(variance > 0, variance, np.nan))


def _pooled_t(groups: TwoGroups) -> Estimates:
    df = groups.df.sum(axis=0)
    variance = groups.squares.sum(axis=0) / df * groups.shares.sum(axis=0)
    return Estimates(groups.difference, _root(variance), df, groups.powers)


def _welch_t(groups: TwoGroups) -> Estimates:
    parts = groups.squares / groups.df * groups.shares
    variance = parts.sum(axis=0)
    satterthwaite = 1 / np.sum((parts / variance) ** 2 / groups.df, axis=0)
    return Estimates(groups.difference, _root(variance), satterthwaite, groups.powers)


def _regression_t(fit: Regression, design: Design) -> Estimates:
    length = np.where(fit.length > 0, fit.length, np.nan) * design.regressor_scale
    error = _root(np.where(fit.df > 0, fit.variance, np.nan))
    term_df = fit.term_df if design.uses_f else None
    return Estimates(fit.projection / length, error / length, fit.df, fit.powers, term_df)


def ordinary_estimates(x: Floats, regressor: Floats, design: Design) -> Estimates:
    """For some rows of the design's matrix, and its regressor in any order."""
    is_plain = design.is_two_groups and len(design.blocks) == 1
    if design.equal_var and not is_plain:
        return _regression_t(least_squares(x, regressor, design), design)
    groups = compare_groups(x, design.in_second_group(regressor), design.blocks)
    with np.errstate(divide="ignore", invalid="ignore"):
        return _pooled_t(groups) if design.equal_var else _welch_t(groups)


def _in_common_units(powers: Array) -> tuple[Floats, Array]:
    """The prior compares features, so they need one unit. Gives their factors, and its power."""
    largest = powers.max()
    return np.ldexp(1.0, powers - largest), np.full_like(powers, largest)


def _fit_of_all(design: Design) -> Regression:
    parts = [least_squares(design.x[rows], design.regressor, design) for rows in row_slices(design)]
    return Regression(*map(np.concatenate, zip(*parts, strict=True)))


def _moderated_t(design: Design) -> Estimates:
    fit = _fit_of_all(design)
    factors, powers = _in_common_units(fit.powers)
    is_constant = np.isnan(fit.projection) & (fit.variance == 0)  # it tells the prior nothing
    variance, df = moderated_variances(fit.variance * factors**2, fit.df * ~is_constant)
    moderated = Regression(fit.projection * factors, variance, df, powers, fit.length, fit.term_df)
    return _regression_t(moderated, design)


def _moderated_welch_t(design: Design) -> Estimates:
    """Each group has a prior of its own.

    Satterthwaite's degrees of freedom are too many in the far tail of tiny groups. The smaller
    group's are safe for any ratio of variances (Mickey and Brown 1966).
    """
    groups = compare_groups(design.x, design.regressor > 0, design.blocks)
    factors, powers = _in_common_units(groups.powers)
    variances = groups.squares / np.maximum(groups.df, 1) * factors**2
    is_constant = (groups.difference == 0) & ~groups.squares.any(axis=0)
    first, first_df = moderated_variances(variances[0], groups.df[0] * ~is_constant)
    second, second_df = moderated_variances(variances[1], groups.df[1] * ~is_constant)
    df = np.minimum(np.minimum(first_df, second_df), groups.df.min(axis=0) + _MOST_PRIOR_DF)
    variance = first * groups.shares[0] + second * groups.shares[1]
    error = _root(np.where((df > 0) & ~is_constant, variance, np.nan))
    return Estimates(groups.difference * factors, error, df, powers)


def moderated_estimates(design: Design) -> Estimates:
    return _moderated_t(design) if design.equal_var else _moderated_welch_t(design)


def estimate(design: Design) -> Estimates:
    """By the t that the design asks for."""
    if design.moderated and len(design.x):
        return moderated_estimates(design)
    if design.uses_f:
        return _regression_t(_fit_of_all(design), design)
    parts = [
        ordinary_estimates(design.x[rows], design.regressor, design) for rows in row_slices(design)
    ]
    effect, error, df, powers, _ = zip(*parts, strict=True)
    return Estimates(*map(np.concatenate, (effect, error, df, powers)))
