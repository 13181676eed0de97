"""z-scores under many labellings of one matrix."""

import math

import numpy as np
from scipy.interpolate import CubicSpline

from emtest._core.types import Array, Floats
from emtest.analysis._groups import rescaled, two_sample_scores
from emtest.analysis._scores import t_to_z
from emtest.fast._kernels.group_sums import TILE, look_up_sums

_LARGEST_TABLED = 0.95
_INTERVALS = 8192


class Relabelled:
    """The pooled t depends only on a feature's correlation r with the labels, which is one sum.

    A spline then gives z from r. Welch's t, features with missing values and very large r take
    the plain route.
    """

    def __init__(self, matrix: Floats, second: Array, equal_var: bool) -> None:
        x = rescaled(matrix)
        self._x = x = x[np.fmax.reduce(x, axis=1) > 0]  # no labelling gives a constant a z
        self._equal_var = equal_var
        if not equal_var:
            return
        n, size = second.size, int(second.sum())
        self._sum_second = 2 * size <= n
        unit = np.zeros((-(-len(x) // TILE) * TILE, n))
        centred = np.subtract(x, x.mean(axis=1, keepdims=True), out=unit[: len(x)])
        norms = np.sqrt(np.einsum("ij,ij->i", centred, centred) * (size * (n - size) / n))
        centred /= norms[:, None] if self._sum_second else -norms[:, None]
        self._tiles = np.ascontiguousarray(unit.reshape(-1, TILE, n).transpose(0, 2, 1))
        r = np.linspace(0, _LARGEST_TABLED, _INTERVALS + 1)
        z = t_to_z(r * math.sqrt(n - 2) / np.sqrt(1 - r * r), np.full_like(r, n - 2))
        self._cubics = np.ascontiguousarray(CubicSpline(r, z).c.T)

    @property
    def n_features(self) -> int:
        return len(self._x)

    def scores(self, labellings: Array) -> Floats:
        """A row of z-scores for each row of booleans that marks the second group."""
        if not self._equal_var:
            return np.array([two_sample_scores(self._x, second, False) for second in labellings])
        z = np.empty((len(labellings), self.n_features))
        members = np.nonzero(labellings == self._sum_second)[1].reshape(len(z), -1)
        members = np.ascontiguousarray(members, dtype=np.int64)
        look_up_sums(self._tiles, members, self._cubics, _LARGEST_TABLED / _INTERVALS, z)
        left = np.isnan(z)
        for b in np.flatnonzero(left.any(axis=1)):
            z[b, left[b]] = two_sample_scores(self._x[left[b]], labellings[b], True)
        return z
