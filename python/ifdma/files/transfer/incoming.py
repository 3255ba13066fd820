"""Puts one file together on disk, from pieces that are known to be its own."""

import hashlib
import os
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .folder import PARTIAL, WHOLE, Folder, NameTaken
from .packets import Manifest, Piece

_BLOCK = 1 << 20  # bytes hashed at a time


def _cover(edges: list[int], piece: Piece) -> None:
    first, last = bisect_left(edges, piece.offset), bisect_right(edges, piece.end)
    edges[first:last] = [piece.offset] * (1 - first % 2) + [piece.end] * (1 - last % 2)


def no_file(problem: str) -> dict[str, Any]:
    """The report where there is no file to speak of."""
    return {"whole": False, "path": None, "size": None, "received": 0, "missing": [], "problem": problem}


class IncomingFile:
    """Becomes a .bin once it is verified, and a .partial if it is put aside before that.

    It can go on after it has been put aside, and after the disk has failed it.
    """

    def __init__(self, folder: Folder, user: int, ordinal: int) -> None:
        self.user = user
        self.manifest: Manifest | None = None
        self.whole = False  # verified, and on disk under its name
        self.finished = False  # verified, and either whole or refused its name
        self.conflict: Path | None = None  # what has its name
        self._folder, self._ordinal = folder, ordinal
        self._path: Path | None = None
        self._published = False
        self._edges: list[int] = []  # where the received ranges start and end, in turn
        self._corrupt = False
        self._fault = ""  # of the disk

    def take_manifest(self, manifest: Manifest) -> None:
        if self.finished:
            return
        self.manifest = manifest
        inside = 2 * bisect_left(self._edges[::2], manifest.size)
        self._edges = [min(edge, manifest.size) for edge in self._edges[:inside]]
        with self._on_disk():
            self._descriptor()
            if not self._corrupt:
                self._check()

    def take(self, piece: Piece) -> None:
        if self.finished:
            return
        with self._on_disk():
            descriptor, written = self._descriptor(), 0
            while written < len(piece.data):  # a disk that fills takes a part, and fails only the next time
                written += os.pwrite(descriptor, piece.data[written:], piece.offset + written)
            _cover(self._edges, piece)
            # After a failed check, wait for the last piece again: hashing for each one would take for ever.
            if not self._corrupt or piece.end == self._edges[-1]:
                self._check()

    def fits(self, piece: Piece) -> bool:
        return self.manifest is None or self.manifest.fits(piece)

    def is_completed_by(self, pieces: Sequence[Piece]) -> bool:
        """Whether these would make it verify. Nothing is written."""
        edges = self._edges.copy()
        for piece in pieces:
            _cover(edges, piece)
        return not self.finished and self._is_all(edges) and self._verifies(pieces)

    def repeats(self, pieces: Sequence[Piece]) -> bool:
        """Whether it has some of these already, and the same bytes for all that it has."""
        known = [
            piece
            for piece in pieces
            if (place := bisect_right(self._edges, piece.offset)) % 2 and piece.end <= self._edges[place]
        ]
        try:
            return bool(known) and all(self._read(piece.offset, piece.end) == piece.data for piece in known)
        except OSError:  # its owner has taken it away
            return False

    @contextmanager
    def _on_disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._fault = error.strerror or str(error)
            error.filename = error.filename or (self._path and str(self._path.parent))
            if self._path and not os.path.lexists(self._path):  # somebody removed it, so begin anew
                self._folder.discard(self._path)
                self._path, self._published, self._edges = None, False, []
            raise

    def _descriptor(self) -> int:
        self._path = self._path or self._folder.create(self.user)
        return self._folder.descriptor(self._path)

    def _read(self, start: int, end: int) -> bytes:
        return os.pread(self._folder.descriptor(self._path), end - start, start) if self._path else b""

    def _is_all(self, edges: list[int]) -> bool:
        return self.manifest is not None and edges == ([0, self.manifest.size] if self.manifest.size else [])

    def _verifies(self, unwritten: Sequence[Piece] = ()) -> bool:
        assert self.manifest
        digest = hashlib.sha256()
        for start in range(0, self.manifest.size, _BLOCK):
            end = min(start + _BLOCK, self.manifest.size)
            block = bytearray(self._read(start, end).ljust(end - start, b"\0"))
            for piece in unwritten:
                if (first := max(start, piece.offset)) < (last := min(end, piece.end)):
                    block[first - start : last - start] = piece.data[
                        first - piece.offset : last - piece.offset
                    ]
            digest.update(block)
        return digest.digest() == self.manifest.digest

    def _check(self) -> None:
        if self._is_all(self._edges):
            self._corrupt = not self._verifies()
            if not self._corrupt:
                self._trim()
                os.fsync(self._descriptor())  # some file systems tell only now that they are full
                self._publish(WHOLE)
                self.finished, self.whole = True, not self.conflict
                self._let_go()

    def _trim(self) -> None:
        if self.manifest:
            os.ftruncate(self._descriptor(), self.manifest.size)

    def _publish(self, ending: str) -> None:
        assert self._path
        try:
            self._path = self._folder.publish(self._path, self.user, self._ordinal, ending)
            self._published, self.conflict = True, None
        except NameTaken as taken:
            self.conflict = taken.path

    def _let_go(self) -> None:
        if self._path:
            self._folder.discard(self._path)
            self._path = self._path if self._published else None

    def put_aside(self) -> None:
        """If its name is taken it stays hidden, for it may yet become whole."""
        if self._path and not self.finished:
            with self._on_disk():
                if not self._published:
                    self._publish(PARTIAL)
                self._trim()
                self._folder.release(self._path)

    def close(self) -> None:
        try:
            self.put_aside()
        finally:
            self._let_go()

    def report(self) -> dict[str, Any]:
        size = self.manifest.size if self.manifest else None
        edges = [0, *self._edges, size or 0]
        missing = [[start, end] for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]
        if self.whole:
            problem = ""
        elif self.conflict:
            problem = f"{self.conflict} exists already"
        elif self._fault:
            problem = f"it could not be written ({self._fault})"
        elif self._corrupt:
            problem = "its checksum is wrong"
        else:
            problem = f"{sum(end - start for start, end in missing)} bytes are missing"
            problem += ", and its size is unknown" * (size is None)
        return {
            "whole": self.whole,
            "path": str(self._path) if self._published else None,
            "size": size,
            "received": sum(self._edges[1::2]) - sum(self._edges[::2]),
            "missing": missing,
            "problem": problem,
        }
