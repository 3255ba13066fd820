"""A simulated radio channel for whole arrays of samples. It shares nothing with the receiver."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft
from scipy.special import i0

from ..phy.waveform import Samples

INTERPOLATOR_TAPS = 32
_STEP = 256  # samples for which the delay is held


def interpolator(distance: NDArray[np.floating]) -> NDArray[np.float64]:
    """The weight of a sample at this distance from the point that is wanted: a sinc in Kaiser's window."""
    inside = np.maximum(1 - (2 * distance / INTERPOLATOR_TAPS) ** 2, 0)
    return np.sinc(distance) * i0(7 * np.sqrt(inside)) / i0(7) * (inside > 0)


def phasors(turns: NDArray[np.floating]) -> Samples:
    phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.stack([np.cos(phase), np.sin(phase)], axis=-1).view(np.complex64)[..., 0]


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


def complex_noise(rng: np.random.Generator, count: int, power: float = 1.0) -> Samples:
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(np.sqrt(power / 2))


def random_echoes(rng: np.random.Generator, length: int, decay_db: float = 13.0) -> NDArray[np.complex64]:
    """Rayleigh paths at each sample out to `length`, of mean total power 1, the last `decay_db` down."""
    powers = 10 ** (-np.linspace(0, decay_db, length + 1) / 10)
    return (complex_noise(rng, length + 1) * np.sqrt(powers / powers.sum())).astype(np.complex64)


def amplifier(samples: Samples, backoff_db: float, smoothness: float = 2.0) -> Samples:
    """Rapp's solid-state amplifier, saturating `backoff_db` above the signal's mean power."""
    power = np.abs(samples) ** 2
    drive = power / (power.mean() * 10 ** (backoff_db / 10))
    return (samples / (1 + drive**smoothness) ** (1 / (2 * smoothness))).astype(np.complex64)


def noise_power(signal_power: float, load: float, samples_per_chip: int, snr_db: float) -> float:
    """The noise in each sample that gives `snr_db` on a subcarrier, with a share `load` of them in use."""
    return signal_power / load * samples_per_chip / 10 ** (snr_db / 10)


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
