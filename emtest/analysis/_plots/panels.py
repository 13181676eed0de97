"""What the panels share: colours, the range to show, bars, and the marks of the list."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from emtest._core.types import Array, Floats
from emtest.analysis._fdr.cutoffs import Cutoffs
from emtest.analysis._lists.discoveries_result import Discoveries

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = "matplotlib.axes.Axes"

BARS = "#c5ccd3"
NULL = "#1f5fa8"
MIXTURE = "#c8401e"
SELECTED = "#d98a00"
LEGEND_ROOM = 1.32  # the axis's height over that of what is drawn

_BELOW_LEGEND = 0.42  # a height in the axes that the longest legend does not reach
_SUBSAMPLE = 200_000
_REACH = 2.2  # beyond the middle 90% of the values, in its length: about 9 for normal scores
_LONGEST_LINEAR_AXIS = 60  # in -log10 p; a higher peak would flatten the others


def _some_of(x: Floats) -> Floats:
    return x[:: 1 + x.size // _SUBSAMPLE]


def window(x: Floats) -> tuple[float, float]:
    """The range to show: all the values, unless some would squeeze the bulk out of sight."""
    low, high = np.quantile(_some_of(x), [0.05, 0.95])
    reach = _REACH * (high - low) or float(np.abs(x).max()) or 1.0
    lowest = min(low - reach, 0)
    highest = max(high + reach, 0)
    shown = (x >= lowest) & (x <= highest)
    start = x.min(where=shown, initial=highest)
    stop = x.max(where=shown, initial=lowest)
    margin = 0.03 * (stop - start) or 0.5 * reach
    return start - margin, stop + margin


def note_outside(ax: Axes, x: Floats, low: float, high: float) -> None:
    def note(text: str, place: float, side: str) -> None:
        ax.text(
            place, _BELOW_LEGEND, text, transform=ax.transAxes, ha=side, size="small", color="0.3"
        )

    n_below = np.sum(x < low)
    if n_below:
        note(f"← {n_below:,} more,\nto {x.min():.3g}", 0.01, "left")
    n_above = np.sum(x > high)
    if n_above:
        note(f"{n_above:,} more,\nto {x.max():.3g} →", 0.99, "right")


def _bins(x: Floats, low: float, high: float) -> tuple[float, float, int]:
    """Where the bins start, their width, and their number."""
    most = 90 if x.size < 10**5 else 200
    count = int(np.clip(2 * math.sqrt(x.size), 8, most))
    width = (high - low) / count
    distinct = np.unique(_some_of(x))
    is_rounded = 1 < distinct.size < min(x.size / 3, 20 * count)
    step = np.median(np.diff(distinct)) if is_rounded else math.inf
    if step >= (high - low) / 4:
        return low, width, count
    # Rounded values need a whole number of steps in each bin, or the bars form a comb.
    width = step * max(1, round(width / step))
    an_edge = distinct[distinct.size // 2] + step / 2
    start = an_edge - width * math.ceil((an_edge - low) / width)
    return start, width, math.ceil((high - start) / width)


def bars(ax: Axes, x: Floats, low: float, high: float, label: str) -> float:
    """Draw a histogram as a density. Returns its height."""
    start, width, count = _bins(x, low, high)
    counts, edges = np.histogram(x, count, (start, start + count * width))
    density = counts / (x.size * width)
    ax.stairs(density, edges, fill=True, color=BARS, label=label)
    ax.set_ylabel("density")
    return float(density.max())


def neg_log10_p(z: Floats) -> Floats:
    return -(special.log_ndtr(-np.abs(z)) + math.log(2)) / math.log(10)


def fit_heights(ax: Axes, highest: float) -> None:
    """Set the axis of -log10 p, with room for the legend."""
    if highest > _LONGEST_LINEAR_AXIS:
        ax.set_yscale("asinh", linear_width=10)
        ax.set_yticks([0, *10.0 ** np.arange(1, math.log10(3 * highest))])  # 1 would cover 0
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set_ylim(0, 3 * highest)
    else:
        ax.set_ylim(0, 1.3 * highest)


class ShownList(NamedTuple):
    cutoffs: Cutoffs
    members: Array
    size: int
    name: str

    @property
    def count_label(self) -> str:
        return f"{self.size:,} {self.name}"

    @property
    def label(self) -> str:
        bounds = zip("≤≥", self.cutoffs, strict=True)
        sides = [f"z {sign} {bound:.3g}" for sign, bound in bounds if math.isfinite(bound)]
        return f"{self.count_label}: {' or '.join(sides)}" if sides else self.count_label


def shown_lists(found: Discoveries | None) -> list[ShownList]:
    """The list, if there is one to mark."""
    if found is None or found.withheld:
        return []
    name = f"selected at FDR {found.fdr:g}"
    return [ShownList(Cutoffs(*found.thresholds), found.selected, found.n_selected, name)]
