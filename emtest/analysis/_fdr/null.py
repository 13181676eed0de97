"""The null of a list, estimated with the signal's shape left free.

The distances from a centre are binned, and fitted as a null N(0, σ²) plus any non-negative mix of
copies of it that are shifted by 2.25 σ or more. Smaller shifts cannot be told from a wider null,
and count as that. Distances have no sides, so the fit cannot take one flank of the bulk for signal.
"""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from emtest._core.types import Floats
from emtest.analysis._fdr.simes import HEAVY_DF, heavy_tail
from emtest.analysis._scores.ranked import NORMAL_QUARTILE, Ranked, is_off_scale
from emtest.analysis._scores.zscores import ZScores, ranked, signs_are_arbitrary
from emtest.analysis._share import Windows, central_fit, windows_of

Null: TypeAlias = Literal["cautious", "fitted", "theoretical"] | tuple[float, float]

_SHIFTS = np.array([0, 2.25, 2.6, 3.0, 3.5, 4.0, 4.6, 5.3])
# In units of the bulk's width. With an odd number of bins, no edge lies at the centre.
_EDGES = np.linspace(-3.5, 3.5, 30)
_CANDIDATES = np.geomspace(0.42, 1.25, 56)
_SMALLEST_NULL_SHARE = 0.45  # a smaller component is not the null
_WIDEST_ROUNDING = 1.5  # in widths; a longer gap between tied scores is no step of a grid
# No model fits a billion real scores, so more values than this do not sharpen the likelihood.
_MOST_VALUES = 100_000
_PLAUSIBLE_DROP = 5.0  # of the log-likelihood, at a peak that the data do not rule out
_ONE_ERROR_DROP = 0.5  # of the log-likelihood, one standard error from its peak
_EMPTY_BIN = 0.1  # added to counts and to their means, so that no bin has an infinite weight
_REWEIGHTINGS = 2
# A mode counts as off 0 past so many standard errors, and so much of the bulk's width.
_MODE_ERRORS = 2.5
_LEAST_SHIFT = 0.02
_VALUES_FOR_WIDTH = 4096
_VALUES_FOR_SHARE = 1 << 18  # evenly spaced ones stand for more


class Normal(NamedTuple):
    """A null. With `heavy`, it has the tails of t and not of a normal."""

    mean: float = 0.0
    sd: float = 1.0
    one_sided: bool = False
    heavy: bool = False

    def distances(self, z: Floats) -> Floats:
        """From the mean, in the direction or directions of signal."""
        return z - self.mean if self.one_sided else np.abs(z - self.mean)

    def pvalues_at(self, distances: Floats) -> Floats:
        with np.errstate(over="ignore"):
            x = distances / -self.sd
        tail = heavy_tail(-x) if self.heavy else special.ndtr(x)
        return tail if self.one_sided else 2 * tail

    def pvalues(self, z: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.pvalues_at(self.distances(z))

    def distance_at(self, pvalue: float) -> float:
        tail = pvalue if self.one_sided else pvalue / 2
        quantile = special.stdtrit(HEAVY_DF, tail) if self.heavy and tail else special.ndtri(tail)
        return -float(quantile) * self.sd

    def __str__(self) -> str:
        squared = "" if self.sd == 1 else "²"
        return f"N({self.mean:.3g}, {self.sd:.3g}{squared})"


STANDARD = Normal()


def standard_null(scores: ZScores) -> Normal:
    return Normal(one_sided=scores.one_sided, heavy=scores.tails == "heavy")


def tools_null(scores: ZScores) -> Normal:
    """That of the p-values which the user's own tool gives."""
    return Normal(one_sided=scores.one_sided)


def known_null(scores: ZScores, choice: Null) -> Normal | None:
    """None for a null of unknown width."""
    if isinstance(choice, tuple):
        return standard_null(scores)._replace(mean=choice[0], sd=choice[1])
    return standard_null(scores) if choice == "theoretical" else None


def _folded(bins: Floats) -> Floats:
    """Each bin of the first axis joined with its mirror image, from the centre out."""
    middle = len(bins) // 2
    return np.concatenate([bins[middle : middle + 1], bins[middle + 1 :] + bins[middle - 1 :: -1]])


def _histogram(z: Ranked, centre: float, width: float) -> tuple[Floats, Floats]:
    """Edges in widths from the centre, and folded counts that end with the open tails."""
    edges = centre + _EDGES * width
    places = np.searchsorted(z.values, edges)
    below, above = z.values[np.clip([places - 1, places], 0, z.n - 1)]
    # A rounded score stands for the stretch up to half-way to the next.
    tied = (z.count_equal(below) > 1) & (z.count_equal(above) > 1)
    rounded = tied & (below < above) & (above - below < _WIDEST_ROUNDING * width)
    edges = np.where(rounded, (below + above) / 2, edges)

    counts = np.diff(np.searchsorted(z.values, edges), prepend=0, append=z.n).astype(float)
    counts[np.searchsorted(edges, 0.0, "right")] -= z.surplus_zeros
    weight = min(1, _MOST_VALUES / counts.sum())
    return (edges - centre) / width, _folded(counts) * weight


def _component_shares(edges: Floats, sigmas: Floats) -> Floats:
    """The share of each component in each folded bin, indexed [sigma, bin, component]."""
    scaled = edges[:, None, None] / sigmas[:, None]
    below = special.ndtr(scaled - _SHIFTS)
    # The copies shifted the other way are the mirror image, unless rounding has moved the edges.
    if np.abs(edges + edges[::-1]).max() > 1e-9:
        below = (below + special.ndtr(scaled + _SHIFTS)) / 2
    shares = _folded(np.diff(below, axis=0, prepend=0, append=1)).swapaxes(0, 1)
    only_tails = np.zeros((*shares.shape[:2], 1))  # as the tails may hold anything
    only_tails[:, -1] = 1
    return np.concatenate([shares, only_tails], axis=2)


def _profile(edges: Floats, counts: Floats, sigmas: Floats) -> Floats:
    """The Poisson likelihoods at the best weights, by reweighted non-negative least squares."""
    from scipy.optimize import nnls  # slow to import

    shares = _component_shares(edges, sigmas)
    means = np.tile(counts + 1, (sigmas.size, 1))
    for _ in range(_REWEIGHTINGS):
        roots = means**-0.5
        systems = zip(shares * roots[..., None], counts * roots, strict=True)
        weights = np.array([nnls(a, b, maxiter=1000)[0] for a, b in systems])
        means = np.einsum("sbk,sk->sb", shares, weights) + _EMPTY_BIN
    likelihoods = np.log(means) @ (counts + _EMPTY_BIN) - means.sum(axis=1)
    null_is_minor = weights[:, 0] < _SMALLEST_NULL_SHARE * counts.sum()
    return np.where(null_is_minor, -np.inf, likelihoods)


def _search_grid(n: int) -> tuple[Floats, int]:
    """The candidate widths, and the steps of the finer search. Fewer scores give broader peaks."""
    if n >= 20_000:
        return _CANDIDATES, 25
    stride = 2 if n >= 4000 else 3
    return _CANDIDATES[::-stride][::-1], 9


def _around_widest_peak(candidates: Floats, profile: Floats) -> tuple[float, float]:
    """From just below that peak to where the likelihood has dropped by one standard error."""
    padded = np.concatenate([[-np.inf], profile, [-np.inf]])
    is_peak = (profile >= padded[:-2]) & (profile >= padded[2:])
    is_plausible = profile > profile.max() - _PLAUSIBLE_DROP
    peak = np.flatnonzero(is_peak & is_plausible)[-1]
    end = peak + np.argmax(padded[peak + 1 :] < profile[peak] - _ONE_ERROR_DROP)
    return candidates[max(peak - 1, 0)], candidates[min(end, profile.size - 1)]


def width_about(z: Ranked, centre: float) -> float:
    """The bulk's."""
    if not centre:
        return z.width
    distances = np.abs(z.quantiles(_VALUES_FOR_WIDTH) - centre)
    return float(np.median(distances)) / NORMAL_QUARTILE or z.width


def fitted_width(z: Ranked, centre: float) -> float:
    """The widest plausible peak of the likelihood, plus one standard error.

    Both choices err towards a wide null, as a narrow one fills a list with false cases.
    """
    width = width_about(z, centre)
    edges, counts = _histogram(z, centre, width)
    candidates, steps = _search_grid(z.n)
    profile = _profile(edges, counts, candidates)
    if not np.isfinite(profile).any():
        return width

    sigmas = np.linspace(*_around_widest_peak(candidates, profile), steps)
    fine = _profile(edges, counts, sigmas)
    last = np.flatnonzero(fine >= fine.max() - _ONE_ERROR_DROP)[-1]
    # The root of the drop from a peak is nearly linear in sigma. An infinite drop is capped.
    roots = np.sqrt(np.minimum(fine.max() - fine[last : last + 2], 1e6))
    return float(np.interp(_ONE_ERROR_DROP**0.5, roots, sigmas[last : last + 2])) * width


def _controlled_width(z: Ranked) -> float:
    """That of genomic control: the root of the inflation factor. Exact zeros cannot lower it."""
    return max(math.sqrt(z.median_square) / NORMAL_QUARTILE, z.width)


def least_width(scores: ZScores, name: Null) -> float:
    """Only a fitted null may be narrower than N(0, 1), unless the scores are in other units."""
    has_units = "p" in scores.columns or not is_off_scale(ranked(scores))
    return 0.0 if name == "fitted" or (name == "cautious" and not has_units) else 1.0


def null_for(scores: ZScores, name: Null) -> Normal:
    if known := known_null(scores, name):
        return known
    z = ranked(scores)
    mode = z.mode
    off_centre = abs(mode.centre) > max(_MODE_ERRORS * mode.error, _LEAST_SHIFT * z.width)
    centre = mode.centre if off_centre and not signs_are_arbitrary(scores) else 0.0
    width = fitted_width(z, centre)
    width = max(width, least_width(scores, name))
    # Correlated noise has a flat or lumpy histogram, which fits as a narrow null plus much signal.
    if name == "cautious" and scores.dependence != "independent":
        width = max(width, _controlled_width(z))
    return standard_null(scores)._replace(mean=centre, sd=width)


def default_null(scores: ZScores) -> Null:
    """A tool that gives p-values has vouched for N(0, 1), but not in a genome scan."""
    has_pvalues = bool({"p", "neg_log10_p", "ln_p"} & set(scores.columns))
    is_vouched = scores.cases == "voxels" or (has_pvalues and scores.cases != "variants")
    return "theoretical" if is_vouched else "cautious"


def heavy_width(z: Ranked) -> float:
    """That of the heavy-tailed null with the same quartiles."""
    return z.width * NORMAL_QUARTILE / Normal(heavy=True).distance_at(0.5)


def central_share(scores: ZScores, null: Normal | None, level: float = 0.95) -> list[float]:
    """The share of signal, its limit and the null's width, under a known null or a fitted one."""
    z = ranked(scores)
    unit = null or standard_null(scores)
    if null is None and unit.heavy:
        unit = unit._replace(sd=heavy_width(z))
    values = z.quantiles(_VALUES_FOR_SHARE)
    sizes = unit.distances(values) / unit.sd
    if unit.one_sided or unit.heavy:  # the normal sizes that have the same p-values
        sizes = -special.ndtri(np.maximum(unit.pvalues(values), np.finfo(float).tiny) / 2)
    windows = Windows(*windows_of(np.sort(sizes)))
    estimate, low, sigma = map(float, central_fit(windows, 1.0 if null else None, level))
    return [estimate, low, unit.sd * (1.0 if null else sigma)]
