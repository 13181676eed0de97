"""The two lists, as every panel shows them."""

import math
from collections.abc import Callable
from typing import NamedTuple

from emtest._core.types import Array
from emtest.analysis._plots.axes import BH_SELECTED, SELECTED
from emtest.analysis._zscores.lists.cutoffs import Cutoffs
from emtest.analysis._zscores.lists.result import Discoveries
from emtest.analysis._zscores.lists.wording import is_plain_bh


class ShownList(NamedTuple):
    cutoffs: Cutoffs
    members: Callable[[], Array]
    colour: str
    count_label: str

    @property
    def label(self) -> str:
        bounds = zip("≤≥", self.cutoffs, strict=True)
        sides = [f"z {sign} {bound:.3g}" for sign, bound in bounds if math.isfinite(bound)]
        return f"{self.count_label}: {' or '.join(sides)}" if sides else self.count_label


def shown_lists(found: Discoveries | None) -> list[ShownList]:
    """Benjamini-Hochberg's comes first, as the other is drawn over it."""
    if found is None:
        return []
    label = f"{found.n_selected:,} selected at FDR {found.fdr:g}"
    if is_plain_bh(found) or not found.n_bh_selected:
        return [ShownList(Cutoffs(*found.thresholds), lambda: found.selected, SELECTED, label)]
    bh_label = f"{found.n_bh_selected:,} by BH at FDR {found.fdr:g}"
    label = f"{found.n_selected:,} selected ({found.null} null)"
    return [
        ShownList(Cutoffs(*found.bh_thresholds), lambda: found.bh_selected, BH_SELECTED, bh_label),
        ShownList(Cutoffs(*found.thresholds), lambda: found.selected, SELECTED, label),
    ]
