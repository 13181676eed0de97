"""Step 2, second part: how the columns with one affix, as 'age.se' and 'age.p', give scores."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import measurement_columns
from emtest.io._common.names import PVALUE_ROLES, Meaning, meanings, normalise
from emtest.io._known_tools import VARIANCES
from emtest.io._results import naming
from emtest.io._results.convert import PValues, Reading, Signed, Trust
from emtest.io._results.final_pvalues import are_opposite, final_pvalues
from emtest.io._results.intervals import with_interval
from emtest.io._results.naming import EFFECTS, SIGNS, NamedColumns, Roles
from emtest.io._results.preview import Preview

MOST_TRIED = 60  # columns or affixes; a table with more has too many to guess among
_SAME_ORDER = 0.98  # the rank correlation of a statistic's sizes with those of its p-values
_FEWEST_TESTED = 10
_STRAY_SIGNS = 0.1  # of the rows; two columns that differ in fewer count the same way


class Request(NamedTuple):
    """The table's sample of rows, with the user's columns by role, and a number given for df."""

    preview: Preview
    chosen: Mapping[str, int]
    df: float | None

    def names_any(self, *roles: str) -> bool:
        return any(role in self.chosen for role in roles)


class ColumnSet(NamedTuple):
    """`reading` is None if the columns give no scores."""

    affix: str
    roles: Roles
    pvalue_names: dict[int, Meaning]
    signs: list[Signed]
    reading: Reading | None
    notes: list[str]
    set_aside: dict[int, str]  # p-values that are knowingly unused, each with its note


def read_column_set(request: Request, named: NamedColumns, affix: str) -> ColumnSet:
    notes: list[str] = []
    roles = _roles(request, named, affix)
    pvalue_names = _pvalue_names(request, named, affix, roles)
    roles = _without_empty_signs(request.preview, roles, pvalue_names)
    roles = _with_ratios(request, roles, pvalue_names, notes)
    signs = _signs(request, roles)

    columns = ColumnSet(affix, roles, pvalue_names, signs, None, notes, set_aside={})
    if request.df is not None or request.names_any("z", "se", "df"):
        return columns._replace(reading=_by_chosen_statistic(request, columns))
    return columns._replace(reading=_by_pvalues_or_statistic(request, columns))


def _signed(roles: Roles, *wanted: str) -> list[Signed]:
    return [Signed(role, column) for role in wanted for column in roles.get(role, [])]


def _roles(request: Request, named: NamedColumns, affix: str) -> Roles:
    """A column without an affix, such as df, serves every set, unless it gives signs."""
    shared = {
        role: columns
        for role, columns in named.analyses[""].items()
        if not (affix and role in SIGNS)
    }
    return naming.with_choices(shared | named.analyses.get(affix, {}), request.chosen)


def _pvalue_names(
    request: Request, named: NamedColumns, affix: str, roles: Roles
) -> dict[int, Meaning]:
    """Those with this affix, those with none, and any that no other analysis claims."""
    chosen = request.chosen
    given = {column: Meaning(role) for role, column in chosen.items() if role in PVALUE_ROLES}
    if given:
        return given
    free = {column: name for column, name in named.pvalues.items() if column not in chosen.values()}
    own = {column: name for column, name in free.items() if name.affix == affix}
    if affix and own:
        first = next(PValues(name.role, column) for column, name in own.items())
        signs = _signed(roles, *SIGNS)
        return own | {
            column: name
            for column, name in free.items()
            if are_opposite(request.preview, first, PValues(name.role, column), free, signs)
        }
    has_only_signs = any(role in roles for role in SIGNS) and not _statistics(request, roles)
    if has_only_signs and not affix:
        return free
    claimed = naming.affixes_of_tests(named)
    return {column: name for column, name in free.items() if name.affix not in claimed}


def _without_empty_signs(preview: Preview, roles: Roles, pvalue_names: dict[int, Meaning]) -> Roles:
    """A column that is blank or 0 in all the rows that have p-values gives no signs."""
    counts = (np.sum(~np.isnan(preview.numbers(column))) for column in pvalue_names)
    if max(counts, default=0) < _FEWEST_TESTED:
        return roles
    kept = dict(roles)
    for signed in _signed(roles, *SIGNS):
        if not np.any(np.abs(signed.values(preview.cells)) > 0):
            kept[signed.role] = [column for column in kept[signed.role] if column != signed.column]
    return kept


def _with_ratios(
    request: Request, roles: Roles, pvalue_names: dict[int, Meaning], notes: list[str]
) -> Roles:
    """A column that is named as an effect may hold ratios."""
    table = request.preview.table
    plain = (PValues("p", column) for column, name in pvalue_names.items() if name.role == "p")
    pvalues = next(plain, None)
    found = dict(roles)
    for column in roles.get("effect", []):
        name = table.names[column].lower()
        if "log" in name or "lfc" in name or not request.preview.is_ratio(column, pvalues):
            continue
        seen = f"{table.label(column)} is never negative and centres on 1, so it is"
        if column in request.chosen.values():
            raise ReadError(f"{seen} a ratio; pass it as `odds_ratio=`")
        found["effect"] = [other for other in found["effect"] if other != column]
        if found.setdefault("odds_ratio", [column]) == [column]:
            notes.append(f"{seen} read as a ratio.")
    return found


def _signs(request: Request, roles: Roles) -> list[Signed]:
    signs = _signed(roles, *SIGNS)
    if request.names_any(*PVALUE_ROLES):  # the table's z may be that of another test
        signs.sort(key=lambda each: each.role not in EFFECTS)
    return signs


def _statistics(request: Request, roles: Roles) -> list[Signed]:
    """What may be z, in order of preference."""
    names = request.preview.table.names
    quotients = [
        effect._replace(se=se, is_variance=normalise(names[se]) in VARIANCES)
        for effect, se in product(_signed(roles, *EFFECTS), roles.get("se", []))
    ]
    may_be_t = _signed(roles, "t", "statistic") + quotients
    if request.df is not None:
        return [each._replace(df=request.df) for each in may_be_t]

    def with_df_column(statistics: list[Signed]) -> list[Signed]:
        pairs = product(statistics, roles.get("df", []))
        return [each._replace(df_column=column) for each, column in pairs]

    if request.names_any("df"):
        return with_df_column(may_be_t)
    two_sided = [s for s in _signed(roles, "statistic") if request.preview.has_both_signs(s)]
    converted = with_df_column(_signed(roles, "t") + quotients)
    return _signed(roles, "z") + two_sided + converted + quotients


def _first_unless_ambiguous(preview: Preview, options: list[Signed]) -> Signed:
    alike = [each for each in options if each.columns.keys() == options[0].columns.keys()]
    for role in alike[0].columns:
        columns = sorted({each.columns[role] for each in alike})
        if len(columns) > 1:
            labels = " and ".join(map(preview.table.label, columns[:12]))
            raise ReadError(f"{labels} could each be meant; choose with {naming.option_for(role)}")
    return options[0]


def _statistic_alone(
    request: Request, columns: ColumnSet, statistics: list[Signed]
) -> Signed | None:
    """The statistic that needs no p-values to show that it is z."""
    roles = columns.roles
    # Beside a column of t, the effect over its error is that t.
    may_be_t = ("t" in roles or "statistic" in roles) and not request.names_any("se")
    proofs = {"z", "df"} if may_be_t else {"z", "df", "se"}
    sure = [each for each in statistics if each.df or proofs & each.columns.keys()]
    if sure:
        return _first_unless_ambiguous(request.preview, sure)
    effects = _signed(roles, *EFFECTS)
    if may_be_t or not effects:
        return None
    interval = with_interval(request.preview, effects[0], columns.notes)
    if interval is None:
        return None
    _first_unless_ambiguous(request.preview, effects)
    if request.df is not None:
        raise ReadError("an interval does not give t, so `df=` does not apply; drop it")
    return interval


def _follows(preview: Preview, signed: Signed, pvalues: PValues) -> bool:
    return preview.has_both_signs(signed) and preview.closeness(signed, pvalues) > _SAME_ORDER


def _unnamed_statistic(request: Request, pvalues: PValues) -> list[Signed]:
    """The first column of an unknown name whose sizes follow the p-values, if there is one."""
    if request.names_any(*SIGNS):
        return []
    table = request.preview.table
    for column in measurement_columns(table)[:MOST_TRIED]:
        is_known = meanings(table.names[column]) or naming.is_decoy(table, column)
        if not is_known and _follows(request.preview, Signed("statistic", column), pvalues):
            return [Signed("statistic", column)]
    return []


def _share_opposed(preview: Preview, a: Signed, b: Signed) -> float:
    with np.errstate(invalid="ignore"):
        products = np.sign(a.values(preview.cells) * b.values(preview.cells))
    return float(np.sum(products < 0) / max(np.sum(np.abs(products) == 1), 1))


def _contradicts(preview: Preview, other: Signed, first: Signed) -> bool:
    """Signs that are all there, and all opposite, only count the other way round."""
    opposed = _share_opposed(preview, other, first)
    has_gaps = np.isnan(first.values(preview.cells)) & ~np.isnan(other.values(preview.cells))
    is_reversed = opposed == 1 and not has_gaps.any()
    return opposed > 0 and not is_reversed


def _sign_order(
    preview: Preview, signs: list[Signed], pvalues: PValues, best: Signed | None, notes: list[str]
) -> list[Signed]:
    """The column that gives the signs, and those that agree with it and fill its gaps."""
    of_best = [each for each in signs if best and each.column == best.column]
    # A statistic that is never negative is a chi-square or an F.
    usable = [s for s in signs if s.role not in ("z", "statistic") or preview.has_both_signs(s)]
    usable = usable or of_best
    if not usable:
        return []
    first = usable[0]
    if first.role != "sign":
        rivals = [each for each in usable if each.role == first.role]
        confirmed = [each for each in rivals if each in of_best]
        first = _first_unless_ambiguous(preview, confirmed or rivals)

    for other in usable:
        differs = other.role not in EFFECTS and _contradicts(preview, other, first)
        if differs and _follows(preview, other, pvalues):
            first = other
            label = preview.table.label(first.column)
            notes.append(f"The p-values are those of {label}, so it gives the signs.")
            break
    others = [each for each in usable if each != first]
    return [first, *(s for s in others if _share_opposed(preview, s, first) < _STRAY_SIGNS)]


def _by_chosen_statistic(request: Request, columns: ColumnSet) -> Reading | None:
    """The p-values then serve only as a check."""
    statistics = _statistics(request, columns.roles)
    statistic = _statistic_alone(request, columns, statistics)
    if statistic is None:
        return None
    names = columns.pvalue_names
    plain = [PValues("p", column) for column, name in names.items() if name == Meaning("p")]
    return Reading(tuple(plain[:1]), statistic=statistic)


def _by_pvalues_or_statistic(request: Request, columns: ColumnSet) -> Reading | None:
    preview = request.preview
    statistics = _statistics(request, columns.roles)
    are_chosen = request.names_any(*PVALUE_ROLES)
    pvalues = final_pvalues(
        preview,
        columns.pvalue_names,
        columns.signs,
        statistics,
        are_chosen,
        columns.affix,
        columns.set_aside,
    )
    if not pvalues:
        statistic = _statistic_alone(request, columns, statistics)
        return None if statistic is None else Reading(statistic=statistic)

    unnamed = _unnamed_statistic(request, pvalues[0])
    if len(columns.signs) != 1:
        statistics = [s for s in statistics if s.role != "z" or preview.has_both_signs(s)]
    trusts = {each: preview.trust(each, pvalues[0]) for each in statistics + unnamed}
    best = max(trusts, key=trusts.__getitem__, default=None)
    trust = Trust.NONE if best is None else trusts[best]
    if are_chosen:
        trust = min(trust, Trust.ZEROS)
    trusted = best if trust else None
    signs = _sign_order(preview, columns.signs + unnamed, pvalues[0], trusted, columns.notes)

    # Where most rows have no p-value, a statistic fills the gaps.
    fills_gaps = all(preview.is_mostly_blank(each, signs) for each in pvalues)
    if fills_gaps:
        statistic = _statistic_alone(request, columns, statistics) or trusted
    else:
        statistic = trusted or next(iter(statistics), None)
    fills_gaps = fills_gaps and statistic is not None
    return Reading(tuple(pvalues), tuple(signs), statistic, trust, fills_gaps)
