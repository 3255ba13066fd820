"""The demodulator block."""

from collections.abc import Iterable

import numpy as np
from gnuradio import gr

from ...allocation.bins import check_users
from ...allocation.maps import SubcarrierMap
from ...phy.waveform import Samples
from ..plumbing.pmts import Pmt, map_from_pmt, map_to_pmt
from .map_follower import MAP_TAG, MapFollower


class demodulator(MapFollower):
    """Chips in, starting on a block boundary, and each user's symbols out.

    It follows the modulator's tags. Until it has seen one it takes maps by message on `map`, or from `maps`.
    `dropped_blocks` counts the input that came under an empty map, or after a tag that it could not use.
    """

    def __init__(
        self,
        num_subcarriers: int = 64,
        users: Iterable[int] = (1, 2),
        cp_len: int = 0,
        scaling: str = "unitary",
        *,
        maps: Iterable[SubcarrierMap] = (),
    ) -> None:
        ids = check_users(users)
        settings = num_subcarriers, ids, cp_len, scaling
        super().__init__("demodulator", [np.complex64], [np.complex64] * len(ids), settings, maps)
        self.dropped_blocks = 0
        self._follows_tags = False
        self._tags_read = 0  # the offset up to which they have been
        self._announced: SubcarrierMap | None = None
        self._left_over = 0

    def start(self) -> bool:
        # unlock() empties the buffers, drops their tags and counts offsets from 0 again.
        self._tags_read, self._left_over, self._announced = 0, 0, None
        if self._follows_tags:
            self._waiting.clear()
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._needed(self._block_chips, self._left_over)]

    def _on_map(self, message: Pmt) -> None:
        subcarrier_map = self._check(map_from_pmt(message))
        if not self._follows_tags:
            self._queue(subcarrier_map)

    def _read_tags(self, available: int) -> None:
        first = self.nitems_read(0)
        tags = self.get_tags_in_range(0, max(first, self._tags_read), first + available, MAP_TAG)
        self._tags_read = first + available
        for tag in sorted(tags, key=lambda tag: tag.offset):
            # The nearest boundary, because a filter may have moved the tag by a few samples.
            block = self._block + (tag.offset - first + self._block_chips // 2) // self._block_chips
            try:
                tagged = self._check(map_from_pmt(tag.value)).replace(start_block=block)
            except ValueError as error:
                self.refused += 1
                self._warn("tag", f"refused a map tag, and drops the input until a good one: {error}")
                # Going on under the old map would give symbols to the wrong users.
                tagged = SubcarrierMap(self._size, {}).replace(start_block=block)
            if not self._follows_tags:
                self._follows_tags = True
                while self._waiting and (
                    block == self._block or (self._waiting[-1].start_block or 0) >= block
                ):
                    self._waiting.pop()
            self._waiting.append(tagged)

    def general_work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        chips = inputs[0]
        self._read_tags(len(chips))
        self._use_due_map()
        if self._map is None:
            return self._wait_for_map()
        room = len(outputs[0]) // max(*self._widths, 1)
        blocks = self._blocks_until_change(min(len(chips) // self._block_chips, room))
        if self._announced is not self._map:
            self._announced, message = self._map, map_to_pmt(self._map)
            for port in (port for port, width in enumerate(self._widths) if width):
                self.add_item_tag(port, self.nitems_written(port), MAP_TAG, message)
        self._kernel.separate(chips, outputs, blocks)
        for port, width in enumerate(self._widths):
            self.produce(port, blocks * width)
        self.consume(0, blocks * self._block_chips)
        self._left_over = len(chips) - blocks * self._block_chips
        self._block += blocks
        if not self._map.users:
            self.dropped_blocks += blocks
        return int(gr.WORK_CALLED_PRODUCE)

    def stop(self) -> bool:
        if 0 < self._left_over < self._block_chips and self._ran_out():
            self._warn("partial", f"the input ended {self._left_over} chips into a block, which is lost")
        return super().stop()
