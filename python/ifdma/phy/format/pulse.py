"""The pulse that shapes each chip."""

import math

import numpy as np
from numpy.typing import NDArray

from ..air import AirConfig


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


def pulse_spectrum(rolloff: float, bins: int) -> NDArray[np.float64]:
    """The pulse's gain in each bin of a transform at two samples a chip."""
    across = (np.abs(2 * np.fft.fftfreq(bins, 1.0)) - (1 - rolloff) / 2) / rolloff
    return np.cos(np.pi / 2 * np.clip(across, 0, 1))


def tail_chips(air: AirConfig) -> int:
    """How far the pulse reaches on either side of its chip."""
    return max(8, math.ceil(2.8 / air.rolloff - 1e-6))
