"""What an access point knows of one station: its channel both ways, its corrections and its demand."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from ..phy.air import AirConfig
from ..phy.receive.request_slots import Levels
from .averages import Correction
from .messages import AUTO_SIZE, FREQUENCY_UNIT, MAX_ADVANCE, REPORT_SIZE, Notice, Report, Request
from .power import attenuation, decibels
from .rates import Adapter, Choice
from .sessions import MIN_SEGMENT, SEGMENT_OVERHEAD, Session
from .shares import Claim

_TIMING_STEP, _TIMING_REACH = 2.0, 4.0  # samples
# In subcarrier spacings. An error of one step leaks 47 dB down into the neighbours.
_FREQUENCY_STEP, _FREQUENCY_REACH = 0.0025, 0.05
_MAX_FREQUENCY = 0.25  # cycles a sample
_PRESENT_DB = -5  # pilots below this SNR may be noise alone
_UNHEARD_FRAMES = 4  # with no good segment, after which a station is asked for a request
_UNHEARD_DB = 10  # by which it is then taken to have weakened
_FIRST_GUESS_DB = 6  # by which the downlink is taken to be worse than the uplink, until it is reported

# Several streams cost 2 dB of amplifier. Below this SNR over the whole band, that is more than is lost by
# keeping to one stream of half the band.
_SHORT_OF_POWER_DB = 4.0
_FILLED_DB = -1.0  # below this SNR the rate goes with the power alone, and more subcarriers add nothing
_HYSTERESIS_DB = 0.5
_PING_BYTES = 102  # a packet of 100, with its length
_HEADROOM = 1.25  # over the rate at which packets come, so that a queue drains
_DEMAND_DECAY = 0.7  # a frame: traffic comes in bursts, and a grant should outlast the gaps
_KEPT_SHARE = 0.7  # a station keeps its size while it wants at least this much of it


class Reading(NamedTuple):
    """How a request or a body arrived."""

    levels: Levels
    frequency: float  # cycles a sample
    delay: float | None  # samples by which its paths are later than they should be, if that can be told


class Terms(NamedTuple):
    """What one beacon lays down for one station, for its own frame and for the uplink frame `lead` later."""

    size: int
    downlink: Choice
    uplink: Choice
    downlink_boost_db: float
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
        self.snr_db = 0.0
        self.notice: Notice | None = None  # its latest
        self.confirmed = False  # it is known to have heard that
        self.terms: Terms | None = None  # its latest
        self._band_db = decibels(air.num_subcarriers)
        level = decibels(heard.levels.total) - decibels(heard.levels.noise)
        self.uplink = Adapter(level, request.mcs)
        self.downlink = Adapter(level - self._band_db - _FIRST_GUESS_DB, request.mcs)
        spacing = 1 / (2 * air.num_subcarriers)
        self._advance = Correction(_TIMING_STEP, _TIMING_REACH)
        self._frequency = Correction(_FREQUENCY_STEP * spacing, _FREQUENCY_REACH * spacing)
        self._expected_from = frame  # the uplink frame since which its silence counts
        self._measured_size = 0
        self._reported = 0  # its backlog, until that is counted
        self._demand = [0.0, 0.0]  # bytes a frame, up and down
        self._strength_db = level  # as the uplink's level, but held still

    def hear_request(self, frame: int, lead: int, size: int, heard: Reading) -> None:
        if not self.active or self.unheard:
            self.uplink.level.restart(decibels(heard.levels.total) - decibels(heard.levels.noise))
            self._frequency.restart(frame, -heard.frequency)
        if not self.unheard:  # else a station that gets nothing but requests through would stay for ever
            self.last_heard = frame
        self._advance.restart(frame, heard.delay or 0.0)
        self.request, self.answer, self.confirmed = self.request._replace(size=size), "", False
        self.automatic |= size == AUTO_SIZE
        self.unheard, self._expected_from = False, frame + 2 * lead + 1

    def hear_body(self, frame: int, terms: Terms, heard: Reading, arrived: bool) -> int | None:
        """Returns the attenuation with which it was sent, if that is known and it was there to measure."""
        if arrived:
            self.last_heard, self.active, self.snr_db = frame, True, heard.levels.snr_db
            self.confirmed |= terms.notice is self.notice and frame >= self._expected_from
            self.unheard, self._expected_from = False, max(frame, self._expected_from)
            if self.session.report:
                report = Report.from_bytes(self.session.report)
                self.downlink.hear(report.snr_db - terms.downlink_boost_db, terms.downlink, report.arrived)
                self._reported = report.backlog
        elif frame - self._expected_from >= _UNHEARD_FRAMES and not self.unheard:
            self.unheard = True
            if heard.levels.snr_db < _PRESENT_DB:
                self.uplink.level.restart(self.uplink.level.mean - _UNHEARD_DB)
        if not terms.notice or not (arrived or (heard.levels.snr_db >= _PRESENT_DB and self.active)):
            return None
        if not terms.size / 2 < self._measured_size < 2 * terms.size:  # fading and errors go with the width
            self._measured_size = terms.size
            for level in (self.uplink.level, self.downlink.level):
                level.restart(level.mean)
        turned_down = attenuation(terms.notice.cut, terms.size)
        self.uplink.hear(heard.levels.snr_db + turned_down + decibels(terms.size), terms.uplink, arrived)
        self._frequency.add(frame, terms.notice.frequency * FREQUENCY_UNIT - heard.frequency)
        if heard.delay is not None:
            self._advance.add(frame, terms.notice.advance + heard.delay)
        return turned_down

    def update_notice(self, uplink_frame: int, cut: int) -> Notice:
        advance = min(max(round(self._advance.for_frame(uplink_frame)), -MAX_ADVANCE), MAX_ADVANCE)
        frequency = min(max(self._frequency.for_frame(uplink_frame), -_MAX_FREQUENCY), _MAX_FREQUENCY)
        corrections = advance, round(frequency / FREQUENCY_UNIT), cut
        notice = Notice(*self.request[:3], self.answer, *corrections, self.unheard)
        if self.notice is None or notice != self.notice:
            self.notice, self.confirmed = notice, False
        return self.notice

    def note_demand(self, most: int) -> None:
        """Once a frame, before its segment is cut. A backlog counts as `most` bytes at most."""
        waiting = self._reported, self.session.demand() if self.active and not self.unheard else 0
        self._reported = 0
        self._demand = [
            max(min(now, most), _DEMAND_DECAY * before)
            for now, before in zip(waiting, self._demand, strict=True)
        ]

    def lay_down(self, size: int, boost_db: float, data_blocks: tuple[int, int], told: bool) -> Terms:
        """`data_blocks` are the fewest that an uplink and a downlink body may have."""
        cut, choices = self.notice.cut if self.notice else 0, []
        for adapter, boost, demand, blocks in zip(
            (self.uplink, self.downlink),
            (-decibels(size) - attenuation(cut, size), boost_db),
            self._demand,
            data_blocks,
            strict=True,
        ):
            busy = 16 * demand > size * blocks * adapter.bits(boost)  # half a segment
            choices.append(adapter.choose(boost, busy, size * blocks, MIN_SEGMENT + REPORT_SIZE + 2))
        notice = self.notice if told or self.confirmed else None
        self.terms = Terms(size, choices[1], choices[0], boost_db, notice)
        return self.terms

    def claim(
        self, held: int, sizes: Sequence[int], streams: Sequence[int], data_blocks: tuple[int, int]
    ) -> Claim:
        """`sizes` are those that the allocator can give, and `streams` those that it gives as one stream."""
        if abs(self.uplink.level.mean - self._strength_db) > _HYSTERESIS_DB + self.uplink.level.spread / 2:
            self._strength_db = self.uplink.level.mean
        width, cut = max(held, 1), self.notice.cut if self.notice else 0
        each = (  # bytes on one subcarrier
            self.uplink.bits(-decibels(width) - attenuation(cut, width)) * data_blocks[0] / 8,
            self.downlink.bits(0) * data_blocks[1] / 8,
        )
        overhead = SEGMENT_OVERHEAD + REPORT_SIZE
        least = math.ceil((MIN_SEGMENT + overhead) / min(each))
        ping = math.ceil((_PING_BYTES + overhead) / min(each))
        want = math.ceil(_HEADROOM * max(self._demand[0] / each[0], self._demand[1] / each[1]) - 0.1)
        if _KEPT_SHARE * held <= want < held:
            want = held
        if self._strength_db - self._band_db < _SHORT_OF_POWER_DB:
            filled = bisect_right(streams, 10 ** ((self._strength_db - _FILLED_DB) / 10))
            sizes = streams[: max(filled, bisect_left(streams, least) + 1)]
        return Claim(sizes, least, ping, want)
