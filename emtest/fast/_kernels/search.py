"""The global search: climb from many starts on a small summary, then polish the contenders.

A table of peaks has a row a local maximum: four parameters, the value, and 1 if it converged.
A table of starts has four parameters and a family. Starts of one family lie along a line, and
only the best along it are climbed.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from emtest._core.types import Floats
from emtest.fast._jit import inline, kernel, leaf, plain_int
from emtest.fast._kernels.newton import Four, Objective, Problem, clip, propose

VALUE, CONVERGED = 4, 5
FAMILY = 4
ALWAYS = -1.0

_BEST_OF_FAMILY = 3
_MOST_STEPS = 400
_EXACT = 1e-5
_STOPPED, _ARRIVED, _KNOWN = 0, 1, 2


@inline
def theta_of(table: Floats, row: int) -> Four:
    return table[row, 0], table[row, 1], table[row, 2], table[row, 3]


@leaf
def put(table: Floats, row: int, theta: Four, fifth: float) -> int:
    """Fill a row, and return the next row's number."""
    for i in range(4):
        table[row, i] = theta[i]
    table[row, 4] = fifth
    return row + 1


@inline
def _noise(problem: Problem, value: float) -> float:
    """Differences in the objective that rounding can explain."""
    return 1e-14 * problem.n + 1e-12 * abs(value)


@inline
def _heads_for(peaks: Floats, count: int, theta: Four, unit: float, reach: float) -> bool:
    for i in range(count):
        peak = theta_of(peaks, i)
        distance = (peak[0] - theta[0]) ** 2 + ((peak[1] - theta[1]) / unit) ** 2
        distance += (peak[2] - theta[2]) ** 2 + (peak[3] - theta[3]) ** 2
        if distance < reach**2 and peaks[i, CONVERGED]:
            return True
    return False


@leaf
def _winner(peaks: Floats, count: int, problem: Problem) -> int:
    """The highest peak. A tie goes to the larger mean, and then to the wider second component."""
    best = 0
    for i in range(1, count):
        lead = peaks[i, VALUE] - peaks[best, VALUE]
        if abs(lead) <= 1e-10 + _noise(problem, peaks[best, VALUE]):
            lead = peaks[i, CONVERGED] - peaks[best, CONVERGED]
            if lead == 0:
                lead = peaks[i, 1] - peaks[best, 1]
            if abs(lead) < 1e-6:
                lead = peaks[i, 3] - peaks[best, 3]
        if lead > 0:
            best = i
    return best


@leaf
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


def build_search(objective: Objective, name: str) -> Callable[..., tuple[Floats, int, int, bool]]:
    """Compile the search for one objective."""

    def named(function: Any) -> Any:
        function.__qualname__ = f"{function.__name__}_{name}"  # symbols must differ by model
        return function

    @leaf
    @named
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
                if _heads_for(peaks, known, trial, here.unit, 0.4 * length + precision / 4):
                    outcome = _KNOWN
                    break
                if length < precision and gain < precision + noise:
                    theta, value, outcome = trial, value + gain, _ARRIVED
                    break
            elif not 1e-10 < length < math.inf:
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
        work[0] += passes
        work[1] += passes * points.shape[1]
        return theta, value, outcome, first

    @kernel
    @named
    def search(
        summary: Floats, points: Floats, problem: Problem, starts: Floats, work: Floats
    ) -> tuple[Floats, int, int, bool]:
        """The peaks, their number, the winner's row, and whether the summary was faithful.

        `work` counts the passes and the points that they visit.
        """
        total = starts.shape[0]
        peaks, scores = np.empty((total, 6)), np.zeros(total)
        none, steps = plain_int(0), plain_int(_MOST_STEPS)
        for i in range(total):
            theta = clip(theta_of(starts, i), problem)
            if starts[i, FAMILY] != ALWAYS:
                theta, scores[i], _, _ = climb(
                    summary, problem, theta, none + 2, problem.rough, peaks, none, work
                )
            put(peaks, i, theta, 0.0)

        count, best = none, -math.inf
        for i in range(total):
            if starts[i, FAMILY] == ALWAYS or _is_among_best(starts, scores, i):
                theta, value, outcome, _ = climb(
                    summary, problem, theta_of(peaks, i), steps, problem.rough, peaks, count, work
                )
                if outcome != _KNOWN:
                    peaks[count, CONVERGED] = outcome
                    count, best = put(peaks, count, theta, value), max(best, value)

        margin = 0.3 + 1e-3 * abs(best)
        faithful = True
        for i in range(count):
            rough = peaks[i, VALUE]
            if rough >= best - margin:
                theta, value, outcome, first = climb(
                    points, problem, theta_of(peaks, i), steps, _EXACT, peaks, none, work
                )
                put(peaks, i, theta, value)
                peaks[i, CONVERGED] = outcome
                faithful &= max(abs(first - rough), abs(value - rough)) < margin / 3
        return peaks, count, _winner(peaks, count, problem), faithful

    return search
