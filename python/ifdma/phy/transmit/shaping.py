"""Pulse shaping, and the level at which frames leave."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..air import AirConfig
from ..format.pulse import root_raised_cosine, tail_chips
from ..waveform import Samples

DEFAULT_AMPLITUDE = 0.25
PEAK_LIMIT = 0.95
DELAY_STEPS = 64  # to a sample, which leaves an error 48 dB down


@lru_cache(maxsize=16)
def _kernel(air: AirConfig) -> _kernels.Shaper:
    taps = root_raised_cosine(air.rolloff, air.samples_per_chip, 2 * tail_chips(air))
    return _kernels.Shaper(list(taps), air.samples_per_chip)


class _Level:
    def set_amplitude(self, amplitude: float) -> None:
        """From the next burst on."""
        if not isinstance(amplitude, int | float | np.floating) or not 0 < amplitude <= 1:
            raise ValueError(f"amplitude must be above 0 and at most 1, not {amplitude!r}")
        self._amplitude = amplitude


class Shaper(_Level):
    """Turns chips into a burst of RMS `amplitude`, or a quieter one if it would pass `PEAK_LIMIT`."""

    def __init__(self, air: AirConfig, amplitude: float = DEFAULT_AMPLITUDE) -> None:
        self.set_amplitude(amplitude)
        self._kernel = _kernel(air)

    def shape(self, parts: list[Samples], chip_power: float, room: Samples | None = None) -> Samples:
        """The parts as one burst, which is made at the start of `room` if it fits there."""
        return self._kernel.shape(parts, self._amplitude / math.sqrt(chip_power), PEAK_LIMIT, room)


class Burst(NamedTuple):
    start: int  # a sample
    samples: Samples


class Correction(NamedTuple):
    """What makes a radio's signal look as if another radio's oscillator had made it."""

    stretch: float  # the part by which the burst is made longer
    frequency: float  # cycles a sample


class TimedShaper(_Level):
    """A `Shaper` whose bursts start between samples, and are stretched and moved in frequency.

    It makes two samples a chip, and ends each burst with `silence` chips of nothing.
    """

    def __init__(self, air: AirConfig, amplitude: float = DEFAULT_AMPLITUDE, silence: int = 0) -> None:
        self.set_amplitude(amplitude)
        span = 2 * tail_chips(air)
        self._tail = 2 * (span + silence)
        delays = np.arange(DELAY_STEPS) / DELAY_STEPS
        self._taps = np.array(
            [root_raised_cosine(air.rolloff, 2, span, delay) for delay in delays], np.float32
        )

    def shape(self, chips: Samples, chip_power: float, start: float, correction: Correction) -> Burst:
        first, gain = math.floor(start), self._amplitude / math.sqrt(chip_power)
        size = math.ceil(2 * len(chips) * (1 + correction.stretch)) + self._tail + 1
        return Burst(
            first,
            _kernels.filter_drifting(
                chips, self._taps, 2, size, start - first, *correction, gain, PEAK_LIMIT
            ),
        )
