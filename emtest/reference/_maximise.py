"""Local maximisation from many starts, with SciPy. The paper does not say how to find a maximum."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from emtest._core.types import Array, Floats

_ROUNDS = 6
_NEWTON_STEPS = 8


class Surface(NamedTuple):
    """A function to maximise within bounds."""

    evaluate: Callable[[Floats], tuple[float, Floats]]  # the value and the gradient
    units: Callable[[Floats], Floats]  # a natural step in each parameter, around a point
    lower: Floats
    upper: Floats


class Peak(NamedTuple):
    theta: Floats
    value: float
    converged: bool


def _quasi_newton(surface: Surface, start: Floats) -> Floats:
    units = surface.units(start)

    def loss(step: Floats) -> tuple[float, Floats]:
        value, gradient = surface.evaluate(start + step * units)
        return -value, -gradient * units

    # Staying near the start keeps a long first step from jumping to another hill.
    low = np.maximum((surface.lower - start) / units, -4)
    high = np.minimum((surface.upper - start) / units, 4)
    found = optimize.minimize(
        loss,
        np.zeros_like(start),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(low, high),
        options={"ftol": 1e-13, "gtol": 1e-8, "maxiter": 300},
    )
    return np.clip(start + found.x * units, surface.lower, surface.upper)


def _newton(surface: Surface, theta: Floats) -> Peak:
    """Solve gradient = 0. A flat top hides the last digits from a method that compares values."""
    value, gradient = surface.evaluate(theta)
    for _ in range(_NEWTON_STEPS):
        slack = np.where(gradient > 0, surface.upper - theta, theta - surface.lower)
        basis = np.diag(surface.units(theta))[slack > 1e-12]
        differences = [
            surface.evaluate(theta + 1e-4 * unit)[1] - surface.evaluate(theta - 1e-4 * unit)[1]
            for unit in basis
        ]
        hessian = np.reshape(differences, basis.shape) @ basis.T / 2e-4
        if not np.all(np.linalg.eigvalsh(hessian) < 0):
            break
        step = -np.linalg.solve(hessian, basis @ gradient)
        moved = np.clip(theta + step @ basis, surface.lower, surface.upper)
        length = np.max(np.abs(step), initial=0.0)
        if length > 0.5:
            break
        new_value, gradient = surface.evaluate(moved)
        if new_value < value - 1e-8 * (1 + abs(value)):
            break
        theta = moved
        value = new_value
        if length < 1e-7:
            return Peak(theta, value, True)
    return Peak(theta, value, False)


def climb(surface: Surface, start: Floats) -> Peak:
    theta = np.clip(start, surface.lower, surface.upper)
    for _ in range(_ROUNDS):
        peak = _newton(surface, _quasi_newton(surface, theta))
        theta = peak.theta
        if peak.converged:
            break
    return peak


def distinct(surface: Surface, points: Iterable[Floats], apart: float, most: int) -> list[Floats]:
    """The first `most` points that are not within `apart` units of an earlier one."""
    kept: list[Floats] = []
    for point in points:
        reach = apart * surface.units(point)
        if len(kept) < most and all(np.any(np.abs(point - other) > reach) for other in kept):
            kept.append(point)
    return kept


def highest(peaks: Sequence[Peak], n: int, mean: int) -> Peak:
    """The highest peak. A tie goes to the larger parameter `mean`, then to the larger last one."""
    top = max(peak.value for peak in peaks)
    tied = [peak for peak in peaks if peak.value >= top - 1e-10 - 1e-14 * n - 1e-12 * abs(top)]
    tied = [peak for peak in tied if peak.converged] or tied
    largest = max(peak.theta[mean] for peak in tied)
    tied = [peak for peak in tied if peak.theta[mean] > largest - 1e-6]
    return max(tied, key=lambda peak: peak.theta[-1])


def binned(x: Floats, width: float) -> tuple[Floats, Array]:
    """The mean and the count of each occupied bin."""
    _, bins, counts = np.unique(np.round(x / width), return_inverse=True, return_counts=True)
    return np.bincount(bins, x) / counts, counts
