"""Where many features move one way, normalising the samples moves all the others the other way."""

import math

import numpy as np

from emtest._core.types import Floats
from emtest.analysis._scores.ranked import NORMAL_QUARTILE

_DENSEST_SHARE = 0.3
_STEPS = 30
_MOST_PRECISION = 2  # in root terms, of the median's; small errors are often chance
_NO_WEIGHT = 30  # standard errors; clipping there keeps the squares finite
_LEAST_SHIFT = 0.15  # of the median standard error; a smaller one adds few false cases
_CHANCE_SHIFT = 5  # the same, times the root of the number of features
# The mode must mark most features; otherwise nearly all have moved. So Storey's share of null
# features must be this large about it, and that much larger than about 0.
_LEAST_NULL_SHARE = 0.45
_LEAST_GAIN = 0.02
# Correlation can widen the bulk until that share is small. The median effect then shows the same,
# by lying this far on the way from 0 to the mode. In real contrasts where most genes move, in both
# directions, it lay a third of the way at most.
_MEDIAN_FOLLOWS = 0.4
_FEWEST_FEATURES = 100
_FEWEST_IF_ASKED = 10


def _mode(effects: Floats, errors: Floats) -> float:
    """From the middle of the densest effects, to the shift that leaves the most t near 0."""
    ordered = np.sort(effects)
    span = math.ceil(_DENSEST_SHARE * effects.size)
    start = np.argmin(ordered[span:] - ordered[:-span])
    mode = ordered[start] / 2 + ordered[start + span] / 2
    precisions = np.minimum(np.median(errors) / errors, _MOST_PRECISION) ** 2
    for _ in range(_STEPS):
        t = np.clip((effects - mode) / errors, -_NO_WEIGHT, _NO_WEIGHT)
        weights = precisions * np.exp(-t * t / 2)
        mode = weights @ effects / weights.sum()
    return float(mode)


def _null_share(effects: Floats, errors: Floats, centre: float) -> float:
    return float(2 * np.mean(np.abs(effects - centre) < NORMAL_QUARTILE * errors))


def _normalising_moved_it(mode: float, effects: Floats, errors: Floats) -> bool:
    least_shift = max(_LEAST_SHIFT, _CHANCE_SHIFT / math.sqrt(effects.size)) * np.median(errors)
    if abs(mode) <= least_shift:
        return False
    null_share = _null_share(effects, errors, mode)
    if null_share <= _null_share(effects, errors, 0) + _LEAST_GAIN:
        return False
    if null_share <= _LEAST_NULL_SHARE and np.median(effects) / mode < _MEDIAN_FOLLOWS:
        return False
    # Normalising leaves the mean effect near 0, or beyond it. A bulk that carries the mean along
    # may have truly moved.
    return bool(effects.mean() / mode < 0.5)


def shift_of_bulk(effects: Floats, errors: Floats, always: bool) -> float:
    """The effect of the features that stayed, or 0."""
    known = np.isfinite(effects + errors) & (errors > 0)
    effects = effects[known]
    errors = errors[known]
    if effects.size < (_FEWEST_IF_ASKED if always else _FEWEST_FEATURES):
        return 0.0
    mode = _mode(effects, errors)
    return mode if always or _normalising_moved_it(mode, effects, errors) else 0.0
