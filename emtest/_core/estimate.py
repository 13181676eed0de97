"""What `estimate_mixture` returns. Each twin adds its own search for the intervals' limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import special

from emtest._core.alerts import ModelWarning, warn
from emtest._core.constants import PROOF_TOLERANCE
from emtest._core.mixture import Mixture
from emtest._core.results import Record, warn_if_unconverged
from emtest._core.settings import DEFAULT_LEVEL, check_proportion
from emtest._core.text import format_fields
from emtest._core.types import Floats

Interval: TypeAlias = tuple[float, float]

PARAMETERS = ("alpha", "mu", "sigma1", "sigma2")
_NOT_IDENTIFIED = "the second component is not identified, as the EM-test does not reject"
_UNIDENTIFIED_LIMITS = {"alpha": (0.0, 0.5), "mu": (-math.inf, math.inf), "sigma2": (0.0, math.inf)}
_NULL = np.array([0.5, 0.0, 1.0, 1.0])  # two equal components
# Biases, in standard errors, that take a 95% interval's coverage to 90% and to 56%.
_NOTABLE_PULL, _SEVERE_PULL = 0.65, 1.8
_WIDTHS = ("sigma1", "sigma2")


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
        )

    def _limits(self, starts: Floats, least_gain: float, wanted: Sequence[int]) -> Floats:
        """For each parameter, its least and largest value among the points with so much gain."""
        raise NotImplementedError

    def _is_identified(self, level: float) -> bool:
        return self.em_pvalue <= 1 - level

    def _intervals(self, level: float, names: Sequence[str] = PARAMETERS) -> dict[str, Interval]:
        least_gain = self._gain - float(special.chdtri(1, 1 - level)) / 2
        starts = self._starts
        intervals = {}
        if not self._is_identified(level):  # the null then belongs to the region
            least_gain = min(least_gain, -PROOF_TOLERANCE)
            starts = np.vstack([starts, _NULL])
            intervals = dict(_UNIDENTIFIED_LIMITS)
        wanted = [name for name in names if name not in intervals]
        limits = self._limits(starts, least_gain, [PARAMETERS.index(name) for name in wanted])
        for name, (low, high) in zip(wanted, limits.tolist(), strict=True):
            unit = 1.0 if name == "alpha" else self._sigma0
            intervals[name] = (low * unit, high * unit)
        return {name: intervals[name] for name in names}

    def _pull(self, level: float, intervals: dict[str, Interval]) -> float:
        """How far the variance penalty moves a width, in standard errors: the most for either."""
        if not self._is_identified(level):
            return 0.0
        pulls = []
        for name in _WIDTHS:
            sigma = getattr(self.fit, name)
            slope = 2 * self.a_n * ((self._sigma0 / sigma) ** 2 - 1)  # of the penalty, in log sigma
            limit = intervals[name][0 if slope > 0 else 1]  # on the side that it pulls away from
            standard_error = math.log(sigma / limit) / special.ndtri((1 + level) / 2)
            pulls.append(abs(slope * standard_error))
        return float(max(pulls))

    def _caution(self, level: float, intervals: dict[str, Interval]) -> str:
        """Why the estimate should not be taken as it stands; otherwise ""."""
        if not self._is_identified(level):
            return _NOT_IDENTIFIED
        pull = self._pull(level, intervals)
        if pull < _NOTABLE_PULL:
            return ""
        return (
            f"the variance penalty moves a width by about {pull:.1f} standard errors, so the "
            "intervals may miss; a smaller a_n moves it less"
        )

    def _share(self, level: float) -> tuple[Interval, str]:
        """What a report shows: the interval for alpha, and the caution."""
        names = ("alpha", *_WIDTHS) if self._is_identified(level) else ("alpha",)
        intervals = self._intervals(level, names)
        return intervals["alpha"], self._caution(level, intervals)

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
            1 - `confidence_level`, alpha's is (0, ½), and those of mu and sigma2 are unbounded.

        Warns
        -----
        ModelWarning
            If the variance penalty moves a width so far that its interval is likely to miss.
        """
        level = check_proportion("confidence_level", confidence_level)
        intervals = self._intervals(level)
        if self._pull(level, intervals) > _SEVERE_PULL:
            warn(self._caution(level, intervals), ModelWarning)
        return intervals

    def to_dict(self) -> dict[str, Any]:
        """Every field as plain Python values, with the 95% intervals and their premise."""
        level = 1 - DEFAULT_LEVEL
        intervals = self._intervals(level)
        return super().to_dict() | {
            "confidence_interval": {name: list(limits) for name, limits in intervals.items()},
            "assumes": self.assumes,
            "caution": self._caution(level, intervals),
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
        if caution := self._caution(level, intervals):
            lines.append(("caution", caution))
        return format_fields("Estimated mixture", lines)
