"""Samples in memory or in a memory map: many short ones at once, or long ones by summary."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from emtest._core.groups import Groups
from emtest._core.inputs import Census, Samples, as_samples, take_census
from emtest._core.parallel import count_workers, map_in_order
from emtest._core.types import Array
from emtest.fast._kernels.report import PASSES, UNTESTABLE
from emtest.fast._solver import (
    BETA,
    REFINEMENTS,
    Job,
    Solution,
    blank_solution,
    is_trusted,
    solve_rows,
    solve_runs,
    solve_summary,
)
from emtest.fast._summary import Accumulator, Summary, subsample

LONGEST_RAW = 1 << 16
_LONGEST_IN_BATCH = 1 << 18  # a summary takes Python for each row, which holds up other threads
_LONGEST_FALLBACK = 1 << 25
# The work is cut alike for any number of workers, so that sums round alike.
_PART = 1 << 20
_CONVERTED_AT_ONCE = 1 << 17
_VALUES_A_TASK = 1 << 17
_MOST_ROWS_A_TASK = 128


def _parts(length: int, size: int, start: int = 0) -> list[slice]:
    return [slice(i, min(i + size, length)) for i in range(start, length, size)]


def summarise_row(
    samples: Samples, row: int, workers: int, bits: int, centre: float = 0.0
) -> Summary:
    values = samples.rows[row]
    typical = samples.block(row, slice(None, None, values.size // subsample(values).size)) - centre
    in_place = values.dtype == np.float64 and values.flags.carray and samples.mask is None
    piece = _PART if in_place and not centre else _CONVERTED_AT_ONCE

    def accumulate(part: slice) -> Accumulator:
        sums = Accumulator(bits, typical)
        for columns in _parts(part.stop, piece, part.start):
            block = samples.block(row, columns)
            sums.add(block - centre if centre else block)
        return sums

    # Finer grids have larger tables, so they get longer parts.
    parts = _parts(values.size, _PART << max(bits - 8, 0))
    partial_sums: Iterator[Accumulator] = map_in_order(accumulate, parts, workers)
    whole = next(partial_sums)
    for sums in partial_sums:
        whole.absorb(sums)
    summary = whole.summary()
    return summary._replace(values=summary.values + centre)


def count_summary(summary: Summary, length: int) -> Census:
    """What a summary tells of its values, which is all but where the bad ones are."""
    census = Census(1, length)
    census.nans[0] = summary.nans - summary.filtered
    census.masked[0] = summary.filtered
    census.infinities[0] = summary.infinities
    census.nonzero[0] = summary.values.any()
    return census


def unfitted(job: Job, census: Census, nan_policy: str) -> Solution:
    """For one sample whose result is NaN."""
    solution = blank_solution(job, 1)
    solution.reports[:, UNTESTABLE] = census.untestable(nan_policy)
    return solution


def _solve_long_row(job: Job, samples: Samples, workers: int, row: int) -> tuple[Solution, int]:
    """The fit, and the number of values used."""
    summarise = partial(summarise_row, samples, row, workers)
    first = summarise(REFINEMENTS[0])
    length = samples.rows.shape[1]
    census = count_summary(first, length)
    if samples.mask is not None:  # the summary saw those values as NaN
        masked = np.count_nonzero(samples.mask[row])
        census.nans -= masked
        census.masked += masked
    n = int(census.n[0])
    try:
        usable = census.usable(samples.nan_policy, samples.shape)[0]
    except ValueError:
        # The census of the whole input raises the same error, and says where the cause is.
        take_census(samples).usable(samples.nan_policy, samples.shape)
        raise
    if not usable:
        return unfitted(job, census, samples.nan_policy), n
    solution = solve_summary(job, n, first, summarise)
    if not is_trusted(solution)[0] and length <= _LONGEST_FALLBACK:
        solution = solve_rows(job, samples.block(slice(row, row + 1)), np.array([n]))
    return solution, n


def join(job: Job, solutions: list[Solution]) -> Solution:
    if len(solutions) == 1:
        return solutions[0]
    parts = [blank_solution(job, 0), *solutions]
    steps = np.concatenate([part.steps for part in parts])
    return Solution(steps, np.concatenate([part.reports for part in parts]))


def _solve_short_rows(job: Job, samples: Samples, sizes: Array, workers: int | None) -> Solution:
    count, length = samples.rows.shape
    if count == 1:
        return solve_rows(job, samples.block(slice(None)), sizes)
    workers = count_workers(workers)
    height = max(1, min(_VALUES_A_TASK // length, _MOST_ROWS_A_TASK, max(count // workers, 4)))

    def solve_block(rows: slice) -> Solution:
        return solve_rows(job, samples.block(rows), sizes[rows])

    return join(job, list(map_in_order(solve_block, _parts(count, height), workers)))


def solve_samples(job: Job, samples: Samples, workers: int | None) -> tuple[Solution, Array]:
    """The fits, and each sample's number of values that are not missing."""
    count, length = samples.rows.shape
    if length > (LONGEST_RAW if count == 1 else _LONGEST_IN_BATCH) and job.kind != BETA:
        workers = count_workers(workers)
        across_rows = length < 4 * _PART and count > 1
        solve = partial(_solve_long_row, job, samples, 1 if across_rows else workers)
        outcomes = list(map_in_order(solve, range(count), workers if across_rows else 1))
        sizes = np.array([n for _, n in outcomes], dtype=np.int64)
        return join(job, [solution for solution, _ in outcomes]), sizes

    # The kernels pass over a row with a bad value, and only then is there a census.
    n = np.array([length] * count, np.int64)
    first = _solve_short_rows(job, samples, n, workers)
    if all(first.reports[:, PASSES].tolist()):
        return first, n
    census = take_census(samples)
    done = first.reports[:, PASSES] > 0
    sizes = census.n * (census.usable(samples.nan_policy, samples.shape) & ~done)
    solution = _solve_short_rows(job, samples, sizes, workers)
    solution.steps[done], solution.reports[done] = first.steps[done], first.reports[done]
    solution.reports[:, UNTESTABLE] = census.untestable(samples.nan_policy)
    return solution, census.n


def solve_groups(job: Job, groups: Groups, nan_policy: str, workers: int) -> Solution:
    """Each group gets the fit that it would get alone."""
    values, bounds, census, _ = groups
    sizes = census.n * census.usable(nan_policy, groups.shape)
    long = np.flatnonzero((census.length > LONGEST_RAW) & (sizes > 0))
    sizes[long] = 0
    # A task ends where the values or the groups so far pass a multiple of their limit.
    height = min(_MOST_ROWS_A_TASK, max(sizes.size // workers, 4))
    tasks = np.cumsum(sizes) // _VALUES_A_TASK + np.arange(sizes.size) // height
    firsts = np.flatnonzero(np.diff(tasks, prepend=-1, append=-1)).tolist()

    def solve_block(task: tuple[int, int]) -> Solution:
        first, end = task
        return solve_runs(job, values, bounds[first : end + 1], sizes[first:end])

    def solve_long(group: int) -> Solution:
        samples = as_samples(groups.block(group), 0, "omit")
        return _solve_long_row(job, samples, workers if long.size == 1 else 1, 0)[0]

    solution = join(job, list(map_in_order(solve_block, list(pairwise(firsts)), workers)))
    for group, own in zip(long, map_in_order(solve_long, long.tolist(), workers), strict=True):
        solution.steps[group], solution.reports[group] = own.steps[0], own.reports[0]
    solution.reports[:, UNTESTABLE] = census.untestable(nan_policy)
    return solution
