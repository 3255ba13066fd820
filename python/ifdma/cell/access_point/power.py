"""Power control: strong stations are turned down, so that what leaks from them spares the weak.

A station is told its *cut*: the attenuation that it would need on one subcarrier. Its power is spread over
all that it holds, so it takes off less as it grows, and a change of size needs no new notice.
"""

from collections.abc import Mapping
from statistics import median

from ...phy.receive.request_slots import Levels
from ...phy.units import decibels
from ...transport.averages import Level

_AMPLE_SNR_DB = 32  # enough for any MCS; nobody is turned down below it for a station that has less
_MAX_SPREAD_DB = 20
_MAX_CUT_DB = 90
_STEP_DB = 1.0  # an error that is less than this beyond the spread of the fading is left alone


class PowerControl:
    def __init__(self) -> None:
        self._full: dict[int, Level] = {}  # each station at full power on one subcarrier
        self._noise: dict[int, Level] = {}
        self._cuts: dict[int, int] = {}

    def start(self, user: int, levels: Levels) -> None:
        """From a request, which is sent at full power."""
        self._full[user], self._noise[user] = Level(decibels(levels.total)), Level(decibels(levels.noise))

    def measure(self, user: int, levels: Levels, attenuation_db: int) -> None:
        self._full[user].add(decibels(levels.total) + attenuation_db)
        self._noise[user].add(decibels(levels.noise))

    def forget(self, user: int) -> None:
        for known in (self._full, self._noise, self._cuts):
            known.pop(user, None)

    def cuts(self, sizes: Mapping[int, int]) -> dict[int, int]:
        if not sizes:
            return {}
        widths = {user: decibels(size) for user, size in sizes.items()}
        weakest = min(self._full[user].mean - width for user, width in widths.items())
        ample = median(self._noise[user].mean for user in sizes) + _AMPLE_SNR_DB
        target = min(max(weakest, ample), weakest + _MAX_SPREAD_DB)
        for user, width in widths.items():
            full, told = self._full[user], self._cuts.get(user)
            wanted = min(max(full.mean - target, 0), _MAX_CUT_DB)
            if told is None or abs(max(wanted, width) - max(told, width)) >= _STEP_DB + full.spread:
                self._cuts[user] = round(wanted)
        return self._cuts
