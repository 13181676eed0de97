"""What the user said about a file's form."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

NameCheck: TypeAlias = Callable[[str], bool]


class Format(NamedTuple):
    """`is_name` knows the words of a header. The rest are the options of those names."""

    is_name: NameCheck
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    header_line: int | None = None
    mask: Any = None
    volume: int | None = None
    selective: bool = False  # whether columns that cannot be results may go unread
