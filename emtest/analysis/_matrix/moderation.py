"""The empirical Bayes variances of Smyth (2004), Stat. Appl. Genet. Mol. Biol. 3, article 3."""

import math

import numpy as np
from scipy import special

from emtest._core.types import Floats

_FLOOR = 1e-5  # of the median variance, as in limma, so that a variance of 0 has a logarithm
_NEWTON_STEPS = 20  # the iteration is monotone, and settles in under ten


def _inverse_trigamma(x: Floats) -> Floats:
    """By Newton's method on 1 / trigamma, which is nearly linear (the paper's appendix)."""
    y = 0.5 + 1 / x
    for _ in range(_NEWTON_STEPS):
        value = special.zeta(2, y)
        y = y + value * (1 - value / x) / (-2 * special.zeta(3, y))
    return y


class Moderator:
    """For features with these residual degrees of freedom."""

    def __init__(self, df: Floats) -> None:
        self._df, self._informs = df[:, None], df > 0
        half = df[self._informs] / 2
        self._offsets = (np.log(half) - special.digamma(half))[:, None]
        self._noise = float(np.mean(special.zeta(2, half))) if half.size else math.nan
        self.pooled_df = float(2 * half.sum())

    def prior(self, variances: Floats) -> tuple[Floats, Floats]:
        """d₀ and s₀² for each column, from the mean and the variance of the logarithms."""
        known = variances if self._informs.all() else variances[self._informs]
        if len(known) < 2:
            return np.zeros(known.shape[1]), np.zeros(known.shape[1])
        mean = known.mean(axis=0)
        if np.any(known.min(axis=0) <= 2 * _FLOOR * mean):  # the median is below twice the mean
            median = np.median(known, axis=0)
            typical = np.where(median > 0, median, np.maximum(mean, 1e-300))
            known = np.maximum(known, _FLOOR * typical)
            mean = known.mean(axis=0)
        logs = np.log(known)
        logs += self._offsets
        centre = logs.mean(axis=0)
        logs -= centre
        excess = np.einsum("ij,ij->j", logs, logs) / (len(logs) - 1) - self._noise
        varies = excess > 1e-12
        half = _inverse_trigamma(np.where(varies, excess, 1.0))
        scale = np.exp(centre + special.digamma(half) - np.log(half))
        return np.where(varies, 2 * half, math.inf), np.where(varies, scale, mean)

    def posterior(
        self, variances: Floats, prior: tuple[Floats, Floats], rows: slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """The moderated variances of some features, and their degrees of freedom."""
        df = self._df[rows]
        if df.min() == df.max():
            df = df[:1]
        total = df + prior[0]
        own = df / np.maximum(total, 1e-300)
        return prior[1] + own * (variances - prior[1]), np.minimum(total, self.pooled_df)
