"""An end's own frames: link frames for one user on all subcarriers, each no longer than its segment needs."""

import math
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from ..allocation.pool import allocate
from ..phy.air import AirConfig
from ..phy.format.body_layout import blocks_for, data_blocks
from ..phy.format.mcs import Mcs
from ..phy.format.pulse import tail_chips
from ..phy.format.redundancy import Repeat
from ..phy.transmit.frame_builder import GUARD_CHIPS, FrameBuilder
from ..phy.waveform import Samples
from ..transport.combining import Transmission
from .control import CONTROL_SIZE, MAX_SAMPLES, Control


class Cargo(NamedTuple):
    """A frame that lacks only its control bytes."""

    build: Callable[[bytes], Samples]
    samples: int
    mcs: Mcs
    how: Transmission


class Frames:
    def __init__(self, air: AirConfig, user: int, amplitude: float) -> None:
        self.user, self.size, self.next_number = user, air.num_subcarriers - 1, 0
        self._air, self._map = air, allocate({user: self.size}, air.num_subcarriers)
        self._blank = FrameBuilder(air, amplitude)
        self._builders: dict[Mcs, FrameBuilder] = {}
        self.set_amplitude = self._blank.shaper.set_amplitude

    def capacity(self, mcs: Mcs, blocks: int = 0) -> int:
        """In bytes, of the longest frame unless `blocks` are given."""
        return mcs.capacity(
            self.size * data_blocks(blocks or self._air.frame_blocks, self._air.pilot_spacing)
        )

    def blocks_for(self, mcs: Mcs, size: int) -> int:
        """That hold so many bytes, or else the most that a frame has."""
        data = min(math.ceil(mcs.symbols(size) / self.size), self._air.frame_blocks)
        return min(blocks_for(data, self._air.pilot_spacing), self._air.frame_blocks)

    def samples(self, mcs: Mcs, blocks: int, head_db: int) -> int:
        head = self._builder(mcs, head_db).head_chips(CONTROL_SIZE)
        return 2 * (head + blocks * self._air.block_chips + GUARD_CHIPS + 2 * tail_chips(self._air))

    def load(self, segment: bytes | Repeat, mcs: Mcs, blocks: int, how: Transmission, head_db: int) -> Cargo:
        """The next frame."""
        build = partial(copy(self._builder(mcs, head_db)).build, self.next_number, blocks, [segment])
        self.next_number += 1
        return Cargo(build, self.samples(mcs, blocks, head_db), mcs, how)

    def _builder(self, mcs: Mcs, head_db: int) -> FrameBuilder:
        if mcs not in self._builders:
            self._builders[mcs] = copy(self._blank)
            self._builders[mcs].use(self._map, {self.user: mcs}, head_db)
        self._builders[mcs].aim_head(head_db)
        return self._builders[mcs]


def make_burst(burst: list[Cargo], control: Control) -> Samples:
    """Each frame says how much of the burst is left, so that one is enough to know when it ends."""
    parts, samples = [], sum(cargo.samples for cargo in burst)
    for left, cargo in zip(reversed(range(len(burst))), burst, strict=True):
        own = control._replace(how=cargo.how, left=left, samples=min(samples, MAX_SAMPLES))
        parts.append(cargo.build(own.to_bytes()))
        samples -= cargo.samples
    return np.concatenate(parts)
