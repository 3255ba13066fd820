"""A packet on the air has a length, a number and a CRC, and may be split across one user's segments."""

import struct
from zlib import crc32

MAX_PACKET = 65535
POINTER_SIZE = 2
PACKET_HEAD = struct.Struct(">HH")  # length, sequence number
CRC_FIELD = struct.Struct(">I")
CRC_SIZE = CRC_FIELD.size
PACKET_OVERHEAD = PACKET_HEAD.size + CRC_SIZE
MAX_POINTER = 0xFFFF


def check_packet(payload: bytes) -> None:
    if not 1 <= len(payload) <= MAX_PACKET:
        raise ValueError(f"a packet must have from 1 to {MAX_PACKET} bytes, not {len(payload)}")


def with_crc(data: bytes, seed: int = 0) -> bytes:
    return data + crc32(data, seed).to_bytes(CRC_SIZE, "big")


def without_crc(data: bytes, seed: int = 0) -> bytes | None:
    """The data before the CRC, or None if they do not agree."""
    content = data[:-CRC_SIZE]
    return content if crc32(content, seed).to_bytes(CRC_SIZE, "big") == data[-CRC_SIZE:] else None


Packet = tuple[int, bytes]  # its sequence number and payload
