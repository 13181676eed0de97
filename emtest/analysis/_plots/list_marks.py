"""The two lists, as every panel shows them."""

import math
from collections.abc import Callable
from typing import NamedTuple

from emtest._core.types import Array
from emtest.analysis._discoveries.discoveries_result import Discoveries
from emtest.analysis._discoveries.list_wording import is_plain_bh
from emtest.analysis._fdr.cutoffs import Cutoffs
from emtest.analysis._plots.panels import BH_SELECTED, SELECTED


class ShownList(NamedTuple):
    cutoffs: Cutoffs
    members: Callable[[], Array]
    colour: str
    size: int
    name: str

    @property
    def count_label(self) -> str:
        return f"{self.size:,} {self.name}"

    @property
    def label(self) -> str:
        bounds = zip("≤≥", self.cutoffs, strict=True)
        sides = [f"z {sign} {bound:.3g}" for sign, bound in bounds if math.isfinite(bound)]
        return f"{self.count_label}: {' or '.join(sides)}" if sides else self.count_label


def shown_lists(found: Discoveries | None) -> list[ShownList]:
    """Benjamini-Hochberg's comes first, as the other is drawn over it."""
    if found is None:
        return []
    name = f"selected at FDR {found.fdr:g}"
    own = ShownList(
        Cutoffs(*found.thresholds), lambda: found.selected, SELECTED, found.n_selected, name
    )
    if is_plain_bh(found) or not found.n_bh_selected:
        return [own]
    name = f"by BH at FDR {found.fdr:g}"
    cutoffs = Cutoffs(*found.bh_thresholds)
    bh = ShownList(cutoffs, lambda: found.bh_selected, BH_SELECTED, found.n_bh_selected, name)
    return [bh, own._replace(name=f"selected ({found.null} null)")]
