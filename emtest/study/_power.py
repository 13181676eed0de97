"""Power, and the sample size that reaches a given power."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np

from emtest._core.inputs import SMALLEST_SAMPLE
from emtest._core.mixture import Mixture
from emtest._core.resampling import Runner, draw_entropy
from emtest._core.results import TITLES, Record
from emtest._core.settings import (
    DEFAULT_ALPHAS,
    DEFAULT_K,
    Settings,
    check_choice,
    check_count,
    check_proportion,
    check_settings,
)
from emtest._core.stored import public
from emtest._core.text import format_fields
from emtest._core.types import Numbers, Seed
from emtest.fast._internal import STANDARD_NORMAL, Experiment, simulate
from emtest.study._rates import calibrated_rate, limiting_rate, rejections_allowed

_PILOT_RESAMPLES = 500
_SIZE_RESOLUTION = 1.02


@public("emtest")
@dataclass(frozen=True, kw_only=True)
class PowerResult(Record):
    """A simulated rejection rate.

    Attributes
    ----------
    power, standard_error : float
        The share of samples rejected, and its Monte Carlo standard error.
    critical_value : float
        A sample is rejected if its statistic is larger.
    n, test, significance, critical, n_resamples
        The settings in force.
    """

    power: float
    standard_error: float
    critical_value: float
    n: int
    test: str
    significance: float
    critical: str
    n_resamples: int

    @property
    def title(self) -> str:
        """The test and its level."""
        return f"{TITLES[self.test]} at the {100 * self.significance:g}% level"

    def summary(self) -> list[tuple[str, str]]:
        """The lines of the report, each a name and a text."""
        return [
            ("n", f"{self.n:,}"),
            ("power", f"{self.power:.4f} (standard error {self.standard_error:.4f})"),
            ("critical value", f"{self.critical_value:.4f} ({self.critical})"),
            ("replications", f"{self.n_resamples:,}"),
        ]

    def __str__(self) -> str:
        return format_fields(self.title, self.summary())


def _check_source(mixture: Any) -> Any:
    if mixture is None:
        return STANDARD_NORMAL
    if not hasattr(mixture, "rvs"):
        raise TypeError(
            "mixture must be an emtest.Mixture, a frozen SciPy distribution, or None for "
            f"N(0, 1), not {mixture!r}"
        )
    if isinstance(mixture, Mixture):
        if any(np.ndim(value) for value in mixture.to_dict().values()):
            raise ValueError("mixture has array parameters; simulate one mixture at a time")
        return Mixture(**mixture.to_dict())  # a fit skips the checks, and may be NaN
    return mixture


def _estimator(
    mixture: Any,
    significance: float,
    test: str,
    critical: str,
    settings: Settings,
    penalty: float | None,
    rng: Seed,
    runner: Runner,
) -> Callable[[int, int], PowerResult]:
    """Check the arguments, and return the power as a function of n and n_resamples."""
    source = _check_source(mixture)
    entropy = draw_entropy(rng)
    significance = check_proportion("significance", significance)
    check_choice("test", test, TITLES)
    check_choice("critical", critical, ("limiting", "simulated"))
    if test == "em" and penalty is not None:
        raise ValueError("penalty is for the rival tests; the EM-test takes a_n")
    if test != "em" and settings != Settings():
        raise ValueError(f"alphas, k and a_n are for the EM-test; {test} takes penalty")
    null = Mixture(0.0, sigma1=source.sigma1) if isinstance(source, Mixture) else STANDARD_NORMAL

    @cache
    def estimate(n: int, n_resamples: int) -> PowerResult:
        experiment = Experiment(source, n, n_resamples, (test,), settings, penalty)
        label = f"simulating n = {n:,}"
        if critical == "limiting":
            (found,) = simulate([experiment], entropy, runner, label)
            rate = limiting_rate(found[0], significance, test, settings.alphas)
        else:
            rejections_allowed(n_resamples, significance)
            both = [experiment, experiment._replace(source=null)]
            found, nulls = simulate(both, entropy, runner, label)
            rate = calibrated_rate(found[0], nulls[0], significance)
        return PowerResult(
            power=rate.value,
            standard_error=rate.standard_error,
            critical_value=rate.critical_value,
            n=n,
            test=test,
            significance=significance,
            critical=critical,
            n_resamples=n_resamples,
        )

    return estimate


def power(
    mixture: Any,
    n: int,
    *,
    significance: float = 0.05,
    test: str = "em",
    n_resamples: int = 10_000,
    rng: Seed = None,
    critical: Literal["limiting", "simulated"] = "limiting",
    alphas: Numbers = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    penalty: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> PowerResult:
    """The share of simulated samples that a test rejects: its power, or its size under a null.

    Parameters
    ----------
    mixture : Mixture, frozen SciPy distribution, or None
        Where the samples come from. None is N(0, 1); ``Mixture(0, sigma1=s)`` is N(0, s²).
    n : int
        The number of z-scores in a sample.
    significance : float
        The level of the test.
    test : {"em", "mlrt_normal", "d_test_normal", "mlrt_beta", "d_test_beta"}
    n_resamples : int
        The number of samples.
    rng : int or numpy.random.Generator, optional
        A seed gives the same answer for any `workers` or `executor`.
    critical : {"limiting", "simulated"}
        "simulated" takes the critical value from `n_resamples` samples of the mixture's null
        component (N(0, 1) for a SciPy distribution), and counts its error in the standard error.
    alphas, k, a_n
        Settings of the EM-test.
    penalty : float, optional
        The constant C of a rival test.
    workers : int, optional
        Number of threads; the default uses every core.
    executor : concurrent.futures.Executor, optional
        Runs the work in place of the threads, such as Dask's ``client.get_executor()``.
    progress : bool, optional
        Whether to show progress on stderr. The default does so on a terminal.

    Returns
    -------
    PowerResult
        The share rejected, and its standard error.

    See Also
    --------
    emtest.sample_size : The size that reaches a given power.

    Examples
    --------
    >>> import emtest
    >>> result = emtest.power(emtest.Mixture(0.05, mu=2), 500, n_resamples=1000, rng=1)
    >>> 0.74 < result.power < 0.82
    True
    """
    settings = check_settings(alphas, k, a_n)
    runner = Runner(workers, executor, progress)
    estimate = _estimator(mixture, significance, test, critical, settings, penalty, rng, runner)
    return estimate(check_count("n", n, SMALLEST_SAMPLE), check_count("n_resamples", n_resamples))


def sample_size(
    mixture: Any,
    power: float = 0.8,
    *,
    significance: float = 0.05,
    test: str = "em",
    n_resamples: int = 10_000,
    rng: Seed = None,
    critical: Literal["limiting", "simulated"] = "limiting",
    largest: int = 1_000_000,
    alphas: Numbers = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    a_n: float | None = None,
    penalty: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> PowerResult:
    """The smallest n, to about 2% and Monte Carlo error, at which a test reaches a given power.

    The search doubles n and then bisects.

    Parameters
    ----------
    mixture : Mixture or frozen SciPy distribution
        Where the samples come from.
    power : float
        The power to reach.
    largest : int
        The largest n to try.
    significance, test, n_resamples, critical, alphas, k, a_n, penalty
        The test and its simulation, as in `emtest.power`.
    rng, workers, executor, progress
        As in `emtest.power`.

    Returns
    -------
    PowerResult
        The simulation at the size found, which is its field `n`.

    Raises
    ------
    ValueError
        If n = `largest` is not enough.

    See Also
    --------
    emtest.power : The power at one size.

    Examples
    --------
    >>> import emtest
    >>> found = emtest.sample_size(emtest.Mixture(0.05, mu=2), 0.8, n_resamples=1000, rng=1)
    >>> 450 < found.n < 620
    True
    """
    settings = check_settings(alphas, k, a_n)
    runner = Runner(workers, executor, progress)
    estimate = _estimator(mixture, significance, test, critical, settings, penalty, rng, runner)
    target = check_proportion("power", power)
    n_resamples = check_count("n_resamples", n_resamples)
    largest = check_count("largest", largest, SMALLEST_SAMPLE, "n")
    if target <= significance:
        raise ValueError(f"power ({power}) must be above the significance level ({significance})")
    source = _check_source(mixture)
    if isinstance(source, Mixture) and (
        source.alpha == 0 or (source.mu == 0 and source.sigma1 == source.sigma2)
    ):
        raise ValueError("the mixture has no signal, so no n gives power; set alpha and mu")
    needed = math.ceil(25 / significance) if critical == "simulated" else 0
    pilot_resamples = min(max(_PILOT_RESAMPLES, needed), n_resamples)

    def reaches(n: int) -> bool:
        pilot = estimate(n, pilot_resamples)
        doubt = 4 * max(pilot.standard_error, math.sqrt(target * (1 - target) / pilot_resamples))
        decisive = pilot if abs(pilot.power - target) > doubt else estimate(n, n_resamples)
        return decisive.power >= target

    low = SMALLEST_SAMPLE - 1
    high = min(100, largest)
    while not reaches(high):
        if high == largest:
            raise ValueError(
                f"the power is only about {estimate(high, pilot_resamples).power:.2f} at "
                f"n = {high:,}; raise `largest` to search further"
            )
        low = high
        high = min(2 * high, largest)
    while high > max(low + 1, low * _SIZE_RESOLUTION):
        middle = max(round(math.sqrt(low * high)), low + 1)
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return estimate(high, n_resamples)
