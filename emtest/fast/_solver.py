"""Call the kernels: on rows of raw values, or on a summary that is refined until it will do."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from emtest._core.constants import STATISTIC
from emtest._core.settings import penalty_weights
from emtest._core.types import Array, Floats
from emtest.fast._kernels.accuracy import RAW
from emtest.fast._kernels.fit_beta import fit_beta
from emtest.fast._kernels.fit_estimate import fit_estimate
from emtest.fast._kernels.fit_free import fit_free
from emtest.fast._kernels.fit_proved import fit_proved
from emtest.fast._kernels.fit_smooth import fit_smooth
from emtest.fast._kernels.normal import ESTIMATE, FIXED_ALPHA
from emtest.fast._kernels.report import (
    ACCURATE,
    PASSES,
    REPORT_SIZE,
    SIGMA0,
    SOLVED,
    STRATEGY,
    UNRESOLVED,
)
from emtest.fast._kernels.strategies import PROOF
from emtest.fast._summary import NO_WEIGHTS, Summary

BETA = -1  # beside the kinds of normal mixture
REFINEMENTS = (4, 6, 9, 12)  # the bits of each reading; the last one's table takes 34 MB
_NARROW = 0.1  # of mu; a wider component spans a cell of the first reading
_LARGEST_CENTRED = 1e150  # subtracting the centre must not overflow
_SMALLEST_SUMMARISED = np.finfo(float).tiny  # below it, a summary's points lose digits
_FIELDS = {False: 5, True: 4}  # the parameters and the statistic, by whether the model is Beta

# How the EM-test finds Step 1: by the starts alone; by the proof, for each kind of sample on which
# the starts have not been checked; or by the proof for all, and to its full tolerance.
Search: TypeAlias = Literal["starts", "checked", "certified"]


class Job(NamedTuple):
    """Which mixture to fit. `penalty` is a_n (None for the paper's formula) or C."""

    kind: int
    penalty: float | None
    alphas: tuple[float, ...] = (0.5,)
    k: int = 1
    search: Search = "checked"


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
    landscape: tuple[Floats, ...] = ()  # for an estimate: its points, and its peaks, the best first


_as_array = lru_cache(np.array)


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
    """A row is skipped unless it has as many finite values as `sizes` says, and not only zeros."""
    if job.kind in (FIXED_ALPHA, ESTIMATE):
        bounds = np.arange(0, rows.size + 1, rows.shape[1])
        of_test = job if job.kind == FIXED_ALPHA else job._replace(penalty=None)
        test = solve_runs(of_test, rows.ravel(), bounds, sizes, weights, resolution)
        if job.kind == FIXED_ALPHA:
            return test
        return _with_estimate(test, job, rows[0], sizes, weights, resolution)
    solution = blank_solution(job, len(rows))
    outputs = solution.steps, solution.reports
    n = np.asarray(sizes, dtype=np.float64)
    penalties = penalty_weights(job.penalty, n)
    if job.kind == BETA:
        fit_beta(rows, n, penalties, *outputs)
    else:
        fit_free(rows, weights, resolution.bits, resolution.centre, n, penalties, *outputs)
    return solution


def solve_runs(
    job: Job,
    values: Floats,
    bounds: Array,
    sizes: Array,
    weights: Floats = NO_WEIGHTS,
    resolution: Resolution = _AS_THEY_ARE,
) -> Solution:
    """The EM-test of each values[bounds[i]:bounds[i + 1]] whose size is not 0."""
    solution = blank_solution(job, len(sizes))
    n = np.asarray(sizes, dtype=np.float64)
    rest = (
        n,
        penalty_weights(job.penalty, n),
        _as_array(job.alphas),
        solution.steps,
        solution.reports,
    )
    bits, centre, final = resolution
    certify = job.search == "certified"
    needs_proof = certify or centre != 0
    if needs_proof:
        solution.reports[n > 0, STRATEGY] = PROOF
    else:
        needs_proof = fit_smooth(values, bounds, weights, bits, job.search != "starts", *rest)
    if needs_proof:  # most runs never need this kernel, and so never compile it
        fit_proved(values, bounds, weights, bits, centre, final, certify, *rest)
    return solution


def _with_estimate(
    test: Solution, job: Job, values: Floats, sizes: Array, weights: Floats, resolution: Resolution
) -> Solution:
    """The paper's test of one sample, which gives its estimate some more starts."""
    (report,) = test.reports
    is_sound = is_trusted(test)[0]
    if not (is_sound or resolution.final) or not report[PASSES]:
        return test
    alpha, *scaled = test.steps[0, :, 0, :STATISTIC].T
    mu, sigma1, sigma2 = np.array(scaled) / report[SIGMA0]
    starts = np.column_stack([special.logit(alpha), mu, 2 * np.log(sigma1), 2 * np.log(sigma2)])
    n = float(sizes[0])
    penalty = float(penalty_weights(job.penalty, np.array([n]))[0])
    bits, centre, _ = resolution
    steps = np.empty((1, _FIELDS[False]))
    points, peaks, best = fit_estimate(
        values, weights, bits, centre, n, penalty, starts, steps, report
    )
    report[SOLVED] *= is_sound
    return test._replace(landscape=(points, np.roll(peaks, -best, axis=0)))


def is_trusted(solution: Solution) -> Array:
    return np.logical_and(solution.reports[:, SOLVED], solution.reports[:, ACCURATE])


def _narrow_centre(solution: Solution) -> float:
    """The second component's mean, if only that component is narrow; else 0."""
    (report,) = solution.reports
    (steps,) = solution.steps
    _, mu, sigma1, sigma2 = steps[int(report[UNRESOLVED]), -1, :STATISTIC]
    is_narrow = sigma2 < _NARROW * abs(mu) < sigma1
    return float(mu) if is_narrow and report[SIGMA0] < _LARGEST_CENTRED else 0.0


def solve_summary(
    job: Job,
    n: int,
    first: Summary,
    summarise: Callable[[int, float], Summary],
    levels: Sequence[int] = REFINEMENTS,
) -> Solution:
    """Fit `first`, the summary at the first level, and read again while a fit falls short.

    The later readings have finer grids, which are centred on a narrow component if there is one.
    """

    def solve(summary: Summary, bits: int, centre: float) -> Solution:
        resolution = Resolution(bits, centre, bits == levels[-1])
        solution = solve_rows(job, summary.values[None], np.array([n]), summary.weights, resolution)
        solution.reports[:, ACCURATE] *= solution.reports[:, SIGMA0] >= _SMALLEST_SUMMARISED
        return solution

    solution = solve(first, levels[0], 0.0)
    if is_trusted(solution)[0] or len(levels) == 1:
        return solution
    centre = _narrow_centre(solution)
    for bits in levels if centre else levels[1:]:
        solution = solve(summarise(bits, centre), bits, centre)
        if is_trusted(solution)[0]:
            break
    return solution
