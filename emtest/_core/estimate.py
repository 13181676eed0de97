"""What `estimate_mixture` returns. Each twin adds its own search for the intervals' limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import special

from emtest._core.constants import PROOF_TOLERANCE
from emtest._core.mixture import Mixture
from emtest._core.results import Record, warn_if_unconverged
from emtest._core.settings import DEFAULT_LEVEL, check_penalty, check_proportion
from emtest._core.text import format_fields
from emtest._core.types import Array, Floats

Interval: TypeAlias = tuple[float, float]

PARAMETERS = ("alpha", "mu", "sigma1", "sigma2")
_NOT_IDENTIFIED = "the second component is not identified, as the EM-test does not reject"
_WHOLE_RANGES = {
    "alpha": (0.0, 1.0),
    "mu": (-math.inf, math.inf),
    "sigma1": (0.0, math.inf),
    "sigma2": (0.0, math.inf),
}
# The paper's weight was tuned for the test's size, and pulls a small component's width to sigma0.
_PENALTY = 0.1
_VALUES_FOR_A_STEP = 4096
_COARSEST = 0.2  # in sigma0; a longer step is no rounding


def estimate_penalty(a_n: float | None, z: Array | None) -> float:
    """The default. For rounded scores it keeps a component from settling on one of their values."""
    if a_n is not None:
        return check_penalty("a_n", a_n)
    if z is None:
        return _PENALTY
    some = z[:: 1 + z.size // _VALUES_FOR_A_STEP].astype(np.float64)
    some = some[np.isfinite(some)]
    if np.unique(some).size < 2:
        return _PENALTY
    some /= np.abs(some).max()
    step = np.diff(np.unique(some)).min() / np.sqrt(np.mean(some**2))
    # A value has up to 0.4 n step copies, whose σ = √(2 a_n / copies) must be half a step.
    return max(_PENALTY, float(z.size * min(step, _COARSEST) ** 3 / 20))


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate(Record):
    """The private fields are in units of sigma0, and a point is (alpha, mu, sigma1, sigma2)."""

    assumes = "independent scores, and this model"

    fit: Mixture
    n: int
    log_likelihood: float
    identified: bool
    em_pvalue: float
    a_n: float
    _sigma0: float = field(repr=False)
    _gain: float = field(repr=False)  # of the penalised likelihood at the fit, over the null
    _sample: Floats = field(repr=False)  # a row of values, and a row of their weights
    _starts: Floats = field(repr=False)  # the fit, and then points near each other peak
    _keeps_roles: bool = field(repr=False)  # whether the fit was held to σ₁² ≤ μ² + σ₂²

    @classmethod
    def _at_peak(
        cls,
        sample: Floats,
        sigma0: float,
        a_n: float,
        starts: Floats,
        gain: float,
        converged: bool,
        em_pvalue: float,
    ) -> Self:
        n = round(sample[1].sum())
        alpha, mu, sigma1, sigma2 = starts[0].tolist()
        if gain < PROOF_TOLERANCE / 2:  # the null is a flat ridge, on which no climb ends
            alpha, mu, sigma1, sigma2, gain, converged = 0.0, 0.0, 1.0, 1.0, 0.0, True
        warn_if_unconverged(np.array([converged]))
        penalties = sum(a_n * (each**-2 + 2 * math.log(each) - 1) for each in (sigma1, sigma2))
        null = -n * (math.log(2 * math.pi) / 2 + 0.5 + float(np.log(sigma0)))
        return cls(
            fit=Mixture._fitted(alpha, mu * sigma0, sigma1 * sigma0, sigma2 * sigma0),
            n=n,
            log_likelihood=null + gain + penalties,
            identified=em_pvalue <= DEFAULT_LEVEL,
            em_pvalue=em_pvalue,
            a_n=a_n,
            _sigma0=sigma0,
            _gain=gain,
            _sample=sample,
            _starts=starts,
            _keeps_roles=True,
        )

    def _limits(self, starts: Floats, least_gain: float, wanted: Sequence[int]) -> Floats:
        """For each parameter, its least and largest value among the points with so much gain."""
        raise NotImplementedError

    def _intervals(self, level: float, names: Sequence[str] = PARAMETERS) -> dict[str, Interval]:
        if self.em_pvalue > 1 - level:  # the null belongs to the region, with either as the bulk
            return {name: _WHOLE_RANGES[name] for name in names}
        least_gain = self._gain - float(special.chdtri(1, 1 - level)) / 2
        limits = self._limits(self._starts, least_gain, [PARAMETERS.index(name) for name in names])
        intervals = {}
        for name, (low, high) in zip(names, limits.tolist(), strict=True):
            unit = 1.0 if name == "alpha" else self._sigma0
            intervals[name] = (low * unit, high * unit)
        return intervals

    def confidence_interval(self, confidence_level: float = 0.95) -> dict[str, Interval]:
        """Profile-likelihood intervals. They assume independent scores, and this model.

        Parameters
        ----------
        confidence_level : float
            The level of each interval by itself.

        Returns
        -------
        dict
            (low, high) for "alpha", "mu", "sigma1" and "sigma2". If the EM-test does not reject at
            1 - `confidence_level`, each is its parameter's whole range.
        """
        return self._intervals(check_proportion("confidence_level", confidence_level))

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain Python values, with the 95% intervals and their premise."""
        level = 1 - DEFAULT_LEVEL
        intervals = self._intervals(level)
        return super().to_dict() | {
            "confidence_interval": {name: list(limits) for name, limits in intervals.items()},
            "assumes": self.assumes,
        }

    def __str__(self) -> str:
        level = 1 - DEFAULT_LEVEL
        lines = [("n", f"{self.n:,}")]
        intervals = self._intervals(level)
        for name, (low, high) in intervals.items():
            lines.append((name, f"{getattr(self.fit, name):.3g} ({low:.3g} to {high:.3g})"))
        lines.append(
            ("intervals", f"{level:.0%} by profile likelihood; they assume {self.assumes}")
        )
        if not self.identified:
            lines.append(("note", _NOT_IDENTIFIED))
        return format_fields("Estimated mixture", lines)
