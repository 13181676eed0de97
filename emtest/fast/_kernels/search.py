"""The global search: climb from many starts on a small summary, then polish the contenders.

A table of peaks has a row a local maximum: four parameters, the value, and 1 if it converged.
A table of starts has four parameters and a family. Starts of one family lie along a line, and
only the best along it are climbed. Those that are `BESIDE_BEST` are offsets from the highest peak;
they and all later starts are left out if that is near the null.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Floats
from emtest._jit import inline, kernel
from emtest.fast._kernels.newton import Four, Objective, Problem, clip, propose
from emtest.fast._kernels.report import PASSES, VISITS

VALUE, CONVERGED, PEAK_SIZE = 4, 5, 6
FAMILY, START_SIZE = 4, 5
ALWAYS, BESIDE_BEST = -1.0, -2.0
_LOCATION, _SPREAD = 1, 3  # the parameters that break ties

_BEST_OF_FAMILY, _SCREENING_STEPS = 3, 2  # the fewest with which the search check passes
MOST_STEPS = 400  # far more than a climb takes; it only ends a failure
EXACT = 1e-5  # Newton's method squares this, which leaves the statistic within its tolerance
_MARGIN, _RELATIVE_MARGIN = 0.3, 1e-3  # a summary is faithful if it errs by a third of these
_CAPTURE = 0.4  # a Newton step that lands this near a peak, for its length, is converging to it
_NEAR_THE_NULL = 1.0  # a best peak that gains less has no close rival
_SHORTEST_STEP, _SAME_PLACE = 1e-10, 1e-6  # rounding, in a step and in a converged parameter
_STOPPED, _ARRIVED, KNOWN = 0, 1, 2


class Found(NamedTuple):
    """The first `size` rows of `peaks`, the winner's row, and whether the summary was faithful."""

    peaks: Floats
    size: int
    best: int
    faithful: bool


@inline
def theta_of(table: Floats, row: int) -> Four:
    return table[row, 0], table[row, 1], table[row, 2], table[row, 3]


@kernel
def put(table: Floats, row: int, theta: Four, fifth: float) -> int:
    """Fill a row, and return the next row's number."""
    table[row, 0], table[row, 1], table[row, 2], table[row, 3] = theta
    table[row, VALUE] = fifth
    return row + 1


@inline
def _moved(theta: Four, offsets: Floats, row: int) -> Four:
    (t0, t1, t2, t3), (d0, d1, d2, d3) = theta, theta_of(offsets, row)
    return t0 + d0, t1 + d1, t2 + d2, t3 + d3


@inline
def _noise(problem: Problem, value: float) -> float:
    """Differences in the objective that rounding can explain."""
    return 1e-14 * problem.n + 1e-12 * abs(value)


@inline
def is_near_a_peak(
    peaks: Floats, count: int, theta: Four, unit: float, reach: float, by_side: bool
) -> bool:
    """`by_side` counts only the peaks that agree with theta on which component is the wider.

    Near the null, a wider and a narrower second component are two peaks, however close they lie.
    """
    for i in range(count):
        (p0, p1, p2, p3), (t0, t1, t2, t3) = theta_of(peaks, i), theta
        d0, d1, d2, d3 = p0 - t0, (p1 - t1) / unit, p2 - t2, p3 - t3
        is_near = d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3 < reach * reach
        is_on_its_side = not by_side or (p3 > p2) == (t3 > t2)
        if is_near and is_on_its_side and peaks[i, CONVERGED]:
            return True
    return False


@kernel
def winner(peaks: Floats, count: int, problem: Problem) -> int:
    """The highest peak. A tie goes to the larger mean, and then to the wider second component."""
    best = 0
    for i in range(1, count):
        lead = peaks[i, VALUE] - peaks[best, VALUE]
        if abs(lead) <= _SHORTEST_STEP + _noise(problem, peaks[best, VALUE]):
            lead = peaks[i, CONVERGED] - peaks[best, CONVERGED]
            if lead == 0:
                lead = peaks[i, _LOCATION] - peaks[best, _LOCATION]
            if abs(lead) < _SAME_PLACE:
                lead = peaks[i, _SPREAD] - peaks[best, _SPREAD]
        if lead > 0:
            best = i
    return best


@kernel
def _is_among_best(starts: Floats, scores: Floats, i: int) -> bool:
    """Whether start i tops its neighbours, and few others of its family that do so are higher."""
    family, higher = starts[i, FAMILY], 0
    first = last = i
    while first > 0 and starts[first - 1, FAMILY] == family:
        first -= 1
        if first == i - 1 and scores[first] >= scores[i]:
            return False
    while last + 1 < scores.size and starts[last + 1, FAMILY] == family:
        last += 1
        if last == i + 1 and scores[last] > scores[i]:
            return False
    for j in range(first, last + 1):
        summit = scores[j] >= max(scores[max(j - 1, first)], scores[min(j + 1, last)])
        higher += summit and scores[j] > scores[i]
    return higher < _BEST_OF_FAMILY


def _named(model: str) -> Callable[[Any], Any]:
    def rename(function: Any) -> Any:
        function.__qualname__ = f"{function.__name__}_{model}"  # symbols must differ by model
        return function

    return rename


def build_climb(objective: Objective, name: str) -> Callable[..., tuple[Four, float, int, float]]:
    @kernel
    @_named(name)
    def climb(
        points: Floats,
        problem: Problem,
        theta: Four,
        steps: int,
        precision: float,
        peaks: Floats,
        known: int,
        work: Floats,
    ) -> tuple[Four, float, int, float]:
        """The end point, its value, how the climb ended, and the value at the start."""
        radius, damping = 1.0, 1 / math.sqrt(problem.n)
        here = objective(points, problem, theta)
        first, passes, outcome = here.value, 1, _STOPPED
        value = first
        while passes <= steps:
            trial, length, gain, used = propose(here, theta, problem, radius, damping)
            noise = _noise(problem, value)
            if used == 0:
                reach = _CAPTURE * length + precision / 4
                if is_near_a_peak(peaks, known, trial, here.unit, reach, True):
                    outcome = KNOWN
                    break
                if length < precision and gain < precision + noise:
                    theta, value, outcome = trial, value + gain, _ARRIVED
                    break
            elif not _SHORTEST_STEP < length < math.inf:
                break
            else:
                damping = used
            there = objective(points, problem, trial)
            passes += 1
            if there.value >= value - noise:
                theta, here, value = trial, there, there.value
                radius = max(radius, 2 * length)
            else:
                radius = length / 2
        work[PASSES] += passes
        work[VISITS] += passes * points.shape[1]
        return theta, value, outcome, first

    return climb


def _build_polish(climb: Callable[..., Any], name: str) -> Callable[..., bool]:
    @kernel
    @_named(name)
    def polish(
        points: Floats, problem: Problem, peaks: Floats, count: int, best: float, work: Floats
    ) -> bool:
        """Climb on from the peaks near the best value. Returns whether the summary was faithful."""
        margin = _MARGIN + _RELATIVE_MARGIN * abs(best)
        faithful = True
        for i in range(count):
            rough = peaks[i, VALUE]
            if rough >= best - margin:
                theta, value, outcome, first = climb(
                    points, problem, theta_of(peaks, i), MOST_STEPS, EXACT, peaks, 0, work
                )
                put(peaks, i, theta, value)
                peaks[i, CONVERGED] = outcome
                faithful &= max(abs(first - rough), abs(value - rough)) < margin / 3
        return faithful

    return polish


def build_search(climb: Callable[..., Any], name: str) -> Callable[..., Found]:
    """Compile the search for one objective, from its climb."""
    polish = _build_polish(climb, name)

    @kernel
    @_named(name)
    def search(
        summary: Floats, points: Floats, problem: Problem, starts: Floats, work: Floats
    ) -> Found:
        """`work` is a report, which counts the passes and the points that they visit."""
        total = starts.shape[0]
        peaks, scores = np.empty((total, PEAK_SIZE)), np.empty(total)
        for i in range(total):
            theta, scores[i] = clip(theta_of(starts, i), problem), 0.0
            if starts[i, FAMILY] > ALWAYS:
                theta, scores[i], _, _ = climb(
                    summary, problem, theta, _SCREENING_STEPS, problem.rough, peaks, 0, work
                )
            put(peaks, i, theta, 0.0)

        count, best = 0, -math.inf
        for i in range(total):
            theta = theta_of(peaks, i)
            if starts[i, FAMILY] == BESIDE_BEST:
                if best < _NEAR_THE_NULL:
                    break
                theta = _moved(theta_of(peaks, winner(peaks, count, problem)), starts, i)
                theta = clip(theta, problem)
            if starts[i, FAMILY] <= ALWAYS or _is_among_best(starts, scores, i):
                theta, value, outcome, _ = climb(
                    summary, problem, theta, MOST_STEPS, problem.rough, peaks, count, work
                )
                if outcome != KNOWN:
                    peaks[count, CONVERGED] = outcome
                    count, best = put(peaks, count, theta, value), max(best, value)

        faithful = polish(points, problem, peaks, count, best, work)
        return Found(peaks, count, winner(peaks, count, problem), faithful)

    return search
