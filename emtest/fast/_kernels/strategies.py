"""Which search a sample gets. docs/engine.md describes each strategy under the same name.

The bounds here are those within which `benchmarks.search_check` finds no maximum that the starts
miss. Any other sample gets the proof, and so does one whose search fails its own checks.
"""

import math
from typing import NamedTuple

from emtest._core.constants import STATISTIC
from emtest._core.types import Floats
from emtest._jit import kernel

STANDARD, EXTENDED, CAREFUL, PROOF = range(4)

# The least n and a_n, and the range of alpha: for the standard starts, and for the extra ones.
_STANDARD_N, _STANDARD_PENALTY, STANDARD_ALPHAS = 100, 1.4, (0.04, 0.3)
_LEAST_N, _LEAST_PENALTY, _ALPHAS = 50, 0.9, (0.01, 0.5)
_SMOOTH_MAGNITUDES = (0.72, 0.85)  # the mean |x| / sigma0, which is 0.80 for a normal
SMOOTH_REACH = 10  # the largest |x| / sigma0
_NARROW_BUMP = 0.15  # in sigma0; chance makes no narrower one, and nor do real tables
_LEAST_PART = 0.06  # of the statistic; a bump that gains less is a ripple on a broad shape
_NORMAL_MAGNITUDE = 0.8


class Shape(NamedTuple):
    """The mean and the largest magnitude of a standardised sample."""

    mean: float
    largest: float


@kernel
def needs_extra_starts(n: float, penalty: float, alpha: float) -> bool:
    standard_alpha = STANDARD_ALPHAS[0] <= alpha <= STANDARD_ALPHAS[1]
    return not (standard_alpha and n >= _STANDARD_N and penalty >= _STANDARD_PENALTY)


@kernel
def strategy_for(n: float, penalty: float, alphas: Floats, shape: Shape) -> int:
    is_smooth = _SMOOTH_MAGNITUDES[0] < shape.mean < _SMOOTH_MAGNITUDES[1]
    is_smooth &= shape.largest < SMOOTH_REACH and n >= _LEAST_N and penalty >= _LEAST_PENALTY
    is_usual = penalty >= _STANDARD_PENALTY
    for j in range(alphas.size):
        is_smooth &= _ALPHAS[0] <= alphas[j] <= _ALPHAS[1]
        is_usual &= STANDARD_ALPHAS[0] <= alphas[j] <= STANDARD_ALPHAS[1]
    if is_smooth:
        return STANDARD
    return EXTENDED if is_usual else PROOF


@kernel
def bulk_width(n: float, penalty: float, shape: Shape) -> float:
    """1 for most samples. Long tails leave the bulk narrower, down to what the penalty allows."""
    if shape.mean > _SMOOTH_MAGNITUDES[0]:
        return 1.0
    return max(shape.mean / _NORMAL_MAGNITUDE, math.sqrt(2 * penalty / (n + 2 * penalty)))


@kernel
def has_narrow_peak(bumps: Floats, steps: Floats) -> bool:
    """Whether a narrow bump, of the rows (mu, sigma, gain), matters beside the fits so far."""
    for i in range(len(bumps)):
        for j in range(len(steps)):
            if bumps[i, 1] < _NARROW_BUMP and bumps[i, 2] > _LEAST_PART * steps[j, 0, STATISTIC]:
                return True
    return False
