"""An access point on the air: the uplink's samples in, and timed downlink frames out."""

import math
from typing import Any

from ..allocation.bins import check_whole
from ..phy.air import AirConfig
from ..phy.format.body_layout import Body
from ..phy.format.uplink_timing import burst_chips
from ..phy.receive.request_slots import Levels, SlotReceiver
from ..phy.receive.sample_buffer import SampleBuffer
from ..phy.receive.uplink import Separator
from ..phy.transmit.frame_builder import GUARD_CHIPS, FrameBuilder
from ..phy.transmit.shaping import DEFAULT_AMPLITUDE, Burst
from ..phy.waveform import Samples
from .access_point import AccessPoint, Announcement
from .messages import REQUEST_SIZE, Request
from .modem import Modem
from .schedule import MAX_LEAD, MAX_ROUND_TRIP, body_blocks, check_cell_air, frame_chips
from .sessions import Outbox

DEFAULT_LATENCY = 0.04  # seconds
DEFAULT_ROUND_TRIP = 128  # chips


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
        self._lead = 1 + math.ceil(latency / self._period)
        self.cell = AccessPoint(
            air, self._lead, check_whole("max_round_trip", max_round_trip, 0, MAX_ROUND_TRIP)
        )
        super().__init__(self.cell.events)
        self._air = air
        self._buffer, self._separator = SampleBuffer(), Separator(air)
        self._builder = FrameBuilder(air, amplitude, repeat_header=False)
        self._slots = SlotReceiver(air, REQUEST_SIZE)
        self._announced: dict[int, tuple[Announcement, Body | None]] = {}  # by uplink frame
        self._layout: tuple[Any, ...] = ()
        self._frame = 0  # the uplink frame being heard
        self._start = 0  # of that frame

    @property
    def outboxes(self) -> dict[int, Outbox]:
        return self.cell.outboxes

    def restart(self, reason: str) -> None:
        self.close(reason)
        self._announced.clear()
        self._start = self.now

    def close(self, reason: str) -> None:
        self.cell.close(reason)

    def stats(self) -> dict[str, Any]:
        return {
            "frames": self._frame,
            "requests": self.cell.requests,
            "collisions": self.cell.collisions,
            "late": self.late,
            "clipped": self._buffer.clipped,
            "queued": self.cell.queued(),
            "users": self.cell.stations(),
        }

    def _hear(self, samples: Samples) -> None:
        self._buffer.append(samples)
        while self._buffer.end >= self._start + self._period:
            if self._frame in self._announced:
                self._receive(*self._announced.pop(self._frame))
            self._announce(self._frame + self._lead, self._start + self._lead * self._period)
            self._frame += 1
            self._start += self._period
            self._buffer.forget_before(self._start)

    def _announce(self, frame: int, start: int) -> None:
        announcement, builder = self.cell.announce(frame), self._builder
        if announcement[:2] != self._layout:
            self._layout = announcement[:2]
            builder.use(announcement.map, announcement.schemes)
        control, body = announcement.beacon.to_bytes(), builder.body
        room = self._period // 2 - builder.head_chips(len(control)) - GUARD_CHIPS
        blocks = body_blocks(self._air, room) if body else 0
        capacities = zip(body.users, body.capacities(blocks), strict=True) if body and blocks else ()
        segments = [self.cell.segment(frame, user, capacity) for user, capacity in capacities]
        self._announced[frame + self._lead] = announcement, body
        self._send(Burst(start, builder.build(frame, blocks, segments, control)))

    def _receive(self, announcement: Announcement, body: Body | None) -> None:
        air, schedule = self._air, announcement.beacon.schedule
        samples = self._buffer.view(self._start, self._start + self._period)
        if body and schedule.blocks:
            self._receive_body(samples[: 2 * burst_chips(air, schedule.blocks)], body, announcement)
        for slot in range(schedule.slots):
            start = 2 * schedule.slot_start(air, slot)
            heard = self._slots.receive(samples[start : start + 2 * schedule.slot_chips])
            if heard:
                try:
                    request = Request.from_bytes(heard.message)
                except ValueError:
                    self.cell.hear_collision(self._frame)
                else:
                    self.cell.hear_request(self._frame, request, heard.advance, heard.levels)

    def _receive_body(self, samples: Samples, body: Body, announcement: Announcement) -> None:
        beacon = announcement.beacon
        frame, gain = self._separator.separate(
            samples, body, beacon.schedule.blocks, self._frame, self._start
        )
        self.last_frame = frame
        assert frame.equalised
        for index, (user, size) in enumerate(zip(body.users, body.sizes, strict=True)):
            levels = Levels.of(frame.equalised, index, size, gain)
            self.cell.hear_segment(self._frame, user, frame.segments.get(user, b""), levels, beacon)
