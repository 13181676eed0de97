"""The panels that show z-scores."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from emtest._core.mixture import Mixture
from emtest._core.types import Array, Floats
from emtest.analysis._fdr.null import STANDARD, Normal
from emtest.analysis._lists.discoveries_result import Discoveries
from emtest.analysis._plots.panels import (
    LEGEND_ROOM,
    MIXTURE,
    NULL,
    SELECTED,
    Axes,
    ShownList,
    bars,
    note_outside,
    shown_lists,
    window,
)
from emtest.reference import null_sigma

_QQ_POINTS = 1000
_CURVE_POINTS = 800
_RUG_MARKS = 600
_VISIBLY_WIDE = 1.1
_OTHER_UNITS = 5  # a null so many times wider or narrower than N(0, 1) is not of z-scores
_SQUEEZING = 3  # times the window; scores beyond that get a logarithmic axis
_USUAL_LOCAL_FDR = 0.2  # Efron's threshold


class Scene(NamedTuple):
    """The scores, with what the caller gave to draw over them."""

    z: Floats
    mixture: Mixture | None
    mixture_label: str
    found: Discoveries | None
    local_fdr: Floats | None  # of `found`, for each of z

    def null(self) -> Normal:
        """The one null of every panel: that of the list, or else the EM-test's."""
        if self.found is None:
            return Normal(0.0, float(null_sigma(self.z)))
        return Normal(self.found.null_mean, self.found.null_sd)


def _rug(ax: Axes, z: Floats, span: tuple[float, float], height: float, **style: Any) -> None:
    counts, edges = np.histogram(z, _RUG_MARKS, span)
    occupied = ((edges[1:] + edges[:-1]) / 2)[counts > 0]
    ax.plot(occupied, np.full(occupied.size, height), "|", markersize=7, **style)


def _mark_selected(ax: Axes, scene: Scene, span: tuple[float, float], height: float) -> None:
    for shown in shown_lists(scene.found):
        chosen = scene.z[shown.cutoffs.selects(scene.z)]
        _rug(ax, chosen, span, height, color=SELECTED, label=shown.label)
        for threshold in filter(math.isfinite, shown.cutoffs):
            ax.axvline(threshold, ymax=0.55, color=SELECTED, linewidth=1)


def histogram(ax: Axes, scene: Scene) -> None:
    z = scene.z
    low, high = window(z)
    top = bars(ax, z, low, high, f"{z.size:,} z-scores")
    grid = np.linspace(low, high, _CURVE_POINTS)

    null = scene.null()
    null_density = Mixture(1, null.mean, null.sd, null.sd).pdf(grid)
    ax.plot(grid, null_density, color=NULL, label=f"null: {null}")
    mixture_density = np.zeros(1)
    if scene.mixture is not None:
        mixture_density = scene.mixture.pdf(grid)
        ax.plot(grid, mixture_density, color=MIXTURE, linestyle="--", label=scene.mixture_label)
    if scene.found is not None and _VISIBLY_WIDE < null.sd < _OTHER_UNITS:
        # The verdict may rest on this narrower null.
        standard_density = Mixture(0).pdf(grid)
        ax.plot(grid, standard_density, color="0.5", linestyle=":", label="N(0, 1)")
        top = max(top, standard_density.max())
    # A tall curve is cut off before it flattens the bars: a spike of the fit sooner than the null.
    top = max(top, min(mixture_density.max(), 4 * top), min(null_density.max(), 8 * top))

    _mark_selected(ax, scene, (low, high), 0.03 * top)
    room = LEGEND_ROOM + 0.12 * len(shown_lists(scene.found))  # for their lines
    ax.set(xlabel="z", xlim=(low, high), ylim=(0, room * top))
    ax.locator_params("x", nbins=7)
    note_outside(ax, z, low, high)


def _thinned_ranks(n: int) -> Array:
    """Evenly spaced along the axis, so the points thin out smoothly, and the tails keep all."""
    if n <= _QQ_POINTS:
        return np.arange(n)
    even = special.ndtr(np.linspace(1, -1, _QQ_POINTS) * special.ndtri(0.5 / n))
    return np.unique(np.clip(np.rint(even * n - 0.5), 0, n - 1).astype(int))


def _mark_selected_quantiles(ax: Axes, shown: ShownList, expected: Floats, ordered: Floats) -> None:
    chosen = shown.cutoffs.selects(ordered)
    ax.plot(expected[chosen], ordered[chosen], ".", color=SELECTED, markersize=5, label=shown.label)
    if math.isfinite(shown.cutoffs.low):
        ax.axhline(shown.cutoffs.low, 0, 0.3, color=SELECTED, linewidth=0.8, zorder=0)
    if math.isfinite(shown.cutoffs.high):
        ax.axhline(shown.cutoffs.high, 0.7, 1, color=SELECTED, linewidth=0.8, zorder=0)


def _leave_room_for_legend(ax: Axes, low: float, high: float) -> None:
    scale = ax.yaxis.get_transform()
    bottom, top = scale.transform(np.array([low, high]))
    ends = np.array([bottom - 0.05 * (top - bottom), top + 0.25 * (top - bottom)])
    ax.set_ylim(*scale.inverted().transform(ends))


def qq(ax: Axes, scene: Scene) -> None:
    n = scene.z.size
    ranks = _thinned_ranks(n)
    expected = special.ndtri((ranks + 0.5) / n)
    ordered = np.sort(scene.z)[ranks]
    ax.plot(expected, ordered, ".", color="0.25", markersize=3, label=f"{n:,} z-scores")

    null = scene.null()
    line = null.mean + null.sd * expected
    ax.plot(expected, line, color=NULL, linewidth=1.2, label=f"null: {null}")
    # The i-th smallest of n uniform values has the distribution Beta(i, n + 1 - i).
    uniform_band = special.betaincinv(ranks + 1, n - ranks, [[0.025], [0.975]])
    band = null.mean + null.sd * special.ndtri(uniform_band)
    label = "95% band (pointwise, independent scores)"
    ax.fill_between(expected, *band, color=NULL, alpha=0.18, linewidth=0, label=label)
    if null != STANDARD and 1 / _OTHER_UNITS < null.sd < _OTHER_UNITS:
        ax.plot(expected, expected, color="0.5", linestyle=":", label="N(0, 1)", scaley=False)
    for shown in shown_lists(scene.found):
        _mark_selected_quantiles(ax, shown, expected, ordered)

    ax.set(xlabel="quantile of N(0, 1)", ylabel="z")
    edge = float(np.abs(window(scene.z)).max())
    if max(-ordered[0], ordered[-1]) > _SQUEEZING * edge:
        ax.set_yscale("asinh", linear_width=edge / 2)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set_ylabel("z (logarithmic in the tails)")
    _leave_room_for_legend(ax, min(ordered[0], band.min()), max(ordered[-1], band.max()))


def local_fdr(ax: Axes, scene: Scene) -> None:
    z = scene.z
    low, high = window(z)
    if scene.local_fdr is None:
        fit = scene.mixture
        assert fit is not None
        grid = np.linspace(low, high, _CURVE_POINTS)
        ax.plot(grid, fit.local_fdr(grid), color=MIXTURE, label=f"under {fit}")
    else:
        order = np.argsort(z)[_thinned_ranks(z.size)]
        label = f"under the null: {scene.null()}"
        ax.plot(z[order], scene.local_fdr[order], color=MIXTURE, label=label)
    label = f"local fdr = {_USUAL_LOCAL_FDR}"
    ax.axhline(_USUAL_LOCAL_FDR, color="0.5", linestyle=":", label=label)
    below_axis = -0.035
    _rug(ax, z, (low, high), below_axis, color="0.4")
    _mark_selected(ax, scene, (low, high), below_axis)
    ax.set(xlabel="z", ylabel="local fdr", xlim=(low, high), ylim=(2 * below_axis, 1.35))
    ax.set_yticks(np.linspace(0, 1, 6))
    note_outside(ax, z, low, high)
