"""A TUN interface as a block. The stock TUNTAP PDU block aborts the process if its interface is deleted."""

import os
import select
import threading
import time

import pmt

from ...phy.format.packets import MAX_PACKET
from ..plumbing.base import Block
from ..plumbing.pdus import make_pdu, read_pdu
from ..plumbing.pmts import Pmt

_POLL_SECONDS = 0.2  # between looks at whether the flowgraph has stopped
# A flood must not take the interpreter from the modem. Beyond this many packets in so many seconds, which is
# far more than the air carries, the kernel drops them and counts them at the interface.
_BATCH, _BATCH_SECONDS = 64, 0.01


class Tun(Block):
    """Packets from the host come out on `pdus`, and those that go in on `pdus` reach it.

    `error` is set if the interface goes away. `refused` counts the packets that the host would not take.
    """

    def __init__(self, descriptor: int) -> None:
        super().__init__("tun")
        self.error: OSError | None = None
        self._descriptor = descriptor
        self._stopped = threading.Event()
        self._reader: threading.Thread | None = None
        self._port = self._add_output("pdus")
        self._add_input("pdus", self._write)

    def start(self) -> bool:
        self._stopped.clear()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        return super().start()

    def stop(self) -> bool:
        self._stopped.set()
        if self._reader:
            self._reader.join()
        return super().stop()

    def _write(self, message: Pmt) -> None:
        os.write(self._descriptor, read_pdu(message, 0)[1])

    def _read(self) -> None:
        count, due = 0, 0.0
        while not self._stopped.is_set():
            try:
                packet = os.read(self._descriptor, MAX_PACKET)
            except BlockingIOError:
                select.select([self._descriptor], [], [], _POLL_SECONDS)
            except OSError as error:
                self.error = error
                return
            else:
                self.message_port_pub(self._port, make_pdu(pmt.PMT_NIL, packet))
                if (count := count + 1) % _BATCH == 0:
                    self._stopped.wait(due - time.monotonic())
                    due = time.monotonic() + _BATCH_SECONDS
