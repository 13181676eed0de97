"""The EM-test, calibrated by shuffling the samples' labels."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.alerts import DataWarning, warn
from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.limit import null_distribution
from emtest._core.resampling import Runner, draw_entropy
from emtest._core.results import Record, warn_if_unconverged
from emtest._core.settings import DEFAULT_ALPHAS, DEFAULT_K, Settings, check_count, check_settings
from emtest._core.text import format_fields
from emtest._core.types import Floats, Seed
from emtest.analysis._groups import check_groups, encode_labels, reported_scores
from emtest.analysis._labellings import Labellings
from emtest.analysis._ranks import rank_pvalues
from emtest.analysis._relabelled import Relabelled
from emtest.fast._em import em_statistics

_VALUES_A_BATCH = 1 << 18
_MOST_ROWS_A_BATCH = 64
_MOST_EXECUTOR_TASKS = 128  # each carries the matrix


@dataclass(frozen=True, eq=False)
class PermutationResult(Record):
    """The outcome of `permutation_test`.

    Attributes
    ----------
    statistic, sigma0 : float
        The EM-test's statistic and the root mean square s0, for the true labels.
    pvalue : float
        For the statistic: is the shape of the z-scores unusual?
    scale_pvalue : float
        For s0: are they unusually wide? This sees dense signal, to which the statistic is blind.
    combined_pvalue : float
        For the smaller of those two, calibrated on the same shuffles. Use it to decide.
    limiting_pvalue : float
        What the limiting distribution gives, for comparison. It assumes independent features.
    n, n_omitted : int
        The numbers of features with and without a z-score.
    n_resamples : int
        The number of other labellings tried.
    exact : bool
        Whether those were all that there are.
    groups : tuple
        The two labels. z is positive where the second has the larger mean.
    z, null_statistics, null_sigma0 : ndarray
        The true labels' z-scores, and the statistic and s0 of each other labelling.
    """

    statistic: float
    pvalue: float
    scale_pvalue: float
    combined_pvalue: float
    limiting_pvalue: float
    sigma0: float
    n: int
    n_omitted: int
    n_resamples: int
    exact: bool
    groups: tuple[Any, Any]
    z: Floats = field(repr=False)
    null_statistics: Floats = field(repr=False)
    null_sigma0: Floats = field(repr=False)

    def __str__(self) -> str:
        omitted = f" ({self.n_omitted:,} without a z-score)" if self.n_omitted else ""
        how = f"all {self.n_resamples + 1:,}" if self.exact else f"{self.n_resamples:,} at random"
        return format_fields(
            "EM-test by permutation",
            [
                ("n", f"{self.n:,}{omitted}"),
                ("labellings", how),
                ("statistic", f"{self.statistic:.5f} (p = {self.pvalue:.3g})"),
                ("sigma0", f"{self.sigma0:.4g} (p = {self.scale_pvalue:.3g})"),
                ("combined p-value", f"{self.combined_pvalue:.3g}"),
            ],
        )


def _outcomes(z: Floats, settings: Settings) -> Floats:
    """Rows of statistics, s0 and convergence. A labelling that cannot be tested gets +inf."""
    outcomes = np.full((3, len(z)), math.inf)
    defined = z.shape[1] - np.isnan(z).sum(axis=1)
    testable = (defined >= SMALLEST_SAMPLE) & (np.fmax.reduce(np.abs(z), axis=1) > 0)
    if testable.any():
        outcomes[:, testable] = em_statistics(z if testable.all() else z[testable], settings)
    return outcomes


def _run_batches(
    data: Relabelled, labellings: Labellings, settings: Settings, batches: Sequence[range]
) -> Floats:
    return np.hstack([_outcomes(data.scores(labellings.rows(b)), settings) for b in batches])


def _shuffled_outcomes(
    data: Relabelled, labellings: Labellings, settings: Settings, runner: Runner
) -> list[Floats]:
    height = max(1, min(_VALUES_A_BATCH // data.n_features, _MOST_ROWS_A_BATCH))
    numbers = range(labellings.count)
    batches = [numbers[start : start + height] for start in numbers[::height]]
    share = 1 if runner.executor is None else -(-len(batches) // _MOST_EXECUTOR_TASKS)
    tasks = [batches[i : i + share] for i in range(0, len(batches), share)]
    run = partial(_run_batches, data, labellings, settings)
    return list(runner.map("permuting", run, tasks, len))


def permutation_test(
    x: ArrayLike,
    groups: ArrayLike,
    *,
    n_resamples: int = 9999,
    rng: Seed = None,
    blocks: ArrayLike | None = None,
    equal_var: bool = True,
    alphas: Sequence[float] = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> PermutationResult:
    """Test whether two groups differ in any feature, however the features are correlated.

    Shuffling the labels keeps the correlation. Each p-value is (b + 1) / (B + 1), where b of the
    B other labellings are at least as extreme as the true one.

    Parameters
    ----------
    x, groups, equal_var
        As in `z_from_groups`. Features without a z-score are left out, with a warning.
    n_resamples : int
        The number of shuffles. If there are no more labellings than that, each is used once.
    rng : int or numpy.random.Generator, optional
        A seed gives the same answer for any `workers` or `executor`.
    blocks : array_like, optional
        A label for each sample, such as its batch or its pair. Shuffles stay within blocks.
    alphas, k, a_n
        Settings of the EM-test.
    workers, executor, progress
        As in `emtest.power`.

    Examples
    --------
    >>> import emtest, numpy as np
    >>> x = np.random.default_rng(1).normal(size=(500, 20))
    >>> x[:50, 10:] += 2
    >>> result = emtest.permutation_test(x, [0] * 10 + [1] * 10, n_resamples=199, rng=1)
    >>> result.combined_pvalue
    0.005
    """
    settings, n_resamples = check_settings(alphas, k, a_n), check_count("n_resamples", n_resamples)
    matrix, levels, second = check_groups(x, groups, equal_var)
    strata = np.zeros(second.size, dtype=np.int64)
    if blocks is not None:
        strata = encode_labels(blocks, "blocks", second.size)[1]
    labellings = Labellings(second, strata, n_resamples, draw_entropy(rng))
    if labellings.count == 0:
        raise ValueError("no block holds both groups, so no label can move; merge or drop blocks")
    z = reported_scores(matrix, second, equal_var)
    n = int(np.sum(~np.isnan(z)))
    if n < SMALLEST_SAMPLE:
        raise ValueError(
            f"x has {n} feature(s) with a z-score, and the test needs at least {SMALLEST_SAMPLE}; "
            "features are rows, and samples are columns"
        )

    observed = np.array(em_statistics(z[None], settings))
    data, runner = Relabelled(matrix, second, equal_var), Runner(workers, executor, progress)
    statistics, sigma0, converged = np.hstack(
        [observed, *_shuffled_outcomes(data, labellings, settings, runner)]
    )
    warn_if_unconverged(converged > 0)
    if np.isinf(statistics).any():
        warn(
            f"{np.isinf(statistics).sum()} labelling(s) left too few z-scores to test; they count "
            "as extreme, which can only raise the p-values",
            DataWarning,
        )
    by_shape, by_scale = rank_pvalues(statistics), rank_pvalues(sigma0, 0.0)
    smaller = np.minimum(by_shape, by_scale)
    return PermutationResult(
        statistic=float(statistics[0]),
        pvalue=float(by_shape[0]),
        scale_pvalue=float(by_scale[0]),
        combined_pvalue=float(np.mean(smaller <= smaller[0])),
        limiting_pvalue=float(null_distribution(settings.alphas).sf(statistics[0])),
        sigma0=float(sigma0[0]),
        n=n,
        n_omitted=z.size - n,
        n_resamples=labellings.count,
        exact=labellings.exact,
        groups=(levels[0], levels[1]),
        z=z,
        null_statistics=statistics[1:],
        null_sigma0=sigma0[1:],
    )
