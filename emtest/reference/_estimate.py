"""The estimate: the maximum of pl_n - p(α) where σ₁² ≤ μ² + σ₂², and its intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from emtest._core.estimate import Estimate, estimate_penalty
from emtest._core.inputs import one_sample
from emtest._core.stored import public
from emtest._core.types import Floats
from emtest.reference._bound import first_box, likeliest_alpha, parameters
from emtest.reference._branch_and_bound import branch_and_bound
from emtest.reference._em import em_test
from emtest.reference._equations import log_f, null_sigma
from emtest.reference._maximise import Surface, climb, distinct, highest
from emtest.reference._samples import in_standard_units
from emtest.reference._step_1_search import as_sample, derivatives, surface_at

_TOLERANCE = 0.25  # in pl_n; a climb does the rest
_NEAR = 5.0  # in pl_n; a peak this near the highest may belong to an interval
_APART, _MOST_STARTS = 0.5, 8  # in log σ and in μ / σ₂
_ON_THE_EDGE = 1e-6  # in pl_n
_LONGEST_STEP = 3.0  # in standard errors; a longer one may land on another hill
_NO_PROGRESS = 1e-3  # a shorter advance ended at the edge, and not at its longest step
_FEWEST_CASES = 1e-3  # in either component; a fit with fewer is the null
_WIDEST = 20.0  # a log σ that no interval reaches


def _as_theta(points: Floats) -> Floats:
    """From (α, μ, σ₁, σ₂) to θ = (logit α, μ, ρ, log σ₂), where ρ is half of `log_ratio`."""
    alpha, mu, sigma1, sigma2 = points.T
    rho = np.log(sigma1 / np.hypot(mu, sigma2))
    return np.array([special.logit(alpha), mu, rho, np.log(sigma2)]).T


def _as_point(thetas: Floats) -> Floats:
    logit, mu, rho, log_sigma2 = thetas.T
    sigma2 = np.exp(log_sigma2)
    return np.array([special.expit(logit), mu, np.exp(rho) * np.hypot(mu, sigma2), sigma2]).T


def _log_sigma1_slope(theta: Floats) -> Floats:
    _, mu, _, sigma2 = _as_point(theta)
    return np.array([0, mu, mu**2 + sigma2**2, sigma2**2]) / (mu**2 + sigma2**2)


def _surface(x: Floats, a_n: float, keeps_roles: bool = True) -> Surface:
    """The gain over the null, for a sample with σ̂₀ = 1."""

    def evaluate(theta: Floats) -> tuple[float, Floats]:
        alpha, mu, sigma1, sigma2 = _as_point(theta)
        value, gradient = derivatives(x, alpha, a_n, np.array([mu, *np.log([sigma1, sigma2])]))
        return value, gradient * [1 - alpha, 1, 0, 1] + gradient[2] * _log_sigma1_slope(theta)

    reach = np.log(x.size / _FEWEST_CASES)
    narrowest = first_box(x, a_n)[0][2] - 1
    return Surface(
        evaluate,
        units=lambda theta: np.array([1, np.exp(theta[3]), 1, 1]),
        lower=np.array([-reach, -np.inf, -_WIDEST, narrowest]),
        upper=np.array([reach, np.inf, 0 if keeps_roles else _WIDEST, _WIDEST]),
    )


def _with_alpha(x: Floats, theta: Floats) -> Floats:
    mu, sigma1, sigma2 = parameters(theta)
    alpha = likeliest_alpha(log_f(x, 0, sigma1), log_f(x, mu, sigma2), np.ones(x.size))
    return _as_theta(np.r_[alpha, mu, sigma1, sigma2])


def _near_peaks(x: Floats, a_n: float) -> list[Floats]:
    """Of the points that branch and bound finds near the highest value: the best few, and the
    outermost in each direction, as those may lie on other hills.
    """
    sample = as_sample(x, certify=False)
    near, _ = branch_and_bound(sample, None, a_n, first_box(x, a_n), _TOLERANCE, _NEAR)
    best = distinct(surface_at(x, 0.5, a_n), near, _APART, _MOST_STARTS)
    outermost = near[np.unique([near.argmin(axis=0), near.argmax(axis=0)])]
    return [_with_alpha(x, theta) for theta in (*best, *outermost)]


class Way(NamedTuple):
    """Up (1) or down (-1) in one of logit α, μ, log σ₁ and log σ₂."""

    parameter: int
    sign: int

    def progress(self, theta: Floats) -> float:
        value = np.log(_as_point(theta)[2]) if self.parameter == 2 else theta[self.parameter]
        return float(self.sign * value)

    def slope(self, theta: Floats) -> Floats:
        slope = _log_sigma1_slope(theta) if self.parameter == 2 else np.eye(4)[self.parameter]
        return self.sign * slope


def _advance(surface: Surface, n: int, start: Floats, least: float, way: Way) -> Floats:
    """The furthest point that way, near the start, whose value is at least `least`."""
    cases = n * special.expit(-abs(start[0]))  # in the smaller component
    units = surface.units(start) / np.sqrt(1 + cases)  # about standard errors
    reached = [start]

    def room(step: Floats) -> float:
        theta = start + step * units
        excess = surface.evaluate(theta)[0] - least
        if excess > -_ON_THE_EDGE:
            reached.append(theta)
        return excess

    def slope(step: Floats) -> Floats:
        return surface.evaluate(start + step * units)[1] * units

    def loss(step: Floats) -> tuple[float, Floats]:
        theta, scale = start + step * units, units[way.parameter]
        return -way.progress(theta) / scale, -way.slope(theta) * units / scale

    low = np.maximum((surface.lower - start) / units, -_LONGEST_STEP)
    high = np.minimum((surface.upper - start) / units, _LONGEST_STEP)
    optimize.minimize(
        loss,
        np.zeros_like(start),
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(low, high),
        constraints={"type": "ineq", "fun": room, "jac": slope},
        options={"ftol": 1e-7, "maxiter": 50},
    )
    return max(reached, key=way.progress)


def _furthest(surface: Surface, n: int, start: Floats, least: float, way: Way) -> Floats:
    while True:
        end = _advance(surface, n, start, least, way)
        if way.progress(end) - way.progress(start) < _NO_PROGRESS:
            return end
        start = end


@public("emtest.reference")
@dataclass(frozen=True, kw_only=True, eq=False)
class MixtureEstimate(Estimate):
    """The outcome of `emtest.reference.estimate_mixture`.

    Attributes
    ----------
    fit, n, log_likelihood, identified, em_pvalue, a_n
        As in `emtest.fast.MixtureEstimate`.
    """

    def _limits(self, starts: Floats, least_gain: float, wanted: Sequence[int]) -> Floats:
        surface = _surface(self._sample[0], self.a_n, self._keeps_roles)
        directions = [Way(*each) for each in product(wanted, (-1, 1))]
        inside = [each for each in _as_theta(starts) if surface.evaluate(each)[0] >= least_gain]
        done = 0
        for _ in range(2):  # the region may branch, so the first round's ends start a second
            origins = distinct(surface, inside, _APART, len(inside))
            ways = product(origins[done:], directions)
            inside += [_furthest(surface, self.n, start, least_gain, way) for start, way in ways]
            done = len(origins)
        points = _as_point(np.array(inside))[:, list(wanted)]
        return np.column_stack([points.min(axis=0), points.max(axis=0)])


def _estimate(z: Floats, a_n: float, em_pvalue: float) -> MixtureEstimate:
    z = z[~np.isnan(z)]
    x = in_standard_units(z)
    surface = _surface(x, a_n)
    # One shifted normal lies on the bound of α, to which a climb would only crawl.
    shifted = np.array([surface.upper[0], x.mean(), 0, np.log(max(x.std(), np.exp(-_WIDEST)))])
    peaks = [climb(surface, start) for start in (*_near_peaks(x, a_n), shifted)]
    top = highest(peaks, x.size, mean=1)
    starts = distinct(surface, [peak.theta for peak in (top, *peaks)], 0.01, len(peaks))
    return MixtureEstimate._at_peak(
        sample=np.array([x, np.ones(x.size)]),
        sigma0=null_sigma(z),
        a_n=a_n,
        starts=_as_point(np.array(starts)),
        gain=top.value,
        converged=top.converged,
        em_pvalue=em_pvalue,
    )


def estimate_mixture(
    z: ArrayLike, *, a_n: float | None = None, nan_policy: Literal["raise", "omit"] = "raise"
) -> MixtureEstimate:
    """The global maximum of l_n + p_n(σ₁) + p_n(σ₂), where σ₁² ≤ μ² + σ₂².

    Step 1's branch and bound finds it, with the likeliest α at each point.

    Parameters
    ----------
    z, a_n, nan_policy
        As in `emtest.fast.estimate_mixture`, for input that fits in memory.

    Returns
    -------
    MixtureEstimate
        Its `confidence_interval` gives profile-likelihood intervals.

    See Also
    --------
    emtest.fast.estimate_mixture : The compiled twin.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(alpha=0.1, mu=4).rvs(300, rng=1)
    >>> round(emtest.reference.estimate_mixture(z).fit.mu)
    4
    """
    x = one_sample(z, nan_policy)
    a_n = estimate_penalty(a_n, x)
    return _estimate(x, a_n, em_test(x, nan_policy="omit").pvalue)
