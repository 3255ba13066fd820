"""One user's packets, out of segments that may be damaged or missing."""

import re
from functools import cache
from zlib import crc32

from ..format.packets import (
    CRC_FIELD,
    CRC_SIZE,
    MAX_PACKET,
    MAX_POINTER,
    PACKET_HEAD,
    PACKET_OVERHEAD,
    POINTER_SIZE,
    Packet,
    without_crc,
)

_CANDIDATE_EFFORT = 512  # as many bytes as a CRC covers in the time that it takes to try one place


class Unpacker:
    """Finds one user's packets in its segments, and counts the ones that it cannot deliver."""

    def __init__(self, user: int) -> None:
        self.packets = self.bytes = self.bad_crc = self.lost = 0
        self._user = user
        self._expected: int | None = None
        self._held = b""  # the packet under way; or, out of step, bytes in which one may start
        self._in_step = False
        self._effort = 0  # bytes that a search may still check

    def skip(self) -> None:
        """Segments were lost, and with them the rest of any packet under way."""
        self._held, self._in_step = b"", False

    def restart(self) -> None:
        """The sender numbers its packets from zero again."""
        self.skip()
        self._expected = 0

    def take(self, segment: bytes) -> list[Packet]:
        found: list[Packet] = []
        if len(segment) <= POINTER_SIZE:
            return found
        pointer = segment[0] << 8 | segment[1]
        held = b"" if pointer == 0 and self._held == b"\0" else self._held
        data = held + segment[POINTER_SIZE:]
        # A packet starts here, though a good CRC outranks the pointer, which has none of its own.
        known = len(held) + pointer if pointer < MAX_POINTER else len(data) + 1
        self._effort = 16 * len(data) + 4 * _CANDIDATE_EFFORT
        keep = 0
        at = 0 if self._in_step else self._resume(data, 0, known)
        if at is not None:
            at = self._accept_those_in_order(data, at, found)
        while at is not None and at < len(data):
            length = data[at] << 8 | data[at + 1] if at + 1 < len(data) else MAX_PACKET
            end = at + length + PACKET_OVERHEAD
            if length == 0:  # padding, to the end of its segment
                at = known if at < known else len(data)
            elif end <= len(data) and self._accept(data, at, end, found):
                at = end
            elif end > len(data) and not at < known <= len(data):
                later = None if _sequence(data, at) == self._expected else self._search(data, at, len(data))
                if later is None:
                    break
                self.bad_crc += 1
                at = later
            else:
                self.bad_crc += 1
                keep = at + 1
                follows = _sequence(data, end) == (_sequence(data, at) + 1) % 65536
                at = end if follows else self._resume(data, keep, known)
        self._in_step = at is not None
        self._held = data[max(keep, len(data) - MAX_PACKET - PACKET_OVERHEAD) if at is None else at :]
        return found

    def _resume(self, data: bytes, start: int, known: int) -> int | None:
        """The first place from `start` on at which a packet is sure to begin."""
        if not start <= known <= len(data):
            return self._search(data, start, len(data))
        found = self._search(data, start, known) if known - start > PACKET_OVERHEAD else None
        return known if found is None else found

    def _search(self, data: bytes, start: int, stop: int) -> int | None:
        """Looks for a packet that is whole, and is numbered a little after the last good one, or after 0."""
        high = (self._expected or 0) >> 8
        for match in _numbered_from(high).finditer(data, start + 2, stop + 2):
            at = match.start() - 2
            end = at + (data[at] << 8 | data[at + 1]) + PACKET_OVERHEAD
            fits = end <= len(data)
            self._effort -= _CANDIDATE_EFFORT + (end - at) * fits
            if self._effort < 0:
                break
            if fits and without_crc(data[at:end], self._user) is not None:
                return at
        return None

    def _accept_those_in_order(self, data: bytes, at: int, found: list[Packet]) -> int:
        """The usual case, with less to do for each packet. Returns where it got to."""
        start, expected, user, last = at, self._expected, self._user, len(data) - PACKET_OVERHEAD
        head_at, crc_at, head_size = PACKET_HEAD.unpack_from, CRC_FIELD.unpack_from, PACKET_HEAD.size
        while at < last:
            length, sequence = head_at(data, at)
            end = at + head_size + length
            if sequence != expected or not 0 < length <= last - at:
                break
            if (crc32(data[at:end], user),) != crc_at(data, end):
                break
            found.append((sequence, data[at + head_size : end]))
            at, expected = end + CRC_SIZE, (sequence + 1) % 65536
        self._expected = expected
        self.packets += len(found)
        self.bytes += at - start - len(found) * PACKET_OVERHEAD
        return at

    def _accept(self, data: bytes, start: int, end: int, found: list[Packet]) -> bool:
        content = data[start : end - CRC_SIZE]
        if (crc32(content, self._user),) != CRC_FIELD.unpack_from(data, end - CRC_SIZE):
            return False
        sequence = content[2] << 8 | content[3]
        if sequence != self._expected and self._expected is not None:
            skipped = (sequence - self._expected) % 65536
            self.lost += (
                skipped if skipped < 32768 else 0
            )  # further, the sender has more likely started again
        self._expected = (sequence + 1) % 65536
        self.packets += 1
        self.bytes += end - start - PACKET_OVERHEAD
        found.append((sequence, content[PACKET_HEAD.size :]))
        return True


def _sequence(data: bytes, at: int) -> int:
    return data[at + 2] << 8 | data[at + 3] if at + 3 < len(data) else -2


@cache
def _numbered_from(high: int) -> re.Pattern[bytes]:
    """Matches the high byte of a sequence number that is `high` or one more, after a length."""
    return re.compile(b"(?<!\0\0)[" + re.escape(bytes([high])) + re.escape(bytes([(high + 1) % 256])) + b"]")
