"""What simulations and permutations share: seeds, and where their tasks run."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from itertools import tee
from typing import NamedTuple, TypeAlias

import numpy as np

from emtest._core.parallel import Outcome, Task, count_workers, map_in_order
from emtest._core.progress import Progress
from emtest._core.types import Seed

Entropy: TypeAlias = tuple[int, ...]


def draw_entropy(rng: Seed) -> Entropy:
    try:
        return tuple(np.random.default_rng(rng).integers(2**32, size=4).tolist())
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a non-negative integer, a NumPy generator or None, not {rng!r}"
        ) from None


def generator_for(entropy: Entropy, *key: int) -> np.random.Generator:
    """A stream that depends on the task alone, and not on which worker runs it."""
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key))


class Runner(NamedTuple):
    """The `workers`, `executor` and `progress` arguments of a long computation."""

    workers: int | None = None
    executor: Executor | None = None
    progress: bool | None = None

    def map(
        self,
        label: str,
        function: Callable[[Task], Outcome],
        tasks: Iterable[Task],
        cost: Callable[[Task], float],
        total: float,
    ) -> Iterator[tuple[Task, Outcome]]:
        """The tasks are drawn as they are needed. Their costs add up to `total`."""
        if self.executor is not None and not isinstance(self.executor, Executor):
            raise TypeError(
                "executor must be a concurrent.futures.Executor; for Dask, pass "
                "client.get_executor()"
            )
        tasks, submitted = tee(tasks)
        outcomes = map_in_order(function, submitted, count_workers(self.workers), self.executor)
        done = 0.0
        with Progress(label, total, self.progress) as progress:
            for outcome, task in zip(outcomes, tasks, strict=True):
                done += cost(task)
                progress.update(done)
                yield task, outcome
