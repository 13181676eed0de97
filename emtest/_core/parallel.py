"""Run tasks on threads or on the user's executor, in order and in bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

from emtest._core.settings import check_count

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# An executor does not tell its size, so allow enough tasks in flight for a large cluster.
_EXECUTOR_WINDOW = 1024


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def count_workers(workers: int | None) -> int:
    """None and -1 mean every core, -2 all but one, and so on."""
    if workers is None:
        return _available_cores()
    cores = _available_cores()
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
    """At most `window` tasks are under way on threads; the default is three for each worker."""
    if executor is not None:
        yield from _submit_in_order(executor, function, tasks, _EXECUTOR_WINDOW)
    elif workers == 1 or (isinstance(tasks, Sized) and len(tasks) <= 1):
        yield from map(function, tasks)
    else:
        # A pool that outlived the call would be dead in a forked child.
        with ThreadPoolExecutor(workers - 1, thread_name_prefix="emtest") as pool:
            yield from _submit_in_order(pool, function, tasks, window or 3 * workers, join_in=True)


def _run_here(function: Callable[[Task], Outcome], task: Task) -> Future[Outcome]:
    future: Future[Outcome] = Future()
    try:
        future.set_result(function(task))
    except Exception as error:  # raised in its turn, so that the first fault is the one reported
        future.set_exception(error)
    return future


def _submit_in_order(
    executor: Executor,
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    window: int,
    join_in: bool = False,
) -> Iterator[Outcome]:
    """With `join_in`, this thread takes back queued tasks instead of waiting."""
    pending: deque[tuple[Task, Future[Outcome]]] = deque()

    def oldest() -> Outcome:
        for place in range(len(pending) if join_in else 0):
            task, future = pending[place]
            if pending[0][1].done():
                break
            if future.cancel():
                pending[place] = task, _run_here(function, task)
        return pending.popleft()[1].result()

    try:
        for task in tasks:
            pending.append((task, executor.submit(function, task)))
            if len(pending) >= window:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for _, future in pending:
            future.cancel()
