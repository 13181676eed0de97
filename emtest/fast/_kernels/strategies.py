"""Which search strategy is tried when. docs/engine.md describes each under the same name.

A strategy that fails its own checks hands the sample to the next. The bounds here are those within
which `benchmarks.search_check` finds no maximum that the cheaper strategies miss.
"""

from typing import NamedTuple

from emtest._core.types import Floats
from emtest._jit import kernel

DONE, COMPRESSED, QUICK, LONG, BUMPY, BROAD, THOROUGH = range(7)

# The least n and a_n, and the range of alpha: for the ten standard starts, and for the extra ones.
_STANDARD_N, _STANDARD_PENALTY, STANDARD_ALPHAS = 100, 1.4, (0.04, 0.3)
_LEAST_N, _LEAST_PENALTY, _ALPHAS = 50, 0.9, (0.01, 0.5)
_SMOOTH_MAGNITUDES = (0.72, 0.85)  # the mean |x| / sigma0, which is 0.80 for a normal
SMOOTH_REACH = 10  # the largest |x| / sigma0
_WORTH_COMPRESSING = 250  # a fine summary has over 100 points, and takes as long as a few passes
_WORTH_BROADENING = 3000  # fewer values make lumps that a coarse summary would hide
_LONG_MAGNITUDE, _LONG_REACH = 0.55, 60  # as for a smooth sample
_BROAD_MAGNITUDE = 0.5  # below it, outliers set sigma0, and the bulk fits in one coarse cell


class Shape(NamedTuple):
    """The mean and the largest magnitude of a standardised sample."""

    mean: float
    largest: float


@kernel
def needs_extra_starts(n: float, penalty: float, alpha: float) -> bool:
    standard_alpha = STANDARD_ALPHAS[0] <= alpha <= STANDARD_ALPHAS[1]
    return not (standard_alpha and n >= _STANDARD_N and penalty >= _STANDARD_PENALTY)


@kernel
def suits_long(n: float, penalty: float, alphas: Floats, shape: Shape) -> bool:
    """Whether a sample is so long that its tails and shoulders are smooth, as real results are."""
    suits = n >= _WORTH_BROADENING and _LONG_MAGNITUDE < shape.mean < _SMOOTH_MAGNITUDES[1]
    for j in range(alphas.size):
        suits &= not needs_extra_starts(n, penalty, alphas[j])
    return suits and shape.largest < _LONG_REACH


@kernel
def first_strategy(n: float, penalty: float, alphas: Floats, shape: Shape, points: int) -> int:
    """For the EM-test. A smooth sample that turns out to have a bump goes on to BUMPY."""
    smooth = _SMOOTH_MAGNITUDES[0] < shape.mean < _SMOOTH_MAGNITUDES[1]
    smooth &= shape.largest < SMOOTH_REACH and n >= _LEAST_N and penalty >= _LEAST_PENALTY
    for j in range(alphas.size):
        smooth &= _ALPHAS[0] <= alphas[j] <= _ALPHAS[1]
    if smooth:
        return COMPRESSED if points > _WORTH_COMPRESSING else QUICK
    return LONG if suits_long(n, penalty, alphas, shape) else next_strategy(BUMPY, n, shape)


@kernel
def can_broaden(n: float, shape: Shape) -> bool:
    """Whether wide starts may climb on a coarse summary."""
    return n >= _WORTH_BROADENING and shape.mean > _BROAD_MAGNITUDE


@kernel
def next_strategy(strategy: int, n: float, shape: Shape) -> int:
    if strategy == BUMPY and not can_broaden(n, shape):
        return THOROUGH
    return DONE if strategy == THOROUGH else strategy + 1
