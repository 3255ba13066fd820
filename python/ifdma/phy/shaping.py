"""Pulse shaping, and the level at which frames leave."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from .air import AirConfig
from .waveform import Samples

DEFAULT_AMPLITUDE = 0.25
PEAK_LIMIT = 0.95
_DELAY_STEPS = 64  # to a sample, which leaves an error 48 dB down


def root_raised_cosine(
    rolloff: float, samples_per_chip: int, span: int, delay: float = 0
) -> NDArray[np.float64]:
    """The pulse over `span` chips, `delay` samples late, scaled so that shaping keeps the mean power."""
    t = (np.arange(span * samples_per_chip + 1) - span * samples_per_chip / 2 - delay) / samples_per_chip
    # Written with sincs, the pulse has none of the usual formula's divisions by zero.
    taps = (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * sum(
        np.cos(np.pi * (t + quarter)) * np.sinc(rolloff * t + quarter) for quarter in (-0.25, 0.25)
    )
    return taps * math.sqrt(samples_per_chip / np.sum(taps**2))


def tail_chips(air: AirConfig) -> int:
    """How far the pulse reaches on either side of its chip."""
    return max(8, math.ceil(round(2.8 / air.rolloff, 6)))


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
    """A `Shaper` whose bursts start between samples, and are stretched and moved in frequency."""

    def __init__(self, air: AirConfig, amplitude: float = DEFAULT_AMPLITUDE) -> None:
        self._air, self._amplitude = air, _check_amplitude(amplitude)

    def shape(self, chips: Samples, chip_power: float, start: float, correction: Correction) -> Burst:
        air, step = self._air, self._air.samples_per_chip
        drift = correction.stretch * step * len(chips)
        first = math.floor(start + min(drift, 0))
        delays = np.rint((start - first + np.linspace(0, drift, len(chips))) * _DELAY_STEPS).astype(int)
        edges = [0, *map(int, np.flatnonzero(np.diff(delays)) + 1), len(chips)]
        size = step * (len(chips) + 2 * tail_chips(air)) + int(delays.max()) // _DELAY_STEPS + 1
        samples, gain = np.zeros(size, np.complex64), self._amplitude / math.sqrt(chip_power)
        for begin, end in pairwise(edges):
            whole, steps = divmod(int(delays[begin]), _DELAY_STEPS)
            piece = _kernel(air, steps).shape([chips[begin:end]], gain, math.inf)
            samples[step * begin + whole :][: len(piece)] += piece
        samples *= tone(correction.frequency, size)
        samples *= min(1, PEAK_LIMIT / float(np.abs(samples).max()))
        return Burst(first, samples)


def tone(frequency: float, count: int) -> Samples:
    """exp(2 pi j frequency n), as the product of a slow tone and a short one, which is far quicker."""
    short, slow = (np.exp(2j * np.pi * frequency * n) for n in (np.arange(256), np.arange(0, count, 256)))
    return np.outer(slow.astype(np.complex64), short.astype(np.complex64)).ravel()[:count]
