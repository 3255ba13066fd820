"""A plain definition of a channel for whole arrays, in samples. ifdma.Channel is checked against it."""

from dataclasses import dataclass

import numpy as np
from gnuradio.ifdma.channels.noise import Tape, complex_noise, phasors
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft
from scipy.special import i0

Samples = NDArray[np.complex64]
INTERPOLATOR_TAPS = 32
_STEP = 256  # samples for which the delay is held


def interpolator(distance: NDArray[np.floating]) -> NDArray[np.float64]:
    """The weight of a sample at this distance from the point that is wanted: a sinc in Kaiser's window."""
    inside = np.maximum(1 - (2 * distance / INTERPOLATOR_TAPS) ** 2, 0)
    return np.sinc(distance) * i0(7 * np.sqrt(inside)) / i0(7) * (inside > 0)


def delayed(samples: Samples, delay: float, clock_ppm: float = 0.0) -> Samples:
    """The signal `delay` samples later, as sampled by a clock that is `clock_ppm` fast."""
    rate = 1 + clock_ppm * 1e-6
    count = int(np.ceil(len(samples) * rate + delay))
    margin = INTERPOLATOR_TAPS + _STEP + int(delay) + 2
    padded = np.pad(samples, margin)
    offsets = np.arange(INTERPOLATOR_TAPS) - INTERPOLATOR_TAPS // 2 + 1
    # A clock offset moves the delay 0.013 samples in a step at 50 ppm: an error 45 dB down.
    starts = np.arange(0, count, _STEP)
    whole, fraction = np.divmod((starts + _STEP / 2 - delay) / rate - _STEP / 2, 1)
    taps = interpolator(offsets - fraction[:, None])
    size = _STEP + INTERPOLATOR_TAPS
    pieces = sliding_window_view(padded, size)[whole.astype(int) + offsets[0] + margin]
    filtered = fft.ifft(fft.fft(pieces) * fft.fft(taps.astype(np.float32), size).conj())
    return filtered[:, :_STEP].ravel()[:count]


def draw(interferer, count, sample_rate, chip_rate, rng):
    return Tape(interferer._blocks(sample_rate, chip_rate, rng)).take(count) * np.float32(
        10 ** (interferer.db / 20)
    )


def swap_iq(samples):
    return (samples.imag + 1j * samples.real).astype(np.complex64)


@dataclass(frozen=True)
class Channel:
    """The impairments, in the order in which they are applied. Times are in samples."""

    echoes: tuple[complex, ...] = (1,)
    delay: float = 0.0
    clock_ppm: float = 0.0
    frequency: float = 0.0  # cycles a sample
    phase_noise: float = 0.0  # radians of random walk in a sample
    noise: float = 0.0  # power
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    dc: complex = 0
    bits: int = 0  # of a converter whose full scale is 1
    gain: float = 1.0

    def apply(self, samples: Samples, rng: np.random.Generator) -> Samples:
        x: Samples = np.zeros(len(samples) + len(self.echoes) - 1, np.complex64)
        for lag in np.flatnonzero(self.echoes):
            x[lag : lag + len(samples)] += samples * np.complex64(self.echoes[lag])
        if self.delay or self.clock_ppm:
            x = delayed(x, self.delay, self.clock_ppm)
        if self.frequency or self.phase_noise:
            turns = self.frequency * np.arange(len(x)) + rng.random()
            if self.phase_noise:
                turns += np.cumsum(rng.normal(0, self.phase_noise, len(x))) / (2 * np.pi)
            x *= phasors(turns)
        if self.noise:
            x += complex_noise(rng, len(x), self.noise)
        if self.iq_gain_db or self.iq_phase_deg:
            x.imag = 10 ** (self.iq_gain_db / 20) * (x * np.exp(1j * np.radians(self.iq_phase_deg))).imag
        x += self.dc
        if self.bits:
            steps = 2 ** (self.bits - 1)
            x = (np.clip(np.round(x.view(np.float32) * steps), -steps, steps - 1) / steps).view(np.complex64)
        return (x * self.gain).astype(np.complex64)
