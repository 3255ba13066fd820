"""What a beacon costs: the length of a head, for the bytes that it holds and the SNR that it must reach."""

import math
from functools import lru_cache

from ...phy.air import AirConfig
from ...phy.format.head_layout import Head
from ...phy.format.header_fields import Plan, description_size
from ...phy.format.spread_head import SpreadHead
from ...phy.transmit.head_choice import SHORT_HEAD_REACH_DB, choose_head
from ...phy.units import decibels
from ..protocol.beacon import MAX_NOTICES, plan_bytes
from ..protocol.layout import frame_chips

# SNRs over the whole band:
SHORT_REACH_DB = SHORT_HEAD_REACH_DB
AMPLE_DB = 3.0  # from which no head gets any shorter
_NEWCOMER_DB = -5.5  # that the sturdiest heads are made for, with head_length = 1
_STEP_DB = 0.5
# Shares of a frame:
MOST_SHARE = 0.85  # that a head may take to reach its stations at all
BESIDE_BODY_SHARE = 0.75  # and where a far station's segment needs the rest
# Beyond the shortest head at its SNR, for naming more stations: beside downlink traffic, and without any.
_BUSY_SPARE_SHARE, _IDLE_SPARE_SHARE = 0.15, 0.3
# Bytes of a beacon, roughly:
_FIXED_BYTES, NOTICE_BYTES, _SMALLEST_BYTES = 6, 11, 24
_STATION_BYTES, _STATION_BYTES_A_BIT = 6, 1 / 3  # in both maps, and for each bit of the highest id
MOST_STATIONS = 8  # that the scheduler serves at once; more would gain nothing, and lengthen every head


def beacon_size(downlink: Plan, uplink: Plan, notices: int) -> int:
    """With the downlink's plan, before the beacon has been written."""
    size = len(plan_bytes(downlink)) + _FIXED_BYTES + NOTICE_BYTES * notices
    size += len(downlink.schemes) // 4 + len(uplink.schemes)
    return size + (len(plan_bytes(uplink)) if uplink.schemes and uplink.map != downlink.map else 0)


class Heads:
    def __init__(self, air: AirConfig) -> None:
        self._air, self._short, self._spread = air, Head(air), SpreadHead(air)
        self._period = frame_chips(air)
        self.newcomer_db = _NEWCOMER_DB - decibels(air.head_length)
        self.chips = lru_cache(maxsize=4096)(self._chips)
        self._most_bytes = lru_cache(maxsize=256)(self._find_most_bytes)

    def _chips(self, size: int, snr_db: float) -> int:
        """For `size` bytes of plan and beacon."""
        return choose_head(self._air, self._short, self._spread, description_size(b"", size, 2), snr_db).chips

    def fits(self, size: int, snr_db: float, share: float) -> bool:
        return self.chips(size, self._step(snr_db)) <= share * self._period

    def aim(self, size: int, snr_db: float, share: float) -> float:
        """The SNR nearest to this one for which the head takes no more than `share` of the frame."""
        snr_db = self._step(snr_db)
        while snr_db < AMPLE_DB and self.chips(size, snr_db) > share * self._period:
            snr_db += _STEP_DB
        return snr_db

    def usual_chips(self, snr_db: float) -> int:
        """Of a head that names few stations."""
        return self.chips(_SMALLEST_BYTES, self.aim(_SMALLEST_BYTES, snr_db, BESIDE_BODY_SHARE))

    def most_stations(self, snr_db: float, highest_user: int, down_busy: bool) -> int:
        each = _STATION_BYTES + _STATION_BYTES_A_BIT * highest_user.bit_length()
        most = self._most_bytes(self._step(snr_db), _BUSY_SPARE_SHARE if down_busy else _IDLE_SPARE_SHARE)
        return min(1 + int((most - _SMALLEST_BYTES) / each), MOST_STATIONS)

    def most_notices(self, size: int, snr_db: float) -> int:
        """Beside `size` bytes of other things. There is always room for one."""
        return min(
            1 + max(self._most_bytes(self._step(snr_db), _BUSY_SPARE_SHARE) - size, 0) // NOTICE_BYTES,
            MAX_NOTICES,
        )

    def _find_most_bytes(self, snr_db: float, spare: float) -> int:
        most = min(self.usual_chips(snr_db) + spare * self._period, MOST_SHARE * self._period)
        size = _SMALLEST_BYTES
        while size < 1000 and self.chips(size + 4, snr_db) <= most:
            size += 4
        return size

    def _step(self, snr_db: float) -> float:
        return _STEP_DB * math.floor(min(max(snr_db, self.newcomer_db - 4), AMPLE_DB) / _STEP_DB)
