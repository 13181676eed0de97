"""Test every labelling, and rank the true one among them."""

import math
from functools import partial
from typing import Any

import numpy as np

from emtest._core.alerts import DataWarning, warn
from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.limit import null_distribution
from emtest._core.resampling import Runner
from emtest._core.results import warn_if_unconverged
from emtest._core.settings import Settings
from emtest._core.types import Floats
from emtest.analysis._matrix.design import Design
from emtest.analysis._matrix.labellings import Labellings
from emtest.analysis._matrix.relabelled import Relabelled
from emtest.analysis._zscores.resampled_pvalues import rank_pvalues, smallest_calibrated
from emtest.fast._internal import WIDTH, em_statistics

# Labellings are drawn in runs, each from its own random stream, and tested in batches of runs.
_VALUES_A_RUN, _LONGEST_RUN = 1 << 18, 64
_VALUES_A_BATCH, _LONGEST_BATCH = 1 << 21, 120
_MOST_EXECUTOR_TASKS = 128  # each carries the matrix


def _outcomes(z: Floats, settings: Settings) -> Floats:
    """Rows of statistics, s0, convergence and largest |z|; +inf where z cannot be tested."""
    outcomes, largest = np.full((4, len(z)), math.inf), np.maximum(z.max(axis=1), -z.min(axis=1))
    testable = largest > 0
    if np.isnan(largest).any():
        largest = np.fmax.reduce(np.abs(z), axis=1)
        testable = (np.sum(~np.isnan(z), axis=1) >= SMALLEST_SAMPLE) & (largest > 0)
    if testable.any():
        found = em_statistics(z if testable.all() else z[testable], settings)
        outcomes[:, testable] = *found, largest[testable]
    return outcomes


def _run_batches(
    data: Relabelled, labellings: Labellings, settings: Settings, run: int, size: int, task: range
) -> Floats:
    outcomes = [np.empty((4, 0))]
    for batch in (task[i : i + size] for i in range(0, len(task), size)):
        drawn = np.vstack([labellings.rows(batch[i : i + run]) for i in range(0, len(batch), run)])
        regressors = data.design.adjust(drawn)
        lengths = np.linalg.norm(regressors, axis=1)
        # A shuffle that the covariates explain wholly is no design, so it is not counted.
        if (valid := lengths > 1e-6 * np.linalg.norm(drawn[0])).any():
            z = data.scores(regressors[valid] / lengths[valid, None])
            outcomes.append(_outcomes(z, settings))
    return np.hstack(outcomes)


def shuffled_pvalues(
    z: Floats, design: Design, labellings: Labellings, settings: Settings, runner: Runner
) -> tuple[dict[str, Any], Floats]:
    """The result's fields that come from ranks, and every labelling's overall p-value."""
    shortness = int(np.clip(_LONGEST_BATCH * len(design.x) // _VALUES_A_BATCH, 1, 8))
    data, numbers = Relabelled(design, shortness), range(labellings.count)
    run = int(np.clip(_VALUES_A_RUN // data.n_varying, 1, _LONGEST_RUN))
    size = int(np.clip(_VALUES_A_BATCH // data.n_varying, WIDTH, _LONGEST_BATCH))
    span = size = run * max(size // run, 1)
    if runner.executor is not None:
        span *= -(-len(numbers[::size]) // _MOST_EXECUTOR_TASKS)
    tasks = (numbers[start : start + span] for start in numbers[::span])
    work = partial(_run_batches, data, labellings, settings, run, size)
    outcomes = [_outcomes(z[None], settings)]
    outcomes += [each for _, each in runner.map("permuting", work, tasks, len, len(numbers))]
    statistics, sigma0, converged, largest = np.hstack(outcomes)
    warn_if_unconverged(converged > 0)
    if np.isinf(statistics).any():
        warn(
            f"{np.isinf(statistics).sum()} labelling(s) left too few z-scores to test; they count "
            "as extreme, which can only raise the p-values",
            DataWarning,
        )
    shape, scale, peak = rank_pvalues(statistics), rank_pvalues(sigma0, 0), rank_pvalues(largest, 0)
    overall = smallest_calibrated(scale, peak, shape)
    first = {"statistic": statistics, "sigma0": sigma0, "max_z": largest, "pvalue": shape}
    first |= {"scale_pvalue": scale, "max_pvalue": peak, "overall_pvalue": overall}
    first |= {"combined_pvalue": smallest_calibrated(scale, shape)}
    return {name: float(values[0]) for name, values in first.items()} | {
        "limiting_pvalue": float(null_distribution(settings.alphas).sf(statistics[0])),
        "fwer_pvalues": np.where(np.isnan(z), np.nan, rank_pvalues(largest, 0, np.abs(z))),
        "null_statistics": statistics[1:],
        "null_sigma0": sigma0[1:],
        "null_max_z": largest[1:],
    }, overall
