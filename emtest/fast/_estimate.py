"""The estimate of the mixture."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emtest._core.estimate import Estimate, estimate_penalty
from emtest._core.inputs import as_real_array, check_one_sample, warn_if_small, with_masks
from emtest._core.limit import null_distribution
from emtest._core.settings import Settings, check_choice
from emtest._core.stored import public
from emtest._core.types import Floats
from emtest.fast._em import em_job
from emtest.fast._fitting import fit, is_out_of_memory
from emtest.fast._kernels.normal import ESTIMATE
from emtest.fast._kernels.search import VALUE
from emtest.fast._profile import Region, limits_of

_NEAR = 30.0  # in gain; a peak further below the highest belongs to no interval


def _as_parameters(thetas: Floats) -> Floats:
    logit, mu, log_v1, log_v2 = np.moveaxis(thetas[..., :VALUE], -1, 0)
    return np.stack([special.expit(logit), mu, np.exp(log_v1 / 2), np.exp(log_v2 / 2)], axis=-1)


def _as_thetas(parameters: Floats) -> Floats:
    alpha, mu, sigma1, sigma2 = parameters.T
    return np.column_stack([special.logit(alpha), mu, 2 * np.log(sigma1), 2 * np.log(sigma2)])


@public("emtest.fast")
@dataclass(frozen=True, kw_only=True, eq=False)
class MixtureEstimate(Estimate):
    """The outcome of `estimate_mixture`. Printing it shows the 95% intervals.

    Attributes
    ----------
    fit : Mixture
        The estimates. alpha is the second component's weight, and not the share of signal.
    n : int
        The number of values used.
    log_likelihood : float
        l_n at the fit, with no penalty.
    identified : bool
        Whether the paper's test rejects at the 5% level. If not, the second component may be noise.
    em_pvalue : float
        That test's p-value.
    a_n : float
        The weight of the variance penalty.
    """

    def _limits(self, starts: Floats, least_gain: float, wanted: Sequence[int]) -> Floats:
        region = Region(
            np.array(self._sample), float(self.n), self.a_n, self._keeps_roles, least_gain
        )
        ends = _as_parameters(limits_of(region, _as_thetas(starts), wanted))
        return np.column_stack([ends.min(axis=0), ends.max(axis=0)])[list(wanted)]


def estimate_mixture(
    z: ArrayLike | Iterator[ArrayLike],
    *,
    a_n: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> MixtureEstimate:
    """Estimate (1 - α) N(0, σ₁²) + α N(μ, σ₂²), with intervals.

    This is the global maximum of the likelihood with the variance penalty, where the null has the
    smaller mean square: σ₁² ≤ μ² + σ₂². α is the weight of one normal component. It is the share of
    signal only if the effects follow that normal, which `signal_share` does not assume.

    Parameters
    ----------
    z : array_like, Dask array, or iterator of chunks
        One sample of z-scores.
    a_n : float, optional
        Weight of the estimate's variance penalty; the test keeps the paper's. The default is 0.1,
        or more for many coarsely rounded scores in memory.
    nan_policy : {"raise", "omit"}
        Whether NaN is an error, or is left out.

    Returns
    -------
    MixtureEstimate
        Its `confidence_interval` gives profile-likelihood intervals, which assume independent
        scores and this model.

    See Also
    --------
    em_test : Whether the second component is needed at all.
    emtest.signal_share : How much signal there is.
    emtest.reference.estimate_mixture : The same estimate, written for auditing.

    References
    ----------
    Chen, Tan and Zhang (2008), Statistica Sinica 18, 443-465.

    Examples
    --------
    >>> import emtest
    >>> estimate = emtest.estimate_mixture(emtest.Mixture(0.1, mu=3).rvs(100_000, rng=1))
    >>> low, high = estimate.confidence_interval()["alpha"]
    >>> low < 0.1 < high
    True
    """
    check_choice("nan_policy", nan_policy, ("raise", "omit"))
    values = z if is_out_of_memory(z) else with_masks(z)
    if not isinstance(values, Iterator):
        check_one_sample(np.shape(values))
    in_memory = None if is_out_of_memory(z) else as_real_array(values, "z").reshape(-1)
    job = em_job(Settings(a_n=estimate_penalty(a_n, in_memory)))._replace(kind=ESTIMATE)
    fits, _ = fit(job, values, None, nan_policy, None)
    warn_if_small(fits.n)
    points, peaks = fits.landscape
    gain = float(peaks[0, VALUE])
    return MixtureEstimate._at_peak(
        sample=points,
        sigma0=float(fits.sigma0[0]),
        a_n=float(fits.penalty[0]),
        starts=_as_parameters(peaks[peaks[:, VALUE] > gain - _NEAR]),
        gain=gain,
        converged=bool(fits.converged[0]),
        em_pvalue=float(null_distribution().sf(fits.final_statistics.max())),
    )
