"""A file as packets: pieces that carry their offsets, and a manifest to check the whole against."""

import hashlib
import os
import struct
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ...allocation.bins import check_whole
from ...phy.format.packets import MAX_PACKET

MAX_FILE_SIZE = 1 << 32
EXISTING = ("number", "refuse", "replace")
_MANIFEST = struct.Struct(">BBQ32s")  # 0, the version, the size, SHA-256
_VERSION = 1
_MAX_OFFSET_BYTES = 5
_MANIFEST_EVERY = 8192  # bytes, so that a receiver that misses both ends still learns the size
_MAX_HELD = 1 << 20  # bytes of pieces that wait in memory for a manifest: a hundred should have come by then
_HELD_OVERHEAD = 64  # bytes that it takes to hold a piece
_MAX_UNALIGNED = 4  # pieces that wait likewise, though a file has only one
_MAX_SPARSENESS = 1000  # with no manifest, a file is believed to be at most so many times what came of it
NOT_A_TRANSFER = "not a file transfer's; send files with IFDMA File Source or `ifdma tx`"


class Manifest(NamedTuple):
    size: int
    digest: bytes


class Piece(NamedTuple):
    offset: int
    data: bytes

    @property
    def end(self) -> int:
        return self.offset + len(self.data)

    @property
    def aligned(self) -> bool:
        """True of all but a file's last piece, since they are of one size, and seldom of other bytes."""
        return self.offset % len(self.data) == 0


def _of_one_file(pieces: Sequence[Piece]) -> bool:
    """Whether these, in the order in which they came, are surely of a file, though no manifest says so."""
    step = len(pieces[0].data)
    return (
        all(piece.offset % step == 0 for piece in pieces)
        and all(len(one.data) == step and one.end <= other.offset for one, other in pairwise(pieces))
        and pieces[-1].end <= _MAX_SPARSENESS * sum(len(piece.data) for piece in pieces)
    )


def _digest(file: BinaryIO) -> bytes:
    file.seek(0)
    digest = hashlib.sha256()
    while chunk := file.read(1 << 20):
        digest.update(chunk)
    return digest.digest()


def _is_regular(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _piece(offset: int, data: bytes) -> bytes:
    head, number = bytearray(), offset + 1
    while number > 127:
        head.append(number & 127 | 128)
        number >>= 7
    return bytes([*head, number]) + data


def parse_packet(packet: bytes) -> Manifest | Piece:
    if packet[:1] == b"\0":
        if len(packet) != _MANIFEST.size or packet[1] != _VERSION:
            raise ValueError(f"the packet is no manifest of version {_VERSION}, so it is {NOT_A_TRANSFER}")
        manifest = Manifest(*_MANIFEST.unpack(packet)[2:])
        if manifest.size <= MAX_FILE_SIZE:
            return manifest
    else:
        number = 0
        for place, byte in enumerate(packet[:_MAX_OFFSET_BYTES]):
            number |= (byte & 127) << 7 * place
            if byte < 128:
                piece = Piece(number - 1, packet[place + 1 :])
                if piece.data and 0 <= piece.offset <= MAX_FILE_SIZE - len(piece.data):
                    return piece
                break
    raise ValueError(f"the packet is no piece of a file of at most 4 GiB, so it is {NOT_A_TRANSFER}")


class OutgoingFile:
    def __init__(self, path: Path, packet_size: int) -> None:
        self._packet_size = check_whole("the packet size", packet_size, 1, MAX_PACKET)
        if not path.is_file():
            raise ValueError(f"{path} is not a regular file" if path.exists() else f"{path} does not exist")
        self.size = path.stat().st_size
        if self.size > MAX_FILE_SIZE:
            raise ValueError(f"{path} is larger than the limit of 4 GiB")
        self.sent = 0
        self._path = path
        with path.open("rb") as file:
            self._manifest = _MANIFEST.pack(0, _VERSION, self.size, _digest(file))

    def packets(self) -> Iterator[bytes]:
        self.sent, next_manifest = 0, 0
        with self._path.open("rb") as file:
            while self.sent < self.size:
                if self.sent >= next_manifest:
                    next_manifest = self.sent + _MANIFEST_EVERY
                    yield self._manifest
                # The largest sizes leave no room for the offset.
                data = file.read(
                    min(self._packet_size, self.size - self.sent, MAX_PACKET - _MAX_OFFSET_BYTES)
                )
                if not data:
                    raise OSError(f"{self._path} shrank while it was being sent")
                yield _piece(self.sent, data)
                self.sent += len(data)
        yield self._manifest


class IncomingFile:
    """Becomes NAME.bin once it is whole and verified, and NAME.partial if it is put aside before that.

    If the name is taken, `existing` says whether to add a number to it, to refuse, or to replace the file.

    Almost any bytes can be read as a piece, so pieces are held in memory until a manifest vouches for them.
    `doubted` counts those that were held and then thrown away.
    """

    def __init__(self, folder: Path, name: str, existing: str) -> None:
        self.whole = False
        self.conflict: Path | None = None
        self._folder, self._name, self._existing = folder, name, existing
        self._path = folder / f".{name}.{os.urandom(4).hex()}.receiving"
        self._file: BinaryIO | None = None
        self._manifest: Manifest | None = None
        self._edges: list[int] = []  # where the received ranges start and end, in turn
        self._corrupt = False
        self.doubted = 0
        self._held: deque[Piece] = deque()
        self._held_bytes = 0
        self._unaligned: deque[Piece] = deque()  # held too, as one of them may be the file's last

    @property
    def received(self) -> int:
        return sum(self._edges[1::2]) - sum(self._edges[::2])

    def is_other(self, item: Manifest | Piece) -> bool:
        return isinstance(item, Manifest) and self._manifest not in (None, item)

    def take(self, item: Manifest | Piece) -> None:
        if self.is_other(item):
            raise ValueError("the manifest is for another file than the one being received")
        if isinstance(item, Manifest):
            self._take_manifest(item)
        elif self._manifest is None or self.whole:  # after a whole file it may be the start of the next
            self._hold(item)
        elif self._fits(item):
            self._write(item)
            # After a failed check, wait for the last piece again: hashing for each one would take for ever.
            if not self._corrupt or item.end == self._edges[-1]:
                self._check()
        else:
            raise ValueError("the packet is no piece of the file that is being received")

    def successor(self) -> "IncomingFile":
        """Close this file, and begin the user's next with the pieces that came ahead of its manifest."""
        following = IncomingFile(self._folder, self._name, self._existing)
        for piece in self._let_go():
            following._hold(piece)
        self.close()
        return following

    def _take_manifest(self, manifest: Manifest) -> None:
        self._manifest, held = manifest, self._let_go()
        self.doubted += sum(not self._fits(piece) for piece in held)
        if self.whole:
            return
        inside = 2 * bisect_left(self._edges[::2], manifest.size)
        self._edges = [min(edge, manifest.size) for edge in self._edges[:inside]]
        self._open()
        for piece in filter(self._fits, held):
            self._write(piece)
        if not self._corrupt:
            self._check()

    def _fits(self, piece: Piece) -> bool:
        size = self._manifest.size if self._manifest else 0
        return piece.end == size or (piece.end < size and piece.aligned)

    def _hold(self, piece: Piece) -> None:
        if piece.aligned:
            self._held.append(piece)
            self._held_bytes += len(piece.data) + _HELD_OVERHEAD
        else:
            self._unaligned.append(piece)
        while self._held_bytes > _MAX_HELD:
            self._held_bytes -= len(self._held[0].data) + _HELD_OVERHEAD
            self.doubted += not self._fits(self._held.popleft())
        if len(self._unaligned) > _MAX_UNALIGNED:
            self.doubted += not self._fits(self._unaligned.popleft())

    def _let_go(self) -> list[Piece]:
        held = [*self._held, *self._unaligned]
        self._held, self._unaligned, self._held_bytes = deque(), deque(), 0
        return held

    def _open(self) -> BinaryIO:
        if self._file is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("x+b")
        return self._file

    def _write(self, piece: Piece) -> None:
        file, end = self._open(), piece.end
        file.seek(piece.offset)
        file.write(piece.data)
        first, last = bisect_left(self._edges, piece.offset), bisect_right(self._edges, end)
        self._edges[first:last] = [piece.offset] * (1 - first % 2) + [end] * (1 - last % 2)

    def _check(self) -> None:
        manifest = self._manifest
        if manifest and self._edges == ([0, manifest.size] if manifest.size else []):
            file = self._open()
            file.truncate(manifest.size)
            self._corrupt = _digest(file) != manifest.digest
            if not self._corrupt:
                self.whole = True
                file.close()
                self._move(".bin")

    def missing(self) -> list[tuple[int, int]]:
        """The byte ranges known to be absent."""
        edges = [0, *self._edges, self._manifest.size if self._manifest else 0]
        return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]

    def put_aside(self) -> None:
        held = self._let_go()
        if held and not self._manifest and not self.doubted and _of_one_file(held):
            for piece in held:
                self._write(piece)
        else:
            self.doubted += sum(not self._fits(piece) for piece in held)
        if self._file and not self._file.closed:
            if self._manifest:
                self._file.truncate(self._manifest.size)
            self._file.flush()
            if self._path.suffix != ".partial" and not self.conflict:
                self._move(".partial")

    def close(self) -> None:
        self.put_aside()
        if self._file:
            self._file.close()

    def _move(self, ending: str) -> None:
        target, whole_file = self._folder / f"{self._name}{ending}", self._folder / f"{self._name}.bin"
        other = target.with_suffix(".partial" if self.whole else ".bin")
        if self._existing == "refuse":
            self.conflict = next(filter(os.path.lexists, (target, whole_file)), None)
        elif self._existing == "replace" and os.path.lexists(target) and not _is_regular(target):
            self.conflict = target
        if self.conflict:
            self._path.unlink()
            return
        number = 1
        while self._existing == "number" and os.path.lexists(target):
            number += 1
            target = self._folder / f"{self._name}-{number}{ending}"
        self._path = self._path.replace(target)
        if self._existing == "replace" and _is_regular(other):  # an earlier run's would pass for this run's
            other.unlink()

    def report(self) -> dict[str, Any]:
        missing = self.missing()
        if self.whole:
            problem = ""
        elif self._corrupt:
            problem = "its checksum is wrong"
        else:
            problem = f"{sum(end - start for start, end in missing)} bytes are missing"
            problem += "" if self._manifest else ", and its size is unknown"
        if self.conflict:
            problem = f"{self.conflict} exists already"
        return {
            "whole": self.whole and not self.conflict,
            "path": None if self.conflict or self._path.suffix == ".receiving" else str(self._path),
            "size": self._manifest.size if self._manifest else None,
            "received": self.received,
            "missing": [list(gap) for gap in missing],
            "problem": problem,
        }
