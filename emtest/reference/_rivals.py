"""The four tests that the paper compares with. docs/method.md gives the inferred definitions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emtest._core.axes import along_one_axis, layout_of
from emtest._core.mixture import BetaMixture, Mixture
from emtest._core.results import Fit, HomogeneityResult, rival_result
from emtest._core.settings import BETA_PENALTY, NORMAL_PENALTY, check_positive
from emtest._core.types import Floats, NanPolicy, PerSample
from emtest.reference._beta_rival import beta_distance, fit_beta
from emtest.reference._equations import log_chi2_tail, null_sigma
from emtest.reference._normal_rival import fit_normal, normal_distance
from emtest.reference._samples import fit_each, in_original_units, in_standard_units


def _normal_test(x: Floats, c: float, distance: bool) -> tuple[list[float], bool]:
    sigma0 = null_sigma(x)
    (logit, mu, log_sigma), gain, converged = fit_normal(in_standard_units(x), c)
    alpha = special.expit(logit)
    sigma = np.exp(log_sigma)
    d = 4 * np.sqrt(np.pi) * x.size * normal_distance(alpha, mu, sigma)
    statistic = d if distance else 2 * gain
    return in_original_units([alpha, mu, sigma, sigma, statistic], sigma0).tolist(), converged


def _beta_test(z: Floats, c: float, distance: bool) -> tuple[list[float], bool]:
    (logit, log_a, log_b), gain, converged = fit_beta(z, c)
    alpha = special.expit(logit)
    a = np.exp(log_a)
    b = np.exp(log_b)
    return [alpha, a, b, z.size * beta_distance(alpha, a, b) if distance else 2 * gain], converged


def _run(
    test: str, model: type[Fit], z: Any, penalty: float, axis: Any, keepdims: bool, nan_policy: str
) -> HomogeneityResult[Fit]:
    c = check_positive("penalty", penalty)
    distance = test.startswith("d_test")
    procedure: Callable[..., tuple[list[float], bool]]
    procedure, width = (_normal_test, 5) if model is Mixture else (_beta_test, 4)
    fits, shape = fit_each(
        lambda x: procedure(x, c, distance),
        (1, 1, width),
        lambda n: c,
        *along_one_axis(z, axis),
        nan_policy,
    )
    df = 1 if model is Mixture else 2

    def tail(statistic: PerSample) -> tuple[PerSample, PerSample]:
        log_pvalue = log_chi2_tail(statistic, df)
        return np.exp(log_pvalue), log_pvalue

    return rival_result(test, model, fits, tail, layout_of(z, axis, shape, keepdims))


def mlrt_normal(
    z: ArrayLike,
    *,
    penalty: float = NORMAL_PENALTY,
    axis: int | tuple[int, ...] | None = 0,
    keepdims: bool = False,
    nan_policy: NanPolicy = "raise",
) -> HomogeneityResult[Mixture]:
    """Twice the penalised gain of a shifted normal component.

    Parameters
    ----------
    z, penalty, axis, keepdims, nan_policy
        As in `emtest.fast.mlrt_normal`.

    Returns
    -------
    HomogeneityResult
        Unpacks as ``statistic, pvalue``. Its `fit` is a `Mixture`.

    See Also
    --------
    emtest.fast.mlrt_normal : The compiled twin.

    Examples
    --------
    >>> import emtest
    >>> emtest.reference.mlrt_normal(emtest.Mixture(0.1, 3).rvs(200, rng=1)).pvalue < 0.01
    True
    """
    return _run("mlrt_normal", Mixture, z, penalty, axis, keepdims, nan_policy)


def d_test_normal(
    z: ArrayLike,
    *,
    penalty: float = NORMAL_PENALTY,
    axis: int | tuple[int, ...] | None = 0,
    keepdims: bool = False,
    nan_policy: NanPolicy = "raise",
) -> HomogeneityResult[Mixture]:
    """The D-test of the normal mixture, 4 √π σ̂₀ n ∫(fitted - null)².

    Parameters
    ----------
    z, penalty, axis, keepdims, nan_policy
        As in `emtest.fast.d_test_normal`.

    Returns
    -------
    HomogeneityResult
        Unpacks as ``statistic, pvalue``. Its `fit` is a `Mixture`.

    See Also
    --------
    emtest.fast.d_test_normal : The compiled twin.

    Examples
    --------
    >>> import emtest
    >>> emtest.reference.d_test_normal(emtest.Mixture(0.1, 3).rvs(200, rng=1)).pvalue < 0.01
    True
    """
    return _run("d_test_normal", Mixture, z, penalty, axis, keepdims, nan_policy)


def mlrt_beta(
    z: ArrayLike,
    *,
    penalty: float = BETA_PENALTY,
    axis: int | tuple[int, ...] | None = 0,
    keepdims: bool = False,
    nan_policy: NanPolicy = "raise",
) -> HomogeneityResult[BetaMixture]:
    """Twice the penalised gain of a Beta component among the p-values.

    Parameters
    ----------
    z, penalty, axis, keepdims, nan_policy
        As in `emtest.fast.mlrt_beta`.

    Returns
    -------
    HomogeneityResult
        Unpacks as ``statistic, pvalue``. Its `fit` is a `BetaMixture`.

    See Also
    --------
    emtest.fast.mlrt_beta : The compiled twin.

    Examples
    --------
    >>> import emtest
    >>> emtest.reference.mlrt_beta(emtest.Mixture(0.1, 3).rvs(200, rng=1)).pvalue < 0.01
    True
    """
    return _run("mlrt_beta", BetaMixture, z, penalty, axis, keepdims, nan_policy)


def d_test_beta(
    z: ArrayLike,
    *,
    penalty: float = BETA_PENALTY,
    axis: int | tuple[int, ...] | None = 0,
    keepdims: bool = False,
    nan_policy: NanPolicy = "raise",
) -> HomogeneityResult[BetaMixture]:
    """The D-test of the Beta mixture, n ∫(fitted - 1)².

    Parameters
    ----------
    z, penalty, axis, keepdims, nan_policy
        As in `emtest.fast.d_test_beta`.

    Returns
    -------
    HomogeneityResult
        Unpacks as ``statistic, pvalue``. Its `fit` is a `BetaMixture`.

    See Also
    --------
    emtest.fast.d_test_beta : The compiled twin.

    Examples
    --------
    >>> import emtest
    >>> emtest.reference.d_test_beta(emtest.Mixture(0.1, 3).rvs(200, rng=1)).pvalue < 0.01
    True
    """
    return _run("d_test_beta", BetaMixture, z, penalty, axis, keepdims, nan_policy)
