"""One sample that arrives in chunks and can be read only once."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from emtest._core.inputs import as_real_array, as_samples
from emtest._core.types import Array, Floats
from emtest.fast._arrays import count_summary, solve_samples
from emtest.fast._solver import REFINEMENTS, Job, Solution, blank_solution, solve_summary
from emtest.fast._summary import Accumulator

_BUFFER = 1 << 20


class _Reader:
    """Regroups chunks of any size into full buffers, and notes what is missing."""

    def __init__(self, chunks: Iterator[Any]) -> None:
        self._chunks = chunks
        self.length = self.masked = 0

    def _pieces(self) -> Iterator[Array]:
        for number, chunk in enumerate(self._chunks):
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
        """Each is valid until the next is asked for. The last is not full, and may be empty."""
        buffer, filled = np.empty(_BUFFER), 0
        for piece in self._pieces():
            while piece.size:
                taken = min(piece.size, _BUFFER - filled)
                buffer[filled : filled + taken] = piece[:taken]
                piece, filled, self.length = piece[taken:], filled + taken, self.length + taken
                if filled == _BUFFER:
                    yield buffer
                    filled = 0
        yield buffer[:filled]


def solve_stream(job: Job, chunks: Iterator[Any], nan_policy: str) -> tuple[Solution, Array, int]:
    """The fit, the number of values used, and the number that arrived."""
    reader = _Reader(chunks)
    # There is no second reading, so the grid is the finest from the start.
    sums = Accumulator(REFINEMENTS[-1])
    for buffer in reader.buffers():
        if reader.length < _BUFFER:
            solution, n = solve_samples(job, as_samples(buffer, 0, nan_policy), 1)
            return solution, n, reader.length + reader.masked
        sums.add(buffer)
        if sums.infinities or (sums.nans and nan_policy == "raise"):
            # Stop at once: the rest may take hours to arrive.
            census = count_summary(sums.summary(), reader.length)
            start = reader.length - buffer.size
            place = f" in its first {reader.length:,} values, the first at index "
            census.first_nan = place + str(start + np.isnan(buffer).argmax())
            census.first_infinity = place + str(start + np.isinf(buffer).argmax())
            census.usable(nan_policy)
    summary = sums.summary()
    census = count_summary(summary, reader.length)
    solution = blank_solution(job, 1)
    if census.usable(nan_policy)[0]:
        solution = solve_summary(job, census.n[0], summary, lambda _: summary, REFINEMENTS[-1:])
    return solution, census.n, reader.length + reader.masked
