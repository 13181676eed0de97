"""Call the kernels: on rows of raw values, or on a summary that is refined until it will do."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from emtest._core.settings import penalty_weights
from emtest._core.types import Array, Floats
from emtest.fast._kernels.accuracy import RAW
from emtest.fast._kernels.fit_beta import fit_beta
from emtest.fast._kernels.fit_normal import ACCURATE, REPORT_SIZE, SOLVED, fit_normal
from emtest.fast._summary import NO_WEIGHTS, Summary

BETA = -1  # beside the kinds of normal mixture
REFINEMENTS = (4, 6, 9, 12)


class Job(NamedTuple):
    """Which mixture to fit. `penalty` is a_n (None for the paper's formula) or C."""

    kind: int
    penalty: float | None
    alphas: tuple[float, ...] = (0.5,)
    k: int = 1


class Solution(NamedTuple):
    """The kernels' output, a row a sample. It stays NaN for a sample that is not fitted."""

    steps: Floats
    reports: Floats


def blank_solution(job: Job, count: int) -> Solution:
    steps = np.full((count, len(job.alphas), job.k, 4 if job.kind == BETA else 5), np.nan)
    return Solution(steps, np.zeros((count, REPORT_SIZE)))


def solve_rows(
    job: Job, rows: Floats, sizes: Array, weights: Floats = NO_WEIGHTS, bits: int = RAW
) -> Solution:
    """`sizes` counts each row's values that are not NaN; 0 skips the row."""
    solution = blank_solution(job, len(rows))
    n = np.asarray(sizes, dtype=np.float64)
    penalties = penalty_weights(job.penalty, n)
    if job.kind == BETA:
        fit_beta(rows, n, penalties, *solution)
    else:
        fit_normal(rows, weights, bits, job.kind, n, penalties, np.array(job.alphas), *solution)
    return solution


def is_trusted(solution: Solution) -> Array:
    return solution.reports[:, SOLVED] * solution.reports[:, ACCURATE] == 1


def solve_summary(
    job: Job,
    n: int,
    first: Summary,
    summarise: Callable[[int], Summary],
    levels: Iterable[int] = REFINEMENTS,
) -> Solution:
    """Fit `first`, which is the summary at the first level, and read again while it falls short."""
    for level, bits in enumerate(levels):
        summary = summarise(bits) if level else first
        solution = solve_rows(job, summary.values[None], np.array([n]), summary.weights, bits)
        if is_trusted(solution)[0]:
            break
    return solution
