"""An access point on the air: the uplink's samples in, and timed downlink frames out.

Decisions are made one frame at a time, each as soon as its frame has ended. But an uplink frame's layout is
fixed 2 * grant_delay frames before, so when later samples are at hand already, their bodies are taken apart
on a second core meanwhile. A body is heard as soon as it has ended, so that the answers to its packets can be
in the beacon that is made at the frame's end.
"""

import math
from copy import copy
from functools import lru_cache, partial
from typing import Any, NamedTuple
from zlib import crc32

from ...allocation.bins import check_whole
from ...allocation.maps import SubcarrierMap
from ...phy.air import AirConfig
from ...phy.format.body_layout import Body
from ...phy.format.mcs import Mcs
from ...phy.format.uplink_timing import burst_chips
from ...phy.receive.antennas import AntennaWatch, Screen
from ...phy.receive.cleaning.span_cleaner import SpanCleaner
from ...phy.receive.oscillators import OscillatorWatch
from ...phy.receive.request_slots import HeardRequest, Levels, SlotReceiver
from ...phy.receive.uplink import Separation, Separator
from ...phy.receive.worker import Worker
from ...phy.transmit.frame_builder import FrameBuilder
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE
from ...phy.waveform import Samples
from ...transport.outbox import Outbox
from ...transport.reception import HeardSymbols
from ..deafness import Deafness
from ..modem import Modem, maps_of
from ..protocol.fields import RUN_BITS
from ..protocol.layout import (
    DEFAULT_ROUND_TRIP,
    GAP,
    MAX_GRANT_DELAY,
    MAX_ROUND_TRIP,
    Slot,
    check_cell_air,
    frame_chips,
    request_air,
)
from ..protocol.requests import REQUEST_SIZE, Request
from .arrival_times import delay_period, lateness
from .control import AccessPoint, Announcement, HeardSlot
from .corrections import Reading
from .scheduler import Scheduler
from .uplink_frames import UplinkFrames

DEFAULT_LATENCY = 0.04  # seconds
_EARLY = 2 * GAP  # samples before its slot from which a request is looked for
_WATCHED = 4096  # samples of an uplink frame with no body that are examined for interference
_FRAMES_BEGUN = 4  # at most; as the grant delay is 2 or more, so many have always been announced
_DRIFT_SHARE = 0.5  # of a frame; on one frequency, a shorter body does not show a drift well enough
_KEPT_BODIES = 64  # in each direction, since maps come round again and each is slow to prepare


class _Awaited(NamedTuple):
    """Of an uplink frame."""

    announcement: Announcement
    body: Body | None  # None if the frame has none
    swapped: bool  # I and Q. That changes only while the cell is empty
    due: int  # the sample of the frame at which its body is heard


def grant_delay_for(air: AirConfig, latency: float) -> int:
    """So that both ends get at least `latency` samples between hearing a frame and answering it."""
    period = 2 * frame_chips(air)
    if not 0 < latency <= (MAX_GRANT_DELAY - 1) * period:
        raise ValueError(f"the latency must be above 0, and no longer than {MAX_GRANT_DELAY - 1} frames")
    return 1 + math.ceil(round(latency / period, 9))


class AccessPointModem(Modem):
    """`latency` is in samples. So is `turnaround`, with which both directions share one frequency."""

    def __init__(
        self,
        air: AirConfig,
        latency: float,
        max_round_trip: int = DEFAULT_ROUND_TRIP,
        amplitude: float = DEFAULT_AMPLITUDE,
        *,
        cell_id: int = 0,
        scheduler: Scheduler | None = None,
        antennas: int = 1,
        turnaround: float | None = None,
    ) -> None:
        check_cell_air(air)
        self._air, self._period, self._grant_delay = air, 2 * frame_chips(air), grant_delay_for(air, latency)
        round_trip = check_whole("max_round_trip", max_round_trip, 0, MAX_ROUND_TRIP)
        chips = None if turnaround is None else math.ceil(round(turnaround / 2, 6))
        self.cell = AccessPoint(air, self._grant_delay, round_trip, cell_id, scheduler, chips)
        super().__init__(self.cell.events, self._period, antennas)
        self.worker: Worker[Separation] = Worker()
        self._screen, self._watch = Screen(antennas), AntennaWatch(antennas)
        self._oscillators = OscillatorWatch(air)
        self._input, self._separator = UplinkFrames(0, self._period, _EARLY, antennas), Separator(air)
        self._deafness = None if turnaround is None else Deafness(antennas)
        self._heard = 0  # samples
        self._begun = 0  # the first frame whose body has not been begun
        self._cleaner = SpanCleaner(air)
        self._slots = [
            SlotReceiver(request_air(air, long), REQUEST_SIZE, self._cleaner) for long in (False, True)
        ]
        self._swapped_requests = 0
        self._awaited: dict[int, _Awaited] = {}  # by uplink frame
        self._builder = FrameBuilder(air, amplitude)
        # The two directions never share a body, whose kernel another thread may be using.
        self._builder_for = lru_cache(_KEPT_BODIES)(partial(_builder_for, self._builder))
        self._aimed = lru_cache(_KEPT_BODIES)(_aimed)
        self._delay_periods = lru_cache(_KEPT_BODIES)(_delay_periods)
        self._uplink_body = lru_cache(_KEPT_BODIES)(partial(_body, air))
        self._start = 0  # of the uplink frame being heard, whose number is `frames`
        self._has_run = False

    @property
    def outboxes(self) -> dict[int, Outbox]:
        return self.cell.outboxes

    @property
    def settled_until(self) -> int:
        return self._start + self._grant_delay * self._period

    def room(self) -> dict[int, int]:
        return self.cell.room()

    def set_amplitude(self, amplitude: float) -> None:
        self._builder.shaper.set_amplitude(amplitude)

    def restart(self, reason: str) -> None:
        self.close(reason)
        self._awaited.clear()
        while len(self.worker):
            self.worker.take()
        self._start, self._begun, self._has_run = self.now, self.frames, False
        self._input = UplinkFrames(self.now, self._period, _EARLY, self.antennas)
        self._deafness = self._deafness and Deafness(self.antennas)

    def close(self, reason: str) -> None:
        self.cell.close(reason)

    def stats(self) -> dict[str, Any]:
        cell = self.cell
        stats = {
            "frames": self.frames,
            "cell_id": cell.cell_id,
            "requests": cell.requests,
            "collisions": cell.collisions,
            "foreign_requests": cell.foreign_requests,
            "mismatch": cell.mismatch,
            "scheduler_faults": cell.scheduler_faults,
            "late": self.late,
            **self._cleaner.log.stats(self._heard),
            "swapped_requests": self._swapped_requests,
            "queued": cell.queued(),
            "users": cell.stations(),
            **maps_of(cell.turn.uplink, cell.turn.downlink),
        }
        return self._screen.counted_in(stats | self._watch.stats() | self._oscillators.stats())

    @property
    def _horizon(self) -> int:
        return self._start + _FRAMES_BEGUN * self._period

    def foresee(self, samples: Samples) -> None:
        self._append(samples[..., self._input.end - self._heard : self._horizon - self._heard])

    def _append(self, samples: Samples) -> None:
        self._input.append(self._deafness.apply(samples, self._input.end) if self._deafness else samples)

    def _hear(self, samples: Samples) -> None:
        first, self._heard = self._heard, self._heard + samples.shape[-1]
        while True:
            # No further than the frames whose layouts are known.
            self._append(samples[..., self._input.end - first : self._horizon - first])
            self._begin_bodies()
            awaited = self._awaited.get(self.frames)
            if awaited and awaited.body and first < self._start + awaited.due <= self._heard:
                self._receive_body(awaited.body, awaited.announcement)
            if self._heard < self._start + self._period:
                return
            self._input.whole[0].count_in(self._screen)
            if awaited:
                self._receive_slots(self._awaited.pop(self.frames))
            if not self._has_run:  # from the noise, so that a simulation repeats and yet two cells differ
                noise = self._input.whole[0].samples.tobytes()
                self.cell.run, self._has_run = crc32(noise, self.cell.run) % (1 << RUN_BITS), True
            self._announce(self.frames + self._grant_delay, self.settled_until)
            self.frames += 1
            self._start += self._period
            self._input.discard_oldest()

    def _begin_bodies(self) -> None:
        while (ahead := self._begun - self.frames) < _FRAMES_BEGUN:
            awaited, start = self._awaited.get(self._begun), self._start + ahead * self._period
            if self._input.end < start + (awaited.due if awaited else self._period):
                return
            if awaited and awaited.body:
                layout = awaited.announcement.beacon.layout
                start, blocks = start + 2 * layout.uplink_offset, layout.uplink_blocks
                samples = self._input.frame(ahead).view(start, start + 2 * burst_chips(self._air, blocks))
                # Noise takes longest to decode, so an offer waits until it is known to have been used.
                later = [
                    u
                    for u, own in awaited.announcement.expected.items()
                    if own.how.scattered or not own.required
                ]
                self._separator.cleaner.swapped = awaited.swapped
                self.worker.put(
                    self._separator.begin(samples, awaited.body, blocks, self._begun, start, later)
                )
            self._begun += 1

    def _announce(self, frame: int, start: int) -> None:
        announcement = self.cell.announce(frame)
        downlink, uplink = announcement.beacon.downlink, announcement.beacon.uplink
        builder = self._builder_for(downlink.map, tuple(downlink.schemes.values()))
        body = self._uplink_body(uplink.map, tuple(uplink.schemes.values())) if uplink.schemes else None
        layout = announcement.beacon.layout
        due = 2 * (layout.uplink_offset + burst_chips(self._air, layout.uplink_blocks))
        if self._deafness:
            later = start + self._grant_delay * self._period
            if not self._awaited:  # the first frames have no uplink
                self._deafness.add(start - GAP, later - GAP)
            self._deafness.add(later - GAP, later + 2 * layout.uplink_offset - _EARLY)
        self._awaited[frame + self._grant_delay] = _Awaited(announcement, body, self._cleaner.swapped, due)
        build = self._aimed(builder, announcement.head_db).build
        make = partial(build, frame, announcement.blocks, announcement.segments, announcement.control)
        self._send(start, make, make)

    def _receive_slots(self, awaited: _Awaited) -> None:
        announcement, layout = awaited.announcement, awaited.announcement.beacon.layout
        first = self._start + 2 * layout.uplink_offset
        if not awaited.body:
            stop = min(first + _WATCHED, self._start + self._period - GAP)
            self._cleaner.watch(self._input.whole[0].view(first, stop), self._start)
        slots = []
        for index, slot in enumerate(layout.slots()):
            start = first + 2 * (slot.start - layout.uplink_start)
            heard = self._listen(start - _EARLY, slot, start)
            if heard and heard.advance > 2 * layout.round_trip:  # it may run on into the next slot
                heard = self._listen(start + heard.advance - _EARLY, slot, start) or heard
            if heard and self._is_upright(heard):
                slots.append(
                    HeardSlot(index, heard.message, Reading(heard.levels, heard.frequency, heard.advance))
                )
        self.cell.hear_slots(announcement, slots)

    def _listen(self, first: int, slot: Slot, slot_start: int) -> HeardRequest | None:
        """From sample `first` on, with the advance counted from `slot_start`."""
        stop = min(first + _EARLY + 2 * slot.chips, self._start + self._period)
        heard = self._slots[slot.long].receive(self._input.whole[0].view(first, stop))
        return heard and heard._replace(advance=heard.advance + first - slot_start)

    def _is_upright(self, heard: HeardRequest) -> bool:
        """The first station of a cell decides which way round I and Q are."""
        if not heard.mirrored or not Request.is_whole(heard.message):
            return True
        if self.cell.members:  # their bodies could not be taken apart from its own
            self._swapped_requests += 1
            return False
        self._cleaner.swapped = self._cleaner.log.swapped = not self._cleaner.swapped
        return True

    def _receive_body(self, body: Body, announcement: Announcement) -> None:
        frame, gain, cleaned = self.worker.take()
        self._cleaner.note(cleaned, self._start)
        self.last_frame, heard = frame, frame.equalised
        assert heard
        signal, noise, drifts = heard.signal, heard.noise, heard.drift
        sizes = body.capacities(announcement.beacon.layout.uplink_blocks)
        split = announcement.beacon.layout.split
        if split and split.blocks < _DRIFT_SHARE * self._air.frame_blocks:
            drifts = [math.nan] * len(drifts)
        paths, failed = list(zip(heard.delay, heard.earliest, heard.latest, strict=True)), []
        periods, prefix = list(map(min, self._delay_periods(body), heard.delay_period)), 2 * self._air.cp_len
        for index, (user, expected) in enumerate(announcement.expected.items()):
            levels = Levels(
                signal[index] * body.sizes[index] / gain**2, noise[index] / gain**2, frame.snr_db[user]
            )
            symbols = HeardSymbols(frame, user, sizes[index])
            effective_db = None if expected.terms.choice.rung is None else symbols.effective_snr_db()
            drift = None if math.isnan(drifts[index]) else drifts[index] * self._period
            late = lateness(*paths[index], periods[index], prefix)
            reading = Reading(levels, frame.frequencies[user], late, effective_db, periods[index], drift)
            if not self.cell.hear_body(self.frames, expected, symbols, reading):
                failed.append(user)
        self._oscillators.note(frame, failed)
        if len(failed) < len(announcement.expected):
            self._watch.note(heard)


def _delay_periods(body: Body) -> list[float]:
    return [delay_period(body.map.streams(user), body.map.num_subcarriers) for user in body.users]


def _builder_for(blank: FrameBuilder, layout: SubcarrierMap, schemes: tuple[Mcs, ...]) -> FrameBuilder:
    builder = copy(blank)
    builder.use(layout, dict(zip(layout.users, schemes, strict=True)), 0.0)
    return builder


def _aimed(builder: FrameBuilder, head_db: float) -> FrameBuilder:
    """A copy, since another thread builds the frames, and later."""
    builder = copy(builder)
    builder.aim_head(head_db)
    return builder


def _body(air: AirConfig, layout: SubcarrierMap, schemes: tuple[Mcs, ...]) -> Body:
    return Body(air, layout, dict(zip(layout.users, schemes, strict=True)))
