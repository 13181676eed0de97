"""Open a path or a stream, undo any compression, and tell the format from the first bytes."""

import bz2
import gzip
import io
import lzma
import math
import os
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO, TypeAlias

import pyarrow as pa

from emtest.io._common.errors import ReadError, damaged

Input: TypeAlias = str | os.PathLike[str] | BinaryIO

HEAD = 1 << 14
XLS_START = b"\xd0\xcf\x11\xe0"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda raw: pa.CompressedInputStream(raw, "zstd"),
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
# By the place and the bytes of the mark.
_FORMATS = {
    (0, b"PAR1\x15"): "parquet",
    (0, b"\x93NUMPY"): "npy",
    (0, b"PK\x03\x04"): "workbook",
    (0, XLS_START): "workbook",
    (0, b"\x89HDF"): "hdf5",
    (344, b"n+1\0"): "nifti",
    (4, b"n+2\0"): "nifti",
}
_SPOOLED_IN_MEMORY = 1 << 25


def too_large(most: float) -> ReadError:
    return ReadError(
        f"it unpacks to more than the limit of {most / 2**30:g} GiB; save a table as CSV, and an "
        "array as a plain .npy file"
    )


class _Rewound(io.RawIOBase):
    """A stream whose first bytes have been looked at, and that remembers its last."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.head = b""
        self.tail = b""
        self.position = 0
        while len(self.head) < HEAD and (more := stream.read(HEAD - len(self.head))):
            self.head += more

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        pending = self.head[self.position : self.position + len(buffer)]
        if pending:
            buffer[: len(pending)] = pending
        count = len(pending) or self._stream.readinto(buffer)
        self.position += count
        self.tail = (self.tail + bytes(buffer[max(count - 28, 0) : count]))[-28:]
        return count


class _Replay(io.RawIOBase):
    """Reads a stream from its start. What has been read once is kept in `spool`."""

    def __init__(self, stream: Any, spool: Any) -> None:
        self._stream = stream
        self._spool = spool
        self._position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._spool.seek(self._position)
        data = self._spool.read(len(buffer))
        if not data:
            data = self._stream.read(len(buffer))
            if isinstance(data, str):
                raise TypeError("the file is open as text; open it with 'rb', or pass its path")
            self._spool.write(data)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


@dataclass(frozen=True)
class Source:
    """Uncompressed bytes. `path` is set if they can also be read from there, in any order."""

    stream: BinaryIO
    head: bytes
    format: str
    path: str | None
    share_read: Callable[[], float]
    again: Callable[[], "Source"]  # from the start; this one is then no longer valid
    check_end: Callable[[], None]  # to call once the last byte is read

    def in_memory(self, most: float = math.inf) -> io.BytesIO:
        data = io.BytesIO()
        while piece := self.stream.read(_SPOOLED_IN_MEMORY):
            if data.write(piece) and data.tell() > most:
                raise too_large(most)
        self.check_end()
        data.seek(0)
        return data


def _open(source: Input, stack: ExitStack) -> tuple[Any, str | None]:
    """The stream, and the path if it is a regular file."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ReadError("nothing is piped to standard input; pipe a table in, or name a file")
        return sys.stdin.buffer, None
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise TypeError(
                f"pass a path, a binary file or a data frame, not a {type(source).__name__}"
            )
        return source, None
    path = os.fspath(source)
    if os.path.isdir(path):  # Windows would only say that permission is denied
        raise ReadError("this is a folder; name the files in it")
    try:
        return stack.enter_context(open(path, "rb")), path if os.path.isfile(path) else None
    except FileNotFoundError:
        raise ReadError("there is no such file; check the path") from None
    except OSError as error:
        raise ReadError(f"it cannot be opened: {error.strerror}") from None


def _uncompressed(
    opened: Any, path: str | None, stack: ExitStack, again: Callable[[], Source]
) -> Source:
    size = os.path.getsize(path) if path else 0
    raw = plain = _Rewound(opened)
    for magic, decompress in _COMPRESSIONS.items():
        if raw.head.startswith(magic):
            path = None
            plain = _Rewound(stack.enter_context(decompress(io.BufferedReader(raw))))
    if not plain.head:
        raise ReadError("the file is empty; check the step that wrote it")

    def check_end() -> None:
        # bgzip writes whole gzip members, so only the missing end marker shows a cut.
        bgzip = raw is not plain and raw.head[12:14] == b"BC" and raw.head[3] & 4
        if bgzip and raw.tail != _BGZF_END:
            raise EOFError("no bgzip end marker")

    def share_read() -> float:
        return size and raw.position / size

    kinds = (kind for (at, mark), kind in _FORMATS.items() if plain.head.startswith(mark, at))
    stream = io.BufferedReader(plain)
    return Source(stream, plain.head, next(kinds, "text"), path, share_read, again, check_end)


@contextmanager
def open_source(source: Input) -> Iterator[Source]:
    with ExitStack() as stack:
        opened, path = _open(source, stack)
        spool = stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOLED_IN_MEMORY))

        def from_start() -> Source:
            if path:
                opened.seek(0)
            stream = opened if path else _Replay(opened, spool)
            return _uncompressed(stream, path, stack, from_start)

        try:
            yield from_start()
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise damaged("the file", error) from None
