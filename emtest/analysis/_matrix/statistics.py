"""What a permutation test measures on each labelling's scores, and the p-values of that.

A new statistic is a field of `Statistics`, a line of `measure`, and a p-value in `rank_among`.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.settings import Settings
from emtest._core.types import Floats
from emtest.analysis._zscores.resampled_pvalues import rank_pvalues, smallest_calibrated
from emtest.fast._internal import em_statistics, least_simes_ratios


class Statistics(NamedTuple):
    """A value for each labelling. The first four are infinite where the scores cannot be tested."""

    em: Floats
    sigma0: Floats
    converged: Floats
    largest: Floats
    simes_ratio: Floats  # for the bound on the true cases; it is no test

    @classmethod
    def joined(cls, parts: Iterable["Statistics"]) -> "Statistics":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def measure(z: Floats, settings: Settings) -> Statistics:
    """`z` has a row for each labelling."""
    largest = np.maximum(z.max(axis=1), -z.min(axis=1))
    testable = largest > 0
    if np.isnan(largest).any():  # the slower way is needed only then
        largest = np.fmax.reduce(np.abs(z), axis=1)
        testable = (np.sum(~np.isnan(z), axis=1) >= SMALLEST_SAMPLE) & (largest > 0)
    em, sigma0, converged = np.full((3, len(z)), math.inf)
    if testable.any():
        tested = z if testable.all() else z[testable]
        em[testable], sigma0[testable], converged[testable] = em_statistics(tested, settings)
    simes_ratio = np.empty(len(z))
    least_simes_ratios(z, 2, simes_ratio)
    return Statistics(em, sigma0, converged, np.where(testable, largest, math.inf), simes_ratio)


class RankPValues(NamedTuple):
    """A value for each labelling. The last two are of the smallest p-value, calibrated again."""

    em: Floats
    scale: Floats
    largest: Floats
    combined: Floats
    overall: Floats


def rank_among(statistics: Statistics) -> RankPValues:
    em = rank_pvalues(statistics.em)
    # No solver stands behind these two, so they tie only by rounding.
    scale = rank_pvalues(statistics.sigma0, absolute_tolerance=0)
    largest = rank_pvalues(statistics.largest, absolute_tolerance=0)
    return RankPValues(
        em=em,
        scale=scale,
        largest=largest,
        combined=smallest_calibrated(scale, em),
        overall=smallest_calibrated(scale, largest, em),
    )


def familywise_pvalues(values: Floats, largest: Floats) -> Floats:
    """For each feature, the share of the labellings whose largest value is as large as its own."""
    pvalues = rank_pvalues(largest, absolute_tolerance=0, values=values)
    return np.where(np.isnan(values), np.nan, pvalues)
