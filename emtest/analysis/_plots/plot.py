"""Plots of a sample, its fits, and a resampled null."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from emtest._core.extras import require
from emtest._core.inputs import one_sample
from emtest._core.mixture import Mixture
from emtest._core.results import EMTestResult
from emtest._core.settings import check_choice
from emtest._core.types import Floats
from emtest.analysis._plots import scores
from emtest.analysis._plots.manhattan import manhattan
from emtest.analysis._plots.resampled import resampled_null
from emtest.analysis._zscores.lists import discoveries as lists
from emtest.analysis._zscores.lists.result import Discoveries
from emtest.analysis._zscores.verdict.evidence import Evidence, evidence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OF_SCORES = {"histogram": scores.histogram, "qq": scores.qq, "fdr": scores.local_fdr}


def _mixture_of(fit: Any) -> tuple[Mixture | None, str]:
    """A test's fit stays near its start, so its shares are not shown as if they were estimates."""
    result = fit.em if isinstance(fit, Evidence) else fit
    mixture: Any = getattr(result, "fit", result)
    if fit is not None and (not isinstance(mixture, Mixture) or np.ndim(mixture.alpha)):
        raise TypeError(
            "fit must be one Mixture, or the result of em_test, evidence or discoveries for one "
            f"sample, not this {type(fit).__name__}"
        )
    tested = fit is None or isinstance(result, EMTestResult)
    return mixture, "EM-test's mixture" if tested else f"mixture: {mixture}"


def _size(found: Discoveries) -> int:
    return found.qvalue.size if found._sample is None else found._sample.x.size


def _scene(x: Floats, kind: str, fit: Any, found: Any) -> scores.Scene:
    mixture, label = _mixture_of(fit)
    if found is None and isinstance(fit, Discoveries):
        found = fit
    if found is None and kind == "fdr" and not isinstance(fit, Mixture):
        found = lists.discoveries(evidence(x, nan_policy="omit"))
    if found is not None and (not isinstance(found, Discoveries) or _size(found) != x.size):
        raise TypeError("discoveries must be the result of emtest.discoveries for these scores")
    present = ~np.isnan(x)
    rated = kind == "fdr" and not isinstance(fit, Mixture)
    rates = found.local_fdr[present] if rated and found is not None else None
    return scores.Scene(x if present.all() else x[present], mixture, label, found, rates)


def plot(
    z: Any,
    kind: Literal["histogram", "qq", "fdr", "manhattan", "permutation", "scale"] | None = None,
    *,
    ax: "Axes | None" = None,
    fit: Mixture | EMTestResult | Evidence | Discoveries | None = None,
    discoveries: Discoveries | None = None,
    title: str | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> "Axes":
    """Plot z-scores with their fits, or a resampled null with the observed value.

    Parameters
    ----------
    z : array_like, PermutationResult or MonteCarloResult
    kind : str, optional
        For z-scores: "histogram" (the default, and the paper's Figure 1), "qq", "fdr" or, for a
        table with positions, "manhattan". For a result: "permutation" (the default; the
        statistic's null) or "scale" (that of s0).
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    fit : Mixture, or a result that holds one, optional
        The mixture to draw; the default is the EM-test's. An `Evidence` also titles the panel with
        its answer.
    discoveries : Discoveries, optional
        Mark the selected cases and their thresholds. "null" then means the list's null in every
        panel, and otherwise the EM-test's, N(0, s0²). "fdr" shows the local fdr of this list, or
        of `fit` if that is a Mixture, or else of the default list.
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
    genome = z._facts().genome if hasattr(type(z), "_facts") else None
    if kind == "manhattan" and genome is None:
        raise ValueError("kind='manhattan' needs a table of read_zscores that has positions")
    if resampled:
        kinds = ["permutation", "scale", *kinds] if hasattr(z, "null_sigma0") else ["permutation"]
    elif kind in ("permutation", "scale"):
        raise ValueError(f"kind={kind!r} plots the result of permutation_test; pass that as z")
    elif isinstance(z, EMTestResult | Evidence | Discoveries):
        raise TypeError("a result does not hold its scores; call plot(z, fit=result)")
    chosen = kinds[0] if kind is None else kind
    check_choice("kind", chosen, [*kinds, "manhattan"])
    if chosen in _OF_SCORES:
        x = one_sample(z.z, "omit") if resampled else one_sample(z, nan_policy)
        if resampled and isinstance(discoveries, Discoveries) and discoveries._sample:
            x = discoveries._sample.x  # the list's own, which may be recentred or moderated
        scene = _scene(x, chosen, fit, discoveries)
    if ax is None:
        ax = require("matplotlib.pyplot", "plot", "plotting").subplots(layout="constrained")[1]
    if chosen in _OF_SCORES:
        _OF_SCORES[chosen](ax, scene)
    elif genome is not None:
        manhattan(ax, z.z, genome, discoveries)
    else:
        resampled_null(ax, z, chosen == "scale")
    corner: Any = "upper right" if chosen in ("permutation", "scale") else "upper left"
    ax.legend(loc=corner, frameon=False, fontsize="small")
    ax.spines[["top", "right"]].set_visible(False)
    if title is not None:
        ax.set_title(title, parse_math=False)
    elif isinstance(fit, Evidence):
        ax.set_title(fit.answer, size="medium")
    return ax
