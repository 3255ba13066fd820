"""Power control: of those who send in one frame, the strong are turned down, so that their leakage spares
the weak."""

from collections.abc import Container, Mapping
from statistics import median

from ...phy.receive.request_slots import Levels
from ...phy.units import decibels
from ...transport.averages import Level
from ..protocol.beacon import MAX_ATTENUATION_DB
from ..protocol.power import ATTENUATION_STEP_DB

_AMPLE_SNR_DB = 32  # enough for any MCS; nobody is turned down below it for a station that has less
_MAX_SPREAD_DB = 20
_HYSTERESIS_DB = 0.5  # beyond half a step and the spread of the fading
_NOISE_FRAMES = 8


class Power:
    """Of one station at the access point's input, in decibels, if it sent in full on one subcarrier."""

    def __init__(self, levels: Levels, turned_down_db: float) -> None:
        self.full = Level(decibels(levels.total) + turned_down_db)
        self.noise = decibels(levels.noise)
        self.attenuation_db = 0

    def measure(self, levels: Levels, turned_down_db: float) -> None:
        self.full.add(decibels(levels.total) + turned_down_db)
        self.noise += (decibels(levels.noise) - self.noise) / _NOISE_FRAMES


def set_attenuations(sizes: Mapping[Power, int], likely: Container[Power]) -> None:
    """Nobody is turned down for a station that is not `likely` to send, unless none is."""
    if not sizes:
        return
    densities = {power: power.full.mean - decibels(size) for power, size in sizes.items()}
    weakest = min([density for power, density in densities.items() if power in likely] or densities.values())
    ample = median(power.noise for power in sizes) + _AMPLE_SNR_DB
    target = min(max(weakest, ample), weakest + _MAX_SPREAD_DB)
    for power, density in densities.items():
        wanted = min(max(density - target, 0), MAX_ATTENUATION_DB)
        if (
            not wanted
            or abs(wanted - power.attenuation_db)
            >= ATTENUATION_STEP_DB / 2 + _HYSTERESIS_DB + power.full.spread
        ):
            power.attenuation_db = ATTENUATION_STEP_DB * round(wanted / ATTENUATION_STEP_DB)
