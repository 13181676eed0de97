"""The panels of a resampled null, with the observed value."""

from typing import Any, NamedTuple

import numpy as np

from emtest._core.types import Floats
from emtest.analysis._plots.panels import LEGEND_ROOM, MIXTURE, Axes, bars, note_outside

_SHOWN_SHARE = 0.99  # of the null values; the rest may lie far out, and are counted at the edge
_FARTHEST = 4  # spans of the null; an observed value beyond that would squeeze it out of sight


class _Drawn(NamedTuple):
    low: float
    high: float
    top: float


def _null(ax: Axes, null: Floats, observed: float) -> _Drawn:
    null = null[np.isfinite(null)]
    low = min(null.min(), observed)
    high = float(np.quantile(null, _SHOWN_SHARE))
    span = (high - low) or 1.0
    if observed < high + _FARTHEST * span:
        high = max(high, observed)
    low -= 0.03 * span
    high += 0.22 * (high - low)  # room for the count of those beyond
    top = bars(ax, null, low, high, f"{null.size:,} null samples")
    note_outside(ax, null, low, high)
    return _Drawn(low, high, top)


def _observed(ax: Axes, drawn: _Drawn, name: str, observed: float, pvalue: float) -> None:
    label = f"observed: {observed:,.5g} (p = {pvalue:.3g})"
    if observed <= drawn.high:
        ax.axvline(observed, ymax=0.75, color=MIXTURE, linewidth=2, label=label)
    else:
        label += ", off the axis"
        ax.plot(drawn.high, 0.8 * drawn.top, ">", color=MIXTURE, clip_on=False, label=label)
    ax.set(xlabel=name, xlim=(drawn.low, drawn.high), ylim=(0, LEGEND_ROOM * drawn.top))
    ax.locator_params("x", nbins=7)


def resampled_null(ax: Axes, test: Any, name: str) -> None:
    drawn = _null(ax, test.null_statistics, test.statistic)
    _observed(ax, drawn, name, test.statistic, test.pvalue)
