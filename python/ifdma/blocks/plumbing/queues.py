"""Packets on their way into a modem: PDUs, with a bound, and byte streams, with back-pressure."""

import threading
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ...allocation.bins import check_users, check_whole
from ...cell.sessions import Outbox
from ...phy.format.packets import MAX_PACKET, PACKET_OVERHEAD
from ...phy.transmit.packer import Packer
from .base import Block
from .pdus import PACKET_LEN

DEFAULT_MAX_QUEUE = 1 << 22
_STREAM_QUEUE = 1 << 17  # bytes; a stream is held back beyond this, or four frames' worth
_MAX_STRANGERS = 1024


class QueueBlock(Block):
    """A block with a queue of packets for each user."""

    def __init__(
        self, name: str, max_queue: int, inputs: Sequence[Any] = (), outputs: Sequence[Any] = ()
    ) -> None:
        super().__init__(name, inputs, outputs)
        self.packets = self.dropped = 0
        self.changed = threading.Condition()  # guards the queues, and wakes the streams when there is room
        self.streams: list[_StreamInput] = []
        self._max_queue = check_whole("max_queue", max_queue, 1, 1 << 40)
        self._pdus_seen = self._pdus_ended = False
        self._on_upstream_end(self._no_more_pdus)

    def queue(self, user: int) -> Packer | Outbox:
        raise NotImplementedError

    def frame_bytes(self, user: int) -> int:
        """The most that one frame takes from a user's queue."""
        raise NotImplementedError

    def add_streams(self, users: Iterable[int], packet_size: int) -> list["_StreamInput"]:
        """A sink for the bytes of each of these users."""
        packet_size, ids = check_whole("packet_size", packet_size, 1, MAX_PACKET), list(users)
        self.streams = [_StreamInput(self, user, packet_size) for user in (check_users(ids) if ids else ids)]
        return self.streams

    def refused_in_all(self) -> int:
        return self.refused + sum(stream.refused for stream in self.streams)

    def _enqueue(self, user: int, payload: bytes, granted: Collection[int], known: Iterable[int]) -> bool:
        """False if the packet is dropped. `known` are the users that have queues."""
        self._pdus_seen = True
        with self.changed:
            # Users with no grant share one allowance, so that made-up ids cannot use up the memory.
            sharing = {user} if user in granted else set(known) - set(granted)
            queued = sum(self.queue(other).memory for other in sharing)
            crowded = user not in sharing and len(sharing) >= _MAX_STRANGERS
            if crowded or queued + len(payload) > self._max_queue:
                self.dropped += 1
                self._warn("full", f"dropped a packet for user {user}: the queue is full")
                return False
            self.queue(user).put(payload)
            self.packets += 1
            return True

    def _no_more_pdus(self) -> None:
        self._pdus_ended = True

    def _inputs_ended(self) -> bool:
        streams_ended = all(stream.ended for stream in self.streams)
        pdus_ended = self._pdus_ended or (bool(self.streams) and not self._pdus_seen)
        return streams_ended and pdus_ended and self.empty_handled_p()

    def _release_streams(self) -> None:
        """Call with `changed` held, after taking from the queues."""
        if any(stream.held_back and stream.room() > stream.limit() // 2 for stream in self.streams):
            self.changed.notify_all()


class _StreamInput(Block):
    def __init__(self, owner: QueueBlock, user: int, packet_size: int) -> None:
        super().__init__("byte_input", inputs=[np.uint8])
        self.user = user
        self.ended = self.held_back = False
        self._owner, self._packet_size = owner, packet_size
        self._queue = owner.queue(user)
        self._started = b""  # the packet under way
        self._length = packet_size
        self._use_large_buffers(inputs=True)

    def start(self) -> bool:
        self.ended = False
        return super().start()

    def limit(self) -> int:
        return max(_STREAM_QUEUE, 4 * self._owner.frame_bytes(self.user))

    def room(self) -> int:
        return self.limit() - self._queue.backlog

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[NDArray[np.uint8]], outputs: list[Any]) -> int:
        owner = self._owner
        with owner.changed:
            if self.room() < self.limit() // 4:
                self.held_back = True
                owner.changed.wait(0.1)  # not for ever: the scheduler may want to stop
                self.held_back = False
            if owner._ended:
                return int(gr.WORK_DONE)
            # Tiny packets are mostly overhead, so fewer of their bytes fit.
            room = self.room() * self._length // (self._length + PACKET_OVERHEAD) + 1
            data = inputs[0][: max(room, 0)].tobytes()
            self._cut(data)
        self.consume(0, len(data))
        owner._wake()
        return 0

    def _cut(self, data: bytes) -> None:
        first = self.nitems_read(0)
        lengths = {
            tag.offset - first: tag.value for tag in self.get_tags_in_window(0, 0, len(data), PACKET_LEN)
        }
        at = 0
        for boundary in [*sorted(lengths), len(data)]:
            while at < boundary:
                if not self._started and self._length == self._packet_size:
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
                    self._length = length
                else:
                    self.refused += 1
                    self._warn("tag", f"ignored a packet_len tag that is not from 1 to {MAX_PACKET}")

    def _cut_whole(self, data: bytes, start: int, stop: int) -> int:
        """The usual case, with less to do for each packet. Returns where it got to."""
        size, put = self._packet_size, self._queue.put
        starts = range(start, stop - size + 1, size)
        for at in starts:
            put(data[at : at + size])
        self._owner.packets += len(starts)
        return start + len(starts) * size

    def _finish_packet(self) -> None:
        if self._started:
            self._queue.put(self._started)
            self._owner.packets += 1
        self._started, self._length = b"", self._packet_size

    def stop(self) -> bool:
        if self._ran_out():
            with self._owner.changed:
                self._finish_packet()
            self.ended = True
            self._owner._wake()
        return super().stop()
