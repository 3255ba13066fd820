"""Picks our signal out of a capture at any rate, and gives it centred and at two samples a chip.

The samples are turned by the signal's offset, and then resampled.
"""

import numpy as np

from .... import _kernels
from ...resampling import Resampler
from ...waveform import Samples

MAX_SAMPLES_PER_CHIP = 4096
_DC_BLOCK, _DC_BLOCKS = 256, 4096  # the DC offset is the mean of so many blocks of so many samples
_DC_CERTAINTY = 12  # times its variance that its square must be, so that a clean signal is left alone


class Tuner:
    """Counts clipped and invalid samples whenever it changes them, for the receiver then cannot."""

    def __init__(self, samples_per_chip: float) -> None:
        self.invalid = self.clipped = 0
        self.set_rate(samples_per_chip)
        self._last = 0j
        self._means: Samples = np.empty(0, np.complex64)
        self._offset = self._turns = 0.0
        self._spiral: Samples = np.empty(0, np.complex64)

    def set_rate(self, samples_per_chip: float) -> None:
        """What the filter holds is lost, unless it was flushed."""
        self._resampler = None if samples_per_chip == 2 else Resampler(samples_per_chip / 2)

    def push(self, samples: Samples, offset: float = 0.0) -> Samples:
        """`offset` is where the signal lies in these samples, in cycles a sample."""
        if not len(samples) or not (offset or self._resampler):
            return samples
        screened = np.empty_like(samples)
        invalid, clipped = _kernels.screen(samples, self._last, screened)
        self.invalid, self.clipped, self._last = self.invalid + invalid, self.clipped + clipped, samples[-1]
        if offset:
            self._remove_dc(screened)
            self._turn(screened, offset)
        return self._resampler.push(screened) if self._resampler else screened

    def flush(self) -> Samples:
        """What the filter still holds when the stream ends."""
        return self._resampler.flush() if self._resampler else np.empty(0, np.complex64)

    def _remove_dc(self, samples: Samples) -> None:
        """The radio's DC offset would become a tone among our subcarriers."""
        blocks = samples[: len(samples) // _DC_BLOCK * _DC_BLOCK].reshape(-1, _DC_BLOCK)
        means = self._means = np.concatenate([self._means, blocks.mean(axis=1)])[-_DC_BLOCKS:]
        if len(means) > _DC_CERTAINTY and abs(dc := means.mean()) ** 2 > _DC_CERTAINTY * means.var() / len(
            means
        ):
            samples -= dc

    def _turn(self, samples: Samples, offset: float) -> None:
        if offset != self._offset or len(samples) > len(self._spiral):
            self._offset = offset
            self._spiral = np.exp(-2j * np.pi * offset * np.arange(len(samples))).astype(np.complex64)
        samples *= self._spiral[: len(samples)]
        samples *= np.complex64(np.exp(-2j * np.pi * self._turns))
        self._turns = (self._turns + offset * len(samples)) % 1
