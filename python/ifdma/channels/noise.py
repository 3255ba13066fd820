"""Noise, and endless signals that can be taken in any pieces."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..phy.waveform import Samples

BLOCK = 1 << 14  # samples that an endless signal is made in


def phasors(turns: NDArray[np.floating]) -> Samples:
    phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.stack([np.cos(phase), np.sin(phase)], axis=-1).view(np.complex64)[..., 0]


def complex_noise(rng: np.random.Generator, count: int, power: float = 1.0) -> Samples:
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(np.sqrt(power / 2))


def noise_power(signal_power: float, load: float, samples_per_chip: int, snr_db: float) -> float:
    """The noise in each sample that gives `snr_db` on a subcarrier, with a share `load` of them in use."""
    return signal_power / load * samples_per_chip / 10 ** (snr_db / 10)


class Tape:
    """A signal that is made in fixed blocks, and so is the same to the last bit however it is taken."""

    def __init__(self, blocks: Iterator[Samples]) -> None:
        self._blocks = blocks
        self._rest: Samples = np.empty(0, np.complex64)

    def take(self, count: int) -> Samples:
        parts, held = [self._rest], len(self._rest)
        while held < count:
            parts.append(next(self._blocks))
            held += len(parts[-1])
        samples = np.concatenate(parts) if len(parts) > 1 else self._rest
        self._rest = samples[count:]
        return samples[:count]


def white_noise(rng: np.random.Generator) -> Iterator[Samples]:
    while True:
        yield complex_noise(rng, BLOCK)
