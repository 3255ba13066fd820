"""A station's idea of the access point's clock.

In a radio one oscillator drives the samples and both carriers, so the downlink's carrier offset gives the
clock's error at once, and with it the error of the uplink's carrier. A simulated channel need not tie them
together. There the clock is found from the spacing of the beacons, and the carrier is left to the access
point's corrections.
"""

from collections import deque
from statistics import fmean, median
from typing import NamedTuple

from ...phy.transmit.shaping import Correction

_MAX_ERROR = 500e-6
_CARRIER_FRAMES = 7  # whose median is taken, since fading moves a single frame's carrier
_SPACING_FRAMES = 64
JUMP_SAMPLES = 6  # a beacon further than this from its time has come by a new path, not through fading


class Carriers(NamedTuple):
    """In cycles a sample."""

    downlink: float
    uplink: float


class StationClock:
    def __init__(self, carriers: Carriers | None) -> None:
        self.carriers = carriers
        self.error = 0.0  # by what part this radio's clock is faster than the access point's
        self._errors: deque[float] = deque(maxlen=_CARRIER_FRAMES if carriers else _SPACING_FRAMES)
        self._slip = 0.0  # samples by which the beacons have come late in all, while I and Q are swapped

    def forget(self) -> None:
        self.error = 0.0
        self._errors.clear()
        self._slip = 0.0

    def hear(self, frequency: float, spacing: float | None, period: int, swapped: bool = False) -> None:
        """A beacon's carrier offset, and the samples for each frame since the last one, if there was one."""
        if self.carriers:
            self._errors.append(-frequency / self.carriers.downlink)
            error = median(self._errors)
            if swapped and spacing is not None:
                # If it is the sender that swaps them, swapping them back has turned the offset's sign.
                self._slip += min(max(spacing - period, -_MAX_ERROR * period), _MAX_ERROR * period)
            if self._slip * error < 0 and abs(self._slip) > JUMP_SAMPLES / 2:
                error = -error
        elif spacing is not None:
            self._errors.append(spacing / period - 1)
            # A mean, because the errors in successive spacings cancel.
            usual = sorted(self._errors)[len(self._errors) // 2]
            error = fmean(e for e in self._errors if abs(e - usual) * period <= JUMP_SAMPLES)
        else:
            return
        self.error = min(max(error, -_MAX_ERROR), _MAX_ERROR)

    def correction(self, frequency: float = 0.0) -> Correction:
        """For a burst whose carrier is also to move by `frequency`."""
        return Correction(self.error, frequency - self.error * (self.carriers.uplink if self.carriers else 0))
