"""Picks our signal out of a capture at any rate, and gives it centred and at two samples a chip.

The samples are turned by the signal's offset, and then resampled.
"""

import numpy as np

from ...resampling import Resampler
from ...waveform import Samples
from ..antennas import Screen, joined, rows_of, shape_of

MAX_SAMPLES_PER_CHIP = 4096
_DC_BLOCK, _DC_BLOCKS = 256, 4096  # the DC offset is the mean of so many blocks of so many samples
_DC_CERTAINTY = 12  # times its variance that its square must be, so that a clean signal is left alone


class Tuner:
    """Whenever it changes samples, its screen counts the clipped and invalid, for the receiver cannot."""

    def __init__(self, samples_per_chip: float, antennas: int = 1) -> None:
        self.antennas, self.screen = antennas, Screen(antennas)
        self.set_rate(samples_per_chip)
        self._means: list[Samples] = [np.empty(0, np.complex64)] * antennas
        self._offset = self._turns = 0.0
        self._spiral: Samples = np.empty(0, np.complex64)

    def set_rate(self, samples_per_chip: float) -> None:
        """What the filter holds is lost, unless it was flushed."""
        needed = 0 if samples_per_chip == 2 else self.antennas
        self._resamplers = [Resampler(samples_per_chip / 2) for _ in range(needed)]

    def push(self, samples: Samples, offset: float = 0.0) -> Samples:
        """`offset` is where the signal lies in these samples, in cycles a sample."""
        if not samples.size or not (offset or self._resamplers):
            return samples
        screened = np.empty(samples.shape, np.complex64)
        self.screen.copy(samples, screened)
        if offset:
            for antenna, row in enumerate(rows_of(screened)):
                self._remove_dc(antenna, row)
            self._turn(screened, offset)
        if not self._resamplers:
            return screened
        return joined([own.push(row) for own, row in zip(self._resamplers, rows_of(screened), strict=True)])

    def flush(self) -> Samples:
        """What the filter still holds when the stream ends."""
        if not self._resamplers:
            return np.empty(shape_of(self.antennas, 0), np.complex64)
        return joined([resampler.flush() for resampler in self._resamplers])

    def _remove_dc(self, antenna: int, samples: Samples) -> None:
        """The radio's DC offset would become a tone among our subcarriers."""
        blocks = samples[: len(samples) // _DC_BLOCK * _DC_BLOCK].reshape(-1, _DC_BLOCK)
        means = np.concatenate([self._means[antenna], blocks.mean(axis=1)])[-_DC_BLOCKS:]
        self._means[antenna], count = means, len(means)
        if count > _DC_CERTAINTY and abs(dc := means.mean()) ** 2 > _DC_CERTAINTY * means.var() / count:
            samples -= dc

    def _turn(self, samples: Samples, offset: float) -> None:
        count = samples.shape[-1]
        if offset != self._offset or count > len(self._spiral):
            self._offset = offset
            self._spiral = np.exp(-2j * np.pi * offset * np.arange(count)).astype(np.complex64)
        samples *= self._spiral[:count]
        samples *= np.complex64(np.exp(-2j * np.pi * self._turns))
        self._turns = (self._turns + offset * count) % 1
