"""A channel in motion: 3GPP's Rayleigh profiles (TS 36.104, annex B) with Clarke's Doppler spectrum.

Each path's gain is a sum of rays that come from all round a moving receiver, so it is a known function of
time, and a stream may be taken in any pieces. The filter that the paths make is found at the ends of short
steps, and moves along a straight line between them.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from ..phy.waveform import Samples
from .channel import INTERPOLATOR_TAPS, interpolator, phasors

# Each path's delay in nanoseconds, and its power in decibels.
PROFILES = {
    "epa": ((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": ((0, 30, 150, 310, 370, 710, 1090, 1730, 2510), (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9)),
    "etu": ((0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)),
}
_RAYS = 32  # to a path: deep fades are then as common as Rayleigh's law says, to within 2%
_STEP_TURNS = 0.02  # of the fastest ray in a step, which leaves the straight lines an error 60 dB down
_MAX_DOPPLER = 0.01  # cycles a sample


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
        lags = np.arange(INTERPOLATOR_TAPS + math.ceil(delays[-1]))
        self._paths = interpolator(lags - self.latency - delays[:, None]).astype(np.complex64)
        self._ray_gains = np.sqrt(powers / powers.sum() / _RAYS).astype(np.float32)
        doppler = doppler_hz / sample_rate
        angles = np.pi * (np.arange(_RAYS) + rng.random((len(delays), _RAYS))) / _RAYS
        self._frequencies, self._turns = doppler * np.cos(angles), rng.random(angles.shape)

        longest = fft.next_fast_len(max(512, 4 * len(lags))) - len(lags)
        self._step = min(longest, int(_STEP_TURNS / doppler)) if doppler else longest
        self._size = fft.next_fast_len(self._step + len(lags))
        self._history: Samples = np.zeros(len(lags) - 1, np.complex64)
        self.position = 0  # the number of the next sample; add to it to let time pass in silence

    def taps(self, positions: NDArray[np.integer]) -> Samples:
        """The impulse response at each of these samples, a row for each."""
        rays = phasors(positions[:, None, None] * self._frequencies + self._turns)
        return np.einsum("tp,pl->tl", rays.sum(axis=2) * self._ray_gains, self._paths)

    def apply(self, samples: Samples) -> Samples:
        """The next piece of the stream, as long as it came."""
        count, step, memory = len(samples), self._step, len(self._history)
        if not count:
            return np.zeros(0, np.complex64)
        first, skip = divmod(self.position, step)
        steps = -(-(skip + count) // step)
        padded = np.zeros(steps * step + self._size, np.complex64)
        padded[skip : skip + memory] = self._history
        padded[skip + memory : skip + memory + count] = samples
        self._history = padded[skip + count : skip + count + memory].copy()
        self.position += count

        spectra = fft.fft(sliding_window_view(padded, self._size)[: steps * step : step])
        responses = fft.fft(self.taps((first + np.arange(steps + 1)) * step), self._size)
        early = fft.ifft(spectra * responses[:-1])[:, memory : memory + step]
        late = fft.ifft(spectra * responses[1:])[:, memory : memory + step]
        share = np.arange(step, dtype=np.float32) / step
        return (early + (late - early) * share).ravel()[skip : skip + count]
