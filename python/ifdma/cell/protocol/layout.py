"""What lies when in a cell's frames. Lengths are in chips, and times count from the start of a beacon."""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from ...phy.air import AirConfig
from ...phy.format.body_layout import MIN_BLOCKS, data_blocks
from ...phy.format.head_layout import Head
from ...phy.format.mcs import Mcs
from ...phy.format.pulse import tail_chips
from ...phy.format.uplink_timing import burst_chips, request_chips
from ...phy.transmit.frame_builder import GUARD_CHIPS
from ...transport.segments import MIN_SEGMENT

# Every burst ends in silence, and then a radio needs a moment to end it and wait for the next.
GAP = GUARD_CHIPS + 32
BODY_SHARE = (
    0.6  # of an uplink frame beside short slots, at least; and of a downlink frame after a short head
)
MAX_GRANT_DELAY = 255
DEFAULT_ROUND_TRIP, MAX_ROUND_TRIP = 128, 4096
MAX_SLOTS = 32
_STURDY_CHIPS = 327_680  # between two frames for weak newcomers: a third of a second at 2 MS/s
DUPLEXES = ("frequency", "time")
TURNAROUND = 200e-6  # seconds for which a radio on one frequency may be deaf, before and after it sends


def is_time_division(duplex: str) -> bool:
    if not isinstance(duplex, str) or duplex not in DUPLEXES:
        raise ValueError(f'duplex must be "frequency" or "time", not {duplex!r}')
    return duplex == "time"


def check_cell_air(air: AirConfig) -> None:
    if air.samples_per_chip != 2 or air.cp_len < 4:
        raise ValueError("a cell needs samples_per_chip = 2, and a cp_len of at least 4")


def frame_chips(air: AirConfig) -> int:
    return air.frame_blocks * air.block_chips


def most_bytes(air: AirConfig) -> int:
    """More than any segment holds. A longer backlog changes no decision."""
    return air.frame_blocks * air.num_subcarriers


def patience(grant_delay: int) -> int:
    """The frames without an answer after which either end gives the other up."""
    return 32 + 2 * grant_delay


def too_narrow(air: AirConfig, mcs: Mcs | None, size: int) -> bool:
    """Whether a station with this fixed scheme could not send a segment beside the most short slots."""
    blocks = data_blocks(int(BODY_SHARE * air.frame_blocks), air.pilot_spacing)
    return mcs is not None and mcs.capacity(size * blocks) < MIN_SEGMENT


def request_air(air: AirConfig, long: bool) -> AirConfig:
    """A short request is a short head. A long one is a spread head, which is read 6 dB lower or more."""
    return replace(air, head_length=max(air.head_length, 2) if long else 1)


@lru_cache(maxsize=16)
def _request_chips(air: AirConfig) -> tuple[int, int]:
    short, long = (request_chips(request_air(air, long), Head(air)) for long in (False, True))
    return short, long


class Slot(NamedTuple):
    start: int
    chips: int
    long: bool


class Split(NamedTuple):
    """The uplink's part of a frame on one frequency, in blocks."""

    start: int
    blocks: int  # of the stations' bodies


class _LayoutFields(NamedTuple):
    air: AirConfig  # with the access point's frame_blocks
    grant_delay: int  # frames from a beacon to its uplink frame
    round_trip: int  # that a slot allows for
    short_slots: int = 0
    long_slot: bool = False
    split: Split | None = None


class FrameLayout(_LayoutFields):
    """A downlink frame, and the uplink frame that its beacon rules.

    The downlink has a head and then a body. The uplink has the stations' bodies, and at its end the slots in
    which anyone may send a request: a long one perhaps, and then the short ones.

    On one frequency the uplink has only what its `split` says of a frame, after that frame's own downlink,
    and the slots follow the bodies at once.

    What follows from its fields is worked out once, since the same few layouts serve every frame.
    """

    @cached_property
    def period(self) -> int:
        return frame_chips(self.air)

    @cached_property
    def sturdy_period(self) -> int:
        """One frame in so many, at least, has the sturdiest head and a long slot. It is an even number."""
        return max(4, 2 * round(_STURDY_CHIPS / self.period / 2))

    @cached_property
    def uplink_offset(self) -> int:
        """From the start of the frame in which the uplink lies."""
        return self.split.start * self.air.block_chips if self.split else 0

    @cached_property
    def uplink_start(self) -> int:
        return self.grant_delay * self.period + self.uplink_offset

    @cached_property
    def uplink_blocks(self) -> int:
        """Of the stations' bodies."""
        return self.split.blocks if self.split else self._blocks_in(self._uplink_room)

    def downlink_blocks(self, head_chips: int, room: int | None = None) -> int:
        """Of the longest body after such a head, in a whole frame or in so many chips of `room`."""
        return self._blocks_in((room or self.period) - head_chips)

    def slot_chips(self, long: bool) -> int:
        return _request_chips(self.air)[long] + self.round_trip + GAP

    def slots(self) -> list[Slot]:
        slots, start = [], self.uplink_start + self._uplink_room
        for long in [True] * self.long_slot + [False] * self.short_slots:
            slots.append(Slot(start, self.slot_chips(long), long))
            start += slots[-1].chips
        return slots

    def short_slots_within(self, share: float) -> int:
        """How many fit into this share of the uplink, beside the long slot if there is one."""
        chips = int(share * self.period) - self.long_slot * self.slot_chips(True)
        return min(max(chips // self.slot_chips(False), 0), MAX_SLOTS - self.long_slot)

    @cached_property
    def fits(self) -> bool:
        if self.short_slots + self.long_slot > MAX_SLOTS or 0 < self.uplink_blocks < MIN_BLOCKS:
            return False
        return 0 <= self._uplink_room <= self.period - self.uplink_offset - self._slots_chips

    @cached_property
    def _slots_chips(self) -> int:
        if not self.short_slots and not self.long_slot:
            return 0
        return self.short_slots * self.slot_chips(False) + self.long_slot * self.slot_chips(True)

    @cached_property
    def _uplink_room(self) -> int:
        if not self.split:
            return self.period - self._slots_chips
        return burst_chips(self.air, self.split.blocks) + GAP if self.split.blocks else 0

    def _blocks_in(self, chips: int) -> int:
        """The longest body that fits, with its tails and a gap."""
        blocks = (chips - 2 * tail_chips(self.air) - GAP) // self.air.block_chips
        return blocks if blocks >= MIN_BLOCKS else 0
