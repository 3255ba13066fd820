"""When an end may send. Times are in samples heard, so they stand still while a half-duplex radio sends.

A burst that *asks* is owed an answer. If none comes, a short *probe* asks again, after a gap that grows with
the time since there was any news, so an end that is alone falls nearly silent. Every wait is a multiple of
the *slot*, which is the longer of the two ends' turnarounds: for so long, an end cannot know that the other
has decided to send.
"""

from abc import ABC, abstractmethod
from enum import Enum, auto
from random import Random

_PATIENCE_SLOTS = 2.5  # for an answer to begin: the other end's turnaround, its pause, and a slow host
_JUNIOR_SLOTS = 2  # by which one end yields after a collision, whichever of the two bursts ended first
_RANDOM_SLOTS = 4  # from which the wait is drawn, once that has not helped
_EAGER_GROWTH, _IDLE_GROWTH = 0.25, 3  # the gap before a probe, over the time since the last news
_IDLE_BURSTS = 128  # the longest gap, in slots and probes: under 1% of the time is spent on the air
_JUNIOR_IDLE = 1.5  # times that, so that only one end asks whether the other is still there
_TURN_SLOTS = 2.5  # for which a turn may last, so that about half the time is spent sending
_PAUSE_SLOTS = 0.15  # before an answer, for a radio that has just sent to start listening
_PACE = 1.03  # of a burst's length is set aside for it, so that the delay left by a stall shrinks


class Cue(Enum):
    WAIT = auto()
    SEND = auto()
    PROBE = auto()


class Floor(ABC):
    """`stride` is the samples between two decisions, and `probe` the length of a probe."""

    def __init__(self, stride: int, probe: int, chance: Random) -> None:
        self.slot = 0.0
        self.junior = False  # of the two ends
        self.owes = self.awaits = False  # an answer
        self.misses = 0  # probes since the other end was last heard
        self.heard_at = 0
        self.busy_until = 0.0  # with its own burst
        self._stride, self._probe, self._chance = stride, probe, chance
        self._news = self._sent_at = 0
        self._luck = chance.random()
        self._has_called = False

    @property
    def patience(self) -> float:
        return _PATIENCE_SLOTS * self.slot + self._probe

    def cue(self, now: int, has_work: bool, eager: bool) -> Cue:
        """It is `eager` while anything but a sign of life depends on an answer."""
        if not self._is_clear(now):
            return Cue.WAIT
        if self.owes or (has_work and self._may_begin(now)):
            return Cue.SEND
        return Cue.PROBE if now >= self._next_probe(eager) else Cue.WAIT

    def is_others_turn(self, now: int) -> bool:
        return False

    def note_news(self, now: int) -> None:
        self._news = now

    def note_sent(self, now: int, length: int, asks: bool) -> None:
        self._sent_at, self._luck, self._has_called = now, self._chance.random(), True
        self.owes = False
        self.awaits |= asks

    def note_heard(self, now: int, asks: bool, answers: bool, more: bool) -> None:
        """A frame of the other end's. It `answers` if its sender has heard the last frame that asked."""
        self.heard_at = self._news = now
        self.misses, self._has_called = 0, True
        self.owes |= asks
        self.awaits &= not answers

    def note_occupied(self, until: float) -> None:  # noqa: B027
        """By another radio's burst."""

    def note_own_end(self, end: float) -> None:  # noqa: B027
        """Its own burst is known to end then."""

    def _next_probe(self, eager: bool) -> float:
        longest = _IDLE_BURSTS * (self.slot + self._probe)
        if not self._has_called:
            return self.slot  # in which it would have heard a burst that is under way
        if not self.awaits:
            return max(self.heard_at, self.busy_until) + longest * (_JUNIOR_IDLE if self.junior else 1)
        gap = (_EAGER_GROWTH if eager else _IDLE_GROWTH) * (self._sent_at - self._news)
        gap = min(max(gap, 0), longest)
        if self.misses:
            gap += self._luck * max(_RANDOM_SLOTS * self.slot, gap / 2)
        else:
            gap += _JUNIOR_SLOTS * self.slot * self.junior
        return self.busy_until + self.patience + gap

    @property
    @abstractmethod
    def longest_burst(self) -> float:
        """No further frame begins after so many samples."""

    @abstractmethod
    def _is_clear(self, now: int) -> bool: ...

    @abstractmethod
    def _may_begin(self, now: int) -> bool:
        """To send of its own accord."""


class Turns(Floor):
    """On one frequency. After a burst that asks, or that answers an end with more to send, it is the other's
    turn. Otherwise either may begin at once."""

    _clear_at = _occupied_until = 0.0
    _other_has_more = _yielded = False

    @property
    def longest_burst(self) -> float:
        return _TURN_SLOTS * self.slot

    def is_others_turn(self, now: int) -> bool:
        return self.awaits or now + self._stride < self._occupied_until

    def note_sent(self, now: int, length: int, asks: bool) -> None:
        super().note_sent(now, length, asks)
        self.busy_until, self._yielded = now + self.slot + length, self._other_has_more

    def note_heard(self, now: int, asks: bool, answers: bool, more: bool) -> None:
        super().note_heard(now, asks, True, more)
        self.busy_until, self._other_has_more, self._yielded = min(self.busy_until, now), more, False
        self._clear_at = max(self._clear_at, now + self._stride)  # for the host's replies to go along

    def note_occupied(self, until: float) -> None:
        self._occupied_until = until
        self._clear_at = max(self._clear_at, until + max(_PAUSE_SLOTS * self.slot, 2 * self._stride))

    def note_own_end(self, end: float) -> None:
        self.busy_until = min(self.busy_until, end)

    def _is_clear(self, now: int) -> bool:
        return now >= max(self._clear_at, self.busy_until)

    def _may_begin(self, now: int) -> bool:
        return not self.awaits and not (self._yielded and now < self.busy_until + self.patience)


class Pace(Floor):
    """With a frequency for each direction. It keeps only half a slot of samples on their way to the antenna,
    and stops sending data when the other end has been silent for too long."""

    _asking_since = 0

    @property
    def longest_burst(self) -> float:
        return self._ahead

    @property
    def patience(self) -> float:
        return super().patience + self.slot  # since its own bursts leave later than they are counted

    @property
    def _ahead(self) -> float:
        return max(self.slot / 2, self._stride)

    def note_sent(self, now: int, length: int, asks: bool) -> None:
        if not self.awaits:
            self._asking_since = now
        super().note_sent(now, length, asks)
        self.busy_until = max(self.busy_until, now) + _PACE * length

    def _is_clear(self, now: int) -> bool:
        return now + self._ahead >= self.busy_until

    def _may_begin(self, now: int) -> bool:
        silence = now - max(self._asking_since, self.heard_at)
        return not self.awaits or silence < self.patience + 2 * self.longest_burst
