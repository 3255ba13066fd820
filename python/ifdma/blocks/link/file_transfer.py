"""Blocks that send a file through a transmitter, and put it together again behind a receiver."""

import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ...files.transfer import EXISTING, IncomingFile, OutgoingFile, parse_packet
from ..plumbing.base import Block
from ..plumbing.pdus import PACKET_LEN, read_pdu
from ..plumbing.pmts import Pmt

_MAX_FILES = 1024  # as many as a map can have users


class file_source(Block):
    """A file as a tagged stream of packets, for a transmitter's byte input."""

    def __init__(self, path: str | os.PathLike[str], packet_size: int = 500, *, repeat: bool = False) -> None:
        self.file = OutgoingFile(Path(path), packet_size)
        super().__init__("file_source", outputs=[np.uint8])
        self.error: OSError | None = None
        self._packets = self._all_packets(repeat)
        self._rest = b""

    def _all_packets(self, repeat: bool) -> Iterator[bytes]:
        try:
            yield from self.file.packets()
            while repeat:
                yield from self.file.packets()
        except OSError as error:
            self.error = error
            self._warn("read", str(error))

    def general_work(self, inputs: list[Any], outputs: list[NDArray[np.uint8]]) -> int:
        out, first = outputs[0], self.nitems_written(0)
        data = bytearray(self._rest)
        while len(data) < len(out) and (packet := next(self._packets, None)):
            self.add_item_tag(0, first + len(data), PACKET_LEN, pmt.from_long(len(packet)))
            data += packet
        count = min(len(data), len(out))
        out[:count] = np.frombuffer(data, np.uint8, count)
        self._rest = bytes(data[count:])
        return count or int(gr.WORK_DONE)


class file_sink(Block):
    """Takes a receiver's PDUs, and writes each user's file into `folder` as USER.bin or USER.partial.

    `existing` says what to do about a name that is taken: "number" the new file, "refuse" or "replace".
    Only with "number" may a user send one file after another.
    """

    def __init__(self, folder: str | os.PathLike[str], *, existing: str = "number") -> None:
        if existing not in EXISTING:
            raise ValueError(f"existing must be one of {', '.join(EXISTING)}, not {existing!r}")
        self._folder, self._existing = Path(folder), existing
        if self._folder.exists() and not self._folder.is_dir():
            raise ValueError(f"{folder} is not a folder")
        super().__init__("file_sink")
        self.error: OSError | None = None
        self.files: dict[int, IncomingFile] = {}
        self._abandoned = 0
        self._lock = threading.Lock()
        self._file_port = self._add_output("file")
        self._add_input("pdu", self._on_pdu)

    def _on_pdu(self, message: Pmt) -> None:
        user, packet = read_pdu(message)
        item = parse_packet(packet)
        with self._lock:
            try:
                if user in self.files and self._existing == "number" and self.files[user].is_other(item):
                    self._make_way(user)
                if user not in self.files:
                    if len(self.files) >= _MAX_FILES:
                        raise ValueError(f"more than {_MAX_FILES} users are sending files")
                    self._folder.mkdir(parents=True, exist_ok=True)
                    self.files[user] = IncomingFile(self._folder, str(user), self._existing)
                file = self.files[user]
                was_whole = file.whole
                file.take(item)
            except OSError as error:
                self.error = error
                raise
        if file.whole and not was_whole:
            self._announce(user)

    def _make_way(self, user: int) -> None:
        """The user has begun another file."""
        self._abandoned += not self.files[user].whole
        if self._abandoned > _MAX_FILES:
            raise ValueError(f"more than {_MAX_FILES} files were begun and left unfinished")
        self.files.pop(user).close()

    def _announce(self, user: int) -> None:
        report = self.files[user].report()
        self.message_port_pub(self._file_port, pmt.to_pmt({"user": user, "path": report["path"] or ""}))

    def report(self) -> dict[int, dict[str, Any]]:
        """For each user: whole, path, size, received, missing (byte ranges) and problem."""
        with self._lock:
            return {user: file.report() for user, file in sorted(self.files.items())}

    def stop(self) -> bool:
        self._drain()
        with self._lock:
            for file in self.files.values():
                try:
                    file.put_aside()
                except OSError as error:
                    self.error = error
                    self._warn("write", str(error))
        return super().stop()
