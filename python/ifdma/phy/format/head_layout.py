"""The head of a frame on the air: the preamble, then groups of header blocks.

It is a body of one stream whose first eight blocks are pilots. Its blocks do not depend on M, so a receiver
that was given the wrong M can say which is right.
"""

import math
from functools import lru_cache

import numpy as np

from ... import _kernels
from ...allocation.maps import Stream, SubcarrierMap
from ..air import AirConfig
from ..waveform import Samples
from .body_layout import body_kernel, pilot_tables
from .mcs import parse_mcs
from .sequences import chirp, cover

PREAMBLE_SIGNS = (1, 1, 1, -1, 1, -1, 1, 1)
PREAMBLE_BLOCKS = len(PREAMBLE_SIGNS)
GROUP_DATA_BLOCKS = 6  # and then a pilot
CHIP_POWER = 0.5
_MCS = parse_mcs("qpsk-1/2")


class Head:
    """The first group holds a message of a size known in advance; any further groups hold a second one."""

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
        self.pattern = lru_cache(maxsize=4)(self._make_pattern)
        self._second: tuple[bytes, int, Samples] = b"", 1, np.empty(0, np.complex64)

    def _make_pattern(self, groups: int) -> _kernels.Pattern:
        blocks = self.blocks(groups)
        pilots = [*range(PREAMBLE_BLOCKS - 1), *range(PREAMBLE_BLOCKS - 1, blocks, GROUP_DATA_BLOCKS + 1)]
        rising = [int(PREAMBLE_BLOCKS // 2 <= block < PREAMBLE_BLOCKS) for block in pilots]
        factors = cover(blocks)
        factors[:PREAMBLE_BLOCKS] = PREAMBLE_SIGNS
        return _kernels.Pattern(pilots, self.chirps[rising], self._chirp_spectra[rising], factors)

    @staticmethod
    def blocks(groups: int) -> int:
        return PREAMBLE_BLOCKS + groups * (GROUP_DATA_BLOCKS + 1)

    def length(self, groups: int) -> int:
        """In chips."""
        return self.blocks(groups) * self.block_chips

    def groups(self, size: int, repeats: int) -> int:
        """All the groups of a head whose second message has `size` bytes."""
        return 1 + math.ceil(repeats * _MCS.symbols(size) / (GROUP_DATA_BLOCKS * self.size // 2))

    def chips(self, first: bytes, second: bytes = b"", groups: int = 1) -> Samples:
        if (second, groups) != self._second[:2]:  # it seldom changes
            rest = self.kernel.encode([second], 0, (groups - 1) * GROUP_DATA_BLOCKS)
            self._second = second, groups, rest
        symbols = np.concatenate([self.kernel.encode([first], 0, GROUP_DATA_BLOCKS), self._second[2]])
        return self.kernel.assemble(self.pattern(groups), symbols)
