"""Other people's signals. Each one's level is in decibels above the wanted signal's mean power."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..phy.waveform import Samples
from .noise import BLOCK, complex_noise, phasors

_INSIDE = 0.5  # of the chip rate: how far from the centre an interferer with no given offset may be
_LOUDEST_DB = 120


def _check(db: float, **others: float | None) -> None:
    if not abs(db) <= _LOUDEST_DB:
        raise ValueError(f"an interferer's level must be within ±{_LOUDEST_DB} dB, not {db}")
    for name, value in others.items():
        if value is not None and not math.isfinite(value):
            raise ValueError(f"an interferer's {name} must be a number, not {value}")


def _offset(given: float | None, sample_rate: float, chip_rate: float, rng: np.random.Generator) -> float:
    if given is not None and abs(given) > sample_rate / 2:
        raise ValueError(
            f"an interferer's offset must be within half the sample rate, ±{sample_rate / 2:g} Hz"
        )
    return rng.uniform(-_INSIDE, _INSIDE) * chip_rate if given is None else given


def _sample_numbers() -> Iterator[np.ndarray]:
    return (np.arange(first, first + BLOCK) for first in itertools.count(0, BLOCK))


@dataclass(frozen=True)
class Tone:
    """A carrier at `offset` hertz, or else drawn in our band, which moves by `drift` hertz a second."""

    db: float
    offset: float | None = None
    drift: float = 0.0

    def __post_init__(self) -> None:
        _check(self.db, offset=self.offset, drift=self.drift)

    def _blocks(self, sample_rate: float, chip_rate: float, rng: np.random.Generator) -> Iterator[Samples]:
        offset, start = _offset(self.offset, sample_rate, chip_rate, rng), rng.random()
        times = (numbers / sample_rate for numbers in _sample_numbers())
        return (phasors((offset + self.drift * seconds / 2) * seconds + start) for seconds in times)


@dataclass(frozen=True)
class NoiseBand:
    """Gaussian noise, flat over `width` hertz around `offset`. With no offset, it is drawn in our band."""

    db: float
    offset: float | None = None
    width: float = 50e3

    def __post_init__(self) -> None:
        _check(self.db, offset=self.offset, width=self.width)
        if not self.width > 0:
            raise ValueError(f"an interferer's width must be above 0 Hz, not {self.width}")

    def _blocks(self, sample_rate: float, chip_rate: float, rng: np.random.Generator) -> Iterator[Samples]:
        size = 2 * BLOCK
        bins = min(size, max(1, round(self.width / sample_rate * size)))
        first = round(_offset(self.offset, sample_rate, chip_rate, rng) / sample_rate * size - bins / 2)
        # Halves of independent pieces overlap under a window whose squares add up to 1.
        window = np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2).astype(np.float32)

        def piece(_: int) -> Samples:
            spectrum = np.zeros(size, np.complex64)
            spectrum[(first + np.arange(bins)) % size] = complex_noise(rng, bins, 1 / bins)
            return fft.ifft(spectrum, norm="forward") * window

        pairs = itertools.pairwise(map(piece, itertools.count()))
        return (earlier[BLOCK:] + later[:BLOCK] for earlier, later in pairs)


@dataclass(frozen=True)
class Pulses:
    """White noise for `length` seconds in every `period`. The level is that during a pulse."""

    db: float
    length: float = 50e-6
    period: float = 5e-3

    def __post_init__(self) -> None:
        _check(self.db, period=self.period)
        if not 0 < self.length <= self.period:
            raise ValueError(f"a pulse must last above 0 s and at most its period, not {self.length} s")

    def _blocks(self, sample_rate: float, chip_rate: float, rng: np.random.Generator) -> Iterator[Samples]:
        period = self.period * sample_rate
        start = rng.random() * period
        for numbers in _sample_numbers():
            during = (numbers + start) % period < self.length * sample_rate
            samples = np.zeros(BLOCK, np.complex64)
            samples[during] = complex_noise(rng, int(during.sum()))
            yield samples


Interferer = Tone | NoiseBand | Pulses
