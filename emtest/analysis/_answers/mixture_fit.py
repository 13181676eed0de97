"""The mixture, fitted to convergence."""

import math
from functools import partial
from typing import Literal

from numpy.typing import ArrayLike

from emtest._core.alerts import ModelWarning, warn
from emtest._core.constants import STATISTIC
from emtest._core.inputs import one_sample
from emtest._core.mixture import Mixture
from emtest._core.results import warn_if_unconverged
from emtest._core.settings import check_positive
from emtest._core.types import Floats
from emtest.analysis._scores.engine import quicker_of
from emtest.fast._internal import converged_fit


def _by_kernels(x: Floats, a_n: float | None) -> Mixture:
    fits = converged_fit(x, a_n, "omit")
    warn_if_unconverged(fits.converged)
    return Mixture._fitted(*fits.only_steps[0, :STATISTIC].tolist())


def _by_reference(x: Floats, a_n: float | None) -> Mixture | None:
    from emtest.reference import _converged  # slow to import

    return _converged.converged_fit(x, a_n)


def converged_mixture(z: ArrayLike, a_n: float | None = None, nan_policy: str = "omit") -> Mixture:
    weight = None if a_n is None else check_positive("a_n", a_n)
    x = one_sample(z, nan_policy)
    return quicker_of(partial(_by_kernels, x, weight), partial(_by_reference, x, weight), x.size)


def fit_mixture(
    z: ArrayLike, *, a_n: float | None = None, nan_policy: Literal["raise", "omit"] = "raise"
) -> Mixture:
    """The converged global maximum of the penalised likelihood pl_n, with α at most ½.

    Use it to see where the EM-test's updates would end, or to draw a density. **It is no estimate
    of α**, which its penalty log α pulls upwards; for that, use `estimate_mixture`.

    The EM-test's own fit stops after k steps, with α still near its start. The bound on α keeps
    the null as the larger component: without it, the penalty log α would swap the two. If they
    have swapped even so (α = ½, and the second is the higher at 0), the result is the maximum
    that lies where they are swapped back, if there is one.

    Parameters
    ----------
    z : array_like
        One sample of z-scores.
    a_n : float, optional
        Weight of the variance penalty, as in `em_test`.
    nan_policy : {"raise", "omit"}
        Whether NaN is an error, or is left out.

    Returns
    -------
    Mixture
        α, μ, σ₁ and σ₂ at the maximum.

    Warns
    -----
    ModelWarning
        If α ends on its bound of ½.

    See Also
    --------
    estimate_mixture : The estimate, with intervals.
    em_test : Whether the second component is needed at all.

    Examples
    --------
    >>> import emtest
    >>> fit = emtest.fit_mixture(emtest.Mixture(0.1, mu=3).rvs(100_000, rng=1))
    >>> round(fit.alpha, 2), round(fit.mu, 1)
    (0.1, 3.0)
    """
    fit = converged_mixture(z, a_n, nan_policy)
    if math.isclose(fit.alpha, 0.5):
        warn(
            "alpha ended on its bound of 1/2, as it does on noise, so it is not the share of "
            "signal; emtest.estimate_mixture estimates that",
            ModelWarning,
        )
    return fit
