"""What a table's columns show, and the scores alone do not: that a test of it may mislead."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from emtest._core.types import Floats
from emtest.analysis._zscores.checks.findings import Finding
from emtest.io._common.names import normalise, roles_hinted
from emtest.io._common.table import Columns
from emtest.io._results.clues import Clues, rank_correlation
from emtest.io._results.recipes import EFFECTS, PVALUES, Recipe
from emtest.io._results.wording import formula

# FastQTL and tensorQTL write these only when they keep each gene's best variant.
_BEST_ROW_COLUMNS = {"pvalbeta", "pvalperm", "betashape1", "bpval", "ppval", "pvaltruedf"}
_THRESHOLD_COLUMNS = {"unshrunklogfc"}  # edgeR's glmTreat
_FEWEST = 20  # rows on which a guard may rest
_NEAR_ONE, _NULL_SHARE = 0.2533, 0.2  # the |z| of p = 0.8, and the share of a null below it
_PILED_SHARE = 0.32  # what a null of width 0.6 gives, the narrowest seen in real noise
_WHOLE_TABLE = "Test the whole table, as it was before any selection."


def _effect_gap(effects: Floats, z: Floats) -> float:
    """The size below which there is no effect, if that cannot be chance; else 0."""
    known = np.isfinite(effects + z)
    sizes, z = np.abs(effects[known]), np.abs(z[known])
    least = sizes.min(initial=math.inf)
    # With no gap, as many effects lie just below the smallest as just above it.
    if least == 0 or np.unique(sizes[sizes < 2 * least]).size < _FEWEST:
        return 0.0
    near_zero = np.mean(z < 0.37 * np.median(z))  # a fifth of normal scores
    bears_on_z = near_zero < 0.15 or rank_correlation(sizes, z) > 3.5 / math.sqrt(z.size)
    return float(least) * bears_on_z


def _is_shifted(wald: Floats, z: Floats) -> bool:
    """Whether small effects get far less than their share of z, as if a margin were taken off."""
    wald, z = np.abs(wald), np.abs(z)
    known = np.isfinite(wald + z) & (wald > 0)
    ratios = (z[known] / wald[known])[np.argsort(wald[known])]
    if ratios.size < 2 * _FEWEST:
        return False
    small, large = np.median(ratios[: ratios.size // 3]), np.median(ratios[-ratios.size // 20 :])
    return bool(small < 0.8 and small < 0.85 * large)


def _filtered(table: Columns, effect: Recipe | None, clues: Clues, z: Floats) -> Finding | None:
    for column, name in enumerate(table.names):
        if normalise(name) in _BEST_ROW_COLUMNS:
            message = f"{table.label(column)} shows that each row is the best of a gene's variants."
            return Finding("filtered", message, "Test the nominal results of all pairs.")
    if effect is None or not (gap := _effect_gap(clues.scores(effect), z)):
        return None
    label = formula(table, effect)
    if "fold" in label.lower() and "log" not in label.lower():
        return None  # a signed fold change, as some tools write it, skips from -1 to 1 by design
    message = f"No {label} lies within {gap:.2g} of 0, so the table was filtered by it."
    return Finding("filtered", message, _WHOLE_TABLE)


def _thresholded(
    table: Columns, effect: Recipe, columns: Mapping[str, int], clues: Clues, z: Floats
) -> Finding | None:
    shifted = bool(_THRESHOLD_COLUMNS.intersection(map(normalise, table.names)))
    if "se" in columns:
        shifted |= _is_shifted(clues.scores(Recipe(effect.columns | {"se": columns["se"]})), z)
    if "t" in columns:  # limma's treat gives t = 0 within the margin, though p < 1
        flat = (clues.numbers(columns["t"]) == 0) & (clues.scores(effect) != 0) & (np.abs(z) > 0)
        shifted |= bool(flat.sum() >= max(_FEWEST, 0.05 * z.size))
    if shifted:
        message = "The p-values test against a fold-change threshold, so they pile up towards 1."
        return Finding("pile", message, "Run that test again with a threshold of 0.")
    return None


def _leaning(z: Floats) -> Finding | None:
    """With no statistic beside the p-values, nothing else shows what they test."""
    sizes = np.abs(z[~np.isnan(z)])
    error = math.sqrt(_NULL_SHARE * (1 - _NULL_SHARE) / max(sizes.size, 1))
    if sizes.size < _FEWEST or (share := np.mean(sizes < _NEAR_ONE)) < _NULL_SHARE + 4 * error:
        return None
    return Finding(
        "pile" if share > _PILED_SHARE + 2 * error else "narrow",
        f"The p-values lean towards 1: {share:.0%} are above 0.8, where a null puts 20%.",
        "Check that they are raw p-values for an effect of 0, and drop features with few data.",
    )


def _maybe_t(
    table: Columns, columns: Mapping[str, int], recipe: Recipe, named: Collection[str]
) -> Finding | None:
    """No name, p-value or option says that this is z. Its shape cannot: t looks like signal."""
    if recipe.df is not None or {*PVALUES, "df"} & set(columns) or "z" in named:
        return None
    cure = "If so, give their degrees of freedom with --df"
    if (column := recipe.columns.get("z")) is not None:
        if "z" in roles_hinted(table.names[column]):
            return None
        cure += f"; if they are z-scores, say so with --z {column + 1}"
    message = (
        f"Nothing in the file shows that {formula(table, recipe)} is z. It may hold t statistics, "
        "whose long tails pass for signal in a small study."
    )
    return Finding("maybe_t", message, f"{cure}.")


def table_findings(
    table: Columns,
    clues: Clues,
    roles: Mapping[str, list[int]],
    recipe: Recipe,
    named: Collection[str],
) -> list[Finding]:
    """`named` holds the roles whose columns the user chose."""
    columns = {role: found[0] for role, found in roles.items()} | recipe.columns
    effect = next((Recipe({role: columns[role]}) for role in EFFECTS if role in columns), None)
    z = clues.scores(recipe)
    findings = [_filtered(table, effect, clues, z), _maybe_t(table, columns, recipe, named)]
    if effect is not None:
        bare = not {"se", "t", "z", "statistic", "chi_square"} & set(columns)
        bare &= "logcpm" not in map(normalise, table.names)  # edgeR's exact test is discrete
        findings.append(
            _thresholded(table, effect, columns, clues, z) or (_leaning(z) if bare else None)
        )
    return [finding for finding in findings if finding is not None]
