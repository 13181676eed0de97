"""Write files whole or not at all, and never over an input."""

import glob
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_LONGEST_LABEL = 100
_drafts: set[str] = set()


def abandon_outputs() -> None:
    """For a process that is about to end."""
    for folder in list(_drafts):
        shutil.rmtree(folder, ignore_errors=True)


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


@contextmanager
def written_whole(path: str) -> Iterator[str]:
    """The path of a draft, with the same name. It takes the file's place once it is whole."""
    target = os.path.realpath(path)
    try:
        with tempfile.TemporaryDirectory(prefix=".emtest-", dir=os.path.dirname(target)) as folder:
            _drafts.add(folder)
            draft = os.path.join(folder, os.path.basename(path))
            Path(draft).touch()
            yield draft
            if os.path.exists(target):
                shutil.copymode(target, draft)
            os.replace(draft, target)
    except OSError as error:
        raise OSError(f"{path} was not written: {error.strerror or error}") from None
