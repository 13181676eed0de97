"""Run tasks on threads or on the user's executor, in order and in bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, TypeVar

from emtest._core.settings import check_count

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# An executor does not tell its size, so allow enough tasks in flight for a large cluster.
_EXECUTOR_WINDOW = 1024


def count_workers(workers: int | None) -> int:
    """None and -1 mean every core, -2 all but one, and so on."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    if workers is None:
        return cores
    if check_count("workers", workers, -cores) == 0:
        raise ValueError("workers must not be 0; pass a positive number, or -1 for every core")
    return int(workers) if workers > 0 else cores + 1 + int(workers)


def map_in_order(
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    workers: int,
    executor: Executor | None = None,
    window: int = 0,
) -> Iterator[Outcome]:
    """At most `window` tasks are in flight on threads; the default is three for each worker."""
    if executor is None and (workers == 1 or (isinstance(tasks, Sized) and len(tasks) <= 1)):
        yield from map(function, tasks)
        return
    window = _EXECUTOR_WINDOW if executor else window or 3 * workers
    pending = deque[Any]()
    # A pool that outlived the call would be dead in a forked child.
    with nullcontext(executor) if executor else ThreadPoolExecutor(workers, "emtest") as pool:
        try:
            for task in tasks:
                pending.append(pool.submit(function, task))
                if len(pending) >= window:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
