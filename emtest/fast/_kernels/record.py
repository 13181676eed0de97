"""From the peaks that a search found to a sample's recorded steps, and the checks on them."""

import math
import sys

from emtest._core.constants import ALPHA, MU, SIGMA1, SIGMA2, STATISTIC
from emtest._core.types import Floats
from emtest._jit import kernel
from emtest.fast._kernels.accuracy import Quadrature, Terms, allowed_error, summary_error
from emtest.fast._kernels.newton import Four, Problem
from emtest.fast._kernels.normal import EQUAL_VARIANCES, FIXED_ALPHA, State, em_step, shares
from emtest.fast._kernels.report import (
    ACCURATE,
    PASSES,
    SIGMA0,
    SOLVED,
    STANDARD_MU,
    STANDARD_V1,
    VISITS,
)
from emtest.fast._kernels.search import CONVERGED, VALUE, Found, theta_of

_LARGEST_FLOAT = sys.float_info.max
_TIED = 1e-8  # the relative part of the agreement tolerance


@kernel
def state_of(theta: Four, kind: int) -> State:
    logit, mu, log_v1, log_v2 = theta
    v1 = math.exp(log_v1)
    return State(shares(logit)[0], mu, v1, v1 if kind == EQUAL_VARIANCES else math.exp(log_v2))


@kernel
def error_at(summary: Quadrature, state: State) -> float:
    alpha, mu, v1, v2 = state
    lead = math.log(alpha / (1 - alpha) * math.sqrt(v1 / v2))
    return summary_error(summary.cells, Terms(0.0, lead, mu, 1 / v1, 1 / v2))


@kernel
def _could_lose(given: Quadrature, found: Found, kind: int) -> bool:
    """Whether the summary's error could hide a higher peak than the winner."""
    top = found.peaks[found.best, VALUE]
    for i in range(found.size):
        lag, state = top - found.peaks[i, VALUE], state_of(theta_of(found.peaks, i), kind)
        if lag >= _TIED * (10 + abs(top)) and error_at(given, state) > lag:
            return True
    return False


@kernel
def _in_original_units(value: float, sigma0: float) -> float:
    """For values at the largest float, the product can pass it."""
    return min(max(value * sigma0, -_LARGEST_FLOAT), _LARGEST_FLOAT)


@kernel
def _record(
    points: Floats, problem: Problem, state: State, gain: float, steps: Floats, report: Floats
) -> State:
    """Fill in Step 1 and the EM updates. Returns the last state."""
    following, sigma0 = state, report[SIGMA0]
    for k in range(steps.shape[0]):
        state = following
        if problem.kind == FIXED_ALPHA:
            gain, following = em_step(points, problem.n, problem.penalty, state)
            report[PASSES] += 1
            report[VISITS] += points.shape[1]
        steps[k, ALPHA], steps[k, STATISTIC] = state.alpha, 2 * gain
        steps[k, MU] = _in_original_units(state.mu, sigma0)
        steps[k, SIGMA1] = _in_original_units(math.sqrt(state.v1), sigma0)
        steps[k, SIGMA2] = _in_original_units(math.sqrt(state.v2), sigma0)
    report[STANDARD_MU], report[STANDARD_V1] = state.mu, state.v1
    return state


@kernel
def _resolves(summary: Quadrature, found: Found, kind: int, first: State, last: State) -> bool:
    """Whether a summary gives the winner's steps to the tolerance, and could hide no other."""
    if summary.cells.size == 0:
        return True
    error = max(error_at(summary, first), error_at(summary, last))
    allowed = allowed_error(found.peaks[found.best, VALUE])
    return error < allowed and not _could_lose(summary, found, kind)


@kernel
def record_fit(
    given: Quadrature,
    exact: Quadrature,
    problem: Problem,
    found: Found,
    steps: Floats,
    report: Floats,
) -> tuple[bool, bool]:
    """Record the winner's steps. Returns whether the search was sound, and `exact` fine enough.

    The report's flags are cleared if the climb did not converge, or if `given` is too coarse.
    """
    first = state_of(theta_of(found.peaks, found.best), problem.kind)
    if problem.kind == FIXED_ALPHA:
        first = State(problem.alpha, first.mu, first.v1, first.v2)
    last = _record(exact.points, problem, first, found.peaks[found.best, VALUE], steps, report)
    converged = found.peaks[found.best, CONVERGED] == 1
    report[SOLVED] *= converged
    report[ACCURATE] *= _resolves(given, found, problem.kind, first, last)
    return converged and found.faithful, _resolves(exact, found, problem.kind, first, last)
