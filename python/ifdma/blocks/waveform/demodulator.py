"""The demodulator block.

It keeps the offset in its input at which the next IFDMA block starts. A map tag moves that offset to itself,
once less than half a block lies between them, so a tag that has slipped costs no symbols and adds none. The
offset may lie before the input's first chip, when the input is early; the missing chips count as zeros.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...allocation.bins import check_users, check_whole
from ...allocation.maps import SubcarrierMap
from ...phy.block_alignment import chips_to_judge, likely_delay
from ...phy.waveform import Samples
from ..plumbing.map_watch import MapWatch
from ..plumbing.pmts import Pmt, map_from_pmt, map_to_pmt
from .map_follower import CHIP_BUFFER, MapFollower
from .symbol_quality import SymbolQuality
from .tags import CARRIED_TAG, LOST_TAG, MAP_TAG, SINR_TAG, read_carried_tag, read_chip_sinr_tag, read_map_tag

_Reader = Callable[[int, Pmt], None]  # of a tag's value, after the block of this call on which it lies

_EARLIEST, _LATEST = -4096, 1 << 40  # of the delay; an early input has to be seen that far ahead
_SILENCE_KEPT = -_EARLIEST  # chips; a tag just after them may start its block among them
_LONGEST_AWAITED_SILENCE = 1 << 15  # chips; more is a silent source, which should not be held up
_AWAIT_TAG_SECONDS = 1.0
_GATHER_SECONDS = 0.0001  # in which the fastest of sources fills less than half our buffer
_NO_TAGS = (
    ". The input has no ifdma_map tag either: tags do not cross a file or a radio, "
    "but a framer and a deframer carry the map over both"
)


class demodulator(MapFollower):
    """Chips in, and each user's symbols out. Nothing is equalised: across a channel, use a deframer first.

    It starts its blocks at the modulator's tags, and takes its maps from them. Until it has seen one it takes
    maps by message on `map`, or from `maps`. `delay` is the chips by which the input is late, or early if
    negative, where no tag says so. `dropped_blocks` counts the input that came under an empty map, or after a
    tag that it could not use, and `skipped_chips` what it passed over to reach the start of a block.

    The tags that a modulator was given come out on their symbols. After a deframer, each frame's first symbol
    has an `ifdma_sinr` tag. With `sinr`, a float output for each user follows the complex ones, with the SINR
    of each symbol as a ratio of powers, and the symbols are unbiased even in a fade.
    """

    def __init__(
        self,
        num_subcarriers: int = 64,
        users: Iterable[int] = (1, 2),
        cp_len: int = 0,
        scaling: str = "unitary",
        *,
        maps: Iterable[SubcarrierMap] = (),
        delay: int = 0,
        sinr: bool = False,
    ) -> None:
        ids = check_users(users)
        self.set_delay(delay)
        self._delay = self._wanted_delay
        settings = num_subcarriers, ids, cp_len, scaling
        outputs = [np.complex64] * len(ids) + [np.float32] * (len(ids) if sinr else 0)
        super().__init__("demodulator", [np.complex64], outputs, settings, maps)
        self._ports = {user: port for port, user in enumerate(ids)}
        self._gives_sinr = self._sinr_expected = bool(sinr)
        self._quality: SymbolQuality | None = None  # from a map's first SINR tag on
        self._use_large_buffers(inputs=True, items=CHIP_BUFFER)
        self._use_large_buffers(outputs=True)
        self._map_watch = MapWatch(self, _NO_TAGS)
        self.dropped_blocks = self.skipped_chips = 0
        self._follows_tags = False
        self._silent_since = 0.0
        self._most_blocks = 0  # in one call
        self._marks: deque[tuple[int, SubcarrierMap]] = deque()  # where each tagged map starts
        self._notes: deque[tuple[int, _Reader, Pmt]] = deque()  # the other tags, each after its offset
        self._rewind()

    def set_delay(self, delay: int) -> None:
        """The next block starts that much later or sooner. Chips that have gone by count as zeros."""
        self._wanted_delay = check_whole("delay", delay, _EARLIEST, _LATEST)

    def _rewind(self) -> None:
        self._next = self._delay  # the offset of the next block
        self._tags_read = self._left_over = self._wanted = 0
        self._tag_delay: int | None = None
        self._announced: SubcarrierMap | None = None
        self._judged = False
        self._marks.clear()
        self._notes.clear()
        self._quality = None

    @property
    def _look_ahead(self) -> int:
        """A tag must be seen before the block that it starts has been read under the old map."""
        return max(0, 1 - self._delay - self._block_chips)

    def _use_wanted_delay(self) -> None:
        shift = self._wanted_delay - self._delay
        if shift:
            self._delay, self._next, self._judged = self._delay + shift, self._next + shift, False
            self._tag_delay = None if self._tag_delay is None else self._tag_delay + shift
            self._marks = deque((offset + shift, tagged) for offset, tagged in self._marks)
            self._notes = deque((offset + shift, reader, value) for offset, reader, value in self._notes)

    def start(self) -> bool:
        self._rewind()  # unlock() empties the buffers, drops their tags and counts offsets from 0 again
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [max(1, self._needed(self._wanted, self._left_over))]

    def _on_map(self, message: Pmt) -> None:
        subcarrier_map = self._check(map_from_pmt(message))
        if not self._follows_tags:
            self._queue(subcarrier_map)

    def _read_tags(self, first: int, end: int) -> None:
        tags = sorted(self.get_tags_in_range(0, max(first, self._tags_read), end), key=lambda tag: tag.offset)
        self._tags_read = end
        for tag in tags:
            if pmt.eq(tag.key, MAP_TAG):
                if self._tag_delay is None:  # a tag that is itself so late has said so already
                    self._tag_delay = 0 if tag.offset == self._delay else self._delay
                self._marks.append((tag.offset + self._tag_delay, self._map_in(tag.value)))
                self._follows_tags = True
        # Afterwards, since a map's tag may be listed after others on the same chip.
        readers = (CARRIED_TAG, self._put_back), (SINR_TAG, self._note_sinr), (LOST_TAG, self._note_loss)
        for tag in tags:
            for key, reader in readers:
                if pmt.eq(tag.key, key):
                    self._notes.append((tag.offset + (self._tag_delay or 0), reader, tag.value))
                    break

    def _map_in(self, value: Pmt) -> SubcarrierMap:
        try:
            tagged = read_map_tag(value, self._cp_len, self._scaling)
            self._check(tagged.map)
        except ValueError as error:
            self.refused += 1
            self._warn("tag", f"refused a map tag, and drops the input until a good one: {error}")
            return SubcarrierMap(self._size, {})  # the old map would give symbols to the wrong users
        for name, own in ("cp_len", self._cp_len), ("scaling", self._scaling):
            if getattr(tagged, name) != own:
                self._warn(
                    name, f"the modulator has {name} = {getattr(tagged, name)}, but this block has {own}"
                )
        return tagged.map

    def _blocks_before(self, offset: int) -> int:
        return (offset - self._next + self._block_chips // 2) // self._block_chips

    def _use_due_tag(self) -> None:
        while self._marks:
            offset, tagged = self._marks[0]
            # Nothing of the modulator's comes before its first block.
            begins = self._map is None or (self._block == 0 and tagged.start_block == 0)
            if not begins and self._blocks_before(offset) > 0:
                return
            self._marks.popleft()
            self._waiting.clear()
            self.skipped_chips += max(0, offset - self._next)
            self._next = offset
            self._use(tagged.replace(start_block=self._block))

    def general_work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        chips, first = inputs[0], self.nitems_read(0)
        end = first + len(chips)
        self._use_wanted_delay()
        self._read_tags(first, end)
        self._use_due_map()
        self._use_due_tag()
        self._map_watch.check(self._map, () if self._map else self._users)
        if self._map is None and len(chips) > _SILENCE_KEPT and not chips.any():
            self.consume(0, len(chips) - _SILENCE_KEPT)  # a long delay, whose zeros can be made again
            return 0
        if self._map is None or self._may_precede_a_tag(chips):
            return self._wait_for_map()
        blocks = min(
            (end - self._look_ahead - self._next) // self._block_chips,
            len(outputs[0]) // max(*self._widths, 1),
        )
        if self._marks:
            blocks = min(blocks, self._blocks_before(self._marks[0][0]))
        blocks = self._blocks_until_change(blocks)
        if blocks > 0:
            missing = first - self._next
            if missing > 0:
                blocks, chips = 1, np.pad(chips[: self._block_chips], (min(missing, self._block_chips), 0))
            self._separate(chips[max(0, -missing) :], outputs, blocks)
        kept_from = min(self._next - self._look_ahead, self._marks[0][0] if self._marks else end)
        used = min(max(kept_from - first, 0), end - first)
        self.consume(0, used)
        self._left_over = end - first - used
        self._wanted = self._next + self._block_chips + self._look_ahead - first - used
        if self._left_over < self._wanted:
            self._let_input_gather(blocks)
        return int(gr.WORK_CALLED_PRODUCE)

    def _let_input_gather(self, blocks: int) -> None:
        """A source that writes a little at a time would wake us, and all who read from us, for each write.

        A call is short by the measure of the longest so far, so a flowgraph with small buffers is not slowed.
        """
        self._most_blocks = max(self._most_blocks, blocks)
        if 0 < blocks < self._most_blocks // 2 and not (self._marks or self._waiting):
            time.sleep(_GATHER_SECONDS)

    def _may_precede_a_tag(self, chips: Samples) -> bool:
        """A Delay block writes its zeros before the tag comes, so silence at the start is left a while."""
        if self._block or self._follows_tags or len(chips) > _LONGEST_AWAITED_SILENCE or chips.any():
            return False
        self._silent_since = self._silent_since or time.monotonic()
        return time.monotonic() < self._silent_since + _AWAIT_TAG_SECONDS

    def _separate(self, chips: Samples, outputs: list[Samples], blocks: int) -> None:
        assert self._map
        if self._announced is not self._map:
            self._announced, self._quality = self._map, None
            self._tag_outputs(0, MAP_TAG, [map_to_pmt(self._map)] * len(self._widths))
        self._read_notes(blocks)
        if (
            not self._judged
            and self._map.users
            and blocks * self._block_chips >= chips_to_judge(self._block_chips)
        ):
            self._judge(chips[: blocks * self._block_chips], self._map)
        self._kernel.separate(chips, outputs[: len(self._users)], blocks)
        if self._gives_sinr:
            self._write_sinr(outputs, blocks)
        for port, width in enumerate(self._widths):
            self.produce(port, blocks * width)
        self._next += blocks * self._block_chips
        self._block += blocks
        if not self._map.users:
            self.dropped_blocks += blocks

    def _read_notes(self, blocks: int) -> None:
        while self._notes and (block := self._blocks_before(self._notes[0][0])) < blocks:
            _, reader, value = self._notes.popleft()
            try:
                reader(block, value)
            except ValueError as error:
                self.refused += 1
                self._warn("note", f"refused a tag: {error}")

    def _put_back(self, block: int, value: Pmt) -> None:
        user, place, fields = read_carried_tag(value)
        port = self._ports.get(user)
        if port is not None and block >= 0 and 0 <= place < self._widths[port]:
            self.add_item_tag(port, self.nitems_written(port) + block * self._widths[port] + place, *fields)

    def _note_loss(self, block: int, value: Pmt) -> None:
        if pmt.is_integer(value):
            lost = pmt.to_long(value) // self._block_chips
            self._tag_outputs(block, LOST_TAG, [pmt.from_long(lost * width) for width in self._widths])
            self._tag_outputs(block, SINR_TAG, [pmt.from_double(0)] * len(self._widths))

    def _note_sinr(self, block: int, value: Pmt) -> None:
        assert self._map
        if any(self._widths):
            quality = self._quality = self._quality or SymbolQuality(self._map, self._users, self._gives_sinr)
            overall = quality.add(self._block + block, read_chip_sinr_tag(value, quality.streams))
            self._tag_outputs(block, SINR_TAG, list(map(pmt.from_double, overall)))

    def _write_sinr(self, outputs: list[Any], blocks: int) -> None:
        symbols, sinrs = outputs[: len(self._users)], outputs[len(self._users) :]
        for out, width in zip(sinrs, self._widths, strict=True):
            out[: blocks * width] = 0
        if self._quality:
            self._quality.write(self._block, blocks, symbols, sinrs)
            self._sinr_expected = False
        elif self._sinr_expected and any(
            out[: blocks * width].any() for out, width in zip(symbols, self._widths, strict=True)
        ):
            self._sinr_expected = False
            self._warn("sinr", "gives an SINR of 0, since only an IFDMA Deframer before it can measure one")
        for port, width in enumerate(self._widths, len(self._users)):
            self.produce(port, blocks * width)

    def _tag_outputs(self, block: int, key: Pmt, values: list[Pmt]) -> None:
        for port, (width, value) in enumerate(zip(self._widths, values, strict=True)):
            if width:
                self.add_item_tag(port, self.nitems_written(port) + max(block, 0) * width, key, value)

    def _judge(self, chips: Samples, subcarrier_map: SubcarrierMap) -> None:
        self._judged = True
        if not any(self._widths) and not self._waiting:
            self._warn(
                "users", f"the map grants nothing to {self._users}, only to {list(subcarrier_map.users)}"
            )
        if late := likely_delay(chips, subcarrier_map, self._cp_len):
            self._warn(
                "delay",
                f"the input seems to be {abs(late)} chips {'late' if late > 0 else 'early'}: "
                f"set delay to {self._delay + late}, or cross the channel with a framer and a deframer",
            )

    def stop(self) -> bool:
        if 0 < self._left_over < self._wanted and self._ran_out():
            self._warn("partial", f"the input ended {self._left_over} chips into a block, which is lost")
        return super().stop()
