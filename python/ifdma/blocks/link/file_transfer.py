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

from ...files.transfer.inbox import Inbox
from ...files.transfer.outgoing import OutgoingFile
from ...files.transfer.packets import NOT_A_TRANSFER
from ..plumbing.base import Block
from ..plumbing.pdus import PACKET_LEN, read_pdu
from ..plumbing.pmts import Pmt


class file_source(Block):
    """A file as a tagged stream of packets, for a transmitter's byte input.

    `transfer_version` 1 is for receivers of release 1.1.0 and earlier. Its pieces do not name their file.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        packet_size: int = 500,
        *,
        repeat: bool = False,
        transfer_version: int = 2,
    ) -> None:
        self.file = OutgoingFile(Path(path), packet_size, transfer_version)
        super().__init__("file_source", outputs=[np.uint8])
        self.error: OSError | None = None
        self._layout, self._repeat = (packet_size, transfer_version), repeat
        self._packets = self._all_packets(self.file)
        self._rest = b""

    def set_path(self, path: str | os.PathLike[str]) -> None:
        """Send this file from the next packet on, in the place of the rest of the old one."""
        self.file = OutgoingFile(Path(path), *self._layout)
        self._packets = self._all_packets(self.file)

    def set_repeat(self, repeat: bool) -> None:
        """With False, the block ends when it next comes to the file's end."""
        self._repeat = repeat

    def _all_packets(self, file: OutgoingFile) -> Iterator[bytes]:
        try:
            yield from file.packets()
            while self._repeat:
                yield from file.packets()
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
    A user's later files are numbered. Packets that are not a file transfer's are counted in `refused`.
    """

    def __init__(self, folder: str | os.PathLike[str], *, existing: str = "number") -> None:
        whole: list[dict[str, Any]] = []  # files that are yet to be announced
        self._inbox = Inbox(
            Path(folder), existing, lambda user, path: whole.append({"user": user, "path": path})
        )
        super().__init__("file_sink")
        self.error: OSError | None = None
        self._whole = whole
        self._doubted = 0
        self._lock = threading.Lock()
        self._file_port = self._add_output("file")
        self._add_input("pdu", self._on_pdu)

    def _on_pdu(self, message: Pmt) -> None:
        user, packet = read_pdu(message)
        with self._lock:
            try:
                self._inbox.take(user, packet)
            except OSError as error:
                self.error = error
                raise
            finally:
                self._tell()

    def _tell(self) -> None:
        if more := self._inbox.doubted - self._doubted:
            self._doubted, self.refused = self._doubted + more, self.refused + more
            self._warn("pdu", f"refused {more} of the packets on 'pdu', which are {NOT_A_TRANSFER}")
        while self._whole:
            self.message_port_pub(self._file_port, pmt.to_pmt(self._whole.pop(0)))

    def report(self) -> dict[int, dict[str, Any]]:
        """For each user, its latest file's whole, path, size, received, missing (byte ranges) and problem.

        `earlier` lists the same of the files before it, and `incomplete` counts all that are not whole.
        """
        with self._lock:
            return self._inbox.report()

    def stop(self) -> bool:
        self._drain()
        with self._lock:
            try:
                self._inbox.put_aside()
            except OSError as error:
                self.error = error
                self._warn("write", str(error))
            self._tell()
        return super().stop()
