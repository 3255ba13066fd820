"""What one end says in one frame, as bytes. docs/specs/cell-protocol.md specifies the fields."""

from typing import NamedTuple

from ..phy.format.bitfields import BitReader, BitWriter
from ..phy.format.packets import CRC_SIZE, with_crc, without_crc

OFFSETS = 1 << 24  # at which a stream's offsets wrap
OFFSET_SIZE, REPORT_SIZE = 3, 2
FRAMING = 1 + CRC_SIZE  # the end byte and the CRC
PIECE_OVERHEAD = 2 * OFFSET_SIZE  # but the first has no length
MIN_SEGMENT = FRAMING + 2 * OFFSET_SIZE + 1  # for plain feedback and a byte of data
MAX_PIECES = 7
_MAX_FATES_SIZE = 128  # bytes
_END, _REPORT, _FEEDBACK, _FATES, _PENDING = 0x80, 0x40, 0x20, 0x10, 0x08

Piece = tuple[int, bytes]  # of a stream, with its offset


class Feedback(NamedTuple):
    """Of the other end's segments, up to the newest that can have been heard. Those not named are lost."""

    received: int  # the offset of the first byte missing
    # Newest first: how many frames before that newest it was first sent, and whether it is only held.
    fates: tuple[tuple[int, bool], ...] = ()

    def within(self, room: int) -> "Feedback":
        """With no more of its fates than fit. The oldest go, since they have been told most often.

        At worst their data is sent again for nothing.
        """
        feedback = self
        while feedback.fates and len(feedback.to_bytes()) > min(room, _MAX_FATES_SIZE):
            feedback = Feedback(self.received, feedback.fates[: 3 * len(feedback.fates) // 4])
        return feedback

    def to_bytes(self) -> bytes:
        received = (self.received % OFFSETS).to_bytes(OFFSET_SIZE, "big")
        if not self.fates:
            return received
        writer, last = BitWriter(), -1
        writer.number(len(self.fates))
        for age, held in self.fates:
            writer.number(age - last - 1)
            writer.fixed(held, 1)
            last = age
        return received + writer.to_bytes()


class Content(NamedTuple):
    report: bytes  # for the layer above, or empty
    feedback: Feedback | None
    pieces: list[Piece]
    pending: bool  # its sender has more to send, or has yet to hear what became of some

    def to_bytes(self, size: int, seed: int) -> bytes:
        """Lengths follow their pieces, so that the usual single piece needs none."""
        feedback = self.feedback.to_bytes() if self.feedback else b""
        parts = [self.report, feedback]
        for index, (offset, data) in enumerate(self.pieces):
            parts += [(offset % OFFSETS).to_bytes(OFFSET_SIZE, "big"), data]
            if index:
                parts.append(len(data).to_bytes(OFFSET_SIZE, "big"))
        end = _END | _REPORT * bool(self.report) | _PENDING * self.pending | len(self.pieces)
        end |= _FEEDBACK * bool(feedback) | _FATES * (len(feedback) > OFFSET_SIZE)
        return with_crc(b"".join([*parts, bytes([end])]).ljust(size - CRC_SIZE, b"\0"), seed)


def read_segment(segment: bytes, seed: int) -> Content | None:
    """With its offsets still wrapped. None if it is damaged, or makes no sense."""
    content = (without_crc(segment, seed) or b"").rstrip(b"\0") if len(segment) >= MIN_SEGMENT else b""
    if not content or content[-1] < _END:
        return None
    flags, feedback = content[-1], None
    at = REPORT_SIZE if flags & _REPORT else 0
    report = content[:at]
    try:
        if flags & _FEEDBACK:
            feedback, at = _read_feedback(content, at, bool(flags & _FATES))
        return Content(
            report, feedback, _read_pieces(content, at, flags & MAX_PIECES), bool(flags & _PENDING)
        )
    except ValueError:
        return None


def _read_feedback(content: bytes, start: int, has_fates: bool) -> tuple[Feedback, int]:
    at = start + OFFSET_SIZE
    received = int.from_bytes(content[start:at], "big")
    if not has_fates:
        return Feedback(received), at
    reader, fates, age = BitReader(content[at : at + _MAX_FATES_SIZE]), [], -1
    for _ in range(reader.number(8 * _MAX_FATES_SIZE)):
        age += 1 + reader.number(1 << 40)
        fates.append((age, bool(reader.fixed(1))))
    return Feedback(received, tuple(fates)), at + reader.bytes_read


def _read_pieces(content: bytes, first: int, count: int) -> list[Piece]:
    pieces, end = [], len(content) - 1
    for left in range(count - 1, -1, -1):
        start = first
        if left:
            end -= OFFSET_SIZE
            start = end - int.from_bytes(content[end : end + OFFSET_SIZE], "big") - OFFSET_SIZE
        if not first <= start <= end - OFFSET_SIZE:
            raise ValueError("a piece lies outside its segment")
        data = start + OFFSET_SIZE
        pieces.append((int.from_bytes(content[start:data], "big"), content[data:end]))
        end = start
    if end < first:
        raise ValueError("the segment is cut short")
    return pieces[::-1]
