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


class Compact(NamedTuple):
    """For the allocator: merge each grant into as few streams as its size allows."""


Event = Received | Failed | Change | Ask | Compact
