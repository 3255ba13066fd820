"""A station's decisions: when to ask, and whether it may send."""

from random import Random

from ...phy.format.mcs import Mcs
from ...transport.sessions import Outbox, Session, new_session
from ..events import Change, Event, Failed, Received
from ..protocol.layout import patience
from ..protocol.messages import AUTO_SIZE, GRANTED, Beacon, Notice, Request

_MIN_WINDOW, _MAX_WINDOW = 4, 64  # slots, among which a request picks one
_RETRY_FRAMES = 32  # after a refusal; up to twice as many
_RANGING_FRAMES = 512  # between two measurements of the round trip; up to twice as many


class Station:
    """`wanted` is the size to ask for, or AUTO_SIZE. At 0 it finishes the packets begun, and leaves."""

    def __init__(self, user: int, wanted: int, mcs: Mcs | None, reliable: bool, seed: int | None) -> None:
        self.events: list[Event] = []
        self.outbox = Outbox()
        self.session: Session | None = None
        self.user, self.wanted, self.size = user, wanted, 0
        self.advance = self.frequency = self.cut = self.requests = 0
        self.answered = False  # any request, ever
        self.mcs, self._reliable = mcs, reliable
        self._asked_mcs = self._settled_mcs = mcs  # in the last request, and in the last that was answered
        self._rng = Random(None if seed is None else seed << 16 | user)
        self._nonce: int | None = None
        self._last_heard = 0
        self._settled: int | None = None  # the last size that was asked for and answered
        self._refusal = ""
        self._next_request = 0  # a frame, for when nothing changes before
        self._pending: tuple[int, int] | None = None  # the size asked for, and the frame its answer is due in
        self._countdown: int | None = None  # slots
        self._window = _MIN_WINDOW

    def reseed(self, noise: float) -> None:
        self._rng.seed(f"{self.user} {noise}")

    def hear_beacon(self, frame: int, beacon: Beacon, granted: int) -> None:
        for notice in beacon.notices:
            if notice.user == self.user and notice.nonce == self._nonce:
                self._obey(frame, notice, beacon.lead, granted)
            elif notice.user == self.user and notice.answer == GRANTED:
                self.close("another station has its id")
        if not self.session:
            return
        if not granted:
            self.close("the access point dropped it" if self.wanted else "")
        elif frame - self._last_heard > patience(beacon.lead):
            self.close("the downlink is too weak")
        elif granted != self.size:
            self.events.append(Change(self.user, "resized" if self.size else "joined", granted))
            self.size = granted

    def hear_segment(self, frame: int, segment: bytes, snr_db: float) -> bool:
        """False if it is damaged."""
        packets = self.session.take(frame, segment) if self.session else None
        if packets is not None:
            self._last_heard = frame
            self.events += [Received(self.user, payload, frame, snr_db) for payload in packets]
        elif self.session:
            self.outbox.counts["missed"] += 1
        return packets is not None

    def range_soon(self) -> None:
        """Send a request, so that the access point can measure this station afresh."""
        if self.session:
            self._next_request = 0

    def request(self, frame: int, beacon: Beacon) -> tuple[int, Request] | None:
        """A request and its slot, in the uplink frame that the beacon of `frame` describes."""
        if self._pending and frame < self._pending[1]:
            return None
        if self._pending:  # it collided, or its answer was missed
            self._pending, self._window = None, min(2 * self._window, _MAX_WINDOW)
        size, slots = self._size_to_ask(frame), beacon.schedule.slots
        if size is None:
            return None
        if self._countdown is None:
            self._countdown = self._rng.randrange(max(self._window, 2 * slots))
        if self._countdown >= slots:
            self._countdown -= slots
            return None
        slot, self._countdown = self._countdown, None
        if self._nonce is None:  # the frame tells two runs with one seed apart
            self._nonce = (self._rng.getrandbits(32) + (frame << 16)) % 2**32
        # The allocator may take a frame to answer.
        self._pending = size, frame + 2 * beacon.lead + 1
        self._asked_mcs = self.mcs
        self.requests += 1
        return slot, Request(self.user, self._nonce, size, self.mcs, not self.session, self._reliable, slot)

    def close(self, reason: str) -> None:
        """End the session, if there is one. With no reason, the station has left by its own wish."""
        if self.session:
            self.fail(self.session.unfinished(), reason or "it left")
            self.events.append(Change(self.user, "lost" if reason else "left", 0, reason))
            self.session, self.size, self._nonce = None, 0, None
            self.forget_requests()

    def forget_requests(self) -> None:
        self._settled = self._pending = self._countdown = None
        self._next_request, self._window, self._refusal = 0, _MIN_WINDOW, ""

    def fail(self, packets: list[bytes], reason: str) -> None:
        self.outbox.counts["failed"] += len(packets)
        self.events += [Failed(self.user, payload, reason) for payload in packets]

    def _size_to_ask(self, frame: int) -> int | None:
        if not self.wanted:
            return 0 if self.session and not self.session.unfinished() else None
        if self.wanted != self._settled:
            return self.wanted
        if frame < self._next_request and self.mcs == self._settled_mcs:
            return None
        return self.wanted if self._refusal or self.wanted == AUTO_SIZE else self.size

    def _obey(self, frame: int, notice: Notice, lead: int, granted: int) -> None:
        self.answered = True
        if self.session or notice.answer == GRANTED:
            self.advance, self.frequency, self.cut = notice.advance, notice.frequency, notice.cut
        if notice.answer == GRANTED and granted and not self.session:
            self.session = new_session(self._reliable, self.outbox, notice.nonce, lead)
            self._last_heard = frame
        elif notice.unheard:
            self.range_soon()
            return
        elif not self._pending or notice.size != self._pending[0]:
            return
        refusal = "" if notice.answer == GRANTED else notice.answer
        if refusal and (refusal, notice.size) != (self._refusal, self._settled):
            self.events.append(Change(self.user, "refused", self.size, refusal))
        if notice.size != self.size or self.wanted == self.size:  # else it was only ranging
            self._settled = notice.size
        self._refusal, self._pending, self._countdown, self._window = refusal, None, None, _MIN_WINDOW
        self._settled_mcs = self._asked_mcs
        wait = _RETRY_FRAMES if refusal else _RANGING_FRAMES
        self._next_request = frame + wait + self._rng.randrange(wait)
