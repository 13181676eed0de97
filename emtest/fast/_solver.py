"""Call the kernels: on rows of raw values, or on a summary that is refined until it will do."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from emtest._core.results import STATISTIC
from emtest._core.settings import penalty_weights
from emtest._core.types import Array, Floats
from emtest.fast._kernels.accuracy import RAW
from emtest.fast._kernels.fit_beta import fit_beta
from emtest.fast._kernels.fit_rough import fit_rough
from emtest.fast._kernels.fit_smooth import fit_smooth
from emtest.fast._kernels.normal import FIXED_ALPHA
from emtest.fast._kernels.report import ACCURATE, REPORT_SIZE, SIGMA0, SOLVED, STRATEGY, UNRESOLVED
from emtest.fast._kernels.strategies import THOROUGH
from emtest.fast._summary import NO_WEIGHTS, Summary

BETA = -1  # beside the kinds of normal mixture
REFINEMENTS = (4, 6, 9, 12)  # the bits of each reading; the last one's table takes 34 MB
_NARROW = 0.1  # of mu; a wider component spans a cell of the first reading
_LARGEST_CENTRED = 1e150  # subtracting the centre must not overflow
_SMALLEST_SUMMARISED = np.finfo(float).tiny  # below it, a summary's points lose digits
_FIELDS = {False: 5, True: 4}  # the parameters and the statistic, by whether the model is Beta


class Job(NamedTuple):
    """Which mixture to fit. `penalty` is a_n (None for the paper's formula) or C."""

    kind: int
    penalty: float | None
    alphas: tuple[float, ...] = (0.5,)
    k: int = 1


class Resolution(NamedTuple):
    """The grid of a summary, whose cells are finest at `centre`, and whether it is the last."""

    bits: int = RAW
    centre: float = 0.0
    final: bool = True


_AS_THEY_ARE = Resolution()


class Solution(NamedTuple):
    """The kernels' output, a row a sample. It stays NaN for a sample that is not fitted."""

    steps: Floats
    reports: Floats


def blank_solution(job: Job, count: int) -> Solution:
    steps = np.empty((count, len(job.alphas), job.k, _FIELDS[job.kind == BETA]))
    steps.fill(np.nan)
    return Solution(steps, np.zeros((count, REPORT_SIZE)))


def solve_rows(
    job: Job,
    rows: Floats,
    sizes: Array,
    weights: Floats = NO_WEIGHTS,
    resolution: Resolution = _AS_THEY_ARE,
) -> Solution:
    """`sizes` counts each row's values that are not NaN; 0 skips the row."""
    solution = blank_solution(job, len(rows))
    n = np.asarray(sizes, dtype=np.float64)
    penalties = penalty_weights(job.penalty, n)
    if job.kind == BETA:
        fit_beta(rows, n, penalties, *solution)
        return solution
    alphas = np.array(job.alphas)
    strategies = solution.reports[:, STRATEGY]
    if job.kind == FIXED_ALPHA and not resolution.centre:
        fit_smooth(rows, weights, resolution.bits, n, penalties, alphas, *solution)
    else:
        strategies[n > 0] = THOROUGH
    if np.count_nonzero(strategies):  # most runs never need this kernel, and so never compile it
        fit_rough(rows, weights, *resolution, job.kind, n, penalties, alphas, *solution)
    return solution


def is_trusted(solution: Solution) -> Array:
    return np.logical_and(solution.reports[:, SOLVED], solution.reports[:, ACCURATE])


def _narrow_centre(solution: Solution) -> float:
    """The mean of the component that the summary did not resolve, if it is narrow; else 0."""
    (report,) = solution.reports
    (steps,) = solution.steps
    _, mu, _, sigma2 = steps[int(report[UNRESOLVED]), -1, :STATISTIC]
    return float(mu) if sigma2 < _NARROW * abs(mu) and report[SIGMA0] < _LARGEST_CENTRED else 0.0


def solve_summary(
    job: Job,
    n: int,
    first: Summary,
    summarise: Callable[[int, float], Summary],
    levels: Sequence[int] = REFINEMENTS,
) -> Solution:
    """Fit `first`, the summary at the first level, and read again while a fit falls short.

    A narrow component gets one reading with the grid centred on it, before the grid is refined.
    """

    def solve(summary: Summary, bits: int, centre: float) -> Solution:
        resolution = Resolution(bits, centre, bits == levels[-1])
        solution = solve_rows(job, summary.values[None], np.array([n]), summary.weights, resolution)
        solution.reports[:, ACCURATE] *= solution.reports[:, SIGMA0] >= _SMALLEST_SUMMARISED
        return solution

    solution = solve(first, levels[0], 0.0)
    readings = [(bits, 0.0) for bits in levels[1:]]
    if readings and not is_trusted(solution)[0] and (centre := _narrow_centre(solution)):
        readings.insert(0, (levels[0], centre))
    for reading in readings:
        if is_trusted(solution)[0]:
            break
        solution = solve(summarise(*reading), *reading)
    return solution
