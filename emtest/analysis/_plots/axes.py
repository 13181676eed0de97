"""What the panels share: colours, the range to show, and bars."""

import math
from typing import TYPE_CHECKING

import numpy as np

from emtest._core.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = "matplotlib.axes.Axes"

BARS, NULL, MIXTURE, SELECTED = "#c5ccd3", "#1f5fa8", "#c8401e", "#d98a00"
_SUBSAMPLE = 200_000


def window(x: Floats) -> tuple[float, float]:
    """The range to show: all the values, unless some would squeeze the bulk out of sight."""
    low, high = np.quantile(x[:: 1 + x.size // _SUBSAMPLE], [0.05, 0.95])
    reach = 2.2 * (high - low) or float(np.abs(x).max()) or 1.0
    start, stop = min(low - reach, 0), max(high + reach, 0)
    shown = (x >= start) & (x <= stop)
    start, stop = x.min(where=shown, initial=stop), x.max(where=shown, initial=start)
    margin = 0.03 * (stop - start) or 0.5 * reach
    return start - margin, stop + margin


def note_outside(ax: Axes, x: Floats, low: float, high: float) -> None:
    sides = [(np.sum(x < low), x.min(), 0.01, "left"), (np.sum(x > high), x.max(), 0.99, "right")]
    for count, extreme, place, side in sides:
        if count:
            text = f"{count:,} more,\nto {extreme:.3g}"
            text = f"← {text}" if side == "left" else f"{text} →"
            ax.text(place, 0.64, text, transform=ax.transAxes, ha=side, size="small", color="0.3")


def bars(ax: Axes, x: Floats, low: float, high: float, label: str) -> tuple[float, float]:
    """Draw a histogram as a density. Returns its height and the width of a bin."""
    bins = int(np.clip(2 * math.sqrt(x.size), 8, 90 if x.size < 10**5 else 200))
    width = (high - low) / bins
    seen = np.unique(x[:: 1 + x.size // _SUBSAMPLE])
    if 1 < seen.size < min(x.size / 3, 20 * bins):
        # Rounded values need a whole number of steps in each bin, or the bars form a comb.
        step = np.median(np.diff(seen))
        if step < (high - low) / 4:
            width = step * max(1, round(width / step))
            middle = seen[seen.size // 2] + step / 2
            low = middle - width * math.ceil((middle - low) / width)
            bins = math.ceil((high - low) / width)
    counts, edges = np.histogram(x, bins, (low, low + bins * width))
    density = counts / (x.size * width)
    ax.stairs(density, edges, fill=True, color=BARS, label=label)
    ax.set_ylabel("density")
    return density.max(), width
