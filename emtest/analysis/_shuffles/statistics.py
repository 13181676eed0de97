"""What a permutation test measures on each labelling's scores, and the p-values of that.

A new statistic is a field of `Statistics`, a line of `measure`, and a p-value in `rank_among`.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.settings import Settings
from emtest._core.types import Floats
from emtest.fast._internal import em_statistics, least_simes_ratios


def rank_pvalues(
    pool: Floats, absolute_tolerance: float = 1e-6, values: Floats | None = None
) -> Floats:
    """For each value, by default of the pool, the share of the pool that is as large.

    That is (b + 1) / (B + 1). Values that agree within the solver's accuracy count as ties.
    """
    values = pool if values is None else values
    lowered = values * (1 - 1e-8 * np.sign(values)) - absolute_tolerance
    return (pool.size - np.searchsorted(np.sort(pool), lowered)) / pool.size


def smallest_calibrated(*pvalues: Floats) -> Floats:
    """For each resample, the share of all whose p-values are as small as its own.

    The smallest decides, then the next, and then each in the order given. That is a fixed function
    of a resample, so the test stays exact, and the floor is one resample and not one for each kind.
    """
    keys = np.vstack([np.sort(pvalues, axis=0), pvalues]).T
    _, places, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return np.cumsum(counts)[places.ravel()] / len(keys)


class Statistics(NamedTuple):
    """A value for each labelling. The first four are infinite where the scores cannot be tested."""

    em: Floats
    sigma0: Floats
    converged: Floats
    largest: Floats
    simes_ratio: Floats  # for the bound on the true cases; it is no test
    adjusted: "Statistics | None" = None  # the same, with hidden factors taken out
    clusters: dict[str, Floats] | None = None  # for images: the largest cluster mass, and TFCE

    @classmethod
    def joined(cls, parts: Iterable["Statistics"]) -> "Statistics":
        return cls(*map(_joined, zip(*parts, strict=True)))


def _joined(parts: tuple[Any, ...]) -> Any:
    if parts[0] is None:
        return None
    if isinstance(parts[0], Statistics):
        return Statistics.joined(parts)
    if isinstance(parts[0], dict):
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return np.concatenate(parts)


def measure(z: Floats, settings: Settings, one_sided: bool) -> Statistics:
    """`z` has a row for each labelling."""
    highest = z.max(axis=1)
    largest = np.maximum(highest, -z.min(axis=1))
    testable = largest > 0
    if np.isnan(largest).any():  # the slower way is needed only then
        highest = np.fmax.reduce(z, axis=1)
        largest = np.fmax.reduce(np.abs(z), axis=1)
        testable = (np.sum(~np.isnan(z), axis=1) >= SMALLEST_SAMPLE) & (largest > 0)
    em, sigma0, converged = np.full((3, len(z)), math.inf)
    if testable.any():
        tested = z if testable.all() else z[testable]
        # Any fixed rule keeps the test exact, as the true labelling is one of these rows too.
        found = em_statistics(tested, settings, search="starts")
        em[testable], sigma0[testable], converged[testable] = found
    simes_ratio = np.empty(len(z))
    least_simes_ratios(z, 1 if one_sided else 2, simes_ratio)
    largest = np.where(testable, highest if one_sided else largest, math.inf)
    return Statistics(em, sigma0, converged, largest, simes_ratio)


def rank_among(statistics: Statistics) -> dict[str, tuple[Floats, Floats]]:
    """Each test's statistic and p-value for each labelling, by its name."""
    values: dict[str, Floats] = {}
    for prefix, each in {"": statistics, "adjusted_": statistics.adjusted}.items():
        if each is not None:
            own = {"scale": each.sigma0, "largest": each.largest, "em": each.em}
            values |= {prefix + name: column for name, column in own.items()}
    values |= statistics.clusters or {}
    # No solver stands behind the others, so they tie only by rounding.
    return {
        name: (column, rank_pvalues(column, 1e-6 if name.endswith("em") else 0))
        for name, column in values.items()
    }


def familywise_pvalues(values: Floats, largest: Floats) -> Floats:
    """For each feature, the share of the labellings whose largest value is as large as its own."""
    pvalues = rank_pvalues(largest, absolute_tolerance=0, values=values)
    return np.where(np.isnan(values), np.nan, pvalues)
