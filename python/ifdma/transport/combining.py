"""Hybrid ARQ at the receiver: the soft bits of segments that did not decode, kept within a bound.

A segment is known by the frame in which it was first sent. Each repeat brings another redundancy version,
which is added to what is held. Nothing here is needed for packets to arrive: the data of a segment that is
let go, or was never held, comes again in a new one.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

_VERSIONS = (0, 2, 3, 1)  # in the order of 5G, which brings the most new parity first
MAX_TRANSMISSIONS = 6  # of one segment: a few more than its scheme is ever chosen for
MAX_AGE = 4096  # frames; many turns of a crowded cell, and six round trips at the longest feedback delay
SOFT_BITS_MEMORY = 1 << 25  # bytes, for all the sessions of one end
_SOFT_BYTES, _LEAST_SOFT_BYTES = 40, 2048  # for each byte of a segment at most, and for the shortest
_MAX_HELD = 64  # segments of one session


class Transmission(NamedTuple):
    """What a receiver must be told of a user's symbols, beside their scheme."""

    kept: bool = False  # it may be repeated, so both ends keep what they have of it
    scattered: bool = False  # each code block is dealt over the whole frame, as suits fading
    age: int = 0  # frames since the segment was first sent
    version: int = 0


ONCE, KEPT, SCATTERED = Transmission(), Transmission(True), Transmission(True, True)


def repetition(age: int, earlier: int) -> Transmission:
    """Of a segment that has had so many earlier transmissions."""
    return Transmission(True, True, age, _VERSIONS[earlier % len(_VERSIONS)])


class Soft(Protocol):
    def decode(self) -> bytes: ...


class Reception(Protocol):
    """One user's symbols in one frame."""

    @property
    def size(self) -> int:
        """Of a segment that is first sent in them, in bytes."""

    def decode(self) -> bytes:
        """As a segment that is neither scattered nor a repeat."""

    def add_to(self, soft: Any, how: Transmission) -> Soft:
        """`soft` is what an earlier call returned, or None for a first transmission."""


@dataclass
class Held:
    soft: Soft
    size: int
    note: Any  # its holder's own
    arrivals: int  # of other segments, when it was last heard
    heard: int = 1  # transmissions
    missed: int = 0  # repeats that were asked for and did not come, in a row
    asked: bool = False  # for a repeat that is still on its way


@dataclass
class SoftMemory:
    free: int = SOFT_BITS_MEMORY


class Holdings(dict[int, Held]):
    """By the frame of the first transmission, oldest first. Each takes at once all that it could come to."""

    def __init__(self, memory: SoftMemory) -> None:
        super().__init__()
        self._memory = memory

    def hold(self, first: int, held: Held) -> None:
        """Unless there is no room."""
        if len(self) < _MAX_HELD and _most_memory(held) <= self._memory.free and first not in self:
            self._memory.free -= _most_memory(held)
            self[first] = held

    def let_go(self, first: int) -> None:
        self._memory.free += _most_memory(self.pop(first))

    def let_go_before(self, frame: float) -> None:
        while self and (first := next(iter(self))) < frame:
            self.let_go(first)


def _most_memory(held: Held) -> int:
    return _SOFT_BYTES * held.size + _LEAST_SOFT_BYTES
