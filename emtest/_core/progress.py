"""A one-line progress display that works with the required dependencies alone."""

import sys
import time
from typing import Self

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.2
_BAR_WIDTH = 24


def on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # embedded interpreters close or remove stderr
        return False


class Progress:
    """Shows on stderr once a task has run for a second, and erases itself at the end.

    A `show` of None means only on a terminal.
    """

    def __init__(self, label: str, total: float, show: bool | None = None) -> None:
        self._label = label
        self._total = max(total, 1)
        self._show = on_terminal() if show is None else show
        self._start = time.monotonic()
        self._next_refresh = self._start + _QUIET_SECONDS
        self._width = 0

    def update(self, done: float) -> None:
        now = time.monotonic()
        if not self._show or now < self._next_refresh or done <= 0:
            return
        self._next_refresh = now + _REFRESH_SECONDS
        share = min(done / self._total, 1.0)
        left = (now - self._start) * (1 - share) / share
        bar = "#" * round(share * _BAR_WIDTH)
        line = f"{self._label} [{bar:<{_BAR_WIDTH}}] {share:4.0%}, {left:.0f} s left"
        self._width = max(self._width, len(line))
        print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
