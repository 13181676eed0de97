"""The EM-test: Steps 1 to 3 of Section 2.1 of the paper."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.axes import along_one_axis, layout_of
from emtest._core.groups import grouped
from emtest._core.results import EMTestResult, em_result
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, check_flag, check_settings
from emtest._core.types import Floats, NanPolicy, Numbers, PerSample
from emtest.reference._equations import (
    Parameters,
    default_a_n,
    e_step,
    log_p_value,
    m_step,
    modified_log_likelihood,
    null_sigma,
    p_value,
)
from emtest.reference._samples import fit_each, in_original_units, in_standard_units
from emtest.reference._step_1_search import search


def step_1(x: Floats, alpha: float, a_n: float, certify: bool = False) -> tuple[Parameters, bool]:
    """Step 1: (α, μ, σ₁, σ₂) at the global maximum of pl_n for this α, and whether it converged.

    With `certify`, branch and bound runs on the values themselves, and not on a fine summary.
    """
    sigma0 = null_sigma(x)
    (mu, log_sigma1, log_sigma2), _, converged = search(in_standard_units(x), alpha, a_n, certify)
    return (alpha, mu * sigma0, np.exp(log_sigma1) * sigma0, np.exp(log_sigma2) * sigma0), converged


def step_2(x: Floats, first: Parameters, k: int, a_n: float) -> list[Parameters]:
    """Step 2: the parameters of Step 1, and those after each of K - 1 E-steps and M-steps."""
    path = [first]
    for _ in range(k - 1):
        w = e_step(x, *path[-1])
        path.append(m_step(x, w, path[-1][1], a_n))
    return path


def m_statistic(
    x: Floats, alpha: float, mu: float, sigma1: float, sigma2: float, a_n: float
) -> float:
    """M_n^(k) = 2 {pl_n(α, μ, σ₁, σ₂) - pl_n(1, 0, σ̂₀, σ̂₀)} (Step 3)."""
    sigma0 = null_sigma(x)
    fitted = modified_log_likelihood(x, alpha, mu, sigma1, sigma2, a_n)
    return 2 * (fitted - modified_log_likelihood(x, 1, 0, sigma0, sigma0, a_n))


def em_statistic(m: Floats) -> PerSample:
    """EM_n^(K) = max_j M_n^(K)(α_j), from the M_n^(k)(α_j) indexed [..., j, k - 1] (Step 3)."""
    return np.max(m[..., -1], axis=-1)


def _procedure(
    x: Floats, alphas: Sequence[float], k: int, a_n: float, certify: bool
) -> tuple[Floats, bool]:
    # The test is invariant to scale, so work where no square can overflow.
    sigma0 = null_sigma(x)
    x = in_standard_units(x)
    firsts, converged = zip(*(step_1(x, alpha, a_n, certify) for alpha in alphas), strict=True)
    steps = [
        [(*theta, m_statistic(x, *theta, a_n)) for theta in step_2(x, first, k, a_n)]
        for first in firsts
    ]
    return in_original_units(steps, sigma0), all(converged)


def em_test(
    z: ArrayLike,
    *,
    alphas: Numbers = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    axis: int | tuple[int, ...] | None = 0,
    by: ArrayLike | None = None,
    keepdims: bool = False,
    nan_policy: NanPolicy = "raise",
    certify: bool = False,
) -> EMTestResult:
    """The EM-test of N(0, σ²) against (1 - α) N(0, σ₁²) + α N(μ, σ₂²), step by step.

    The statistic is max_j M_n^(K)(α_j).

    Parameters
    ----------
    z, alphas, k, a_n, axis, by, keepdims, nan_policy
        As in `emtest.fast.em_test`, for input that fits in memory. The warnings are the same too.
    certify : bool
        Whether Step 1's branch and bound runs on the values themselves, which is a proof and sets
        `certified`. By default it runs on a fine summary of them, which is much quicker.

    Returns
    -------
    EMTestResult
        Its `trace` has every step.

    See Also
    --------
    emtest.fast.em_test : The compiled twin.
    step_1, step_2, em_statistic : The steps.

    References
    ----------
    Niu, Li and Fu (2019), Journal of Applied Statistics 46, 1478-1491, Section 2.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(alpha=0.1, mu=2, sigma1=1, sigma2=1).rvs(300, rng=1)
    >>> emtest.reference.em_test(z).trace.statistic.shape
    (3, 3)
    """
    settings = check_settings(alphas, k, a_n)
    certify = check_flag("certify", certify)

    def weight(n: int) -> float:
        return default_a_n(n) if settings.a_n is None else settings.a_n

    def procedure(x: Floats) -> tuple[Floats, bool]:
        return _procedure(x, settings.alphas, settings.k, weight(x.size), certify)

    def tail(statistic: PerSample) -> tuple[PerSample, PerSample]:
        return p_value(statistic, settings.alphas), log_p_value(statistic, settings.alphas)

    groups = None if by is None else grouped(z, by, axis, keepdims, nan_policy)
    samples, along = along_one_axis(z, axis) if groups is None else (groups, 0)
    steps_shape = (len(settings.alphas), settings.k, 5)
    fits, shape = fit_each(procedure, steps_shape, weight, samples, along, nan_policy)
    layout = layout_of(z, axis, shape, keepdims) if groups is None else groups.layout
    m = fits.steps[..., -1]
    winner = np.argmax(m[..., -1] == em_statistic(m)[:, None], axis=1)
    return em_result(fits, winner, settings, tail, layout, certify)
