"""A modulator's chips in, the bursts of link frames out.

A frame holds whole blocks under one map, in the place of a body's data blocks. The chips are sent as they
are, but for the air's own prefix and one gain that brings them to the pilots' power. The label in the header
lets the receiver undo both.
"""

import math
from collections import deque

import numpy as np

from ..air import AirConfig, check_map
from ..format.body_layout import blocks_for, data_blocks
from ..format.chip_label import LEVEL_STEP_DB, MAX_EARLIER_MAPS, MAX_LEVEL, Label, MapSpan, map_to_bytes
from ..format.mcs import BARE_SYMBOLS
from ..format.sequences import cover
from ..waveform import ChipFormat, Samples
from .frame_builder import FrameBuilder
from .head_choice import SHORT_HEAD_REACH_DB
from .shaping import DEFAULT_AMPLITUDE

# A map is repeated in the labels until its first frame is so many frames old, so a run of that many can be
# lost at a change. Each costs header bytes, so only so many bytes of them are sent.
_REMEMBERED_FRAMES = 16
_REMEMBERED_BYTES = 256
_ABSURD = 1e15  # an amplitude beyond the label's range


class ChipFramer:
    def __init__(self, air: AirConfig, amplitude: float = DEFAULT_AMPLITUDE) -> None:
        self.frames = self.blocks = 0  # sent
        self.invalid_chips = 0  # NaN, infinite or huge, and sent as zeros
        self.format: ChipFormat | None = None
        self.frame_capacity = data_blocks(air.frame_blocks, air.pilot_spacing)  # in blocks
        self._air = air
        self._builder = FrameBuilder(air, amplitude)
        self._cover = cover(air.frame_blocks)
        self._serial = -1
        self._spans: deque[tuple[int, MapSpan, int]] = deque()  # each with its first frame and its size

    def set_amplitude(self, amplitude: float) -> None:
        self._builder.shaper.set_amplitude(amplitude)

    def use(self, chip_format: ChipFormat) -> None:
        """The frames from now on are under this map."""
        found = chip_format.map
        check_map(self._air, found)
        self.format = chip_format
        self._builder.use(
            found, dict.fromkeys(found.users, BARE_SYMBOLS), None if found.users else SHORT_HEAD_REACH_DB
        )
        self._spans.append((self.frames, MapSpan(self.blocks, found), len(map_to_bytes(found))))
        self._serial += 1

    def frame(self, chips: Samples) -> Samples:
        """The burst for at most `frame_capacity` whole blocks. With none, it says how many came before."""
        assert self.format
        air, body = self._air, self._builder.body
        rows = self._valid(chips.reshape(-1, self.format.block_chips)[:, self.format.cp_len :])
        if body is None or not len(rows):
            burst = self._builder.build(self.frames, 0, (), self._label(0).to_bytes())
            burst = np.pad(burst, (0, len(rows) * air.block_chips * air.samples_per_chip))  # keeps time
        else:
            power = float(np.mean(np.abs(rows) ** 2, dtype=float)) / body.chip_power
            level = round(10 * math.log10(power) / LEVEL_STEP_DB) if power else -MAX_LEVEL
            label = self._label(min(max(level, -MAX_LEVEL), MAX_LEVEL))
            blocks = blocks_for(len(rows), air.pilot_spacing)
            whole = body.pilots_alone(blocks).reshape(blocks, -1)
            data = np.delete(np.arange(blocks), body.pilot_blocks(blocks))
            rows = rows * (self._cover[data, None] / np.float32(label.amplitude))
            whole[data] = np.hstack([rows[:, air.num_subcarriers - air.cp_len :], rows])
            burst = self._builder.wrap(self.frames, blocks, whole.ravel(), label.to_bytes())
        self.frames += 1
        self.blocks += len(rows)
        return burst

    def _valid(self, rows: Samples) -> Samples:
        valid = np.abs(rows) < _ABSURD
        self.invalid_chips += valid.size - np.count_nonzero(valid)
        return rows if valid.all() else np.where(valid, rows, np.complex64(0))

    def _label(self, level: int) -> Label:
        assert self.format
        spans = self._spans
        while len(spans) > 1 and (
            spans[0][0] < self.frames - _REMEMBERED_FRAMES
            or len(spans) > MAX_EARLIER_MAPS + 1
            or sum(size for _, _, size in spans) - spans[-1][2] > _REMEMBERED_BYTES
        ):
            spans.popleft()
        *earlier, current = (span for _, span, _ in spans)
        _, cp_len, scaling = self.format
        return Label(self.blocks, cp_len, scaling, level, self._serial, current.start, tuple(earlier))
