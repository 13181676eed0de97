"""Test statistics of simulated samples, a block at a time."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from emtest._core.mixture import Mixture
from emtest._core.resampling import Entropy, Runner, generator_for
from emtest._core.results import warn_if_unconverged
from emtest._core.settings import Settings, check_count
from emtest._core.types import Array, Floats
from emtest.fast._em import em_job
from emtest.fast._fitting import fit
from emtest.fast._rivals import rival_job, rival_statistics
from emtest.fast._solver import BETA, Job

STANDARD_NORMAL = Mixture(0.0)

_VALUES_A_BLOCK = 1 << 18
_MOST_ROWS_A_BLOCK = 250
_LONGEST_HELD = 1 << 22
_SEARCH_COST = 5000  # of one fit, in values drawn; only the progress bar uses it


class Experiment(NamedTuple):
    """Some tests, all on the same samples from a `Mixture` or a frozen SciPy distribution."""

    source: Any
    n: int
    n_resamples: int
    tests: tuple[str, ...] = ("em",)
    settings: Settings = Settings()
    penalty: float | None = None

    def job(self, test: str) -> Job:
        return em_job(self.settings) if test == "em" else rival_job(test, self.penalty)


class _Block(NamedTuple):
    experiment: Experiment
    entropy: Entropy
    number: int
    rows: range


def _draw(source: Any, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    if isinstance(source, Mixture):
        return source.rvs(shape, rng)
    return source.rvs(size=shape, random_state=rng)


def _chunks(block: _Block) -> Iterator[Floats]:
    n = block.experiment.n
    rng = generator_for(block.entropy, block.number, block.rows.start)
    width = n if n <= _LONGEST_HELD else _VALUES_A_BLOCK
    for start in range(0, n, width):
        yield _draw(block.experiment.source, (len(block.rows), min(width, n - start)), rng)


def _run_block(block: _Block) -> tuple[Floats, Array]:
    """The statistics, a row a test, and whether each sample's fits converged."""
    experiment = block.experiment
    jobs = dict.fromkeys(map(experiment.job, experiment.tests))
    streamed = experiment.n > _LONGEST_HELD and all(job.kind != BETA for job in jobs)
    held = None if streamed else np.hstack(list(_chunks(block)))
    fits = {job: fit(job, _chunks(block) if streamed else held, -1, "raise", 1)[0] for job in jobs}

    def statistics(test: str) -> Floats:
        found = fits[experiment.job(test)]
        return found.final_statistics.max(axis=1) if test == "em" else rival_statistics(test, found)

    converged = np.all([found.converged for found in fits.values()], axis=0)
    return np.array(list(map(statistics, experiment.tests))), converged


def _cost(block: _Block) -> float:
    return len(block.rows) * len(block.experiment.tests) * (block.experiment.n + _SEARCH_COST)


def _blocks(whole: _Block) -> Iterator[_Block]:
    size = max(whole.experiment.n, whole.experiment.settings.trace_size)
    rows = whole.rows
    height = max(1, min(_VALUES_A_BLOCK // size, _MOST_ROWS_A_BLOCK))
    return (whole._replace(rows=rows[i : i + height]) for i in rows[::height])


def simulate(
    experiments: Sequence[Experiment], entropy: Entropy, runner: Runner, label: str = "simulating"
) -> list[Floats]:
    """For each experiment, the statistics indexed [test, replication]."""
    for experiment in experiments:
        if any(experiment.job(test).kind == BETA for test in experiment.tests):
            check_count("n, for the Beta tests,", experiment.n, limit="n held in memory")
    wholes = [_Block(e, entropy, i, range(e.n_resamples)) for i, e in enumerate(experiments)]
    results = [np.empty((len(e.tests), e.n_resamples)) for e in experiments]
    converged = []
    blocks = (block for whole in wholes for block in _blocks(whole))
    total = sum(map(_cost, wholes))
    for block, (statistics, solved) in runner.map(label, _run_block, blocks, _cost, total):
        results[block.number][:, block.rows.start : block.rows.stop] = statistics
        converged.append(solved)
    warn_if_unconverged(np.concatenate(converged))
    return results
