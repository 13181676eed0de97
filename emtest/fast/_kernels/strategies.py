"""Which search a sample gets. docs/engine.md describes each strategy under the same name.

The bounds here are those within which `benchmarks.search_check` finds no maximum that the starts
miss. Any other sample gets the proof, and so does one whose search fails its own checks.
"""

from typing import NamedTuple

from emtest._core.types import Floats
from emtest._jit import kernel

STANDARD, EXTENDED, CAREFUL, PROOF = range(4)

# The least n and a_n, and the range of alpha: for the standard starts, and for the extra ones.
_STANDARD_N, _STANDARD_PENALTY, STANDARD_ALPHAS = 100, 1.4, (0.04, 0.3)
_LEAST_N, _LEAST_PENALTY, _ALPHAS = 50, 0.9, (0.01, 0.5)
_SMOOTH_MAGNITUDES = (0.72, 0.85)  # the mean |x| / sigma0, which is 0.80 for a normal
SMOOTH_REACH = 10  # the largest |x| / sigma0
# Real tables have shoulders and long tails, but are so long that these are smooth too.
_LONG_N, _LONG_MAGNITUDE, _LONG_REACH = 3000, 0.55, 60
# A short sample's shape varies by chance, and the penalty keeps each of its components wide.
_SHORT_N, _SHORT_MAGNITUDES = 200, (0.6, 0.95)
_NARROW_BUMP = 0.15  # in sigma0; chance makes no narrower one, and nor do real tables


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
    is_long = _LONG_MAGNITUDE < shape.mean < _SMOOTH_MAGNITUDES[1]
    is_long &= shape.largest < _LONG_REACH and n >= _LONG_N
    is_short = _SHORT_MAGNITUDES[0] < shape.mean < _SHORT_MAGNITUDES[1] and n <= _SHORT_N
    is_usual = penalty >= _STANDARD_PENALTY
    for j in range(alphas.size):
        is_smooth &= _ALPHAS[0] <= alphas[j] <= _ALPHAS[1]
        is_usual &= STANDARD_ALPHAS[0] <= alphas[j] <= STANDARD_ALPHAS[1]
    if is_smooth:
        return STANDARD
    return EXTENDED if is_usual and (is_long or is_short) else PROOF


@kernel
def has_narrow_bump(bumps: Floats) -> bool:
    """`bumps` has a row (mu, sigma) for each, the narrowest first."""
    return len(bumps) > 0 and bumps[0, 1] < _NARROW_BUMP
