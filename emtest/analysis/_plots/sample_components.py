"""The samples on their first two components."""

import numpy as np

from emtest._core.text import printable
from emtest._core.types import Array, Floats
from emtest.analysis._models.components import Components
from emtest.analysis._plots.panels import Axes
from emtest.analysis._plots.point_names import short_names

_MOST_NAMED = 24
_LETTER_WIDTH = 0.016  # as shares of the points' ranges
_NAME_HEIGHT = 0.05
_LONGEST_NAME = 18
_MOST_GROUPS = 10  # Matplotlib has so many colours


def _to_name(x: Floats, y: Floats, groups: Array, n_letters: int) -> list[int]:
    """The farthest from their own group come first, and no name may cover another."""
    x = x / (np.ptp(x) or 1)
    y = y / (np.ptp(y) or 1)
    distances = np.empty(x.size)
    for level in set(groups):
        own = groups == level
        distances[own] = np.hypot(x[own] - np.median(x[own]), y[own] - np.median(y[own]))
    named: list[int] = []
    for sample in np.argsort(-distances, kind="stable").tolist():
        beside = np.abs(x[named] - x[sample]) < _LETTER_WIDTH * (n_letters + 2)
        level_with = np.abs(y[named] - y[sample]) < _NAME_HEIGHT
        if len(named) < _MOST_NAMED and not np.any(beside & level_with):
            named.append(sample)
    return named


def samples(ax: Axes, components: Components) -> None:
    lacking = max(2 - components.explained.size, 0)
    x, y = np.pad(components.values, [(0, 0), (0, lacking)]).T[:2]
    shares = np.pad(components.explained, (0, lacking))
    used = ~np.isnan(x)
    if components.unit == "subject":  # its first sample stands for it
        _, firsts = np.unique(components.values, axis=0, return_index=True)
        used &= np.isin(np.arange(x.size), firsts)
    groups = np.array(components.groups, dtype=object)
    levels = sorted(set(groups[used]))
    if len(levels) > _MOST_GROUPS:
        groups[:] = ""
        levels = [""]
    for level in levels:
        members = used & (groups == level)
        # The count comes first, as Matplotlib hides a label that starts with an underscore.
        label = f"{members.sum()} {components.unit}s" + (f" of {printable(level)}" if level else "")
        label = label.replace("$", r"\$")
        ax.plot(x[members], y[members], "o", markersize=5, label=label)
    names = short_names(components.samples, _LONGEST_NAME)
    named = _to_name(x[used], y[used], groups[used], max(map(len, names)))
    for sample in np.flatnonzero(used)[named]:
        name = names[sample]
        place = x[sample], y[sample]
        ax.annotate(
            name, place, (3, 3), textcoords="offset points", size="xx-small", parse_math=False
        )
    ax.set(xlabel=f"component 1 ({shares[0]:.0%})", ylabel=f"component 2 ({shares[1]:.0%})")
    ax.margins(0.12)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.08 * len(levels) * (high - low))
