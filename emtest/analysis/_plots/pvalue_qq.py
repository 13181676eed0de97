"""The QQ plot of -log10 p, as genome scans show it."""

import numpy as np
from scipy import special

from emtest.analysis._plots.panels import NULL, Axes, fit_heights, neg_log10_p
from emtest.analysis._scores.ranked import NORMAL_QUARTILE, Ranked

_POINTS = 1000


def pvalue_qq(ax: Axes, sizes: Ranked) -> None:
    n = sizes.n
    ranks = np.unique(np.rint(np.geomspace(1, n, _POINTS)).astype(int))
    expected = -np.log10((ranks - 0.5) / n)
    observed = neg_log10_p(sizes.values[n - ranks])
    inflation = sizes.median_square / NORMAL_QUARTILE**2
    label = f"{n:,} p-values, λ = {inflation:.3f}"
    ax.plot(expected, observed, ".", color="0.25", markersize=3, label=label)
    ax.plot(expected, expected, color=NULL, linewidth=1.2, label="expected under the null")
    # The i-th smallest of n uniform values has the distribution Beta(i, n + 1 - i).
    band = -np.log10(special.betaincinv(ranks, n + 1 - ranks, [[0.025], [0.975]]))
    label = "95% band (pointwise, independent tests)"
    ax.fill_between(expected, *band, color=NULL, alpha=0.18, linewidth=0, label=label)
    ax.set(xlabel="expected -log10 p", ylabel="observed -log10 p")
    fit_heights(ax, max(observed.max(), band.max()))
