"""On one frequency: how each frame's time is split between the downlink and the uplink.

A beacon fixes the uplink's part of the frame `grant_delay` later, and so also the room that is left for that
frame's downlink. The head comes first, then the slots, and the two bodies share the rest. Each body gets what
its traffic calls for, or half if both call for more. Time that nobody calls for goes to a direction that is
busy. If neither is, the bodies stay short and early, so that the answer to a packet can be in the very next
beacon.

It is done twice for each frame. A rough split, from the backlogs, gives the scheduler the bodies' lengths, so
that a direction with little to send is made wide and short. The true split follows from the grants.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...phy.format.body_layout import blocks_for, data_blocks
from ...phy.format.uplink_timing import burst_chips
from ...phy.units import decibels
from ...transport.rates import data_bits
from ..protocol.layout import GAP, FrameLayout, Split, most_bytes
from .capacities import LEAST_BYTES, symbol_bits
from .grants import OFFER_BYTES, Lengths, Turn
from .member import Needs, Terms

_SHORTEST_BODY = 12  # blocks, of which five are pilots
_IDLE_DOWN_SHARE, _IDLE_UP_SHARE = 0.25, 0.15  # of a frame, for bodies with little to carry
_STURDY_DB = 3  # below its SNR, at which a rough split takes a station to be served
_DOWN_DECAY = 0.6  # a frame: the downlink's room is fixed before its data has come, so it outlasts a pause
# Frames between two downlink bodies with no data, beside a full uplink. Odd, so that far and near get theirs.
_FEEDBACK_PERIOD = 3
_LENGTH_STEP = 8  # data blocks of a rough split, so that its tables of capacities come round again


class _Call(NamedTuple):
    """Of one direction, in blocks."""

    least: int  # for each who must be heard to have a segment
    wanted: int  # for all that waits
    ample: int  # for a packet that comes unannounced


def _divide(room: int, down: _Call, up: _Call) -> tuple[int, int]:
    """The lengths of the two bodies, where both `least` fit."""
    ups = max(min(up.wanted, max(room // 2, room - down.wanted), room - down.least), up.least)
    downs = min(down.wanted, room - ups)
    spare, down_busy, up_busy = room - ups - downs, down.wanted > down.ample, up.wanted > up.ample
    if down_busy or up_busy:
        more = spare * up_busy // (down_busy + up_busy)
    else:
        more = min(up.ample - ups, spare // 2)
        spare = min(spare, more + down.ample - downs)
    return downs + spare - more, ups + more


class Splits:
    """`turnaround` is the chips for which a radio is deaf before and after it sends."""

    def __init__(self, layout: FrameLayout, turnaround: int, shortest_head: int) -> None:
        air = self._air = layout.air
        self._shortest_head, self._most_bytes = shortest_head, most_bytes(air)
        # The furthest station hears the downlink end late, and must begin early.
        self._first_guard = max(turnaround, GAP) + layout.round_trip
        self._last_guard = max(turnaround, GAP)
        self._edges = burst_chips(air, 0) + GAP  # of a body
        self._usable = layout.period - self._first_guard - self._last_guard - air.block_chips
        self._usual_room = self._blocks_in(self._usable - shortest_head)
        self._idle = [round(share * air.frame_blocks) for share in (_IDLE_DOWN_SHARE, _IDLE_UP_SHARE)]
        self._rooms: dict[int, int] = {}  # by frame: the chips that its downlink may take
        self._period, self._grant_delay = layout.period, layout.grant_delay
        self._down_wanted = 0.0  # blocks, lately

    def has_room_for(self, slot_chips: int) -> bool:
        return self._shortest_head + slot_chips <= self._usable

    def take_downlink_room(self, frame: int) -> int:
        """In chips. The first frames have no uplink."""
        return self._rooms.pop(frame, self._usable)

    def lengths(self, needs: Sequence[Needs], free: int) -> Lengths:
        """The rough split, for `free` subcarriers."""
        symbols, band_db = [0.0, 0.0], decibels(self._air.num_subcarriers)
        for member, up, down, up_duty, down_duty in needs:
            for uplink, lane, backlog, due in (
                (False, member.down, down, down or down_duty),
                (True, member.up, up, up or up_duty or down),
            ):
                if due and member.automatic:
                    snr_db, fixed = lane.adapter.level.mean - uplink * band_db, member.wishes.mcs
                    bits = data_bits(fixed) if fixed else symbol_bits(snr_db - _STURDY_DB)
                    symbols[uplink] += 8 * (min(backlog, self._most_bytes) + LEAST_BYTES) / bits
        down_call, up_call = (
            _Call(0, max(self._blocks(count / max(free, 1)), _SHORTEST_BODY), max(idle, _SHORTEST_BODY))
            for count, idle in zip(symbols, self._idle, strict=True)
        )
        lengths = (*_divide(self._usual_room, down_call, up_call), self._usual_room // 2)
        counts = (data_blocks(blocks, self._air.pilot_spacing) for blocks in lengths)
        return Lengths(*(max(n - n % _LENGTH_STEP if n > _LENGTH_STEP else n, 1) for n in counts))

    def split(
        self, frame: int, layout: FrameLayout, head: int, turn: Turn, needs: Sequence[Needs]
    ) -> FrameLayout:
        """For the beacon of `frame`: `layout`, with the slots that fit after a head of so many chips."""
        air, later = self._air, frame + self._grant_delay
        long_slot = layout.long_slot and self.has_room_for(layout.slot_chips(True))
        room = self._usable - long_slot * layout.slot_chips(True)
        head = min(max(head, self._shortest_head), room)
        down, up = self._calls(turn, {n.member.user: n for n in needs})
        # A crowd's slots leave a body, and an empty cell's leave room to greet its first station.
        kept = 2 * self._edges + air.block_chips * (_SHORTEST_BODY + up.least)
        fitting = max(
            (room - head - kept) // layout.slot_chips(False), room - head >= layout.slot_chips(False)
        )
        short_slots = min(layout.short_slots, int(fitting))
        room -= short_slots * layout.slot_chips(False)

        blocks = self._blocks_in(room - head)
        if up.wanted >= blocks and self._down_wanted < 1 and later % _FEEDBACK_PERIOD:
            downs, ups = 0, blocks
        elif down.least + up.least > blocks:  # two frames each, since far stations have every second one
            downs, ups = (blocks, 0) if frame // 2 % 2 and down.least else (0, blocks)
        else:
            downs, ups = _divide(blocks, down, up)
        if ups < _SHORTEST_BODY or not turn.up:
            downs, ups = downs + ups, 0
        downlink = min(head + self._edges + downs * air.block_chips, room) if downs else head
        start = math.ceil((downlink + self._first_guard) / air.block_chips)
        self._rooms[later] = start * air.block_chips - self._first_guard
        return layout._replace(short_slots=short_slots, long_slot=long_slot, split=Split(start, ups))

    def _calls(self, turn: Turn, needs: Mapping[int, Needs]) -> tuple[_Call, _Call]:
        """Of the downlink, and of the uplink."""
        due = [
            (terms, n.down)
            for u, terms in turn.down.items()
            if (n := needs.get(u)) and (n.down or n.down_duty)
        ]
        down = self._call(due, turn.down, self._idle[0])
        self._down_wanted = max(_DOWN_DECAY * self._down_wanted, down.wanted * turn.down_busy)
        # A station of fixed size can ask in a slot, so no time is kept for it while it is idle.
        due = [
            (terms, needs[user].up if user in needs else 0)
            for user, terms in turn.up.items()
            if terms.required or terms.member.automatic
        ]
        up = self._call(due, turn.up, self._idle[1])
        return down._replace(wanted=max(down.wanted, int(self._down_wanted))), up

    def _call(self, due: Sequence[tuple[Terms, int]], granted: Mapping[int, Terms], idle: int) -> _Call:
        """Those who are `due` come with their backlogs."""
        least = max((self._carrying(terms, LEAST_BYTES) for terms, _ in due), default=0)
        wanted = (self._carrying(terms, backlog + LEAST_BYTES) for terms, backlog in due if backlog)
        ample = (min(self._carrying(terms, OFFER_BYTES), self._usual_room // 2) for terms in granted.values())
        return _Call(least, max(least, _SHORTEST_BODY, *wanted), max(idle, _SHORTEST_BODY, *ample))

    def _carrying(self, terms: Terms, size: int) -> int:
        symbols = terms.choice.mcs.symbols(min(size, self._most_bytes))
        return max(self._blocks(symbols / terms.size), _SHORTEST_BODY)

    def _blocks(self, data: float) -> int:
        """Of a body with so many data blocks, up to a frame's."""
        most = self._air.frame_blocks
        return min(blocks_for(min(math.ceil(data), most), self._air.pilot_spacing), most)

    def _blocks_in(self, chips: int) -> int:
        """Of two bodies together."""
        return max((chips - 2 * self._edges) // self._air.block_chips, 0)
