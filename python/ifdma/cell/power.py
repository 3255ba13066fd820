"""Power control: strong stations are turned down, so that what leaks from them spares the weak."""

import math
from collections.abc import Mapping
from statistics import median

from ..phy.receive.request_slots import Levels

_AMPLE_SNR_DB = 30  # enough for any MCS; nobody is turned down below it for a station that has less
_MAX_SPREAD_DB = 20
_MAX_ATTENUATION_DB = 60
_STEP_DB = 2  # smaller errors are left alone
_SMOOTHING = 0.25


class PowerControl:
    def __init__(self) -> None:
        self._full: dict[int, float] = {}  # each station at full power on one subcarrier, in dB
        self._noise: dict[int, float] = {}
        self._attenuations: dict[int, int] = {}

    def measure(self, user: int, levels: Levels, attenuation: int) -> None:
        for known, power, gain in ((self._full, levels.total, attenuation), (self._noise, levels.noise, 0)):
            level = 10 * math.log10(max(power, 1e-30)) + gain
            known[user] = level + (1 - _SMOOTHING) * (known.get(user, level) - level)

    def forget(self, user: int) -> None:
        for known in (self._full, self._noise, self._attenuations):
            known.pop(user, None)

    def attenuations(self, sizes: Mapping[int, int]) -> dict[int, int]:
        if not sizes:
            return {}
        levels = {user: self._full[user] - 10 * math.log10(size) for user, size in sizes.items()}
        weakest = min(levels.values())
        ample = median(self._noise[user] for user in sizes) + _AMPLE_SNR_DB
        target = min(max(weakest, ample), weakest + _MAX_SPREAD_DB)
        for user, level in levels.items():
            wanted = min(max(level - target, 0), _MAX_ATTENUATION_DB)
            if abs(wanted - self._attenuations.get(user, -math.inf)) >= _STEP_DB:
                self._attenuations[user] = round(wanted)
        return self._attenuations
