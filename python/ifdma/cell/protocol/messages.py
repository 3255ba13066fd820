"""Beacons, requests and reports, as bytes. docs/cell.md specifies the fields."""

import math
import struct
from functools import lru_cache
from typing import NamedTuple

from ...phy.format.mcs import Mcs
from ...phy.format.packets import CRC_SIZE, with_crc, without_crc
from ...phy.format.versions import numbered_scheme, scheme_number
from .layout import MAX_LEAD, Schedule

CELL_VERSION = 2
MAX_NOTICES = 6
AUTO_SIZE = 0xFFFF  # in place of a size: the access point decides
GRANTED = "granted"
ANSWERS = (GRANTED, "overload", "fragmentation", "invalid", "id in use", "too narrow", "beacon full")
MAX_ADVANCE = 32767  # samples
FREQUENCY_UNIT = 2.0**-32  # cycles a sample

_REQUEST = struct.Struct(">BHIHBBB")
_BEACON = struct.Struct(">BBHHBHB")
_NOTICE = struct.Struct(">HIHBhiB")
_AUTO_SCHEME = 0xFF
_UNHEARD = 0x80
_LOWEST_SNR_DB, _STEPS_PER_DB = -20, 4
_STEPS_PER_OCTAVE = 6  # of a backlog, so that 7 bits reach past the largest segment
REQUEST_SIZE = _REQUEST.size + CRC_SIZE


def beacon_size(notices: int, schemes: int) -> int:
    return _BEACON.size + notices * _NOTICE.size + schemes


@lru_cache(maxsize=4)
def _numbers(schemes: tuple[Mcs, ...]) -> bytes:
    return bytes(map(scheme_number, schemes))


def _check_version(data: bytes) -> None:
    if data[0] != CELL_VERSION:
        older = "access point" if data[0] < CELL_VERSION else "station"
        raise ValueError(
            f"the cell has protocol {data[0]}, and this release speaks {CELL_VERSION}: "
            f"upgrade gr-ifdma at the {older}"
        )


class Request(NamedTuple):
    user: int
    nonce: int  # names one session of this user
    size: int  # 0 to leave, or AUTO_SIZE
    mcs: Mcs | None  # None if the access point is to choose
    joining: bool
    reliable: bool
    slot: int = 0  # in which it was sent

    def to_bytes(self) -> bytes:
        scheme = scheme_number(self.mcs) if self.mcs else _AUTO_SCHEME
        flags = self.joining | self.reliable << 1
        return with_crc(_REQUEST.pack(CELL_VERSION, *self[:3], scheme, flags, self.slot))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Request":
        content = without_crc(data)
        if content is None or len(content) != _REQUEST.size:
            raise ValueError("bad CRC")
        _check_version(content)
        _, user, nonce, size, scheme, flags, slot = _REQUEST.unpack(content)
        mcs = None if scheme == _AUTO_SCHEME else numbered_scheme(scheme)
        return cls(user, nonce, size, mcs, bool(flags & 1), bool(flags & 2), slot)


class Notice(NamedTuple):
    """The answer to a station's last request, with corrections. They are totals, so repeats do no harm."""

    user: int
    nonce: int
    size: int  # that it asked for
    answer: str
    advance: int = 0  # samples
    frequency: int = 0  # in FREQUENCY_UNIT, to add to its carrier
    cut: int = 0  # dB of attenuation, if it had one subcarrier
    unheard: bool = False  # its bodies do not arrive, so it is to send a request

    def to_bytes(self) -> bytes:
        return _NOTICE.pack(*self[:3], ANSWERS.index(self.answer) | _UNHEARD * self.unheard, *self[4:7])

    @classmethod
    def from_bytes(cls, data: bytes) -> "Notice":
        user, nonce, size, code, advance, frequency, cut = _NOTICE.unpack(data)
        answer = ANSWERS[code % _UNHEARD] if code % _UNHEARD < len(ANSWERS) else "invalid"
        return cls(user, nonce, size, answer, advance, frequency, cut, code >= _UNHEARD)


class Beacon(NamedTuple):
    """With the map in its header, all there is to know about the uplink frame `lead` frames later."""

    lead: int
    schedule: Schedule
    notices: tuple[Notice, ...]
    schemes: tuple[Mcs, ...] = ()  # of the uplink, for each of the map's users; none if as on the downlink

    def to_bytes(self) -> bytes:
        fixed = _BEACON.pack(CELL_VERSION, self.lead, *self.schedule, len(self.notices))
        return b"".join([fixed, *map(Notice.to_bytes, self.notices), _numbers(self.schemes)])

    @classmethod
    def from_bytes(cls, data: bytes) -> "Beacon":
        if not data:
            raise ValueError("the signal is a link, not a cell")
        _check_version(data)
        if len(data) < _BEACON.size or len(data) < _BEACON.size + data[_BEACON.size - 1] * _NOTICE.size:
            raise ValueError("the beacon is cut short")
        _, lead, *schedule, count = _BEACON.unpack_from(data)
        if not 2 <= lead <= MAX_LEAD:
            raise ValueError(f"the beacon has a lead of {lead} frames")
        end = _BEACON.size + count * _NOTICE.size
        starts = range(_BEACON.size, end, _NOTICE.size)
        notices = tuple(Notice.from_bytes(data[at : at + _NOTICE.size]) for at in starts)
        return cls(lead, Schedule(*schedule), notices, tuple(map(numbered_scheme, data[end:])))


class Report(NamedTuple):
    """What a station tells of its queue, and of the downlink frame whose beacon it is obeying."""

    backlog: int  # bytes, rounded up by as much as an eighth on the air
    arrived: bool  # its segment in that frame
    snr_db: float

    def to_bytes(self) -> bytes:
        backlog = min(math.ceil(_STEPS_PER_OCTAVE * math.log2(1 + self.backlog)), 127)
        snr = min(max(round((self.snr_db - _LOWEST_SNR_DB) * _STEPS_PER_DB), 0), 255)
        return bytes([backlog << 1 | self.arrived, snr])

    @classmethod
    @lru_cache(maxsize=1024)
    def from_bytes(cls, data: bytes) -> "Report":
        backlog = math.ceil(2 ** ((data[0] >> 1) / _STEPS_PER_OCTAVE)) - 1
        return cls(backlog, bool(data[0] & 1), data[1] / _STEPS_PER_DB + _LOWEST_SNR_DB)
