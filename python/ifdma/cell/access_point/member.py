"""What an access point knows of one station: its channel both ways, its corrections and its demand."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from ...phy.air import AirConfig
from ...phy.format.mcs import Mcs
from ...phy.receive.request_slots import Levels
from ...phy.units import decibels
from ...transport.averages import Correction, Level
from ...transport.rates import Adapter, Choice
from ...transport.sessions import MIN_SEGMENT, REPORT_SIZE, SEGMENT_OVERHEAD, Session
from ..protocol.messages import AUTO_SIZE, FREQUENCY_UNIT, MAX_ADVANCE, Notice, Report, Request
from ..protocol.power import attenuation
from .shares import Claim

_TIMING_STEP, _TIMING_REACH = 2.0, 4.0  # samples
# A round trip hardly drifts between radios, but does where two Channel Models' clock errors do not cancel.
_LEAST_DRIFT = 0.3  # samples a frame
_DRIFT_SNR_DB = 16  # of all its subcarriers together, from which a body shows its drift to a third of that
# A delay is known only to a multiple of its period, and the drift since the request tells which multiple.
_DRIFT_PATIENCE = 3  # strong bodies whose delay is passed over, if none has shown its drift yet
# In subcarrier spacings. An error of one step leaks 47 dB down into the neighbours.
_FREQUENCY_STEP, _FREQUENCY_REACH = 0.0025, 0.05
_MAX_FREQUENCY = 0.25  # cycles a sample
_PRESENT_DB = -5  # pilots below this SNR may be noise alone
# A station is asked for a request after so many frames with no pilots, or with no good segment.
_ABSENT_FRAMES, _DAMAGED_FRAMES = 4, 8
_UNHEARD_DB = 10  # by which one with no pilots is taken to have weakened
_FADING_DB = 1.5  # a spread above which it has more likely missed its beacons in a fade
_FIRST_GUESS_DB = 6  # by which both directions are taken to be worse than a request, until they are measured

# Below this SNR over the whole band, one stream of half the band carries as much, and spares the 2 dB of
# amplifier that several cost. Above it the whole band reaches qpsk-ldpc-1/2, and carries a third more.
_SHORT_OF_POWER_DB = 1.0
_FILLED_DB = -1.0  # below this SNR the rate goes with the power alone, and more subcarriers add nothing
_HYSTERESIS_DB = 0.5
_LEAST_BYTES = MIN_SEGMENT + 2 * REPORT_SIZE  # in a segment: its report, and a little to spare
_PING_BYTES = 102 + SEGMENT_OVERHEAD + REPORT_SIZE  # in a segment that holds a packet of 100
_HEADROOM = 1.25  # over the rate at which packets come, so that a queue drains
_DEMAND_DECAY = 0.7  # a frame: traffic comes in bursts, and a grant should outlast the gaps
_KEPT_SHARE = 0.7  # a station keeps its size while it wants at least this much of it


class Reading(NamedTuple):
    """How a request or a body arrived."""

    levels: Levels
    frequency: float  # cycles a sample
    delay: float | None  # samples by which its paths are later than they should be, if that can be told
    effective_db: float | None = None  # where that was worked out
    delay_period: float = math.inf  # samples, to a multiple of which the delay is known
    drift: float | None = None  # samples by which the delay grows in a frame, if that can be told


class Terms(NamedTuple):
    """What one beacon lays down for one station, for its own frame and for the uplink frame `lead` later."""

    size: int
    downlink: Choice
    uplink: Choice
    downlink_boost_db: float
    service: tuple[float, float]  # subcarriers' worth that it is given, if the uplink and the downlink arrive
    notice: Notice | None  # whose corrections it will use; None if it may or may not have heard the latest


class Member:
    """The uplink's level is the SNR at full power on one subcarrier, and the downlink's that at full load."""

    def __init__(
        self, air: AirConfig, request: Request, session: Session, frame: int, heard: Reading
    ) -> None:
        self.request = request  # its latest
        self.session = session
        self.last_heard = frame
        self.answer = ""  # none yet
        self.size = 0  # none yet
        self.automatic = False  # its size
        self.active = False  # a segment of its has arrived
        self.unheard = False
        self.changed = False  # in a way that should not wait for the next review
        self.snr_db = 0.0
        self.served = 0.0  # subcarriers' worth of frames, less those lost, since the scheduler last looked
        self.cramped_until = -1  # the last uplink frame to report on a segment that was too small to send
        self.notice: Notice | None = None  # its latest
        self.confirmed = False  # it is known to have heard that
        self.terms: Terms | None = None  # its latest
        self._band_db = decibels(air.num_subcarriers)
        level = decibels(heard.levels.total) - decibels(heard.levels.noise)
        self.uplink = Adapter(level - _FIRST_GUESS_DB, request.mcs)
        self.downlink = Adapter(level - self._band_db - _FIRST_GUESS_DB, request.mcs)
        spacing = 1 / (2 * air.num_subcarriers)
        self._advance = Correction(_TIMING_STEP, _TIMING_REACH, _LEAST_DRIFT)
        self._frequency = Correction(_FREQUENCY_STEP * spacing, _FREQUENCY_REACH * spacing)
        self._expected_from = frame  # the uplink frame since which its silence counts
        self._measured_size = self._absences = 0
        self._drift_patience = _DRIFT_PATIENCE
        self._reported = 0  # its backlog, until that is counted
        self._demand, self._capacity = (0.0, 0.0), [0.0, 0.0]  # bytes a frame, up and down
        self._outgrown = False
        self._strength = Level(level)  # as the uplink's level, but of the mean SNR
        self._strength_db = level  # and held still

    def set_scheme(self, mcs: Mcs | None) -> None:
        """For both directions. With None, each follows its own channel."""
        self.request = self.request._replace(mcs=mcs)
        self.uplink.fixed = self.downlink.fixed = mcs

    def hear_request(self, frame: int, lead: int, size: int, heard: Reading) -> None:
        if not self.active or self.unheard:
            level = decibels(heard.levels.total) - decibels(heard.levels.noise)
            if self._strength.is_suspect(level):
                self.uplink.level.restart(level)
                self._strength.restart(level)
            self._frequency.restart(frame, -heard.frequency)
        if not self.unheard:  # else a station that gets nothing but requests through would stay for ever
            self.last_heard = frame
        self._advance.restart(frame, heard.delay or 0.0)
        self.request, self.answer, self.confirmed = self.request._replace(size=size), "", False
        self.automatic |= size == AUTO_SIZE
        self.unheard, self._expected_from = False, frame + 2 * lead + 1

    def hear_body(self, frame: int, terms: Terms, heard: Reading, arrived: bool) -> int | None:
        """Returns the attenuation with which it was sent, if that is known and it was there to measure."""
        self.served -= terms.service[0] * (not arrived)
        if arrived:
            self._absences = 0
            self.changed |= self.unheard or not self.active
            self.last_heard, self.active, self.snr_db = frame, True, heard.levels.snr_db
            self.confirmed |= terms.notice is self.notice and frame >= self._expected_from
            self.unheard, self._expected_from = False, max(frame, self._expected_from)
            if self.session.report:
                report = Report.from_bytes(self.session.report)
                outcome = report.arrived if frame > self.cramped_until else None
                self.downlink.hear(report.snr_db - terms.downlink_boost_db, terms.downlink, outcome)
                self._reported = report.backlog
                self.served -= terms.service[1] * (not report.arrived)
        elif not self.unheard:
            self._absences = self._absences + 1 if heard.levels.snr_db < _PRESENT_DB else 0
            silence = frame - self._expected_from
            gone = min(self._absences, silence) >= _ABSENT_FRAMES
            self.unheard = gone or silence >= _DAMAGED_FRAMES
            self.changed |= self.unheard
            if gone and self.uplink.level.spread < _FADING_DB:
                for level in (self.uplink.level, self._strength):
                    level.restart(level.mean - _UNHEARD_DB)
        if not terms.notice or not (arrived or heard.levels.snr_db >= _PRESENT_DB):
            return None
        if not terms.size / 2 < self._measured_size < 2 * terms.size:  # fading and errors go with the width
            self._measured_size = terms.size
            self.uplink.level.loosen()
            self.downlink.level.loosen()
        turned_down = attenuation(terms.notice.cut, terms.size)
        boost_db = -turned_down - decibels(terms.size)
        self._strength.add(heard.levels.snr_db - boost_db)
        effective_db = heard.levels.snr_db if heard.effective_db is None else heard.effective_db
        self.uplink.hear(effective_db - boost_db, terms.uplink, arrived)
        self._frequency.add(frame, terms.notice.frequency * FREQUENCY_UNIT - heard.frequency)
        if heard.drift is not None and heard.levels.snr_db + decibels(terms.size) >= _DRIFT_SNR_DB:
            self._advance.add_drift(heard.drift)
            self._drift_patience = 0
        if self._drift_patience and heard.levels.snr_db + decibels(terms.size) >= _DRIFT_SNR_DB:
            self._drift_patience -= 1
        elif heard.delay is not None:
            self._advance.add(frame, terms.notice.advance + heard.delay, heard.delay_period)
        return turned_down

    def update_notice(self, uplink_frame: int, cut: int) -> None:
        advance = min(max(round(self._advance.for_frame(uplink_frame)), -MAX_ADVANCE), MAX_ADVANCE)
        frequency = min(max(self._frequency.for_frame(uplink_frame), -_MAX_FREQUENCY), _MAX_FREQUENCY)
        corrections = advance, round(frequency / FREQUENCY_UNIT), cut
        notice = Notice(*self.request[:3], self.answer, *corrections, self.unheard)
        if self.notice is None or notice != self.notice:
            self.notice, self.confirmed = notice, False

    def note_demand(self, most: int) -> None:
        """Once a frame, before its segment is cut. A backlog counts as `most` bytes at most."""
        up, down = self._demand
        up = max(min(self._reported, most), _DEMAND_DECAY * up)
        waiting = self.session.demand() if self.active and not self.unheard else 0
        down = max(min(waiting, most), _DEMAND_DECAY * down)
        outgrown = up > self._capacity[0] or down > self._capacity[1]
        self.changed |= outgrown and not self._outgrown
        self._demand, self._reported, self._outgrown = (up, down), 0, outgrown

    def lay_down(self, size: int, boost_db: float, data_blocks: tuple[int, int]) -> Terms:
        """`data_blocks` are the fewest that an uplink and a downlink body may have."""
        cut, choices = self.notice.cut if self.notice else 0, []
        boosts = -decibels(size) - attenuation(cut, size), boost_db
        service = [0.0, 0.0]
        for way, adapter in enumerate((self.uplink, self.downlink)):
            symbols = size * data_blocks[way]
            self._capacity[way] = symbols * adapter.bits(boosts[way]) / 8
            busy = self._demand[way] > self._capacity[way] / 2
            choices.append(adapter.choose(boosts[way], busy, symbols, _LEAST_BYTES))
            service[way] = busy * size * adapter.efficiency(choices[way], boosts[way])
        up, down = (value / (1 + all(service)) for value in service)
        self.terms = Terms(size, choices[1], choices[0], boost_db, (up, down), self.notice)
        return self.terms

    def claim(
        self, held: int, sizes: Sequence[int], streams: Sequence[int], data_blocks: tuple[int, int]
    ) -> Claim:
        """`sizes` are those that the allocator can give, and `streams` those that it gives as one stream."""
        if abs(self._strength.mean - self._strength_db) > _HYSTERESIS_DB + self._strength.spread / 4:
            self._strength_db = self._strength.mean
        width, cut = max(held, 1), self.notice.cut if self.notice else 0
        each = (  # bytes on one subcarrier
            self.uplink.bits(-decibels(width) - attenuation(cut, width)) * data_blocks[0] / 8,
            self.downlink.bits(0) * data_blocks[1] / 8,
        )
        least = math.ceil(_LEAST_BYTES / min(each))
        ping = math.ceil(_PING_BYTES / min(each))
        want = math.ceil(_HEADROOM * max(self._demand[0] / each[0], self._demand[1] / each[1]) - 0.1)
        if _KEPT_SHARE * held <= want < held:
            want = held
        if short_of_power := self._strength_db - self._band_db < _SHORT_OF_POWER_DB:
            filled = bisect_right(streams, 10 ** ((self._strength_db - _FILLED_DB) / 10))
            sizes = streams[: max(filled, bisect_left(streams, least) + 1)]
        return Claim(sizes, least, ping, want, one_stream=short_of_power)
