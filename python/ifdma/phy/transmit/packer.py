"""One user's packets, into segments."""

import struct
from collections import deque

from ..format.packets import (
    CRC_SIZE,
    MAX_POINTER,
    PACKET_HEAD,
    PACKET_OVERHEAD,
    POINTER_SIZE,
    check_packet,
    with_crc,
)

_pack_pointer = struct.Struct(">H").pack


class Packer:
    """Queues one user's packets and cuts them into segments."""

    def __init__(self, user: int) -> None:
        self.backlog = 0  # bytes still to go into segments
        self._user = user
        self._queued = 0  # packets, ever
        self._waiting: deque[bytes] = deque()
        self._begun, self._left = b"", 0  # the packet under way, and how many of its bytes are still to go

    def __len__(self) -> int:
        return len(self._waiting) + bool(self._left)

    @property
    def sent(self) -> int:
        """The packets that have wholly gone into segments."""
        return self._queued - len(self)

    @property
    def memory(self) -> int:
        """Roughly the bytes that the queue takes up."""
        return self.backlog + 48 * len(self._waiting)

    def put(self, payload: bytes) -> None:
        check_packet(payload)
        head = PACKET_HEAD.pack(len(payload), self._queued % 65536)
        self._waiting.append(with_crc(head + payload, self._user))
        self._queued += 1
        self.backlog += len(payload) + PACKET_OVERHEAD

    def adopt(self, other: "Packer") -> None:
        """Queue the packets of another, which has begun none."""
        for packet in other._waiting:
            self.put(packet[PACKET_HEAD.size : -CRC_SIZE])

    def segment(self, capacity: int) -> bytes:
        room, left = capacity - POINTER_SIZE, self._left
        if room <= 0:
            return bytes(capacity)
        pointer = _pack_pointer(left if left < MAX_POINTER else MAX_POINTER)
        if left > room:  # the usual case on a few subcarriers
            self.backlog -= room
            self._left = left - room
            return pointer + self._begun[-left : room - left]
        parts, waiting, free = [pointer, self._begun[-left:] if left else b""], self._waiting, room - left
        while free > 0 and waiting:
            self._begun = packet = waiting.popleft()
            parts.append(packet[:free])
            free -= len(packet)
        if free > 0:
            self.backlog = self._left = 0
            parts.append(bytes(free))
        else:
            self.backlog -= room
            self._left = -free
        return b"".join(parts)
