"""Write files whole or not at all, and never over an input."""

import glob
import os
import re
import shutil
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_LONGEST_LABEL = 100
_unfinished: dict[str, BinaryIO] = {}
_starting = threading.Lock()


def _discard_unfinished() -> None:
    for path, file in list(_unfinished.items()):
        with suppress(OSError):
            file.close()  # Windows cannot remove a file that is open
        with suppress(OSError):
            os.remove(path)
    _unfinished.clear()


def abandon_outputs() -> None:
    """For a process that is about to end: no draft is left, and none can be started."""
    _starting.acquire(timeout=0.5)
    _discard_unfinished()


def expand_wildcards(names: Sequence[str]) -> list[str]:
    """Windows' shells leave that to the program. A name that fits no file stays, for its error."""
    expanded = []
    for name in names:
        is_pattern = re.search(r"[*?]", name) and not os.path.lexists(name)
        matches = sorted(glob.glob(name.replace("[", "[[]"))) if is_pattern else []
        expanded += matches or [name]
    return expanded


def _identity(path: str) -> tuple[int, int] | None:
    with suppress(OSError, ValueError, AttributeError):
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
        return status.st_dev, status.st_ino
    return None


def check_outputs(outputs: Sequence[str], inputs: Sequence[str]) -> None:
    """Fail before the work, and not after it."""
    taken = {_identity(path) for path in inputs} - {None}
    for path in outputs:
        folder = os.path.dirname(os.path.realpath(path))
        if _identity(path) in taken:
            raise ValueError(f"{path} is an input, and would be overwritten; choose another name")
        if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
            raise ValueError(f"{path} is not a regular file; give the name of a file to write")
        if not os.path.isdir(folder):
            raise ValueError(f"the folder of {path} does not exist; create it first")
        if not os.access(path if os.path.exists(path) else folder, os.W_OK):
            raise ValueError(f"{path} cannot be written; choose another place")
    if len({os.path.realpath(path) for path in outputs}) < len(outputs):
        raise ValueError("two outputs have the same name; give each its own")


def labelled_outputs(pattern: str | None, labels: Sequence[str]) -> list[str | None]:
    """out.png becomes out.LABEL.png for each. A label cannot lead to another folder."""
    if pattern is None:
        return [None] * len(labels)
    names = [re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", label)[:_LONGEST_LABEL] for label in labels]
    if len({name.lower() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, start=1)]
    stem, suffix = os.path.splitext(pattern.removesuffix(".gz"))
    return [f"{stem}.{name}{suffix}" + (".gz" if pattern.endswith(".gz") else "") for name in names]


def outputs_for(pattern: str | None, inputs: Sequence[str]) -> list[str | None]:
    """With several inputs, each one's name goes into its output's."""
    if len(inputs) == 1:
        return [pattern]
    names = ["stdin" if name == "-" else Path(name.removesuffix(".gz")).stem for name in inputs]
    return labelled_outputs(pattern, names)


def _put_in_place(draft: str, target: str) -> None:
    if os.path.exists(target):
        shutil.copymode(target, draft)
    os.replace(draft, target)


@contextmanager
def written_together(paths: Sequence[str]) -> Iterator[list[BinaryIO]]:
    """Drafts of these files. They take their places once all of them are whole."""
    targets = [os.path.realpath(path) for path in paths]
    drafts = [
        os.path.join(os.path.dirname(target), f".emtest-{os.urandom(8).hex()}.part")
        for target in targets
    ]
    try:
        with ExitStack() as stack:
            with _starting:
                for draft in drafts:
                    _unfinished[draft] = stack.enter_context(open(draft, "xb"))
            yield [_unfinished[draft] for draft in drafts]
        with _starting:  # so that Ctrl-C cannot come between two of them
            for draft, target in zip(drafts, targets, strict=True):
                _put_in_place(draft, target)
    except OSError as error:
        names = " and ".join(paths)
        were = "was" if len(paths) == 1 else "were"
        raise OSError(f"{names} {were} not written: {error.strerror or error}") from None
    finally:
        _discard_unfinished()


@contextmanager
def written_whole(path: str) -> Iterator[BinaryIO]:
    with written_together([path]) as (file,):
        yield file
