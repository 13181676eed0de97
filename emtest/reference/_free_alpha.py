"""pl_n with α set free, for a sample with σ̂₀ = 1, over θ = (log α, μ, log σ₁, log σ₂)."""

import numpy as np

from emtest._core.types import Floats
from emtest.reference._equations import alpha_penalty
from emtest.reference._maximise import Surface
from emtest.reference._step_1_search import derivatives, surface_at

_FEWEST_CASES = 1e-3  # in the second component; a fit with fewer is the null
_WIDEST = 20.0  # a log σ that no interval reaches


def free_surface(x: Floats, a_n: float, with_alpha_penalty: bool) -> Surface:
    """Its value is the gain over the null."""

    def evaluate(theta: Floats) -> tuple[float, Floats]:
        alpha = np.exp(theta[0])
        value, gradient = derivatives(x, alpha, a_n, theta[1:])
        if with_alpha_penalty:
            value += alpha_penalty(alpha)
            gradient[0] += 1
        return value, gradient

    fixed = surface_at(x, 0.5, a_n)
    return Surface(
        evaluate,
        units=lambda theta: np.r_[1, fixed.units(theta[1:])],
        lower=np.r_[np.log(_FEWEST_CASES / x.size), -np.inf, fixed.lower[1:]],
        upper=np.r_[np.log(0.5), np.inf, np.full(2, _WIDEST)],
    )
