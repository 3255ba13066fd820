"""A file's packets: pieces that carry their offsets, and a manifest to check the whole against.

docs/specs/air-format.md specifies them.
"""

import struct
from typing import NamedTuple

VERSIONS = (1, 2)
MAX_FILE_SIZE = 1 << 32
MANIFEST_EVERY = 8192  # bytes, so that a receiver that misses both ends still learns the size
NOT_A_TRANSFER = "not a file transfer's; send files with IFDMA File Source or `ifdma tx`"
_MANIFEST = struct.Struct(">BBQ32s")  # 0, the version, the size, SHA-256
_ID_BYTES = 3
_ID_MARK = 0x80  # set in an id's first byte, where a manifest has its version
_MAX_OFFSET_BYTES = 5
LONGEST_PIECE_HEAD = {1: _MAX_OFFSET_BYTES, 2: 1 + _ID_BYTES + _MAX_OFFSET_BYTES}  # by version


class Manifest(NamedTuple):
    size: int
    digest: bytes
    version: int

    @property
    def file_id(self) -> bytes:
        """It follows from the content, so a sender that starts again goes on with the same file."""
        return b"" if self.version == 1 else bytes([self.digest[0] | _ID_MARK]) + self.digest[1:_ID_BYTES]

    def fits(self, piece: "Piece") -> bool:
        return piece.end == self.size or (piece.end < self.size and piece.aligned)

    def to_bytes(self) -> bytes:
        return _MANIFEST.pack(0, self.version, self.size, self.digest)


class Piece(NamedTuple):
    offset: int
    data: bytes
    file_id: bytes  # empty in version 1

    @property
    def end(self) -> int:
        return self.offset + len(self.data)

    @property
    def aligned(self) -> bool:
        """True of all but a file's last piece, since they are of one size, and seldom of other bytes."""
        return self.offset % len(self.data) == 0

    def to_bytes(self) -> bytes:
        head, number = bytearray(self.file_id and b"\0" + self.file_id), self.offset + 1
        while number > 127:
            head.append(number & 127 | 128)
            number >>= 7
        head.append(number)
        return bytes(head) + self.data


def parse_packet(packet: bytes) -> Manifest | Piece:
    if packet[:1] != b"\0":
        return _parse_piece(packet, b"")
    if packet[1:2] >= bytes([_ID_MARK]):
        return _parse_piece(packet[1 + _ID_BYTES :], packet[1 : 1 + _ID_BYTES])
    if len(packet) == _MANIFEST.size:
        _, version, size, digest = _MANIFEST.unpack(packet)
        if version in VERSIONS and size <= MAX_FILE_SIZE:
            return Manifest(size, digest, version)
    raise ValueError(f"the packet is no manifest of version 1 or 2, so it is {NOT_A_TRANSFER}")


def _parse_piece(body: bytes, file_id: bytes) -> Piece:
    number = 0
    for place, byte in enumerate(body[:_MAX_OFFSET_BYTES]):
        number |= (byte & 127) << 7 * place
        if byte < 128:
            piece = Piece(number - 1, body[place + 1 :], file_id)
            if piece.data and piece.offset >= 0 and piece.end <= MAX_FILE_SIZE:
                return piece
            break
    raise ValueError(f"the packet is no piece of a file of at most 4 GiB, so it is {NOT_A_TRANSFER}")
