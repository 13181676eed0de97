"""z from a correlation r and its degrees of freedom, far quicker than by the t distribution."""

import math

import numpy as np
from scipy.fft import dctn

from emtest._core.types import Floats
from emtest.analysis._zscores.convert import t_to_z
from emtest.fast._internal import look_up

_NODES = (64, 32)  # the series settles within these for any df of 1 or more
_NEGLIGIBLE = 1e-12
_LARGEST_SQUARE = 0.9  # the series converges ever more slowly towards 1
_LARGEST_Z_SQUARED = 40  # few shuffles give a score past that


def exact_z(r: Floats, df: Floats) -> Floats:
    return t_to_z(r * np.sqrt(df / (1 - r * r)), df)


class TTable:
    """A Chebyshev series for z / (r √df), in r² and 1 / df."""

    def __init__(self, least_df: float, most_df: float, varies: bool) -> None:
        low, high = (1 / most_df * 0.98, 1 / least_df * 1.02) if varies else (1 / most_df,) * 2
        top = min(_LARGEST_SQUARE, -math.expm1(-_LARGEST_Z_SQUARED / least_df))
        along, across = ((1 + np.cos(np.pi * (np.arange(n) + 0.5) / n)) / 2 for n in _NODES)
        r, df = np.meshgrid(np.sqrt(top * along), 1 / (low + (high - low) * across), indexing="ij")
        series = dctn(exact_z(r, df) / (r * np.sqrt(df))) / r.size
        series[0] /= 2
        series[:, 0] /= 2
        rows, columns = np.nonzero(np.abs(series) > _NEGLIGIBLE)
        self._series = series[: rows.max() + 1, : max(columns.max() + 1, 1 + varies)].copy()
        self._bounds = np.array([top, low, high])

    def fill(self, z: Floats, start: int, r: Floats, df: Floats) -> None:
        """Write some features' scores into z's columns; NaN where the table does not reach."""
        roots = np.sqrt(df) if df.shape[1] > 1 else np.sqrt(df).repeat(r.shape[1], axis=1)
        look_up(r, roots, self._series, self._bounds, z, start)
