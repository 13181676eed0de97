"""What may be behind a rejection, other than signal: the centre, the scale, one or two values."""

import math

import numpy as np

from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.limit import null_distribution
from emtest._core.settings import Settings
from emtest._core.text import format_pvalue
from emtest.analysis._zscores.checks.findings import Finding
from emtest.analysis._zscores.ranked import Ranked
from emtest.fast._internal import em_statistics

_VALUES_FOR_CENTRE = 1 << 16
_TELLING_SHIFT = 0.25  # of the bulk's width; a smaller one tips only a borderline result
_DROPPED = ("The most extreme value decides", "The two most extreme values decide")
_CHECK_EXTREMES = "Check the largest scores for errors before you report a signal."


def _off_centre(centre: float, test: str) -> Finding:
    return Finding(
        "off_centre",
        f"The bulk of the values is centred near {centre:.2g}, not 0.",
        f"{test} takes that for signal; unless many weak effects in one direction are "
        "plausible, look for a bias such as normalisation or a batch effect.",
    )


def centre_behind_em(z: Ranked) -> Finding | None:
    """A score test of symmetry that ignores the tails, where true signal lies."""
    stride = 1 + z.n // _VALUES_FOR_CENTRE
    u = np.clip(z.values[stride // 2 :: stride], -36 * z.width, 36 * z.width) / (1.2 * z.width)
    weight = np.exp(-u * u / 2)
    total, squares = stride * np.sum(u * weight), stride * np.sum((u * weight) ** 2)
    slope = stride * np.sum(weight * (1 - u * u))
    if not abs(total) > 2.5 * math.sqrt(squares):
        return None
    small_shift = abs(total) < 0.3 * slope
    centre = 1.2 * z.width * total / slope if small_shift else z.values[z.n // 2]
    return _off_centre(centre, "The EM-test")


def centre_behind_simes(z: Ranked, tails: str, level: float) -> Finding | None:
    """Correlation moves the centre of noise, so it is a fault only where it decides."""
    if abs(z.values[z.n // 2]) < _TELLING_SHIFT / 3 * z.width:  # the median is quicker to find
        return None
    mode = z.mode[0]
    if abs(mode) < _TELLING_SHIFT * z.width or 10 ** z.log10_simes(1.0, mode, tails) <= level:
        return None
    return _off_centre(mode, "Simes's test")


def scale(n: int, sigma0: float) -> Finding | None:
    if abs(math.log(sigma0)) < max(math.log(1.2), 3.3 / math.sqrt(2 * n) + 1.5 / n):
        return None
    return Finding(
        "scale",
        f"The root mean square is {sigma0:.3g}, far from 1.",
        "The scores alone cannot tell a wide null from signal in most cases; a permutation "
        "test can."
        if sigma0 > 1
        else "The EM-test ignores scale, but check that these are z-scores and not effects.",
    )


def extremes_behind_em(
    z: Ranked, statistic: float, sigma0: float, settings: Settings, level: float
) -> Finding | None:
    limit = null_distribution(settings.alphas)
    pvalue, reach = limit.sf(statistic), min(z.largest / sigma0, 1e6) ** 2
    # A value u standard deviations out adds about u² to the statistic, unless it sets sigma0.
    safe = reach < min(100, z.n / 20) and limit.sf(statistic - 3 * reach) < level
    for dropped in () if safe or not pvalue < level else _DROPPED:
        z = z.without_largest()
        if z.n < SMALLEST_SAMPLE or not z.largest:
            return None
        without = limit.sf(em_statistics(z.values[None], settings, workers=None)[0][0])
        if without > max(level, min(20 * pvalue, 5 * level)):
            rest = f"the rest give p = {format_pvalue(math.log10(without))}"
            return Finding("fragile", f"{dropped} the EM-test: {rest}.", _CHECK_EXTREMES)
    return None


def extremes_behind_simes(z: Ranked, tails: str, level: float) -> Finding | None:
    if tails == "normal" and z.n * math.erfc(z.nth_size(z.n - 2) / math.sqrt(2)) <= level:
        return None  # the third largest rejects on its own
    for dropped in _DROPPED:
        z = z.without_largest()
        if 10 ** (without := z.log10_simes(1.0, 0.0, tails)) > min(5 * level, (1 + level) / 2):
            rest = f"the rest give p = {format_pvalue(without)}"
            return Finding("fragile", f"{dropped} the answer: {rest}.", _CHECK_EXTREMES)
    return None
