"""Changes a stream's rate by any ratio.

The samples are read at the output's times through a windowed sinc that cuts at half the lower of the two
rates. The filter is tabulated at many fractions of a sample and interpolated between them. The first sample
out is at the time of the first one in.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from .waveform import Samples

# The filter reaches this many samples of the lower rate to each side. Going down, it is flat to 0.77 chip
# rates and stops from 1.23, and reaches less far than a burst's tail, so it holds back nothing that matters.
REACH = 12
_REACH_GOING_UP = 48  # where the signal's image may lie right beside it
_KAISER_BETA = 8.6  # 87 dB of rejection
_PHASES = 128  # in a sample of the lower rate; interpolating between them errs by less than that


def low_pass(times: NDArray[np.floating], reach: int = REACH) -> NDArray[np.float64]:
    """The filter's response at these times, which are in samples of the lower rate."""
    inside = np.maximum(1 - (times / reach) ** 2, 0)
    return np.sinc(times) * np.i0(_KAISER_BETA * np.sqrt(inside)) / np.i0(_KAISER_BETA) * (inside > 0)


class Resampler:
    """`step` is the samples in for each one out.

    Going down, it `mutes` the outputs that reach past the stream's ends, where a strong neighbour clicks.
    """

    def __init__(self, step: float, mutes: bool = True) -> None:
        stretch, reach = (step, REACH) if step >= 1 else (1.0, _REACH_GOING_UP)
        self._reach = 2 * math.ceil(reach * stretch / 2)  # in samples of the input
        phases = math.ceil(_PHASES / stretch)
        times = np.arange(1 - self._reach, self._reach + 1) - np.arange(phases + 1)[:, None] / phases
        self._taps = np.repeat(low_pass(times / stretch, reach) / stretch, 2, axis=1).astype(np.float32)
        self._step, self._mutes = step, mutes and step > 1
        self.restart()

    def restart(self, start: float = 0.0) -> None:
        """Begin another stream, whose first sample out lies `start` samples into it."""
        self._start, self._to_mute = start, REACH * self._mutes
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
        return np.zeros_like(out) if self._mutes else out
