"""Advice names an argument to a Python user, and an option to a user of the command."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

_reader = ContextVar("reader", default="python")


@contextmanager
def advice_for(reader: Literal["python", "command"]) -> Iterator[None]:
    """Within this block, reports name the command's options, or Python's arguments.

    Parameters
    ----------
    reader : {"python", "command"}
        Who reads the advice. Outside any such block, that is a Python user.

    Returns
    -------
    context manager

    See Also
    --------
    emtest.cli.main : Runs the command within such a block.

    Examples
    --------
    >>> import emtest
    >>> z = emtest.Mixture(alpha=0.05, mu=1.5).rvs(3000, rng=2)
    >>> with emtest.advice_for("command"):
    ...     "--dependence independent" in emtest.evidence(z).conclusion
    True
    """
    if reader not in ("python", "command"):
        raise ValueError(f"reader must be 'python' or 'command', not {reader!r}")
    token = _reader.set(reader)
    try:
        yield
    finally:
        _reader.reset(token)


def either(python: str, command: str) -> str:
    return command if _reader.get() == "command" else python


def permute() -> str:
    return either("emtest.permutation_test", "`emtest permute`")
