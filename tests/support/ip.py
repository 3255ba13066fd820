"""IP packets, written from RFC 791 and RFC 8200."""

import struct
from ipaddress import ip_address


def packet(source, destination, port=9, data=b"data", fragment=0):
    """UDP, with no checksums."""
    addresses = ip_address(source).packed + ip_address(destination).packed
    body = struct.pack(">HHHH", port, 9, 8 + len(data), 0) + data
    if ":" in source:
        return struct.pack(">IHBB", 6 << 28, len(body), 17, 64) + addresses + body
    return struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(body), 0, fragment, 64, 17, 0) + addresses + body
