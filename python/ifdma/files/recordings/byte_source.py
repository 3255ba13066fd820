"""The bytes of a file, a pipe or an archive's member, behind one interface that can look ahead."""

import fcntl
import io
import lzma
import os
import select
import stat
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ..printable import printable

STANDARD_INPUT = ("-", "/dev/stdin")
MAX_METADATA = 64 << 20  # bytes; it is parsed in memory, where it takes about ten times as much
MAX_UNPACKED = 1 << 40  # bytes: nearly four hours of floats at 10 MS/s
_BLOCK = 1 << 21  # bytes read at a time
_PIPE_SIZE = 1 << 20  # the most that Linux gives by default; it carries a radio over our pauses
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, OSError)


def oversize(name: str) -> ValueError:
    return ValueError(f"{name}: the metadata is larger than the limit of {MAX_METADATA >> 20} MiB")


def check_unpacked(name: str, size: int) -> None:
    if size > MAX_UNPACKED:
        raise ValueError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED >> 40} TiB; "
            "if it is a recording, unpack it first"
        )


class Inputs(ExitStack):
    """The files that one recording keeps open, and whatever was found wrong with them.

    `on_work` is told of each so many bytes that are unpacked, copied or passed over, which may take long.
    """

    def __init__(self, on_work: Callable[[int], None] | None = None) -> None:
        super().__init__()
        self.problems: list[str] = []
        self.on_work = on_work or (lambda _: None)

    def complain(self, problem: str) -> None:
        if printable(problem) not in self.problems:
            self.problems.append(printable(problem))

    def open(self, name: str | Path) -> "ByteSource":
        standard = name in STANDARD_INPUT
        file = self.enter_context(io.FileIO(0 if standard else name, closefd=not standard))
        shown, status = "standard input" if standard else str(name), os.fstat(file.fileno())
        if file.isatty():
            raise ValueError(f"{shown} is a terminal: pipe the samples in, or name a recording")
        if not stat.S_ISREG(status.st_mode):
            with suppress(OSError, AttributeError):
                fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)
            return ByteSource(self, file, shown, live=True)
        source = ByteSource(self, file, shown, status.st_size - file.tell(), origin=file.tell())
        source.path = None if standard else Path(name)
        return source


class ByteSource:
    """Also a file object, for the standard library's unpackers. A `live` one is a pipe, and cannot seek."""

    def __init__(
        self,
        inputs: Inputs,
        file: Any,
        name: str,
        size: int | None = None,
        live: bool = False,
        origin: int = 0,
    ) -> None:
        self.inputs, self.name, self.size, self.live = inputs, name, size, live
        self.path: Path | None = None  # if it is a file, which may have others beside it
        self.packed = False  # it is decompressed as it is read, so to seek is to read, and from the start
        self.digest: Any = None  # a hash that is to see every byte that is read or skipped
        self._file, self._origin = file, origin
        self._read = getattr(file, "read1", file.read)
        self._position = 0
        self._ahead = b""

    def unpacked(self, file: Any, name: str, size: int | None = None, packed: bool = True) -> "ByteSource":
        """The source for a file object that reads from this one."""
        source = ByteSource(self.inputs, self.inputs.enter_context(file), name, size, self.live)
        source.packed = packed
        return source

    def _fetch(self, count: int) -> bytes:
        try:
            while (data := self._read(count)) is None:  # the pipe's other user made it non-blocking
                select.select([self._file], [], [])
        except _DAMAGE as error:
            self._note_damage(error)
            return b""
        except MemoryError:  # xz lets a file ask for a dictionary of gigabytes
            raise ValueError(f"{self.name} needs more memory to unpack than there is") from None
        if self.packed and not self.live:  # a pipe may rightly go on for ever
            check_unpacked(self.name, self._position)
            self.inputs.on_work(len(data))
        return bytes(data)

    def _note_damage(self, error: Exception) -> None:
        if getattr(error, "errno", None):  # the system's fault, not the file's
            raise error
        self.inputs.complain(f"{self.name} is truncated or damaged ({str(error)[:200]})")

    def peek(self, count: int) -> bytes:
        """What `read` would return."""
        parts, held = [self._ahead] if self._ahead else [], len(self._ahead)
        while held < count and (data := self._fetch(min(count - held, _BLOCK))):
            parts.append(data)
            held += len(data)
        self._ahead = b"".join(parts)
        return self._ahead[:count]

    def read(self, count: int = -1) -> bytes:
        """Fewer bytes only at the end. Samples go through `blocks`, so any large read is of metadata."""
        if count > MAX_METADATA or (count < 0 and self.remaining(0) > MAX_METADATA):
            raise oversize(self.name)
        data = self.peek(MAX_METADATA + 1 if count < 0 else count)
        if len(data) > MAX_METADATA:
            raise oversize(self.name)
        self._ahead = self._ahead[len(data) :]
        self._position += len(data)
        if self.digest:
            self.digest.update(data)
        return data

    def blocks(self, count: int | None = None) -> Iterator[bytes]:
        """The next `count` bytes, or all that are left. A pipe's are passed on as soon as they come."""
        end = None if count is None else self._position + count
        while (size := _BLOCK if end is None else min(_BLOCK, end - self._position)) > 0:
            if self.live:
                self._ahead = self._ahead or self._fetch(size)
                size = min(size, len(self._ahead))
            if not (data := self.read(size)):
                return
            yield data

    def skip(self, count: int | None) -> None:
        """With None, to the end."""
        if count is None or self.digest or self.live or self.size is None:
            for block in self.blocks(count):
                self.inputs.on_work(0 if self.packed and not self.live else len(block))
        else:
            self.seek(count, os.SEEK_CUR)

    def remaining(self, unknown: int) -> int:
        return unknown if self.size is None else self.size - self._position

    def seekable(self) -> bool:
        return not self.live

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END and self.size is None:
            self.skip(None)
            self.size = self._position
        # A damaged archive may ask for any place at all.
        wanted = offset + (0, self._position, self.size or 0)[whence]
        position = max(0, min(wanted, sys.maxsize if self.size is None else self.size))
        if self.packed:  # the unpacker could seek by itself, but would say nothing until it had
            check_unpacked(self.name, position)
            if position < self._position:
                self._go_to(0)
            for _ in self.blocks(position - self._position):
                pass
            self._position = position
        elif position != self._position:
            self._go_to(position)
        return position

    def _go_to(self, position: int) -> None:
        try:
            self._file.seek(self._origin + position)
        except _DAMAGE as error:
            self._note_damage(error)
        self._position, self._ahead = position, b""

    def made_seekable(self, often: bool = False) -> "ByteSource":
        """The rest of a pipe is first copied to a temporary file that has no name.

        So is the rest of a compressed file, if it is to be gone back in `often`.
        """
        if not (self.live or (often and self.packed)):
            return self
        file = self.inputs.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        for block in self.blocks():
            file.write(block)
            check_unpacked(self.name, file.tell())
            self.inputs.on_work(len(block) * self.live)
        size = file.tell()
        file.seek(0)
        return ByteSource(self.inputs, file, self.name, size)
