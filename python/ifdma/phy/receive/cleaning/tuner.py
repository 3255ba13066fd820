"""Picks our signal out of a capture at any rate, and gives it centred and at two samples a chip.

The samples are turned by the signal's offset, and then read at the output's times through a windowed sinc
that cuts at half the lower of the two rates. The filter is tabulated at many fractions of a sample and
interpolated between them, so the ratio of the rates may be any number. The first sample out is at the time
of the first one in.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .... import _kernels
from ...waveform import Samples

MAX_SAMPLES_PER_CHIP = 4096
# The filter reaches this many samples of the lower rate to each side. Going down, it is flat to 0.77 chip
# rates and stops from 1.23, and reaches less far than a burst's tail, so it holds back nothing that matters.
REACH = 12
_REACH_GOING_UP = 48  # where the signal's image may lie right beside it
_KAISER_BETA = 8.6  # 87 dB of rejection
_PHASES = 128  # in a sample of the lower rate; interpolating between them errs by less than that
_DC_BLOCK, _DC_BLOCKS = 256, 4096  # the DC offset is the mean of so many blocks of so many samples
_DC_CERTAINTY = 12  # times its variance that its square must be, so that a clean signal is left alone


def low_pass(times: NDArray[np.floating], reach: int = REACH) -> NDArray[np.float64]:
    """The filter's response at these times, which are in samples of the lower rate."""
    inside = np.maximum(1 - (times / reach) ** 2, 0)
    return np.sinc(times) * np.i0(_KAISER_BETA * np.sqrt(inside)) / np.i0(_KAISER_BETA) * (inside > 0)


class _Resampler:
    """Going down, it mutes the outputs that reach past the stream's ends, where a strong neighbour clicks."""

    def __init__(self, step: float) -> None:
        stretch, reach = (step, REACH) if step >= 1 else (1.0, _REACH_GOING_UP)
        self._reach = 2 * math.ceil(reach * stretch / 2)  # in samples of the input
        phases = math.ceil(_PHASES / stretch)
        times = np.arange(1 - self._reach, self._reach + 1) - np.arange(phases + 1)[:, None] / phases
        self._taps = np.repeat(low_pass(times / stretch, reach) / stretch, 2, axis=1).astype(np.float32)
        self._step, self._start = step, 0.0
        self._to_mute = REACH if step > 1 else 0
        self._held: Samples = np.zeros(self._reach - 1, np.complex64)

    def push(self, samples: Samples) -> Samples:
        samples = np.concatenate([self._held, samples])
        out = _kernels.resample(samples, self._taps, self._start, self._step)
        used, self._start = divmod(self._start + len(out) * self._step, 1)
        self._held = samples[int(used) :]
        out[: self._to_mute] = 0
        self._to_mute = max(0, self._to_mute - len(out))
        return out

    def flush(self) -> Samples:
        out = self.push(np.zeros(self._reach, np.complex64))
        return np.zeros_like(out) if self._step > 1 else out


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
        self._resampler = None if samples_per_chip == 2 else _Resampler(samples_per_chip / 2)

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
