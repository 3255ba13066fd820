"""What an access point or a station has to tell the program around it."""

from typing import NamedTuple


class Received(NamedTuple):
    user: int
    payload: bytes
    frame: int
    snr_db: float


class Failed(NamedTuple):
    """A packet that was never acknowledged. It may still have arrived."""

    user: int
    payload: bytes
    reason: str


class Change(NamedTuple):
    """`event` is joined, resized, refused, left or lost, and `size` is what the station now holds."""

    user: int
    event: str
    size: int
    reason: str = ""


class Ask(NamedTuple):
    """For the allocator: give this user so many subcarriers, or none."""

    user: int
    size: int


class Fault(NamedTuple):
    """A function of the user's own has failed, and ours has stood in for it."""

    text: str


Event = Received | Failed | Change | Ask | Fault

_SIZE_FRAMES = 4  # without a grant, after which an automatic station holds nothing
_RESIZE_FRAMES = 16  # between two events for an automatic size, which may change in every frame


class SizeWatch:
    """Follows what one station holds, and tells of it."""

    def __init__(self, user: int, events: list[Event]) -> None:
        self.told = 0  # nothing, until it has joined
        self._user, self._events = user, events
        self._size = self._seen_in = self._told_in = 0
        self._fixed = False

    def see(self, frame: int, size: int, fixed: bool) -> None:
        """The larger of its two grants in this frame, if it has any."""
        self._size, self._seen_in, self._fixed = size, frame, fixed
        if size != self.told and (fixed or not self.told or frame - self._told_in >= _RESIZE_FRAMES):
            self._events.append(Change(self._user, "resized" if self.told else "joined", size))
            self.told, self._told_in = size, frame

    def size(self, frame: int) -> int:
        return self._size if self._fixed or frame - self._seen_in < _SIZE_FRAMES else 0
