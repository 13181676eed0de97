"""The fitted models."""

import math
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emtest._core.inputs import as_floats
from emtest._core.stored import Stored, public
from emtest._core.types import Floats, PerSample, Seed

_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True, eq=False)
class _Model(Stored):
    alpha: PerSample

    @classmethod
    def _fitted(cls, *values: PerSample) -> Self:
        """Skip the checks: a fit is NaN under nan_policy='propagate'."""
        return cls._of(dict(zip(cls.__match_args__, values, strict=True)))

    def __post_init__(self) -> None:
        for field in fields(self):
            value = as_floats(getattr(self, field.name), field.name)
            if not np.isfinite(value).all():
                raise ValueError(f"{field.name} must be finite, not {value}")
            if field.name == "alpha" and ((value < 0) | (value > 1)).any():
                raise ValueError(f"alpha must lie between 0 and 1, not {value}")
            if field.name not in ("alpha", "mu") and (value <= 0).any():
                raise ValueError(f"{field.name} must be positive, not {value}")
            object.__setattr__(self, field.name, value if value.ndim else float(value))

    def _values(self) -> tuple[PerSample, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Model) or type(other) is not type(self):
            return NotImplemented
        pairs = zip(self._values(), other._values(), strict=True)
        return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)

    def __hash__(self) -> int:
        return hash(tuple(tuple(np.nan_to_num(value).ravel().tolist()) for value in self._values()))

    def to_dict(self) -> dict[str, Any]:
        """The parameters as plain Python numbers or lists."""
        return {f.name: np.asarray(getattr(self, f.name)).tolist() for f in fields(self)}


@public("emtest")
@dataclass(frozen=True, eq=False)
class Mixture(_Model):
    """The distribution (1 - alpha) N(0, sigma1²) + alpha N(mu, sigma2²).

    Parameters
    ----------
    alpha : float
        Weight of the second component, from 0 to 1.
    mu : float
        Mean of the second component.
    sigma1, sigma2 : float
        Standard deviations (not variances) of the null and of the second component.

    The parameters may be arrays, which broadcast against the methods' arguments.

    Examples
    --------
    >>> import emtest
    >>> model = emtest.Mixture(alpha=0.1, mu=3, sigma1=1, sigma2=1)
    >>> print(model)
    0.900 N(0, 1.000²) + 0.100 N(3.000, 1.000²)
    >>> print(model.local_fdr([0, 3]).round(3))
    [0.999 0.091]
    """

    mu: PerSample = 0.0
    sigma1: PerSample = 1.0
    sigma2: PerSample = 1.0

    def _log_parts(self, z: ArrayLike) -> tuple[Floats, Floats]:
        x = as_floats(z, "z")
        with np.errstate(divide="ignore", over="ignore"):
            null = np.log1p(-self.alpha) - np.log(self.sigma1) - 0.5 * (x / self.sigma1) ** 2
            other = np.log(self.alpha) - np.log(self.sigma2)
            return null, other - 0.5 * ((x - self.mu) / self.sigma2) ** 2

    def logpdf(self, z: ArrayLike) -> PerSample:
        """Logarithm of the density."""
        with np.errstate(invalid="ignore"):
            return np.logaddexp(*self._log_parts(z)) - _LOG_SQRT_2PI

    def pdf(self, z: ArrayLike) -> PerSample:
        """Density."""
        return np.exp(self.logpdf(z))

    def cdf(self, z: ArrayLike) -> PerSample:
        """Probability of a value at or below `z`."""
        x = as_floats(z, "z")
        null = special.ndtr(x / self.sigma1)
        other = special.ndtr((x - self.mu) / self.sigma2)
        return (1 - self.alpha) * null + self.alpha * other

    def local_fdr(self, z: ArrayLike) -> PerSample:
        """Posterior probability that a case with the score `z` is from the null component."""
        null, other = self._log_parts(z)
        return special.expit(null - other)

    def rvs(self, size: int | tuple[int, ...] | None = None, rng: Seed = None) -> PerSample:
        """Random values; `rng` is a seed or a NumPy generator."""
        generator = np.random.default_rng(rng)
        if size is None:
            size = np.broadcast(self.alpha, self.mu, self.sigma1, self.sigma2).shape
        noise = generator.standard_normal(size)
        if not np.any(self.alpha):
            return (self.sigma1 * noise)[()]
        second = generator.random(size) < self.alpha
        return np.where(second, self.mu + self.sigma2 * noise, self.sigma1 * noise)[()]

    def __str__(self) -> str:
        if np.broadcast(self.alpha, self.mu, self.sigma1, self.sigma2).ndim:
            return repr(self)
        style = ".3f" if 0.1 <= self.sigma1 < 1e4 and 0.1 <= self.sigma2 < 1e4 else ".4g"
        return (
            f"{1 - self.alpha:.3f} N(0, {self.sigma1:{style}}²) + "
            f"{_weight(self.alpha)} N({self.mu:{style}}, {self.sigma2:{style}}²)"
        )


@public("emtest")
@dataclass(frozen=True, eq=False)
class BetaMixture(_Model):
    """The distribution (1 - alpha) U(0, 1) + alpha Beta(a, b) of two-sided p-values.

    Attributes
    ----------
    alpha : float
        The weight of the Beta component.
    a, b : float
        Its two shape parameters.
    """

    a: PerSample
    b: PerSample

    def pdf(self, p: ArrayLike) -> PerSample:
        """Density at p-values between 0 and 1."""
        x = as_floats(p, "p")
        log_beta = special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -x)
        return 1 - self.alpha + self.alpha * np.exp(log_beta - special.betaln(self.a, self.b))

    def __str__(self) -> str:
        if np.broadcast(self.alpha, self.a, self.b).ndim:
            return repr(self)
        beta = f"Beta({self.a:.4g}, {self.b:.4g})"
        return f"{1 - self.alpha:.3f} U(0, 1) + {_weight(self.alpha)} {beta}"


def _weight(alpha: float) -> str:
    return f"{alpha:.2g}" if 0 < alpha < 0.01 else f"{alpha:.3f}"
