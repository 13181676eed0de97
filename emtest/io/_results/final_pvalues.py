"""Step 2, first part: which column has an analysis's final two-sided p-values, and in what form."""

import re
from itertools import combinations

import numpy as np
from scipy import special

from emtest._core.types import Array, Floats
from emtest.io._common.errors import ReadError
from emtest.io._common.names import PVALUE_ROLES, Meaning, role_of
from emtest.io._known_tools import ONE_SIDED
from emtest.io._results.convert import PValues, Signed
from emtest.io._results.naming import option_for
from emtest.io._results.preview import Preview, median, rank_correlation

RELATED = 0.3  # the least rank correlation of an effect's sizes with those of its p-values
SAME_SCORE = 0.02  # a difference of two scores that is only rounding
_FAR_BETTER = 4  # times; a misfit that much smaller settles which form p-values have
_FEWEST_FAULTS = 3  # with fewer values outside 0 to 1, or a smaller share, those are typing errors
_FAULT_SHARE = 0.02
_COMPLEMENT = 0.05  # how far from 1 the sum of the two one-sided p-values of a test may lie
_NEAR_ONE = 0.9
_FEWEST_HITS = 11
_FEWEST_VALUES = 3  # distinct ones; fewer are a flag
_FEWEST_TO_COMPARE = 50
# Adjusted p-values have a median |z| below the first, where their statistic's is above the second.
_ADJUSTED_SIZE = 0.3
_RAW_SIZE = 0.5
_MIXED = 0.2  # the least share of each sign among the hits of a two-sided test
# Not left and right, which may as well be two analyses.
_PLAINLY_UP = "pos(itive)?|up(per)?|greater|higher|enrich(ed|ment)?|over|increased?|gain"
_PLAINLY_DOWN = "neg(ative)?|down|dn|lower|less|deplet(ed|ion)?|under|decreased?|loss"
_UP = "pos|up|greater|right|high|enrich|gain|inc|over"
_DOWN = "neg|down|dn|less|left|low|deplet|loss|dec|under"


def _log_base(preview: Preview, column: int, statistics: list[Signed]) -> str | None:
    """The role that fits a statistic far better than the other base does."""
    for statistic in statistics:
        misfits = {
            role: preview.misfit(statistic, preview.sizes(PValues(role, column)))
            for role in ("neg_log10_p", "ln_p")
        }
        best, other = sorted(misfits, key=misfits.__getitem__)
        if misfits[best] < misfits[other] / _FAR_BETTER:
            return best
    return None


def _in_its_form(
    preview: Preview, column: int, role: str, statistics: list[Signed], chosen: bool
) -> PValues:
    """The numbers overrule a name. The role stays "log_p" if nothing tells the base."""
    values = preview.numbers(column)
    outside = np.sum((values < 0) | (values > 1))
    known = np.sum(~np.isnan(values))
    if role == "p" and (outside < _FEWEST_FAULTS or outside < _FAULT_SHARE * known):
        return PValues(role, column)
    base = _log_base(preview, column, statistics)
    if chosen and base and base != role and role != "p":
        kind = "natural" if base == "ln_p" else "decimal"
        label = preview.table.label(column)
        raise ReadError(
            f"the statistics show that {label} holds {kind} logarithms; pass {option_for(base)}"
        )
    return PValues(base or ("log_p" if role == "p" else role), column)


def _direction(affix: str) -> tuple[int, str]:
    """1 for 'up' and -1 for 'down', or 0; and the rest of the affix."""
    for direction, words in ((1, _PLAINLY_UP), (-1, _PLAINLY_DOWN)):
        if re.search(words, affix):
            return direction, re.sub(words, "", affix)
    return 0, affix


def _strongest(sizes: Floats) -> Array:
    return np.argsort(-sizes)[: max(_FEWEST_HITS, sizes.size // 200)]


def _lean(sizes: Floats, effects: Floats) -> int:
    """1 or -1 if the least p-values belong to effects of that sign; 0 if to both."""
    strongest = effects[_strongest(sizes)]
    return int(np.mean(strongest > 0) > 1 - _MIXED) - int(np.mean(strongest < 0) > 1 - _MIXED)


def are_opposite(
    preview: Preview, a: PValues, b: PValues, names: dict[int, Meaning], signs: list[Signed]
) -> bool:
    """Whether these are a test's p-values for its two directions.

    Two models' two-sided p-values may have such names, but one's being small does not make the
    other near 1.
    """
    if a.role != b.role:
        return False
    if all(ONE_SIDED.fullmatch(preview.table.names[each.column]) for each in (a, b)):
        return True
    first, second = preview.sizes(a), preview.sizes(b)
    known = ~np.isnan(first + second)
    first, second = first[known], second[known]
    if min(np.unique(first).size, np.unique(second).size) < _FEWEST_VALUES:
        return False
    pvalues = 2 * special.ndtr(-first), 2 * special.ndtr(-second)
    are_complements = median(np.abs(pvalues[0] + pvalues[1] - 1)) < _COMPLEMENT
    beside_hits = (
        np.median(pvalues[0][_strongest(second)]),
        np.median(pvalues[1][_strongest(first)]),
    )
    is_long = first.size >= _FEWEST_TO_COMPARE
    if are_complements or (is_long and max(beside_hits) > _NEAR_ONE and min(beside_hits) > _MIXED):
        return True
    (up, stem), (down, other_stem) = (_direction(names[each.column].affix) for each in (a, b))
    if up * down != -1 or stem != other_stem:
        return False
    if not is_long or min(np.mean(each > _NEAR_ONE) for each in pvalues) > 2 * (1 - _NEAR_ONE):
        return True
    effects = [sign.values(preview.cells)[known] for sign in signs[:1]]
    return any(_lean(first, each) * _lean(second, each) == -1 for each in effects)


def _one_sided_pair(
    preview: Preview, found: list[PValues], names: dict[int, Meaning], signs: list[Signed]
) -> PValues | None:
    for a, b in combinations(found[:8], 2):
        if not are_opposite(preview, a, b, names, signs):
            continue
        pair = PValues(a.role, a.column, b.column)
        effects = [sign.values(preview.cells) for sign in signs[:1]]
        with np.errstate(invalid="ignore"):
            lean = sum(rank_correlation(e, pair.directions(preview.cells)) for e in effects)
        if abs(lean) < RELATED:
            affixes = names[a.column].affix, names[b.column].affix
            up, down = ([bool(re.search(side, each)) for each in affixes] for side in (_UP, _DOWN))
            lean = up[0] + down[1] - up[1] - down[0]
        if not lean:
            labels = " and ".join(preview.table.label(each.column) for each in (a, b))
            raise ReadError(
                f"{labels} are one-sided, and nothing tells which way; name them up and down"
            )
        return pair if lean > 0 else PValues(a.role, b.column, a.column)
    return None


def _other_test(preview: Preview, pvalues: PValues, statistic: Signed) -> str:
    """Why these cannot be the statistic's two-sided p-values, though they may be corrected ones."""
    sizes = preview.sizes(pvalues)
    halved = np.abs(special.ndtri(np.minimum(2 * special.ndtr(-sizes), 0.5)))
    own = np.abs(preview.scores(statistic))
    if preview.is_one_sided(statistic, pvalues) or (
        preview.misfit(statistic, halved) < preview.misfit(statistic, sizes) / _FAR_BETTER
    ):
        return "one-sided"
    if np.sum(np.isfinite(own + sizes)) < _FEWEST_TO_COMPARE:
        return ""
    if preview.closeness(statistic, pvalues) < RELATED:
        return "those of another test"
    return "adjusted" if median(sizes) < _ADJUSTED_SIZE and median(own) > _RAW_SIZE else ""


def _belongs(
    preview: Preview, pvalues: PValues, signs: list[Signed], statistics: list[Signed]
) -> bool:
    """Whether the numbers confirm a name that is known only in part."""
    if statistics and _other_test(preview, pvalues, statistics[0]):
        return False
    return not signs or any(preview.closeness(s, pvalues) > RELATED for s in signs + statistics)


def _ranked(preview: Preview, found: list[PValues], names: dict[int, Meaning]) -> list[PValues]:
    """From the final one. Two different ones that rank first are refused."""

    def rank(each: PValues) -> tuple[int, bool]:
        return -names[each.column].stage, role_of(preview.table.names[each.column]) is None

    found = sorted(found, key=lambda each: (rank(each), PVALUE_ROLES.index(each.role)))
    rivals = [each for each in found if rank(each) == rank(found[0]) and each.role == found[0].role]
    sizes = [preview.sizes(each) for each in rivals]
    if not all(np.allclose(each, sizes[0], atol=SAME_SCORE, equal_nan=True) for each in sizes):
        labels = " and ".join(preview.table.label(each.column) for each in rivals[:12])
        raise ReadError(
            f"{labels} could each be the final p-value; choose with {option_for(rivals[0].role)}"
        )
    return found


def _is_twin(preview: Preview, a: PValues, b: PValues) -> bool:
    """Whether two columns hold the same p-values in different forms."""
    sizes = preview.sizes(a)
    others = preview.sizes(b)
    known = np.isfinite(sizes + others)
    return a.role != b.role and np.allclose(sizes[known], others[known], rtol=0.1, atol=0.1)


def _in_known_forms(
    preview: Preview, names: dict[int, Meaning], statistics: list[Signed], chosen: bool
) -> list[PValues]:
    """Logarithms of an unknown base are left out, or refused if nothing else would serve."""
    found = [_in_its_form(preview, c, name.role, statistics, chosen) for c, name in names.items()]
    unknown = [each for each in found if each.role == "log_p"]
    known = [each for each in found if each.role != "log_p"]
    if unknown and not known and (chosen or not statistics):
        raise ReadError(
            f"{preview.table.label(unknown[0].column)} holds logarithms, and nothing shows their "
            "base. Look it up, as a wrong one makes signal of noise: pass the column as "
            f"`neg_log10_p=` if it is 10, or as `ln_p=` if they are natural"
        )
    return known


def _named_plainly(preview: Preview, names: dict[int, Meaning], affix: str) -> set[int]:
    """The columns whose names alone show that they are this analysis's p-values."""
    return {
        column
        for column, name in names.items()
        if name.stage or role_of(preview.table.names[column]) or (affix and name.affix == affix)
    }


def _z_among(statistics: list[Signed]) -> Signed | None:
    return next((each for each in statistics if each.role == "z"), None)


def _set_aside(
    preview: Preview, found: list[PValues], statistics: list[Signed], sure: set[int]
) -> dict[int, str]:
    """A note for each column that a statistic shows to be one-sided or adjusted."""
    z = _z_among(statistics)
    notes = {}
    for each in found:
        kind = _other_test(preview, each, z or statistics[0])
        if kind in ("one-sided", "adjusted") and (z or each.column not in sure):
            label = preview.table.label(each.column)
            notes[each.column] = f"The p-values in {label} seem {kind}, and are not used."
    return notes


def _refuse_one_sided(
    preview: Preview, pvalues: PValues, signs: list[Signed], statistics: list[Signed]
) -> None:
    by_signs = bool(signs) and preview.is_one_sided(signs[0], pvalues)
    if by_signs or (statistics and _other_test(preview, pvalues, statistics[0]) == "one-sided"):
        raise ReadError(
            f"the p-values in {preview.table.label(pvalues.column)} are one-sided; make them "
            f"two-sided, or choose other columns with `z=`, `t=` or "
            f"`se=`"
        )


def _for_gaps(
    preview: Preview, first: PValues, others: list[PValues], signs: list[Signed]
) -> list[PValues]:
    """Where most rows have a final p-value, a blank is a failed test, so only a twin may serve."""
    if preview.is_mostly_blank(first, signs):
        return others
    return [each for each in others if _is_twin(preview, each, first)]


def final_pvalues(
    preview: Preview,
    names: dict[int, Meaning],
    signs: list[Signed],
    statistics: list[Signed],
    chosen: bool,
    affix: str,
    notes: dict[int, str],
) -> list[PValues]:
    """Among the named columns. Any after the first serve rows where it is blank or 0.

    `notes` gets the reason for each column that is set aside knowingly.
    """
    found = _in_known_forms(preview, names, statistics, chosen)
    pair = _one_sided_pair(preview, found, names, signs)
    if pair:
        return [pair]

    sure = set(names) if chosen else _named_plainly(preview, names, affix)
    if statistics and not chosen:
        notes.update(_set_aside(preview, found, statistics, sure))
    found = [each for each in found if each.column not in notes]
    found = [p for p in found if p.column in sure or _belongs(preview, p, signs, statistics)]
    if not found:
        return []

    first, *others = _ranked(preview, found, names)
    z = _z_among(statistics)
    if z and not chosen and _other_test(preview, first, z):
        return []
    _refuse_one_sided(preview, first, signs, statistics)
    return [preview.with_precision(first), *_for_gaps(preview, first, others, signs)]
