"""One end of the traffic between a station and its access point, from joining to leaving.

Frame numbers do not wrap here. Segment `f` is made with all of the other end's up to `f - lead` in hand.
"""

import heapq
from abc import ABC, abstractmethod
from collections import Counter, deque

from ..phy.format.packets import CRC_SIZE, PACKET_OVERHEAD, check_packet, with_crc, without_crc
from ..phy.receive.unpacker import Unpacker
from ..phy.transmit.packer import Packer

REPORT_SIZE = 2  # bytes that a segment may carry for the layer above
MIN_SEGMENT = 12  # bytes, for three of data
_OFFSETS = 1 << 24
_WINDOW = _OFFSETS // 4  # bytes that may be unacknowledged
_ACKED_FRAMES = 8
_LENGTH_SIZE, _OFFSET_SIZE = 2, 3
_END = 0x80  # plus the number of pieces after the first
_MAX_PIECES = 64  # that are sent again in one segment
_FRAMING = 1 + _OFFSET_SIZE + 1  # the acknowledgements, the first offset and the end
_PIECE_OVERHEAD = 2 * _OFFSET_SIZE
_WITH_REPORT = 1 << 16  # in the seed of the CRC
_UPSTREAM_FRAMES = 3  # with an empty outbox, after which word of a backlog upstream is stale
SEGMENT_OVERHEAD = _FRAMING + CRC_SIZE

_Piece = tuple[int, bytes]  # of the stream, with its offset


class Outbox:
    """A user's packets that no session has begun to send, and its counters. It outlives sessions."""

    def __init__(self) -> None:
        self.backlog = 0  # bytes
        self.upstream = 0  # bytes that are said to wait in a queue before this one
        self.counts: Counter[str] = Counter()
        self._empty_frames = 0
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

    def note_frame(self) -> None:
        self._empty_frames = 0 if self._packets else self._empty_frames + 1
        if self._empty_frames >= _UPSTREAM_FRAMES:
            self.upstream = 0

    def take_all(self) -> list[bytes]:
        return [self.take() for _ in range(len(self))]


class Session(ABC):
    """Segments have a CRC seeded with the nonce and the frame, so that no other session's can pass."""

    def __init__(self, outbox: Outbox, nonce: int, lead: int) -> None:
        self.report = b""  # that came with the last segment taken
        self._outbox, self._nonce, self._lead = outbox, nonce, lead
        self._counts = outbox.counts

    def demand(self) -> int:
        """The bytes that a segment would need, beside its overhead, to take all that waits."""
        return self._unsent() + self._outbox.upstream

    def room(self, capacity: int) -> int:
        """The bytes to add to the outbox so that the next two segments of this capacity are full."""
        return max(1, 2 * capacity) - self._unsent()

    def segment(self, frame: int, capacity: int, take_more: bool = True, report: bytes = b"") -> bytes:
        """The report is left out if it does not fit."""
        self._outbox.note_frame()
        if capacity < MIN_SEGMENT:
            return bytes(capacity)
        if capacity < MIN_SEGMENT + len(report):
            report = b""
        content = report + self._fill(frame, capacity - CRC_SIZE - len(report), take_more)
        return with_crc(content, self._seed(frame) ^ _WITH_REPORT * bool(report))

    def take(self, frame: int, segment: bytes) -> list[bytes] | None:
        """The packets that this segment completes, or None if it is damaged."""
        self.report = b""
        content = without_crc(segment, self._seed(frame)) if len(segment) >= MIN_SEGMENT else None
        if content is None and len(segment) >= MIN_SEGMENT + REPORT_SIZE:
            content = without_crc(segment, self._seed(frame) ^ _WITH_REPORT)
            if content:
                self.report, content = content[:REPORT_SIZE], content[REPORT_SIZE:]
        if content is None:
            return None
        packets = self._read(frame, content)
        if packets:
            self._counts["received"] += len(packets)
            self._counts["bytes"] += sum(map(len, packets))
        return packets

    def _seed(self, frame: int) -> int:
        return self._nonce ^ frame % 65536

    @abstractmethod
    def unfinished(self) -> list[bytes]:
        """The packets that it has begun, and that may not have arrived."""

    @abstractmethod
    def _unsent(self) -> int: ...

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

    def _unsent(self) -> int:
        return self._packer.backlog + self._outbox.backlog + PACKET_OVERHEAD * len(self._outbox)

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
    """Packets become one stream of bytes. Each segment has pieces of it, and says which frames came."""

    def __init__(self, outbox: Outbox, nonce: int, lead: int) -> None:
        super().__init__(outbox, nonce, lead)
        self._sent = 0  # the offset of the first byte never sent
        self._acknowledged = 0  # and of the first that is not known to have arrived
        self._rest = b""  # of the last packet begun
        self._begun: deque[tuple[int, bytes]] = deque()  # with the offsets at which they end
        self._flying: dict[int, list[_Piece]] = {}  # by frame
        self._again: list[_Piece] = []  # a heap
        self._heard = self._newest_heard = 0  # a bit for each frame that came, counting back from the newest
        self._stream = _Reassembly()

    def unfinished(self) -> list[bytes]:
        return [payload for _, payload in self._begun]

    def _unsent(self) -> int:
        again = sum(len(data) + _PIECE_OVERHEAD for _, data in self._again) if self._again else 0
        return again + len(self._rest) + self._outbox.backlog + _LENGTH_SIZE * len(self._outbox)

    def _first_unacknowledged(self) -> int:
        firsts = [pieces[0][0] for pieces in (*self._flying.values(), self._again) if pieces]
        return min(firsts, default=self._sent)

    def _fill(self, frame: int, size: int, take_more: bool) -> bytes:
        room = size - _FRAMING
        pieces: list[_Piece] = []
        self._counts["resent"] += bool(self._again)
        while self._again and room > 0 and len(pieces) < _MAX_PIECES:
            pieces.append(self._old_piece(room))
            room -= len(pieces[-1][1]) + _PIECE_OVERHEAD
        if room > 0 and not self._again and (piece := self._new_piece(room, take_more))[1]:
            pieces.append(piece)
        if pieces:
            self._flying[frame] = pieces
        age = frame - self._lead - self._newest_heard
        acks = (self._heard << min(age, _ACKED_FRAMES) if age >= 0 else self._heard >> -age) % (
            1 << _ACKED_FRAMES
        )
        return (bytes([acks]) + _join_pieces(pieces or [(self._sent, b"")])).ljust(size, b"\0")

    def _old_piece(self, room: int) -> _Piece:
        offset, data = heapq.heappop(self._again)
        while self._again and len(data) < room and self._again[0][0] == offset + len(data):
            data += heapq.heappop(self._again)[1]
        if len(data) > room:
            heapq.heappush(self._again, (offset + room, data[room:]))
        return offset, data[:room]

    def _new_piece(self, room: int, take_more: bool) -> _Piece:
        offset = self._sent
        if offset - self._acknowledged > _WINDOW:
            return offset, b""
        data = bytearray(self._rest)
        while take_more and self._outbox and len(data) < room:
            payload = self._outbox.take()
            data += len(payload).to_bytes(_LENGTH_SIZE, "big") + payload
            self._begun.append((offset + len(data), payload))
        self._rest = bytes(data[room:])
        self._sent += min(room, len(data))
        return offset, bytes(data[:room])

    def _read(self, frame: int, content: bytes) -> list[bytes]:
        newest = frame - self._lead
        for sent_in in [sent_in for sent_in in self._flying if sent_in <= newest]:
            pieces = self._flying.pop(sent_in)
            if not content[0] >> (newest - sent_in) & 1:
                for piece in pieces:
                    heapq.heappush(self._again, piece)
        self._acknowledged = self._first_unacknowledged()
        while self._begun and self._begun[0][0] <= self._acknowledged:
            self._begun.popleft()
            self._counts["sent"] += 1
        kept = [self._stream.add(*piece) for piece in _split_pieces(content[1:])]
        if all(kept) and frame >= self._newest_heard:
            span = _ACKED_FRAMES + self._lead
            self._heard = (self._heard << min(frame - self._newest_heard, span) | 1) % (1 << span)
            self._newest_heard = frame
        return self._stream.packets()


def _join_pieces(pieces: list[_Piece]) -> bytes:
    """Lengths follow their pieces, so that the usual single piece needs none."""
    parts = []
    for index, (offset, data) in enumerate(pieces):
        parts += [(offset % _OFFSETS).to_bytes(_OFFSET_SIZE, "big"), data]
        if index:
            parts.append(len(data).to_bytes(_OFFSET_SIZE, "big"))
    return b"".join([*parts, bytes([_END + len(pieces) - 1])])


def _split_pieces(padded: bytes) -> list[_Piece]:
    """With their offsets still wrapped. Nothing is taken from bytes that make no sense."""
    content, pieces = padded.rstrip(b"\0"), []
    end = len(content) - 1
    if end < _OFFSET_SIZE or content[end] < _END:
        return []
    for left in range(content[end] - _END, -1, -1):
        start = 0
        if left:
            end -= _OFFSET_SIZE
            start = end - int.from_bytes(content[end : end + _OFFSET_SIZE], "big") - _OFFSET_SIZE
            if start < _OFFSET_SIZE:
                return []
        first = start + _OFFSET_SIZE
        pieces.append((int.from_bytes(content[start:first], "big"), content[first:end]))
        end = start
    return pieces[::-1]


class _Reassembly:
    def __init__(self) -> None:
        self._next = 0  # the offset of the first byte missing
        self._early: list[_Piece] = []  # a heap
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
