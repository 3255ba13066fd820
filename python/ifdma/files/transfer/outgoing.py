"""Cuts a file into packets."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ...allocation.bins import check_whole
from ...phy.format.packets import MAX_PACKET
from .packets import LONGEST_PIECE_HEAD, MANIFEST_EVERY, MAX_FILE_SIZE, VERSIONS, Manifest, Piece


class OutgoingFile:
    def __init__(self, path: Path, packet_size: int, version: int = VERSIONS[-1]) -> None:
        self._version = check_whole("the file transfer's version", version, VERSIONS[0], VERSIONS[-1])
        # The largest sizes leave no room for a piece's head.
        self._step = min(
            check_whole("the packet size", packet_size, 1, MAX_PACKET),
            MAX_PACKET - LONGEST_PIECE_HEAD[self._version],
        )
        self._pieces_a_manifest = -(-MANIFEST_EVERY // self._step)
        if not path.is_file():
            raise ValueError(f"{path} is not a regular file" if path.exists() else f"{path} does not exist")
        if path.stat().st_size > MAX_FILE_SIZE:
            raise ValueError(f"{path} is larger than the limit of 4 GiB")
        self._path = path
        self._described: tuple[int, ...] = ()
        with path.open("rb") as file:
            self._describe(file)

    @property
    def size(self) -> int:
        return self._manifest.size

    def _describe(self, file: BinaryIO) -> None:
        """A file that has changed since the last pass is another file, and must not go under the old id."""
        status = os.fstat(file.fileno())
        if (state := (status.st_ino, status.st_size, status.st_ctime_ns)) != self._described:
            if status.st_size > MAX_FILE_SIZE:
                raise OSError(f"{self._path} has grown larger than the limit of 4 GiB")
            digest = hashlib.sha256()
            while chunk := file.read(min(1 << 20, status.st_size - file.tell())):
                digest.update(chunk)
            self._manifest, self._described = Manifest(file.tell(), digest.digest(), self._version), state
            file.seek(0)

    def packets(self) -> Iterator[bytes]:
        """One pass through the file."""
        with self._path.open("rb") as file:
            self._describe(file)
            manifest, file_id = self._manifest.to_bytes(), self._manifest.file_id
            for number, offset in enumerate(range(0, self.size, self._step)):
                if number % self._pieces_a_manifest == 0:
                    yield manifest
                wanted = min(self._step, self.size - offset)
                if len(data := file.read(wanted)) < wanted:
                    raise OSError(f"{self._path} shrank while it was being sent")
                yield Piece(offset, data, file_id).to_bytes()
        yield manifest

    def bytes_in(self, packets: int) -> int:
        """The file's bytes in the first so many packets, when pass follows pass."""
        pieces = -(-self.size // self._step)
        passes, rest = divmod(packets, pieces + -(-pieces // self._pieces_a_manifest) + 1)
        manifests = -(-rest // (self._pieces_a_manifest + 1))
        return passes * self.size + min(self.size, (rest - manifests) * self._step)
