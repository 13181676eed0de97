"""Step 4: what a table's columns show, and the scores alone do not: that a test may mislead."""

import math
from collections.abc import Collection, Mapping

import numpy as np
from scipy import special

from emtest._core.settings import DEFAULT_LEVEL
from emtest._core.types import Floats
from emtest.analysis._findings import Finding, finding, present
from emtest.io._common.errors import ReadError
from emtest.io._common.names import normalise
from emtest.io._common.table import Table
from emtest.io._known_tools import BEST_ROW_COLUMNS, SHRINKAGE_COLUMNS, THRESHOLD_COLUMNS
from emtest.io._results.convert import Reading, Signed, convert
from emtest.io._results.messages import formula
from emtest.io._results.naming import Roles
from emtest.io._results.preview import Preview, rank_correlation

_FEWEST = 20  # rows on which a check may rest
_NEAR_ONE = 0.2533  # the |z| of p = 0.8
_NULL_SHARE = 0.2  # of a null's scores, below that
_PILED_SHARE = 0.32  # what a null of width 0.6 gives, the narrowest seen in real noise
_NEAR_ZERO = 0.37  # of the median |z|; a fifth of normal scores lie below it
_TOO_FEW_NEAR_ZERO = 0.15
_CORRELATION_ERRORS = 3.5  # standard errors, which chance passes once in 4,000 tables
# A test against a threshold leaves small effects less of their Wald statistic than this, and less
# than that much of what it leaves large ones. A t with 3 df or more keeps more.
_SHRUNK_RATIO = 0.8
_SHRUNK_BESIDE_LARGE = 0.9
_LEAST_GAP = 0.02  # of the median effect; a smaller gap is where an optimiser stalled
_BLANK_SHARE = 0.01
_FLAT_SHARE = 0.05  # of the rows; rounding alone makes fewer t exactly 0


def _one_direction(reading: Reading, z: Floats) -> Finding | None:
    """p-values or errors give the sizes, so scores of one sign are no absolute values."""
    has_sizes = reading.uses_pvalues or (reading.statistic and len(reading.statistic.columns) > 1)
    if not (reading.signed and has_sizes and z.size) or z.min() < 0 < z.max():
        return None
    return finding("one_direction")


def _effect_gap(effects: Floats, z: Floats) -> float:
    """The size below which there is no effect, if that cannot be chance; else 0."""
    known = np.isfinite(effects + z)
    n_blank = np.sum(np.isnan(effects) & ~np.isnan(z))  # these rows may be the ones near 0
    sizes = np.abs(effects[known])
    z = np.abs(z[known])
    least = sizes.min(initial=math.inf)
    if not known.any() or least < _LEAST_GAP * np.median(sizes) or n_blank > _BLANK_SHARE * z.size:
        return 0.0
    # With no gap, as many effects lie just below the smallest as just above it.
    if least == 0 or np.unique(sizes[sizes < 2 * least]).size < _FEWEST:
        return 0.0
    lacks_small_scores = np.mean(z < _NEAR_ZERO * np.median(z)) < _TOO_FEW_NEAR_ZERO
    goes_with_z = rank_correlation(sizes, z) > _CORRELATION_ERRORS / math.sqrt(z.size)
    return float(least) if lacks_small_scores or goes_with_z else 0.0


def _is_shifted(wald: Floats, z: Floats) -> bool:
    """Whether small effects get far less than their share of z, as if a margin were taken off."""
    wald = np.abs(wald)
    known = np.isfinite(wald + z) & (wald > 0)
    ratios = (np.abs(z[known]) / wald[known])[np.argsort(wald[known])]
    if ratios.size < 2 * _FEWEST:
        return False
    of_smallest_third = np.median(ratios[: ratios.size // 3])
    of_largest_twentieth = np.median(ratios[-ratios.size // 20 :])
    return bool(of_smallest_third < min(_SHRUNK_RATIO, _SHRUNK_BESIDE_LARGE * of_largest_twentieth))


def _is_signed_fold_change(name: str) -> bool:
    """As some tools write it, it skips from -1 to 1 by design."""
    return "fold" in name.lower() and "log" not in name.lower()


def _filtered(preview: Preview, effect: Signed | None, sizes: Floats) -> Finding | None:
    table = preview.table
    for column, name in enumerate(table.names):
        if normalise(name) in BEST_ROW_COLUMNS:
            return finding("filtered/best", column=table.label(column))
    if effect is None:
        return None
    if effect.role == "effect" and _is_signed_fold_change(table.names[effect.column]):
        return None
    gap = _effect_gap(preview.scores(effect), sizes)
    if not gap:
        return None
    return finding("filtered", effect=formula(table, effect), gap=gap)


def _thresholded(preview: Preview, effect: Signed, roles: Roles, z: Floats) -> Finding | None:
    shifted = bool(THRESHOLD_COLUMNS.intersection(map(normalise, preview.table.names)))
    for se in roles.get("se", [])[:1]:
        shifted |= _is_shifted(preview.scores(effect._replace(se=se)), z)
    for t in roles.get("t", [])[:1]:  # limma's treat gives t = 0 within the margin, though p < 1
        flat = (preview.numbers(t) == 0) & (preview.scores(effect) != 0) & (np.abs(z) > 0)
        shifted |= bool(flat.sum() >= max(_FEWEST, _FLAT_SHARE * z.size))
    return finding("pile/threshold") if shifted else None


def _leaning(z: Floats) -> Finding | None:
    """With no statistic beside the p-values, nothing else shows what they test."""
    sizes = np.abs(z[~np.isnan(z)])
    error = math.sqrt(_NULL_SHARE * (1 - _NULL_SHARE) / max(sizes.size, 1))
    if sizes.size < _FEWEST:
        return None
    share = np.mean(sizes < _NEAR_ONE)
    if share < _NULL_SHARE + 4 * error:
        return None
    return finding("pile" if share > _PILED_SHARE + 2 * error else "narrow/pvalues", share=share)


def _maybe_t(table: Table, statistic: Signed, chosen: Collection[str]) -> Finding | None:
    """No name, p-value or option says that this is z. Its shape cannot: t looks like signal."""
    if statistic.df is not None or "df" in statistic.columns or "z" in chosen:
        return None
    is_bare = statistic.role == "z" and statistic.se is None  # that such scores are z is a premise
    is_known = statistic.se is not None and normalise(table.names[statistic.se]) == "vi"  # metafor
    if is_bare or is_known:
        return None
    return finding("maybe_t", score=formula(table, statistic))


def _shrunken(table: Table, statistic: Signed, chosen: Collection[str]) -> Finding | None:
    marked = [c for c, n in enumerate(table.names) if SHRINKAGE_COLUMNS.fullmatch(normalise(n))]
    overruled = "effect" in chosen and statistic.column not in marked
    if statistic.se is None or not marked or overruled:
        return None
    return finding("shrunken", column=table.label(marked[0]), score=formula(table, statistic))


def refuse_declared(table: Table, chosen: Collection[str]) -> None:
    if table.declared and not table.declared.column and not chosen:
        raise ReadError(
            f"the header says that the values are of the kind {table.declared.words!r}, which "
            "gives no signed z-scores; test the t or z map, or the subjects' images with "
            '`emtest.permutation_test`. If the header is wrong, pass `z=1` and `accept="header"`'
        )


def _against_header(table: Table, reading: Reading) -> Finding | None:
    declared = table.declared
    statistic = reading.statistic
    if declared is None or statistic is None or reading.uses_pvalues:
        return None
    role = {"r": "t"}.get(declared.column, declared.column)
    if statistic.role == role and (not declared.df or statistic.df in (None, declared.df)):
        return None
    df = f" with {declared.df:g} degrees of freedom" if declared.df else ""
    return finding("header", words=f"{declared.words!r}{df}")


def column_findings(
    preview: Preview,
    reading: Reading,
    roles: Roles,
    effect: Signed | None,
    chosen: Collection[str],
    all_z: Floats,
) -> list[Finding]:
    """`chosen` holds the roles whose columns the user named."""
    table = preview.table
    z = preview.scores(reading)
    effect = effect if effect and effect.role != "sign" else None  # that is never near 0
    findings = [
        _filtered(preview, effect, convert(reading, preview.cells, {})[1]),
        _against_header(table, reading),
        _one_direction(reading, all_z),
    ]
    if reading.statistic is not None and not reading.pvalues:
        findings += [check(table, reading.statistic, chosen) for check in (_maybe_t, _shrunken)]
    if effect is not None:
        bare = reading.uses_pvalues
        bare &= not {"se", "t", "z", "statistic", "chi_square"} & set(roles)
        bare &= "logcpm" not in map(normalise, table.names)  # edgeR's exact test is discrete
        findings.append(_thresholded(preview, effect, roles, z) or (_leaning(z) if bare else None))
    return present(findings)


def row_findings(counts: Mapping[str, int], largest: Mapping[str, float], n: int) -> list[Finding]:
    """For treated rows whose `largest` size could decide the answer, as Bonferroni judges."""
    decisive = -special.ndtri(DEFAULT_LEVEL / max(n, 1))
    return [
        finding(code, count=counts[mark], largest=largest[mark])
        for mark, code in {"signless": "missing_hits", "unconfirmed": "unconfirmed"}.items()
        if largest.get(mark, 0) > decisive
    ]
