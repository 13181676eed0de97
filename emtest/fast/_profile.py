"""The limits of profile-likelihood intervals, found by following each profile outwards.

A point is a row of a table of peaks: the kernels' four parameters, and then the gain.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from emtest._core.types import Floats
from emtest.fast._kernels.fit_estimate import NONE_HELD, climb_holding
from emtest.fast._kernels.normal import LOG_V2, MU
from emtest.fast._kernels.search import VALUE

_GROWTH = 2.0  # from one step to the next
_LONGEST_STEP = 0.4  # in logits, widths and log variances; a longer one may change hills
_HALVINGS = 22  # of the last step, which leaves a limit with about seven digits
_BEYOND = 1e-5  # in those same units; a limit is tested so far past itself


class Region(NamedTuple):
    """The parameters whose gain on some points is at least `least_gain`."""

    points: Floats
    n: float
    a_n: float
    keeps_roles: bool
    least_gain: float

    def climb(self, start: Floats, held: int = NONE_HELD, at: float = math.nan) -> Floats:
        moved = start.copy()
        if held != NONE_HELD:
            moved[held] = at
        peak: Floats = climb_holding(
            self.points, self.n, self.a_n, self.keeps_roles, moved[None], held
        )
        return peak[0]

    def holds(self, point: Floats) -> bool:
        return bool(point[VALUE] >= self.least_gain)


def _unit(point: Floats, parameter: int) -> float:
    return math.exp(point[LOG_V2] / 2) if parameter == MU else 1.0


def _edge_between(region: Region, inside: Floats, outside: float, parameter: int) -> Floats:
    """By bisection, as a profile has kinks where one hill takes over from another."""
    for _ in range(_HALVINGS):
        middle = (inside[parameter] + outside) / 2
        point = region.climb(inside, parameter, middle)
        if region.holds(point):
            inside = point
        else:
            outside = middle
    return inside


def _follow(region: Region, inside: Floats, parameter: int, sign: int) -> Floats:
    """The last point of the region on the profile through `inside`."""
    step = 1 / math.sqrt(region.n)
    while True:
        target = inside[parameter] + sign * step * _unit(inside, parameter)
        point = region.climb(inside, parameter, target)
        if not region.holds(point):
            return _edge_between(region, inside, point[parameter], parameter)
        if point[parameter] != target:  # the parameter's own bound stopped it
            return point
        inside = point
        step = min(step * _GROWTH, _LONGEST_STEP)


def _furthest(region: Region, starts: list[Floats], parameter: int, sign: int) -> Floats:
    """Follow the outermost start's profile, and then each other's that is still inside there."""
    outermost, *others = sorted(starts, key=lambda point: -sign * point[parameter])
    end = _follow(region, outermost, parameter, sign)
    for start in others:
        beyond = end[parameter] + sign * _BEYOND * _unit(end, parameter)
        point = region.climb(start, parameter, beyond)
        if region.holds(point):
            end = _follow(region, point, parameter, sign)
    return end


def limits_of(region: Region, starts: Floats, parameters: Sequence[int]) -> Floats:
    """The points at the limits of these parameters."""
    peaks = [region.climb(start) for start in starts]
    inside = [peak for peak in peaks if region.holds(peak)]
    directions = list(product(parameters, (-1, 1)))
    # The region may branch, so the ends of a first round start a second.
    inside += [_furthest(region, inside, *direction) for direction in directions]
    ends = [_furthest(region, inside, *direction) for direction in directions]
    return np.array(ends)[:, :VALUE]
