"""The converged maximum of pl_n over α ≤ ½, which is the twin of `emtest.fit_mixture`."""

import numpy as np

from emtest._core.mixture import Mixture
from emtest._core.types import Floats
from emtest.reference._equations import default_a_n, log_f, null_sigma
from emtest.reference._free_alpha import free_surface
from emtest.reference._maximise import Peak, climb, highest
from emtest.reference._step_1_search import search

_ALPHAS = (0.5, 0.15, 0.02)  # from Step 1 at each of these, α is set free


def _has_swapped(peak: Peak) -> bool:
    """Whether α is ½, and the second component is the higher at 0."""
    alpha, _, sigma1, sigma2 = np.exp(peak.theta)
    first, second = log_f(np.zeros(1), np.array([0, peak.theta[1]]), np.array([sigma1, sigma2]))
    return bool(alpha > 0.5 - 1e-9 and second > first + 1e-6)


def converged_fit(z: Floats, a_n: float | None) -> Mixture | None:
    """None where the components have swapped, or the climb did not converge."""
    z = z[~np.isnan(z)]
    sigma0 = null_sigma(z)
    x = z / sigma0
    a_n = default_a_n(x.size) if a_n is None else a_n
    surface = free_surface(x, a_n, with_alpha_penalty=True)
    starts = [np.r_[np.log(alpha), search(x, alpha, a_n).theta] for alpha in _ALPHAS]
    peak = highest([climb(surface, start) for start in starts], x.size, mean=1)
    if _has_swapped(peak) or not peak.converged:
        return None
    alpha, _, sigma1, sigma2 = np.exp(peak.theta).tolist()
    return Mixture(alpha, float(peak.theta[1] * sigma0), sigma1 * sigma0, sigma2 * sigma0)
