"""One end of the traffic between a station and its access point, from joining to leaving.

Frame numbers do not wrap here. Segment `f` is made with all of the other end's up to `f - lead` in hand.
"""

import heapq
from abc import ABC, abstractmethod
from collections import Counter, deque

from ..phy.format.packets import CRC_SIZE, check_packet, with_crc, without_crc
from ..phy.receive.unpacker import Unpacker
from ..phy.transmit.packer import Packer

MIN_SEGMENT = 12  # bytes, for three of data
_OFFSETS = 1 << 24
_WINDOW = _OFFSETS // 4  # bytes that may be unacknowledged
_ACKED_FRAMES = 8
_HEAD_SIZE = 4
_END = b"\x80"


class Outbox:
    """A user's packets that no session has begun to send, and its counters. It outlives sessions."""

    def __init__(self) -> None:
        self.backlog = 0  # bytes
        self.counts: Counter[str] = Counter()
        self._packets: deque[bytes] = deque()

    def __len__(self) -> int:
        return len(self._packets)

    @property
    def memory(self) -> int:
        return self.backlog + 48 * len(self._packets)

    def put(self, payload: bytes) -> None:
        check_packet(payload)
        self._packets.append(payload)
        self.backlog += len(payload)

    def take(self) -> bytes:
        payload = self._packets.popleft()
        self.backlog -= len(payload)
        return payload

    def take_all(self) -> list[bytes]:
        return [self.take() for _ in range(len(self))]


class Session(ABC):
    """Segments have a CRC seeded with the nonce and the frame, so that no other session's can pass."""

    def __init__(self, outbox: Outbox, nonce: int, lead: int) -> None:
        self._outbox, self._nonce, self._lead = outbox, nonce, lead
        self._counts = outbox.counts

    def segment(self, frame: int, capacity: int, take_more: bool = True) -> bytes:
        if capacity < MIN_SEGMENT:
            return bytes(capacity)
        return with_crc(self._fill(frame, capacity - CRC_SIZE, take_more), self._nonce ^ frame % 65536)

    def take(self, frame: int, segment: bytes) -> list[bytes] | None:
        """The packets that this segment completes, or None if it is damaged."""
        content = without_crc(segment, self._nonce ^ frame % 65536) if len(segment) >= MIN_SEGMENT else None
        if content is None:
            return None
        packets = self._read(frame, content)
        self._counts.update(received=len(packets), bytes=sum(map(len, packets)))
        return packets

    @abstractmethod
    def unfinished(self) -> list[bytes]:
        """The packets that it has begun, and that may not have arrived."""

    @abstractmethod
    def _fill(self, frame: int, size: int, take_more: bool) -> bytes: ...

    @abstractmethod
    def _read(self, frame: int, content: bytes) -> list[bytes]: ...


class PlainSession(Session):
    """Sends each packet once, as a link does."""

    def __init__(self, outbox: Outbox, nonce: int, lead: int) -> None:
        super().__init__(outbox, nonce, lead)
        self._packer, self._unpacker = Packer(nonce), Unpacker(nonce)
        self._unpacker.restart()
        self._begun: deque[bytes] = deque()
        self._last_heard = -1

    def unfinished(self) -> list[bytes]:
        return list(self._begun)

    def _fill(self, frame: int, size: int, take_more: bool) -> bytes:
        while take_more and self._outbox and self._packer.backlog < size:
            self._begun.append(self._outbox.take())
            self._packer.put(self._begun[-1])
        content = self._packer.segment(size)
        while len(self._begun) > len(self._packer):
            self._begun.popleft()
            self._counts["sent"] += 1
        return content

    def _read(self, frame: int, content: bytes) -> list[bytes]:
        if frame != self._last_heard + 1:
            self._unpacker.skip()
        self._last_heard, lost = frame, self._unpacker.lost
        packets = self._unpacker.take(content)
        self._counts["lost"] += self._unpacker.lost - lost
        return [payload for _, payload in packets]


class ReliableSession(Session):
    """Packets become one stream of bytes. Each segment has a piece of it, and says which frames came."""

    def __init__(self, outbox: Outbox, nonce: int, lead: int) -> None:
        super().__init__(outbox, nonce, lead)
        self._sent = 0  # the offset of the first byte never sent
        self._rest = b""  # of the last packet begun
        self._begun: deque[tuple[int, bytes]] = deque()  # with the offsets at which they end
        self._flying: dict[int, tuple[int, bytes]] = {}  # by frame
        self._again: list[tuple[int, bytes]] = []  # a heap
        self._heard: deque[int] = deque(maxlen=_ACKED_FRAMES + lead)
        self._stream = _Reassembly()

    def unfinished(self) -> list[bytes]:
        return [payload for _, payload in self._begun]

    def _first_unacknowledged(self) -> int:
        return min([self._sent, *(offset for offset, _ in [*self._flying.values(), *self._again[:1]])])

    def _fill(self, frame: int, size: int, take_more: bool) -> bytes:
        room = size - _HEAD_SIZE - len(_END)
        offset, data = self._old_piece(room) if self._again else self._new_piece(room, take_more)
        if data:
            self._flying[frame] = offset, data
        ages = (frame - self._lead - heard for heard in self._heard)
        acks = sum({1 << age for age in ages if 0 <= age < _ACKED_FRAMES})
        return (bytes([acks]) + (offset % _OFFSETS).to_bytes(3, "big") + data + _END).ljust(size, b"\0")

    def _old_piece(self, room: int) -> tuple[int, bytes]:
        offset, data = heapq.heappop(self._again)
        while self._again and len(data) < room and self._again[0][0] == offset + len(data):
            data += heapq.heappop(self._again)[1]
        if len(data) > room:
            heapq.heappush(self._again, (offset + room, data[room:]))
        self._counts["resent"] += 1
        return offset, data[:room]

    def _new_piece(self, room: int, take_more: bool) -> tuple[int, bytes]:
        offset = self._sent
        if offset - self._first_unacknowledged() > _WINDOW:
            return offset, b""
        data = bytearray(self._rest)
        while take_more and self._outbox and len(data) < room:
            payload = self._outbox.take()
            data += len(payload).to_bytes(2, "big") + payload
            self._begun.append((offset + len(data), payload))
        self._rest = bytes(data[room:])
        self._sent += min(room, len(data))
        return offset, bytes(data[:room])

    def _read(self, frame: int, content: bytes) -> list[bytes]:
        newest = frame - self._lead
        for sent_in in [sent_in for sent_in in self._flying if sent_in <= newest]:
            piece = self._flying.pop(sent_in)
            if not content[0] >> (newest - sent_in) & 1:
                heapq.heappush(self._again, piece)
        acknowledged = self._first_unacknowledged()
        while self._begun and self._begun[0][0] <= acknowledged:
            self._begun.popleft()
            self._counts["sent"] += 1
        data = content[_HEAD_SIZE:].rstrip(b"\0")[: -len(_END)]
        if self._stream.add(int.from_bytes(content[1:_HEAD_SIZE], "big"), data):
            self._heard.append(frame)
        return self._stream.packets()


class _Reassembly:
    def __init__(self) -> None:
        self._next = 0  # the offset of the first byte missing
        self._early: list[tuple[int, bytes]] = []  # a heap
        self._early_memory = 0
        self._ready = bytearray()

    def add(self, wrapped_offset: int, data: bytes) -> bool:
        """False if there is no room to keep the piece until those before it come."""
        offset = self._next + (wrapped_offset - self._next + _OFFSETS // 2) % _OFFSETS - _OFFSETS // 2
        if offset > self._next and data and self._early_memory > 2 * _WINDOW:
            return False
        if data:
            heapq.heappush(self._early, (offset, data))
            self._early_memory += len(data) + 128
        while self._early and self._early[0][0] <= self._next:
            offset, data = heapq.heappop(self._early)
            self._early_memory -= len(data) + 128
            self._ready += data[self._next - offset :]
            self._next = max(self._next, offset + len(data))
        return True

    def packets(self) -> list[bytes]:
        found, ready = [], self._ready
        while len(ready) >= (end := 2 + int.from_bytes(ready[:2], "big")):
            if end > 2:
                found.append(bytes(ready[2:end]))
            del ready[:end]
        return found


def new_session(reliable: bool, outbox: Outbox, nonce: int, lead: int) -> Session:
    return (ReliableSession if reliable else PlainSession)(outbox, nonce, lead)


def traffic(outbox: Outbox, session: Session | None) -> dict[str, int]:
    """A user's counters."""
    counts = {
        name: outbox.counts[name]
        for name in ("sent", "resent", "failed", "received", "bytes", "lost", "missed")
    }
    return counts | {"queued": len(outbox) + (len(session.unfinished()) if session else 0)}
