"""The last check of a choice of columns: no p-values are passed over in silence."""

from collections.abc import Mapping

import numpy as np

from emtest._core.types import Floats
from emtest.analysis._fdr.simes import log10_simes
from emtest.analysis._scores.ranked import Ranked
from emtest.io._common.errors import ReadError
from emtest.io._common.kinds import measurement_columns
from emtest.io._common.names import Meaning, is_other_quantity, meanings, role_of
from emtest.io._results.convert import PValues, Reading
from emtest.io._results.final_pvalues import RELATED, SAME_SCORE
from emtest.io._results.messages import formula
from emtest.io._results.naming import NamedColumns, option_for
from emtest.io._results.preview import Preview, median, rank_correlation

# Two columns give other answers if Simes's test of one is below the first, in log10, and that of
# the other is above the second. The gap between them keeps chance from refusing a table.
_CLEAR_YES = -3.0
_NO = -1.3
_FOLLOWS = 0.8  # the rank correlation of a corrected p-value with the raw one
_SAME_BULK = 0.2  # of the median size; t with 3 df lies 13% from its z, and adjusting halves z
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


def _mend_the_tails(sizes: Floats, others: Floats) -> bool:
    """Whether p-values are a statistic's own under a null of other tails, as those of t are."""
    has_same_bulk = abs(median(others) - median(sizes)) < _SAME_BULK * median(sizes)
    return has_same_bulk and rank_correlation(sizes, others) > _FOLLOWS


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
        keep = option_for(own.role, table.label(own.column))
        problem = f"gives another answer than {table.label(own.column)}"
    else:
        assert reading.statistic is not None
        role, column = [*reading.statistic.columns.items()][-1]
        keep = option_for(role, table.label(column))
        problem = f"does not agree with {formula(table, reading.statistic)}"
    return ReadError(
        f"{label} looks like the p-values of this analysis, but {problem}. If it holds them, pass "
        f"{option_for(rival.role, label)}; if not, pass {keep}"
    )


def refuse_rivals(
    preview: Preview,
    reading: Reading,
    named: NamedColumns,
    rivals: Mapping[int, Meaning],
) -> None:
    """`rivals` are the columns whose names say that they belong to this analysis."""
    sizes = np.abs(preview.scores(reading))
    used = reading.columns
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


def unused_pvalues(preview: Preview, reading: Reading, named: NamedColumns) -> list[PValues]:
    """Every column, of any name, that may hold p-values other than those of the scores."""
    sizes = np.abs(preview.scores(reading))
    used = reading.columns
    found = [PValues(name.role, column) for column, name in named.pvalues.items()]
    found += [PValues("p", column) for column in _unnamed_pvalues(preview, reading, sizes)]
    return [
        each
        for each in found
        if each.column not in used and not _are_the_same(sizes, preview.sizes(each))
    ]


def refuse_own_pvalues(preview: Preview, reading: Reading, unused: list[PValues]) -> None:
    """For a statistic that is read alone: the numbers show whose they are, whatever the name."""
    sizes = np.abs(preview.scores(reading))
    for each in [] if reading.uses_pvalues else unused:
        if each.role != "log_p" and _mend_the_tails(sizes, preview.sizes(each)):
            raise _refusal(preview, reading, each)


def note_unused(preview: Preview, unused: list[PValues]) -> list[str]:
    if not unused:
        return []
    shown = ", ".join(preview.table.label(each.column) for each in unused[:_MOST_NAMED])
    more = f" and {len(unused) - _MOST_NAMED} more" if len(unused) > _MOST_NAMED else ""
    return [f"Not used, though they may be p-values: {shown}{more}; `p=` chooses one."]
