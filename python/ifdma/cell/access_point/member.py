"""What an access point knows of one station: its channel both ways, what it needs, and whether it answers."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from ...phy.air import AirConfig
from ...phy.format.mcs import Mcs
from ...phy.units import decibels
from ...transport.combining import ONCE, Reception, Transmission
from ...transport.rates import RUNGS, Adapter, Choice
from ...transport.sessions import SEGMENT_OVERHEAD, Arrival, Session
from ..events import SizeWatch
from ..protocol.beacon import Notice
from ..protocol.layout import frame_chips, patience
from ..protocol.power import request_backoff_db
from ..protocol.requests import Report, Request, Wishes
from .corrections import Corrections, Reading
from .heads import SHORT_REACH_DB
from .power import Power

# Whether it was there. A silent station's SNR is about -13 dB, but noise gives more on few subcarriers.
_PRESENT_DB, _NARROW_PRESENT_DB, _NARROW = -8, -4, 4
_PRESENT_DROP_DB = 15  # below its usual SNR, from which what fills an offer is more likely leakage
# Whether it still answers. A strike is a required segment that should have arrived, and did not.
_DOUBTFUL_ABSENCES = 2  # in a row, after which it is asked in every frame, under a sturdier head
_UNHEARD_ABSENCES, _UNHEARD_STRIKES = 4, 8  # after which it is asked for a request
_LOST_STRIKES = 12  # and as many frames as `patience` says
_EXCUSED_TRANSMISSIONS = 3  # of one segment in fading, which are meant to fail
_UNHEARD_DB = 10  # by which one with no pilots is taken to have weakened
# Where radios slip, a burst may be out of step, or lie under one that is.
_SLIP_CHIPS = 700_000  # for which a member is waited for, at least: 0.7 s at 2 MS/s
_SLIP_FRAMES = (
    10  # more for which it may fail before it is asked for a request, as it finds the beacons again
)
_STRAY_DROP_DB, _STRAY_STRIKES = 6, 3  # a sudden drop in its SNR is not believed, for so many bodies
_STRAY_SAMPLES = 8  # off its time, which is further than a station moves between two bodies
# Its channel:
_FIRST_GUESS_DB = 1  # by which both directions are taken to be worse than a request, until they are measured
_GREETED_DB = -7  # a weaker newcomer's first head has no room for a downlink segment too
_HEAD_MARGIN_DB, _HEAD_MARGIN_SPREADS = 1, 2.5  # below its mean SNR
# Its traffic:
_FLOW_DECAY = 0.7  # a frame: traffic comes in bursts, and a grant should outlast the gaps
_FLOW_HEADROOM = 1.25  # over the rate at which bytes come, so that a queue drains
_LEAST_FLOW = 96  # bytes a frame; an offer carries less
_HISTORY_DECAY = 1 - 1 / 128  # a frame
_OVERDUE_FRAMES = 128  # without a grant, after which feedback no longer waits for the scheduler's turn
NEVER = -(1 << 62)  # a frame


class Lane:
    """One direction. The uplink's level is the SNR at full power on one subcarrier, and the downlink's that
    at full load."""

    def __init__(self, level_db: float, fixed: Mcs | None) -> None:
        self.adapter = Adapter(level_db, fixed)
        self.size, self.mcs, self.granted_in = 0, fixed or RUNGS[0].mcs, NEVER  # its last grant
        self.airtime = self.served = 0.0  # subcarriers and bytes in a frame, on average, as of `granted_in`
        self._measured_size = 0

    def history(self, frame: int) -> tuple[float, float]:
        decay = _HISTORY_DECAY ** (frame - self.granted_in)
        return self.airtime * decay, self.served * decay

    def note_grant(self, frame: int, terms: "Terms") -> None:
        decay = _HISTORY_DECAY ** (frame - self.granted_in)
        self.airtime = decay * self.airtime + (1 - _HISTORY_DECAY) * terms.airtime
        self.served *= decay
        self.size, self.mcs, self.granted_in = terms.size, terms.choice.mcs, frame

    def note_served(self, data: int) -> None:
        self.served += (1 - _HISTORY_DECAY) * data

    def hear(self, snr_db: float, terms: "Terms", arrived: bool | None) -> None:
        if not terms.size / 2 < self._measured_size < 2 * terms.size:  # fading and errors go with the width
            self._measured_size = terms.size
            self.adapter.level.loosen()
        self.adapter.hear(snr_db, terms.choice, arrived)


class Duty(IntEnum):
    """Whether a station needs a small grant for the protocol's own sake."""

    NONE = 0
    DUE = 1  # if it has data too, the scheduler's next grant will do
    URGENT = 2


class Needs(NamedTuple):
    member: "Member"
    up: int  # bytes
    down: int
    up_duty: Duty
    down_duty: Duty


@dataclass(slots=True)
class Terms:
    """Of one station in one direction, for a turn."""

    member: "Member"
    size: int
    choice: Choice
    how: Transmission  # for a new segment
    airtime: float  # that it is charged for each frame
    # On the uplink:
    required: bool = True  # or else it is only an offer
    attenuation_db: int = 0
    size_db: float = field(init=False)

    def __post_init__(self) -> None:
        self.size_db = decibels(self.size)


@dataclass(slots=True)
class Expected:
    """What one beacon has laid down for one station's part of an uplink frame."""

    terms: Terms
    how: Transmission
    required: bool
    promised: int  # bytes of its backlog that it can take
    notice: Notice | None  # whose corrections it will use; None if it may or may not have heard the latest
    answers: int  # that it had been given, or -1 if this beacon lacked its notice
    downlink: Terms | None  # under which the same frame had a segment for it
    downlink_is_new: bool


class Member:
    def __init__(
        self,
        air: AirConfig,
        grant_delay: int,
        request: Request,
        session: Session,
        watch: SizeWatch,
        heard: Reading,
        slips: bool = False,
    ) -> None:
        assert request.wishes
        self.user, self.nonce, self.session, self.watch = request.user, request.nonce, session, watch
        self.wishes: Wishes = request.wishes
        self.answer, self._answered_size = "", 0  # to its wishes; none yet
        self.automatic = False  # its size
        self.active = False  # a segment of its has arrived
        session.take_more = False  # until then
        self.unheard = False
        self.last_heard = self.last_data = NEVER
        self.challenged_in = NEVER  # when another station began to ask for its id
        self.snr_db = 0.0
        self.notice: Notice | None = None  # its latest
        self.confirmed = False  # it is known to have heard that
        self.noticed_in = NEVER  # the last beacon to hold it
        self.answers = 0
        self.power = Power(heard.levels, request_backoff_db(self.wishes.headroom_db))
        level = self.power.full.mean - self.power.noise - _FIRST_GUESS_DB
        self.up = Lane(level, self.wishes.mcs)
        self.down = Lane(level - decibels(air.num_subcarriers), self.wishes.mcs)
        self._grant_delay, self._corrections = grant_delay, Corrections(air)
        self._down_measured = False
        self._slips, self._patience = (
            slips,
            max(patience(grant_delay), slips * _SLIP_CHIPS // frame_chips(air)),
        )
        # Whether it answers.
        self._owed_notice = self._called = False
        self._awaited = 0  # required segments that are on their way
        self._absences = self.strikes = self._struck_since = 0
        # Its uplink traffic, in bytes.
        self._reported = self._promised = 0
        self._reported_in, self._sustained, self._flow = NEVER, False, 0.0

    def set_wishes(self, wishes: Wishes) -> None:
        self.wishes = wishes
        self.up.adapter.fixed = self.down.adapter.fixed = wishes.mcs

    def set_answer(self, answer: str) -> None:
        self.answer, self._answered_size = answer, self.wishes.size
        self.answers, self._owed_notice = self.answers + 1, True

    def call(self) -> None:
        """Ask it for a word."""
        self._called = True

    @property
    def head_db(self) -> float:
        """The SNR at which it must be able to read a head."""
        needed = self.down.adapter.level.mean - _HEAD_MARGIN_DB
        return min(needed, SHORT_REACH_DB) if self._absences >= _DOUBTFUL_ABSENCES else needed

    @property
    def faded_head_db(self) -> float:
        """And that at which it should be able to, for all but the deepest fades."""
        return self.head_db - _HEAD_MARGIN_SPREADS * self.down.adapter.level.spread

    @property
    def far(self) -> bool:
        """No short head reaches it."""
        return self.down.adapter.level.mean - _HEAD_MARGIN_DB < SHORT_REACH_DB

    def is_lost(self, frame: int) -> bool:
        return self.strikes >= _LOST_STRIKES and frame - self._struck_since > self._patience

    def needs(self, frame: int) -> Needs | None:
        """Call once a frame. None if it can be forgotten until something happens to it."""
        session, up, down = self.session, 0, 0
        self._flow *= _FLOW_DECAY
        if self.active and not self.unheard:
            down = session.backlog(frame) + session.repeats_due()
            up = self._reported if self._sustained else max(self._reported - self._promised, 0)
            if session.held:
                up += sum(held.size for held in session.held.values() if not held.asked)
            if self._flow >= _LEAST_FLOW:
                up += int(_FLOW_HEADROOM * self._flow)
        greeting = self._owed_notice
        up_duty = down_duty = Duty.NONE
        if greeting or self._called or self.unheard or self._absences >= _DOUBTFUL_ABSENCES:
            up_duty = Duty.URGENT
        elif not self._awaited and (self.strikes or session.awaits_feedback):
            up_duty = Duty.URGENT if frame - self.up.granted_in > _OVERDUE_FRAMES else Duty.DUE
        hello = (
            greeting and not self.active and self.head_db > _GREETED_DB
        )  # so that it can measure the downlink
        if session.owes or session.must_probe(frame) or hello:
            down_duty = Duty.URGENT if frame - self.down.granted_in > _OVERDUE_FRAMES else Duty.DUE
        if up or down or up_duty or down_duty or self._awaited or self._reported:
            return Needs(self, up, down, up_duty, down_duty)
        self._flow = 0.0
        return None

    @property
    def may_have_notice(self) -> bool:
        """Even if its corrections have not changed."""
        return self._owed_notice or not self.confirmed or self.unheard

    def due_notice(self, frame: int) -> Notice | None:
        """Its notice for this uplink frame, unless it is known to have heard the same."""
        names = self.user, self.nonce, self._answered_size
        notice = Notice(*names, self.answer, *self._corrections.for_frame(frame), self.unheard)
        if notice != self.notice:
            self.notice, self.confirmed = notice, False
        return None if self.confirmed and not self._owed_notice else self.notice

    def expect(self, expected: Expected) -> None:
        self._promised += expected.promised
        self._awaited += expected.required
        self._called &= not expected.required

    def hear_request(self, frame: int, request: Request, heard: Reading) -> None:
        afresh = not self.active or self.unheard
        power = Power(heard.levels, request_backoff_db(self.wishes.headroom_db))
        idle = frame - self.up.granted_in > patience(self._grant_delay)
        if (afresh or idle) and self.power.full.is_suspect(power.full.mean):
            change, self.power = power.full.mean - self.power.full.mean, power
            self.up.adapter.level.restart(power.full.mean - power.noise - _FIRST_GUESS_DB)
            self.down.adapter.level.restart(self.down.adapter.level.mean + change)
        if afresh or not self._slips or self._corrections.expects(frame, heard):
            self._corrections.hear_request(frame, heard, afresh)
        if not self.unheard:  # else a station that gets nothing but requests through would stay for ever
            self.last_heard = frame
        self.unheard, self._absences = False, 0
        if self.active:  # so that its next grant comes with whatever has changed
            self.due_notice(frame + 2 * self._grant_delay)
        if not request.wishes:
            self._called = True
            self._reported, self._reported_in, self._sustained = request.backlog, frame, False

    def is_present(self, expected: Expected, snr_db: float) -> bool:
        terms = expected.terms
        floor_db: float = _PRESENT_DB if terms.size >= _NARROW else _NARROW_PRESENT_DB
        if not expected.required:
            usual_db = self.power.full.mean - self.power.noise + terms.choice.boost_db
            floor_db = max(floor_db, min(usual_db, self.snr_db) - _PRESENT_DROP_DB)
        return snr_db >= floor_db

    def hear_body(self, frame: int, expected: Expected, symbols: Reception, heard: Reading) -> Arrival | None:
        how, session = expected.how, self.session
        self._promised -= expected.promised
        self._awaited -= expected.required
        present, arrival = self.is_present(expected, heard.levels.snr_db), None
        if present or (expected.required and not how.scattered):
            arrival = session.hear(frame, symbols, how if present else ONCE, expected)
        else:
            session.miss(frame, how)
        if arrival:
            self._hear_arrival(frame, arrival, symbols.size, heard)
        elif expected.required:
            held = session.held.get(frame - how.age)
            excused = present and held and held.heard <= _EXCUSED_TRANSMISSIONS and self.up.adapter.fading
            self._absences = 0 if present else self._absences + 1
            if not excused:
                self._strike(frame)
        if arrival or (present and expected.required and not self._is_stray(heard)):
            self._measure(frame, expected, heard, None if how.age else bool(arrival))
        return arrival

    def _is_stray(self, heard: Reading) -> bool:
        """Of a body that has failed."""
        if not self._slips or not self.active or self.strikes > _SLIP_FRAMES:
            return False
        dropped = heard.levels.snr_db < self.snr_db - _STRAY_DROP_DB and not self.up.adapter.fading
        return (dropped and self.strikes <= _STRAY_STRIKES) or abs(heard.delay or 0) > _STRAY_SAMPLES

    def _strike(self, frame: int) -> None:
        self._struck_since = self._struck_since if self.strikes else frame
        self.strikes += 1
        grace = _SLIP_FRAMES * (self._slips and self.active)
        gone = self._absences == _UNHEARD_ABSENCES + grace
        if gone and not self.unheard and not self.up.adapter.fading:  # or it has more likely missed beacons
            for level in (self.up.adapter.level, self.power.full):
                level.restart(level.mean - _UNHEARD_DB)
        self.unheard |= gone or self.strikes % (_UNHEARD_STRIKES + grace) == 0

    def _hear_arrival(self, frame: int, arrival: Arrival, size: int, heard: Reading) -> None:
        first: Expected = arrival.note
        self._absences = self.strikes = 0
        self.last_heard, self.active, self.unheard, self.snr_db = frame, True, False, heard.levels.snr_db
        self.session.take_more = True
        if first.answers == self.answers:
            self._owed_notice = False
        self.confirmed |= first.notice is self.notice
        if arrival.data:
            self._flow += (1 - _FLOW_DECAY) * arrival.data
            self.up.note_served(arrival.data)
        report = Report.from_bytes(arrival.report) if arrival.report else None
        if arrival.first > self._reported_in:
            filled = arrival.pending and arrival.data + 2 * SEGMENT_OVERHEAD > size and arrival.data > 0
            self._reported, self._reported_in = report.backlog if report else size * filled, arrival.first
            self._sustained = self._reported >= (first.promised or size)
        if report and report.snr_db is not None and first.downlink:
            if not self._down_measured:
                self._down_measured = True
                self.down.adapter.level.shift_to(report.snr_db - first.downlink.choice.boost_db)
            self.down.hear(report.snr_db, first.downlink, report.arrived if first.downlink_is_new else None)

    def _measure(self, frame: int, expected: Expected, heard: Reading, arrived: bool | None) -> None:
        terms = expected.terms
        self.power.measure(heard.levels, -terms.choice.boost_db - terms.size_db)
        self.up.hear(
            heard.levels.snr_db if heard.effective_db is None else heard.effective_db, terms, arrived
        )
        if expected.notice:
            self._corrections.hear_body(frame, terms.size_db, expected.notice, heard)
