"""The EM-test, calibrated on simulated or supplied null samples."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.inputs import as_real_array, one_sample, with_masks
from emtest._core.progress import Progress
from emtest._core.resampling import Runner, draw_entropy
from emtest._core.results import Record, warn_if_unconverged
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, Settings, check_count, check_settings
from emtest._core.stored import public
from emtest._core.text import format_fields
from emtest._core.types import Array, Floats, Numbers, Seed
from emtest.analysis._shuffles.statistics import rank_pvalues
from emtest.fast._internal import STANDARD_NORMAL, Experiment, em_statistics, simulate

_VALUES_AT_ONCE = 1 << 21


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class MonteCarloResult(Record):
    """The outcome of `monte_carlo_test`. Unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue : float
    n, n_resamples : int
        The numbers of values and of null samples used.
    null_statistics : ndarray
    """

    statistic: float
    pvalue: float
    n: int
    n_resamples: int
    null_statistics: Floats = field(repr=False)

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __str__(self) -> str:
        lines = {"n": f"{self.n:,}", "null samples": f"{self.n_resamples:,}"}
        lines |= {"statistic": f"{self.statistic:.5f}", "p-value": f"{self.pvalue:.3g}"}
        return format_fields("EM-test by Monte Carlo", lines.items())


def _as_rows(null: Any, length: int, axis: int | None) -> Array:
    """One null sample a row."""
    null = with_masks(null)
    values = as_real_array(null, "null")
    if np.ma.is_masked(null):
        values = np.ma.array(values, mask=null.mask)
    if values.shape == (length,):
        return values[None]
    axes = [i for i in range(values.ndim) if values.shape[i] == length and axis in (None, i, i - 2)]
    if values.ndim != 2 or not axes:
        raise ValueError(
            f"null has the shape {values.shape}, but each null sample must have {length} values, "
            "as z has; pass a matrix of such samples"
        )
    if len(axes) > 1:
        raise ValueError("null is square; pass axis=0 if its samples are columns, or 1 if rows")
    return values if axes[0] == 1 else values.T


def _supplied_statistics(
    rows: Iterator[Array], most: int, like: Floats, nan_policy: str, settings: Settings, how: Runner
) -> Floats:
    buffer = np.empty((max(1, min(_VALUES_AT_ONCE // like.size, most, 1024)), like.size))
    hidden = np.zeros(buffer.shape, dtype=bool)
    present = ~np.isnan(like)
    statistics = []
    converged = []
    done = 0
    with Progress("null samples", most, how.progress) as progress:
        while done < most:
            filled = 0
            for filled, row in enumerate(islice(rows, min(len(buffer), most - done)), start=1):
                buffer[filled - 1] = np.ma.getdata(row)
                hidden[filled - 1] = np.ma.getmask(row)
            if not filled:
                break
            block = np.ma.array(buffer[:filled], mask=hidden[:filled])
            if not present.all():  # the same cases are left out of every sample
                block = block[:, present]
            try:
                found, _, solved = em_statistics(block, settings, nan_policy, how.workers)
            except ValueError as error:
                cause = str(error).replace("z holds", "null holds").replace(" of z ", " ")
                raise ValueError(f"counting from null sample {done}: {cause}") from None
            statistics.append(found)
            converged.append(solved)
            done += filled
            progress.update(done)
    if not done:
        raise ValueError("null holds no samples; a generator can be used only once")
    warn_if_unconverged(np.concatenate(converged))
    return np.concatenate(statistics)


def monte_carlo_test(
    z: ArrayLike,
    *,
    null: ArrayLike | Iterator[ArrayLike] | Callable[[np.random.Generator], Any] | None = None,
    n_resamples: int = 9999,
    rng: Seed = None,
    axis: int | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    alphas: Numbers = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> MonteCarloResult:
    """The EM-test with the finite-sample p-value (b + 1) / (B + 1), from B null samples.

    Parameters
    ----------
    z : array_like
        One sample of z-scores.
    null : matrix, iterator or callable, optional
        The default is independent normal values. A matrix holds null samples as long as `z`, and
        all are used. An iterator yields such samples, or matrices of them. A callable gets a
        NumPy generator, and returns the same.
    n_resamples : int
        The number of null samples to draw, or the most to take from an iterator.
    axis : {0, 1}, optional
        The axis of a null matrix along which each sample lies. Needed only if it is square.
    nan_policy : {"raise", "omit"}
        With "omit", the cases missing from `z` are also left out of each supplied sample.
    alphas, k, a_n
        Settings of the EM-test.
    rng, workers, executor, progress
        As in `emtest.power`. A supplied `null` is tested on this machine's threads.

    Returns
    -------
    MonteCarloResult
        The p-value, the observed test, and the statistic of each null sample.

    See Also
    --------
    em_test : The p-value from the limiting distribution.
    permutation_test : Null samples from shuffling a data matrix.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(0.3, mu=4).rvs(40, rng=1)
    >>> emtest.monte_carlo_test(z, n_resamples=199, rng=1).pvalue
    0.005
    """
    settings = check_settings(alphas, k, a_n)
    n_resamples = check_count("n_resamples", n_resamples)
    x = one_sample(z, nan_policy)
    runner = Runner(workers, executor, progress)
    n = int(np.sum(~np.isnan(x)))
    entropy = draw_entropy(rng)
    observed, _, converged = em_statistics(x[None], settings, workers=workers)
    warn_if_unconverged(converged)
    if isinstance(null, np.random.Generator):
        raise TypeError("null is a NumPy random generator; pass that as rng")
    if null is None:
        experiment = Experiment(STANDARD_NORMAL, n, n_resamples, settings=settings)
        nulls = simulate([experiment], entropy, runner, "null samples")[0][0]
    else:
        if callable(null):
            draw = null
            generator = np.random.default_rng(entropy)
            null = (draw(generator) for _ in range(n_resamples))
        if isinstance(null, Iterator):
            rows = (row for item in null for row in _as_rows(item, x.size, axis))
        else:
            matrix = _as_rows(null, x.size, axis)
            rows = (row for row in matrix)
            n_resamples = len(matrix)
        nulls = _supplied_statistics(rows, n_resamples, x, nan_policy, settings, runner)
    statistic = float(observed[0])
    pvalue = float(rank_pvalues(np.r_[observed, nulls])[0])
    return MonteCarloResult(
        statistic=statistic, pvalue=pvalue, n=n, n_resamples=nulls.size, null_statistics=nulls
    )
