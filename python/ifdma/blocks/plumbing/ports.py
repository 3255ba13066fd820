"""The message outputs of a block that receives samples."""

import time
from collections.abc import Iterable, Sequence
from typing import Any

import pmt

from ...allocation.maps import SubcarrierMap
from ...phy.receive.heard_frame import Frame
from .base import Block
from .pmts import Pmt, map_to_pmt, to_pmt

STATS_SAMPLES = 1 << 18  # between two reports
_SHOWN_SYMBOLS = 256
_SYMBOLS_SAMPLES = 1 << 16
_LAST_WORD_SECONDS = 0.01


class Ports(Block):
    """A block of its own, because one with a stream input would announce its end before it could flush."""

    def __init__(self, name: str, ports: Iterable[str], outputs: Sequence[Any] = ()) -> None:
        super().__init__(name, outputs=outputs)
        self.names = {port: self._add_output(port) for port in ports}
        self._map: SubcarrierMap | None = None
        self._next_symbols = -float("inf")

    def expose(self, outer: Any) -> None:
        """Make these the outputs of a hierarchical block."""
        for name in self.names:
            outer.message_port_register_hier_out(name)
            outer.msg_connect(self, name, outer, name)

    def wanted(self, port: str) -> bool:
        return port in self.names and self._has_subscribers(self.names[port])

    def send(self, port: str, *messages: Pmt) -> None:
        """Several at once wake their reader only once."""
        publish, name = self.message_port_pub, self.names[port]
        for message in messages:
            publish(name, message)

    def show(self, frame: Frame) -> None:
        """Send the frame's map if it is new, and now and then its symbols."""
        if frame.map is not self._map and frame.map != self._map and self.wanted("map"):
            self.send("map", map_to_pmt(frame.map))
        self._map = frame.map
        if frame.position >= self._next_symbols:
            self._next_symbols = frame.position + _SYMBOLS_SAMPLES
            for user in frame.segments if self.wanted("symbols") else ():
                symbols = frame.symbols(user)[:_SHOWN_SYMBOLS]
                self.send(
                    "symbols",
                    pmt.cons(to_pmt({"user": user}), pmt.init_c32vector(len(symbols), symbols.tolist())),
                )

    def close(self) -> None:
        # A block that is told of the end between two looks at its queues leaves messages in them.
        time.sleep(_LAST_WORD_SECONDS)
        self._end()
