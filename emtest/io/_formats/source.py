"""Open a path or a stream, and undo any compression."""

import lzma
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO, NamedTuple

from emtest._core.extras import require
from emtest.io._common.errors import ReadError, damaged

BGZIP_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_HEAD = 1 << 14
_FORMATS = {  # by the place and the bytes of their mark
    (0, b"PAR1\x15"): "parquet",
    (0, b"\x93NUMPY"): "npy",
    (0, b"PK\x03\x04"): "workbook",
    (0, b"\xd0\xcf\x11\xe0"): "workbook",
    (0, b"\x89HDF"): "hdf5",
    (344, b"n+1\0"): "nifti",
    (4, b"n+2\0"): "nifti",
}


class Format(NamedTuple):
    """The options that describe a file's form, and what the caller knows of its columns.

    `is_name` knows the words of a header. `type_of` gives the Arrow type that a column of some name
    is expected to have, or None.
    """

    is_name: Callable[[str], bool]
    type_of: Callable[[str], Any] = lambda _: None
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    header_line: int | None = None
    mask: Any = None
    volume: int | None = None
    progress: bool | None = None


def too_large(most: float) -> ReadError:
    return ReadError(
        f"it unpacks to more than the limit of {most / 2**30:g} GiB; save a table as CSV, and an "
        "array as a plain .npy file"
    )


class Source:
    """A file that can be read from its start more than once."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.size = file.seek(0, os.SEEK_END)
        file.seek(max(self.size - len(BGZIP_END), 0))
        self.tail = file.read()
        file.seek(0)
        start = file.read(_HEAD)
        with self.open() as stream:
            self.head = stream.read(_HEAD)
        self.is_plain = self.head == start
        if not self.head:
            raise ReadError("the file is empty; check the step that wrote it")
        # bgzip writes whole gzip members, so only the missing end marker shows a cut.
        if not self.is_plain and start[12:14] == b"BC" and self.tail != BGZIP_END:
            raise EOFError("no bgzip end marker")
        kinds = (kind for (at, mark), kind in _FORMATS.items() if self.head.startswith(mark, at))
        self.format = next(kinds, "text")

    def open(self) -> Any:
        """Under a number and no name, so that its content alone tells its compression."""
        file = open(self.file.fileno(), "rb", closefd=False)  # noqa: SIM115
        file.seek(0)
        return require("xopen", "cli", "reading files").xopen(file, "rb", threads=0)

    def position(self) -> int:
        return os.lseek(self.file.fileno(), 0, os.SEEK_CUR)


def _stream(file: Any, stack: ExitStack) -> Any:
    if isinstance(file, str) and file == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ReadError("nothing is piped to standard input; pipe a table in, or name a file")
        return sys.stdin.buffer
    if not isinstance(file, str | os.PathLike):
        if not hasattr(file, "read"):
            raise TypeError(
                f"pass a path, a binary file or a data frame, not a {type(file).__name__}"
            )
        if isinstance(file.read(0), str):
            raise TypeError("the file is open as text; open it with 'rb', or pass its path")
        return file
    if os.path.isdir(file):  # Windows would only say that permission is denied
        raise ReadError("this is a folder; name the files in it")
    try:
        return stack.enter_context(open(file, "rb", buffering=0))
    except FileNotFoundError:
        raise ReadError("there is no such file; check the path") from None
    except OSError as error:
        raise ReadError(f"it cannot be opened: {error.strerror}") from None


@contextmanager
def open_source(file: Any) -> Iterator[Source]:
    with ExitStack() as stack:
        stream = _stream(file, stack)
        try:
            if stream is file or file == "-" or not os.path.isfile(file):
                copy = stack.enter_context(tempfile.TemporaryFile(buffering=0))
                shutil.copyfileobj(stream, copy)
                stream = copy
            yield Source(stream)
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise damaged("the file", error) from None
        except Exception as error:  # each decompressor has an error of its own
            if not type(error).__module__.startswith(
                ("isal", "igzip", "zlib_ng", "backports", "compression")
            ):
                raise
            raise damaged("the file", error) from None
