"""Dask arrays. Workers read their own chunks, and only summaries and results travel."""

from functools import partial
from typing import Any

import dask
import numpy as np

from emtest._core.inputs import Samples, as_samples, check_axis, check_dtype
from emtest._core.types import Array
from emtest.fast._arrays import count_summary, join, solve_samples, summarise_row, unfitted
from emtest.fast._solver import BETA, REFINEMENTS, Job, Solution, solve_summary
from emtest.fast._summary import Summary, merge

_FAN_IN = 16
_LONGEST_ON_ONE_WORKER = 1 << 22

# A summary, and the numbers of values and of masked values behind it.
_Tally = tuple[Summary, int, int]


def _summarise_chunk(chunk: Array, bits: int, centre: float) -> _Tally:
    values = chunk.compressed() if isinstance(chunk, np.ma.MaskedArray) else chunk.reshape(-1)
    summary = merge([], bits)
    if values.size:
        # Summaries merge on the centred grid, so `_read_again` adds the centre back after that.
        row = values.astype(np.float64) - centre if centre else values
        summary = summarise_row(Samples(row[None], None, (), 0, "omit"), 0, 1, bits)
    return summary, values.size, chunk.size - values.size


def _merge_tallies(bits: int, *tallies: _Tally) -> _Tally:
    summaries, lengths, masked = zip(*tallies, strict=True)
    return merge(summaries, bits), sum(lengths), sum(masked)


def _tally(z: Any, bits: int, centre: float = 0.0) -> Any:
    level = [dask.delayed(_summarise_chunk)(each, bits, centre) for each in z.to_delayed().flat]
    while len(level) > 1:
        groups = (level[i : i + _FAN_IN] for i in range(0, len(level), _FAN_IN))
        level = [dask.delayed(_merge_tallies)(bits, *group) for group in groups]
    return level[0]


def _read_again(z: Any, bits: int, centre: float) -> Summary:
    summary, _, _ = _tally(z, bits, centre).compute()
    return summary._replace(values=summary.values + centre)


def _solve_one(
    job: Job, z: Any, nan_policy: str, shape: tuple[int, ...] = ()
) -> tuple[Solution, Array, int]:
    first, length, masked = _tally(z, REFINEMENTS[0]).compute()
    census = count_summary(first, length)
    solution = unfitted(job, census, nan_policy)
    if census.usable(nan_policy, shape)[0]:
        solution = solve_summary(job, census.n[0], first, partial(_read_again, z))
    return solution, census.n, length + masked


def _solve_row(job: Job, rows: Any, row: int, nan_policy: str) -> tuple[Solution, Array]:
    try:
        return _solve_one(job, rows[row], nan_policy, (1,))[:2]
    except ValueError as error:
        raise ValueError(f"in the chunk that starts at sample {row}: {error}") from None


def _solve_block(
    job: Job, block: Array, first_row: int, nan_policy: str, is_batch: bool
) -> tuple[Solution, Array]:
    try:
        return solve_samples(job, as_samples(block if is_batch else block[0], -1, nan_policy), 1)
    except ValueError as error:
        raise ValueError(f"in the chunk that starts at sample {first_row}: {error}") from None


def solve_dask(
    job: Job, z: Any, axis: int | None, nan_policy: str
) -> tuple[Solution, Array, int, tuple[int, ...]]:
    """The fits, the numbers of values used, the samples' length, and the result's shape."""
    check_dtype(z.dtype, "z")
    one_sample = axis is None or z.ndim == 1
    if one_sample and job.kind != BETA:
        if axis is not None and not np.isnan(z.size):
            check_axis(z.shape, axis)
        return *_solve_one(job, z, nan_policy), ()

    if np.isnan(z.size):
        z = z.copy().compute_chunk_sizes()
    if axis is None:
        z = z.ravel()
        axis = 0
    z = np.moveaxis(z, check_axis(z.shape, axis), -1)
    shape = z.shape[:-1]
    length = z.shape[-1]
    rows = z.reshape(-1, length)
    if length > _LONGEST_ON_ONE_WORKER and job.kind != BETA:
        outcomes = [_solve_row(job, rows, i, nan_policy) for i in range(rows.shape[0])]
    else:
        if rows.numblocks[1] > 1:
            rows = rows.rechunk({0: max(1, rows.chunksize[0] // rows.numblocks[1]), 1: -1})
        offsets = np.cumsum((0, *rows.chunks[0][:-1]))
        blocks = zip(rows.to_delayed().flat, offsets, strict=True)
        solve = dask.delayed(_solve_block)
        tasks = (solve(job, block, int(at), nan_policy, bool(shape)) for block, at in blocks)
        outcomes = dask.compute(*tasks)
    solution = join(job, [solution for solution, _ in outcomes])
    return solution, np.concatenate([n for _, n in outcomes]), length, shape
