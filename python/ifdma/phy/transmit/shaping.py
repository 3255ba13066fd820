"""Pulse shaping, and the level at which frames leave."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..air import AirConfig
from ..format.pulse import root_raised_cosine, tail_chips
from ..waveform import Samples, tone

DEFAULT_AMPLITUDE = 0.25
PEAK_LIMIT = 0.95
_DELAY_STEPS = 64  # to a sample, which leaves an error 48 dB down


def _check_amplitude(amplitude: float) -> float:
    if not isinstance(amplitude, int | float | np.floating) or not 0 < amplitude <= 1:
        raise ValueError(f"amplitude must be above 0 and at most 1, not {amplitude!r}")
    return amplitude


@lru_cache(maxsize=4 * _DELAY_STEPS)
def _kernel(air: AirConfig, steps: int) -> _kernels.Shaper:
    taps = root_raised_cosine(air.rolloff, air.samples_per_chip, 2 * tail_chips(air), steps / _DELAY_STEPS)
    return _kernels.Shaper(list(taps), air.samples_per_chip)


class Shaper:
    """Turns chips into a burst of RMS `amplitude`, or a quieter one if it would pass `PEAK_LIMIT`."""

    def __init__(self, air: AirConfig, amplitude: float = DEFAULT_AMPLITUDE) -> None:
        self._amplitude = _check_amplitude(amplitude)
        self._kernel = _kernel(air, 0)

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


class TimedShaper:
    """A `Shaper` whose bursts start between samples, and are stretched and moved in frequency.

    Each ends in `silence` chips of nothing.
    """

    def __init__(self, air: AirConfig, amplitude: float = DEFAULT_AMPLITUDE, silence: int = 0) -> None:
        self._air, self._amplitude, self._silence = air, _check_amplitude(amplitude), silence

    def shape(self, chips: Samples, chip_power: float, start: float, correction: Correction) -> Burst:
        air, step = self._air, self._air.samples_per_chip
        drift = correction.stretch * step * len(chips)
        first = math.floor(start + min(drift, 0))
        delays = np.rint((start - first + np.linspace(0, drift, len(chips))) * _DELAY_STEPS).astype(int)
        edges = [0, *map(int, np.flatnonzero(np.diff(delays)) + 1), len(chips)]
        size = (
            step * (len(chips) + 2 * tail_chips(air) + self._silence) + int(delays.max()) // _DELAY_STEPS + 1
        )
        samples, gain = np.zeros(size, np.complex64), self._amplitude / math.sqrt(chip_power)
        for begin, end in pairwise(edges):
            whole, steps = divmod(int(delays[begin]), _DELAY_STEPS)
            piece = _kernel(air, steps).shape([chips[begin:end]], gain, math.inf)
            samples[step * begin + whole :][: len(piece)] += piece
        samples *= tone(correction.frequency, size)
        samples *= min(1, PEAK_LIMIT / float(np.abs(samples).max()))
        return Burst(first, samples)
