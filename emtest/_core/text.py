"""Numbers and tables as text."""

import math
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import islice
from textwrap import TextWrapper
from typing import Any

WIDEST = 100
_LONGEST_SHOWN = 40


def format_pvalue(log10_pvalue: float) -> str:
    """A p-value from its logarithm, so that it also prints below 1e-308."""
    if not log10_pvalue < -3:
        return f"{10**log10_pvalue:.3g}"
    if log10_pvalue == -math.inf:
        return "0"
    exponent = math.floor(log10_pvalue)
    mantissa = round(10 ** (log10_pvalue - exponent), 1)
    if mantissa == 10:
        mantissa = 1.0
        exponent = exponent + 1
    return f"{mantissa:.1f}e-{-exponent:02d}"


def printable(text: str) -> str:
    """With escapes for what a font cannot draw, and a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def nearest(name: Any, known: Any) -> str:
    """A hint to follow a name that does not match, or ""."""
    names = {str(each).casefold(): each for each in known}
    close = get_close_matches(str(name).casefold(), names, 1)
    return f" (did you mean {names[close[0]]!r}?)" if close else ""


def format_fields(title: str, fields: Iterable[tuple[str, object]], columns: int = WIDEST) -> str:
    """A title above aligned `name  value` lines."""
    pairs = list(fields)
    width = max(len(name) for name, _ in pairs) + 2
    indent = "\n" + " " * (width + 2)
    wrapper = TextWrapper(
        max(columns - width - 2, 40), break_long_words=False, break_on_hyphens=False
    )
    lines = []
    for name, value in pairs:
        parts = str(value).split("\n")
        if len(parts) == 1:
            parts = wrapper.wrap(parts[0])
        lines.append(f"  {name:<{width}}" + indent.join(parts))
    return "\n".join([title, *lines])


def format_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)).rstrip() for line in lines)


def shown(text: str) -> str:
    """A user's text, safe for a one-line message."""
    return repr(text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "...")


def listed(texts: Iterable[str], most: int = 12) -> str:
    first = list(islice(texts, most + 1))
    return ", ".join(map(shown, first[:most])) + (", ..." if len(first) > most else "")
