"""The short head of a frame on the air: the preamble, then groups of header blocks.

It is a body of one stream whose first eight blocks are pilots. Its blocks do not depend on M, so a receiver
that was given the wrong M can say which is right.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ...allocation.maps import Stream, SubcarrierMap
from ..air import AirConfig
from ..waveform import Samples
from .body_layout import body_kernel, pilot_tables
from .header_fields import coded_bits, description_slots
from .mcs import parse_mcs
from .sequences import chirp, cover

PREAMBLE_SIGNS = (1, 1, 1, -1, 1, -1, 1, 1)
PREAMBLE_BLOCKS = len(PREAMBLE_SIGNS)
GROUP_DATA_BLOCKS = 6  # and then a pilot
LEAD_BLOCKS = {1: 6, 2: 5}  # by version
CHIP_POWER = 0.5
_MCS = parse_mcs("qpsk-1/2")


class HeadShape(NamedTuple):
    """The data blocks of a head's two messages. A pilot follows every six of them, and the last."""

    first: int
    second: int

    @property
    def blocks(self) -> int:
        data = self.first + self.second
        return PREAMBLE_BLOCKS + data + math.ceil(data / GROUP_DATA_BLOCKS)


ONE_GROUP = HeadShape(GROUP_DATA_BLOCKS, 0)


class Head:
    """The first message has a size that is known in advance, and tells that of the second."""

    def __init__(self, air: AirConfig) -> None:
        self.size = max(64, 1 << (4 * air.cp_len - 1).bit_length())
        self.cp_len = self.size // 4
        self.block_chips = self.size + self.cp_len
        odd_subcarriers = SubcarrierMap(self.size, {0: [Stream(self.size // 2, 1)]})
        self.kernel = body_kernel(odd_subcarriers, {0: _MCS}, self.cp_len)
        # A carrier offset moves a rising chirp and a falling one opposite ways, so it is not taken for delay.
        falling = chirp(self.size // 2)
        self.chirps, self._chirp_spectra = pilot_tables(
            odd_subcarriers, {0: [falling, falling.conj()]}, self.cp_len
        )
        self.length = lru_cache(maxsize=8)(self._length)
        self.pattern = lru_cache(maxsize=4)(self._make_pattern)
        self._second: tuple[bytes, int, Samples] = b"", 0, np.empty(0, np.complex64)

    def _make_pattern(self, shape: HeadShape) -> _kernels.Pattern:
        blocks = shape.blocks
        later = range(PREAMBLE_BLOCKS + GROUP_DATA_BLOCKS, blocks - 1, GROUP_DATA_BLOCKS + 1)
        pilots = [*range(PREAMBLE_BLOCKS), *later, blocks - 1]
        rising = [int(PREAMBLE_BLOCKS // 2 <= block < PREAMBLE_BLOCKS) for block in pilots]
        factors = cover(blocks)
        factors[:PREAMBLE_BLOCKS] = PREAMBLE_SIGNS
        return _kernels.Pattern(pilots, self.chirps[rising], self._chirp_spectra[rising], factors)

    def _length(self, shape: HeadShape) -> int:
        """In chips."""
        return shape.blocks * self.block_chips

    def shape(self, version: int, size: int, strength: int) -> HeadShape:
        """Of a head whose description has `size` bytes. A block holds one coded bit for each of its chips."""
        if version == 1:
            groups = math.ceil(strength * coded_bits(size) / (GROUP_DATA_BLOCKS * self.size))
            return HeadShape(LEAD_BLOCKS[1], groups * GROUP_DATA_BLOCKS)
        return HeadShape(LEAD_BLOCKS[2], math.ceil(description_slots(size, strength) / self.size))

    def chips(self, first: bytes, second: bytes = b"", shape: HeadShape = ONE_GROUP) -> Samples:
        if (second, shape.second) != self._second[:2]:  # it seldom changes
            self._second = second, shape.second, self.kernel.encode([second], 0, shape.second)
        symbols = np.concatenate([self.kernel.encode([first], 0, shape.first), self._second[2]])
        return self.kernel.assemble(self.pattern(shape), symbols)
