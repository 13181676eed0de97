"""Whether the list is adjusted for hidden factors, which can absorb an effect on most features."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from emtest._core.settings import DEFAULT_FDR
from emtest.analysis import _rule as rule
from emtest.analysis._design.design import Design
from emtest.analysis._fdr.rates import plain_bh
from emtest.analysis._findings import Finding, finding
from emtest.analysis._models.hidden_factors import Count, Factors
from emtest.analysis._scores.zscores import ZScores, ranked
from emtest.analysis._shuffles.labellings import Labellings
from emtest.analysis._shuffles.shuffled_scores import relabelled
from emtest.analysis._shuffles.statistics import rank_pvalues

_SHORT_LIST = 100
_SHUFFLES, _SHUFFLES_AT_ONCE, _FEATURES_AT_ONCE = 199, 16, 2048


class Adjustment(NamedTuple):
    """The counts are those of the Benjamini-Hochberg lists at the default rate."""

    factors: Factors
    listed_without: int
    listed_with: int
    is_applied: bool

    def to_dict(self) -> dict[str, Any]:
        return {
            "count": self.factors.explained.size,
            "explained": self.factors.explained.tolist(),
            "applied": self.is_applied,
            "capped": bool(self.factors.is_capped),
            "listed_without": self.listed_without,
            "listed_with": self.listed_with,
        }


def _count_listed(scores: ZScores) -> int:
    if np.isnan(scores.z).all():
        return 0
    return plain_bh(scores).cutoffs(DEFAULT_FDR).count_in(ranked(scores))


def weigh_adjustment(
    count: Count,
    factors: Factors,
    plain: ZScores,
    adjusted: ZScores,
    scale_pvalue: Callable[[], float],
) -> Adjustment:
    without, with_factors = _count_listed(plain), _count_listed(adjusted)
    is_absorbed = count == "auto" and without > with_factors and rule.is_dense(scale_pvalue())
    return Adjustment(factors, without, with_factors, not is_absorbed)


def shuffled_scale_pvalue(design: Design) -> float:
    """The scale test alone, for a caller that has no shuffles. Its seed is fixed."""
    labellings = Labellings(design, _SHUFFLES, (0,))
    data = relabelled(design, _FEATURES_AT_ONCE)
    numbers = range(labellings.count)
    batches = [
        labellings.rows(numbers[i:][:_SHUFFLES_AT_ONCE]) for i in numbers[::_SHUFFLES_AT_ONCE]
    ]
    squares = []
    for regressors in (labellings.true_row(), *batches):
        directions, is_testable = design.directions(regressors)
        if is_testable.any():
            squares.append(np.nanmean(data.scores(directions[is_testable]) ** 2, axis=1))
    return float(rank_pvalues(np.concatenate(squares), absolute_tolerance=0)[0])


def absorbed_signal(adjustment: Adjustment) -> Finding | None:
    """A confounded factor, and an effect on most features, look the same."""
    _, before, after, is_applied = adjustment
    if not is_applied or before < max(_SHORT_LIST, 1.5 * after):
        return None
    return finding("absorbed", before=before, after=after)
