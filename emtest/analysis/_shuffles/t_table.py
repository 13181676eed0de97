"""z from a correlation r and its degrees of freedom, far quicker than by the t distribution."""

import math

import numpy as np
from scipy.fft import dctn

from emtest._core.types import Floats
from emtest.analysis._scores.conversions import t_to_z
from emtest.fast._internal import WIDTH, look_up

# The series settles within these numbers of terms for any df of 1 or more.
_TERMS_IN_R = 64
_TERMS_IN_DF = 32
_NEGLIGIBLE = 1e-12
_LARGEST_SQUARE = 0.9  # the series converges ever more slowly towards 1
_LARGEST_Z_SQUARED = 40  # few shuffles give a score past that
_MARGIN = 0.02  # around a range, so that its ends lie inside the table


def exact_z(r: Floats, df: Floats) -> Floats:
    return t_to_z(r * np.sqrt(df / (1 - r * r)), df)


def _chebyshev_nodes(count: int) -> Floats:
    """Between 0 and 1."""
    return (1 + np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


class TTable:
    """A Chebyshev series for z / (r √df), in r² and 1 / df."""

    def __init__(self, least_df: float, most_df: float, df_varies: bool) -> None:
        low = high = 1 / most_df
        if df_varies:
            low = (1 - _MARGIN) / most_df
            high = (1 + _MARGIN) / least_df
        largest_square = min(_LARGEST_SQUARE, -math.expm1(-_LARGEST_Z_SQUARED / least_df))
        self.largest_r = (1 - _MARGIN) * math.sqrt(largest_square)
        self._most_df = most_df
        self._bounds = np.array([largest_square, low, high])

        r = np.sqrt(largest_square * _chebyshev_nodes(_TERMS_IN_R))
        df = 1 / (low + (high - low) * _chebyshev_nodes(_TERMS_IN_DF))
        r, df = np.meshgrid(r, df, indexing="ij")
        series = dctn(exact_z(r, df) / (r * np.sqrt(df))) / r.size
        series[0] /= 2
        series[:, 0] /= 2

        rows, columns = np.nonzero(np.abs(series) > _NEGLIGIBLE)
        # With a second column, the kernel also checks that df lies within the bounds.
        n_columns = max(columns.max() + 1, 2 if df_varies else 1)
        self._series = series[: rows.max() + 1, :n_columns].copy()

    def fill(self, z: Floats, start: int, r: Floats, df: Floats) -> bool:
        """Write some features' scores into z's columns. Returns whether it left any as NaN."""
        roots = np.sqrt(df)
        if df.shape[1] == 1:
            roots = roots.repeat(r.shape[1], axis=1)
        return look_up(r, roots, self._series, self._bounds, z, start)

    def to_z(self, r: Floats) -> Floats:
        """At the most df. NaN outside the table."""
        rows = np.resize(r, (-(-r.size // WIDTH), WIDTH))
        z = np.empty(rows.shape[::-1])
        self.fill(z, 0, rows, np.array([[self._most_df]]))
        return z.T.ravel()[: r.size]
