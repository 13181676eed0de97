"""z-scores from a matrix of features by samples, in two groups."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emtest._core.alerts import DataWarning, warn
from emtest._core.inputs import as_floats
from emtest._core.types import Array, Floats
from emtest.analysis._scores import t_to_z

_VALUES_AT_ONCE = 1 << 20


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or label != label


def encode_labels(labels: Any, name: str, count: int) -> tuple[list[Any], Array]:
    """The distinct labels in sorted order, and each sample's place among them."""
    shape = np.shape(labels)
    if shape != (count,):
        raise ValueError(
            f"{name} has the shape {shape}, but x has {count} columns; x must be features by "
            "samples (transpose it if it is not), with one label for each sample"
        )
    items = np.ma.asarray(labels, dtype=object).tolist()
    missing = [i for i, label in enumerate(items) if _is_missing(label)]
    if missing:
        raise ValueError(
            f"{name} has {len(missing)} missing label(s), the first at index {missing[0]}; "
            "drop those samples"
        )
    try:
        levels = sorted(set(items))
    except TypeError:
        raise TypeError(f"{name} mixes kinds of label; use all text or all numbers") from None
    places = {label: place for place, label in enumerate(levels)}
    return levels, np.array([places[label] for label in items], dtype=np.int64)


def check_groups(x: ArrayLike, groups: Any, equal_var: bool) -> tuple[Floats, list[Any], Array]:
    """The matrix, the two labels, and which samples have the second."""
    matrix = as_floats(x, "x")
    if matrix.ndim != 2:
        raise ValueError(f"x must be a matrix of features by samples, not of shape {matrix.shape}")
    levels, codes = encode_labels(groups, "groups", matrix.shape[1])
    if len(levels) != 2:
        shown = ", ".join(map(repr, levels[:5])) + ", ..." * (len(levels) > 5)
        raise ValueError(
            f"groups must hold exactly two labels, but holds {len(levels)} ({shown}); "
            "keep the samples of the two groups to compare"
        )
    counts = np.bincount(codes)
    if counts.sum() < 3 or (not equal_var and counts.min() < 2):
        need = "three samples in all" if equal_var else "two samples in each group"
        raise ValueError(f"the groups have {counts[0]} and {counts[1]} sample(s); t needs {need}")
    infinite = np.isinf(matrix)
    if infinite.any():
        row, column = divmod(int(infinite.argmax()), matrix.shape[1])
        raise ValueError(
            f"x holds {infinite.sum()} infinite value(s), the first at index ({row}, {column}); "
            "if they are logarithms of 0, add a constant first, or set them to NaN"
        )
    return matrix, levels, codes == 1


def rescaled(x: Floats) -> Floats:
    """Each row shifted and scaled to about unit range, which leaves its t statistic as it is."""
    top = np.fmax.reduce(np.abs(x), axis=1, keepdims=True)
    x = np.ldexp(x, -np.frexp(top)[1])
    return x - np.fmin.reduce(x, axis=1, keepdims=True)


def _moments(x: Floats) -> tuple[Array, Floats, Floats]:
    """Each row's count, mean and sum of squared deviations, without its NaN."""
    least = np.fmin.reduce(x, axis=1)
    x = x - least[:, None]  # so that a constant row has a spread of exactly 0
    present = ~np.isnan(x)
    count = present.sum(axis=1)
    mean = np.sum(x, axis=1, where=present) / count
    return count, least + mean, np.sum((x - mean[:, None]) ** 2, axis=1, where=present)


def two_sample_scores(x: Floats, second: Array, equal_var: bool) -> Floats:
    """z for each row of a `rescaled` matrix; NaN where t is not defined."""
    with np.errstate(divide="ignore", invalid="ignore"):
        n1, mean1, squares1 = _moments(x[:, ~second])
        n2, mean2, squares2 = _moments(x[:, second])
        if equal_var:
            df = n1 + n2 - 2.0
            variance = (squares1 + squares2) / df * (1 / n1 + 1 / n2)
        else:
            v1, v2 = squares1 / (n1 * (n1 - 1)), squares2 / (n2 * (n2 - 1))
            variance = v1 + v2
            df = 1 / ((v1 / variance) ** 2 / (n1 - 1) + (v2 / variance) ** 2 / (n2 - 1))
        t = np.where(variance > 0, (mean2 - mean1) / np.sqrt(variance), np.nan)
    return t_to_z(t, df)


def reported_scores(matrix: Floats, second: Array, equal_var: bool) -> Floats:
    """The z-scores, with a warning for each kind of feature that needed special treatment."""
    z, height = np.empty(len(matrix)), max(1, _VALUES_AT_ONCE // matrix.shape[1])
    for start in range(0, len(matrix), height):
        rows = slice(start, start + height)
        z[rows] = two_sample_scores(rescaled(matrix[rows]), second, equal_var)
    gaps, undefined = np.isnan(matrix).any(axis=1), np.isnan(z)
    treatments = [
        (gaps & ~undefined, "have missing values; each uses its other samples, and its own df"),
        (gaps & undefined, "have too few distinct values that are not missing, so their z is NaN"),
        (~gaps & undefined, "are constant within both groups, so their z is NaN"),
    ]
    for which, treatment in treatments:
        if which.any():
            first = f"(the first at index {which.argmax()})"
            warn(f"{which.sum()} of {which.size} features {first} {treatment}", DataWarning)
    return z


def z_from_groups(x: ArrayLike, groups: ArrayLike, *, equal_var: bool = True) -> Floats:
    """Each feature's two-sample t statistic, as the z-score Φ⁻¹(F_df(t)).

    Parameters
    ----------
    x : array_like
        Features by samples. NaN and masked values are missing.
    groups : array_like
        One of two labels for each sample. z is positive where the label that sorts last has the
        larger mean.
    equal_var : bool
        True is the paper's pooled t, and False is Welch's.

    Returns
    -------
    ndarray
        One z-score for each row of `x`.

    Warns
    -----
    DataWarning
        If a feature has missing values: it uses its other samples. If a feature is constant
        within both groups, or has too few values: its z is NaN, so test with nan_policy="omit".

    Examples
    --------
    >>> import emtest
    >>> x = [[1.0, 2.0, 3.0, 7.0, 8.0, 9.0], [5.0, 4.0, 6.0, 5.0, 3.0, 4.0]]
    >>> print(emtest.z_from_groups(x, ["a", "a", "a", "b", "b", "b"]).round(3))
    [ 3.117 -1.063]
    """
    matrix, _, second = check_groups(x, groups, equal_var)
    return reported_scores(matrix, second, equal_var)
