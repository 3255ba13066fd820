"""Beacons and requests, as bytes. docs/cell.md specifies the fields."""

import struct
from typing import NamedTuple

from ..phy.format.mcs import SCHEMES, Mcs
from ..phy.format.packets import CRC_SIZE, with_crc, without_crc
from .schedule import MAX_LEAD, Schedule

CELL_VERSION = 1
MAX_NOTICES = 8
GRANTED = "granted"
ANSWERS = (GRANTED, "overload", "fragmentation", "invalid", "id in use", "too narrow", "beacon full")

_REQUEST = struct.Struct(">BHIHBB")
_BEACON = struct.Struct(">BBHHBH")
_NOTICE = struct.Struct(">HIHBhB")
REQUEST_SIZE = _REQUEST.size + CRC_SIZE
MAX_BEACON_SIZE = _BEACON.size + MAX_NOTICES * _NOTICE.size


def _check_version(data: bytes) -> None:
    if data[0] != CELL_VERSION:
        raise ValueError(f"the cell has protocol {data[0]}, and this release speaks {CELL_VERSION}")


class Request(NamedTuple):
    user: int
    nonce: int  # names one session of this user
    size: int  # 0 to leave
    mcs: Mcs
    joining: bool
    reliable: bool

    def to_bytes(self) -> bytes:
        flags = self.joining | self.reliable << 1
        return with_crc(_REQUEST.pack(CELL_VERSION, *self[:3], SCHEMES.index(self.mcs), flags))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Request":
        content = without_crc(data)
        if content is None or len(content) != _REQUEST.size:
            raise ValueError("bad CRC")
        _check_version(content)
        _, user, nonce, size, scheme, flags = _REQUEST.unpack(content)
        if scheme >= len(SCHEMES):
            raise ValueError(f"MCS {scheme} is unknown")
        return cls(user, nonce, size, SCHEMES[scheme], bool(flags & 1), bool(flags & 2))


class Notice(NamedTuple):
    """The answer to a station's last request, with corrections. They are totals, so repeats do no harm."""

    user: int
    nonce: int
    size: int  # that it asked for
    answer: str
    advance: int = 0  # samples
    attenuation: int = 0  # dB


class Beacon(NamedTuple):
    """With the map in its header, all there is to know about the uplink frame `lead` frames later."""

    lead: int
    schedule: Schedule
    notices: tuple[Notice, ...]

    def to_bytes(self) -> bytes:
        notices = (_NOTICE.pack(*n[:3], ANSWERS.index(n.answer), *n[4:]) for n in self.notices)
        return _BEACON.pack(CELL_VERSION, self.lead, *self.schedule) + b"".join(notices)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Beacon":
        if not data:
            raise ValueError("the signal is a link, not a cell")
        _check_version(data)
        if len(data) < _BEACON.size or (len(data) - _BEACON.size) % _NOTICE.size:
            raise ValueError("the beacon is cut short")
        _, lead, *schedule = _BEACON.unpack_from(data)
        if not 2 <= lead <= MAX_LEAD:
            raise ValueError(f"the beacon has a lead of {lead} frames")
        notices = tuple(
            Notice(user, nonce, size, ANSWERS[answer] if answer < len(ANSWERS) else "invalid", *corrections)
            for user, nonce, size, answer, *corrections in _NOTICE.iter_unpack(data[_BEACON.size :])
        )
        return cls(lead, Schedule(*schedule), notices)
