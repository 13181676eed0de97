"""Run through the labellings in batches, on threads or on an executor."""

import math
from dataclasses import dataclass

import numpy as np

from emtest._core.alerts import DataWarning, warn
from emtest._core.resampling import Runner
from emtest._core.results import warn_if_unconverged
from emtest._core.settings import Settings
from emtest._core.types import Floats
from emtest.analysis._matrix.design import Design
from emtest.analysis._matrix.labellings import Labellings
from emtest.analysis._matrix.relabelled import Relabelled
from emtest.analysis._matrix.statistics import Statistics, measure
from emtest.fast._internal import WIDTH

# Labellings are drawn in runs, each from its own random stream. Another length would change the
# p-values that a seed gives.
_SCORES_A_RUN = 1 << 18
_LONGEST_RUN = 64
# They are tested in batches of whole runs.
_SCORES_A_BATCH = 1 << 21
_LONGEST_BATCH = 120
_FEATURES_AT_ONCE = 384  # at the longest batch, so that their arrays stay in the cache
_MOST_EXECUTOR_TASKS = 128  # each carries the matrix
_EXPLAINED = 1e-6  # a share of a regressor's length that is only rounding


def _pieces(numbers: range, length: int) -> list[range]:
    return [numbers[start : start + length] for start in range(0, len(numbers), length)]


@dataclass(frozen=True)
class _Shuffler:
    """All that a worker needs."""

    data: Relabelled
    labellings: Labellings
    settings: Settings
    run_length: int
    batch_length: int

    def _regressors(self, batch: range) -> Floats:
        drawn = np.vstack([self.labellings.rows(run) for run in _pieces(batch, self.run_length)])
        regressors = self.data.design.adjust(drawn)
        lengths = np.linalg.norm(regressors, axis=1)
        # A shuffle that the covariates explain wholly is no design, so it is not counted.
        valid = lengths > _EXPLAINED * np.linalg.norm(drawn[0])
        return regressors[valid] / lengths[valid, None]

    def __call__(self, numbers: range) -> list[Statistics]:
        outcomes = []
        for batch in _pieces(numbers, self.batch_length):
            regressors = self._regressors(batch)
            if len(regressors):
                outcomes.append(measure(self.data.scores(regressors), self.settings))
        return outcomes


def _shuffler(design: Design, labellings: Labellings, settings: Settings) -> _Shuffler:
    # Many features make the batches shorter, which leaves room in the cache for more at once.
    shortening = int(np.clip(_LONGEST_BATCH * len(design.x) // _SCORES_A_BATCH, 1, 8))
    data = Relabelled(design, _FEATURES_AT_ONCE * shortening)
    n_scores = int(data.varies.sum())
    run_length = int(np.clip(_SCORES_A_RUN // n_scores, 1, _LONGEST_RUN))
    batch_length = int(np.clip(_SCORES_A_BATCH // n_scores, WIDTH, _LONGEST_BATCH))
    batch_length = run_length * max(batch_length // run_length, 1)
    return _Shuffler(data, labellings, settings, run_length, batch_length)


def shuffle(
    z: Floats, design: Design, labellings: Labellings, settings: Settings, runner: Runner
) -> Statistics:
    """The statistics of the true labelling, whose scores are `z`, and then of the others."""
    shuffler = _shuffler(design, labellings, settings)
    task_length = shuffler.batch_length
    if runner.executor is not None:
        task_length *= math.ceil(labellings.count / (task_length * _MOST_EXECUTOR_TASKS))
    numbers = range(labellings.count)
    tasks = (numbers[start : start + task_length] for start in numbers[::task_length])

    parts = [measure(z[None], settings)]
    for _, outcomes in runner.map("permuting", shuffler, tasks, len, labellings.count):
        parts += outcomes
    statistics = Statistics.joined(parts)

    warn_if_unconverged(statistics.converged > 0)
    n_untestable = np.isinf(statistics.em).sum()
    if n_untestable:
        warn(
            f"{n_untestable} labelling(s) left too few z-scores to test; they count as extreme, "
            "which can only raise the p-values",
            DataWarning,
        )
    return statistics
