"""What a permutation test measures on each labelling's scores, and the p-values of that.

A new statistic is a field of `Statistics`, a line of `Tally.measure`, and one of `rank_among`.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Array, Floats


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

    def put(self, rows: Array, others: "Statistics") -> None:
        """Overwrite some labellings' own values."""
        for column, values in zip(self, others, strict=True):
            if isinstance(column, np.ndarray) and isinstance(values, np.ndarray):
                column[rows] = values

    @classmethod
    def joined(cls, parts: Iterable["Statistics"]) -> "Statistics":
        return cls(*map(_joined, zip(*parts, strict=True)))


UNTESTABLE = Statistics(*np.full((5, 1), math.inf))


def _joined(parts: tuple[Any, ...]) -> Any:
    if parts[0] is None:
        return None
    if isinstance(parts[0], Statistics):
        return Statistics.joined(parts)
    if isinstance(parts[0], dict):
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return np.concatenate(parts)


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
