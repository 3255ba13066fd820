"""Packets split and packed across one user's segments, each with a length, a number and a CRC."""

import struct
from collections import deque
from typing import NamedTuple
from zlib import crc32

MAX_PACKET = 65535
POINTER_SIZE = 2
_HEAD = struct.Struct(">HH")  # length, sequence number
_CRC_SIZE = 4
PACKET_OVERHEAD = _HEAD.size + _CRC_SIZE
_MAX_POINTER = 0xFFFF


def check_packet(payload: bytes) -> None:
    if not 1 <= len(payload) <= MAX_PACKET:
        raise ValueError(f"a packet must have from 1 to {MAX_PACKET} bytes, not {len(payload)}")


def with_crc(data: bytes, seed: int = 0) -> bytes:
    return data + crc32(data, seed).to_bytes(_CRC_SIZE, "big")


def without_crc(data: bytes, seed: int = 0) -> bytes | None:
    """The data before the CRC, or None if they do not agree."""
    content = data[:-_CRC_SIZE]
    return content if crc32(content, seed).to_bytes(_CRC_SIZE, "big") == data[-_CRC_SIZE:] else None


class Packet(NamedTuple):
    sequence: int
    payload: bytes


class Packer:
    """Queues one user's packets and cuts them into segments."""

    def __init__(self, user: int) -> None:
        self.backlog = 0  # bytes still to go into segments
        self._user = user
        self._sequence = 0
        self._waiting: deque[bytes] = deque()
        self._rest = memoryview(b"")

    def __len__(self) -> int:
        return len(self._waiting) + bool(self._rest)

    @property
    def memory(self) -> int:
        """Roughly the bytes that the queue takes up."""
        return self.backlog + 48 * len(self._waiting)

    def put(self, payload: bytes) -> None:
        check_packet(payload)
        self._waiting.append(with_crc(_HEAD.pack(len(payload), self._sequence) + payload, self._user))
        self._sequence = (self._sequence + 1) % 65536
        self.backlog += len(payload) + PACKET_OVERHEAD

    def segment(self, capacity: int) -> bytes:
        room = capacity - POINTER_SIZE
        if room <= 0:
            return bytes(capacity)
        parts: list[bytes | memoryview] = [min(len(self._rest), _MAX_POINTER).to_bytes(POINTER_SIZE, "big")]
        self.backlog -= min(self.backlog, room)
        last: bytes | memoryview = self._rest
        while len(last) < room and self._waiting:
            parts.append(last)
            room -= len(last)
            last = self._waiting.popleft()
        self._rest = memoryview(last)[room:]
        return b"".join([*parts, last[:room], bytes(max(0, room - len(last)))])


class Unpacker:
    """Finds one user's packets in its segments, and counts the ones that it cannot deliver."""

    def __init__(self, user: int) -> None:
        self.packets = self.bytes = self.bad_crc = self.lost = 0
        self._user = user
        self._expected: int | None = None
        self._started = bytearray()

    def skip(self) -> None:
        """Segments were lost, and with them the rest of any packet under way."""
        self._started.clear()

    def restart(self) -> None:
        """The sender numbers its packets from zero again."""
        self.skip()
        self._expected = 0

    def take(self, segment: bytes) -> list[Packet]:
        pointer, data = int.from_bytes(segment[:POINTER_SIZE], "big"), segment[POINTER_SIZE:]
        found: list[Packet] = []
        if not data:
            return found
        at = self._continue(pointer, data, found) if self._started else pointer
        while at < len(data):
            length = data[at] << 8 | data[at + 1] if at + 1 < len(data) else MAX_PACKET
            if length == 0:
                break
            end = at + length + PACKET_OVERHEAD
            if end > len(data):
                self._started += data[at:]
            else:
                self._accept(data[at:end], found)
            at = end
        return found

    def _continue(self, pointer: int, data: bytes, found: list[Packet]) -> int:
        """Add to the packet under way, and return where in `data` the next one starts."""
        started = self._started
        head = (started[:2] + data[:2])[:2]
        missing = int.from_bytes(head, "big") + PACKET_OVERHEAD - len(started)
        padding = pointer == 0 and started == b"\0"
        if missing > len(data) and pointer >= min(len(data), _MAX_POINTER):
            started += data
            return len(data)
        self._started = bytearray()
        if padding:
            return 0
        # A good CRC outranks the pointer, which has none of its own.
        return missing if self._accept(bytes(started) + data[:missing], found) else pointer

    def _accept(self, packet: bytes, found: list[Packet]) -> bool:
        content = without_crc(packet, self._user)
        if content is None or len(content) <= _HEAD.size:
            self.bad_crc += 1
            return False
        length, sequence = _HEAD.unpack_from(content)
        skipped = 0 if self._expected is None else (sequence - self._expected) % 65536
        if skipped < 32768:  # further than that, the sender has more likely started again
            self.lost += skipped
        self._expected = sequence + 1
        self.packets += 1
        self.bytes += length
        found.append(Packet(sequence, content[_HEAD.size :]))
        return True
