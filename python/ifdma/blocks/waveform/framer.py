"""The framer block."""

import time
from typing import Any

import numpy as np

from ...phy.air import AirConfig, check_air, check_air_change
from ...phy.transmit.chip_framer import ChipFramer
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE
from ...phy.waveform import ChipFormat, Samples
from ..plumbing.base import Block
from ..plumbing.bursts import DEFAULT_FLUSH_SAMPLES, BurstWriter
from ..plumbing.pmts import Pmt
from ..plumbing.queues import DEFAULT_STREAM_WAIT, check_stream_wait
from .relay import Outlet, Relay
from .tags import CARRIED_TAG, MAP_TAG, read_map_tag

_QUEUED_BURSTS = 2  # beyond these the input is held back
_PREFIX_MISFIT = 0.1  # of a prefix's size; a clipper or a filter on the way leaves less


class _Framer(Outlet):
    def __init__(
        self,
        air: AirConfig,
        amplitude: float,
        continuous: bool,
        length_tag: str,
        wait: float,
        flush_samples: int,
    ) -> None:
        super().__init__("framer")
        self.frames = ChipFramer(air, amplitude)
        self.dropped_chips = self.dropped_tags = 0
        self.air, self.wait = air, check_stream_wait(wait)
        self.writer = BurstWriter(self, length_tag, not continuous, flush_samples)
        self._format: ChipFormat | None = None  # None while there is no good tag
        self._held = np.empty(0, np.complex64)  # room for one frame's chips
        self._filled, self._held_since = 0, 0.0
        self._use_large_buffers(outputs=not continuous)

    def is_full(self) -> bool:
        return len(self.writer) >= _QUEUED_BURSTS

    def take(self, items: Samples, intake: Block) -> None:
        first, at = intake.nitems_read(0), 0
        with self.changed:
            for tag in sorted(
                intake.get_tags_in_window(0, 0, len(items), MAP_TAG), key=lambda tag: tag.offset
            ):
                self._hold(items[at : tag.offset - first])
                self._follow(tag.value)
                at = tag.offset - first
            self._hold(items[at:])
            if carried := len(intake.get_tags_in_window(0, 0, len(items), CARRIED_TAG)):
                if not self.dropped_tags:
                    self._warn("carried", "drops the tags that the users' symbols had: none cross the air")
                self.dropped_tags += carried

    def take_end(self) -> None:
        with self.changed:
            self._send_rest()
            if self.frames.format:  # a last label, by which a receiver knows if it lost the last frame
                self.writer.add(self.frames.frame(self._held[:0]))

    def _follow(self, tag: Pmt) -> None:
        self._send_rest()
        self._format = None
        try:
            chip_format = read_map_tag(tag, self.air.cp_len, "unitary")
            self.frames.use(chip_format)
        except ValueError as error:
            self.refused += 1
            self._warn("tag", f"refused a map tag, and drops the input until a good one: {error}")
        else:
            self._format = chip_format
            self._held = np.empty(self.frames.frame_capacity * chip_format.block_chips, np.complex64)

    def _hold(self, chips: Samples) -> None:
        if self._format is None:
            self.dropped_chips += len(chips)
            if not self.refused and chips.any():
                self._warn(
                    "no tag", "drops chips that have no ifdma_map tag: they must come from an IFDMA Modulator"
                )
            return
        while len(chips):
            if self._filled < self._format.block_chips:
                self._held_since = time.monotonic()
            piece, chips = np.split(chips, [len(self._held) - self._filled])
            self._held[self._filled : self._filled + len(piece)] = piece
            self._filled += len(piece)
            if self._filled == len(self._held):
                self._send_whole_blocks()

    def _send_whole_blocks(self) -> None:
        if self._format is None or self._filled < self._format.block_chips:
            return
        rest, held, cp_len = self._filled % self._format.block_chips, self._held, self._format.cp_len
        prefix, end = held[:cp_len], held[self._format.map.num_subcarriers :][:cp_len]
        if np.abs(prefix - end).sum() > _PREFIX_MISFIT * np.abs(prefix).sum():
            self._warn(
                "prefix", f"the chips are not blocks with a prefix of {cp_len} that start at their tag"
            )
        invalid = self.frames.invalid_chips
        self.writer.add(self.frames.frame(held[: self._filled - rest]))
        if self.frames.invalid_chips > invalid:
            self._warn("invalid", "sent zeros in the place of chips that are NaN, infinite or huge")
        held[:rest], self._filled = held[self._filled - rest : self._filled], rest

    def _send_rest(self) -> None:
        self._send_whole_blocks()
        if self._filled:
            self._warn("partial", f"dropped {self._filled} chips that do not fill a block")
            self.dropped_chips, self._filled = self.dropped_chips + self._filled, 0

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        ended = self.input_ended
        with self.changed:
            if not len(self.writer) and time.monotonic() >= self._held_since + self.wait:
                self._send_whole_blocks()
            filled = self.writer.write(outputs[0])
            self.changed.notify()
            return filled or self.writer.idle(outputs[0], ended)


class framer(Relay):
    """A modulator's chips in, and samples that can cross a radio or any channel out.

    It adds the link's head, pilots, prefix and pulse, and takes the map from the chips' tags. A frame that is
    not full leaves after `stream_wait` seconds. The other options are the transmitter's.
    """

    def __init__(
        self,
        air: AirConfig | None = None,
        *,
        amplitude: float = DEFAULT_AMPLITUDE,
        continuous: bool = False,
        length_tag: str = "",
        stream_wait: float = DEFAULT_STREAM_WAIT,
        flush_samples: int = DEFAULT_FLUSH_SAMPLES,
    ) -> None:
        outlet = _Framer(check_air(air), amplitude, continuous, length_tag, stream_wait, flush_samples)
        super().__init__("framer", outlet)
        self._outlet = outlet

    def set_air(self, air: AirConfig) -> None:
        """Only its `mcs` may differ, which a framer does not use."""
        with self._outlet._setting():
            check_air_change(self._outlet.air, air)

    def set_amplitude(self, amplitude: float) -> None:
        """From the next frame that is made."""
        with self._outlet._setting():
            self._outlet.frames.set_amplitude(amplitude)

    def set_stream_wait(self, stream_wait: float) -> None:
        with self._outlet._setting():
            self._outlet.wait = check_stream_wait(stream_wait)

    def set_flush_samples(self, flush_samples: int) -> None:
        with self._outlet._setting():
            self._outlet.writer.set_flush_samples(flush_samples)

    def stats(self) -> dict[str, int]:
        outlet = self._outlet
        with outlet.changed:
            return {
                "frames": outlet.frames.frames,
                "blocks": outlet.frames.blocks,
                "dropped_chips": outlet.dropped_chips,
                "dropped_tags": outlet.dropped_tags,
                "invalid_chips": outlet.frames.invalid_chips,
                "refused": outlet.refused,
            }
