"""The four tests that the paper compares with. docs/method.md gives the inferred definitions."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emtest._core.axes import Layout, along_one_axis, layout_of
from emtest._core.constants import ALPHA, STATISTIC
from emtest._core.limit import LIMITS
from emtest._core.mixture import BetaMixture, Mixture
from emtest._core.results import Fits, HomogeneityResult, rival_result
from emtest._core.settings import BETA_PENALTY, NORMAL_PENALTY, TESTS, check_positive
from emtest._core.types import Floats, NanPolicy
from emtest.fast._fitting import fit
from emtest.fast._kernels.normal import EQUAL_VARIANCES
from emtest.fast._solver import BETA, Job


def _normal_distance(fits: Fits) -> Floats:
    alpha = fits.only_steps[:, ALPHA]
    (mu, variance) = fits.standard
    # Each term is an inner product of normal densities, less its value at the null, times 2√π.
    # expm1 keeps the digits that n would otherwise magnify.
    own = -0.5 * np.log(variance)
    joint = -0.5 * np.log1p((variance - 1) / 2)
    apart = 2 * alpha * (1 - alpha)
    fitted = (1 - apart) * np.expm1(own) + apart * np.expm1(own - mu**2 / (4 * variance))
    across = (1 - alpha) * np.expm1(joint) + alpha * np.expm1(joint - mu**2 / (2 * variance + 2))
    return 2 * fits.n * (fitted - 2 * across)


def _beta_distance(fits: Fits) -> Floats:
    alpha, a, b, _ = fits.only_steps.T
    diverges = (a <= 0.5) | (b <= 0.5)
    a = np.where(diverges, 1.0, a)
    b = np.where(diverges, 1.0, b)
    excess = np.expm1(special.betaln(2 * a - 1, 2 * b - 1) - 2 * special.betaln(a, b))
    return np.where(diverges, math.inf, fits.n * alpha**2 * excess)


def rival_job(test: str, penalty: float | None = None) -> Job:
    kind, default = (BETA, BETA_PENALTY) if "beta" in test else (EQUAL_VARIANCES, NORMAL_PENALTY)
    return Job(kind, default if penalty is None else check_positive("penalty", penalty))


def rival_statistics(test: str, fits: Fits) -> Floats:
    """An MLRT and its D-test share one fit."""
    if test.startswith("mlrt"):
        return fits.only_steps[:, STATISTIC]
    return _beta_distance(fits) if "beta" in test else _normal_distance(fits)


def _result(test: str, fits: Fits, layout: Layout) -> HomogeneityResult[Any]:
    fits = fits._replace(steps=fits.steps.copy())
    fits.only_steps[:, STATISTIC] = rival_statistics(test, fits)
    model: Any = BetaMixture if "beta" in test else Mixture
    return rival_result(test, model, fits, LIMITS[test]._tail, layout)


def _run(
    test: str,
    penalty: float,
    z: Any,
    axis: Any,
    keepdims: bool,
    nan_policy: str,
    workers: int | None,
) -> HomogeneityResult[Any]:
    fits, shape = fit(rival_job(test, penalty), *along_one_axis(z, axis), nan_policy, workers)
    return _result(test, fits, layout_of(z, axis, shape, keepdims))


def rival_tests(
    z: ArrayLike, *, signed: bool = True, workers: int | None = None
) -> list[HomogeneityResult[Any]]:
    """The four rival tests at their defaults, with one fit for each MLRT and its D-test.

    Parameters
    ----------
    z : array_like
        One sample of z-scores.
    signed : bool
        If False, z holds only sizes, and just the two Beta tests are run.
    workers : int, optional
        Number of threads.

    Returns
    -------
    list of HomogeneityResult
        One for each test.

    See Also
    --------
    mlrt_normal, d_test_normal, mlrt_beta, d_test_beta : Each test alone.

    Examples
    --------
    >>> import emtest
    >>> [each.test for each in emtest.fast.rival_tests(emtest.Mixture(0).rvs(200, rng=1))]
    ['mlrt_normal', 'd_test_normal', 'mlrt_beta', 'd_test_beta']
    """
    tests = [test for test in TESTS[1:] if signed or "beta" in test]
    fitted = {job: fit(job, z, 0, "raise", workers) for job in set(map(rival_job, tests))}
    results = []
    for test in tests:
        fits, shape = fitted[rival_job(test)]
        results.append(_result(test, fits, layout_of(z, 0, shape, keepdims=False)))
    return results


def mlrt_normal(
    z: ArrayLike,
    *,
    penalty: float = NORMAL_PENALTY,
    axis: int | tuple[int, ...] | None = 0,
    keepdims: bool = False,
    nan_policy: NanPolicy = "raise",
    workers: int | None = None,
) -> HomogeneityResult[Mixture]:
    """Modified likelihood ratio test of N(0, σ²) against (1 - α) N(0, σ²) + α N(μ, σ²).

    The fit maximises l_n + C log(4α(1 - α)). The statistic is twice its gain over the null, and
    has the limit χ²₁. It is invariant to scale.

    Parameters
    ----------
    z, axis, keepdims, nan_policy, workers
        As in `em_test`.
    penalty : float
        The constant C.

    Returns
    -------
    HomogeneityResult
        Unpacks as ``statistic, pvalue``. Its `fit` is a `Mixture`.

    See Also
    --------
    d_test_normal : Another test of the same fit.
    em_test : The paper's own test.

    References
    ----------
    Inferred from the numbers in Niu, Li and Fu (2019), who cite Dai and Charnigo (2010).

    Examples
    --------
    >>> import emtest
    >>> emtest.fast.mlrt_normal(emtest.Mixture(0.1, 3).rvs(500, rng=1)).pvalue < 1e-6
    True
    """
    return _run("mlrt_normal", penalty, z, axis, keepdims, nan_policy, workers)


def d_test_normal(
    z: ArrayLike,
    *,
    penalty: float = NORMAL_PENALTY,
    axis: int | tuple[int, ...] | None = 0,
    keepdims: bool = False,
    nan_policy: NanPolicy = "raise",
    workers: int | None = None,
) -> HomogeneityResult[Mixture]:
    """D-test on the fit of `mlrt_normal`, with the same arguments.

    The statistic is 4 √π σ₀ n ∫(fitted - null)², and has the limit χ²₁.

    Parameters
    ----------
    z, penalty, axis, keepdims, nan_policy, workers
        As in `mlrt_normal`.

    Returns
    -------
    HomogeneityResult
        Unpacks as ``statistic, pvalue``. Its `fit` is a `Mixture`.

    See Also
    --------
    mlrt_normal : The likelihood ratio test of the same fit.

    Examples
    --------
    >>> import emtest
    >>> emtest.fast.d_test_normal(emtest.Mixture(0.1, 3).rvs(500, rng=1)).pvalue < 1e-6
    True
    """
    return _run("d_test_normal", penalty, z, axis, keepdims, nan_policy, workers)


def mlrt_beta(
    z: ArrayLike,
    *,
    penalty: float = BETA_PENALTY,
    axis: int | tuple[int, ...] | None = 0,
    keepdims: bool = False,
    nan_policy: NanPolicy = "raise",
    workers: int | None = None,
) -> HomogeneityResult[BetaMixture]:
    """Modified likelihood ratio test of uniform p-values against (1 - α) U(0, 1) + α Beta(a, b).

    The p-values are 2Φ(-|z|). The fit maximises l_n + C log(4α(1 - α)) over 0.01 <= a, b <= 100.
    The statistic is twice the maximum, and has the limit χ²₂.

    The null is N(0, 1) exactly: a null only 10% wider is rejected most of the time at n = 500.

    Parameters
    ----------
    z, axis, keepdims, nan_policy, workers
        As in `em_test`, but not a stream.
    penalty : float
        The constant C.

    Returns
    -------
    HomogeneityResult
        Unpacks as ``statistic, pvalue``. Its `fit` is a `BetaMixture`.

    See Also
    --------
    d_test_beta : Another test of the same fit.
    em_test : The paper's own test.

    References
    ----------
    Inferred from the numbers in Niu, Li and Fu (2019), who cite Dai and Charnigo (2008).

    Examples
    --------
    >>> import emtest
    >>> emtest.fast.mlrt_beta(emtest.Mixture(0.1, 3).rvs(500, rng=1)).pvalue < 1e-6
    True
    """
    return _run("mlrt_beta", penalty, z, axis, keepdims, nan_policy, workers)


def d_test_beta(
    z: ArrayLike,
    *,
    penalty: float = BETA_PENALTY,
    axis: int | tuple[int, ...] | None = 0,
    keepdims: bool = False,
    nan_policy: NanPolicy = "raise",
    workers: int | None = None,
) -> HomogeneityResult[BetaMixture]:
    """D-test on the fit of `mlrt_beta`, with the same arguments and the same reliance on N(0, 1).

    The statistic is n α² (B(2a - 1, 2b - 1) / B(a, b)² - 1), and has the limit χ²₂. It is
    infinite unless a and b both pass ½.

    Parameters
    ----------
    z, penalty, axis, keepdims, nan_policy, workers
        As in `mlrt_beta`.

    Returns
    -------
    HomogeneityResult
        Unpacks as ``statistic, pvalue``. Its `fit` is a `BetaMixture`.

    See Also
    --------
    mlrt_beta : The likelihood ratio test of the same fit.

    Examples
    --------
    >>> import emtest
    >>> emtest.fast.d_test_beta(emtest.Mixture(0.1, 3).rvs(500, rng=1)).pvalue < 1e-6
    True
    """
    return _run("d_test_beta", penalty, z, axis, keepdims, nan_policy, workers)
