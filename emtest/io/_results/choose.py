"""Step 2: choose the columns that give each score's size and sign."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import measurement_columns
from emtest.io._common.names import PVALUE_ROLES, Meaning, meanings, normalise, roles_hinted
from emtest.io._known_tools import FINAL_ANALYSES, VARIANCES
from emtest.io._results import messages, naming, unused
from emtest.io._results.assumptions import has_columns
from emtest.io._results.convert import PValues, Reading, Signed, Trust
from emtest.io._results.final_pvalues import RELATED, SAME_SCORE, are_opposite, final_pvalues
from emtest.io._results.intervals import with_interval
from emtest.io._results.naming import EFFECTS, SIGNS, NamedColumns, Roles
from emtest.io._results.preview import Preview, median

Chosen = Mapping[str, int]  # the user's columns, by role

_SAME_ORDER = 0.98  # the rank correlation of a statistic's sizes with those of its p-values
_PLAUSIBLE_SIZES = (0.3, 3.0)  # of the median |z|, which is 0.67 under the null
_MOST_TRIED = 60
_FEWEST_TESTED = 10
_STRAY_SIGNS = 0.1  # of the rows; two columns that differ in fewer count the same way


class Analysis:
    """The columns with one affix. `reading` is None if they give no scores."""

    def __init__(
        self, preview: Preview, named: NamedColumns, affix: str, chosen: Chosen, df: float | None
    ) -> None:
        self._preview = preview
        self._chosen = chosen
        self._df = df
        self.affix = affix
        self.notes: list[str] = []
        self._set_aside: dict[int, str] = {}
        plain = {r: c for r, c in named.analyses[""].items() if not (affix and r in SIGNS)}
        self.roles: Roles = naming.with_choices(plain | named.analyses.get(affix, {}), chosen)
        names = self._names = self._pvalue_names(named, affix)
        self._drop_empty_signs(names)
        self._find_ratios(next((PValues("p", c) for c, m in names.items() if m.role == "p"), None))
        self.signs = self._signed(*SIGNS)
        if set(chosen) & set(PVALUE_ROLES):  # the table's z may be that of another test
            self.signs.sort(key=lambda each: each.role not in EFFECTS)
        self.reading = self._read(names)

    def _signed(self, *roles: str) -> list[Signed]:
        return [Signed(role, column) for role in roles for column in self.roles.get(role, [])]

    def _drop_empty_signs(self, names: dict[int, Meaning]) -> None:
        """A column that is blank or 0 in all the rows that have p-values gives no signs."""
        preview = self._preview
        n_tested = max((np.sum(~np.isnan(preview.numbers(c))) for c in names), default=0)
        for signed in self._signed(*SIGNS) if n_tested >= _FEWEST_TESTED else []:
            if not np.any(np.abs(signed.values(preview.cells)) > 0):
                self.roles[signed.role] = [c for c in self.roles[signed.role] if c != signed.column]

    def _pvalue_names(self, named: NamedColumns, affix: str) -> dict[int, Meaning]:
        """Those with this affix, those with none, and any that no other analysis claims."""
        given = {c: Meaning(role) for role, c in self._chosen.items() if role in PVALUE_ROLES}
        if given:
            return given
        free = {c: m for c, m in named.pvalues.items() if c not in self._chosen.values()}
        own = {c: m for c, m in free.items() if m.affix == affix}
        if affix and own:
            first = PValues(*next((m.role, c) for c, m in own.items()))
            signs = self._signed(*SIGNS)
            return own | {
                column: name
                for column, name in free.items()
                if are_opposite(self._preview, first, PValues(name.role, column), free, signs)
            }
        whole = bool(affix or self._statistics()) or not set(SIGNS) & set(self.roles)
        claimed = naming.affixes_of_tests(named) if whole else set()
        return {column: name for column, name in free.items() if name.affix not in claimed}

    def _find_ratios(self, pvalues: PValues | None) -> None:
        table = self._preview.table
        for column in list(self.roles.get("effect", [])):
            name = table.names[column].lower()
            if "log" in name or "lfc" in name or not self._preview.is_ratio(column, pvalues):
                continue
            seen = f"{table.label(column)} is never negative and centres on 1, so it is"
            if column in self._chosen.values():
                raise ReadError(f"{seen} a ratio; pass it as --odds-ratio")
            self.roles["effect"].remove(column)
            if self.roles.setdefault("odds_ratio", [column]) == [column]:
                self.notes.append(f"{seen} read as a ratio.")

    def _statistics(self) -> list[Signed]:
        """What may be z, in order of preference."""
        of = self._signed
        effects = product(of(*EFFECTS), self.roles.get("se", []))
        names = self._preview.table.names
        ratios = [
            effect._replace(se=se, is_variance=normalise(names[se]) in VARIANCES)
            for effect, se in effects
        ]
        if self._df is not None:
            return [each._replace(df=self._df) for each in of("t", "statistic") + ratios]
        ts = of("t", "statistic") if "df" in self._chosen else of("t")
        with_df = product(ts + ratios, self.roles.get("df", []))
        converted = [each._replace(df_column=df) for each, df in with_df]
        signed = list(filter(self._preview.has_both_signs, of("statistic")))
        return converted if "df" in self._chosen else of("z") + signed + converted + ratios

    def _only(self, options: list[Signed]) -> Signed:
        """The first, unless its role has other columns too."""
        alike = [each for each in options if each.columns.keys() == options[0].columns.keys()]
        for role in alike[0].columns:
            columns = sorted({each.columns[role] for each in alike})
            if len(columns) > 1:
                labels = " and ".join(map(self._preview.table.label, columns[:12]))
                raise ReadError(
                    f"{labels} could each be meant; choose with {naming.option_for(role)}"
                )
        return options[0]

    def _alone(self, statistics: list[Signed]) -> Signed | None:
        """The statistic that needs no p-values to show that it is z."""
        doubted = {"t", "statistic"} & set(self.roles) and "se" not in self._chosen
        showing = {"z", "df"} if doubted else {"z", "df", "se"}
        sure = [each for each in statistics if each.df or showing & each.columns.keys()]
        if sure or doubted or not self._signed(*EFFECTS):
            return self._only(sure) if sure else None
        interval = with_interval(self._preview, self._signed(*EFFECTS)[0], self.notes)
        if interval is None:
            return None
        self._only(self._signed(*EFFECTS))
        if self._df is not None:
            raise ReadError("an interval does not give t, so --df does not apply; drop it")
        return interval

    def _unnamed_statistic(self, pvalues: PValues) -> list[Signed]:
        table = self._preview.table
        columns = measurement_columns(table)[:_MOST_TRIED] if not {*self._chosen} & {*SIGNS} else []
        free = (c for c in columns if not (meanings(table.names[c]) or naming.is_decoy(table, c)))
        others = (Signed("statistic", column) for column in free)
        return [each for each in others if self._follows(each, pvalues)][:1]

    def _follows(self, signed: Signed, pvalues: PValues) -> bool:
        preview = self._preview
        return preview.has_both_signs(signed) and preview.closeness(signed, pvalues) > _SAME_ORDER

    def _sign_order(
        self, signs: list[Signed], pvalues: PValues, best: Signed | None
    ) -> list[Signed]:
        """The column that gives the signs, and those that agree with it and fill its gaps."""
        preview = self._preview
        # A statistic that is never negative is a chi-square or an F.
        usable = [s for s in signs if s.role not in ("z", "statistic") or preview.has_both_signs(s)]
        usable = usable or [s for s in signs if best and s.column == best.column]
        if not usable:
            return []
        rivals = [s for s in usable if s.role == usable[0].role]
        confirmed = [s for s in rivals if best and s.column == best.column]
        first = rivals[0] if rivals[0].role == "sign" else self._only(confirmed or rivals)

        def opposed(other: Signed) -> float:
            with np.errstate(invalid="ignore"):
                products = np.sign(other.values(preview.cells) * first.values(preview.cells))
            return float(np.sum(products < 0) / max(np.sum(np.abs(products) == 1), 1))

        for other in usable:
            # Signs that are all there, and all opposite, only count the other way round.
            has_gaps = np.isnan(first.values(preview.cells)) & ~np.isnan(
                other.values(preview.cells)
            )
            is_reversed = opposed(other) == 1 and not has_gaps.any()
            differs = other.role not in EFFECTS and opposed(other) > 0 and not is_reversed
            if differs and self._follows(other, pvalues):
                first = other
                label = preview.table.label(first.column)
                self.notes.append(f"The p-values are those of {label}, so it gives the signs.")
                break
        fillers = [other for other in usable if other != first and opposed(other) < _STRAY_SIGNS]
        return [first, *fillers]

    def _read(self, names: dict[int, Meaning]) -> Reading | None:
        preview = self._preview
        statistics = self._statistics()
        if self._df is not None or {"z", "se", "df"} & set(self._chosen):
            statistic = self._alone(statistics)
            plain = [PValues(m.role, c) for c, m in names.items() if m == Meaning("p")]
            return statistic and Reading(tuple(plain[:1]), statistic=statistic)
        chosen = bool(set(self._chosen) & set(PVALUE_ROLES))
        pvalues = final_pvalues(
            preview, names, self.signs, statistics, chosen, self.affix, self._set_aside
        )
        if not pvalues:
            statistic = self._alone(statistics)
            return statistic and Reading(statistic=statistic)
        unnamed = self._unnamed_statistic(pvalues[0])
        if len(self.signs) != 1:
            statistics = [s for s in statistics if s.role != "z" or preview.has_both_signs(s)]
        trusts = {each: preview.trust(each, pvalues[0]) for each in statistics + unnamed}
        best = max(trusts, key=trusts.__getitem__, default=None)
        trust = Trust.NONE if best is None else trusts[best]
        trust = min(trust, Trust.ZEROS) if chosen else trust
        signs = self._sign_order(self.signs + unnamed, pvalues[0], best if trust else None)
        fills = all(preview.is_mostly_blank(each, signs) for each in pvalues)
        if not trust or (fills and self._alone(statistics)):
            best = self._alone(statistics) if fills else next(iter(statistics), None)
        return Reading(tuple(pvalues), tuple(signs), best, trust, fills and best is not None)

    def unused_pvalues(self, named: NamedColumns) -> list[str]:
        """Notes on them. Refuses a table in which they could change the answer."""
        assert self.reading is not None
        overruled = self._df is not None or set(self._chosen) - {*EFFECTS, "t"}
        others = {c: name for c, name in named.pvalues.items() if c not in self._set_aside}
        named = named._replace(pvalues=others)
        passed_over = unused.unused_pvalues(self._preview, self.reading, named)
        if not overruled:
            rivals = {column: name for column, name in self._names.items() if column in others}
            unused.refuse_rivals(self._preview, self.reading, named, rivals)
            unused.refuse_own_pvalues(self._preview, self.reading, passed_over)
        return [*self._set_aside.values(), *unused.note_unused(self._preview, passed_over)]

    @property
    def has_own_pvalues(self) -> bool:
        if self.reading is None or not (self.reading.uses_pvalues and self.reading.signed):
            return False
        return self._names[self.reading.pvalues[0].column].affix == self.affix

    @property
    def is_confirmed(self) -> bool:
        """Whether the numbers confirm names that are known only in part."""
        reading = self.reading
        preview = self._preview
        if reading is None or not any(map(preview.has_both_signs, self.signs)):
            return False
        if reading.uses_pvalues:
            first = reading.pvalues[0]
            return first.opposite is not None or any(
                preview.closeness(each, reading.pvalues[0]) > RELATED for each in reading.signs
            )
        assert reading.statistic is not None
        columns = reading.statistic.columns
        if len(columns) == 1:
            return False
        sound = "se" not in columns or not np.any(preview.numbers(columns["se"]) < 0)
        size = median(np.abs(preview.scores(reading)))
        return sound and _PLAUSIBLE_SIZES[0] < size < _PLAUSIBLE_SIZES[1]


def _only_confirmed(preview: Preview, analyses: list[Analysis]) -> Analysis | None:
    """Those that give the same scores are one."""
    distinct: dict[Analysis, Reading] = {}
    for analysis in analyses:
        reading = analysis.reading
        if reading and (analysis.is_confirmed or analysis.has_own_pvalues):
            z = preview.scores(reading)
            others = map(preview.scores, distinct.values())
            if not any(np.allclose(z, other, atol=SAME_SCORE, equal_nan=True) for other in others):
                distinct[analysis] = reading
    if len(distinct) > 1:
        raise messages.ambiguity(preview.table, list(distinct.values()))
    return next((analysis for analysis in distinct if analysis.is_confirmed), None)


def _lone_column(preview: Preview, df: float | None, notes: list[str]) -> Reading | None:
    """The only column of numbers, if nothing says that it is something else."""
    table = preview.table
    columns = measurement_columns(preview.table)
    if len(columns) != 1:
        return None
    role = "z" if df is None else "t"
    label = table.label(columns[0])
    hints = roles_hinted(table.names[columns[0]])
    if hints - {role}:
        return None
    values = preview.numbers(columns[0])
    if not hints and np.any(values > 0) and not np.any((values < 0) | (values > 1)):
        raise ReadError(
            f"{label} lies between 0 and 1, so it may hold p-values; "
            f"say which with --p {columns[0] + 1} or --z {columns[0] + 1}"
        )
    if table.names[columns[0]]:
        notes.append(f"{label} is the only column of numbers, so it is taken as {role}.")
    return Reading(statistic=Signed(role, columns[0], df=df))


class Choice(NamedTuple):
    """How to read the rows, with the columns of that analysis and the affix that they share."""

    reading: Reading
    roles: Roles
    affix: str
    notes: list[str]


def choose(preview: Preview, chosen: Chosen, df: float | None) -> Choice:
    table = preview.table
    named = naming.name_columns(preview.table)

    def analysis(affix: str, named: NamedColumns = named) -> Analysis:
        return Analysis(preview, named, affix, chosen, df)

    def attempts() -> Iterator[Analysis | None]:
        shared = (m.affix for column in chosen.values() for m in meanings(table.names[column]))
        final = [] if chosen else [a for a, s in FINAL_ANALYSES.items() if has_columns(s, table)]
        yield from map(analysis, [*(each for each in shared if each and each in known), *final, ""])
        affixes = [affix for affix in named.analyses if affix][:_MOST_TRIED]
        with_pvalues = sorted(affixes, key=lambda affix: affix not in own_pvalues)
        whole = [a for a in with_pvalues if a in own_pvalues or len(named.analyses[a]) > 1]
        for group in (whole, affixes):
            yield _only_confirmed(preview, list(map(analysis, group)))
        yield analysis("", naming.name_columns(table, hopeful=True))

    own_pvalues = {meaning.affix for meaning in named.pvalues.values()}
    known = {*named.analyses, *own_pvalues}
    for found in filter(None, attempts()):
        if found.reading and found.reading.signed:
            break
    reading = found.reading or (None if chosen else _lone_column(preview, df, found.notes))
    if reading is None:
        raise messages.refusal(table, found.roles, df)
    notes = found.notes + (found.unused_pvalues(named) if found.reading else [])
    return Choice(reading, found.roles, found.affix, notes)
