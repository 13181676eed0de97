"""The share of the cases that carry signal, by Efron's central fit. docs/estimate.md derives it.

The scores of a window, |z| ≤ t, are taken for null. Signal inside it only widens the fitted null,
so the share errs low.
"""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emtest._core.axes import Layout, along_one_axis, layout_of
from emtest._core.groups import grouped
from emtest._core.inputs import as_samples, take_census
from emtest._core.results import Record, as_table, shaped, warn_of_untestable
from emtest._core.settings import check_choice, check_proportion
from emtest._core.stored import public
from emtest._core.text import format_fields
from emtest._core.types import CountOrArray, FloatOrArray, Floats, NanPolicy

if TYPE_CHECKING:
    import pandas

_WINDOWS = np.array([0.2, 0.4, 0.6, 0.8, 0.9, 0.97, 0.995])  # the share of the scores in each
_FEWEST_INSIDE = 30  # with fewer, the likelihood ratio is far from its limit
_TOWARDS_WIDER = np.sin(np.linspace(0, math.pi / 2, 24))  # closest where the limit changes most
_NEWTON_STEPS = 4


class Windows(NamedTuple):
    """All that the fit needs. Each is indexed [..., window]."""

    n: Floats
    inside: Floats
    edge: Floats  # t
    mean_square: Floats  # of z / t, inside


def windows_of(sizes: Floats) -> Floats:
    """The fields of `Windows`, for one sample's |z| in ascending order."""
    n = sizes.size
    wanted = np.clip((_WINDOWS * n).astype(int), min(_FEWEST_INSIDE, n // 2), n)
    last = sizes[wanted - 1]
    inside = sizes.searchsorted(last, "right")
    gap = sizes[np.minimum(inside, n - 1)] - last
    edge = last + gap / 2
    mean_square = np.zeros(edge.size)
    for window in np.flatnonzero(edge):
        scaled = sizes[: inside[window]] / edge[window]
        mean_square[window] = scaled @ scaled / scaled.size
    # Rounded scores stand for their whole step, and without its variance the null seems narrower.
    is_rounded = (sizes[inside - 2] == last) & (edge > 0)
    mean_square[is_rounded] += (gap[is_rounded] / edge[is_rounded]) ** 2 / 12
    return np.array([np.full(edge.size, n), inside, edge, mean_square])


def _mass(u: Floats) -> Floats:
    """Q = 2 Φ(u) - 1, the null's mass in a window of u = t / σ."""
    return special.erf(u / math.sqrt(2))


def _moments(u: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of (z / t)² for null scores inside the window."""
    at_edge = u * np.exp(-u * u / 2) / (math.sqrt(math.pi / 2) * _mass(u))
    mean = (1 - at_edge) / u**2
    return mean, (3 * mean - at_edge) / u**2 - mean**2


@cache
def _widths_by_mean_square() -> tuple[Floats, Floats]:
    u = np.geomspace(1000, 0.02, 8192)
    return _moments(u)[0], u


def _largest_mass(inside: Floats, n: Floats, drop: Floats) -> Floats:
    """The binomial proportion above inside / n at which the log-likelihood has dropped so far."""
    outside = n - inside
    spread = np.sqrt(2 * drop * n / (inside * outside))
    step = spread * (1 + spread)  # in the logit, in which Newton's method cannot overshoot
    for _ in range(_NEWTON_STEPS):
        rise = inside / n * np.expm1(step)
        excess = n * np.log1p(rise) - inside * step - drop
        step -= np.where(step > 0, excess * (1 + rise) / (outside * rise), 0)
    mass = 1 - outside / (outside + inside * np.exp(step))
    return np.where(outside > 0, mass, 1.0)


def _fitted_null(windows: Windows, drop: float) -> tuple[Floats, Floats]:
    """u at the maximum, and the largest p₀ whose profile likelihood is within the drop."""
    likeliest = np.interp(windows.mean_square, *_widths_by_mean_square())
    n, inside, _, mean_square = (each[..., None] for each in windows)
    u = likeliest[..., None]
    # The likelihood is concave in u², and more curved below its peak than at it.
    reach = np.sqrt(8 * drop / (inside * _moments(u)[1]))
    wider = np.sqrt(np.maximum(u**2 - reach * _TOWARDS_WIDER, 1e-6))
    likelihood = inside * (np.log(wider / _mass(wider)) - wider**2 * mean_square / 2)
    left = drop - np.maximum(likelihood[..., :1] - likelihood, 0)
    shares = _largest_mass(inside, n, np.maximum(left, 0)) / _mass(wider)
    return likeliest, np.max(shares, axis=-1, where=left >= 0, initial=0)


def central_fit(windows: Windows, sigma: float | None, level: float) -> tuple[Floats, ...]:
    """The share, its lower limit and σ, from the window with the highest limit.

    `sigma` is the null's width if that is known. The windows share the level.
    """
    drop = float(special.ndtri((1 - level) / _WINDOWS.size)) ** 2 / 2
    with np.errstate(all="ignore"):
        if sigma is None:
            u, most_null = _fitted_null(windows, drop)
        else:
            u = windows.edge / sigma
            most_null = _largest_mass(windows.inside, windows.n, np.array(drop)) / _mass(u)
        most_null = np.where(windows.mean_square > 0, most_null, np.inf)  # zeros have no width
        best = np.argmin(most_null, axis=-1, keepdims=True)
        found = 1 - windows.inside / windows.n / _mass(u), 1 - most_null, windows.edge / u
    estimate, low, width = (np.take_along_axis(each, best, -1)[..., 0] for each in found)
    return np.maximum(estimate, 0), np.maximum(low, 0), width


@public("emtest")
@dataclass(frozen=True, kw_only=True, eq=False)
class SignalShare(Record):
    """The outcome of `signal_share`. With many samples, its fields are arrays.

    Attributes
    ----------
    estimate : float
        The share of the cases that carry signal. It errs low, as weak effects pass for null.
    low : float
        The one-sided lower confidence limit. It assumes independent scores. In the result of an
        analysis it is None where they are correlated.
    sigma : float
        The null's standard deviation.
    n : int
        The number of values used.
    """

    estimate: FloatOrArray
    low: FloatOrArray
    sigma: FloatOrArray
    n: CountOrArray
    _labels: list[Any] | None = field(repr=False)
    _label_names: list[Any] | None = field(repr=False)

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas table with a row for each sample, under its label or its place in the input."""
        columns = {name: getattr(self, name) for name in ("estimate", "low", "sigma", "n")}
        return as_table(columns, Layout(np.shape(self.n), self._labels, self._label_names))

    def __str__(self) -> str:
        shown = {"estimate": self.estimate, "at least": self.low, "null's sd": self.sigma}
        style: Any = {"formatter": {"float": "{:.3g}".format, "int": "{:,}".format}, "threshold": 8}
        lines = [
            (name, np.array2string(np.asarray(value), **style))
            for name, value in ({"n": self.n} | shown).items()
            if value is not None
        ]
        return format_fields("Share of signal", lines)


def signal_share(
    z: ArrayLike,
    *,
    null: Literal["fitted", "theoretical"] = "fitted",
    confidence_level: float = 0.95,
    axis: int | tuple[int, ...] | None = 0,
    by: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
) -> SignalShare:
    """How much signal is there? The share of the cases that carry it, for effects of any shape.

    Parameters
    ----------
    z : array_like
        z-scores, in memory. Their signs do not matter.
    null : {"fitted", "theoretical"}
        Whether the null is N(0, σ²) with σ unknown, or N(0, 1).
    confidence_level : float
        That of the one-sided lower limit.
    axis, by, nan_policy
        As in `em_test`.

    Returns
    -------
    SignalShare
        The `estimate`, which errs low, and the limit `low`, which assumes independent scores.

    See Also
    --------
    em_test : Whether there is any signal.
    estimate_mixture : The two-component model, whose α is a weight and not this share.

    References
    ----------
    Efron (2010), Large-Scale Inference, chapter 6.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(0).rvs(20_000, rng=1)
    >>> z[:1000] += 4
    >>> z[1000:2000] -= 4
    >>> share = emtest.signal_share(z)
    >>> 0.08 < share.low < share.estimate < 0.1
    True
    """
    check_choice("null", null, ("fitted", "theoretical"))
    level = check_proportion("confidence_level", confidence_level)
    samples: Any
    if by is None:
        samples = as_samples(*along_one_axis(z, axis), nan_policy)
        census = take_census(samples)
        layout = layout_of(z, axis, samples.shape, False)
    else:
        samples = grouped(z, by, axis, False, nan_policy)
        census, layout = samples.census, samples.layout
    n = census.n
    usable = census.usable(nan_policy, layout.shape)
    warn_of_untestable(census.untestable(nan_policy), layout)
    windows = np.empty((len(Windows._fields), np.count_nonzero(usable), _WINDOWS.size))
    for place, row in enumerate(np.flatnonzero(usable).tolist()):
        sizes = np.abs(samples.block(row))
        sizes.sort()  # which puts NaN last
        windows[:, place] = windows_of(sizes[: n[row]])
    found = np.full((3, n.size), np.nan)
    found[:, usable] = central_fit(Windows(*windows), None if null == "fitted" else 1.0, level)
    estimate, low, sigma = (shaped(each, layout.shape) for each in found)
    return SignalShare(
        estimate=estimate,
        low=low,
        sigma=sigma,
        n=shaped(n, layout.shape),
        _labels=layout.labels,
        _label_names=layout.names,
    )
