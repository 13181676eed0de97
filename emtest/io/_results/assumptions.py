"""What kind of table this is, and so what may be assumed about its scores."""

import re

from emtest.io._common.names import normalise
from emtest.io._common.table import Columns
from emtest.io._known_tools import CORRELATED, HEAVY_TAILED, QUASI_LIKELIHOOD, Signature


def _matches(signature: Signature, table: Columns) -> bool:
    names = [normalise(name) for name in table.names]
    if all(any(re.fullmatch(pattern, name) for name in names) for pattern in signature.columns):
        return True
    rows = table.rows[:50] if signature.ids else []
    hits = (any(re.fullmatch(signature.ids, cell.strip()) for cell in row[:20]) for row in rows)
    return 2 * sum(hits) > len(rows)


def reasons_to_assume(table: Columns) -> dict[str, str]:
    """Why the scores are correlated, under "dependence", and heavy-tailed, under "tails"."""
    kinds: dict[str, tuple[Signature, ...]] = {"dependence": CORRELATED}
    kinds |= {} if _matches(QUASI_LIKELIHOOD, table) else {"tails": HEAVY_TAILED}
    found = {fact: next((s for s in kinds[fact] if _matches(s, table)), None) for fact in kinds}
    reasons = {fact: signature.name for fact, signature in found.items() if signature}
    return reasons | ({"dependence": table.cases} if table.cases else {})
