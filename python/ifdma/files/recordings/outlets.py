"""Tells a name that is to be streamed to from one that is to be a file, and opens the first kind."""

import errno
import os
import re
import select
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

READER_WAIT = 15  # seconds for which a named pipe may have no reader, so that a script does not hang
_SILENT_WAIT = 1  # seconds before the user is told of the wait
_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/(\d{1,6})")
_STANDARD = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}


def _descriptor(name: str) -> int | None:
    """That of ours which the name stands for. It is written to as it is, even if it leads to a file."""
    with suppress(OSError):
        if os.path.islink(name) and os.path.samestat(os.stat(name), os.fstat(1)):
            return 1
    return int(match[1]) if (match := _DESCRIPTOR.fullmatch(name)) else _STANDARD.get(name)


def is_stream(name: str) -> bool:
    return _descriptor(name) is not None or Path(name).is_fifo() or Path(name).is_char_device()


def check_replaceable(path: Path, force: bool) -> Path:
    """The file that `path` leads to, so that a link stays a link."""
    target = Path(os.path.realpath(path))
    if os.path.lexists(target) and not stat.S_ISREG(os.lstat(target).st_mode):
        raise ValueError(f"{path} exists already and is not a regular file, so it is never replaced")
    if target.exists() and not force:
        raise ValueError(f"{path} exists already; give --force to overwrite a file")
    if not target.parent.is_dir():
        raise ValueError(f"the folder {(target if path.is_symlink() else path).parent} does not exist")
    return target


def _open_when_read(name: str, tell: Callable[[str], None]) -> int:
    start, told = time.monotonic(), False
    while True:
        try:
            return os.open(name, os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
        except OSError as error:
            if error.errno != errno.ENXIO or not Path(name).is_fifo():
                raise
        waited = time.monotonic() - start
        if waited > READER_WAIT:
            raise ValueError(f"nothing opened the pipe {name} to read it within {READER_WAIT} seconds")
        if waited > _SILENT_WAIT and not told:
            tell(f"waiting up to {READER_WAIT} seconds for a program to read {name}")
            told = True
        time.sleep(0.02)


class Stream:
    """Standard output, a pipe or a device, with no buffer of its own."""

    def __init__(self, name: str, tell: Callable[[str], None]) -> None:
        own = _descriptor(name)
        self._descriptor = _open_when_read(name, tell) if own is None else os.dup(own)
        self.is_standard_output = False
        with suppress(OSError):
            self.is_standard_output = os.path.samestat(os.fstat(self._descriptor), os.fstat(1))
        if os.isatty(self._descriptor):
            self.close()
            raise ValueError("samples do not go to a terminal: pipe them to a program, or name a recording")

    def write(self, data: memoryview) -> None:
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                select.select([], [self._descriptor], [])

    def close(self) -> None:
        os.close(self._descriptor)
