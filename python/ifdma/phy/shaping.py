"""Pulse shaping, and the level at which frames leave."""

import math

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from .air import AirConfig
from .waveform import Samples

DEFAULT_AMPLITUDE = 0.25
PEAK_LIMIT = 0.95


def root_raised_cosine(rolloff: float, samples_per_chip: int, span: int) -> NDArray[np.float64]:
    """The pulse over `span` chips, scaled so that shaping keeps the mean power."""
    t = (np.arange(span * samples_per_chip + 1) - span * samples_per_chip / 2) / samples_per_chip
    # Written with sincs, the pulse has none of the usual formula's divisions by zero.
    taps = (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * sum(
        np.cos(np.pi * (t + quarter)) * np.sinc(rolloff * t + quarter) for quarter in (-0.25, 0.25)
    )
    return taps * math.sqrt(samples_per_chip / np.sum(taps**2))


def tail_chips(air: AirConfig) -> int:
    """How far the pulse reaches on either side of its chip."""
    return max(8, math.ceil(round(2.8 / air.rolloff, 6)))


class Shaper:
    """Turns chips into a burst of RMS `amplitude`, or a quieter one if it would pass `PEAK_LIMIT`."""

    def __init__(self, air: AirConfig, amplitude: float = DEFAULT_AMPLITUDE) -> None:
        if not isinstance(amplitude, int | float | np.floating) or not 0 < amplitude <= 1:
            raise ValueError(f"amplitude must be above 0 and at most 1, not {amplitude!r}")
        self._amplitude = amplitude
        taps = root_raised_cosine(air.rolloff, air.samples_per_chip, 2 * tail_chips(air))
        self._kernel = _kernels.Shaper(list(taps), air.samples_per_chip)

    def shape(self, chips: Samples, chip_power: float) -> Samples:
        return self._kernel.shape(chips, self._amplitude / math.sqrt(chip_power), PEAK_LIMIT)
