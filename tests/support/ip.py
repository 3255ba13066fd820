"""IP packets, written from RFC 791, RFC 8200 and RFC 4302."""

import struct
from ipaddress import ip_address

HOP_BY_HOP, TCP, UDP, ROUTING, FRAGMENT, ESP, AH, DESTINATION = 0, 6, 17, 43, 44, 50, 51, 60


def options(kind, size=8):
    """An extension header: its protocol number, and its bytes after the first."""
    return kind, bytes([size // 4 - 2 if kind == AH else size // 8 - 1]) + b"\xee" * (size - 2)


def fragment_header(offset, more):
    return FRAGMENT, struct.pack(">BHI", 0, offset << 3 | more, 77)


def packet(source, destination, port=9, data=b"data", fragment=0, chain=(), protocol=UDP, cut=None):
    """As UDP, with no checksums, behind a `chain` of extensions. `cut` bytes follow the IP header."""
    addresses = ip_address(source).packed + ip_address(destination).packed
    body = struct.pack(">HHHH", port, 9, 8 + len(data), 0) + data
    for kind, rest in reversed(chain):
        body, protocol = bytes([protocol]) + rest + body, kind
    body = body[:cut]
    if ":" in source:
        return struct.pack(">IHBB", 6 << 28, len(body), protocol, 64) + addresses + body
    return struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(body), 0, fragment, 64, protocol, 0) + addresses + body
