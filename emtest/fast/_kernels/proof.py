"""Step 1 by branch and bound: drop each box whose bound is too low, and halve the others."""

import math
from typing import NamedTuple

import numpy as np

from emtest._core.constants import PROOF_TOLERANCE
from emtest._core.types import Floats
from emtest._jit import inline, kernel
from emtest.fast._kernels.accuracy import Quadrature, allowed_error
from emtest.fast._kernels.bound import Box, Value, centre_value, halves, upper_bound
from emtest.fast._kernels.newton import Four, Problem
from emtest.fast._kernels.normal import LOGIT, climb_fixed
from emtest.fast._kernels.report import VISITS
from emtest.fast._kernels.search import (
    CONVERGED,
    EXACT,
    KNOWN,
    MOST_STEPS,
    PEAK_SIZE,
    VALUE,
    Found,
    is_near_a_peak,
    put,
    winner,
)

PROVED, TOO_COARSE, TOO_LONG = range(3)  # how a proof ends

# M is twice the gain, so these two make up the tolerance.
_GAP = 0.4 * PROOF_TOLERANCE  # by which a dropped box may beat the best peak
PEAK_ERROR = 0.1 * PROOF_TOLERANCE  # by which a summary may overstate that peak
_ROUNDING = 2e-15  # of n and of the gain: ten units in the last place of their sum
_MOST_VISITS = 1e10  # of points; about half a minute, and more than 10⁹ null scores need
_MOST_BOXES = 1 << 21  # that wait at one time; with their halves, they take 400 MB
_MOST_PEAKS = 16  # that tie with the best
_SAME_PEAK = 0.05  # in widths and log variances
_ROUGH = 1e-3  # the step at which a climb goes on from a summary to the given points
_BELOW_ANY_GAIN = -1e300
_SLACK, _CORNER, _ROW_SIZE = 6, 7, 8  # in a row of boxes, after the box's own fields


class Task(NamedTuple):
    """A box, with two hints from its parent. They save work, and cannot change the outcome."""

    box: Box
    slack: float  # of the bound over the centre's value, and so the error that can be borne
    corner: int  # the one that was too high


@inline
def _store(boxes: Floats, row: int, task: Task) -> None:
    for field in range(len(task.box)):
        boxes[row, field] = task.box[field]
    boxes[row, _SLACK] = task.slack
    boxes[row, _CORNER] = task.corner


@inline
def _load(boxes: Floats, i: int) -> Task:
    box = Box(boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3], boxes[i, 4], boxes[i, 5])
    return Task(box, boxes[i, _SLACK], int(boxes[i, _CORNER]))


@inline
def _centre(box: Box, problem: Problem) -> Four:
    return problem.lower[LOGIT], box.mu, box.log_v1, box.log_v2


@inline
def _best(found: Found) -> float:
    return found.peaks[found.best, VALUE]


@inline
def _gap(found: Found, problem: Problem, certify: bool) -> float:
    """A certificate allows for rounding. Without one, a large gain needs no more digits."""
    gain = max(_best(found), 0.0)
    rounding = _ROUNDING * (problem.n + gain)
    return _GAP - rounding if certify else max(_GAP, 8 * allowed_error(gain), 8 * rounding)


@kernel
def _climb(
    ladder: list[Quadrature], level: int, problem: Problem, box: Box, found: Found, work: Floats
) -> Found:
    """Add the peak above a box's centre to those found, unless it is known or too low."""
    peaks, count, best, faithful = found
    theta = _centre(box, problem)
    for points, precision in ((ladder[level].points, _ROUGH), (ladder[-1].points, EXACT)):
        theta, value, outcome, _ = climb_fixed(
            points, problem, theta, MOST_STEPS, precision, peaks, count, work
        )
        if outcome == KNOWN:
            return found
    lead = value - peaks[best, VALUE]
    if not lead > -_GAP:
        return found
    row = 0 if lead > _GAP else min(count, _MOST_PEAKS - 1)
    peaks[row, CONVERGED] = outcome
    count = put(peaks, row, theta, value)
    return Found(peaks, count, winner(peaks, count, problem), faithful)


@inline
def _may_tie(corner: Value, box: Box, problem: Problem, found: Found) -> bool:
    """Whether a dropped box may hold another peak that is as high as the best."""
    if corner.gain + corner.error < _best(found):
        return False
    unit = math.exp(box.log_v2 / 2)
    return not is_near_a_peak(
        found.peaks, found.size, _centre(box, problem), unit, _SAME_PEAK, False
    )


@kernel
def prove(
    ladder: list[Quadrature], problem: Problem, first: Box, certify: bool, final: bool, work: Floats
) -> tuple[Found, int]:
    """The highest peaks, and how the proof ended. Larger boxes come first.

    Unless the points are `final`, it ends once their error has cost as much as a new reading would.
    """
    found = Found(np.empty((_MOST_PEAKS, PEAK_SIZE)), 0, 0, True)
    put(found.peaks, 0, _centre(first, problem), _BELOW_ANY_GAIN)
    waiting = np.empty((1, _ROW_SIZE))
    _store(waiting, 0, Task(first, problem.n, 0))
    most_visits = work[VISITS] + _MOST_VISITS
    patience = math.inf if final else problem.n
    while len(waiting):
        following = np.empty((2 * len(waiting), _ROW_SIZE))
        count = 0
        for row in range(len(waiting)):
            box, slack, number = _load(waiting, row)
            gap = _gap(found, problem, certify)
            if gap <= 0:
                return found, TOO_LONG
            enough = _best(found) + gap
            allowed = max(slack, gap / 8)
            corner, number = upper_bound(ladder, problem, box, number, enough, allowed, work)
            if corner.gain + corner.error <= enough:
                if _may_tie(corner, box, problem, found):
                    found = _climb(ladder, corner.level, problem, box, found, work)
                continue

            centre = centre_value(ladder, problem, box, allowed, work)
            is_last_level = centre.level == len(ladder) - 1
            if centre.gain - (0.0 if is_last_level else centre.error) > _best(found) + gap / 4:
                found = _climb(ladder, centre.level, problem, box, found, work)
            if corner.error > allowed:
                patience -= ladder[-1].points.shape[1]
            is_unclear = centre.gain + centre.error > _best(found) + gap / 2
            if patience < 0 or (centre.error > allowed and is_unclear):
                return found, TOO_COARSE
            if count > _MOST_BOXES or work[VISITS] > most_visits:
                return found, TOO_LONG
            for half in halves(box, corner.weight, problem):
                _store(following, count, Task(half, corner.gain - centre.gain, number))
                count += 1
        waiting = following[:count]
    return found, PROVED
