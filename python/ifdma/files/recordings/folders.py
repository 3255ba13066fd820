"""Where a SigMF recording's files lie side by side: on disk, or in a tar or zip archive.

An archive is read in place and never extracted, so its members' names cannot reach the file system.
"""

import os
import posixpath
import tarfile
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from ..printable import printable
from .byte_source import MAX_METADATA, ByteSource, Inputs, check_unpacked, oversize
from .names import META, split_ending
from .zip_members import open_member

_MAX_MEMBERS = 100_000
_ENTRY_SIZE = 64  # bytes that a note on a member takes in memory, beyond its text
_SHOWN_NAME = 120  # characters


def shown(name: str) -> str:
    """A name that came from a file, made fit for a message."""
    return "..." * (len(name) > _SHOWN_NAME) + printable(name[-_SHOWN_NAME:])


def _in_any_case(names: Iterable[str], base: str, ending: str) -> str | None:
    return min((name for name in names if split_ending(name) == (base, ending)), default=None)


class DiskFolder:
    def __init__(self, inputs: Inputs) -> None:
        self.open = inputs.open

    def find(self, base: str, ending: str = "") -> str | None:
        """The name of the file `base` with this ending, in upper or lower case."""
        if os.path.exists(base + ending) and not os.path.isdir(base + ending):
            return os.path.join(os.curdir, base) if base + ending == "-" else base + ending
        try:
            names = [
                os.path.join(os.path.dirname(base), path.name)
                for path in Path(base + ending).parent.iterdir()
            ]
        except (OSError, ValueError):
            return None
        return _in_any_case(names, base, ending) if ending else None


class Archive:
    """`packed` if its members are decompressed as they are read."""

    def __init__(self, source: ByteSource, extract: Callable[[Any], Any], packed: bool) -> None:
        self.name = source.name
        self.members: dict[str, tuple[Any, int]] = {}  # with their sizes
        self._source, self._extract, self._packed = source, extract, packed

    def add(self, name: str, member: Any, size: int) -> None:
        name = posixpath.normpath(name.replace("\\", "/"))
        check_unpacked(f"{self.name}: {shown(name)}", size)
        if posixpath.basename(name).startswith("._"):  # macOS's notes on the file of that name
            return
        if split_ending(name)[1] == META and size > MAX_METADATA:
            raise oversize(f"{self.name}: {shown(name)}")  # now, for to get past it may take long
        if name in self.members:
            self._source.inputs.complain(f"{self.name} holds two files of one name; the later one is read")
        self.members[name] = member, size

    def with_ending(self, ending: str) -> list[str]:
        return [name for name in self.members if split_ending(name)[1] == ending]

    def find(self, base: str, ending: str = "") -> str | None:
        if base + ending in self.members:
            return base + ending
        return _in_any_case(self.members, base, ending) if ending else None

    def open(self, name: str) -> ByteSource:
        member, size = self.members[name]
        try:
            file = self._extract(member)
        except (
            zipfile.BadZipFile,
            RuntimeError,
            EOFError,
            UnicodeError,
        ) as error:  # damaged, encrypted or oddly packed
            raise ValueError(f"{self.name}: cannot unpack {shown(name)} ({shown(str(error))})") from None
        return self._source.unpacked(file, f"{self.name}: {shown(name)}", size, self._packed)


def _description_size(member: tarfile.TarInfo) -> int:
    notes = sum(len(key) + len(value) + _ENTRY_SIZE for key, value in member.pax_headers.items())
    return len(member.name) + len(member.linkname) + notes + _ENTRY_SIZE * len(member.sparse or ())


def open_tar(source: ByteSource) -> Archive:
    source = source.made_seekable()
    file: Any = source
    try:
        tar = source.inputs.enter_context(tarfile.TarFile(fileobj=file))
    except (tarfile.TarError, RecursionError) as error:
        raise ValueError(f"{source.name} is empty, truncated or not a SigMF archive ({error})") from None
    archive = Archive(source, tar.extractfile, packed=False)
    described = 0  # bytes of names and notes, all of which stay in memory
    try:
        for count, member in enumerate(tar):
            if count >= _MAX_MEMBERS:
                raise ValueError(f"{source.name} has more than the limit of {_MAX_MEMBERS} members")
            described += _description_size(member)
            if described > MAX_METADATA:
                raise oversize(source.name)
            if member.isfile():
                archive.add(member.name, member, member.size)
    except (tarfile.TarError, RecursionError, OverflowError) as error:
        source.inputs.complain(f"{source.name} is truncated or damaged ({error})")
    return archive


def open_zip(source: ByteSource) -> Archive:
    source = source.made_seekable()
    file: Any = source
    try:
        packed = source.inputs.enter_context(zipfile.ZipFile(file))
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise ValueError(f"{source.name} is a truncated or damaged zip archive ({error})") from None
    archive = Archive(source, partial(open_member, packed), packed=True)
    for member in packed.infolist():
        if not member.filename.endswith("/"):
            archive.add(member.filename, member, member.file_size)
    return archive
