"""z-scores from t statistics and from p-values, accurate far into both tails."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emtest._core.alerts import DataWarning, warn
from emtest._core.alignment import aligned, index_of
from emtest._core.inputs import as_floats
from emtest._core.types import Array, Floats, PerSample

SMALLEST_PVALUE = 5e-324
_FAR_TAIL = 37.0  # a tail probability can underflow only past this
_SERIES_TERMS = 8


def _paired(**arguments: Any) -> tuple[Floats, ...]:
    """Two arguments as arrays of one shape, in the order of the first one's labels."""
    (owner, first), (name, second) = arguments.items()
    # As in NumPy, a vector runs along a matrix's columns, unless there is only one.
    wide = [len(getattr(each, "shape", ())) == 2 and each.shape[1] > 1 for each in (first, second)]
    flat = [len(getattr(each, "shape", ())) == 1 for each in (first, second)]
    target = index_of(first, wide[0] and flat[1])
    axis = int(wide[1] and flat[0])
    second = aligned(second, name, target, owner, axis)
    if all(wide):
        second = aligned(second, name, index_of(first, 1), owner, axis=1)
    a = as_floats(first, owner)
    b = as_floats(second, name)
    if {a.shape, b.shape} == {(a.size,), (a.size, 1)}:
        b = b.reshape(a.shape)
    try:
        return tuple(np.broadcast_arrays(a, b))
    except ValueError:
        shapes = f"{owner} has {a.shape} and {name} has {b.shape}"
        raise ValueError(f"the shapes do not match: {shapes}") from None


def _refuse(bad: Array, values: Floats, rule: str) -> None:
    if bad.any():
        raise ValueError(f"{rule}, but {bad.sum()} value(s) do not, such as {values[bad][0]:g}")


def _log_far_tail(t: Floats, df: Floats) -> Floats:
    """log P(T > t), from ½ I_x(df/2, ½) with x = df / (df + t²), as a series in df / t²."""
    half = df / 2
    log_ratio = 2 * np.log(t) - np.log(df)
    inverse_ratio = df / t / t
    term = np.ones_like(t)
    series = np.ones_like(t)
    for k in range(_SERIES_TERMS):  # each term is at most (2k + 1) / t² of the last
        term *= -(k + 0.5) * (inverse_ratio / (half + 1 + k))
        series += term
    front = special.poch(half, 0.5) / df / math.sqrt(math.pi)
    return np.log(front * series * np.sqrt(1 + inverse_ratio)) - half * np.logaddexp(0, log_ratio)


def t_to_z(t: Floats, df: Floats) -> Floats:
    """`z_from_t` for checked arrays of one shape."""
    size = np.abs(t)
    z = np.asarray(special.ndtri(special.stdtr(df, -size)))
    far = (size > _FAR_TAIL) & np.isfinite(size) & np.isfinite(df)
    if far.any():
        z[far] = special.ndtri_exp(_log_far_tail(size[far], df[far]))
    return np.where(df == math.inf, t, np.copysign(z, t))


def z_from_t(t: ArrayLike, df: ArrayLike) -> PerSample:
    """The z-scores Φ⁻¹(F_df(t)), which have the same tail probabilities as the t statistics.

    Parameters
    ----------
    t : array_like
        Any finite value gives a finite z. NaN and masked values give NaN.
    df : float or array_like
        Degrees of freedom, for all values or for each. Need not be whole.

    Returns
    -------
    float or ndarray, or Series for a Series
        The z-scores, in the input's shape.

    See Also
    --------
    z_from_p : From p-values and signs.

    Examples
    --------
    >>> import emtest
    >>> print(emtest.z_from_t([3, -40, 1000], df=[100, 10, 500]).round(4))
    [ 2.9283 -7.0161 61.6334]
    """
    t, df = _paired(t=t, df=df)
    _refuse(df <= 0, df, "df must be positive")
    return t_to_z(t, df)[()]


def size_from_neg_log10(neg_log10_p: Floats) -> Floats:
    """|z| for two-sided p-values given as -log10 p."""
    return np.abs(special.ndtri_exp(-math.log(10) * neg_log10_p - math.log(2)))


def z_from_p(p: ArrayLike, sign: ArrayLike, *, neg_log10: bool = False) -> PerSample:
    """The z-scores sign · Φ⁻¹(1 - p / 2) of two-sided p-values.

    Parameters
    ----------
    p : array_like
        Raw (not adjusted) two-sided p-values. NaN and masked values give NaN.
    sign : array_like
        The direction of each effect; only its sign is used. Pass log(OR) for an odds ratio.
    neg_log10 : bool
        Whether `p` holds -log10 p, which reaches below the smallest float.

    Returns
    -------
    float or ndarray, or Series for a Series
        The z-scores, in the input's shape.

    Warns
    -----
    DataWarning
        If a p-value is exactly 0. It is taken as 5e-324, the smallest float, so |z| = 38.5.
        Also if a sign is 0 where p < 1. That z has no direction, and is NaN.

    See Also
    --------
    z_from_t : From t statistics.
    emtest.io.read_zscores : From a tool's table.

    Examples
    --------
    >>> import emtest
    >>> print(emtest.z_from_p([0.05, 1e-300], sign=[-0.2, 3.1]).round(3))
    [-1.96  37.066]
    >>> print(emtest.z_from_p(400, 1, neg_log10=True).round(6))
    42.826406
    """
    p, sign = _paired(p=p, sign=sign)
    if neg_log10:
        _refuse(p < 0, p, "-log10 p must be 0 or more (negate a column of log10 p)")
        zero = p == math.inf
        size = size_from_neg_log10(np.where(zero, -math.log10(SMALLEST_PVALUE), p))
    else:
        _refuse((p < 0) | (p > 1), p, "p must lie between 0 and 1 (or pass neg_log10=True)")
        zero = p == 0
        size = size_from_neg_log10(-np.log10(np.maximum(p, SMALLEST_PVALUE)))
    if zero.any():
        warn(
            f"{zero.sum()} p-value(s) are exactly 0, and are taken as 5e-324 (|z| = 38.5). If they "
            "underflowed, pass -log10 p with neg_log10=True; if they were rounded, get more digits",
            DataWarning,
        )
    zero_sign = (sign == 0) & (size > 0)
    if zero_sign.any():
        warn(
            f"{zero_sign.sum()} sign(s) are 0 where p < 1, so those z-scores are NaN; get the "
            "effects with more digits, or test with nan_policy='omit'",
            DataWarning,
        )
    return np.where(zero_sign, np.nan, np.sign(sign) * size)[()]
