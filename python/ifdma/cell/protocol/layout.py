"""Where things lie in a cell's frames. Lengths are in chips."""

from typing import NamedTuple

from ...phy.air import MAX_FRAME_BLOCKS, AirConfig
from ...phy.format.body_layout import MIN_BLOCKS, data_blocks
from ...phy.format.mcs import Mcs
from ...phy.format.pulse import tail_chips
from ...phy.transmit.frame_builder import GUARD_CHIPS
from ...transport.sessions import MIN_SEGMENT

# Every burst ends in silence, and then a radio needs a moment to end it and wait for the next.
GAP = GUARD_CHIPS + 32
BODY_SHARE = 0.6  # of an uplink frame, at least; and the most that a beacon may take of a downlink frame
MAX_LEAD = 255
MAX_ROUND_TRIP = 4096


def check_cell_air(air: AirConfig) -> None:
    if air.samples_per_chip != 2 or air.cp_len < 4:
        raise ValueError("a cell needs samples_per_chip = 2, and a cp_len of at least 4")


def frame_chips(air: AirConfig) -> int:
    return air.frame_blocks * air.block_chips


def most_bytes(air: AirConfig) -> int:
    """More than any segment holds. A longer backlog changes no decision."""
    return air.frame_blocks * air.num_subcarriers


def patience(lead: int) -> int:
    """The frames of silence after which either end gives the other up."""
    return 32 + 2 * lead


def body_blocks(air: AirConfig, chips: int) -> int:
    """The longest body that fits, with its tails and a gap."""
    blocks = (chips - 2 * tail_chips(air) - GAP) // air.block_chips
    return blocks if blocks >= MIN_BLOCKS else 0


def too_narrow(air: AirConfig, mcs: Mcs | None, size: int) -> bool:
    """Whether a station with this fixed scheme could not send a segment in the shortest uplink body."""
    blocks = data_blocks(int(BODY_SHARE * air.frame_blocks), air.pilot_spacing)
    return mcs is not None and mcs.capacity(size * blocks) < MIN_SEGMENT


class Schedule(NamedTuple):
    """An uplink frame: the stations' bodies, and at its end the slots in which anyone may send a request."""

    frame_blocks: int
    blocks: int
    slots: int
    slot_chips: int

    def period(self, air: AirConfig) -> int:
        return self.frame_blocks * air.block_chips

    def slot_start(self, air: AirConfig, slot: int) -> int:
        return self.period(air) - (self.slots - slot) * self.slot_chips

    def check(self, air: AirConfig, request_chips: int) -> None:
        if not (
            MIN_BLOCKS <= self.frame_blocks <= MAX_FRAME_BLOCKS
            and self.slot_chips >= request_chips
            and self.slot_start(air, 0) >= 0
            and (self.blocks == 0 or MIN_BLOCKS <= self.blocks <= body_blocks(air, self.slot_start(air, 0)))
        ):
            raise ValueError("the beacon's schedule does not fit these air settings")
