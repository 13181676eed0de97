"""What the command prints."""

import json
import math
import os
import shutil
import sys
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from emtest import EmtestWarning, MissingExtraError

BAD_INPUT = 2
USER_ERRORS = (ValueError, OSError, MemoryError, MissingExtraError)

_WIDEST = 100
_STYLES = {"conclusion": "bold", "caution": "yellow", "warning": "yellow"}


def printable(text: str) -> str:
    """Escape what a terminal would obey, and not show."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def complain(error: BaseException, about: str = "") -> None:
    message = str(error)
    if isinstance(error, MemoryError):
        message = "there is not enough memory; use less data, or see the docs on large samples"
    prefix = f"{about}: " if about and not message.startswith((about, repr(about))) else ""
    print(f"emtest: error: {printable(prefix + message)}", file=sys.stderr)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The list fills, when the block ends, with emtest's warnings. Others show as usual."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EmtestWarning)
        yield messages
    for each in caught:
        if not issubclass(each.category, EmtestWarning):
            warnings.showwarning(each.message, each.category, each.filename, each.lineno)
        elif str(each.message) not in messages:
            messages.append(str(each.message))


def print_warnings(messages: list[str], about: str = "") -> None:
    for message in messages:
        line = f"{about}: {message}" if about else message
        print(f"emtest: warning: {printable(line)}", file=sys.stderr)


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(record: dict[str, Any]) -> None:
    print(json.dumps(_finite(record), allow_nan=False), flush=True)


def _print_styled(lines: list[tuple[str, str]]) -> None:
    if sys.stdout.isatty():
        with suppress(ImportError):
            from rich.console import Console

            for text, style in lines:
                Console().out(text, style=style, highlight=False)
            return
    print("\n".join(text for text, _ in lines), flush=True)


@dataclass
class Report:
    """One analysis, both as lines of text and as a JSON record."""

    title: str
    record: dict[str, Any] = field(default_factory=dict)
    lines: list[tuple[str, str]] = field(default_factory=list)

    @property
    def short_title(self) -> str:
        """Without a file's folders, for a figure."""
        return self.title.removeprefix(os.path.dirname(self.record.get("file", ""))).lstrip("/\\")

    def add(self, name: str, text: object) -> None:
        self.lines.append((name, str(text)))

    def show(self, as_json: bool, warned: list[str]) -> None:
        if as_json:
            print_warnings(warned, self.title)
            print_json(self.record | {"warnings": warned})
            return
        columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else _WIDEST
        lines = [*self.lines, *(("warning", message) for message in warned)]
        lines.sort(key=lambda line: line[0] not in _STYLES)  # the answer, and what qualifies it
        indent = max(len(name) for name, _ in lines) + 4
        width = max(min(columns, _WIDEST) - indent, 40)
        styled = [(printable(self.title), "bold")]
        for name, text in lines:
            parts = text.split("\n")  # a table keeps its own lines
            if len(parts) == 1:
                parts = textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
            body = ("\n" + " " * indent).join(map(printable, parts))
            styled.append((f"  {name}".ljust(indent) + body, _STYLES.get(name, "")))
        _print_styled(styled)
