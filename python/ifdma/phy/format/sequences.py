"""The known sequences of pilots and preambles."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..waveform import Samples


def quarter_turns(numbers: ArrayLike) -> Samples:
    """A pseudo-random one of 1, j, -1 and -j for each number."""
    mixed = (np.asarray(numbers, np.uint32) + np.uint32(1)) * np.uint32(0x9E3779B1)
    mixed = (mixed ^ mixed >> np.uint32(16)) * np.uint32(0x85EBCA6B)
    return np.array([1, 1j, -1, -1j], np.complex64)[mixed >> np.uint32(30)]


def signs(numbers: ArrayLike) -> NDArray[np.float32]:
    """A pseudo-random 1 or -1 for each number."""
    turns = quarter_turns(numbers)
    return turns.real + turns.imag


def cover(blocks: int) -> Samples:
    """Turning whole blocks keeps BPSK from looking like IQ imbalance to the receiver."""
    return quarter_turns((1 << 24) + np.arange(blocks))


def chirp(size: int) -> Samples:
    """A Zadoff-Chu sequence: of constant size in time and in frequency."""
    n = np.arange(size)
    return np.exp(-1j * np.pi * n * (n + size % 2) / size).astype(np.complex64)
