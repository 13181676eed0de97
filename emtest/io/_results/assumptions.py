"""What kind of table this is, and so what may be assumed about its scores."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from emtest.io._common.cells import is_missing
from emtest.io._common.names import normalise
from emtest.io._common.table import Table
from emtest.io._known_tools import (
    CORRELATED,
    EDGER_COLUMNS,
    HEAVY_TAILED,
    QUASI_LIKELIHOOD,
    VARIANT_NAMES,
    VARIANTS,
    Signature,
)

_ROWS_JUDGED = 50
_MOST_ARMS = 50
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


def _holds_labels(table: Table, column: int) -> bool:
    """As a column `variant` does that has the arms of A/B tests."""
    if not re.fullmatch(VARIANT_NAMES, normalise(table.names[column])):
        return False
    cells = [cell for cell in table.cells(column) if not is_missing(cell)]
    return 2 * len(set(cells)) <= len(cells) and len(set(cells)) <= _MOST_ARMS


def has_columns(signature: Signature, table: Table) -> bool:
    names = [normalise(name) for c, name in enumerate(table.names) if not _holds_labels(table, c)]
    return bool(signature.columns) and all(
        any(re.fullmatch(pattern, name) for name in names) for pattern in signature.columns
    )


def _has_ids(signature: Signature, table: Table) -> bool:
    if not signature.ids:
        return False
    columns = (table.cells(c) for c in range(min(len(table.names), _CELLS_JUDGED)))
    rows = list(zip(*columns, strict=True))
    rows = rows[:: 1 + len(rows) // _ROWS_JUDGED]
    n_matching = sum(any(re.fullmatch(signature.ids, cell.strip()) for cell in row) for row in rows)
    return n_matching > len(rows) / 2


def _first_match(signatures: Iterable[Signature], table: Table) -> str:
    for signature in signatures:
        if has_columns(signature, table) or _has_ids(signature, table):
            return signature.name
    return ""


def assumptions_for(table: Table) -> Assumptions:
    cases = table.cases or _first_match(CORRELATED, table)
    if has_columns(QUASI_LIKELIHOOD, table):
        return Assumptions(cases, "")
    names = {name.strip().lower() for name in table.names}
    is_edger = names >= EDGER_COLUMNS and "t" not in names
    return Assumptions(cases, _first_match(HEAVY_TAILED, table) or "edgeR's test" * is_edger)
