"""What may be behind a rejection, other than signal: the centre, the scale, one or two values."""

import math

import numpy as np

from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.limit import null_distribution
from emtest._core.mixture import Mixture
from emtest._core.settings import Settings
from emtest.analysis._fdr.simes import log10_simes
from emtest.analysis._findings import Finding, finding
from emtest.analysis._scores.engine import em_statistic
from emtest.analysis._scores.ranked import Ranked

_VALUES_FOR_CENTRE = 1 << 16
_BANDWIDTH = 1.2  # of the bulk's width; signal beyond three widths then has almost no weight
_NO_WEIGHT = 30  # bandwidths; clipping there keeps the squares finite
_CENTRE_ERRORS = 2.5  # standard errors, which 1% of clean samples pass
_LINEAR_SHIFT = 0.3  # in bandwidths; up to this, one Newton step finds the centre
_TELLING_SHIFT = 0.25  # of the bulk's width; a smaller one tips only a borderline result
_TELLING_SCALE = 1.2  # a root mean square within this factor of 1 is usual in real noise

# A result is fragile if dropping a value or two takes its p-value well past the level.
_WELL_PAST = 5


def centre_behind_em(z: Ranked) -> Finding | None:
    """A score test of symmetry that ignores the tails, where true signal lies."""
    stride = 1 + z.n // _VALUES_FOR_CENTRE
    bandwidth = _BANDWIDTH * z.width
    reach = _NO_WEIGHT * bandwidth
    u = np.clip(z.values[stride // 2 :: stride], -reach, reach) / bandwidth
    weight = np.exp(-u * u / 2)
    score = stride * np.sum(u * weight)
    variance = stride * np.sum((u * weight) ** 2)
    if not abs(score) > _CENTRE_ERRORS * math.sqrt(variance):
        return None
    slope = stride * np.sum(weight * (1 - u * u))
    is_small = abs(score) < _LINEAR_SHIFT * slope
    return finding("off_centre", centre=bandwidth * score / slope if is_small else z.median)


def centre_behind_simes(z: Ranked, tails: str, one_sided: bool, level: float) -> Finding | None:
    """Correlation moves the centre of noise, so it is a fault only where it decides."""
    if abs(z.median) < _TELLING_SHIFT / 3 * z.width:  # the median is quicker to find than the mode
        return None
    mode = z.mode.centre
    if abs(mode) < _TELLING_SHIFT * z.width:
        return None
    if 10 ** log10_simes(z, mean=mode, tails=tails, one_sided=one_sided) <= level:
        return None
    return finding("off_centre", centre=mode)


def scale(n: int, sigma0: float) -> Finding | None:
    chance = 3.3 / math.sqrt(2 * n) + 1.5 / n  # which 0.1% of clean samples pass
    if abs(math.log(sigma0)) < max(math.log(_TELLING_SCALE), chance):
        return None
    return finding("scale/wide" if sigma0 > 1 else "scale/narrow", sigma0=sigma0)


def rounding_behind_em(z: Ranked, fit: Mixture) -> Finding | None:
    """Among enough scores, a component pays for sitting on one value of even a fine grid."""
    start, end = z.values.searchsorted(fit.mu + np.array([-2, 2]) * fit.sigma2)
    if end - start < 2 or z.values[start] != z.values[end - 1] or 2 * z.repeats < z.n:
        return None
    return finding("rounding/spike", count=end - start, value=z.values[start] + 0.0)


def extremes_behind_em(
    z: Ranked, statistic: float, sigma0: float, settings: Settings, level: float
) -> Finding | None:
    limit = null_distribution(settings.alphas)
    pvalue = limit.sf(statistic)
    if not pvalue < level:
        return None
    # A value u standard deviations out adds about u² to the statistic, unless it sets sigma0.
    u = z.largest / sigma0
    sets_sigma0 = u >= min(10, math.sqrt(z.n / 20))
    if not sets_sigma0 and limit.sf(statistic - 3 * u**2) < level:
        return None
    # A borderline result is no fault, so the p-value must also grow many times over.
    too_large = max(level, min(20 * pvalue, _WELL_PAST * level))
    for count in (1, 2):
        z = z.without_largest()
        if z.n < SMALLEST_SAMPLE or not z.largest:
            return None
        statistic = em_statistic(z.values, settings)
        if limit.sf(statistic) > too_large:
            return finding("fragile", count=count, pvalue=limit.sf(statistic))
    return None
