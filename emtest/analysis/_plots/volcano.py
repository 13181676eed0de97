"""The volcano panel: each case's effect against its evidence."""

import numpy as np

from emtest._core.types import Array, Floats
from emtest.analysis._lists.discoveries_result import Discoveries
from emtest.analysis._plots.panels import SELECTED, Axes, fit_heights, neg_log10_p, shown_lists
from emtest.analysis._plots.point_names import short_names
from emtest.analysis._scores.zscores import ZScores, label_of, strongest

_CELLS = 600  # along each axis; one point is drawn for each cell that holds any
_LONGEST_NAME = 18
_FIRST_NAME = 0.78  # the height of the first name on each side, under the legend
_NAME_STEP = 0.06
_ROOM_FOR_NAMES = 1.6  # the axis's width over that of the points


def _thinned(x: Floats, y: Floats, among: Array) -> Array:
    rows = np.flatnonzero(among)
    if rows.size <= _CELLS**2 // 10:
        return rows
    cells = [np.rint(each[rows] / np.abs(each[rows]).max() * _CELLS) for each in (x, np.sqrt(y))]
    _, firsts = np.unique(cells[0] * (_CELLS + 1) + cells[1], return_index=True)
    return rows[firsts]


def _name(ax: Axes, scores: ZScores, cases: Array, x: Floats, y: Floats) -> None:
    """In a column at each edge, so that names of neighbouring points do not overlap."""
    labels = [label_of(scores, case) for case in cases.tolist()]
    names = dict(zip(cases.tolist(), short_names(labels, _LONGEST_NAME), strict=True))
    for edge, side, on_side in ((0.02, "left", x[cases] < 0), (0.98, "right", x[cases] >= 0)):
        for place, case in enumerate(cases[on_side].tolist()):
            ax.annotate(
                names[case],
                (x[case], y[case]),
                (edge, _FIRST_NAME - _NAME_STEP * place),
                textcoords="axes fraction",
                ha=side,
                size="x-small",
                parse_math=False,
                arrowprops={"arrowstyle": "-", "color": "0.6", "linewidth": 0.5},
            )


def volcano(ax: Axes, scores: ZScores, found: Discoveries | None) -> None:
    assert scores.effect is not None
    x = np.asarray(scores.effect)
    y = neg_log10_p(scores.z)
    known = np.isfinite(x + y)
    layers = [(known, "0.7", f"{known.sum():,} tested")]
    for shown in shown_lists(found):
        layers.append((known & shown.members, SELECTED, shown.count_label))
    for among, colour, label in layers:
        rows = _thinned(x, y, among)
        ax.plot(x[rows], y[rows], ".", color=colour, markersize=3, label=label, rasterized=True)

    # Where a list is given, a case outside it is no hit, and is not named.
    listed = known if found is None else known & found.selected
    _name(ax, scores, strongest(scores, np.flatnonzero(listed)), x, y)
    reach = _ROOM_FOR_NAMES * (np.abs(x[known]).max(initial=0) or 1.0)
    ax.set(xlabel="effect", ylabel="-log10 p", xlim=(-reach, reach))
    fit_heights(ax, y[known].max(initial=1))
