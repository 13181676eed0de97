"""What kind of table this is, and so what may be assumed about its scores."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from emtest.io._common.names import normalise
from emtest.io._common.table import Columns
from emtest.io._known_tools import (
    CORRELATED,
    EDGER_COLUMNS,
    HEAVY_TAILED,
    QUASI_LIKELIHOOD,
    VARIANTS,
    Signature,
)

_ROWS_JUDGED = 50
_CELLS_JUDGED = 20  # identifiers stand near the start of a row


class Assumptions(NamedTuple):
    """The kind of correlated cases that the rows are, and the heavy-tailed test; "" if none."""

    cases: str
    heavy_tailed_test: str

    @property
    def are_variants(self) -> bool:
        return self.cases == VARIANTS

    def as_fields(self) -> dict[str, Any]:
        """Of `ZScores`."""
        reasons = {"dependence": self.cases, "tails": self.heavy_tailed_test}
        return {
            "cases": self.cases,
            "dependence": "correlated" if self.cases else "unknown",
            "tails": "heavy" if self.heavy_tailed_test else "normal",
            "reasons": {fact: reason for fact, reason in reasons.items() if reason},
        }


def has_columns(signature: Signature, table: Columns) -> bool:
    names = [normalise(name) for name in table.names]
    return bool(signature.columns) and all(
        any(re.fullmatch(pattern, name) for name in names) for pattern in signature.columns
    )


def _has_ids(signature: Signature, table: Columns) -> bool:
    if not signature.ids:
        return False
    rows = table.rows[:_ROWS_JUDGED]
    n_matching = sum(
        any(re.fullmatch(signature.ids, cell.strip()) for cell in row[:_CELLS_JUDGED])
        for row in rows
    )
    return n_matching > len(rows) / 2


def _first_match(signatures: Iterable[Signature], table: Columns) -> str:
    for signature in signatures:
        if has_columns(signature, table) or _has_ids(signature, table):
            return signature.name
    return ""


def assumptions_for(table: Columns) -> Assumptions:
    cases = table.cases or _first_match(CORRELATED, table)
    if has_columns(QUASI_LIKELIHOOD, table):
        return Assumptions(cases, "")
    names = {name.strip().lower() for name in table.names}
    is_edger = names >= EDGER_COLUMNS and "t" not in names
    return Assumptions(cases, _first_match(HEAVY_TAILED, table) or "edgeR's test" * is_edger)
