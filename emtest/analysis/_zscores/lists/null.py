"""The width of the null, estimated with the signal's shape left free.

The scores are binned, and fitted as a null N(0, σ²) plus any non-negative mix of copies of it that
are shifted by 2.25 σ or more. Smaller shifts cannot be told from a wider null, and count as that.
"""

import numpy as np
from scipy import special

from emtest._core.types import Floats
from emtest.analysis._zscores.ranked import Ranked

_SHIFTS = np.array([2.25, 2.6, 3.0, 3.5, 4.0, 4.6, 5.3])
_CENTRES = np.r_[0, _SHIFTS, -_SHIFTS]
# In units of the bulk's width. With an odd number of bins, no edge lies at 0.
_EDGES = np.linspace(-3.5, 3.5, 30)
_CANDIDATES = np.geomspace(0.42, 1.25, 56)
_SMALLEST_NULL_SHARE = 0.45
# No model fits a billion real scores, so more values than this do not sharpen the likelihood.
_MOST_VALUES = 100_000
# Drops of the log-likelihood: a peak that the data do not rule out, and one standard error.
_PLAUSIBLE, _ONE_ERROR = 5.0, 0.5
_EMPTY_BIN = 0.1  # added to counts and to their means, so that no bin has an infinite weight
_REWEIGHTINGS = 3


def _histogram(z: Ranked) -> tuple[Floats, Floats]:
    """Edges in units of the bulk's width, and counts that include both open tails."""
    edges = _EDGES * z.width
    places = np.searchsorted(z.values, edges)
    below, above = z.values[np.clip([places - 1, places], 0, z.n - 1)]
    # A rounded score stands for the stretch up to half-way to the next.
    tied = (z.count_equal(below) > 1) & (z.count_equal(above) > 1) & (below < above)
    edges = np.unique(np.where(tied & (above - below < 1.5 * z.width), (below + above) / 2, edges))
    counts = np.diff(np.searchsorted(z.values, edges), prepend=0, append=z.n).astype(float)
    counts[np.searchsorted(edges, 0.0, "right")] -= z.surplus_zeros
    return edges / z.width, counts * min(1, _MOST_VALUES / counts.sum())


def _log_likelihood(edges: Floats, counts: Floats, sigma: float) -> float:
    """The Poisson likelihood at the best weights, by reweighted non-negative least squares."""
    from scipy.optimize import nnls  # slow to import

    shares = np.diff(special.ndtr(edges[:, None] / sigma - _CENTRES), axis=0, prepend=0, append=1)
    design = np.c_[shares, np.eye(counts.size)[:, [0, -1]]]  # the tails may hold anything
    means = counts + 1
    for _ in range(_REWEIGHTINGS):
        root = means**-0.5
        weights = nnls(design * root[:, None], counts * root, maxiter=1000)[0]
        means = design @ weights + _EMPTY_BIN
    if weights[0] < _SMALLEST_NULL_SHARE * counts.sum():
        return -np.inf
    return float((counts + _EMPTY_BIN) @ np.log(means) - means.sum())


def fitted_width(z: Ranked) -> float:
    """The widest plausible peak of the likelihood, plus one standard error.

    Both choices err towards a wide null, as a narrow one fills a list with false cases.
    """
    edges, counts = _histogram(z)
    profile = np.array([_log_likelihood(edges, counts, sigma) for sigma in _CANDIDATES])
    if not np.isfinite(profile).any():
        return z.width
    padded = np.r_[-np.inf, profile, -np.inf]
    peaks = (profile >= padded[:-2]) & (profile >= padded[2:])
    peak = np.flatnonzero(peaks & (profile > profile.max() - _PLAUSIBLE))[-1]
    end = peak + np.argmax(padded[peak + 1 :] < profile[peak] - _ONE_ERROR)
    sigmas = np.linspace(_CANDIDATES[max(peak - 1, 0)], _CANDIDATES[min(end, profile.size - 1)], 25)
    fine = np.array([_log_likelihood(edges, counts, sigma) for sigma in sigmas])
    return float(sigmas[fine >= fine.max() - _ONE_ERROR][-1]) * z.width
