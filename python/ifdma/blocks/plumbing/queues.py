"""Packets on their way into a modem: PDUs, with a bound, and byte streams, with back-pressure."""

import threading
from collections.abc import Callable, Collection, Iterable, Sequence
from numbers import Real
from typing import Any

from ...allocation.bins import check_users, check_whole
from ...phy.format.packets import MAX_PACKET
from ...phy.transmit.packer import Packer
from ...transport.outbox import Outbox
from .base import Block
from .byte_input import ByteInput

DEFAULT_MAX_QUEUE = 1 << 22
DEFAULT_STREAM_WAIT = 0.25  # seconds
_MAX_STRANGERS = 1024


def check_stream_wait(stream_wait: float) -> float:
    if not isinstance(stream_wait, Real) or not float(stream_wait) >= 0:
        raise ValueError(f"stream_wait must be 0 or more seconds, not {stream_wait!r}")
    return float(stream_wait)


class QueueBlock(Block):
    """A block with a queue of packets for each user. Its PDUs come on `pdu` or `pdu_in`."""

    def __init__(
        self, name: str, max_queue: int, inputs: Sequence[Any] = (), outputs: Sequence[Any] = ()
    ) -> None:
        super().__init__(name, inputs, outputs)
        self.packets = self.dropped = 0
        self.changed = threading.Condition()  # guards the queues, and wakes the streams when there is room
        self.streams: list[ByteInput] = []
        self.set_max_queue(max_queue)
        self._pdus_seen = self._pdus_ended = False
        self._awaited_ends: int | None = None
        self._on_upstream_end(self._no_more_pdus)

    def start(self) -> bool:
        self._awaited_ends = None
        return super().start()

    def set_max_queue(self, max_queue: int) -> None:
        self._max_queue = check_whole("max_queue", max_queue, 1, 1 << 40)

    def set_packet_size(self, packet_size: int) -> None:
        self.packet_size = check_whole("packet_size", packet_size, 1, MAX_PACKET)

    def set_stream_wait(self, stream_wait: float) -> None:
        self.stream_wait = check_stream_wait(stream_wait)

    def queue(self, user: int) -> Packer | Outbox:
        raise NotImplementedError

    def frame_bytes(self, user: int) -> int:
        """The most that one frame takes from a user's queue."""
        raise NotImplementedError

    def add_streams(
        self, users: Iterable[int], packet_size: int, stream_wait: float = DEFAULT_STREAM_WAIT
    ) -> list[ByteInput]:
        """A sink for the bytes of each of these users. A short packet leaves after `stream_wait` seconds."""
        self.set_stream_wait(stream_wait)
        self.set_packet_size(packet_size)
        ids = list(users)
        self.streams = [ByteInput(self, user) for user in (check_users(ids) if ids else ids)]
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
        return (
            all(stream.ended for stream in self.streams) and self._all_pdus_came() and self.empty_handled_p()
        )

    def _all_pdus_came(self) -> bool:
        if self._awaited_ends is None:  # not in `start`, since it depends on what others do in theirs
            self._awaited_ends = self._ends_to_await("pdu") + self._ends_to_await("pdu_in")
        if self._awaited_ends:
            return self._told_to_finish or self._senders_ended >= self._awaited_ends
        # No block will announce the end. A program that has posted PDUs must, and otherwise the streams do.
        return self._pdus_ended or (bool(self.streams) and not self._pdus_seen)

    def _release_streams(self) -> None:
        """Call often with `changed` held, after taking from the queues."""
        self._send_overdue_tails()
        self._wake_held_streams()

    def _send_overdue_tails(self) -> None:
        for stream in self.streams:
            stream.send_overdue_tail()

    def _wake_held_streams(self) -> None:
        for stream in self.streams:
            if stream.held_until and stream.queue.backlog < stream.held_until:
                return self.changed.notify_all()


class QueueSetters:
    """For a hierarchical block around a `QueueBlock`."""

    _core: QueueBlock

    def _set(self, setter: Callable[[Any], None], value: Any) -> None:
        with self._core.changed, self._core._setting():
            setter(value)

    def set_max_queue(self, max_queue: int) -> None:
        """Packets that are queued already stay."""
        self._set(self._core.set_max_queue, max_queue)

    def set_packet_size(self, packet_size: int) -> None:
        """From the next packet that is cut from a byte input."""
        self._set(self._core.set_packet_size, packet_size)

    def set_stream_wait(self, stream_wait: float) -> None:
        self._set(self._core.set_stream_wait, stream_wait)
