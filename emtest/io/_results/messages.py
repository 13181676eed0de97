"""Say how a table is read, or why it is not."""

from collections import Counter

from emtest.io._common.errors import ReadError, UnsignedError
from emtest.io._common.kinds import measurement_columns
from emtest.io._common.table import Columns, Table
from emtest.io._results.convert import Reading, Signed, Trust
from emtest.io._results.naming import Roles, option_for

_FORMS = {"p": "p-values", "neg_log10_p": "log10 p-values", "ln_p": "ln p-values"}
ONE_CHROMOSOME = (
    "This is one chromosome. If a scan is in several files, test them as one with "
    "`emtest.io.merge_zscores`."
)


def no_positions(labels: str) -> str:
    return (
        f"The variants' positions could not be read from {labels}, so there are no loci and no "
        f"block test. Name their columns with `chromosome=` and `position=`."
    )


def _candidates(table: Table) -> str:
    columns = measurement_columns(table)
    if not columns:
        settings = "`separator=` and `header_line=`"
        return f"No column holds numbers, so check {settings}"
    labels = [*map(table.label, columns[:20]), *(["..."] if len(columns) > 20 else [])]
    return f"The columns of numbers are {', '.join(labels)}"


def refusal(table: Table, roles: Roles, df: float | None) -> ReadError:
    z, t, p = "`z=`", "`t=`", "`p=`"
    with_df = f"{t} with `df=`"
    not_scores = {
        "t": "holds t statistics, not z; give their degrees of freedom with `df=`",
        "statistic": (
            f"could be z, t or chi-square, and no p-values tell which; pass it as {z}, or as "
            f"{with_df}"
        ),
        "adjusted_p": (
            "holds adjusted p-values, which do not give z-scores; export the raw p-values, or name "
            f"their column with {p}"
        ),
        "chi_square": "is not a z-score; add p-values and signed effects",
        "sign": "is an enrichment score, which gives only a sign; add the p-values",
    }
    role = next((role for role in not_scores if roles.get(role)), None)
    if df is not None:
        problem = f"`df=` applies to t statistics, and none were found; name them with {t}"
    elif role is not None:
        problem = f"{table.label(roles[role][0])} {not_scores[role]}"
    else:
        problem = (
            f"no column is known to give z-scores; name them with {z}, or {with_df}, "
            f"or `effect=` with `se=` or {p}"
        )
    return ReadError(f"{problem}. {_candidates(table)}")


def formula(table: Columns, signed: Signed) -> str:
    text = table.label(signed.column)
    text = f"log({text})" if signed.role == "odds_ratio" else text
    if signed.interval is not None:
        return f"{text} / its interval's standard error"
    if signed.se is None:
        return text
    error = table.label(signed.se)
    return f"{text} / sqrt({error})" if signed.is_variance else f"{text} / {error}"


def _describe_statistic(table: Columns, statistic: Signed) -> str:
    if statistic.df_column is None and statistic.df is None:
        return f"z = {formula(table, statistic)}"
    df = f"{statistic.df:g}" if statistic.df_column is None else table.label(statistic.df_column)
    return f"z from t = {formula(table, statistic)}, with df = {df}"


def describe(table: Columns, reading: Reading) -> str:
    own = _describe_statistic(table, reading.statistic) if reading.statistic else ""
    if not reading.uses_pvalues:
        return own
    pvalues = reading.pvalues[0]
    place = f"{_FORMS[pvalues.role]} in {table.label(pvalues.column)}"
    if pvalues.opposite is not None:
        return f"z from the one-sided {place} (up) and {table.label(pvalues.opposite)} (down)"
    if reading.trust == Trust.DIGITS:
        return f"{own} where the two-sided {place} agree, and else from those"
    sign = f"signed by {formula(table, reading.signs[0])}" if reading.signs else "unsigned"
    return f"z from the two-sided {place}, {sign}"


def treatments(
    table: Columns, reading: Reading, counts: Counter[str], zeros_are_counted: bool
) -> list[str]:
    if not reading.pvalues:
        return []
    own = formula(table, reading.statistic) if reading.statistic else ""
    used = "the p-values are" if reading.uses_pvalues else f"{own} is"
    zero = f"{reading.pvalues[0].zero:.2g}"
    if zeros_are_counted:
        zero = "half of the least other one, as they seem to be counted from shuffles"
    texts = {
        "zero": f"p-value(s) are exactly 0, and are taken as {zero}",
        "bound": "p-value(s) are bounds such as <.001, and are taken at that bound",
        "replaced": f"p-value(s) are exactly 0, so their size comes from {own}",
        "zero_sign": "effect(s) are blank or rounded to 0 though p < 1; they take + and - in turn",
        "signless": "row(s) have a p-value but no sign, and are left out",
        "disagree": f"row(s) have a p-value that disagrees with {own}; {used} used",
    }
    return [f"{counts[key]:,} {text}." for key, text in texts.items() if counts[key]]


def ambiguity(table: Columns, readings: list[Reading]) -> ReadError:
    sets = (" with ".join(map(table.label, each.main_columns.values())) for each in readings[:12])
    first = readings[0].signs[0] if readings[0].signs else readings[0].statistic
    assert first is not None
    example = option_for(first.role, table.label(first.column))
    if readings[0].uses_pvalues and first.role == "z":  # --z would set the p-values aside
        pvalues = readings[0].pvalues[0]
        example = option_for(pvalues.role, table.label(pvalues.column))
    return ReadError(
        f"several sets of columns could be meant: {'; '.join(sets)}. Name a column of one, as in "
        f"{example}"
    )


def unsigned(table: Table, reading: Reading) -> UnsignedError:
    return UnsignedError(
        f"the p-values in {table.label(reading.pvalues[0].column)} are unsigned, and the EM-test "
        f"needs signs; name a signed column with `effect=`, or run the Beta tests, "
        f"which need none, with `allow_unsigned=True`. {_candidates(table)}"
    )
