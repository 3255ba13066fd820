"""What one end says in one frame, as bytes. docs/specs/cell-protocol.md specifies the fields."""

from collections.abc import Sequence
from dataclasses import dataclass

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
# Of one of the other end's segments: how many frames before the newest that can have been heard it was first
# sent, and whether it is only held. Feedback lists the newest first, and those that it leaves out are lost.
Fate = tuple[int, bool]


@dataclass(slots=True)
class Content:
    report: bytes  # for the layer above, or empty
    received: int | None  # the offset of the first byte missing, if it has feedback
    fates: Sequence[Fate]
    pieces: list[Piece]
    pending: bool  # its sender has more to send, or has yet to hear what became of some


def write_feedback(received: int, fates: Sequence[Fate], room: int) -> bytes:
    """With no more of the fates than fit. The oldest go, since they have been told most often.

    At worst their data is sent again for nothing.
    """
    plain = (received % OFFSETS).to_bytes(OFFSET_SIZE, "big")
    while fates:
        writer, last = BitWriter(), -1
        writer.number(len(fates))
        for age, held in fates:
            writer.number(age - last - 1)
            writer.fixed(held, 1)
            last = age
        if len(feedback := plain + writer.to_bytes()) <= min(room, _MAX_FATES_SIZE):
            return feedback
        fates = fates[: 3 * len(fates) // 4]
    return plain


def write_segment(
    size: int, seed: int, report: bytes, feedback: bytes, pieces: list[Piece], pending: bool
) -> bytes:
    """Lengths follow their pieces, so that the usual single piece needs none."""
    content, end = report + feedback, _END | _PENDING * pending | len(pieces)
    for index, (offset, data) in enumerate(pieces):
        content += (offset % OFFSETS).to_bytes(OFFSET_SIZE, "big") + data
        if index:
            content += len(data).to_bytes(OFFSET_SIZE, "big")
    if report:
        end |= _REPORT
    if feedback:
        end |= _FEEDBACK | _FATES * (len(feedback) > OFFSET_SIZE)
    return with_crc((content + bytes([end])).ljust(size - CRC_SIZE, b"\0"), seed)


def read_segment(segment: bytes, seed: int) -> Content | None:
    """With its offsets still wrapped. None if it is damaged, or makes no sense."""
    content = (without_crc(segment, seed) or b"").rstrip(b"\0") if len(segment) >= MIN_SEGMENT else b""
    if not content or (flags := content[-1]) < _END:
        return None
    at = REPORT_SIZE if flags & _REPORT else 0
    read = Content(content[:at], None, (), [], flags & _PENDING > 0)
    try:
        if flags & _FEEDBACK:
            read.received = int.from_bytes(content[at : at + OFFSET_SIZE], "big")
            at += OFFSET_SIZE
            if flags & _FATES:
                read.fates, at = _read_fates(content, at)
        read.pieces = _read_pieces(content, at, flags & MAX_PIECES)
    except ValueError:
        return None
    return read


def _read_fates(content: bytes, at: int) -> tuple[list[Fate], int]:
    reader, fates, age = BitReader(content[at : at + _MAX_FATES_SIZE]), [], -1
    for _ in range(reader.number(8 * _MAX_FATES_SIZE)):
        age += 1 + reader.number(1 << 40)
        fates.append((age, bool(reader.fixed(1))))
    return fates, at + reader.bytes_read


def _read_pieces(content: bytes, first: int, count: int) -> list[Piece]:
    """From the last one back."""
    pieces, end = [], len(content) - 1
    while count:
        start, count = first, count - 1
        if count:
            end -= OFFSET_SIZE
            start = end - int.from_bytes(content[end : end + OFFSET_SIZE], "big") - OFFSET_SIZE
        data = start + OFFSET_SIZE
        if start < first or data > end:
            raise ValueError("a piece lies outside its segment")
        pieces.append((int.from_bytes(content[start:data], "big"), content[data:end]))
        end = start
    if end < first:
        raise ValueError("the segment is cut short")
    return pieces[::-1]
