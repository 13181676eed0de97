"""Run through the labellings in batches, on threads or on an executor."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emtest._core.alerts import DataWarning, warn
from emtest._core.resampling import Runner
from emtest._core.results import warn_if_unconverged
from emtest._core.settings import Settings
from emtest._core.types import Floats
from emtest.analysis._design.design import Design
from emtest.analysis._scores.voxels import Voxels
from emtest.analysis._shuffles.cluster_statistics import ClusterStatistics
from emtest.analysis._shuffles.labellings import Labellings
from emtest.analysis._shuffles.shuffled_scores import Relabelled, RelabelledF, relabelled
from emtest.analysis._shuffles.statistics import UNTESTABLE, Statistics
from emtest.analysis._shuffles.tally import Tally, scale_of_z
from emtest.fast._internal import WIDTH

# Labellings are drawn in runs, each from its own random stream. Another length would change the
# p-values that a seed gives.
_SCORES_A_RUN = 1 << 18
_LONGEST_RUN = 64
# They are tested in batches of whole runs.
_SCORES_A_BATCH = 1 << 21
_LONGEST_BATCH = 192
_FEATURES_AT_ONCE = 256  # at the longest batch, so that their arrays stay in the cache
_MOST_EXECUTOR_TASKS = 128  # each carries the matrix


def _pieces(numbers: range, length: int) -> list[range]:
    return [numbers[start : start + length] for start in range(0, len(numbers), length)]


@dataclass(frozen=True)
class _Shuffler:
    """All that a worker needs."""

    data: Relabelled | RelabelledF
    adjusted_data: Relabelled | RelabelledF | None  # with the principal components as covariates
    clusters: ClusterStatistics | None
    labellings: Labellings
    settings: Settings
    run_length: int
    batch_length: int

    def _of_scores(self, z: Floats) -> Statistics:
        tally = Tally(len(z), scale_of_z(self.data.design.uses_f))
        tally.add(z, z.shape[1])
        return tally.measure(self.settings)

    def _of_directions(
        self, data: Relabelled | RelabelledF, directions: Floats, z: Floats | None = None
    ) -> Statistics:
        """From the correlations if they will do, and else from `z` or from scores made here."""
        if not isinstance(data, Relabelled) or data.scale_of_r is None or self.clusters:
            return self._of_scores(data.scores(directions) if z is None else z)
        statistics = data.tally(directions, data.scale_of_r).measure(self.settings)
        past_the_table = np.isinf(statistics.em)
        if past_the_table.any():
            z = data.scores(directions[past_the_table]) if z is None else z
            statistics.put(past_the_table, self._of_scores(z))
        return statistics

    def measure(self, regressors: Floats, z: Floats | None = None) -> list[Statistics]:
        """A shuffle that the covariates explain wholly is no design, so it is not counted."""
        directions, is_testable = self.data.design.directions(regressors)
        if not is_testable.any():
            return []
        regressors, directions = regressors[is_testable], directions[is_testable]
        clusters = None
        if self.clusters is not None:
            z = self.data.scores(directions) if z is None else z
            clusters = self.clusters.largest(z)
        adjusted = None
        if self.adjusted_data is not None:
            own, is_testable = self.adjusted_data.design.directions(regressors)
            adjusted = self._of_directions(self.adjusted_data, own)
            adjusted.put(~is_testable, UNTESTABLE)
        statistics = self._of_directions(self.data, directions, z)
        return [statistics._replace(adjusted=adjusted, clusters=clusters)]

    def __call__(self, numbers: range) -> list[Statistics]:
        outcomes = []
        for batch in _pieces(numbers, self.batch_length):
            runs = _pieces(batch, self.run_length)
            outcomes += self.measure(np.concatenate([self.labellings.rows(run) for run in runs]))
        return outcomes


class Study(NamedTuple):
    """The design, and what else is to be measured on each labelling."""

    design: Design
    adjusted_design: Design | None  # the design with hidden factors, if there are any
    voxels: Voxels | None
    cluster_threshold: float | None
    tfce: bool


def _shuffler(study: Study, labellings: Labellings, settings: Settings) -> _Shuffler:
    design = study.design
    adjusted_design = study.adjusted_design
    # Many features make the batches shorter, which leaves room in the cache for more at once.
    shortening = int(np.clip(_LONGEST_BATCH * len(design.x) // _SCORES_A_BATCH, 1, 8))
    data = relabelled(design, _FEATURES_AT_ONCE * shortening)
    adjusted_data = (
        None
        if adjusted_design is None
        else relabelled(adjusted_design, _FEATURES_AT_ONCE * shortening)
    )
    clusters = None
    if study.voxels is not None and (study.cluster_threshold is not None or study.tfce):
        clusters = ClusterStatistics(
            study.voxels, data.varies, study.cluster_threshold, study.tfce, design.uses_f
        )
    n_scores = int(data.varies.sum())
    run_length = int(np.clip(_SCORES_A_RUN // n_scores, 1, _LONGEST_RUN))
    batch_length = int(np.clip(_SCORES_A_BATCH // n_scores, WIDTH, _LONGEST_BATCH))
    batch_length = run_length * max(batch_length // run_length, 1)
    return _Shuffler(data, adjusted_data, clusters, labellings, settings, run_length, batch_length)


def shuffle(
    z: Floats, study: Study, labellings: Labellings, settings: Settings, runner: Runner
) -> tuple[Statistics, dict[str, Floats]]:
    """The statistics of the true labelling, whose scores are `z`, and then of the others.

    Also each voxel's cluster mass and TFCE, as far as those were asked for.
    """
    shuffler = _shuffler(study, labellings, settings)
    task_length = shuffler.batch_length
    if runner.executor is not None:
        task_length *= math.ceil(labellings.count / (task_length * _MOST_EXECUTOR_TASKS))
    numbers = range(labellings.count)
    tasks = (numbers[start : start + task_length] for start in numbers[::task_length])

    parts = shuffler.measure(labellings.true_row(), z[shuffler.data.varies][None])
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
    return statistics, {} if shuffler.clusters is None else shuffler.clusters.of_each_voxel(z)
