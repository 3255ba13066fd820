"""Reads what routing and queueing need from an IPv4 or IPv6 packet."""

from typing import NamedTuple

_PROTOCOLS_WITH_PORTS = frozenset({6, 17, 33, 132, 136})  # TCP, UDP, DCCP, SCTP and UDP-Lite
_ETHER_TYPES = (b"\x08\x00", b"\x08\x06", b"\x86\xdd")  # IPv4, ARP and IPv6


class Header(NamedTuple):
    source: bytes
    destination: bytes
    flow: bytes  # the same for all packets of one conversation in one direction


def read_header(packet: bytes) -> Header:
    """Raises ValueError unless `packet` is one whole IP packet. Checksums are left to the host."""
    version, size = packet[0] >> 4 if packet else 0, len(packet)
    if version == 4 and size >= 20 and 20 <= (start := 4 * (packet[0] & 15)) <= size:
        stated, protocol, source, destination = _word(packet, 2), packet[9], packet[12:16], packet[16:20]
        # Only the first fragment has the ports, and all must share a queue to stay in order.
        fragment = _word(packet, 6) & 0x3FFF
    elif version == 6 and size >= (start := 40):
        stated, protocol, source, destination = 40 + _word(packet, 4), packet[6], packet[8:24], packet[24:40]
        fragment = 0  # a fragment has a protocol number of its own
    else:
        raise _malformed(packet, "it has no IPv4 or IPv6 header")
    if stated != size:
        raise _malformed(packet, f"it has {size} bytes, but its header says {stated}")
    ports = packet[start : start + 4] if protocol in _PROTOCOLS_WITH_PORTS and not fragment else b""
    return Header(source, destination, source + destination + bytes([protocol]) + ports)


def _word(packet: bytes, at: int) -> int:
    return packet[at] << 8 | packet[at + 1]


def _malformed(packet: bytes, reason: str) -> ValueError:
    if packet[12:14] in _ETHER_TYPES:
        reason += "; if it is an Ethernet frame, set the TUNTAP PDU block to TUN, not TAP"
    return ValueError(reason)
