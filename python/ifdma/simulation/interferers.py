"""Other people's signals. Each one's level is in decibels above the wanted signal's mean power."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..phy.waveform import Samples
from .channel import complex_noise, phasors

_INSIDE = 0.5  # of the chip rate: how far from the centre an interferer with no given offset may be


def _offset(given: float | None, chip_rate: float, rng: np.random.Generator) -> float:
    return rng.uniform(-_INSIDE, _INSIDE) * chip_rate if given is None else given


@dataclass(frozen=True)
class Tone:
    """With no offset, it is drawn anywhere inside the band."""

    db: float
    offset_hz: float | None = None
    drift_hz_per_s: float = 0.0

    def draw(self, count: int, sample_rate: float, chip_rate: float, rng: np.random.Generator) -> Samples:
        seconds = np.arange(count) / sample_rate
        frequency = _offset(self.offset_hz, chip_rate, rng) + self.drift_hz_per_s * seconds / 2
        return phasors(frequency * seconds + rng.random()) * np.float32(10 ** (self.db / 20))


@dataclass(frozen=True)
class NoiseBand:
    """Gaussian noise with a flat spectrum. With no offset, it is drawn anywhere inside the band."""

    db: float
    offset_hz: float | None = None
    width_hz: float = 50e3

    def __post_init__(self) -> None:
        if not self.width_hz > 0:
            raise ValueError(f"an interferer's width must be above 0 Hz, not {self.width_hz}")

    def draw(self, count: int, sample_rate: float, chip_rate: float, rng: np.random.Generator) -> Samples:
        size = fft.next_fast_len(count)
        bins = min(size, max(1, round(self.width_hz / sample_rate * size)))
        first = round(_offset(self.offset_hz, chip_rate, rng) / sample_rate * size - bins / 2)
        spectrum = np.zeros(size, np.complex64)
        spectrum[(first + np.arange(bins)) % size] = complex_noise(rng, bins, 10 ** (self.db / 10) / bins)
        return fft.ifft(spectrum, norm="forward")[:count]


@dataclass(frozen=True)
class Pulses:
    """Bursts of white noise. The level is that during a pulse."""

    db: float
    length_s: float = 50e-6
    period_s: float = 5e-3

    def __post_init__(self) -> None:
        if not 0 < self.length_s <= self.period_s:
            raise ValueError(f"a pulse must last above 0 s and at most its period, not {self.length_s} s")

    def draw(self, count: int, sample_rate: float, chip_rate: float, rng: np.random.Generator) -> Samples:
        period = self.period_s * sample_rate
        during = (np.arange(count) + rng.random() * period) % period < self.length_s * sample_rate
        samples = np.zeros(count, np.complex64)
        samples[during] = complex_noise(rng, int(during.sum()), 10 ** (self.db / 10))
        return samples


Interferer = Tone | NoiseBand | Pulses


def swap_iq(samples: Samples) -> Samples:
    return (samples.imag + 1j * samples.real).astype(np.complex64)
