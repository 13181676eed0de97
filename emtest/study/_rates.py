"""From simulated statistics to a rejection rate."""

import math
from typing import NamedTuple

import numpy as np

from emtest._core.alerts import ModelWarning, warn
from emtest._core.limit import LIMITS, null_distribution
from emtest._core.settings import DEFAULT_ALPHAS
from emtest._core.types import Floats


class Rate(NamedTuple):
    value: float
    standard_error: float
    critical_value: float


def _rate_above(statistics: Floats, critical_value: float, spread: float = 0.0) -> Rate:
    rate = float(np.mean(statistics > critical_value))
    error = math.sqrt(rate * (1 - rate) / statistics.size + spread**2)
    return Rate(rate, error, float(critical_value))


def limiting_rate(
    statistics: Floats,
    significance: float,
    test: str = "em",
    alphas: tuple[float, ...] = DEFAULT_ALPHAS,
) -> Rate:
    limit = null_distribution(alphas) if test == "em" else LIMITS[test]
    return _rate_above(statistics, limit.isf(significance))


def rejections_allowed(n_resamples: int, significance: float) -> int:
    """How many of the top ranks reject, by the rule (b + 1) / (B + 1) <= significance."""
    rank = math.floor(significance * (n_resamples + 1) + 1e-9)
    if rank < 1:
        raise ValueError(
            f"a simulated critical value at the level {significance:g} needs n_resamples of at "
            f"least {math.ceil(1 / significance) - 1}, not {n_resamples}"
        )
    return min(rank, n_resamples)


def calibrated_rate(statistics: Floats, null: Floats, significance: float) -> Rate:
    """The standard error includes that of the critical value."""
    descending = np.sort(null)[::-1]
    place = rejections_allowed(null.size, significance) - 1
    if descending[place] == math.inf:
        warn(
            "the null statistic is infinite too often for a critical value at this level, so the "
            "test never rejects; use a larger n, or mlrt_beta",
            ModelWarning,
        )
    # The critical value's rank is binomial. Move it two standard deviations each way.
    reach = math.ceil(2 * math.sqrt(null.size * significance * (1 - significance)))
    high, low = descending[np.clip([place - reach, place + reach], 0, null.size - 1)]
    spread = float(np.mean((statistics > low) & (statistics <= high))) / 4
    return _rate_above(statistics, descending[place], spread)
