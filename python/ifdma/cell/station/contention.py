"""Which slot a station takes for a request, if any.

It takes each short slot with the chance that the beacon gives, or with its own if that is less. Its own falls
as its requests go unanswered. It tries the long slots too once it has reason to think that it is weak.
"""

from random import Random

from ..protocol.beacon import Beacon

# Of the slots among which it picks, by its tries so far. They grow slowly, since the beacon knows better.
_DOUBLINGS, _MOST_LONG_DOUBLINGS = (0, 2, 3, 3, 4, 4, 5, 5, 6), 5
_SHORT_TRIES = 2  # that fail, before it tries a long slot too


class Contention:
    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self.reset()

    def reset(self) -> None:
        """The request has been answered, or is no longer needed."""
        self._tries, self._answer_due = [0, 0], [0, 0]  # in short slots, and in long ones
        self._first = True  # beacon, since it has had a request to send

    def slot(self, frame: int, beacon: Beacon, weak: bool) -> int | None:
        """In the uplink frame that the beacon of `frame` describes."""
        layout, crowd = beacon.layout, beacon.crowd
        first, self._first = self._first, False
        # All who waited for an access point hear it together, so they spread over two frames.
        if first and not beacon.census and not weak and self._rng.random() < 0.5:
            return None
        failed = self._tries[0] >= _SHORT_TRIES + (frame < self._answer_due[0])
        if layout.long_slot and (weak or failed) and frame >= self._answer_due[1]:
            doublings = max(min(self._tries[1], _MOST_LONG_DOUBLINGS), crowd * (not weak))
            if self._rng.randrange(1 << doublings) == 0:
                return self._take(True, frame, layout.grant_delay, 0)
        if layout.short_slots and frame >= self._answer_due[0]:
            doublings = max(_DOUBLINGS[min(self._tries[0], len(_DOUBLINGS) - 1)], crowd)
            if (pick := self._rng.randrange(max(1 << doublings, layout.short_slots))) < layout.short_slots:
                return self._take(False, frame, layout.grant_delay, layout.long_slot + pick)
        return None

    def _take(self, long: bool, frame: int, grant_delay: int, slot: int) -> int:
        self._tries[long] += 1
        self._answer_due[long] = (
            frame + 2 * grant_delay + 2
        )  # the allocator and a far frame may each take one more
        return slot
