"""What the modulator and the demodulator share: their settings, and which map holds for which block."""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from gnuradio import gr

from ...allocation.bins import check_factors
from ...allocation.maps import SubcarrierMap
from ...phy.waveform import check_waveform, multiplexer
from ..plumbing.base import Block
from ..plumbing.map_watch import MapWatch
from ..plumbing.pmts import Pmt, map_from_pmt

_MAX_WAITING_MAPS = 10_000
# Each call wakes a thread for every user, which costs as much as tens of thousands of chips do.
CHIP_BUFFER = 1 << 19


class MapFollower(Block):
    def __init__(
        self,
        name: str,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        settings: tuple[int, list[int], int, str],
        maps: Iterable[SubcarrierMap],
    ) -> None:
        self._size, self._users, self._cp_len, self._scaling = settings
        check_factors(self._size, None)
        check_waveform(self._size, self._cp_len, self._scaling)
        super().__init__(name, inputs, outputs)
        self.late_maps = 0
        self._map_watch = MapWatch(self)
        self._block_chips = self._size + self._cp_len
        self._block = 0
        self._map: SubcarrierMap | None = None
        self._widths = [0] * len(self._users)
        self._waiting: deque[SubcarrierMap] = deque()
        self._newest: SubcarrierMap | None = None
        for subcarrier_map in maps:
            self._queue(subcarrier_map)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_output_multiple(self._block_chips)
        self._add_input("map", self._on_map)

    def _on_map(self, message: Pmt) -> None:
        self._queue(map_from_pmt(message))

    def _check(self, subcarrier_map: SubcarrierMap) -> SubcarrierMap:
        if subcarrier_map.num_subcarriers != self._size:
            raise ValueError(
                f"the map has M = {subcarrier_map.num_subcarriers}, but this block has {self._size}"
            )
        return subcarrier_map

    def _queue(self, subcarrier_map: SubcarrierMap) -> None:
        if self._check(subcarrier_map) == self._newest:
            return  # the allocator repeats its map after unlock()
        if self._waiting and self._waiting[-1].start_block is None and subcarrier_map.start_block is None:
            self._waiting.pop()  # it would hold for no block at all
        if len(self._waiting) >= _MAX_WAITING_MAPS:
            raise ValueError(f"{_MAX_WAITING_MAPS} maps are waiting already")
        self._waiting.append(subcarrier_map)
        self._newest = subcarrier_map

    def _use(self, subcarrier_map: SubcarrierMap) -> None:
        self._kernel = multiplexer(subcarrier_map, self._users, self._cp_len, self._scaling)
        self._widths = [subcarrier_map.size(user) for user in self._users]
        self._map = subcarrier_map

    def _use_due_map(self) -> None:
        due = None
        while self._waiting and (self._waiting[0].start_block or 0) <= self._block:
            due = self._waiting.popleft()
            if due.start_block is not None and due.start_block < self._block:
                self.late_maps += 1
                self._warn("late", f"the map for block {due.start_block} came only at block {self._block}")
        if due:
            self._use(due)

    def _blocks_until_change(self, most: int) -> int:
        return min(most, (self._waiting[0].start_block or 0) - self._block) if self._waiting else most

    @staticmethod
    def _needed(for_a_block: int, seen: int) -> int:
        # Ask to see even part of a block, since what a block never sees it cannot report as lost.
        return min(for_a_block, seen + 1)

    @staticmethod
    def _wait_for_map() -> int:
        # Asking for more input instead would end the block as soon as a finite source had finished.
        time.sleep(0.002)
        return 0
