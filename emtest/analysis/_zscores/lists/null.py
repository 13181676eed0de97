"""The null of a list, estimated with the signal's shape left free.

The distances from a centre are binned, and fitted as a null N(0, σ²) plus any non-negative mix of
copies of it that are shifted by 2.25 σ or more. Smaller shifts cannot be told from a wider null,
and count as that. Distances have no sides, so the fit cannot take one flank of the bulk for signal.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from emtest._core.types import Floats
from emtest.analysis._zscores.checks.shape import is_off_scale
from emtest.analysis._zscores.ranked import NORMAL_QUARTILE, Ranked

_SHIFTS = np.array([0, 2.25, 2.6, 3.0, 3.5, 4.0, 4.6, 5.3])
# In units of the bulk's width. With an odd number of bins, no edge lies at the centre.
_EDGES = np.linspace(-3.5, 3.5, 30)
_CANDIDATES = np.geomspace(0.42, 1.25, 56)
_SMALLEST_NULL_SHARE = 0.45
# No model fits a billion real scores, so more values than this do not sharpen the likelihood.
_MOST_VALUES = 100_000
# Drops of the log-likelihood: a peak that the data do not rule out, and one standard error.
_PLAUSIBLE, _ONE_ERROR = 5.0, 0.5
_EMPTY_BIN = 0.1  # added to counts and to their means, so that no bin has an infinite weight
_REWEIGHTINGS = 2
_SHARPER = (4000, 20_000)  # below each of these sizes, the likelihood's peaks span more candidates
# A mode counts as off 0 past so many standard errors, and so much of the bulk's width.
_MODE_ERRORS, _LEAST_SHIFT = 2.5, 0.02
_VALUES_FOR_WIDTH = 4096


class Normal(NamedTuple):
    mean: float = 0.0
    sd: float = 1.0

    def pvalues(self, x: Floats) -> Floats:
        """Two-sided."""
        with np.errstate(over="ignore"):
            return 2 * special.ndtr(np.abs(x - self.mean) / -self.sd)

    def __str__(self) -> str:
        return f"N({self.mean:.3g}, {self.sd:.4g}{'' if self.sd == 1 else '²'})"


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
    tied = (z.count_equal(below) > 1) & (z.count_equal(above) > 1) & (below < above)
    edges = np.where(tied & (above - below < 1.5 * width), (below + above) / 2, edges)
    counts = np.diff(np.searchsorted(z.values, edges), prepend=0, append=z.n).astype(float)
    counts[np.searchsorted(edges, 0.0, "right")] -= z.surplus_zeros
    return (edges - centre) / width, _folded(counts) * min(1, _MOST_VALUES / counts.sum())


def _profile(edges: Floats, counts: Floats, sigmas: Floats) -> Floats:
    """The Poisson likelihoods at the best weights, by reweighted non-negative least squares."""
    from scipy.optimize import nnls  # slow to import

    scaled = edges[:, None, None] / sigmas[:, None]
    below = special.ndtr(scaled - _SHIFTS)
    # The copies shifted the other way are the mirror image, unless rounding has moved the edges.
    if np.abs(edges + edges[::-1]).max() > 1e-9:
        below = (below + special.ndtr(scaled + _SHIFTS)) / 2
    shares = _folded(np.diff(below, axis=0, prepend=0, append=1)).swapaxes(0, 1)
    designs = np.concatenate([shares, np.zeros((*shares.shape[:2], 1))], axis=2)
    designs[:, -1, -1] = 1  # the tails may hold anything
    means = np.tile(counts + 1, (sigmas.size, 1))
    for _ in range(_REWEIGHTINGS):
        roots = means**-0.5
        systems = zip(designs * roots[..., None], counts * roots, strict=True)
        weights = np.array([nnls(a, b, maxiter=1000)[0] for a, b in systems])
        means = np.einsum("sbk,sk->sb", designs, weights) + _EMPTY_BIN
    likelihoods = np.log(means) @ (counts + _EMPTY_BIN) - means.sum(axis=1)
    return np.where(weights[:, 0] < _SMALLEST_NULL_SHARE * counts.sum(), -np.inf, likelihoods)


def _fitted_width(z: Ranked, centre: float) -> float:
    """The widest plausible peak of the likelihood, plus one standard error.

    Both choices err towards a wide null, as a narrow one fills a list with false cases.
    """
    width = z.width
    if centre:
        distances = np.abs(z.quantiles(_VALUES_FOR_WIDTH) - centre)
        width = float(np.median(distances)) / NORMAL_QUARTILE or width
    edges, counts = _histogram(z, centre, width)
    stride = 1 + sum(z.n < size for size in _SHARPER)
    candidates, steps = _CANDIDATES[::-stride][::-1], 25 if stride == 1 else 9
    profile = _profile(edges, counts, candidates)
    if not np.isfinite(profile).any():
        return width
    padded = np.concatenate([[-np.inf], profile, [-np.inf]])
    peaks = (profile >= padded[:-2]) & (profile >= padded[2:])
    peak = np.flatnonzero(peaks & (profile > profile.max() - _PLAUSIBLE))[-1]
    end = peak + np.argmax(padded[peak + 1 :] < profile[peak] - _ONE_ERROR)
    low, high = candidates[[max(peak - 1, 0), min(end, profile.size - 1)]]
    sigmas = np.linspace(low, high, steps)
    fine = _profile(edges, counts, sigmas)
    last = np.flatnonzero(fine >= fine.max() - _ONE_ERROR)[-1]
    # The root of the drop from a peak is nearly linear in sigma.
    drops = np.sqrt(np.minimum(fine.max() - fine[last : last + 2], 1e6))
    return float(np.interp(_ONE_ERROR**0.5, drops, sigmas[last : last + 2])) * width


def nulls_for(z: Ranked, choice: Any, signed: bool = True) -> list[Normal]:
    """The list's null, and any other under which a case must stand out too.

    Off 0, the bulk may be a shifted null or many true effects, so neither centre is trusted alone.
    """
    if not isinstance(choice, str):
        return [Normal(*choice)]
    if choice == "theoretical":
        return [Normal()]
    mode, error = z.mode
    off_centre = signed and abs(mode) > max(_MODE_ERRORS * error, _LEAST_SHIFT * z.width)
    least = 0.0 if choice == "fitted" or is_off_scale(z) else 1.0
    centres = [mode, 0.0] if off_centre else [0.0]
    width = max(_fitted_width(z, centres[0]), least)
    return [Normal(centre, width) for centre in centres]
