"""What the command prints."""

import json
import math
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from emtest import EmtestWarning, MissingExtraError
from emtest._core.text import WIDEST, format_fields, printable
from emtest.cli._flags import with_flags

BAD_INPUT = 2
USER_ERRORS = (ValueError, OSError, MemoryError, MissingExtraError)

_SHORT = 10  # lines


def complain(error: BaseException, about: str = "") -> None:
    message = str(error)
    if isinstance(error, MemoryError):
        message = "there is not enough memory; use less data, or see the docs on large samples"
    prefix = f"{about}: " if about and not message.startswith((about, repr(about))) else ""
    print(f"emtest: error: {printable(prefix + with_flags(message))}", file=sys.stderr)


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
        print(f"emtest: warning: {printable(with_flags(line))}", file=sys.stderr)


def _for_json(value: Any) -> Any:
    """JSON has no infinity and no NaN. Its sentences name flags."""
    if isinstance(value, str):
        return with_flags(value)
    if isinstance(value, dict):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(record: dict[str, Any]) -> None:
    print(json.dumps(_for_json(record), allow_nan=False), flush=True)


@dataclass
class Report:
    """One analysis, both as lines of text and as a JSON record."""

    title: str
    record: dict[str, Any] = field(default_factory=dict)
    lines: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    written: list[str] = field(default_factory=list)
    is_short: bool = False  # whether notes give way, to keep it within a few lines

    def add(self, name: str, text: object) -> None:
        self.lines.append((name, str(text)))

    def _text(self, lines: list[tuple[str, str]]) -> str:
        columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else WIDEST
        fields = [(name, text if name == "top" else with_flags(text)) for name, text in lines]
        text = format_fields(printable(self.title), fields, min(columns, WIDEST))
        return "\n".join(map(printable, text.split("\n")))

    def show(self, as_json: bool, warned: list[str]) -> None:
        notes = [*self.notes, *warned]
        if as_json:
            print_warnings(warned, self.title)
            print_json(self.record | {"notes": notes})
            return
        lines = [*self.lines, *([("wrote", ", ".join(self.written))] if self.written else [])]
        lines.sort(key=lambda line: line[0] == "note")
        for count in range(len(notes), -1, -1):
            shown = [("note", note) for note in notes[:count]]
            if count < len(notes):
                shown.append(("note", f"--verbose shows {len(notes) - count} more"))
            text = self._text(lines + shown)
            if text.count("\n") < _SHORT or not self.is_short:
                break
        print(text, flush=True)
