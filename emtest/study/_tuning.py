"""The computer experiment of Section 2.3, which gives the formula for a_n."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emtest._core.alerts import ModelWarning, warn
from emtest._core.inputs import SMALLEST_SAMPLE, as_floats
from emtest._core.resampling import Runner, draw_entropy
from emtest._core.results import Record
from emtest._core.settings import (
    DEFAULT_ALPHAS,
    DEFAULT_K,
    check_count,
    check_penalty,
    check_proportion,
    check_settings,
)
from emtest._core.stored import public
from emtest._core.text import format_fields
from emtest._core.types import Floats, Numbers, PerSample, Seed
from emtest.fast._internal import STANDARD_NORMAL, Experiment, simulate
from emtest.study._paper import TUNING_RESAMPLES, TUNING_SIZES, TUNING_WEIGHTS
from emtest.study._rates import limiting_rate


@public("emtest.study")
@dataclass(frozen=True, kw_only=True, eq=False)
class TuningResult(Record):
    """The regression y = b₀ + b₁ / n + b₂ log(a_n - floor), and the a_n at which it gives 0.

    Attributes
    ----------
    sizes, a_values : tuple
        The sample sizes and the values of a_n that were simulated.
    floor : float
        The constant that is taken off a_n in the regression.
    y : ndarray
        logit(simulated size) - logit(level), with a row for each of `sizes` and a column for
        each of `a_values`.
    coefficients, standard_errors : ndarray
        Of b₀, b₁ and b₂.
    adjusted_r2 : float
        The share of y's variance that the regression explains.
    """

    sizes: tuple[int, ...]
    a_values: tuple[float, ...]
    floor: float
    y: Floats
    coefficients: Floats
    standard_errors: Floats
    adjusted_r2: float

    def a_n(self, n: ArrayLike) -> PerSample:
        """The tuned a_n for the sample size `n`."""
        b0, b1, b2 = self.coefficients
        return np.exp(-(b0 + b1 / as_floats(n, "n")) / b2) + self.floor

    def __str__(self) -> str:
        b0, b1, b2 = self.coefficients

        def term(value: float) -> str:
            return f"{'-' if value < 0 else '+'} {abs(value):.3f}"

        return format_fields(
            "Tuning of a_n",
            [
                ("y", f"{b0:.3f} {term(b1)}/n {term(b2)} log(a_n - {self.floor:g})"),
                ("standard errors", ", ".join(f"{error:.3f}" for error in self.standard_errors)),
                ("adjusted R²", f"{self.adjusted_r2:.3f}"),
                ("a_n", f"exp({-b0 / b2:.3f} {term(-b1 / b2)}/n) + {self.floor:g}"),
            ],
        )


def _check_design(
    sizes: Sequence[int], a_values: Sequence[float], floor: float
) -> tuple[tuple[int, ...], tuple[float, ...]]:
    sizes = tuple(check_count("each of sizes", n, SMALLEST_SAMPLE, "n") for n in sizes)
    a_values = tuple(check_penalty("each of a_values", a) for a in a_values)
    if len(set(sizes)) < 2 or len(set(a_values)) < 2:
        raise ValueError("the regression needs at least two sizes and two a_values")
    if not 0 <= floor < min(a_values):
        raise ValueError(f"floor ({floor}) must be at least 0, and below all of a_values")
    return sizes, a_values


def regress(
    y: Floats, sizes: tuple[int, ...], a_values: tuple[float, ...], floor: float
) -> TuningResult:
    n, a = (grid.ravel() for grid in np.meshgrid(sizes, a_values, indexing="ij"))
    covariates = np.column_stack([np.ones(n.size), 1 / n, np.log(a - floor)])
    inverse = np.linalg.pinv(covariates)
    coefficients = inverse @ y.ravel()
    variance = np.sum((y.ravel() - covariates @ coefficients) ** 2) / (y.size - 3)
    errors = np.sqrt(variance * np.sum(inverse**2, axis=1))
    explained = 1 - variance / y.var(ddof=1) if np.ptp(y) else 0.0
    return TuningResult(
        sizes=sizes,
        a_values=a_values,
        floor=floor,
        y=y,
        coefficients=coefficients,
        standard_errors=errors,
        adjusted_r2=float(explained),
    )


def fit_tuning(
    y: ArrayLike,
    sizes: Sequence[int] = TUNING_SIZES,
    a_values: Sequence[float] = TUNING_WEIGHTS,
    *,
    floor: float = 1.4,
) -> TuningResult:
    """Regress a table of discrepancies, laid out like the paper's Table 1, on n and a_n.

    Parameters
    ----------
    y : array_like
        logit(simulated size) - logit(level), with a row for each size and a column for each a_n.
    sizes : sequence of int
        The sample sizes.
    a_values : sequence of float
        The values of a_n.
    floor : float
        The constant that is taken off a_n in the regression.

    Returns
    -------
    TuningResult
        The regression, and the a_n that it gives for any n.

    Warns
    -----
    ModelWarning
        If the table does not show that a larger a_n lowers the size.

    See Also
    --------
    tune : Simulates such a table, and fits it.

    Examples
    --------
    >>> import numpy as np
    >>> from emtest.study import fit_tuning
    >>> sizes, weights = np.array([500, 1000, 1500]), np.array([1.6, 2.0, 3.0, 4.0])
    >>> y = 0.2 - 100 / sizes[:, None] - 0.1 * np.log(weights - 1.4)
    >>> print(fit_tuning(y, sizes, weights).coefficients.round(1).tolist())
    [0.2, -100.0, -0.1]
    """
    sizes, a_values = _check_design(sizes, a_values, floor)
    table = as_floats(y, "y")
    if table.shape != (len(sizes), len(a_values)):
        raise ValueError(
            f"y has the shape {table.shape}; it needs a row for each of the {len(sizes)} sizes "
            f"and a column for each of the {len(a_values)} a_values"
        )
    if not np.isfinite(table).all():
        raise ValueError("y is not finite where no sample was rejected; raise n_resamples")
    result = regress(table, sizes, a_values, floor)
    if result.coefficients[2] > -2 * result.standard_errors[2]:
        warn(
            "the experiment does not show that a larger a_n lowers the size, so its formula for "
            "a_n is unreliable; raise n_resamples, or widen a_values",
            ModelWarning,
        )
    return result


def discrepancy(rate: ArrayLike, significance: float) -> PerSample:
    """y = logit(q̂) - logit(q)."""
    return special.logit(rate) - special.logit(significance)


def tune(
    *,
    alphas: Numbers = DEFAULT_ALPHAS,
    k: int = DEFAULT_K,
    significance: float = 0.05,
    sizes: Sequence[int] = TUNING_SIZES,
    a_values: Sequence[float] = TUNING_WEIGHTS,
    floor: float = 1.4,
    n_resamples: int = TUNING_RESAMPLES,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> TuningResult:
    """Find the a_n that gives the EM-test its nominal size, for your own settings.

    The defaults are the paper's design.

    Parameters
    ----------
    alphas, k
        Settings of the EM-test.
    significance : float
        The level to match.
    sizes : sequence of int
        The sample sizes.
    a_values : sequence of float
        The values of a_n.
    floor : float
        The constant that is taken off a_n in the regression.
    n_resamples : int
        The null samples for each pair of a size and a value of a_n.
    rng, workers, executor, progress
        As in `emtest.power`.

    Returns
    -------
    TuningResult
        The regression, and the a_n that it gives for any n.

    See Also
    --------
    fit_tuning : The regression alone.

    References
    ----------
    Niu, Li and Fu (2019), Journal of Applied Statistics 46, 1478-1491, Section 2.3.

    Examples
    --------
    >>> from emtest.study import tune
    >>> tuned = tune(k=2, sizes=(200, 400), a_values=(1.5, 3, 20), n_resamples=2000, rng=1)
    >>> tuned.y.shape
    (2, 3)
    """
    sizes, a_values = _check_design(sizes, a_values, floor)
    settings = check_settings(alphas, k, None)
    significance = check_proportion("significance", significance)
    n_resamples = check_count("n_resamples", n_resamples)
    experiments = [
        Experiment(STANDARD_NORMAL, n, n_resamples, settings=settings._replace(a_n=a_n))
        for n in sizes
        for a_n in a_values
    ]
    found = simulate(experiments, draw_entropy(rng), Runner(workers, executor, progress), "tuning")
    rates = [limiting_rate(each[0], significance, "em", settings.alphas).value for each in found]
    y = discrepancy(np.reshape(rates, (len(sizes), -1)), significance)
    return fit_tuning(y, sizes, a_values, floor=floor)
