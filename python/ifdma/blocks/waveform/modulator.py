"""The modulator block."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt

from ...allocation.bins import check_users
from ...allocation.maps import SubcarrierMap
from ...phy.waveform import ChipFormat, Samples
from ..plumbing.pmts import map_to_pmt
from .map_follower import CHIP_BUFFER, MapFollower
from .tags import CARRIED_TAG, MAP_TAG, OWN_TAGS, carried_tag, map_tag


class modulator(MapFollower):
    """Each user's symbols in, the sum of their streams out.

    Maps come by message on `map`, or beforehand in `maps`. The first chip under each is tagged with it, and
    the `map` output repeats it with its `start_block` filled in. The block ends with the first granted input
    that does; `unsent` then counts the symbols that it saw and could not send. A tag on a symbol goes
    along on its block's first chip, and a demodulator puts it back.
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
        super().__init__("modulator", [np.complex64] * len(ids), [np.complex64], settings, maps)
        self._use_large_buffers(inputs=True)
        self._use_large_buffers(outputs=True, items=CHIP_BUFFER)
        self._seen = [0] * len(ids)  # symbols that wait at each input
        self._tagged: SubcarrierMap | None = None
        self._tags_in_window = self.get_tags_in_window  # GNU Radio is slow to look it up
        self._map_port = self._add_output("map")

    @property
    def unsent(self) -> dict[int, int]:
        return dict(zip(self._users, self._seen, strict=True))

    def start(self) -> bool:
        # unlock() empties the buffers, and the last tag may have gone with them.
        self._tagged, self._seen = None, [0] * len(self._users)
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        self._use_due_map()
        return list(map(self._needed, self._widths, self._seen))

    def general_work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        self._seen = list(map(len, inputs))
        self._map_watch.check(self._map, () if self._waiting or all(self._widths) else self._stranded())
        # Under others' grants a silent station keeps time with zeros; with none at all, time stands still.
        if not self._waiting and not (self._map and self._map.users):
            return self._wait_for_map()
        if self._map is None:
            self._use(SubcarrierMap(self._size, {}))
        assert self._map
        ready = (len(symbols) // width for symbols, width in zip(inputs, self._widths, strict=True) if width)
        blocks = self._blocks_until_change(min([len(outputs[0]) // self._block_chips, *ready]))
        if blocks <= 0:
            return 0
        if self._tagged is not self._map:
            self._tagged = self._map
            begun = self._map.replace(start_block=self._block)
            tag = map_tag(ChipFormat(begun, self._cp_len, self._scaling))
            self.add_item_tag(0, self.nitems_written(0), MAP_TAG, tag)
            self.message_port_pub(self._map_port, map_to_pmt(begun))
        self._kernel.join(inputs, outputs[0], blocks)
        for port, width in enumerate(self._widths):
            if tags := self._tags_in_window(port, 0, blocks * width):
                self._carry(port, tags)
            self.consume(port, blocks * width)
            self._seen[port] -= blocks * width
        self._block += blocks
        return blocks * self._block_chips

    def _carry(self, port: int, tags: list[Any]) -> None:
        first_symbol, first_chip = self.nitems_read(port), self.nitems_written(0)
        for tag in tags:
            if not any(pmt.eq(tag.key, own) for own in OWN_TAGS):  # those tell of an earlier hop
                block, place = divmod(tag.offset - first_symbol, self._widths[port])
                carried = carried_tag(self._users[port], place, tag)
                self.add_item_tag(0, first_chip + block * self._block_chips, CARRIED_TAG, carried)

    def _stranded(self) -> list[int]:
        """The users who have symbols to send, and no subcarriers."""
        inputs = zip(self._users, self._widths, self._seen, strict=True)
        return [user for user, width, seen in inputs if seen and not width]

    def stop(self) -> bool:
        left = {user: count for user, count in self.unsent.items() if count}
        if left and self._ran_out():
            self._warn("unsent", f"ended with at least these symbols unsent, by user: {left}")
        return super().stop()
