"""The argument `where`, which chooses the rows of a table or of a sample sheet."""

from collections.abc import Mapping
from typing import Any


def conditions(where: Any) -> dict[str | int, list[str]]:
    if not isinstance(where, Mapping | None):
        raise TypeError(f"where must be a dict, as in {{'term': 'age'}}, not {where!r}")
    return {
        column: list(map(str, values if isinstance(values, list | tuple | set) else [values]))
        for column, values in (where or {}).items()
    }
