"""Plots of a sample, its fits, and a resampled null."""

import math
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import special

from emtest._core.extras import require
from emtest._core.inputs import one_sample
from emtest._core.limit import null_distribution
from emtest._core.mixture import Mixture
from emtest._core.settings import check_choice
from emtest._core.types import Floats
from emtest.analysis._discoveries import fit_mixture
from emtest.fast import em_test
from emtest.reference import null_sigma

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS, _NULL, _MIXTURE = "#c5ccd3", "#1f5fa8", "#c8401e"
_GLANCE = 200_000
_QQ_TAIL, _QQ_MIDDLE = 200, 600


def _window(x: Floats) -> tuple[float, float]:
    """The range to show: all the values, unless some would squeeze the bulk out of sight."""
    low, high = np.quantile(x[:: 1 + x.size // _GLANCE], [0.05, 0.95])
    reach = 2.2 * (high - low) or float(np.abs(x).max()) or 1.0
    start, stop = min(low - reach, 0), max(high + reach, 0)
    shown = (x >= start) & (x <= stop)
    start, stop = x.min(where=shown, initial=stop), x.max(where=shown, initial=start)
    margin = 0.03 * (stop - start) or 0.5 * reach
    return start - margin, stop + margin


def _note_outside(ax: "Axes", x: Floats, low: float, high: float) -> None:
    sides = [(np.sum(x < low), x.min(), 0.01, "left"), (np.sum(x > high), x.max(), 0.99, "right")]
    for count, extreme, place, side in sides:
        if count:
            text = f"{count:,} more,\nto {extreme:.3g}"
            text = f"← {text}" if side == "left" else f"{text} →"
            ax.text(place, 0.3, text, transform=ax.transAxes, ha=side, size="small", color="0.3")


def _bars(ax: "Axes", x: Floats, low: float, high: float, label: str) -> tuple[float, float]:
    """Draw a histogram as a density. Returns its height and the width of a bin."""
    bins = int(np.clip(2 * math.sqrt(x.size), 8, 90 if x.size < 10**5 else 200))
    width = (high - low) / bins
    seen = np.unique(x[:: 1 + x.size // _GLANCE])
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
    ax.stairs(density, edges, fill=True, color=_BARS, label=label)
    ax.set_ylabel("density")
    return density.max(), width


def _histogram(ax: "Axes", x: Floats, fit: Mixture | None) -> None:
    low, high = _window(x)
    top, _ = _bars(ax, x, low, high, f"{x.size:,} z-scores")
    fit = em_test(x).fit if fit is None else fit
    sigma0 = null_sigma(x)
    grid = np.linspace(low, high, 800)
    null, mixed = Mixture(0, sigma1=sigma0).pdf(grid), fit.pdf(grid)
    ax.plot(grid, null, color=_NULL, label=f"null: N(0, {sigma0:.4g}²)")
    ax.plot(grid, mixed, color=_MIXTURE, linestyle="--", label=f"mixture: {fit}")
    top = max(top, min(max(null.max(), mixed.max()), 2 * top))
    ax.set(xlabel="z", xlim=(low, high), ylim=(0, 1.32 * top))
    _note_outside(ax, x, low, high)


def _qq(ax: "Axes", x: Floats, fit: Mixture | None) -> None:
    n, (low, high) = x.size, _window(x)
    ranks = np.arange(n)
    if n > 2 * _QQ_TAIL + _QQ_MIDDLE:
        even = special.ndtr(np.linspace(1, -1, _QQ_MIDDLE) * special.ndtri(_QQ_TAIL / n))
        ranks = np.unique(np.r_[ranks[:_QQ_TAIL], (even * n).astype(int), ranks[-_QQ_TAIL:]])
    expected, ordered = special.ndtri((ranks + 0.5) / n), np.sort(x)[ranks]
    fit = em_test(x).fit if fit is None else fit
    ax.plot(expected, ordered, ".", color="0.25", markersize=4, label=f"{n:,} z-scores")
    line = np.linspace(expected[0], expected[-1], 400)
    ax.plot(line, fit.sigma1 * line, color=_NULL, label=f"null part: N(0, {fit.sigma1:.4g}²)")
    ax.plot(line, line, color="0.5", linestyle=":", label="N(0, 1)")
    edge, bulk = max(-low, high), np.abs(ordered[np.abs(expected) < 1.7]).max()
    squeezed = bool(max(-ordered[0], ordered[-1]) > 3 * edge)
    if squeezed:
        ax.set_yscale("symlog", linthresh=min(edge, 2 * bulk) or edge, linscale=1.5)
    ax.set(xlabel="quantile of N(0, 1)", ylabel="z" + " (logarithmic in the tails)" * squeezed)


def _local_fdr(ax: "Axes", x: Floats, fit: Mixture | None) -> None:
    fit = fit_mixture(x) if fit is None else fit
    low, high = _window(x)
    grid = np.linspace(low, high, 800)
    ax.plot(grid, fit.local_fdr(grid), color=_MIXTURE, label=f"under {fit}")
    ax.axhline(0.2, color="0.5", linestyle=":", label="local fdr = 0.2")
    counts, edges = np.histogram(x, 600, (low, high))
    occupied = ((edges[1:] + edges[:-1]) / 2)[counts > 0]
    ax.plot(occupied, np.full(occupied.size, -0.035), "|", color="0.4", markersize=6)
    ax.set(xlabel="z", ylabel="local fdr", xlim=(low, high), ylim=(-0.07, 1.25))
    ax.set_yticks(np.linspace(0, 1, 6))
    _note_outside(ax, x, low, high)


def _resampled_null(ax: "Axes", result: Any, scale: bool) -> None:
    null, observed, pvalue = (
        (result.null_sigma0, result.sigma0, result.scale_pvalue)
        if scale
        else (result.null_statistics, result.statistic, result.pvalue)
    )
    null = null[np.isfinite(null)]
    low, high = min(null.min(), observed), np.quantile(null, 0.99)
    span = (high - low) or 1.0
    visible = observed < high + 4 * span
    low, high = low - 0.03 * span, max(high, observed if visible else high) + 0.15 * span
    top, width = _bars(ax, null, low, high, f"{null.size:,} null samples")
    if not scale and result.limiting_pvalue == null_distribution().sf(observed):
        grid = np.arange(low, high, width / 4)
        limit = null_distribution().cdf(grid + width / 2) - null_distribution().cdf(
            grid - width / 2
        )
        ax.plot(grid, limit / width, color=_NULL, label="limit for independent scores")
        top = max(top, min(limit.max() / width, 2 * top))
    label = f"observed: {observed:.4g} (p = {pvalue:.3g})"
    if visible:
        ax.axvline(observed, ymax=0.75, color=_MIXTURE, linewidth=2, label=label)
    else:
        ax.plot(high, 0.8 * top, ">", color=_MIXTURE, clip_on=False, label=f"{label}, off the axis")
    name = "root mean square of z" if scale else "EM-test statistic"
    ax.set(xlabel=name, xlim=(low, high), ylim=(0, 1.32 * top))
    _note_outside(ax, null, low, high)


_OF_SCORES = {"histogram": _histogram, "qq": _qq, "fdr": _local_fdr}


def plot(
    z: Any,
    kind: Literal["histogram", "qq", "fdr", "permutation", "scale"] | None = None,
    *,
    ax: "Axes | None" = None,
    fit: Mixture | None = None,
    title: str | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> "Axes":
    """Plot z-scores with their fits, or a resampled null with the observed value.

    Parameters
    ----------
    z : array_like, PermutationResult or MonteCarloResult
    kind : str, optional
        For z-scores: "histogram" (the default, and the paper's Figure 1), "qq" or "fdr". For a
        result: "permutation" (the default; the statistic's null) or "scale" (that of s0).
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    fit : Mixture, optional
        The default is the EM-test's fit, or for "fdr" that of `fit_mixture`.
    title : str, optional
        Shown as plain text.
    nan_policy : {"raise", "omit"}

    Returns
    -------
    matplotlib.axes.Axes
        Values too far out to show are counted at the edge.

    Examples
    --------
    >>> import emtest
    >>> from matplotlib.figure import Figure
    >>> z = emtest.Mixture(0.05, mu=3).rvs(2000, rng=1)
    >>> emtest.plot(z, "qq", ax=Figure().subplots()).get_xlabel()
    'quantile of N(0, 1)'
    """
    resampled = hasattr(z, "null_statistics")
    kinds = list(_OF_SCORES)
    if resampled:
        kinds = ["permutation", "scale", *kinds] if hasattr(z, "null_sigma0") else ["permutation"]
    elif kind in ("permutation", "scale"):
        raise ValueError(f"kind={kind!r} plots the result of permutation_test; pass that as z")
    chosen = kinds[0] if kind is None else kind
    check_choice("kind", chosen, kinds)
    if chosen in _OF_SCORES:
        x = one_sample(z.z, "omit") if resampled else one_sample(z, nan_policy)
        x = x[~np.isnan(x)] if np.isnan(x).any() else x
    if ax is None:
        ax = require("matplotlib.pyplot", "plot", "plotting").subplots(layout="constrained")[1]
    if chosen in _OF_SCORES:
        _OF_SCORES[chosen](ax, x, fit)
    else:
        _resampled_null(ax, z, chosen == "scale")
    ax.legend(
        loc="upper left" if chosen in _OF_SCORES else "upper right", frameon=False, fontsize="small"
    )
    ax.spines[["top", "right"]].set_visible(False)
    if title is not None:
        ax.set_title(title, parse_math=False)
    return ax
