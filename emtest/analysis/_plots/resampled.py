"""The panel of a resampled null, with the observed value."""

from typing import Any

import numpy as np

from emtest._core.limit import null_distribution
from emtest.analysis._plots.axes import MIXTURE, NULL, Axes, bars, note_outside


def resampled_null(ax: Axes, result: Any, scale: bool) -> None:
    null, observed, pvalue = result.null_statistics, result.statistic, result.pvalue
    if scale:
        null, observed, pvalue = result.null_sigma0, result.sigma0, result.scale_pvalue
    null = null[np.isfinite(null)]
    low, high = min(null.min(), observed), np.quantile(null, 0.99)
    span = (high - low) or 1.0
    visible = observed < high + 4 * span
    low, high = low - 0.03 * span, max(high, observed if visible else high) + 0.15 * span
    top, width = bars(ax, null, low, high, f"{null.size:,} null samples")
    if not scale and result.limiting_pvalue == null_distribution().sf(observed):
        grid, cdf = np.arange(low, high, width / 4), null_distribution().cdf
        limit = cdf(grid + width / 2) - cdf(grid - width / 2)
        ax.plot(grid, limit / width, color=NULL, label="limit for independent scores")
        top = max(top, min(limit.max() / width, 2 * top))
    label = f"observed: {observed:.4g} (p = {pvalue:.3g})"
    if visible:
        ax.axvline(observed, ymax=0.75, color=MIXTURE, linewidth=2, label=label)
    else:
        ax.plot(high, 0.8 * top, ">", color=MIXTURE, clip_on=False, label=f"{label}, off the axis")
    name = "root mean square of z" if scale else "EM-test statistic"
    ax.set(xlabel=name, xlim=(low, high), ylim=(0, 1.32 * top))
    note_outside(ax, null, low, high)
