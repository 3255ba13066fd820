"""Reads what routing and queueing need from an IPv4 or IPv6 packet."""

from typing import NamedTuple

_PROTOCOLS_WITH_PORTS = frozenset({6, 17, 33, 132, 136})  # TCP, UDP, DCCP, SCTP and UDP-Lite
_FRAGMENT, _ESP, _AH = 44, 50, 51
# Hop-by-hop options, routing, destination options and Shim6 share one layout (RFC 8200, section 4).
_IPV6_EXTENSIONS = frozenset({0, 43, 60, 140, _FRAGMENT, _AH})
_IPV4_EXTENSIONS = frozenset({_AH})
_SHORTEST_EXTENSION = 8  # bytes
_MAX_EXTENSIONS = 16  # twice a chain that has every kind; a longer one would only cost time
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
        fragment = _word(packet, 6) & 0x3FFF
        conversation = (
            bytes([protocol]) if fragment else _conversation(packet, protocol, start, _IPV4_EXTENSIONS)
        )
    elif version == 6 and size >= (start := 40):
        stated, protocol, source, destination = 40 + _word(packet, 4), packet[6], packet[8:24], packet[24:40]
        conversation = _conversation(packet, protocol, start, _IPV6_EXTENSIONS)
    else:
        raise _malformed(packet, "it has no IPv4 or IPv6 header")
    if stated != size:
        raise _malformed(packet, f"it has {size} bytes, but its header says {stated}")
    return Header(source, destination, source + destination + conversation)


def _conversation(packet: bytes, protocol: int, start: int, extensions: frozenset[int]) -> bytes:
    """The protocol behind any extension headers, with its ports or ESP's security parameter index.

    A fragment has only its protocol: the first alone has the ports, and all must share a queue to stay in
    order. A chain that is cut short is read as far as it goes, and left for the host to refuse.
    """
    for _ in range(_MAX_EXTENSIONS):
        if protocol not in extensions or start + _SHORTEST_EXTENSION > len(packet):
            break
        following, length = packet[start : start + 2]
        if protocol == _FRAGMENT:
            if _word(packet, start + 2) & 0xFFF9:  # an offset, or more to come
                return bytes([following])
            start += _SHORTEST_EXTENSION
        else:
            start += 4 * (length + 2) if protocol == _AH else 8 * (length + 1)
        protocol = following
    named = protocol in _PROTOCOLS_WITH_PORTS or protocol == _ESP
    return bytes([protocol]) + (packet[start : start + 4] if named else b"")


def _word(packet: bytes, at: int) -> int:
    return packet[at] << 8 | packet[at + 1]


def _malformed(packet: bytes, reason: str) -> ValueError:
    if packet[12:14] in _ETHER_TYPES:
        reason += "; if it is an Ethernet frame, set the TUNTAP PDU block to TUN, not TAP"
    return ValueError(reason)
