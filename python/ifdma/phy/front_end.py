"""The receiving radio's own faults, DC offset and IQ imbalance, estimated from the frames themselves."""

import math

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from .waveform import Samples

_PARTS = 16
_MEMORY_FRAMES = 64
_MAX_IMBALANCE = 0.4  # beyond this it is the signal that is lopsided


class _SteadyValue:
    """Averages over frames, because with a carrier offset one frame's mean includes some user's signal."""

    def __init__(self) -> None:
        self.mean = 0j
        self._variance = math.inf

    def update(self, parts: NDArray[np.complex128]) -> complex:
        """Take a frame's measurements, and return the value, or zero while it might be chance."""
        mean = complex(parts.sum()) / len(parts)
        spread = parts - mean
        variance = np.vdot(spread, spread).real / (len(parts) * (len(parts) - 1))
        if math.isinf(self._variance) or abs(mean - self.mean) ** 2 >= 12 * (variance + self._variance):
            self.mean, self._variance = mean, variance  # new, or changed with the radio's gain
        else:
            share = max(self._variance / (self._variance + variance), 1 / _MEMORY_FRAMES)
            self.mean += share * (mean - self.mean)
            self._variance = (1 - share) ** 2 * self._variance + share**2 * variance
        return self.mean if abs(self.mean) ** 2 > 6 * self._variance else 0j


class FrontEnd:
    def __init__(self) -> None:
        self._dc = _SteadyValue()
        self._imbalance = _SteadyValue()

    def correct(self, samples: Samples, alignment: _kernels.Alignment) -> None:
        """Learn from a frame's samples, and set the alignment's DC, image and gain for them."""
        rough_dc = complex(_kernels.moments(samples[:1024], 1, 0)[0, 0])  # keeps the sums' precision
        means, squares, powers = _kernels.moments(samples, _PARTS, rough_dc)
        alignment.dc = self._dc.update(means + rough_dc)
        offset = self._dc.mean - rough_dc
        power = float((powers - 2 * means * offset.conjugate()).real.sum()) / _PARTS + abs(offset) ** 2
        if power > 1e-30:
            alignment.gain = 1 / math.sqrt(power)
            # A balanced signal's square has no mean; an image gives it one.
            imbalance = self._imbalance.update((squares - 2 * offset * means + offset**2) / power)
            if abs(imbalance) < _MAX_IMBALANCE:
                alignment.image = -imbalance / (1 + math.sqrt(1 - abs(imbalance) ** 2))
