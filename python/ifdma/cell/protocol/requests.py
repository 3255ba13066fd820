"""What a station tells its access point: requests in slots, and reports in its segments."""

import math
from functools import lru_cache
from typing import NamedTuple

from ...phy.format.bitfields import BitReader, BitWriter
from ...phy.format.mcs import Mcs
from ...phy.format.packets import with_crc, without_crc
from ...phy.format.versions import numbered_scheme
from .fields import (
    AUTO_SIZE,
    CELL_VERSION,
    NONCE_BITS,
    RUN_BITS,
    SCHEME_BITS,
    SCHEME_NUMBERS,
    SIZE_BITS,
    USER_BITS,
    check_version,
)
from .power import DEFAULT_HEADROOM_DB

REQUEST_SIZE = 16  # as in protocol 2, so that one of those can be named
MAX_STREAMS = 7  # the largest limit that a request can state
_SLOT_BITS, _STREAMS_BITS, _HEADROOM_BITS, _BACKLOG_BITS = 5, 3, 4, 7
_AUTO_SCHEME = (1 << SCHEME_BITS) - 1
_STEPS_PER_OCTAVE = 6  # of a backlog, so that 7 bits reach past the largest segment
_LOWEST_SNR_DB, _STEPS_PER_DB, _NO_SNR = -20, 4, 255


def _backlog_code(backlog: int) -> int:
    """Rounded up, by as much as an eighth."""
    return min(math.ceil(_STEPS_PER_OCTAVE * math.log2(1 + backlog)), (1 << _BACKLOG_BITS) - 1)


def _backlog(code: int) -> int:
    return math.ceil(2 ** (code / _STEPS_PER_OCTAVE)) - 1


class Wishes(NamedTuple):
    """What a station asks for, and what it can do."""

    size: int = AUTO_SIZE  # 0 to leave
    mcs: Mcs | None = None  # None if the access point is to choose
    reliable: bool = True
    max_streams: int | None = None
    headroom_db: int = DEFAULT_HEADROOM_DB


class Request(NamedTuple):
    """With `wishes` it joins, changes them or only asks to be measured. With none it asks for a grant."""

    cell: int  # the `tag` of the beacon that offered the slot
    user: int
    nonce: int  # names one session of this user
    slot: int  # in which it was sent
    wishes: Wishes | None
    joining: bool = False
    backlog: int = 0  # bytes

    def to_bytes(self) -> bytes:
        writer, wishes = BitWriter(), self.wishes
        fields = [(CELL_VERSION, 8), (self.cell, RUN_BITS), (self.user, USER_BITS), (self.nonce, NONCE_BITS)]
        fields += [(self.slot, _SLOT_BITS), (bool(wishes), 1)]
        if wishes:
            fields += [(self.joining, 1), (wishes.reliable, 1), (wishes.size, SIZE_BITS)]
            fields.append((SCHEME_NUMBERS[wishes.mcs] if wishes.mcs else _AUTO_SCHEME, SCHEME_BITS))
            fields += [(wishes.max_streams or 0, _STREAMS_BITS), (wishes.headroom_db, _HEADROOM_BITS)]
        else:
            fields.append((_backlog_code(self.backlog), _BACKLOG_BITS))
        for value, width in fields:
            writer.fixed(value, width)
        return with_crc(writer.to_bytes().ljust(REQUEST_SIZE - len(with_crc(b"")), b"\0"))

    @staticmethod
    def is_whole(data: bytes) -> bool:
        return without_crc(data) is not None

    @classmethod
    def from_bytes(cls, data: bytes) -> "Request":
        content = without_crc(data)
        if content is None or len(data) != REQUEST_SIZE:
            raise ValueError("bad CRC")
        read = BitReader(content).fixed
        check_version(read(8), "station", "access point")
        names = read(RUN_BITS), read(USER_BITS), read(NONCE_BITS), read(_SLOT_BITS)
        if not read(1):
            return cls(*names, None, backlog=_backlog(read(_BACKLOG_BITS)))
        joining, reliable, size, scheme = bool(read(1)), bool(read(1)), read(SIZE_BITS), read(SCHEME_BITS)
        mcs = None if scheme == _AUTO_SCHEME else numbered_scheme(scheme)
        wishes = Wishes(size, mcs, reliable, read(_STREAMS_BITS) or None, read(_HEADROOM_BITS))
        return cls(*names, wishes, joining)


class Report(NamedTuple):
    """Of a station's queue, and of the downlink frame whose beacon it is obeying."""

    backlog: int  # bytes that this segment leaves
    arrived: bool  # its segment in that frame
    snr_db: float | None  # None if it had none

    def to_bytes(self) -> bytes:
        snr = _NO_SNR
        if self.snr_db is not None:
            snr = min(max(round((self.snr_db - _LOWEST_SNR_DB) * _STEPS_PER_DB), 0), _NO_SNR - 1)
        return bytes([_backlog_code(self.backlog) << 1 | self.arrived, snr])

    @classmethod
    @lru_cache(maxsize=1024)
    def from_bytes(cls, data: bytes) -> "Report":
        snr_db = None if data[1] == _NO_SNR else data[1] / _STEPS_PER_DB + _LOWEST_SNR_DB
        return cls(_backlog(data[0] >> 1), bool(data[0] & 1), snr_db)
