"""How many slots each uplink frame offers, and how eagerly stations are to take them.

Slots are slotted ALOHA, which carries most when one station tries for each. The beacon therefore tells
every station its chance of taking a slot, from an estimate of how many want one. An empty slot shows none, a
request one, and a collision 2.39 on average; and those are the stations that took their chance.
"""

import math
from functools import cache
from typing import NamedTuple

from ..protocol.beacon import MAX_CROWD
from ..protocol.layout import BODY_SHARE, FrameLayout

_COLLIDERS, _CROWDED_COLLIDERS = 2.39, 5  # and where every one of several slots holds a collision
_LEARNING, _MOST_LEARNING = 0.1, 0.4  # of the estimate from each slot, and from one frame
_CALM_CHIPS = 40_960  # between two slots while the uplink is busy; twice that if every member has a grant
# An idle uplink's bodies then end early enough for the host's replies to go with the next beacon.
_SLOTS_AFTER_OFFERS = 2
_LIVELY_SLOTS, _LIVELY_FRAMES = 5, 4  # from when the stations of a collision try again
_EAGER_PERIOD, _EAGER_FRAMES = (
    4,
    32,
)  # of sturdy frames, in an empty cell and after a collision in a long slot


class Offer(NamedTuple):
    layout: FrameLayout
    crowd: int
    sturdy: bool  # its beacon is for weak newcomers too


class Slots:
    def __init__(self, layout: FrameLayout) -> None:
        self._layout = layout
        self._wanting = 0.0  # stations
        self._lively_until = self._eager_until = 0
        self._calm_period = max(1, round(_CALM_CHIPS / layout.period))
        self._with_slots = cache(lambda long, short: layout._replace(long_slot=long, short_slots=short))
        self._has_long = self._with_slots(True, 0).fits

    def offer(
        self, frame: int, granted: bool, busy: bool, dozing: bool, awaited: bool, offers_alone: bool
    ) -> Offer:
        """Anybody is `granted` subcarriers, or `busy`, or a member with no grant, or asked for a request.

        With `offers_alone`, the uplink has a frequency of its own and no station of fixed size.
        """
        sturdy = self.is_sturdy(frame, granted)
        layout = self._with_slots(sturdy and self._has_long, 0)
        wanted = max(round(self._wanting), _LIVELY_SLOTS * (frame < self._lively_until))
        if not layout.long_slot and (awaited or not busy or frame % (self._calm_period << (not dozing)) == 0):
            wanted = max(wanted, _SLOTS_AFTER_OFFERS if offers_alone and not busy else 1)
        if granted:
            slots = wanted and min(wanted, layout.short_slots_within(1 - BODY_SHARE))
        else:
            slots = layout.short_slots_within(1)
        crowd = min(round(math.log2(max(self._wanting, 1))), MAX_CROWD)
        return Offer(self._with_slots(layout.long_slot, slots), crowd, sturdy)

    def is_sturdy(self, frame: int, granted: bool) -> bool:
        eager = not granted or frame < self._eager_until
        return frame % (_EAGER_PERIOD if eager else self._layout.sturdy_period) == 0

    def expect_more(self, frame: int) -> None:
        """Some who sent in this uplink frame may not have been heard."""
        self._lively_until = frame + 2 * self._layout.grant_delay + _LIVELY_FRAMES

    def hear(self, frame: int, offer: Offer, requests: int, collisions: int, long_collision: bool) -> None:
        """What an uplink frame's short slots held."""
        if long_collision:
            self._eager_until = frame + self._layout.grant_delay + _EAGER_FRAMES
        if collisions:
            self.expect_more(frame)
        if slots := offer.layout.short_slots:
            each = _CROWDED_COLLIDERS if collisions == slots > 1 else _COLLIDERS
            wanting = (requests + each * collisions) * max((1 << offer.crowd) / slots, 1) - requests
            self._wanting += min(_LEARNING * slots, _MOST_LEARNING) * (wanting - self._wanting)
