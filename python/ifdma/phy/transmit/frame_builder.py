"""Segments in, the samples of a link frame out."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...allocation.maps import SubcarrierMap
from ..air import AirConfig, check_map
from ..format.body_layout import Body
from ..format.head_layout import CHIP_POWER, Head
from ..format.header_fields import MAX_REPEATS, Lead, Plan, description_size, join_description, plan_to_bytes
from ..format.mcs import Mcs
from ..format.redundancy import Repeat
from ..format.spread_head import SpreadHead
from ..format.versions import air_version
from ..waveform import Samples
from .head_choice import HeadChoice, choose_head, weakest_snr_db
from .shaping import DEFAULT_AMPLITUDE, Shaper

# Filters on the way keep back their last few samples until more come, and those must not be needed.
GUARD_CHIPS = 32
_GUARD = np.zeros(GUARD_CHIPS, np.complex64)


class FrameBuilder:
    def __init__(self, air: AirConfig, amplitude: float = DEFAULT_AMPLITUDE) -> None:
        self.head, self._spread = Head(air), SpreadHead(air)
        self.body: Body | None = None  # while the map has no users
        self._air = air
        self.shaper = Shaper(air, amplitude)
        self._plan = self._description = b""  # the description of a frame with no control bytes
        self._version = 1
        self._repeats = 1  # in format 1
        self._snr_db = 0.0  # in format 2
        self._choices: dict[int, HeadChoice] = {}  # by the description's size

    def use(
        self, subcarrier_map: SubcarrierMap, schemes: Mapping[int, Mcs], snr_db: float | None = None
    ) -> None:
        """Lay out the frames from now on, with a header as sturdy as the body.

        With `snr_db` they are in format 2, and the header is made for that SNR in a band of the chip rate.
        """
        air = self._air
        check_map(air, subcarrier_map)
        self._version = air_version(air, schemes.values()) if snr_db is None else 2
        self._plan = plan_to_bytes(
            Plan(subcarrier_map, air.cp_len, schemes, air.pilot_spacing), self._version
        )
        self._description = join_description(self._plan, b"", self._version)
        self.body = Body(air, subcarrier_map, schemes) if schemes else None
        if snr_db is None:
            snr_db = weakest_snr_db(subcarrier_map, schemes)
        self._snr_db, self._repeats, self._choices = snr_db, 1, {}
        if self.body:
            # The power is constant, so fewer subcarriers each have more of it.
            sturdiest = 2 if any(mcs.bits == 1 for mcs in schemes.values()) else 1
            self._repeats = min(MAX_REPEATS, math.ceil(sturdiest * CHIP_POWER / self.body.chip_power))

    def aim_head(self, snr_db: float) -> None:
        """Make the heads of format 2 for another SNR, under the same map."""
        if snr_db != self._snr_db:
            self._snr_db, self._choices = snr_db, {}

    def head_chips(self, control_size: int) -> int:
        return self._choose(description_size(self._plan, control_size, self._version)).chips

    def build(
        self,
        frame: int,
        blocks: int,
        segments: Sequence[bytes | Repeat],
        control: bytes = b"",
        room: Samples | None = None,
    ) -> Samples:
        """`segments` are in the order of the body's users; with no blocks the frame is its head alone."""
        chips = self.body.chips(segments, blocks, frame) if self.body and blocks else None
        return self.wrap(frame, blocks, chips, control, room)

    def wrap(
        self,
        frame: int,
        blocks: int,
        body_chips: Samples | None,
        control: bytes = b"",
        room: Samples | None = None,
    ) -> Samples:
        """A frame around the chips of a body, pilots and all, whose mean power is the body's `chip_power`."""
        description = join_description(self._plan, control, self._version) if control else self._description
        head = self._head(frame, blocks, description)
        if self.body is None or body_chips is None or not blocks:
            return self.shaper.shape([head, _GUARD], CHIP_POWER, room)
        parts = head.view(np.float32)  # NumPy scales complex numbers ten times more slowly
        parts *= math.sqrt(self.body.chip_power / CHIP_POWER)
        return self.shaper.shape([head, body_chips, _GUARD], self.body.chip_power, room)

    def _choose(self, size: int) -> HeadChoice:
        if size not in self._choices:
            if self._version == 1:
                shape = self.head.shape(1, size, self._repeats)
                self._choices[size] = HeadChoice(self._repeats, shape, 0, 0, self.head.length(shape))
            else:
                self._choices[size] = choose_head(self._air, self.head, self._spread, size, self._snr_db)
        return self._choices[size]

    def _head(self, frame: int, blocks: int, description: bytes) -> Samples:
        choice = self._choose(len(description))
        lead = Lead(frame, blocks, len(description), choice.strength, self._version).to_bytes()
        if choice.short:
            return self.head.chips(lead, description, choice.short)
        return self._spread.chips(
            self._air.head_length, (lead, choice.lead_periods), (description, choice.description_periods)
        )
