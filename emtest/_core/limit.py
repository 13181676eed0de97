"""Limiting distributions of the test statistics under the null."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emtest._core.settings import DEFAULT_ALPHAS, TESTS, check_alphas
from emtest._core.stored import Stored, public
from emtest._core.types import Floats, Numbers, PerSample


@public("emtest")
@dataclass(frozen=True)
class NullDistribution(Stored):
    """The distribution `shift` + w χ²₁ + (1 - w) χ²₂, a mixture with w = `weight`.

    Attributes
    ----------
    shift : float
        The least value that the statistic takes.
    weight : float
        The share of χ²₁.
    """

    shift: float
    weight: float = 0.5

    def _half_excess(self, x: ArrayLike) -> Floats:
        return np.maximum(np.subtract(x, self.shift, dtype=np.float64), 0.0) / 2

    def cdf(self, x: ArrayLike) -> PerSample:
        """Probability of a statistic at or below `x`."""
        h = self._half_excess(x)
        return self.weight * special.erf(np.sqrt(h)) - (1 - self.weight) * np.expm1(-h)

    def sf(self, x: ArrayLike) -> PerSample:
        """The p-value of the statistic `x`."""
        return np.exp(self.logsf(x))

    def logsf(self, x: ArrayLike) -> PerSample:
        """Natural logarithm of the p-value, accurate where the p-value underflows."""
        # erfc(√h) = exp(-h) erfcx(√h), so exp(-h) factors out of both terms.
        if isinstance(x, float) and math.isfinite(x):  # spares a small test NumPy's overhead
            half = max(x - self.shift, 0.0) / 2
            return np.log(self.weight * special.erfcx(math.sqrt(half)) + (1 - self.weight)) - half
        h = self._half_excess(x)
        with np.errstate(divide="ignore"):
            return np.log(self.weight * special.erfcx(np.sqrt(h)) + (1 - self.weight)) - h

    def _tail(self, x: ArrayLike) -> tuple[PerSample, PerSample]:
        log_pvalue = self.logsf(x)
        return np.exp(log_pvalue), log_pvalue

    def isf(self, q: ArrayLike) -> PerSample:
        """The critical value at the significance level `q`."""
        return np.vectorize(self._quantile, otypes=[float])(q, True)[()]

    def ppf(self, q: ArrayLike) -> PerSample:
        """The quantile at probability `q`."""
        return np.vectorize(self._quantile, otypes=[float])(q, False)[()]

    def _quantile(self, q: float, upper: bool) -> float:
        from scipy.optimize import brentq  # slow to import, and a plain test does not need it

        if not 0 <= q <= 1:
            return math.nan
        if q > 0.5:
            q = 1 - q
            upper = not upper
        if q == 0:
            return math.inf if upper else self.shift
        central = NullDistribution(0.0, self.weight)

        def gap(root: float) -> float:
            return central.logsf(root**2) - math.log(q) if upper else central.cdf(root**2) - q

        return self.shift + float(brentq(gap, 0.0, 40.0, xtol=1e-150, maxiter=1000)) ** 2


# Those of the rival tests: χ²₁ for the normal pair, and χ²₂ for the Beta pair.
LIMITS = {test: NullDistribution(0.0, float("normal" in test)) for test in TESTS[1:]}


def null_distribution(alphas: Numbers = DEFAULT_ALPHAS) -> NullDistribution:
    """The limiting null distribution of the EM-test: ½ χ²₁ + ½ χ²₂ + 2 log max(alphas).

    Parameters
    ----------
    alphas : sequence of float
        The starting proportions given to the test.

    Returns
    -------
    NullDistribution
        It has `sf`, `logsf`, `cdf`, `ppf` and `isf`, as SciPy's distributions do.

    See Also
    --------
    em_test : Takes its p-value from this.

    References
    ----------
    Niu, Li and Fu (2019), Journal of Applied Statistics 46, 1478-1491, Theorem 2.1.

    Examples
    --------
    >>> import emtest
    >>> print(round(emtest.null_distribution().isf(0.05), 4))
    2.3658
    """
    return NullDistribution(2 * math.log(max(check_alphas(alphas))))
