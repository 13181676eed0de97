"""Where many features move one way, normalising the samples moves all the others the other way."""

import math

import numpy as np

from emtest._core.types import Floats
from emtest.analysis._zscores.ranked import NORMAL_QUARTILE

_DENSEST_SHARE, _STEPS = 0.3, 30
_LEAST_SHIFT = 0.15  # of the median standard error; a smaller one adds few false cases
# Storey's share of null features about the mode must be so large, and so much above that about 0.
# Otherwise nearly all have moved, and the mode marks nothing.
_LEAST_NULL_SHARE, _LEAST_GAIN = 0.45, 0.02
_FEWEST = 100


def _mode(effects: Floats, errors: Floats) -> float:
    """From the middle of the densest effects, to the shift that leaves the most t near 0."""
    ordered, span = np.sort(effects), math.ceil(_DENSEST_SHARE * effects.size)
    start = np.argmin(ordered[span:] - ordered[:-span])
    mode = ordered[start] / 2 + ordered[start + span] / 2
    precisions = np.minimum(np.median(errors) / errors, 2) ** 2  # small errors are often chance
    for _ in range(_STEPS):
        weights = precisions * np.exp(-(np.clip((effects - mode) / errors, -30, 30) ** 2) / 2)
        mode = weights @ effects / weights.sum()
    return float(mode)


def shift_of_bulk(effects: Floats, errors: Floats, always: bool) -> float:
    """The effect of the features that stayed, or 0.

    Normalising leaves the mean effect near 0, or beyond it. A bulk that carries the mean along may
    have truly moved, and is recentred only if the user asks.
    """
    known = np.isfinite(effects + errors) & (errors > 0)
    effects, errors = effects[known], errors[known]
    if effects.size < (10 if always else _FEWEST):
        return 0.0
    mode = _mode(effects, errors)
    least = max(_LEAST_SHIFT, 5 / math.sqrt(effects.size)) * np.median(errors)
    before, after = (
        2 * np.mean(np.abs(effects - at) < NORMAL_QUARTILE * errors) for at in (0, mode)
    )
    stayed = after > max(_LEAST_NULL_SHARE, before + _LEAST_GAIN)
    return mode if always or (stayed and abs(mode) > least and effects.mean() / mode < 0.5) else 0.0
