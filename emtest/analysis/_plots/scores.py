"""The panels that show z-scores."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from emtest._core.mixture import Mixture
from emtest._core.types import Array, Floats
from emtest.analysis._plots.axes import MIXTURE, NULL, SELECTED, Axes, bars, note_outside, window
from emtest.analysis._zscores.lists.null import Normal
from emtest.analysis._zscores.lists.rates import Cutoffs
from emtest.analysis._zscores.lists.result import Discoveries
from emtest.analysis._zscores.mixture_fit import fit_mixture
from emtest.fast import em_test
from emtest.reference import null_sigma

_QQ_POINTS = 1000
_CURVE_POINTS = 800


class Scene(NamedTuple):
    """The scores, with what the caller gave to draw over them."""

    x: Floats
    mixture: Mixture | None
    mixture_label: str
    found: Discoveries | None
    local_fdr: Floats | None  # of `found`, for each of x

    def null(self) -> tuple[float, float, str]:
        """The one null of every panel: that of the list, or else the EM-test's."""
        mean, sd = (self.found.null_mean, self.found.null_sd) if self.found else (0.0, 0.0)
        sd = sd or float(null_sigma(self.x))
        return mean, sd, f"null: {Normal(mean, sd)}"

    def selection_label(self) -> str:
        assert self.found is not None
        bounds = zip("≤≥", self.found.thresholds, strict=True)
        sides = [f"z {sign} {bound:.3g}" for sign, bound in bounds if math.isfinite(bound)]
        text = f"{self.found.n_selected:,} selected at FDR {self.found.fdr:g}"
        return f"{text}: {' or '.join(sides)}" if sides else text


def _rug(ax: Axes, x: Floats, span: tuple[float, float], height: float, **style: Any) -> None:
    counts, edges = np.histogram(x, 600, span)
    occupied = ((edges[1:] + edges[:-1]) / 2)[counts > 0]
    ax.plot(occupied, np.full(occupied.size, height), "|", markersize=7, **style)


def _mark_selected(ax: Axes, scene: Scene, span: tuple[float, float], height: float) -> None:
    if scene.found is None:
        return
    chosen = scene.x[Cutoffs(*scene.found.thresholds).selects(scene.x)]
    _rug(ax, chosen, span, height, color=SELECTED, label=scene.selection_label())
    for threshold in filter(math.isfinite, scene.found.thresholds):
        ax.axvline(threshold, ymax=0.6, color=SELECTED, linewidth=1)


def histogram(ax: Axes, scene: Scene) -> None:
    x, (mean, sd, null_label) = scene.x, scene.null()
    low, high = window(x)
    top, _ = bars(ax, x, low, high, f"{x.size:,} z-scores")
    grid = np.linspace(low, high, _CURVE_POINTS)
    null, mixed = Mixture(1, mean, sd, sd).pdf(grid), (scene.mixture or em_test(x).fit).pdf(grid)
    ax.plot(grid, null, color=NULL, label=null_label)
    ax.plot(grid, mixed, color=MIXTURE, linestyle="--", label=scene.mixture_label)
    if scene.found is not None and 1.1 < sd < 5:  # the verdict may rest on this narrower null
        standard = Mixture(0).pdf(grid)
        ax.plot(grid, standard, color="0.5", linestyle=":", label="N(0, 1)")
        top = max(top, standard.max() / 1.25)
    top = max(top, min(max(null.max(), mixed.max()), 4 * top))
    _mark_selected(ax, scene, (low, high), 0.03 * top)
    ax.set(xlabel="z", xlim=(low, high), ylim=(0, (1.32 if scene.found is None else 1.42) * top))
    ax.locator_params("x", nbins=7)
    note_outside(ax, x, low, high)


def _thinned_ranks(n: int) -> Array:
    """Evenly spaced along the axis, so the points thin out smoothly, and the tails keep all."""
    if n <= _QQ_POINTS:
        return np.arange(n)
    even = special.ndtr(np.linspace(1, -1, _QQ_POINTS) * special.ndtri(0.5 / n))
    return np.unique(np.clip(np.rint(even * n - 0.5), 0, n - 1).astype(int))


def qq(ax: Axes, scene: Scene) -> None:
    x, n, (mean, sd, null_label) = scene.x, scene.x.size, scene.null()
    ranks = _thinned_ranks(n)
    expected, ordered = special.ndtri((ranks + 0.5) / n), np.sort(x)[ranks]
    ax.plot(expected, ordered, ".", color="0.25", markersize=3, label=f"{n:,} z-scores")
    ax.plot(expected, mean + sd * expected, color=NULL, linewidth=1.2, label=null_label)
    # The i-th smallest of n uniform values has the distribution Beta(i, n + 1 - i).
    band = mean + sd * special.ndtri(special.betaincinv(ranks + 1, n - ranks, [[0.025], [0.975]]))
    label = "95% band (pointwise, independent scores)"
    ax.fill_between(expected, *band, color=NULL, alpha=0.18, linewidth=0, label=label)
    if (mean, sd) != (0, 1) and 0.2 < sd < 5:  # in other units, it says nothing
        ax.plot(expected, expected, color="0.5", linestyle=":", label="N(0, 1)", scaley=False)
    if scene.found is not None:
        lower, upper = scene.found.thresholds
        chosen, label = Cutoffs(lower, upper).selects(ordered), scene.selection_label()
        ax.plot(expected[chosen], ordered[chosen], ".", color=SELECTED, markersize=5, label=label)
        for threshold, stretch in ((lower, (0, 0.3)), (upper, (0.7, 1))):
            if math.isfinite(threshold):
                ax.axhline(threshold, *stretch, color=SELECTED, linewidth=0.8, zorder=0)
    edge = float(np.abs(window(x)).max())
    squeezed = bool(max(-ordered[0], ordered[-1]) > 3 * edge)
    if squeezed:
        ax.set_yscale("asinh", linear_width=edge / 2)
        ax.yaxis.set_major_formatter("{x:g}")
    ax.set(xlabel="quantile of N(0, 1)", ylabel="z (logarithmic in the tails)" if squeezed else "z")
    _leave_room_for_legend(ax, min(ordered[0], band.min()), max(ordered[-1], band.max()))


def _leave_room_for_legend(ax: Axes, low: float, high: float) -> None:
    scale = ax.yaxis.get_transform()
    bottom, top = scale.transform(np.array([low, high]))
    ends = np.array([bottom - 0.05 * (top - bottom), top + 0.25 * (top - bottom)])
    ax.set_ylim(*scale.inverted().transform(ends))


def local_fdr(ax: Axes, scene: Scene) -> None:
    x, (low, high) = scene.x, window(scene.x)
    if scene.local_fdr is None:
        fit, grid = scene.mixture or fit_mixture(x), np.linspace(low, high, _CURVE_POINTS)
        ax.plot(grid, fit.local_fdr(grid), color=MIXTURE, label=f"under {fit}")
    else:
        order = np.argsort(x)[_thinned_ranks(x.size)]
        label = f"under the {scene.null()[2]}"
        ax.plot(x[order], scene.local_fdr[order], color=MIXTURE, label=label)
    ax.axhline(0.2, color="0.5", linestyle=":", label="local fdr = 0.2")
    _rug(ax, x, (low, high), -0.035, color="0.4")
    _mark_selected(ax, scene, (low, high), -0.035)
    ax.set(xlabel="z", ylabel="local fdr", xlim=(low, high), ylim=(-0.07, 1.35))
    ax.set_yticks(np.linspace(0, 1, 6))
    note_outside(ax, x, low, high)
