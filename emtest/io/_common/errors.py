"""What can go wrong with a file."""

from collections.abc import Iterable

from emtest._core.text import nearest, shown


class ReadError(ValueError):
    """A file cannot be read, or not without a guess. The message says why, and what to do."""

    _named = False  # whether the message starts with the file's name


class UnsignedError(ReadError):
    """The file has p-values, but nothing that gives them signs."""


def with_nearest(name: str, known: Iterable[str]) -> str:
    return shown(name) + nearest(name, filter(None, known))


def damaged(what: str, error: BaseException) -> ReadError:
    cause = (str(error) or type(error).__name__).splitlines()[0]
    problem = "cannot be read" if getattr(error, "errno", 0) else "is truncated or damaged"
    return ReadError(f"{what} {problem} ({cause}); copy or download it again")
