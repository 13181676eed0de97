"""The limits of profile-likelihood intervals, found by following each profile outwards.

A point is a row of a table of peaks: the kernels' four parameters, and then the gain.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from emtest._core.types import Floats
from emtest.fast._kernels.fit_estimate import climb_holding
from emtest.fast._kernels.normal import LOG_V1, LOG_V2, MU
from emtest.fast._kernels.search import VALUE

_GROWTH = 2.0  # from one step to the next
_LONGEST_STEP = 0.4  # in logits, widths and log variances; a longer one may change hills
_BEYOND = 1e-5  # in those same units; a limit is tested so far past itself
_SECANTS, _HALVINGS = 10, 22  # either leaves a limit with about seven digits
_ON_THE_EDGE = 1e-7  # in gain


class Region(NamedTuple):
    """The parameters whose gain on some points is at least `least_gain`."""

    points: Floats
    n: float
    a_n: float
    keeps_roles: bool
    least_gain: float

    def _peak(self, start: Floats, *held: int) -> Floats:
        bits = sum(1 << each for each in held)
        peak: Floats = climb_holding(
            self.points, self.n, self.a_n, self.keeps_roles, start[None], bits
        )
        return peak[0]

    def _peak_on_the_bound(self, start: Floats) -> Floats:
        """With sigma1 held, mu and sigma2 lie on a circle of that radius."""
        from scipy.optimize import minimize_scalar  # slow to import

        def peak_at(angle: float) -> Floats:
            moved = start.copy()
            moved[MU] = math.exp(start[LOG_V1] / 2) * math.cos(angle)
            moved[LOG_V2] = start[LOG_V1] + 2 * math.log(math.sin(angle))
            return self._peak(moved, MU, LOG_V1, LOG_V2)

        angle = math.atan2(math.exp(start[LOG_V2] / 2), start[MU])
        reach = _LONGEST_STEP * math.sin(angle)
        best = minimize_scalar(
            lambda each: -peak_at(each)[VALUE],
            bounds=(angle - reach, angle + reach),
            options={"xatol": _BEYOND * reach},
        )
        return peak_at(best.x)

    def climb(self, start: Floats, held: int | None = None, at: float = math.nan) -> Floats:
        if held is None:
            return self._peak(start)
        moved = start.copy()
        moved[held] = at
        peak = self._peak(moved, held)
        swapped = math.exp(peak[LOG_V1]) > peak[MU] ** 2 + math.exp(peak[LOG_V2])
        if self.keeps_roles and held == LOG_V1 and swapped:
            return self._peak_on_the_bound(moved) if self.holds(peak) else peak
        return peak

    def holds(self, point: Floats) -> bool:
        return bool(point[VALUE] >= self.least_gain)


def _unit(point: Floats, parameter: int) -> float:
    return math.exp(point[LOG_V2] / 2) if parameter == MU else 1.0


def _edge_between(region: Region, inside: Floats, outside: Floats, parameter: int) -> Floats:
    """By the Illinois method, and then by bisection, as a profile has kinks where hills meet."""
    above = inside[VALUE] - region.least_gain
    below = outside[VALUE] - region.least_gain
    limit, held_last = outside[parameter], None
    for attempt in range(_SECANTS + _HALVINGS):
        if inside[VALUE] - region.least_gain < _ON_THE_EDGE:
            break
        share = above / (above - below) if attempt < _SECANTS else 0.5
        middle = inside[parameter] + share * (limit - inside[parameter])
        point = region.climb(inside, parameter, middle)
        excess, holds = point[VALUE] - region.least_gain, region.holds(point)
        weight = 0.5 if holds == held_last else 1.0  # of the end that stays once more
        if holds:
            inside, above, below = point, excess, weight * below
        else:
            limit, above, below = middle, weight * above, excess
        held_last = holds
    return inside


def _follow(region: Region, inside: Floats, parameter: int, sign: int) -> Floats:
    """The last point of the region on the profile through `inside`."""
    step = 1 / math.sqrt(region.n)
    while True:
        target = inside[parameter] + sign * step * _unit(inside, parameter)
        point = region.climb(inside, parameter, target)
        if not region.holds(point):
            return _edge_between(region, inside, point, parameter)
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
