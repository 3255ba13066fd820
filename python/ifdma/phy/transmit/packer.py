"""One user's packets, into segments."""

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
        room = capacity - POINTER_SIZE
        if room <= 0:
            return bytes(capacity)
        left = self._left
        pointer = (left if left < MAX_POINTER else MAX_POINTER).to_bytes(POINTER_SIZE, "big")
        if left > room:  # the usual case on a few subcarriers
            self.backlog -= room
            self._left = left - room
            return pointer + self._begun[-left : room - left]
        self.backlog -= min(self.backlog, room)
        last, parts = self._begun[len(self._begun) - left :], [pointer]
        while len(last) < room and self._waiting:
            parts.append(last)
            room -= len(last)
            last = self._waiting.popleft()
        self._begun, self._left = last, max(0, len(last) - room)
        return b"".join([*parts, last[:room].ljust(room, b"\0")])
