"""A station's decisions: when to ask, and whether to send. It sees no samples."""

from random import Random
from typing import NamedTuple

from ...phy.format.body_layout import data_blocks
from ...phy.format.redundancy import Repeat
from ...transport.combining import Reception
from ...transport.outbox import Outbox
from ...transport.segments import MIN_SEGMENT
from ...transport.sessions import Session, new_session
from ..events import Change, Event, Failed, Received, SizeWatch
from ..protocol.beacon import GONE, GRANTED, Beacon, Grant, Notice, quiet_frames
from ..protocol.fields import AUTO_SIZE, NONCE_BITS
from ..protocol.layout import patience
from ..protocol.power import backoff_db
from ..protocol.requests import Report, Request, Wishes
from .contention import Contention

_RETRY_FRAMES, _MOST_RETRY_DOUBLINGS = 32, 3  # after a refusal; up to twice as many, and doubling each time
_RANGING_BODIES, _TIMED_SIZE = 512, 8  # the pilots of fewer subcarriers do not show a station's timing
_ROOMY_SEGMENT = 48  # bytes, from which a station with nothing automatic can spare two for a report
_TURN_FRAMES, _TURN_FRAMES_EACH = 32, 2  # for which it waits its turn, and more for each member of the cell


class Answer(NamedTuple):
    """What it sends in one uplink frame."""

    segment: bytes | Repeat | None
    turned_down_db: float
    request: Request | None


class Station:
    """With a size of 0 in its `wishes`, it finishes the packets begun, and leaves."""

    def __init__(self, user: int, wishes: Wishes, seed: int | None) -> None:
        self.events: list[Event] = []
        self.outbox = Outbox()
        self.session: Session | None = None
        self.user, self.wishes = user, wishes
        self.advance = self.frequency = self.requests = self.bodies = 0
        self.turned_down_db = 0.0
        self.capacity = 0  # of its last grant, in bytes
        self.answered = False  # any request, ever
        self._rng = Random(None if seed is None else seed << 16 | user)
        self._contention, self._watch = Contention(self._rng), SizeWatch(user, self.events)
        self._nonce: int | None = None
        self._cell: tuple[int, int] | None = None  # its id and run
        self._frame = 0
        # Its wishes.
        self._asked: Wishes | None = None  # and not yet answered
        self._settled: Wishes | None = None  # the last to be answered
        self._refusal, self._refusals, self._retry_in = "", 0, 0
        self._fixed = False  # its size
        self._untimed = 0  # bodies, until it asks to be measured
        # Its session.
        self._granted_in = self._damaged = 0
        self._in_line = False  # the access point has been told that it has more
        self._heard: tuple[int, bool, float] | None = None  # a downlink frame, its outcome and its SNR

    @property
    def size(self) -> int:
        return self._watch.size(self._frame) if self.session else 0

    def reseed(self, noise: float) -> None:
        self._rng.seed(f"{self.user} {noise}")

    def dozes_until(self, beacon: Beacon) -> int:
        """The frame before which it does nothing, unless a beacon names it or it is given a packet."""
        session = self.session
        if not session or self.wishes != self._settled or self._asked or self._refusal or self._untimed <= 0:
            return 0
        if session.backlog(self._frame) or session.awaits_feedback:
            return self._granted_in + self._turn_frames(beacon) if self._in_line else 0
        return self._granted_in + 2 * quiet_frames(beacon.census)

    def is_idle(self, beacon: Beacon) -> bool:
        """Whether it is a member that has nothing to say to this beacon, which is the last that it heard."""
        session, grant = self.session, beacon.grants.get(self.user)
        if not session or self.outbox or session.owes or (grant and grant.required):
            return False
        return not session.awaits_feedback and self._frame < self.dozes_until(beacon)

    def hear_beacon(self, frame: int, beacon: Beacon) -> None:
        if self._cell != (beacon.cell_id, beacon.run):
            self.close("the access point restarted")
            self.forget_requests()
        self._frame, self._cell = frame, (beacon.cell_id, beacon.run)
        for notice in beacon.notices:
            if notice.user == self.user and notice.nonce == self._nonce:
                self._obey(frame, notice, beacon)
            elif notice.user == self.user and notice.answer == GRANTED:
                self.close("another station has its id")
        size = max(beacon.uplink.map.size(self.user), beacon.downlink.map.size(self.user))
        if self.session and size:
            self._watch.see(frame, size, self._fixed)

    def hear_segment(
        self, frame: int, beacon: Beacon, symbols: Reception, snr_db: float, effective_db: float
    ) -> None:
        session, how = self.session, beacon.transmissions[self.user]
        if not session or (symbols.size < MIN_SEGMENT and not how.age):
            return
        arrival = session.hear(frame, symbols, how)
        self._heard = frame, bool(arrival), effective_db
        if arrival:
            self._damaged = 0
            self.events += [Received(self.user, payload, frame, snr_db) for payload in arrival.packets]
            return
        self.outbox.counts["missed"] += 1
        self._damaged += 1
        if self._damaged > patience(beacon.layout.grant_delay) + 2 * len(session.held):
            self.close("the downlink is too weak")

    def range_soon(self) -> None:
        """Send a request, so that the access point can measure this station afresh."""
        self._untimed = 0

    def answer(self, frame: int, beacon: Beacon, weak: bool = False) -> Answer:
        """To the beacon of `frame`. It is `weak` if it has just missed some."""
        segment, grant = None, beacon.grants.get(self.user)
        if self.session:
            self.session.take_more = self.wishes.size > 0
            segment = self._segment(frame, beacon, self.session, grant) if grant else None
        request = self._request(frame, beacon, weak)
        return Answer(segment, self.turned_down_db, request)

    def close(self, reason: str) -> None:
        """End the session, if there is one. With no reason, the station has left by its own wish."""
        if self.session:
            self.fail(self.session.close(), reason or "it left")
            self.events.append(Change(self.user, "lost" if reason else "left", 0, reason))
            self.session, self._nonce, self._watch = None, None, SizeWatch(self.user, self.events)
            self.forget_requests()

    def forget_requests(self) -> None:
        self._settled = self._asked = None
        self._refusal, self._refusals = "", 0
        self._contention.reset()

    def fail(self, packets: list[bytes], reason: str) -> None:
        self.outbox.counts["failed"] += len(packets)
        self.events += [Failed(self.user, payload, reason) for payload in packets]

    def _segment(self, frame: int, beacon: Beacon, session: Session, grant: Grant) -> bytes | Repeat | None:
        layout, plan, wishes = beacon.layout, beacon.uplink, self.wishes
        number, mcs, size = frame + layout.grant_delay, plan.schemes[self.user], plan.map.size(self.user)
        capacity = mcs.capacity(size * data_blocks(layout.uplink_blocks, plan.pilot_spacing))
        if capacity < MIN_SEGMENT and not (grant.how.age and capacity):
            return None
        self._granted_in = frame
        self.capacity = self.capacity if grant.how.age else capacity
        if not self._asked:
            self._contention.reset()
        if not (grant.required or session.owes or session.backlog(number) or session.must_probe(number)):
            return None

        def report(backlog: int) -> bytes:
            _, arrived, snr_db = self._heard if self._heard and self._heard[0] == frame else (0, False, None)
            return Report(backlog, arrived, snr_db).to_bytes()

        reports = wishes.size == AUTO_SIZE or not wishes.mcs or capacity >= _ROOMY_SEGMENT
        segment = session.segment(number, capacity, mcs, grant.how, report if reports else None)
        if segment:
            self.bodies += 1
            self._untimed -= size < _TIMED_SIZE
            self._in_line = grant.how.kept or session.backlog(number) > 0
            backoff = backoff_db(wishes.headroom_db, len(plan.map.streams(self.user)), mcs)
            self.turned_down_db = max(grant.attenuation_db, backoff)
        return segment

    def _request(self, frame: int, beacon: Beacon, weak: bool) -> Request | None:
        wishes, backlog = self._wishes_to_tell(frame), 0
        if not wishes:
            if not self.session or not self._needs_grant(frame, beacon, self.session):
                return None
            backlog = self.session.backlog(frame + beacon.layout.grant_delay)
        slot = self._contention.slot(frame, beacon, weak)
        if slot is None:
            return None
        if self._nonce is None:  # the frame tells two runs with one seed apart
            self._nonce = (self._rng.getrandbits(NONCE_BITS) + (frame << 8)) % (1 << NONCE_BITS)
        self._asked = wishes
        self.requests += 1
        return Request(beacon.tag(frame), self.user, self._nonce, slot, wishes, not self.session, backlog)

    def _turn_frames(self, beacon: Beacon) -> int:
        return _TURN_FRAMES + 4 * beacon.layout.grant_delay + (_TURN_FRAMES_EACH << beacon.census)

    def _needs_grant(self, frame: int, beacon: Beacon, session: Session) -> bool:
        """It has something to send, or has been left alone for so long that it may have been dropped."""
        waited, number = frame - self._granted_in, frame + beacon.layout.grant_delay
        if waited >= 2 * quiet_frames(beacon.census):
            return True
        if not waited or (self._in_line and waited < self._turn_frames(beacon)):
            return False
        return session.backlog(number) > 0 or session.must_probe(number)

    def _wishes_to_tell(self, frame: int) -> Wishes | None:
        wishes = self.wishes
        if not wishes.size:
            return wishes if self.session and not self.session.unfinished() else None
        if wishes != self._settled or (self._refusal and frame >= self._retry_in):
            return wishes
        return wishes if self.session and self._untimed <= 0 else None

    def _obey(self, frame: int, notice: Notice, beacon: Beacon) -> None:
        self.answered = True
        if notice.answer == GONE:
            self.close("the access point dropped it" if self.wishes.size else "")
            return
        if self.session or notice.answer == GRANTED:
            self.advance, self.frequency = notice.advance, notice.frequency
        if notice.answer == GRANTED and not self.session and self.user in beacon.grants:
            self.session = new_session(
                self.wishes.reliable, self.outbox, notice.nonce, beacon.layout.grant_delay, True
            )
            self._granted_in, self._damaged, self._in_line = frame, 0, False
        elif notice.unheard:
            self.range_soon()
            return
        if not self._asked or notice.size != self._asked.size:
            return
        refusal = "" if notice.answer == GRANTED else notice.answer
        if refusal and (refusal, self._asked) != (self._refusal, self._settled):
            self.events.append(Change(self.user, "refused", self._watch.told, refusal))
        wait = _RETRY_FRAMES << min(self._refusals, _MOST_RETRY_DOUBLINGS)
        self._refusal, self._refusals = refusal, (self._refusals + 1) * bool(refusal)
        self._retry_in = frame + wait + self._rng.randrange(wait)
        self._untimed = _RANGING_BODIES + self._rng.randrange(_RANGING_BODIES)
        self._settled, self._asked = self._asked, None
        self._fixed = self._fixed if refusal else notice.size != AUTO_SIZE
        self._contention.reset()
