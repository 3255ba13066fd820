"""Keeps from a receiver what it must not hear on one frequency: its own bursts, and those not meant for it.

Each such span is replaced by noise with the mean and the power of the silence just before it. A radio's own
leaking carrier is a steady offset, which zeros would chop into pulses; and a constant looks like a preamble.
"""

from collections import deque
from functools import cache

import numpy as np

from ..phy.receive.antennas import shape_of
from ..phy.waveform import Samples

_QUIET = 64  # samples before a span, which the frame's layout leaves silent
_ABSURD = 1e15  # a sample whose power could not be summed, or that is no number
_NOISE = 1 << 16  # samples, after which the noise comes round again


@cache
def _noise() -> Samples:
    """Of unit power, twice over."""
    once = np.random.default_rng(0).normal(0, 0.5**0.5, 2 * _NOISE).astype(np.float32).view(np.complex64)
    return np.concatenate([once, once])


class Deafness:
    def __init__(self, antennas: int) -> None:
        self._spans: deque[tuple[int, int]] = deque()
        self._recent: Samples = np.zeros(shape_of(antennas, _QUIET), np.complex64)
        self._level: tuple[Samples, Samples] | None = (
            None  # mean and spread of the first span, once it has begun
        )

    def add(self, start: int, stop: int) -> None:
        """In the order of time."""
        self._spans.append((start, stop))

    def apply(self, samples: Samples, first: int) -> Samples:
        """To the stream's next samples, of which the first has this number."""
        count, spans = samples.shape[-1], self._spans
        if spans and spans[0][0] < first + count:
            samples = samples.copy()
        while spans and spans[0][0] < first + count:
            start, stop = (max(edge - first, 0) for edge in spans[0])
            if self._level is None:
                quiet = self._last(samples[..., :start])
                quiet = np.where(abs(quiet) < _ABSURD, quiet, 0)
                self._level = quiet.mean(axis=-1, keepdims=True), quiet.std(axis=-1, keepdims=True)
            mean, spread = self._level
            for at in range(start, min(stop, count), _NOISE):
                span = samples[..., at : min(stop, at + _NOISE)]
                span[...] = mean + spread * _noise()[(first + at) % _NOISE :][: span.shape[-1]]
            if stop > count:
                break
            spans.popleft()
            self._level = None
        self._recent = self._last(samples)
        return samples

    def _last(self, samples: Samples) -> Samples:
        return np.concatenate([self._recent, samples[..., -_QUIET:]], axis=-1)[..., -_QUIET:]
