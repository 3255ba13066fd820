"""A channel in motion: 3GPP's Rayleigh profiles (TS 36.104, annex B) with Clarke's Doppler spectrum.

Each path's gain is a sum of rays that come from all round a moving receiver, so it is a known function of
time, and a stream may be taken in any pieces. The filter that the paths make is found at the ends of short
steps, and moves along a straight line between them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .. import _kernels
from ..phy.waveform import Samples
from .noise import complex_noise, phasors
from .oscillators import INTERPOLATOR_TAPS, interpolator

# Each path's delay in nanoseconds, and its power in decibels.
PROFILES = {
    "epa": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": ((0, 30, 150, 310, 370, 710, 1090, 1730, 2510), (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9)),
    "etu": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
}
_RAYS = 32  # to a path: deep fades are then as common as Rayleigh's law says, to within 2%
_STEP_TURNS = 0.02  # of the fastest ray in a step, which leaves the straight lines an error 60 dB down
_MAX_DOPPLER = 0.01  # cycles a sample
_LONGEST_STEP = 512  # samples
_BATCH = 32  # steps whose taps are worked out together, always the same ones, so that they round alike


def random_echoes(rng: np.random.Generator, length: int, decay_db: float = 13.0) -> NDArray[np.complex64]:
    """Rayleigh paths at each sample out to `length`, of mean total power 1, the last `decay_db` down."""
    powers = 10 ** (-np.linspace(0, decay_db, length + 1) / 10)
    return (complex_noise(rng, length + 1) * np.sqrt(powers / powers.sum())).astype(np.complex64)


class Fading:
    """A stream's channel, of mean power gain 1. The first path is `latency` samples late."""

    latency = INTERPOLATOR_TAPS // 2 - 1

    def __init__(self, profile: str, doppler_hz: float, sample_rate: float, rng: np.random.Generator) -> None:
        if profile not in PROFILES:
            raise ValueError(f"the fading profile must be one of {', '.join(PROFILES)}, not {profile!r}")
        if not 0 <= doppler_hz <= _MAX_DOPPLER * sample_rate:
            raise ValueError(
                f"the Doppler must be from 0 to {_MAX_DOPPLER * sample_rate:g} Hz, not {doppler_hz}"
            )
        nanoseconds, decibels = map(np.array, PROFILES[profile])
        delays, powers = nanoseconds * 1e-9 * sample_rate, 10 ** (decibels / 10)
        lags = np.arange(INTERPOLATOR_TAPS + 4 * math.ceil(delays[-1] / 4))
        self._paths = interpolator(lags - self.latency - delays[:, None]).astype(np.complex64)
        self._ray_gains = np.sqrt(powers / powers.sum() / _RAYS).astype(np.float32)
        doppler = doppler_hz / sample_rate
        angles = np.pi * (np.arange(_RAYS) + rng.random((len(delays), _RAYS))) / _RAYS
        self._frequencies, self._turns = doppler * np.cos(angles), rng.random(angles.shape)

        self._step = min(_LONGEST_STEP, int(_STEP_TURNS / doppler)) if doppler else _LONGEST_STEP
        self._batches: dict[int, Samples] = {}
        self._history: Samples = np.zeros(len(lags) - 1, np.complex64)
        self.position = 0  # the number of the next sample; add to it to let time pass in silence

    def taps(self, positions: NDArray[np.integer]) -> Samples:
        """The impulse response at each of these samples, a row for each."""
        rays = phasors(positions[:, None, None] * self._frequencies + self._turns)
        return np.einsum("tp,pl->tl", rays.sum(axis=2) * self._ray_gains, self._paths)

    def apply(self, samples: Samples) -> Samples:
        """The next piece of the stream, as long as it came."""
        held = np.concatenate([self._history, samples])
        first, skip = divmod(self.position, self._step)
        steps = -(-(skip + len(samples)) // self._step)
        self._history, self.position = held[len(samples) :], self.position + len(samples)
        taps, windows = self._ends(first, steps + 1), np.arange(steps) * self._step - skip
        return _kernels.filter_moving(held, taps[:-1], taps[1:], windows, self._step, skip, len(samples))

    def _ends(self, first: int, count: int) -> Samples:
        """The taps at the starts of these steps, in the order of the samples that they weigh."""
        known, steps = self._batches, np.arange(_BATCH)
        self._batches = {
            batch: known[batch]
            if batch in known
            else self.taps((batch * _BATCH + steps) * self._step)[:, ::-1]
            for batch in range(first // _BATCH, (first + count - 1) // _BATCH + 1)
        }
        return np.ascontiguousarray(np.concatenate(list(self._batches.values()))[first % _BATCH :][:count])
