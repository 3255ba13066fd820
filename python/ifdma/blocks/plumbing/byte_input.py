"""One user's byte stream, cut into packets for its queue, and held back while that is full."""

import time
from typing import TYPE_CHECKING, Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ...phy.format.packets import MAX_PACKET, PACKET_OVERHEAD
from .base import Block
from .pdus import PACKET_LEN

if TYPE_CHECKING:
    from .queues import QueueBlock

_STREAM_QUEUE = 1 << 17  # bytes; a stream is held back beyond this, or four frames' worth
_SHORTEST_PAUSE = 0.02  # seconds; a shorter one may be only the scheduler's, and must not cut a packet
# Seconds for which we wait for room: not for ever, as the scheduler may want to stop. The first wait is
# short, so that we soon see what the source wrote into the space that we had just freed.
_FIRST_HOLD, _HOLD = 0.002, 0.05
_NOTHING = np.empty(0, np.uint8)


class ByteInput(Block):
    def __init__(self, owner: "QueueBlock", user: int) -> None:
        super().__init__("byte_input", inputs=[np.uint8])
        self.user = user
        self.ended = False
        self.held_until = 0  # while it waits for room, the backlog below which it wants to be woken
        self.overdue = False  # the queue ends in a short packet that has waited its time
        self._owner = owner
        self.queue = owner.queue(user)
        self._started = b""  # the packet under way
        self._started_at = 0.0
        self._length, self._tagged = owner.packet_size, False
        self._unread: NDArray[np.uint8] = _NOTHING  # seen in the scheduler's buffer, and left there
        self._hold = _FIRST_HOLD
        self._use_large_buffers(inputs=True)

    @property
    def has_tail(self) -> bool:
        """Whether there are bytes that do not make a whole packet yet."""
        return bool(self._started)

    def start(self) -> bool:
        self.ended = False
        return super().start()

    def limit(self) -> int:
        return max(_STREAM_QUEUE, 4 * self._owner.frame_bytes(self.user))

    def room(self) -> int:
        return self.limit() - self.queue.backlog

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[NDArray[np.uint8]], outputs: list[Any]) -> int:
        owner, self._unread = self._owner, inputs[0]
        with owner.changed:
            if self.room() < self.limit() // 4:
                self.held_until = self.limit() // 2
                owner.changed.wait(self._hold)
                self.held_until, self._hold = 0, _HOLD
            if owner._ended:
                return int(gr.WORK_DONE)
            if self.room() < self.limit() // 4:
                return 0
            # Tiny packets are mostly overhead, so fewer of their bytes fit.
            self._take(self.room() * self._length // (self._length + PACKET_OVERHEAD) + 1)
        owner._wake()
        return 0

    def send_overdue_tail(self) -> None:
        """Call with the owner's lock held. Bytes that a tag gave a length wait for the rest of them."""
        if (
            self._started
            and not self._tagged
            and not len(self._unread)
            and time.monotonic() - self._started_at >= max(self._owner.stream_wait, _SHORTEST_PAUSE)
            and self.queue.backlog < self._owner.frame_bytes(self.user)  # or else it could not leave yet
        ):
            self._finish_packet()
            self.overdue = True

    def _take(self, most: int) -> None:
        data, self._unread = self._unread[:most].tobytes(), self._unread[most:]
        self._cut(data)
        self.consume(0, len(data))
        if len(self._started) <= len(data):
            self._started_at = time.monotonic()
        self.overdue, self._hold = self.overdue and bool(self.queue.backlog), _FIRST_HOLD

    def _rescue_unread(self) -> None:
        """unlock() empties the scheduler's buffers, so move what we have seen there into the queue."""
        owner = self._owner
        self._take(max(0, owner._max_queue - self.queue.memory))
        if lost := len(self._unread):
            self.consume(0, lost)
            owner.dropped += -(-lost // owner.packet_size)
            self._warn("paused", f"dropped {lost} bytes of user {self.user} on stopping: the queue is full")

    def _cut(self, data: bytes) -> None:
        first = self.nitems_read(0)
        lengths = {
            tag.offset - first: tag.value for tag in self.get_tags_in_window(0, 0, len(data), PACKET_LEN)
        }
        at = 0
        for boundary in [*sorted(lengths), len(data)]:
            while at < boundary:
                if not self._started and not self._tagged:
                    at = self._cut_whole(data, at, boundary)
                end = min(boundary, at + self._length - len(self._started))
                self._started += data[at:end]
                at = end
                if len(self._started) == self._length:
                    self._finish_packet()
            if boundary in lengths:
                self._finish_packet()
                value = lengths[boundary]
                length = pmt.to_long(value) if pmt.is_integer(value) else 0
                if 1 <= length <= MAX_PACKET:
                    self._length, self._tagged = length, True
                else:
                    self.refused += 1
                    self._warn("tag", f"ignored a packet_len tag that is not from 1 to {MAX_PACKET}")

    def _cut_whole(self, data: bytes, start: int, stop: int) -> int:
        """The usual case, with less to do for each packet. Returns where it got to."""
        size, put = self._owner.packet_size, self.queue.put
        self._length = size
        starts = range(start, stop - size + 1, size)
        for at in starts:
            put(data[at : at + size])
        self._owner.packets += len(starts)
        return start + len(starts) * size

    def _finish_packet(self) -> None:
        if self._started:
            self.queue.put(self._started)
            self._owner.packets += 1
        self._started, self._length, self._tagged = b"", self._owner.packet_size, False

    def stop(self) -> bool:
        if self._ran_out():
            with self._owner.changed:
                self._finish_packet()
            self.ended = True
            self._owner._wake()
        elif len(self._unread):
            with self._owner.changed:
                self._rescue_unread()
        self._unread = _NOTHING
        return super().stop()
