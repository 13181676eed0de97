"""Checks for the kinds of input on which the EM-test misleads. docs/trust.md lists them."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emtest._core.inputs import SMALLEST_SAMPLE, as_samples, one_sample
from emtest._core.limit import null_distribution
from emtest._core.parallel import count_workers
from emtest._core.results import Record
from emtest._core.settings import Settings, check_proportion
from emtest._core.text import format_pvalue
from emtest._core.types import Floats
from emtest.fast._arrays import summarise_row
from emtest.fast._em import em_statistics

_QUARTILE = 0.6744897501960817
_LARGEST_SORTED = 1 << 18


@dataclass(frozen=True)
class Finding(Record):
    """Something in a sample that could make the test mislead.

    Attributes
    ----------
    code : str
        "pvalues", "unsigned", "ties", "rounding", "hole", "off_centre", "scale" or "fragile".
    message, advice : str
        What was seen, and what to do about it.
    """

    code: str
    message: str
    advice: str

    def __str__(self) -> str:
        return f"{self.message} {self.advice}"


def _sorted_excerpt(x: Floats) -> Floats:
    """All the values, or a fixed scatter of them where sorting would cost more than the test."""
    stride = -(-x.size // _LARGEST_SORTED)
    if stride > 1:
        starts = np.arange(0, x.size - stride + 1, stride)
        x = x[starts + np.random.default_rng(0).integers(stride, size=starts.size)]
    return np.sort(x)


def _one_signed(low: float, high: float) -> Finding | None:
    if low >= 0 and high <= 1:
        return Finding(
            "pvalues",
            "Every value lies between 0 and 1, so these look like p-values.",
            "Convert them, with the signs of the effects: emtest.z_from_p(p, sign).",
        )
    if low >= 0 or high <= 0:
        return Finding(
            "unsigned",
            "Every value has the same sign, so these look like absolute values or chi-squares.",
            "The test takes that for signal; restore the signs.",
        )
    return None


def _spike(x: Floats, whole: Floats, width: float) -> Finding | None:
    """A value that is far more frequent than its neighbours, which rounding does not explain."""
    n, least = x.size, max(5, math.ceil(0.3 * x.size / math.sqrt(whole.size)))
    ties = np.count_nonzero(x[1:] == x[:-1])
    for value in sorted(np.unique(x[least - 1 :][x[least - 1 :] == x[: 1 - least]]), key=abs):
        low, high = np.searchsorted(x, value), np.searchsorted(x, value, "right")
        neighbours = [x[i] for i in (low - 1, high) if 0 <= i < n]
        counts = [np.searchsorted(x, v, "right") - np.searchsorted(x, v) for v in neighbours]
        gap = min((abs(v - value) for v in neighbours), default=0.0)
        # On a coarse grid, the peak of the density stands above its neighbours.
        beside, count = max(counts, default=0) * math.exp(min(gap / width, 2) ** 2 / 2), high - low
        # Where other values tie too, chance alone makes some ties large.
        chance = special.betainc(count, beside + 1, 0.5) * (ties - count + 1)
        if count - beside >= least - 2 and chance < 0.02:
            count = np.count_nonzero(whole == value)
            return Finding(
                "ties",
                f"{count:,} values ({100 * count / whole.size:.3g}%) are exactly {value + 0.0:g}.",
                "The test takes a spike for signal; if they stand for missing, untestable or "
                "capped results, leave them out.",
            )
    return None


def _rounding(x: Floats, width: float) -> Finding | None:
    distinct = 1 + np.count_nonzero(x[1:] != x[:-1])
    if not 1 < distinct <= min(x.size / 3, 100):
        return None
    step = np.diff(np.unique(x)).min()
    if step < width / 2.5:
        return None
    return Finding(
        "rounding",
        f"There are only {distinct} distinct values, at least {step:g} apart.",
        "The test assumes continuous scores; get more digits, or use monte_carlo_test with a "
        "null that is rounded in the same way.",
    )


def _hole(x: Floats, width: float) -> Finding | None:
    two_sided = x[x.size // 50] < 0 < x[-1 - x.size // 50]
    if not two_sided:
        return None
    for reach in (0.35, 0.15, 0.05):
        low, high = np.searchsorted(x, [-reach * width, reach * width])
        share = math.erf(reach / math.sqrt(2))
        if high - low < share * x.size / 3 and special.bdtr(high - low, x.size, share) < 1e-3:
            return Finding(
                "hole",
                f"Only {(high - low) / x.size:.1%} of the values lie within {reach * width:.2g} "
                f"of 0, where a null would put {share:.0%}.",
                "If the table was filtered to its top hits, test the whole table.",
            )
    return None


def _off_centre(x: Floats, whole: Floats, width: float) -> Finding | None:
    """A score test of symmetry that ignores the tails, where true signal lies."""
    values, counts = x, np.ones(1)
    if whole.size > x.size:
        values, counts, *_ = summarise_row(as_samples(whole, 0, "raise"), 0, count_workers(None), 4)
    u = np.clip(values, -36 * width, 36 * width) / (1.2 * width)
    weight = np.exp(-u * u / 2)
    total, squares = np.sum(counts * u * weight), np.sum(counts * (u * weight) ** 2)
    slope = np.sum(counts * weight * (1 - u * u))
    if not abs(total) > 2.5 * math.sqrt(squares):
        return None
    small_shift = abs(total) < 0.3 * slope
    centre = 1.2 * width * total / slope if small_shift else x[x.size // 2]
    return Finding(
        "off_centre",
        f"The bulk of the values is centred near {centre:.2g}, not 0.",
        "The test takes that for signal; unless many weak effects in one direction are "
        "plausible, look for a bias such as normalisation or a batch effect.",
    )


def _scale(n: int, sigma0: float) -> Finding | None:
    spread = abs(math.log(sigma0))
    if spread < max(math.log(1.2), 3.3 / math.sqrt(2 * n) + 1.5 / n):
        return None
    return Finding(
        "scale",
        f"The root mean square is {sigma0:.3g}, far from 1.",
        "The EM-test ignores scale, so it cannot tell a wide null from dense signal; "
        "a permutation test can."
        if sigma0 > 1
        else "The EM-test ignores scale, but check that these are z-scores and not effects.",
    )


def _fragile(x: Floats, statistic: float, significance: float) -> Finding | None:
    limit = null_distribution()
    pvalue = limit.sf(statistic)
    if not pvalue < significance:
        return None
    x = x.copy()
    phrases = ("The most extreme value decides", "The two most extreme values decide")
    for count, dropped in enumerate(phrases, start=1):
        low, high = np.fmin.reduce(x), np.fmax.reduce(x)
        x[np.argmax(x == (low if -low > high else high))] = np.nan
        if x.size - count < SMALLEST_SAMPLE or np.count_nonzero(x) == count:
            return None
        without = limit.sf(em_statistics(x[None], Settings(), workers=None)[0][0])
        if without > max(significance, min(20 * pvalue, 5 * significance)):
            return Finding(
                "fragile",
                f"{dropped} the verdict: the rest give p = {format_pvalue(math.log10(without))}.",
                "Check the largest scores for errors before you report a signal.",
            )
    return None


def diagnose(
    z: ArrayLike, *, significance: float = 0.05, nan_policy: Literal["raise", "omit"] = "raise"
) -> list[Finding]:
    """Look for the kinds of input on which the EM-test misleads.

    It cannot see correlation between scores, or t statistics passed as z.

    Parameters
    ----------
    z : array_like
        One sample of z-scores.
    significance : float
        The level of the verdict, given by the EM-test at its default settings.
    nan_policy : {"raise", "omit"}

    Returns
    -------
    list of Finding
        Empty for at least 95% of clean null samples.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(0).rvs(1000, rng=1)
    >>> [finding.code for finding in emtest.diagnose(abs(z))]
    ['unsigned']
    """
    significance = check_proportion("significance", significance)
    whole = one_sample(z, nan_policy)
    if nan_policy == "omit":
        whole = whole[~np.isnan(whole)]
    x, low, high = _sorted_excerpt(whole), float(whole.min()), float(whole.max())
    largest, wrong_kind = max(-low, high), _one_signed(low, high)
    # The standard deviation that the bulk suggests, whatever the tails hold.
    width = float(np.median(np.abs(x[x != 0]))) / _QUARTILE if x.any() else largest
    findings = [wrong_kind, _spike(x, whole, width), _rounding(x, width)]
    if wrong_kind is None:  # it would trip each of these checks too
        (statistic,), (sigma0,), _ = em_statistics(whole[None], Settings(), workers=None)
        findings += [_hole(x, width), _off_centre(x, whole, width), _scale(whole.size, sigma0)]
        # A value u standard deviations out adds about u² to the statistic, unless it sets sigma0.
        if statistic < 1000 or largest > 10 * sigma0:
            findings.append(_fragile(whole, statistic, significance))
    return [finding for finding in findings if finding is not None]
