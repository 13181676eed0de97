"""The last check of a choice of columns: no p-values are passed over in silence."""

from collections.abc import Mapping

import numpy as np

from emtest._core.types import Floats
from emtest.analysis._zscores.ranked import Ranked
from emtest.analysis._zscores.simes import log10_simes
from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import measurement_columns
from emtest.io._common.names import Meaning, is_other_quantity, meanings, role_of
from emtest.io._results.convert import PValues, Reading
from emtest.io._results.final_pvalues import RELATED, SAME_SCORE
from emtest.io._results.naming import NamedColumns, option_for
from emtest.io._results.preview import Preview, rank_correlation

# Two columns give other answers if Simes's test of one is below the first, in log10, and that of
# the other is above the second. The gap between them keeps chance from refusing a table.
_CLEAR_YES = -3.0
_NO = -1.3
_FOLLOWS = 0.8  # the rank correlation of a corrected p-value with the raw one
_FEWEST_VALUES = 10  # distinct ones; fewer are codes
_MOST_COLUMNS = 60
_MOST_NAMED = 8


def _log10_simes(sizes: Floats) -> float:
    known = sizes[np.isfinite(sizes)]
    return log10_simes(Ranked.of(known)) if known.size else 0.0


def _give_other_answers(first: Floats, second: Floats) -> bool:
    stronger, weaker = sorted(map(_log10_simes, (first, second)))
    return stronger < _CLEAR_YES and weaker > _NO


def _are_the_same(sizes: Floats, others: Floats) -> bool:
    known = np.isfinite(sizes + others)
    return bool(np.allclose(sizes[known], others[known], rtol=SAME_SCORE, atol=SAME_SCORE))


def _unnamed_pvalues(preview: Preview, reading: Reading, sizes: Floats) -> list[int]:
    """Columns that no name gives away, but whose numbers could be this analysis's p-values."""
    found = []
    for column in measurement_columns(preview.table)[:_MOST_COLUMNS]:
        name = preview.table.names[column]
        if role_of(name) or meanings(name) or is_other_quantity(name):
            continue
        values = preview.numbers(column)
        values = values[~np.isnan(values)]
        if np.unique(values).size < _FEWEST_VALUES or values.min() < 0 or values.max() > 1:
            continue
        theirs = preview.sizes(PValues("p", column))
        if not reading.uses_pvalues or rank_correlation(sizes, theirs) > _FOLLOWS:
            found.append(column)
    return found


def _refusal(preview: Preview, reading: Reading, rival: PValues) -> ReadError:
    table = preview.table
    label = table.label(rival.column)
    if reading.uses_pvalues:
        own = reading.pvalues[0]
        keep = f"{option_for(own.role)} {table.label(own.column)}"
        problem = f"gives another answer than {table.label(own.column)}"
    else:
        assert reading.statistic is not None
        role, column = [*reading.statistic.columns.items()][-1]
        keep = f"{option_for(role)} {table.label(column)}"
        problem = f"does not follow {table.label(reading.statistic.column)}"
    return ReadError(
        f"{label} looks like the p-values of this analysis, but {problem}. If it holds them, pass "
        f"{option_for(rival.role)} {label}; if not, pass {keep}"
    )


def account_for_pvalues(
    preview: Preview,
    reading: Reading,
    named: NamedColumns,
    rivals: Mapping[int, Meaning],
) -> list[str]:
    """Notes that name what is not used. `rivals` are the columns that must be used or explained."""
    sizes = np.abs(preview.scores(reading))
    used = set().union(*reading.columns)
    for column, name in rivals.items():
        if column in used or name.stage < 0 or name.role == "log_p":
            continue
        rival = PValues(name.role, column)
        theirs = preview.sizes(rival)
        if np.isnan(theirs).all():
            continue
        if not reading.uses_pvalues:
            may_be_a_frequency = preview.table.names[column] in ("p", "P")
            if may_be_a_frequency and (_log10_simes(sizes) > _NO) == (_log10_simes(theirs) > _NO):
                continue
            raise _refusal(preview, reading, rival)
        is_settled = named.pvalues.get(reading.pvalues[0].column, name).stage > 0
        is_related = rank_correlation(sizes, theirs) > RELATED
        if not is_settled and is_related and _give_other_answers(sizes, theirs):
            raise _refusal(preview, reading, rival)

    roles = {column: name.role for column, name in named.pvalues.items()}
    roles |= dict.fromkeys(_unnamed_pvalues(preview, reading, sizes), "p")
    labels = [
        preview.table.label(column)
        for column, role in roles.items()
        if column not in used and not _are_the_same(sizes, preview.sizes(PValues(role, column)))
    ]
    if not labels:
        return []
    more = f" and {len(labels) - _MOST_NAMED} more" if len(labels) > _MOST_NAMED else ""
    shown = ", ".join(labels[:_MOST_NAMED])
    return [f"Not used, though they may be p-values: {shown}{more}; --p chooses one."]
