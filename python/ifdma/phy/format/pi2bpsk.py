"""The turns and the pilots that keep the peaks of a pi/2-BPSK stream low.

Pulse shaping overshoots most where neighbouring chips are opposite, so each chip should lie at a right angle
to the one before. A stream's shift already turns its chips, and its symbols repeat, so they are given the
steady turn that comes nearest to making up a right angle and still closes on itself. Each block is then
turned as a whole, so that its prefix starts at a right angle to the last chip of the block before.
"""

import numpy as np
from numpy.typing import NDArray

from ...allocation.maps import Stream
from ..waveform import Samples
from .sequences import cover, quarter_turns

# Radians for each subcarrier of a stream past its fourth. It gives the lowest peaks at a roll-off of 0.35.
_LINGERING = 1 / 18


def _data_turns(total: int, stream: Stream) -> NDArray[np.complex128]:
    """What multiplies a block's BPSK symbols."""
    size = stream.size
    half_turns = (size * total - 4 * stream.shift * size + total) // (2 * total)
    return np.exp(1j * np.pi * half_turns * np.arange(size) / size)


def _pilot(total: int, cp_len: int, stream: Stream) -> NDArray[np.complex128]:
    """Symbols with a flat spectrum and a flat envelope after shaping.

    A plain chirp peaks as it crosses the band's edge, where the pulse passes both aliases of a subcarrier.
    This one lingers there, and so can be weaker. It is strongest in the middle of the band, which is kept
    as far as it can be from both the block's end and the prefix's start.
    """
    size = stream.size
    index = np.arange(size)
    frequency = index / size + stream.shift / total
    lingering = _LINGERING * max(0, size - 4) * np.cos(2 * np.pi * frequency)
    phase = np.pi * index * (index + size % 2) / size + lingering
    between_joints = (cp_len + size // 2) % size - size // 2
    start = (size + between_joints + 1) // 2
    return np.roll(np.fft.ifft(np.exp(-1j * phase), norm="ortho"), -start)


class Turns:
    """One stream's known symbols: its pilots, and the twists by which its data is multiplied.

    A block has `total` chips after its prefix.
    """

    def __init__(self, total: int, cp_len: int, stream: Stream) -> None:
        kinds = np.array([_data_turns(total, stream), _pilot(total, cp_len, stream)])
        ends = np.array([-cp_len, total - 1])
        ramp = 2 * np.pi * stream.shift * ends / total
        self._first, self._last = (np.angle(kinds[:, ends % stream.size]) + ramp).T
        self._kinds = kinds.astype(np.complex64)
        self._shift = stream.shift

    def pilots(self, pilot_blocks: list[int]) -> Samples:
        """A row for each pilot of a body."""
        signs = quarter_turns((np.arange(len(pilot_blocks)) << 13) + self._shift) ** 2
        return np.outer(signs * self._factors(pilot_blocks)[pilot_blocks], self._kinds[1])

    def twists(self, pilot_blocks: list[int]) -> Samples:
        """A row for each data block of a body. Those of a shorter body are the first of these."""
        return np.outer(np.delete(self._factors(pilot_blocks), pilot_blocks), self._kinds[0])

    def _factors(self, pilot_blocks: list[int]) -> Samples:
        """For each block. They make the body's first chip real, and undo the cover that all blocks get."""
        kind = np.zeros(pilot_blocks[-1] + 1, int)
        kind[pilot_blocks] = 1
        advances = (self._last - self._first + np.pi / 2)[kind]
        phases = np.cumsum(advances) - advances - self._first[kind]
        return np.exp(1j * phases).astype(np.complex64) * cover(len(kind)).conj()
