"""The empirical Bayes variances of Smyth (2004), Stat. Appl. Genet. Mol. Biol. 3, article 3."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from emtest._core.types import Floats

_FLOOR = 1e-5  # of the median variance, as in limma, so that a variance of 0 has a logarithm
_NEWTON_STEPS = 20  # the iteration is monotone, and settles in under ten
_NO_EXCESS = 1e-12  # a spread of the log variances that is only rounding
_TINY = 1e-300


class Prior(NamedTuple):
    """The paper's d₀ and s₀², for each labelling."""

    df: Floats
    variance: Floats


def _trigamma(x: Floats) -> Floats:
    return special.zeta(2, x)


def _inverse_trigamma(x: Floats) -> Floats:
    """By Newton's method on 1 / trigamma, which is nearly linear (the paper's appendix)."""
    y = 0.5 + 1 / x
    for _ in range(_NEWTON_STEPS):
        value = _trigamma(y)
        slope = -2 * special.zeta(3, y)
        y = y + value * (1 - value / x) / slope
    return y


def _floored(variances: Floats) -> Floats:
    mean = variances.mean(axis=0)
    # The median is below twice the mean, so it is seldom needed.
    if not np.any(variances.min(axis=0) <= 2 * _FLOOR * mean):
        return variances
    median = np.median(variances, axis=0)
    typical = np.where(median > 0, median, np.maximum(mean, _TINY))
    return np.maximum(variances, _FLOOR * typical)


class Moderator:
    """For features with these residual degrees of freedom. Variances are features by labellings."""

    def __init__(self, df: Floats) -> None:
        self._df = df[:, None]
        self._informative = df > 0
        half_df = df[self._informative] / 2
        self._bias_of_logs = (special.digamma(half_df) - np.log(half_df))[:, None]
        self._noise_of_logs = float(np.mean(_trigamma(half_df))) if half_df.size else math.nan
        self.pooled_df = float(2 * half_df.sum())

    def prior(self, variances: Floats) -> Prior:
        """From the mean and the variance of the logarithms."""
        if not self._informative.all():
            variances = variances[self._informative]
        if len(variances) < 2:
            return Prior(np.zeros(variances.shape[1]), np.zeros(variances.shape[1]))
        variances = _floored(variances)
        logs = np.log(variances)
        logs -= self._bias_of_logs
        centre = logs.mean(axis=0)
        logs -= centre
        excess = np.einsum("ij,ij->j", logs, logs) / (len(logs) - 1) - self._noise_of_logs

        varies = excess > _NO_EXCESS
        half_df = _inverse_trigamma(np.where(varies, excess, 1.0))
        variance = np.exp(centre + special.digamma(half_df) - np.log(half_df))
        if not varies.all():
            variance = np.where(varies, variance, variances.mean(axis=0))
        return Prior(np.where(varies, 2 * half_df, math.inf), variance)

    def posterior(
        self, variances: Floats, prior: Prior, rows: slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """The moderated variances of some features, and their degrees of freedom."""
        df = self._df[rows]
        if df.min() == df.max():  # one row then serves for all
            df = df[:1]
        total_df = df + prior.df
        own_weight = df / np.maximum(total_df, _TINY)
        moderated = prior.variance + own_weight * (variances - prior.variance)
        return moderated, np.minimum(total_df, self.pooled_df)


def moderated_variances(variances: Floats, df: Floats) -> tuple[Floats, Floats]:
    """For one labelling: each feature's variance, and its degrees of freedom."""
    moderator = Moderator(df)
    column = variances[:, None]
    moderated, total_df = moderator.posterior(column, moderator.prior(column))
    return moderated[:, 0], np.broadcast_to(total_df[:, 0], df.shape)
