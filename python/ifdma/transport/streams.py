"""Packets as one stream of bytes, which is cut into pieces, and put together whatever their order."""

import heapq
from collections import deque

from .outbox import Outbox
from .segments import MAX_PIECES, OFFSET_SIZE, OFFSETS, PIECE_OVERHEAD, Piece

_WINDOW = OFFSETS // 4  # bytes that may be unacknowledged, so that a wrapped offset is never in doubt
_LENGTH_SIZE = 2
_PIECE_MEMORY = 128  # bytes that Python needs for a piece, beside its own


def unwrapped(offset: int, near: int) -> int:
    return near + (offset - near + OFFSETS // 2) % OFFSETS - OFFSETS // 2


class OutgoingStream:
    def __init__(self, outbox: Outbox) -> None:
        self.sent = 0  # the offset of the first byte never sent
        self.acknowledged = 0  # and of the first that is not known to have arrived
        self._outbox = outbox
        self._rest = b""  # of the last packet begun
        self._begun: deque[tuple[int, bytes]] = deque()  # with the offsets at which they end
        self._again: list[Piece] = []  # a heap

    def unfinished(self) -> list[bytes]:
        return [payload for _, payload in self._begun]

    def unsent(self, take_more: bool) -> int:
        again = sum(len(data) + PIECE_OVERHEAD for _, data in self._again) if self._again else 0
        waiting = self._outbox.backlog + _LENGTH_SIZE * self._outbox.packets if take_more else 0
        return again + len(self._rest) + waiting

    def cut(self, room: int, take_more: bool) -> list[Piece]:
        """What was lost comes first. `room` is for the pieces' offsets and lengths too."""
        pieces: list[Piece] = []
        room -= OFFSET_SIZE
        while self._again and room > 0 and len(pieces) < MAX_PIECES:
            pieces.append(self._old_piece(room))
            room -= len(pieces[-1][1]) + PIECE_OVERHEAD
        if pieces:
            self._outbox.counts["resent"] += 1
        fits = room > 0 and len(pieces) < MAX_PIECES and self.sent - self.acknowledged <= _WINDOW
        if fits and (piece := self._new_piece(room, take_more))[1]:
            pieces.append(piece)
        return pieces

    def lose(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            heapq.heappush(self._again, piece)

    def acknowledge(self, wrapped_offset: int) -> None:
        """All the bytes before this have arrived."""
        offset = unwrapped(wrapped_offset, self.acknowledged)
        if self.acknowledged < offset <= self.sent:
            self.acknowledged = offset
        while self._begun and self._begun[0][0] <= self.acknowledged:
            self._begun.popleft()
            self._outbox.counts["sent"] += 1
        while self._again and self._again[0][0] + len(self._again[0][1]) <= self.acknowledged:
            heapq.heappop(self._again)

    def _old_piece(self, room: int) -> Piece:
        offset, data = heapq.heappop(self._again)
        while self._again and len(data) < room and self._again[0][0] == offset + len(data):
            data += heapq.heappop(self._again)[1]
        if len(data) > room:
            heapq.heappush(self._again, (offset + room, data[room:]))
        return offset, data[:room]

    def _new_piece(self, room: int, take_more: bool) -> Piece:
        offset, parts, size = self.sent, [self._rest], len(self._rest)
        while take_more and size < room and self._outbox.packets:
            payload = self._outbox.take()
            parts += len(payload).to_bytes(_LENGTH_SIZE, "big"), payload
            size += _LENGTH_SIZE + len(payload)
            self._begun.append((offset + size, payload))
        data = b"".join(parts)
        data, self._rest = data[:room], data[room:]
        self.sent += len(data)
        return offset, data


class IncomingStream:
    def __init__(self) -> None:
        self.received = 0  # the offset of the first byte missing
        self._early: list[Piece] = []  # a heap
        self._early_memory = 0
        self._ready = bytearray()

    def add(self, wrapped_offset: int, data: bytes) -> int:
        """Returns where the piece ends, or -1 if there is no room to keep it until those before it come."""
        start = unwrapped(wrapped_offset, self.received)
        if start > self.received and self._early_memory > 2 * _WINDOW:
            return -1
        if start == self.received and not self._early:  # the usual case, with less to do
            self._ready += data
            self.received += len(data)
            return self.received
        heapq.heappush(self._early, (start, data))
        self._early_memory += len(data) + _PIECE_MEMORY
        while self._early and self._early[0][0] <= self.received:
            offset, next_data = heapq.heappop(self._early)
            self._early_memory -= len(next_data) + _PIECE_MEMORY
            self._ready += next_data[self.received - offset :]
            self.received = max(self.received, offset + len(next_data))
        return start + len(data)

    def packets(self) -> list[bytes]:
        found, ready = [], self._ready
        while len(ready) >= (end := _LENGTH_SIZE + int.from_bytes(ready[:_LENGTH_SIZE], "big")):
            if end > _LENGTH_SIZE:
                found.append(bytes(ready[_LENGTH_SIZE:end]))
            del ready[:end]
        return found
