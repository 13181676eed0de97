"""Plots of a sample, its fits, and a resampled null."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from emtest._core.estimate import Estimate
from emtest._core.extras import require
from emtest._core.inputs import one_sample
from emtest._core.mixture import Mixture
from emtest._core.results import EMTestResult
from emtest._core.settings import check_choice
from emtest._core.text import printable
from emtest._core.types import Floats
from emtest.analysis._answers.evidence import evidence
from emtest.analysis._answers.monte_carlo import MonteCarloResult
from emtest.analysis._answers.results import Evidence, PermutationResult, ShuffledTest
from emtest.analysis._lists.discoveries import discoveries as list_discoveries
from emtest.analysis._lists.discoveries_result import Discoveries
from emtest.analysis._lists.regions import Regions
from emtest.analysis._lists.regions import regions as find_regions
from emtest.analysis._plots import histogram as scores
from emtest.analysis._plots.brain import brain
from emtest.analysis._plots.genome_scan import manhattan, pvalue_qq
from emtest.analysis._plots.resampled_null import resampled_null
from emtest.analysis._plots.sample_components import samples
from emtest.analysis._plots.volcano import volcano
from emtest.analysis._report import TEST_NAMES, of_components
from emtest.analysis._scores.ranked import Ranked
from emtest.analysis._scores.zscores import ZScores, checked_scores
from emtest.analysis._shuffles.cluster_statistics import CLUSTER_TESTS
from emtest.fast import estimate_mixture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OF_SCORES = {"histogram": scores.histogram, "qq": scores.qq, "fdr": scores.local_fdr}
_OF_SHUFFLES = {"permutation": "em", "scale": "scale", "largest": "largest"}
_OPTION_OF = {"cluster_mass": "cluster_threshold", "tfce": "tfce=True"}

Panel: TypeAlias = Callable[["Axes"], None]


def _mixture_of(fit: Any, z: Floats) -> tuple[Mixture | None, str]:
    """The mixture to draw, and its label. Noise has none."""
    if fit is None:
        fit = estimate_mixture(z, nan_policy="omit")
    elif isinstance(fit, Evidence):
        fit = fit.estimate
    if fit is None or (isinstance(fit, Estimate) and not fit.identified):
        return None, ""
    mixture = fit if isinstance(fit, Mixture) else getattr(fit, "fit", None)
    if not isinstance(mixture, Mixture) or np.ndim(mixture.alpha):
        raise TypeError(
            "fit must be one Mixture, or the result of estimate_mixture, em_test or evidence for "
            f"one sample, not this {type(fit).__name__}"
        )
    # A test's fit stays near its start, so its weights are not shown as if they were estimates.
    return mixture, "EM-test's mixture" if isinstance(fit, EMTestResult) else f"model: {mixture}"


def _check_list(found: Any, size: int) -> None:
    if not isinstance(found, Discoveries) or len(found.scores) != size:
        raise TypeError("discoveries must be the result of emtest.discoveries for these scores")


def _scene(
    z: Floats, kind: str, fit: Any, found: Discoveries | None, is_correlated: bool
) -> scores.Scene:
    shows_rates = kind == "fdr" and not isinstance(fit, Mixture)
    if found is None and shows_rates:
        # The fitted local fdr is that of independent scores.
        found = list_discoveries(evidence(z, dependence="independent", nan_policy="omit"))
    if found is not None:
        _check_list(found, z.size)
    # Correlated noise fits as a mixture too.
    is_drawn = fit is not None or (kind == "histogram" and not is_correlated)
    mixture, label = _mixture_of(fit, z) if is_drawn else (None, "")
    present = ~np.isnan(z)
    rates = found._rates.local_fdr()[present] if shows_rates and found is not None else None
    return scores.Scene(z if present.all() else z[present], mixture, label, found, rates)


def _kinds_for(z: Any) -> list[str]:
    """The default comes first."""
    if isinstance(z, MonteCarloResult | ShuffledTest):
        return ["permutation"]
    of_scores = [*_OF_SCORES, "pvalue_qq", "volcano", "manhattan", "brain"]
    if isinstance(z, PermutationResult):
        return [*_OF_SHUFFLES, *of_scores, "samples", *CLUSTER_TESTS]
    return of_scores


def _checked_kind(z: Any, kind: str | None) -> str:
    if isinstance(z, EMTestResult | Evidence | Discoveries):
        raise TypeError("plot takes the scores first; pass a result as fit= or discoveries=")
    kinds = _kinds_for(z)
    if kind not in kinds and kind in [*_OF_SHUFFLES, "samples", *CLUSTER_TESTS]:
        raise ValueError(f"kind={kind!r} plots the result of permutation_test; pass that as z")
    kind = kinds[0] if kind is None else kind
    check_choice("kind", kind, kinds)
    if kind == "qq" and isinstance(z, ZScores) and (z.cases == "variants" or not z.signed):
        return "pvalue_qq"
    return kind


def _scores_of(z: Any, nan_policy: str) -> ZScores:
    return z.scores if isinstance(z, PermutationResult) else checked_scores(z, nan_policy)


def _manhattan(z: Any, found: Discoveries | None, loci: Regions | None) -> Panel:
    if not isinstance(z, ZScores) or z.genome is None:
        raise ValueError("kind='manhattan' needs a table of read_zscores that has positions")
    if loci is None and found is not None:
        loci = find_regions(found)
    return partial(manhattan, z=z.z, genome=z.genome, loci=loci)


def _brain(z: Any, kind: str, found: Discoveries | None, nan_policy: str) -> Panel:
    scores = _scores_of(z, nan_policy)
    if scores.voxels is None:
        raise ValueError(f"kind={kind!r} needs an input of NIfTI images")
    if kind in CLUSTER_TESTS:
        column = CLUSTER_TESTS[kind]
        if column not in scores.statistics:
            raise ValueError(f"kind={kind!r} needs a test with {_OPTION_OF[kind]}")
        name = f"by {TEST_NAMES[kind]}, at a family-wise {z.significance:g}"
        layers = [((scores.statistics[column] <= z.significance) & z.signal, name)]
    else:
        found = list_discoveries(z, nan_policy="omit") if found is None else found
        _check_list(found, len(scores))
        layers = [(found.selected, f"selected at FDR {found.fdr:g}")]
    return partial(brain, z=scores.z, voxels=scores.voxels, layers=layers)


def _with_effects(z: Any, found: Discoveries | None, nan_policy: str) -> ZScores:
    scores = _scores_of(z, nan_policy)
    if scores.effect is None:
        raise ValueError(
            "kind='volcano' needs effects: the result of permutation_test, or a table of "
            "read_zscores that has them (pass ids=True for a long one)"
        )
    if found is not None:
        _check_list(found, len(scores))
    return scores


def _panel(
    z: Any, kind: str, fit: Any, found: Discoveries | None, loci: Regions | None, nan_policy: str
) -> Panel:
    """What draws the panel. Bad input is refused here, before a figure is opened."""
    if kind == "manhattan":
        return _manhattan(z, found, loci)
    if loci is not None:
        raise ValueError("regions are drawn only by kind='manhattan'; drop them")
    if kind == "brain" or kind in CLUSTER_TESTS:
        return _brain(z, kind, found, nan_policy)
    if kind == "pvalue_qq":
        scores = _scores_of(z, nan_policy)
        if scores.one_sided:
            raise ValueError("kind='pvalue_qq' is for two-sided scores; use kind='qq'")
        return partial(pvalue_qq, sizes=Ranked.of(np.abs(scores.z)))
    if kind == "samples":
        return partial(samples, components=z.components)
    if kind == "volcano":
        return partial(volcano, scores=_with_effects(z, found, nan_policy), found=found)
    if kind in _OF_SHUFFLES:
        test = z.tests[_OF_SHUFFLES[kind]] if isinstance(z, PermutationResult) else z
        return partial(resampled_null, test=test, name=TEST_NAMES[getattr(test, "name", "em")])
    if not isinstance(z, PermutationResult):
        values = one_sample(z, nan_policy)
    elif isinstance(found, Discoveries):
        values = found.scores.z  # the list's own, which may be recentred or moderated
    else:
        values = one_sample(z.z, "omit")
    is_correlated = getattr(getattr(z, "scores", z), "dependence", "") == "correlated"
    return partial(_OF_SCORES[kind], scene=_scene(values, kind, fit, found, is_correlated))


def _name_the_contrast(ax: "Axes", kind: str, result: PermutationResult) -> None:
    contrast = printable(result.design["contrast"])
    if kind in ("histogram", "volcano", "fdr") and contrast:
        ax.set_xlabel(f"{ax.get_xlabel()}: {contrast}", parse_math=False)
    if kind == "samples":
        ax.set_title(printable(of_components(result.design)), size="medium", parse_math=False)


def plot(
    z: Any,
    kind: str | None = None,
    *,
    ax: "Axes | None" = None,
    fit: Mixture | Estimate | EMTestResult | Evidence | None = None,
    discoveries: Discoveries | None = None,
    title: str | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    regions: Regions | None = None,
) -> "Axes":
    """Plot z-scores with their fits, or a resampled null with the observed value.

    Parameters
    ----------
    z : array_like, ZScores, PermutationResult, ShuffledTest or MonteCarloResult
    kind : str, optional
        For any scores: "histogram" (their default, and the paper's Figure 1), "qq", "fdr", or
        "pvalue_qq", which shows -log10 p and λ, and which "qq" means for variants. With effects
        also "volcano", with positions "manhattan", and for images "brain". For the result of a
        permutation test also the null of a statistic: "permutation" (its default; the EM-test's),
        "scale" or "largest"; "samples", for the samples on their first two components; and
        "cluster_mass" or "tfce", for the brain by those tests.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.
    fit : Mixture, or a result that holds one, optional
        The mixture to draw. The default is the estimate, unless the scores are correlated or the
        EM-test does not reject. An `Evidence` also titles the panel with its answer.
    discoveries : Discoveries, optional
        Mark the list and its thresholds. "null" then means the list's null in every
        panel, and otherwise the EM-test's, N(0, s0²). "fdr" shows the local fdr of this list, or
        of `fit` if that is a Mixture, or else of the default list.
    title : str, optional
        Shown as plain text.
    nan_policy : {"raise", "omit"}
        Whether NaN is an error, or is left out.
    regions : Regions, optional
        The loci to mark in a Manhattan plot. The default is those of `discoveries`.

    Returns
    -------
    matplotlib.axes.Axes
        Values too far out to show are counted at the edge.

    See Also
    --------
    discoveries, regions : What a plot can mark.

    Examples
    --------
    >>> import emtest
    >>> from matplotlib.figure import Figure
    >>> z = emtest.Mixture(0.05, mu=3).rvs(2000, rng=1)
    >>> emtest.plot(z, "qq", ax=Figure().subplots()).get_xlabel()
    'quantile of N(0, 1)'
    """
    chosen = _checked_kind(z, kind)
    draw = _panel(z, chosen, fit, discoveries, regions, nan_policy)
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot", "plotting")
        _, ax = pyplot.subplots(layout="constrained")
    draw(ax)
    corner: Any = "upper right" if chosen in _OF_SHUFFLES else "upper left"
    is_wide = chosen in ("manhattan", "brain", *CLUSTER_TESTS)
    ax.legend(loc=corner, frameon=False, fontsize="small", ncols=3 if is_wide else 1)
    ax.spines[["top", "right"]].set_visible(False)
    if isinstance(z, PermutationResult):
        _name_the_contrast(ax, chosen, z)
    if title is not None:
        ax.set_title(title, parse_math=False)
    elif isinstance(fit, Evidence):
        ax.set_title(fit.answer, size="medium")
    return ax
