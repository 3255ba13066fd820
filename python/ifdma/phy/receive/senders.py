"""Tells apart the transmitters that take turns on a frequency, so as to count each one's lost frames.

A frame does not name its sender. But each sender numbers its own frames, and a user's packets come from one
sender, so a frame is taken to come from whoever last sent data for its users. A frame with only new users
goes to the sender whose numbers it continues, or else to one whose map it shares, or else to a new sender.
If that guess put two senders together, their users' frame numbers soon show it, and they are parted again.
"""

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum

_NUMBERS = 1 << 16
_MAX_SENDERS = 256  # the one that was heard longest ago is forgotten


class Break(Enum):
    """What has happened to a user's stream of segments since its last one."""

    LOSS = "frames were lost"
    RESTART = "the sender has started again"


@dataclass(eq=False)
class _Sender:
    number: int  # of its last frame
    granted: Collection[int] = ()  # the users in that frame's map
    breaks: int = 0
    guessed_losses: int = 0  # counted on the strength of a shared map alone


@dataclass
class _LastHeard:
    sender: _Sender
    number: int
    breaks: int  # the sender's, at the time


def _skipped(last: int, number: int) -> int:
    """The frames between two, or -1 if the sender has more likely started again."""
    skipped = (number - last - 1) % _NUMBERS
    return -1 if skipped and (number == 0 or skipped >= _NUMBERS // 2) else skipped


class Senders:
    def __init__(self) -> None:
        self.lost_frames = 0
        self._senders: list[_Sender] = []  # the most recent first
        self._users: dict[int, _LastHeard] = {}

    def hear(self, number: int, granted: Collection[int], active: Collection[int]) -> dict[int, Break]:
        """Count a frame, in which the `active` ones among its map's users have data."""
        if self._goes_on(number, granted, active):
            return {}
        known = {user: self._users[user] for user in active if user in self._users}
        sender = self._of_users(number, known.values()) if known else self._guess(number, granted)
        skipped = _skipped(sender.number, number)
        self.lost_frames += max(skipped, 0)
        sender.breaks += bool(skipped)
        sender.number, sender.granted = number, granted
        if self._senders[:1] != [sender]:
            self._senders = [sender, *(other for other in self._senders if other is not sender)][
                :_MAX_SENDERS
            ]
        for user in active:
            self._users[user] = _LastHeard(sender, number, sender.breaks)
        return {
            user: Break.RESTART if gap < 0 else Break.LOSS
            for user, last in known.items()
            if (gap := _skipped(last.number, number)) and last.sender.breaks != last.breaks
        }

    def _goes_on(self, number: int, granted: Collection[int], active: Collection[int]) -> bool:
        """The usual case, with less to do: the last frame's sender, its next number, and no new user."""
        if not active or not self._senders or self._senders[0].number + 1 != number:
            return False
        sender = self._senders[0]
        for user in active:
            last = self._users.get(user)
            if last is None or last.sender is not sender or last.breaks != sender.breaks:
                return False
        sender.number, sender.granted = number, granted
        for user in active:
            self._users[user].number = number
        return True

    def _of_users(self, number: int, heard: Collection[_LastHeard]) -> _Sender:
        for last in heard:
            if not _skipped(last.sender.number, number):
                return last.sender
        for last in heard:
            ahead, step = _skipped(last.sender.number, number), _skipped(last.number, number)
            if not step or ahead < 0 < step:  # these users go on counting, but not with that sender
                self.lost_frames -= last.sender.guessed_losses
                last.sender.guessed_losses = 0
                last.sender, last.breaks = _Sender(last.number), 0
                return last.sender
        return next(iter(heard)).sender

    def _guess(self, number: int, granted: Collection[int]) -> _Sender:
        users = set(granted)
        sharing = [sender for sender in self._senders if not users.isdisjoint(sender.granted)]
        for sender in sharing or self._senders:
            if not _skipped(sender.number, number):
                return sender
        for sender in sharing:
            if (skipped := _skipped(sender.number, number)) > 0:
                sender.guessed_losses += skipped
                return sender
        return _Sender(number - 1)
