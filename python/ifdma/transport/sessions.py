"""One end of the traffic between two radios, from joining to leaving.

Frame numbers do not wrap here, and an end need not send in every frame. Segment `f` is made with all of the
other end's up to `f - feedback_delay` in hand, and its feedback says what became of them. One that is held as
soft bits is repeated, and the data of one that is lost goes into a new segment. Feedback is the receiver's
whole state, so none of it needs to arrive. An end that has had none for too long asks by sending again.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..phy.format.mcs import Mcs
from ..phy.format.packets import PACKET_OVERHEAD, POINTER_SIZE
from ..phy.format.redundancy import Repeat
from ..phy.receive.unpacker import Unpacker
from ..phy.transmit.packer import Packer
from .combining import (
    MAX_AGE,
    MAX_TRANSMISSIONS,
    Held,
    Holdings,
    Reception,
    SoftMemory,
    Transmission,
    repetition,
)
from .outbox import Outbox
from .segments import (
    FRAMING,
    MIN_SEGMENT,
    OFFSET_SIZE,
    OFFSETS,
    REPORT_SIZE,
    Content,
    Fate,
    Piece,
    read_segment,
    write_feedback,
    write_segment,
)
from .streams import IncomingStream, OutgoingStream

SEGMENT_OVERHEAD = FRAMING + 2 * OFFSET_SIZE  # with plain feedback and one piece
_ROOMY_SEGMENT = 512  # bytes, from which feedback can be spared whether or not it is owed
_UPSTREAM_FRAMES = 3  # with an empty outbox, after which word of a backlog upstream is stale
_PROBE_DELAYS = 4  # without feedback, after which it is asked for: twice what it takes to come
_MAX_MISSED = 3  # repeats, after which the sender is taken not to have the segment
_STALE_ARRIVALS = 32  # since a held segment was last heard: repeats come first, so its sender has given up
_MAX_AHEAD = 1024  # segments beyond a gap that are remembered; the data of others is sent again
_CALLER = 1 << 31  # in the seed of one end's CRC, so that an end never takes its own segment for the other's


@dataclass(slots=True)
class Arrival:
    """A segment that has decoded."""

    first: int  # the frame in which it was first sent
    note: Any  # that was given with that frame
    packets: list[bytes]  # that it completes
    data: int  # bytes
    report: bytes
    pending: bool  # its sender has more to send, or waits for feedback


class Session(ABC):
    """Segments have a CRC seeded with the nonce and the frame, so that no other session's can pass."""

    def __init__(
        self, outbox: Outbox, nonce: int, feedback_delay: int, caller: bool, memory: SoftMemory
    ) -> None:
        self.take_more = True  # packets from the outbox
        self.owes = False  # feedback
        self.held = Holdings(memory)
        self.feedback_delay = (
            feedback_delay  # it may change from frame to frame, if both ends know it for each
        )
        self._outbox, self._counts = outbox, outbox.counts
        self._seeds = nonce ^ _CALLER * caller, nonce ^ _CALLER * (not caller)  # to send, and to hear
        self._arrivals = 0
        self._sent_in = self._drained_in = 0  # the last frames with a segment, and with packets waiting

    def backlog(self, frame: int) -> int:
        """The bytes that new segments would need, beside their overhead, to take all that waits."""
        if self._outbox.backlog:
            self._drained_in = frame
        elif frame - self._drained_in >= _UPSTREAM_FRAMES:
            self._outbox.upstream = 0
        return self._unsent() + self._outbox.upstream * self.take_more

    def room(self, capacity: int) -> int:
        """The bytes to add to the outbox so that the next two segments of this capacity are full."""
        return max(1, 2 * capacity) - self._unsent()

    def must_probe(self, frame: int) -> bool:
        """Whether it has waited too long for feedback, so that a segment is due even with no data."""
        return self.awaits_feedback and frame - self._sent_in > _PROBE_DELAYS * self.feedback_delay

    def segment(
        self, frame: int, size: int, mcs: Mcs, how: Transmission, report: Callable[[int], bytes] | None = None
    ) -> bytes | Repeat | None:
        """None if `size` is too small, or there is no such segment to repeat.

        `report` is given the backlog that the segment leaves, and is left out if it does not fit.
        """
        if how.age:
            return self._repeat(frame, how)
        if size < MIN_SEGMENT:
            return None
        report = report if size >= MIN_SEGMENT + REPORT_SIZE else None
        feedback, pieces = self._fill(frame, size - FRAMING - (REPORT_SIZE if report else 0), size)
        backlog, seed = self.backlog(frame), self._seeds[0] ^ frame % 65536
        pending = bool(backlog or pieces) or self.awaits_feedback
        segment = write_segment(size, seed, report(backlog) if report else b"", feedback, pieces, pending)
        self._sent_in = frame
        self._note_sent(frame, pieces, segment if how.kept else b"", mcs)
        return Repeat(segment, mcs, frame, 0, True) if how.scattered else segment

    def hear(self, frame: int, heard: Reception, how: Transmission, note: Any = None) -> Arrival | None:
        """None if the segment does not decode, or not yet."""
        first, soft = frame - how.age, None
        if self.held:
            self.held.let_go_before(frame - MAX_AGE)
        held = self.held.get(first) if how.age else None
        if (how.age and not held) or (not how.age and heard.size < MIN_SEGMENT):
            return None
        if how.scattered:
            soft = heard.add_to(held.soft if held else None, how)
        content = read_segment((soft or heard).decode(), self._seeds[1] ^ first % 65536)
        if content:
            if held:
                self.held.let_go(first)
                self._counts["combined"] += 1
            return self._arrive(first, content, held.note if held else note)
        self.owes = self.reliable
        if held:
            held.heard, held.missed, held.asked, held.arrivals = held.heard + 1, 0, False, self._arrivals
            if held.heard >= MAX_TRANSMISSIONS:
                self.held.let_go(first)
        elif how.kept and self.reliable:
            self.held.hold(first, Held(soft or heard.add_to(None, how), heard.size, note, self._arrivals))
        return None

    def repeat_to_ask_for(self, frame: int) -> Transmission | None:
        """For a receiver that decides what the other end sends in this frame. Then `hear` or `miss` it."""
        if not self.held:
            return None
        self.held.let_go_before(frame - MAX_AGE)
        for first, held in self.held.items():
            if not held.asked:
                held.asked = True
                return repetition(frame - first, held.heard)
        return None

    def miss(self, frame: int, how: Transmission) -> None:
        """The other end did not send."""
        if how.age and (held := self.held.get(frame - how.age)):
            held.missed, held.asked = held.missed + 1, False
            if held.missed >= _MAX_MISSED:
                self.held.let_go(frame - how.age)
                self.owes = True

    def close(self) -> list[bytes]:
        """Returns the unfinished packets."""
        self.held.let_go_before(math.inf)
        return self.unfinished()

    def _arrive(self, first: int, content: Content, note: Any) -> Arrival:
        packets = self._read(first, content)
        if packets:
            self._counts["received"] += len(packets)
            self._counts["bytes"] += sum(map(len, packets))
        self._arrivals += 1
        if self.held:
            self._let_go_of_the_stale(first, content.pending)
        size = 0
        for _, data in content.pieces:
            size += len(data)
        return Arrival(first, note, packets, size, content.report, content.pending)

    def _let_go_of_the_stale(self, first: int, pending: bool) -> None:
        if not pending:
            self.held.let_go_before(first)
        for stale in [f for f, held in self.held.items() if self._arrivals - held.arrivals > _STALE_ARRIVALS]:
            self.held.let_go(stale)

    reliable = False

    @property
    def awaits_feedback(self) -> bool:
        return False

    def repeats_due(self) -> int:
        """The bytes of the segments that the other end is known to hold."""
        return 0

    def repeat_to_send(self, frame: int) -> Transmission | None:
        """For a sender that decides for itself. Then make the `segment`."""
        return None

    def _repeat(self, frame: int, how: Transmission) -> Repeat | None:
        return None

    def _note_sent(self, frame: int, pieces: list[Piece], kept: bytes, mcs: Mcs) -> None:  # noqa: B027
        """`kept` is the segment, if it may be repeated."""

    @abstractmethod
    def unfinished(self) -> list[bytes]:
        """The packets that it has begun, and that may not have arrived."""

    @abstractmethod
    def _unsent(self) -> int: ...

    @abstractmethod
    def _fill(self, frame: int, room: int, size: int) -> tuple[bytes, list[Piece]]:
        """Feedback, if there is any, and data."""

    @abstractmethod
    def _read(self, frame: int, content: Content) -> list[bytes]: ...


class PlainSession(Session):
    """Sends each packet once. Its one piece is a link's segment, and has a count in place of an offset."""

    def __init__(
        self, outbox: Outbox, nonce: int, feedback_delay: int, caller: bool, memory: SoftMemory
    ) -> None:
        super().__init__(outbox, nonce, feedback_delay, caller, memory)
        self._packer, self._unpacker = Packer(nonce), Unpacker(nonce)
        self._unpacker.restart()
        self._begun: deque[bytes] = deque()
        self._made = self._next_heard = 0  # pieces

    def unfinished(self) -> list[bytes]:
        return list(self._begun)

    def _unsent(self) -> int:
        waiting = self._outbox.backlog + PACKET_OVERHEAD * len(self._outbox) if self.take_more else 0
        unsent = self._packer.backlog + waiting
        return unsent and unsent + POINTER_SIZE

    def _fill(self, frame: int, room: int, size: int) -> tuple[bytes, list[Piece]]:
        while self.take_more and self._outbox and self._packer.backlog < room:
            self._begun.append(self._outbox.take())
            self._packer.put(self._begun[-1])
        if not self._packer.backlog:
            return b"", []
        data = self._packer.segment(min(room - OFFSET_SIZE, POINTER_SIZE + self._packer.backlog))
        while len(self._begun) > len(self._packer):
            self._begun.popleft()
            self._counts["sent"] += 1
        self._made += 1
        return b"", [(self._made - 1, data)]

    def _read(self, frame: int, content: Content) -> list[bytes]:
        if not content.pieces:
            return []
        (count, data), lost = content.pieces[0], self._unpacker.lost
        if count != self._next_heard:
            self._unpacker.skip()
        self._next_heard = (count + 1) % OFFSETS
        packets = self._unpacker.take(data)
        self._counts["lost"] += self._unpacker.lost - lost
        return [payload for _, payload in packets]


@dataclass(slots=True)
class _Flight:
    """A segment whose fate is not yet known."""

    pieces: list[Piece]
    end: int  # of the last, which lies furthest on
    kept: bytes  # the segment, if it may be repeated
    mcs: Mcs
    last_sent: int
    sent: int = 1  # transmissions


class ReliableSession(Session):
    """Delivers each packet once, and in order."""

    reliable = True

    def __init__(
        self, outbox: Outbox, nonce: int, feedback_delay: int, caller: bool, memory: SoftMemory
    ) -> None:
        super().__init__(outbox, nonce, feedback_delay, caller, memory)
        self._outgoing, self._incoming = OutgoingStream(outbox), IncomingStream()
        self._flights: dict[int, _Flight] = {}  # by the frame in which each was first sent
        self._held_flights: dict[
            int, _Flight
        ] = {}  # that the other end holds, after their last transmissions
        self._ahead: dict[int, int] = {}  # by frame: where the data ends that it brought from beyond a gap
        self._newest_feedback = -math.inf
        self._crowded_out = False  # the last segment's data, by its feedback

    def unfinished(self) -> list[bytes]:
        return self._outgoing.unfinished()

    @property
    def awaits_feedback(self) -> bool:
        return self._outgoing.acknowledged < self._outgoing.sent

    def repeats_due(self) -> int:
        return sum(len(flight.kept) for flight in self._held_flights.values()) if self._held_flights else 0

    def repeat_to_send(self, frame: int) -> Transmission | None:
        if not self._held_flights:
            return None
        first = min(self._held_flights)
        return repetition(frame - first, self._held_flights[first].sent)

    def _repeat(self, frame: int, how: Transmission) -> Repeat | None:
        flight = self._flights.get(frame - how.age)
        if not flight or not flight.kept:
            return None
        self._sent_in = flight.last_sent = frame
        flight.sent += 1
        self._held_flights.pop(frame - how.age, None)
        self._counts["resent"] += 1
        return Repeat(flight.kept, flight.mcs, frame - how.age, how.version, True)

    def _note_sent(self, frame: int, pieces: list[Piece], kept: bytes, mcs: Mcs) -> None:
        if pieces or kept:
            end = pieces[-1][0] + len(pieces[-1][1]) if pieces else 0
            self._flights[frame] = _Flight(pieces, end, kept, mcs, frame)
        while self._flights and (oldest := next(iter(self._flights))) < frame - MAX_AGE:
            self._end_flight(oldest, False)

    def _end_flight(self, first: int, arrived: bool) -> None:
        pieces = self._flights.pop(first).pieces
        self._held_flights.pop(first, None)
        if not arrived:
            self._outgoing.lose(pieces)

    def _unsent(self) -> int:
        return self._outgoing.unsent(self.take_more)

    def _fill(self, frame: int, room: int, size: int) -> tuple[bytes, list[Piece]]:
        """In a segment so small that feedback leaves no room for data, the two take turns."""
        feedback, has_data = b"", self._outgoing.unsent(self.take_more) > 0
        if not has_data or size >= _ROOMY_SEGMENT or (self.owes and not self._crowded_out):
            fates = self._fates(frame - self.feedback_delay) if self._ahead or self.held else ()
            most = room // 2 if has_data and size >= 4 * MIN_SEGMENT else room
            feedback = write_feedback(self._incoming.received, fates, most)
            room -= len(feedback)
            self.owes = False
        self._crowded_out = has_data and room <= OFFSET_SIZE
        return feedback, self._outgoing.cut(room, self.take_more)

    def _fates(self, newest: int) -> list[Fate]:
        known = (*self._ahead, *self.held)
        return sorted((newest - first, first in self.held) for first in known if first <= newest)

    def _read(self, frame: int, content: Content) -> list[bytes]:
        if content.received is not None and frame > self._newest_feedback:  # a repeat's may be overtaken
            self._newest_feedback = frame
            self._outgoing.acknowledge(content.received)
            self._take_fates(frame - self.feedback_delay, content.fates)
        ends = [self._incoming.add(*piece) for piece in content.pieces]
        received = self._incoming.received
        if ends and max(ends) > received and min(ends) >= 0 and len(self._ahead) < _MAX_AHEAD:
            self._ahead[frame] = max(ends)
        if self._ahead:
            self._ahead = {first: end for first, end in self._ahead.items() if end > received}
        self.owes |= content.pending
        return self._incoming.packets()

    def _take_fates(self, newest: int, told: Sequence[Fate]) -> None:
        fates = {newest - age: held for age, held in told} if told else {}
        for first, flight in list(self._flights.items()):
            if first > newest:
                break
            held = fates.get(first)
            if held is False or (not held and flight.end <= self._outgoing.acknowledged):
                self._end_flight(first, True)
            elif flight.last_sent > newest:  # a repeat is on its way
                continue
            elif held and flight.kept and flight.sent < MAX_TRANSMISSIONS:
                self._held_flights[first] = flight
            else:
                self._end_flight(first, False)


def new_session(
    reliable: bool,
    outbox: Outbox,
    nonce: int,
    feedback_delay: int,
    caller: bool,
    memory: SoftMemory | None = None,
) -> Session:
    """One of the two ends is the `caller`. Sessions that share a `memory` share its bound."""
    return (ReliableSession if reliable else PlainSession)(
        outbox, nonce, feedback_delay, caller, memory or SoftMemory()
    )


def traffic(outbox: Outbox, session: Session | None) -> dict[str, int]:
    """A user's counters."""
    names = ("sent", "resent", "combined", "failed", "received", "bytes", "lost", "missed")
    counts = {name: outbox.counts[name] for name in names}
    return counts | {"queued": len(outbox) + (len(session.unfinished()) if session else 0)}
