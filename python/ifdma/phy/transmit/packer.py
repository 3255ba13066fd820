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
        self._rest = memoryview(b"")

    def __len__(self) -> int:
        return len(self._waiting) + bool(self._rest)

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
        last: bytes | memoryview = self._rest
        pointer = min(len(last), MAX_POINTER).to_bytes(POINTER_SIZE, "big")
        if len(last) >= room:  # the usual case on a few subcarriers
            self.backlog -= room
            self._rest = self._rest[room:]
            return pointer + last[:room]
        parts: list[bytes | memoryview] = [pointer]
        self.backlog -= min(self.backlog, room)
        while len(last) < room and self._waiting:
            parts.append(last)
            room -= len(last)
            last = self._waiting.popleft()
        self._rest = memoryview(last)[room:]
        return b"".join([*parts, last[:room], bytes(max(0, room - len(last)))])
