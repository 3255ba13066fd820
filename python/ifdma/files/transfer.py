"""A file as packets: pieces that carry their offsets, and a manifest to check the whole against."""

import hashlib
import os
import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ..allocation.bins import check_whole
from ..phy.format.packets import MAX_PACKET

MAX_FILE_SIZE = 1 << 32
EXISTING = ("number", "refuse", "replace")
_MANIFEST = struct.Struct(">BBQ32s")  # 0, the version, the size, SHA-256
_VERSION = 1
_MAX_OFFSET_BYTES = 5
_MANIFEST_EVERY = 8192  # bytes, so that a receiver that misses both ends still learns the size


class Manifest(NamedTuple):
    size: int
    digest: bytes


class Piece(NamedTuple):
    offset: int
    data: bytes


def _digest(file: BinaryIO) -> bytes:
    file.seek(0)
    digest = hashlib.sha256()
    while chunk := file.read(1 << 20):
        digest.update(chunk)
    return digest.digest()


def _piece(offset: int, data: bytes) -> bytes:
    head, number = bytearray(), offset + 1
    while number > 127:
        head.append(number & 127 | 128)
        number >>= 7
    return bytes([*head, number]) + data


def parse_packet(packet: bytes) -> Manifest | Piece:
    if packet[:1] == b"\0":
        if len(packet) != _MANIFEST.size or packet[1] != _VERSION:
            raise ValueError(f"not a manifest of version {_VERSION}")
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
    raise ValueError("not a piece of a file of at most 4 GiB")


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

    @property
    def received(self) -> int:
        return sum(self._edges[1::2]) - sum(self._edges[::2])

    def is_other(self, item: Manifest | Piece) -> bool:
        return isinstance(item, Manifest) and self._manifest not in (None, item)

    def take(self, item: Manifest | Piece) -> None:
        if self.is_other(item):
            raise ValueError("the manifest is for another file than the one being received")
        if self.whole:
            return
        self._file = self._file or self._path.open("x+b")
        if isinstance(item, Manifest):
            self._manifest = item
            self._edges = [
                min(edge, item.size) for edge in self._edges[: 2 * bisect_left(self._edges[::2], item.size)]
            ]
        else:
            end = item.offset + len(item.data)
            if self._manifest and end > self._manifest.size:
                raise ValueError("the piece lies beyond the end of the file")
            self._file.seek(item.offset)
            self._file.write(item.data)
            first, last = bisect_left(self._edges, item.offset), bisect_right(self._edges, end)
            self._edges[first:last] = [item.offset] * (1 - first % 2) + [end] * (1 - last % 2)
        # After a failed check, wait for the last piece again: hashing for each one would take for ever.
        worth_checking = not self._corrupt or (isinstance(item, Piece) and end == self._edges[-1])
        if (
            self._manifest
            and worth_checking
            and self._edges in ([0, self._manifest.size], [])
            and not self.missing()
        ):
            self._file.truncate(self._manifest.size)
            self._corrupt = _digest(self._file) != self._manifest.digest
            if not self._corrupt:
                self.whole = True
                self._file.close()
                self._move(".bin")

    def missing(self) -> list[tuple[int, int]]:
        """The byte ranges known to be absent."""
        edges = [0, *self._edges, self._manifest.size if self._manifest else 0]
        return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]

    def put_aside(self) -> None:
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
        if self._existing == "refuse" and (
            taken := next(filter(os.path.lexists, (target, whole_file)), None)
        ):
            self.conflict = taken
            self._path.unlink()
            return
        number = 1
        while self._existing == "number" and os.path.lexists(target):
            number += 1
            target = self._folder / f"{self._name}-{number}{ending}"
        self._path = self._path.replace(target)
        if self._existing == "replace":  # an earlier run's other file would pass for this run's
            target.with_suffix(".partial" if self.whole else ".bin").unlink(missing_ok=True)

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
