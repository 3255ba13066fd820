"""The receiving radio's own faults, DC offset and IQ imbalance, estimated from the frames themselves."""

import math
from collections import defaultdict

from .... import _kernels
from ...waveform import Samples
from ..antennas import common_gain, rows_of

_MEMORY_FRAMES = 64
_MAX_IMBALANCE = 0.4  # beyond this it is the signal that is lopsided


class _SteadyValue:
    """Averages over frames, because with a carrier offset one frame's mean includes some user's signal."""

    def __init__(self) -> None:
        self.mean = 0j
        self._variance = math.inf

    def update(self, mean: complex, variance: float) -> complex:
        """Take a frame's measurement, and return the value, or zero while it might be chance."""
        if math.isinf(self._variance) or abs(mean - self.mean) ** 2 >= 12 * (variance + self._variance):
            self.mean, self._variance = mean, variance  # new, or changed with the radio's gain
        else:
            share = max(self._variance / (self._variance + variance), 1 / _MEMORY_FRAMES)
            self.mean += share * (mean - self.mean)
            self._variance = (1 - share) ** 2 * self._variance + share**2 * variance
        return self.mean if abs(self.mean) ** 2 > 6 * self._variance else 0j


class RadioFaults:
    def __init__(self) -> None:
        self._dc: defaultdict[int, _SteadyValue] = defaultdict(_SteadyValue)  # by antenna
        self._imbalance: defaultdict[int, _SteadyValue] = defaultdict(_SteadyValue)

    def correct(self, samples: Samples, alignment: _kernels.Alignment) -> None:
        """Learn from a frame's samples, and set the alignment's DC, image and gain for them."""
        offsets, images, powers = [], [], []
        for antenna, row in enumerate(rows_of(samples)):
            dc, power, measured_imbalance = _kernels.survey(row)
            imbalance = self._imbalance[antenna].update(*measured_imbalance) if power > 1e-30 else 0j
            size = abs(imbalance)
            offsets.append(self._dc[antenna].update(*dc))
            images.append(-imbalance / (1 + math.sqrt(1 - size**2)) if size < _MAX_IMBALANCE else 0j)
            powers.append(power)
        alignment.dc, alignment.image, alignment.gain = offsets, images, common_gain(powers)
