"""Apply a procedure to each sample of the input."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.groups import Groups
from emtest._core.inputs import as_samples, take_census
from emtest._core.results import Fits
from emtest._core.types import Floats
from emtest.reference._equations import null_sigma


def in_standard_units(x: Floats) -> Floats:
    """X / σ̂₀, in two steps, because the σ̂₀ of the tiniest values loses digits or rounds to 0."""
    x = x / np.max(np.abs(x))
    return x / null_sigma(x)


def in_original_units(steps: ArrayLike, sigma0: float) -> Floats:
    """Rows of (α, μ, σ₁, σ₂, statistic), from a fit to the sample divided by σ̂₀."""
    with np.errstate(over="ignore"):  # a mean at the largest float can round past it
        rescaled = np.multiply(steps, [1, sigma0, sigma0, sigma0, 1])
    return np.clip(rescaled, -np.finfo(float).max, np.finfo(float).max)


def fit_each(
    procedure: Callable[[Floats], tuple[ArrayLike, bool]],
    steps_shape: tuple[int, int, int],
    penalty: Callable[[int], float],
    z: ArrayLike | Groups,
    axis: int | None,
    nan_policy: str,
) -> tuple[Fits, tuple[int, ...]]:
    """`procedure` gives a sample's steps, laid out as in `Fits`, and whether it converged."""
    samples = z if isinstance(z, Groups) else as_samples(z, axis, nan_policy)
    census = samples.census if isinstance(samples, Groups) else take_census(samples)
    count = census.n.size
    steps = np.full((count, *steps_shape), np.nan)
    sigma0 = np.full(count, np.nan)
    converged = np.ones(count, dtype=bool)
    for row in np.flatnonzero(census.usable(nan_policy, samples.shape)):
        x = samples.block(int(row))
        x = x[~np.isnan(x)]
        sigma0[row] = null_sigma(x)
        steps[row], converged[row] = procedure(x)
    penalties = np.array([penalty(max(n, 1)) for n in census.n])
    omitted = census.length - census.n
    fits = Fits(
        steps, sigma0, penalties, census.n, omitted, converged, census.untestable(nan_policy)
    )
    return fits, samples.shape
