"""Advice names an argument to a Python user, and an option to a user of the command."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

_reader = ContextVar("reader", default="python")

# Every other option is the argument of the same name.
_IN_PYTHON = {
    "--all-tests": "allow_unsigned=True",
    "--by": "emtest.io.read_zscores_by",
    "--counts": "counts=True",
    "--id": "ids=",
    "--merge": "emtest.io.merge_zscores",
    "--moderated": "moderated=True",
    "--one-sample": "one_sample=True",
    "--pooled": "pooled=True",
    "--recentre": "recentre=True",
    "--tfce": "tfce=True",
    "--welch": "equal_var=False",
}


@contextmanager
def advice_for(reader: Literal["python", "command"]) -> Iterator[None]:
    """Within this block, reports name the command's options, or Python's arguments."""
    token = _reader.set(reader)
    try:
        yield
    finally:
        _reader.reset(token)


def option(flag: str, value: object = None) -> str:
    """An option as its reader would write it: `--tails normal`, or `tails="normal"`.

    The value is a number, a word, or a name that is in quotes already.
    """
    if _reader.get() == "command":
        return flag if value is None else f"{flag} {value}"
    argument = _IN_PYTHON.get(flag, flag.removeprefix("--").replace("-", "_") + "=")
    if value is None:
        return argument
    return f'{argument}"{value}"' if str(value).isidentifier() else f"{argument}{value}"


def either(python: str, command: str) -> str:
    """For advice that the two readers follow in different ways."""
    return command if _reader.get() == "command" else python


def permute() -> str:
    return either("emtest.permutation_test", "`emtest permute`")
