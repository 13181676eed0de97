"""One sample that arrives in chunks and can be read only once."""

from collections.abc import Iterator
from itertools import chain, cycle
from typing import Any

import numpy as np

from emtest._core.filtered import is_filtered
from emtest._core.inputs import as_real_array, as_samples, with_masks
from emtest._core.parallel import map_in_order
from emtest._core.types import Array, Floats
from emtest.fast._arrays import count_summary, solve_samples
from emtest.fast._solver import REFINEMENTS, Job, Solution, blank_solution, solve_summary
from emtest.fast._summary import Accumulator, subsample

_BUFFER = 1 << 20
# Buffers go to these in turn, whatever the number of workers, so that sums round alike.
_ACCUMULATORS = 4


class _Reader:
    """Regroups chunks of any size into full buffers, and notes what is missing."""

    def __init__(self, chunks: Iterator[Any]) -> None:
        self._chunks = chunks
        self.length = self.masked = 0

    def _pieces(self) -> Iterator[Array]:
        for number, chunk in enumerate(self._chunks):
            chunk = with_masks(chunk)
            values = as_real_array(chunk, f"chunk {number} of z")
            if sum(length > 1 for length in values.shape) > 1:
                raise ValueError(
                    f"chunk {number} of z has the shape {values.shape}; a stream is one sample, "
                    "so flatten each chunk with ravel()"
                )
            if np.ma.is_masked(chunk):
                values = chunk.compressed()
                self.masked += chunk.size - values.size
            yield values.reshape(-1)

    def buffers(self) -> Iterator[Floats]:
        """Each is reused once every accumulator has had another. The last is not full."""
        ring = cycle(np.empty((_ACCUMULATORS + 1, _BUFFER)))
        buffer = next(ring)
        filled = 0
        for piece in self._pieces():
            while piece.size:
                taken = min(piece.size, _BUFFER - filled)
                buffer[filled : filled + taken] = piece[:taken]
                piece = piece[taken:]
                filled = filled + taken
                self.length = self.length + taken
                if filled == _BUFFER:
                    yield buffer
                    buffer = next(ring)
                    filled = 0
        yield buffer[:filled]


def _accumulated(
    buffers: Iterator[Floats], typical: Floats, nan_policy: str, workers: int
) -> Accumulator:
    accumulators = [Accumulator(REFINEMENTS[-1], typical) for _ in range(_ACCUMULATORS)]

    def add(task: tuple[Accumulator, Floats]) -> tuple[Accumulator, Floats]:
        sums, buffer = task
        sums.add(buffer)
        return task

    done = 0
    tasks = zip(cycle(accumulators), buffers)
    for sums, buffer in map_in_order(add, tasks, min(workers, _ACCUMULATORS), window=_ACCUMULATORS):
        if sums.infinities or (sums.nans > sums.filtered and nan_policy == "raise"):
            # Stop at once: the rest may take hours to arrive.
            census = count_summary(sums.summary(), done + buffer.size)
            place = f" in its first {census.length:,} values, the first at index "
            is_missing = np.isnan(buffer) & ~is_filtered(buffer)
            census.first_nan = place + str(done + is_missing.argmax())
            census.first_infinity = place + str(done + np.isinf(buffer).argmax())
            census.usable(nan_policy)
        done += buffer.size
    whole, *others = accumulators
    for sums in others:
        whole.absorb(sums)
    return whole


def solve_stream(
    job: Job, chunks: Iterator[Any], nan_policy: str, workers: int
) -> tuple[Solution, Array, int]:
    """The fit, the number of values used, and the number that arrived."""
    reader = _Reader(chunks)
    buffers = reader.buffers()
    first = next(buffers)
    if first.size < _BUFFER:
        solution, n = solve_samples(job, as_samples(first, 0, nan_policy), 1)
        return solution, n, reader.length + reader.masked
    # There is no second reading, so the grid is the finest from the start.
    sums = _accumulated(chain([first], buffers), subsample(first), nan_policy, workers)
    summary = sums.summary()
    census = count_summary(summary, reader.length)
    solution = blank_solution(job, 1)
    if census.usable(nan_policy)[0]:
        solution = solve_summary(job, census.n[0], summary, lambda *_: summary, REFINEMENTS[-1:])
    return solution, census.n, reader.length + reader.masked
