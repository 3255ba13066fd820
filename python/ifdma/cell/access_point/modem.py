"""An access point on the air: the uplink's samples in, and timed downlink frames out.

Decisions are made one frame at a time, each as soon as its frame has ended. But an uplink frame's layout is
fixed 2 * lead frames before, so when later samples are at hand already, their bodies are taken apart on a
second core meanwhile.
"""

import math
from copy import copy
from functools import partial
from typing import Any, NamedTuple

from ... import _kernels
from ...allocation.bins import check_whole
from ...phy.air import AirConfig
from ...phy.format.body_layout import Body, blocks_for
from ...phy.format.uplink_timing import burst_chips
from ...phy.receive.cleaning.span_cleaner import SpanCleaner
from ...phy.receive.request_slots import HeardRequest, Levels, SlotReceiver
from ...phy.receive.uplink import Separation, Separator
from ...phy.receive.worker import Worker
from ...phy.transmit.frame_builder import FrameBuilder
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE
from ...phy.waveform import Samples
from ...transport.quality import effective_snrs_db
from ...transport.sessions import Outbox
from ..modem import Modem
from ..protocol.layout import (
    BODY_SHARE,
    GAP,
    MAX_LEAD,
    MAX_ROUND_TRIP,
    body_blocks,
    check_cell_air,
    frame_chips,
    most_bytes,
)
from ..protocol.messages import REQUEST_SIZE, Request
from .control import HEAD_RANGE_DB, AccessPoint, Announcement
from .member import Reading
from .uplink_frames import UplinkFrame, UplinkFrames

DEFAULT_LATENCY = 0.04  # seconds
DEFAULT_ROUND_TRIP = 128  # chips
_LENGTH_STEP, _SHORTEST_BODY = 16, 32  # blocks of a downlink body; a shorter one has too few pilots
_EARLY = 2 * GAP  # samples before its slot from which a request is looked for
_WATCHED = 4096  # samples of an uplink frame with no body that are examined for interference
_SHORTEST_PERIOD = 16  # samples; a station that jumps by half of this asks to be measured afresh
_PATH_PLACE = 0.35  # of the prefix's slack goes before the first path, as when a request is measured
_FRAMES_BEGUN = 4  # at most; as the lead is 2 or more, so many have always been announced


class _Expected(NamedTuple):
    """Of an uplink frame."""

    announcement: Announcement
    body: Body | None  # None if the frame has none
    swapped: bool  # I and Q. That changes only while the cell is empty


class AccessPointModem(Modem):
    """Both ends get at least `latency` samples between hearing a frame and the time of their answer."""

    def __init__(
        self,
        air: AirConfig,
        latency: float,
        max_round_trip: int = DEFAULT_ROUND_TRIP,
        amplitude: float = DEFAULT_AMPLITUDE,
    ) -> None:
        check_cell_air(air)
        self._period = 2 * frame_chips(air)
        if not 0 < latency <= (MAX_LEAD - 1) * self._period:
            raise ValueError(f"the latency must be above 0, and no longer than {MAX_LEAD - 1} frames")
        self._lead = 1 + math.ceil(round(latency / self._period, 9))
        self._round_trip = check_whole("max_round_trip", max_round_trip, 0, MAX_ROUND_TRIP)
        self.cell = AccessPoint(air, self._lead, self._round_trip)
        super().__init__(self.cell.events, self._period)
        self.too_far: tuple[int, int] | None = None  # the last user beyond the slots' reach, and its chips
        self._air = air
        self.worker: Worker[Separation] = Worker()
        self._input, self._separator = UplinkFrames(0, self._period, _EARLY), Separator(air)
        self._heard = self._clipped = 0  # samples
        self._begun = 0  # the first frame whose body has not been begun
        self._builder = FrameBuilder(air, amplitude, repeat_header=False)
        self._cleaner = SpanCleaner(air)
        self._slots = SlotReceiver(air, REQUEST_SIZE, self._cleaner)
        self._swapped_requests = 0
        self._announced: dict[int, _Expected] = {}  # by uplink frame
        self._layout: tuple[Any, ...] = ()
        self._uplink_body: Body | None = None
        self._start = 0  # of the uplink frame being heard, whose number is `frames`

    @property
    def outboxes(self) -> dict[int, Outbox]:
        return self.cell.outboxes

    @property
    def settled_until(self) -> int:
        return self._start + self._lead * self._period

    def room(self) -> dict[int, int]:
        return self.cell.room()

    def set_amplitude(self, amplitude: float) -> None:
        self._builder.shaper.set_amplitude(amplitude)

    def restart(self, reason: str) -> None:
        self.close(reason)
        self._announced.clear()
        while len(self.worker):
            self.worker.take()
        self._start, self._begun = self.now, self.frames
        self._input = UplinkFrames(self.now, self._period, _EARLY)

    def close(self, reason: str) -> None:
        self.cell.close(reason)

    def stats(self) -> dict[str, Any]:
        return {
            "frames": self.frames,
            "requests": self.cell.requests,
            "collisions": self.cell.collisions,
            "late": self.late,
            "clipped": self._clipped,
            **self._cleaner.log.stats(self._heard),
            "swapped_requests": self._swapped_requests,
            "queued": self.cell.queued(),
            "users": self.cell.stations(),
        }

    def foresee(self, samples: Samples) -> None:
        horizon = self._start + _FRAMES_BEGUN * self._period
        self._input.append(samples[self._input.end - self._heard : horizon - self._heard])

    def _hear(self, samples: Samples) -> None:
        self._input.append(samples[self._input.end - self._heard :])
        self._heard += len(samples)
        while self._heard >= self._start + self._period:
            self._begin_bodies()
            self._clipped += self._input.whole[0].clipped
            if expected := self._announced.pop(self.frames, None):
                self._receive(self._input.whole[0], expected)
            self._announce(self.frames + self._lead, self.settled_until)
            self.frames += 1
            self._start += self._period
            self._input.discard_oldest()

    def _begin_bodies(self) -> None:
        while (ahead := self._begun - self.frames) < min(len(self._input.whole), _FRAMES_BEGUN):
            if (expected := self._announced.get(self._begun)) and expected.body:
                start, blocks = (
                    self._start + ahead * self._period,
                    expected.announcement.beacon.schedule.blocks,
                )
                samples = self._input.whole[ahead].view(start, start + 2 * burst_chips(self._air, blocks))
                self._separator.cleaner.swapped = expected.swapped
                self.worker.put(self._separator.begin(samples, expected.body, blocks, self._begun, start))
            self._begun += 1

    def _announce(self, frame: int, start: int) -> None:
        announcement, builder = self.cell.announce(frame), self._builder
        if announcement[:2] != self._layout:
            self._layout = announcement[:2]
            builder.use(announcement.map, announcement.downlink)
        control, body = announcement.beacon.to_bytes(), builder.body
        for weaker in range(HEAD_RANGE_DB + 1):  # a long beacon must leave room for a body
            builder.aim_head(announcement.head_snr_db + weaker)
            if 2 * (head := builder.head_chips(len(control))) <= BODY_SHARE * self._period:
                break
        room = body_blocks(self._air, self._period // 2 - head)
        blocks = min(room, self._blocks_wanted(body)) if body else 0
        capacities = zip(body.users, body.capacities(blocks), strict=True) if body and blocks else ()
        segments = [self.cell.segment(frame, user, capacity) for user, capacity in capacities]
        uplink = self._uplink_under(announcement) if announcement.beacon.schedule.blocks else None
        self._announced[frame + self._lead] = _Expected(announcement, uplink, self._cleaner.swapped)
        self._send(start, partial(copy(builder).build, frame, blocks, segments, control))

    def _blocks_wanted(self, body: Body) -> int:
        """A body that is no longer than it need be arrives sooner, and is less work at both ends."""
        air, data = self._air, 0
        for (user, mcs), size in zip(body.schemes.items(), body.sizes, strict=True):
            data = max(data, math.ceil(mcs.symbols(min(self.cell.demand(user), most_bytes(air))) / size))
            if data >= air.frame_blocks:
                return air.frame_blocks
        return max(
            _SHORTEST_BODY, _LENGTH_STEP * math.ceil(blocks_for(data, air.pilot_spacing) / _LENGTH_STEP)
        )

    def _uplink_under(self, announcement: Announcement) -> Body | None:
        """Never the downlink's body, whose kernel another thread may be using."""
        body, layout, schemes = self._uplink_body, announcement.map, announcement.uplink
        if not body or body.map is not layout or body.schemes != schemes:
            self._uplink_body = Body(self._air, layout, schemes) if schemes else None
        return self._uplink_body

    def _receive(self, frame: UplinkFrame, expected: _Expected) -> None:
        air, schedule = self._air, expected.announcement.beacon.schedule
        if expected.body:
            self._receive_body(expected.body, expected.announcement)
        else:
            self._cleaner.watch(frame.view(self._start, self._start + _WATCHED), self._start)
        for slot in range(schedule.slots):
            start = self._start + 2 * schedule.slot_start(air, slot)
            if heard := self._listen(start - _EARLY, schedule.slot_chips, start):
                self._receive_request(heard, slot, start, schedule.slot_chips)

    def _listen(self, first: int, slot_chips: int, slot_start: int) -> HeardRequest | None:
        """From sample `first` on, with the advance counted from `slot_start`."""
        stop = min(first + _EARLY + 2 * slot_chips, self._start + self._period)
        heard = self._slots.receive(self._input.whole[0].view(first, stop))
        return heard and heard._replace(advance=heard.advance + first - slot_start)

    def _receive_request(self, heard: HeardRequest, slot: int, start: int, slot_chips: int) -> None:
        if heard.advance > 2 * self._round_trip:  # it may run on into the next slot
            heard = self._listen(start + heard.advance - _EARLY, slot_chips, start) or heard
        try:
            request = Request.from_bytes(heard.message)
        except ValueError:
            self.cell.hear_collision(self.frames)
            return
        if heard.mirrored and self.cell.stations():  # their bodies could not be taken apart from its own
            self._swapped_requests += 1
            return
        self._cleaner.swapped = self._cleaner.log.swapped = self._cleaner.swapped != heard.mirrored
        advance = heard.advance + 2 * slot_chips * (slot - request.slot)
        if advance > 2 * self._round_trip + GAP:
            self.too_far = request.user, advance // 2
        self.cell.hear_request(self.frames, request, Reading(heard.levels, heard.frequency, advance))

    def _receive_body(self, body: Body, announcement: Announcement) -> None:
        blocks = announcement.beacon.schedule.blocks
        frame, gain, cleaned = self.worker.take()
        self._cleaner.note(cleaned, self._start)
        self.last_frame, heard, terms = frame, frame.equalised, announcement.terms
        assert heard
        present = {index: user for index, user in enumerate(body.users) if user in terms}
        capacities = body.capacities(blocks)
        adapting = {i: capacities[i] for i, user in present.items() if terms[user].uplink.rung is not None}
        effective, lateness = effective_snrs_db(heard, adapting), self._lateness(heard)
        signal, noise, periods, drifts = heard.signal, heard.noise, heard.delay_period, heard.drift
        for index, user in present.items():
            levels = Levels(
                signal[index] * body.sizes[index] / gain**2, noise[index] / gain**2, frame.snr_db[user]
            )
            drift = None if math.isnan(drifts[index]) else drifts[index] * self._period
            reading = Reading(
                levels, frame.frequencies[user], lateness[index], effective.get(index), periods[index], drift
            )
            self.cell.hear_segment(self.frames, user, frame.segments.get(user, b""), reading, terms[user])

    def _lateness(self, heard: _kernels.Equalised) -> list[float | None]:
        """Pilots on a comb show a delay only modulo some period, which for a narrow stream is too short."""
        prefix = 2 * self._air.cp_len
        found: list[float | None] = []
        for period, mean, earliest, latest in zip(
            heard.delay_period, heard.delay, heard.earliest, heard.latest, strict=True
        ):
            late = mean - _PATH_PLACE * prefix
            if period >= 2 * prefix:  # the echoes show too
                late = (1 - _PATH_PLACE) * earliest + _PATH_PLACE * (latest - prefix)
            known = period >= min(prefix / 2, _SHORTEST_PERIOD)
            found.append((late + period / 2) % period - period / 2 if known else None)
        return found
