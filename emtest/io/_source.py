"""Open a path or a stream, undo any compression, and tell the format from the first bytes."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO, TypeAlias

import pyarrow as pa

from emtest.io._errors import ReadError

Input: TypeAlias = str | os.PathLike[str] | BinaryIO

HEAD = 1 << 14
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda raw: pa.CompressedInputStream(raw, "zstd"),
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_FORMATS = {
    b"PAR1\x15": "parquet",
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
}


class _Rewound(io.RawIOBase):
    """A stream whose first bytes have been looked at, and that remembers its last."""

    def __init__(self, stream: Any) -> None:
        self._stream, self.head, self.tail, self.position = stream, b"", b"", 0
        while len(self.head) < HEAD and (more := stream.read(HEAD - len(self.head))):
            if isinstance(more, str):
                raise TypeError("the file is open as text; open it with 'rb', or pass its path")
            self.head += more

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if pending := self.head[self.position : self.position + len(buffer)]:
            buffer[: len(pending)] = pending
        count = len(pending) or self._stream.readinto(buffer)
        self.position += count
        self.tail = (self.tail + bytes(buffer[max(count - 28, 0) : count]))[-28:]
        return count


@dataclass(frozen=True)
class Source:
    """Uncompressed bytes. `path` is set if they can also be read from there, in any order."""

    stream: BinaryIO
    head: bytes
    format: str
    path: str | None
    share_read: Callable[[], float]

    def in_memory(self) -> io.BytesIO:
        return io.BytesIO(self.stream.read())


def _open(source: Input, stack: ExitStack) -> tuple[Any, str | None]:
    """The stream, and the path if it is a regular file."""
    if isinstance(source, str) and source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise ReadError("nothing is piped to standard input; pipe a table in, or name a file")
        return sys.stdin.buffer, None
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "read"):
            raise TypeError(f"pass a path or a binary file, not a {type(source).__name__}")
        return source, None
    path = os.fspath(source)
    try:
        return stack.enter_context(open(path, "rb")), path if os.path.isfile(path) else None
    except FileNotFoundError:
        raise ReadError("there is no such file; check the path") from None
    except IsADirectoryError:
        raise ReadError("this is a folder; name the files in it") from None
    except OSError as error:
        raise ReadError(f"it cannot be opened: {error.strerror}") from None


@contextmanager
def open_source(source: Input) -> Iterator[Source]:
    with ExitStack() as stack:
        opened, path = _open(source, stack)
        size, compressed = os.path.getsize(path) if path else 0, False
        try:
            raw = plain = _Rewound(opened)
            for magic, decompress in _COMPRESSIONS.items():
                if raw.head.startswith(magic):
                    compressed, path = True, None
                    plain = _Rewound(stack.enter_context(decompress(io.BufferedReader(raw))))
            if not plain.head:
                raise ReadError("the file is empty; check the step that wrote it")
            kind = next(
                (f for magic, f in _FORMATS.items() if plain.head.startswith(magic)), "text"
            )
            stream = io.BufferedReader(plain)
            yield Source(stream, plain.head, kind, path, lambda: size and raw.position / size)
            # bgzip writes whole gzip members, so only the missing end marker shows a cut.
            if (
                compressed
                and raw.head[12:14] == b"BC"
                and raw.head[3] & 4
                and raw.tail != _BGZF_END
            ):
                raise EOFError("no bgzip end marker")
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            problem = "is truncated or damaged" if compressed else "cannot be read"
            cause = str(error).splitlines()[0] if str(error) else type(error).__name__
            raise ReadError(f"the file {problem} ({cause}); copy or download it again") from None
