"""The EM-test."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.axes import along_one_axis, layout_of
from emtest._core.constants import STATISTIC
from emtest._core.groups import grouped
from emtest._core.inputs import as_samples, take_census
from emtest._core.limit import null_distribution
from emtest._core.results import EMTestResult, em_result
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, Settings, check_flag, check_settings
from emtest._core.types import Array, Floats, NanPolicy, Numbers
from emtest.fast._fitting import fit
from emtest.fast._kernels.normal import FIXED_ALPHA
from emtest.fast._kernels.report import SIGMA0
from emtest.fast._solver import Job, Search, is_trusted, solve_runs

_RECORDED_AT_ONCE = 1 << 20


@lru_cache
def em_job(settings: Settings, search: Search = "checked") -> Job:
    return Job(FIXED_ALPHA, settings.a_n, settings.alphas, settings.k, search)


_limit_for = lru_cache(null_distribution)


def em_test(
    z: ArrayLike | Iterator[ArrayLike],
    *,
    alphas: Numbers = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    axis: int | tuple[int, ...] | None = 0,
    by: ArrayLike | None = None,
    keepdims: bool = False,
    nan_policy: NanPolicy = "raise",
    workers: int | None = None,
    certify: bool = False,
) -> EMTestResult:
    """Test whether z-scores hold any signal, or only a null of unknown width.

    The null N(0, σ²) is tested against (1 - α) N(0, σ₁²) + α N(μ, σ₂²).

    Parameters
    ----------
    z : array_like, Dask array, or iterator of chunks
        Signed z-scores, at least 10 a sample. Masked values are left out. Never changed. The
        chunks of an iterator are one sample; for a result for each group, use `by`.
    alphas : sequence of float
        Starting values of α.
    k : int
        The paper's K: Step 1 and then k - 1 EM updates.
    a_n : float, optional
        Weight of the variance penalty, from 0.001 to 10⁶. The default is
        exp(1.747 - 843.681 / n) + 1.4.
    axis : int, tuple of int, or None
        The axis or axes along which each sample lies. None takes all values as one sample.
    by : array_like, optional
        A label for each value of a one-dimensional z. Each label's values are a sample, of any
        length, and the results are in the labels' sorted order.
    keepdims : bool
        Whether the samples' axes stay in the result's fields, with a length of 1.
    nan_policy : {"raise", "omit", "propagate"}
        Whether NaN is an error, is left out, or makes its sample's result NaN. Unless it is
        "raise", a sample of a batch that cannot be tested gets NaN, with a warning.
    workers : int, optional
        Number of threads; the default uses every core where that pays. The result is the same.
    certify : bool
        Whether branch and bound proves that nothing beats Step 1 by more than 0.001, which sets
        `certified`. By default only a hard sample, as with narrow peaks, gets that search.

    Returns
    -------
    EMTestResult
        Unpacks as ``statistic, pvalue``. With many samples, its fields are arrays.

    Warns
    -----
    SmallSampleWarning
        Below n = 100, and for the samples of a batch that cannot be tested.
    ConvergenceWarning
        If the solver could not reach its accuracy, or finish a proof.

    See Also
    --------
    emtest.reference.em_test : The same test, written for auditing.
    emtest.evidence : An answer that holds for correlated scores.
    emtest.monte_carlo_test : An exact p-value for a small sample.

    Notes
    -----
    The statistic is max_j 2 {pl_n(after k steps from alphas[j]) - pl_n(null)}, and its limit is
    ½ χ²₁ + ½ χ²₂ + 2 log max(alphas). The p-value assumes independent scores; for correlated
    features use `emtest.permutation_test`.

    References
    ----------
    Niu, Li and Fu (2019), Journal of Applied Statistics 46, 1478-1491.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(alpha=0.05, mu=3, sigma1=1, sigma2=1).rvs(2000, rng=1)
    >>> statistic, pvalue = emtest.fast.em_test(z)
    >>> pvalue < 1e-10
    True
    """
    settings = check_settings(alphas, k, a_n)
    certify = check_flag("certify", certify)
    job = em_job(settings, "certified" if certify else "checked")
    groups = None if by is None else grouped(z, by, axis, keepdims, nan_policy)
    samples, along = along_one_axis(z, axis) if groups is None else (groups, 0)
    fits, shape = fit(job, samples, along, nan_policy, workers)
    layout = layout_of(z, axis, shape, keepdims) if groups is None else groups.layout
    winner = fits.final_statistics.argmax(axis=1)
    tail = _limit_for(settings.alphas)._tail
    return em_result(fits, winner, settings, tail, layout, certify)


def em_statistics(
    rows: Floats,
    settings: Settings,
    nan_policy: str = "omit",
    workers: int | None = 1,
) -> tuple[Floats, Floats, Array]:
    """Each row's statistic, sigma0 and convergence, without warnings."""
    height = max(1, _RECORDED_AT_ONCE // settings.trace_size)
    job = em_job(settings)
    parts = []
    for start in range(0, len(rows), height):
        block = rows[start : start + height]
        fits, shape = fit(job, block, 1, nan_policy, workers)
        if fits.untestable.any():  # NaN has no rank among statistics
            take_census(as_samples(block, 1, nan_policy)).refuse_faults(nan_policy, shape)
        parts.append((fits.final_statistics.max(axis=1), fits.sigma0, fits.converged))
    statistics, sigma0, converged = map(np.concatenate, zip(*parts, strict=True))
    return statistics, sigma0, converged


def em_of_summaries(
    values: Floats, weights: Floats, bounds: Array, sizes: Array, settings: Settings
) -> tuple[Floats, Floats, Array]:
    """As `em_statistics`, by the starts alone, for each run of weighted values."""
    solution = solve_runs(em_job(settings, "starts"), values, bounds, sizes, weights)
    statistics = solution.steps[:, :, -1, STATISTIC].max(axis=1)
    return statistics, solution.reports[:, SIGMA0], is_trusted(solution)
