"""What a design tests, as plain values for a result."""

from typing import Any

from emtest.analysis._design.dataset import Dataset
from emtest.analysis._design.design import Design


def _contrast(design: Design, groups: list[Any], column: str) -> str:
    if design.uses_f:
        return f"any effect of {design.term}"
    if len(groups) == 2:
        return f"{groups[1]} minus {groups[0]}"
    if design.term:
        return design.direction
    if design.tested == "trait":
        return f"the slope on {column or 'the trait'}"
    return f"the mean of {design.n_samples} samples minus 0"


def _statistic(design: Design, is_moderated: bool) -> str:
    words = ["the least-squares" if design.equal_var else "Welch's"]
    words += ["paired"] * (design.unit == "pair") + ["moderated"] * is_moderated
    return " ".join([*words, "F" if design.uses_f else "t"])


def describe(matrix: Dataset, design: Design, by_model: bool) -> dict[str, Any]:
    groups = list(design.levels)
    blocks = [f"{len(design.blocks)} blocks"] if len(design.blocks) > 1 else []
    return {
        "term": design.term,
        "term_df": design.term_df,
        "column": matrix.tested,
        "contrast": _contrast(design, groups, matrix.tested),
        "groups": dict(zip(groups, design.group_sizes, strict=True)),
        "at": design.at,
        "adjusted_for": [*design.units.covariates, *blocks],
        "unit": design.unit,
        "n_units": design.n_units,
        "within_units": design.units.is_within,
        "n_samples": design.n_samples,
        "n_samples_omitted": matrix.x.shape[1] - design.n_samples,
        "matched": matrix.matched,
        "scores_from": _statistic(design, design.moderated or by_model),
    }
