"""What two radios' oscillators do to a signal: a carrier that is off and wanders, and a clock that is off."""

import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0

from .. import _kernels
from ..phy.waveform import Samples
from .noise import BLOCK, phasors

INTERPOLATOR_TAPS = 32
_TAPS = INTERPOLATOR_TAPS + 4  # with room for the delay to move
_STEP = 128  # samples; at 1000 ppm, straight lines between its ends err by -50 dB
_FRACTIONS = 4096  # of a sample, for which the taps are tabulated


def interpolator(distance: NDArray[np.floating]) -> NDArray[np.float64]:
    """The weight of a sample at this distance from the point that is wanted: a sinc in Kaiser's window."""
    inside = np.maximum(1 - (2 * distance / INTERPOLATOR_TAPS) ** 2, 0)
    return np.sinc(distance) * i0(7 * np.sqrt(inside)) / i0(7) * (inside > 0)


def carrier(frequency: float, linewidth: float, rng: np.random.Generator) -> Iterator[Samples]:
    """Both are in cycles a sample. The phase takes a random walk, which makes a Lorentzian line so wide."""
    start = rng.random()
    while True:
        steps = np.full(BLOCK, frequency)
        if linewidth:
            steps += math.sqrt(linewidth / math.tau) * rng.standard_normal(BLOCK, np.float32)
        turns = start + np.cumsum(steps)
        start = turns[-1] % 1
        yield phasors(turns)


@functools.cache
def _delay_taps() -> Samples:
    """A row for each delay from -2 to 2 samples, in the order of the samples that it weighs."""
    delays = np.arange(-2 * _FRACTIONS, 2 * _FRACTIONS + 1) / _FRACTIONS
    return interpolator(np.arange(_TAPS)[::-1] - Clock.latency - delays[:, None]).astype(np.complex64)


class Clock:
    """Samples a stream by a clock that is `ppm` fast, `latency` samples and a `fraction` of one later."""

    latency = INTERPOLATOR_TAPS // 2 + 1

    def __init__(self, ppm: float, fraction: float) -> None:
        self._rate, self._fraction = 1 + 1e-6 * ppm, fraction
        self._history: Samples = np.zeros(_TAPS, np.complex64)
        self._taken = self._given = 0

    def apply(self, samples: Samples) -> Samples:
        held, origin = np.concatenate([self._history, samples]), self._taken - _TAPS
        self._history, self._taken = held[len(samples) :], self._taken + len(samples)
        first, skip = divmod(self._given, _STEP)
        times = np.arange(first, self._taken * self._rate // _STEP + 3) * _STEP / self._rate
        newest = np.floor(times[:-1]).astype(np.int64)  # of the samples that each step's first output weighs
        count = int(np.clip(self._taken - newest, 0, _STEP).sum()) - skip
        self._given += count
        early, late = (self._taps(newest - moments) for moments in (times[:-1], times[1:] - _STEP))
        return _kernels.filter_moving(held, early, late, newest - (_TAPS - 1) - origin, _STEP, skip, count)

    def _taps(self, delays: NDArray[np.floating]) -> Samples:
        return _delay_taps()[np.rint((delays + self._fraction + 2) * _FRACTIONS).astype(int)]
