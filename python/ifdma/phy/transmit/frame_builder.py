"""Segments in, the samples of a link frame out."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...allocation.maps import SubcarrierMap
from ..air import AirConfig, check_map
from ..format.body_layout import Body
from ..format.head_layout import CHIP_POWER, Head
from ..format.header_fields import MAX_REPEATS, Lead, Plan, join_description, plan_to_bytes
from ..format.mcs import SCHEMES, Mcs
from ..format.versions import air_version
from ..waveform import Samples
from .shaping import DEFAULT_AMPLITUDE, Shaper

# Filters on the way keep back their last few samples until more come, and those must not be needed.
GUARD_CHIPS = 32
_GUARD = np.zeros(GUARD_CHIPS, np.complex64)


def head_chips(air: AirConfig, head: Head, subcarrier_map: SubcarrierMap, control_size: int) -> int:
    """The length of a head that is not repeated."""
    plan = Plan(subcarrier_map, air.cp_len, dict.fromkeys(subcarrier_map.users, SCHEMES[0]))
    return head.length(head.groups(len(join_description(plan_to_bytes(plan, 2))) + control_size, 1))


class FrameBuilder:
    def __init__(
        self, air: AirConfig, amplitude: float = DEFAULT_AMPLITUDE, repeat_header: bool = True
    ) -> None:
        self.head = Head(air)
        self.body: Body | None = None  # while the map has no users
        self._air = air
        self._shaper = Shaper(air, amplitude)
        self._max_repeats = MAX_REPEATS if repeat_header else 1
        self._plan = b""
        self._version = 1
        self._repeats = 1

    def use(self, subcarrier_map: SubcarrierMap, schemes: Mapping[int, Mcs]) -> None:
        """Lay out the frames from now on. The header is repeated to be as sturdy as the body."""
        check_map(self._air, subcarrier_map)
        self._version = air_version(self._air, schemes.values())
        plan = Plan(subcarrier_map, self._air.cp_len, schemes, self._air.pilot_spacing)
        self._plan = plan_to_bytes(plan, self._version)
        self.body = Body(self._air, subcarrier_map, schemes) if schemes else None
        self._repeats = 1
        if self.body:
            # The power is constant, so fewer subcarriers each have more of it.
            sturdiest = 2 if any(mcs.bits == 1 for mcs in schemes.values()) else 1
            self._repeats = min(self._max_repeats, math.ceil(sturdiest * CHIP_POWER / self.body.chip_power))

    def head_chips(self, control_size: int) -> int:
        size = len(join_description(self._plan)) + control_size
        return self.head.length(self.head.groups(size, self._repeats))

    def build(
        self,
        frame: int,
        blocks: int,
        segments: Sequence[bytes],
        control: bytes = b"",
        room: Samples | None = None,
    ) -> Samples:
        """`segments` are in the order of the body's users; with no blocks the frame is its head alone."""
        description = join_description(self._plan, control)
        lead = Lead(frame, blocks, len(description), self._repeats, self._version)
        head = self.head.chips(lead.to_bytes(), description, self.head.groups(lead.size, lead.repeats))
        if self.body is None or not blocks:
            return self._shaper.shape([head, _GUARD], CHIP_POWER, room)
        head *= math.sqrt(self.body.chip_power / CHIP_POWER)
        parts = [head, self.body.chips(segments, blocks, frame), _GUARD]
        return self._shaper.shape(parts, self.body.chip_power, room)
