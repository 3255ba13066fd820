"""A station on the air: the downlink's samples in, and timed bursts out, on the access point's clock."""

from collections import deque
from statistics import median
from typing import Any

from ..allocation.bins import check_user, check_whole
from ..phy.air import AirConfig
from ..phy.format.body_layout import Body
from ..phy.format.head_layout import CHIP_POWER, Head
from ..phy.format.mcs import parse_mcs
from ..phy.format.uplink_timing import request_chips
from ..phy.receive.frame_receiver import FrameReceiver
from ..phy.receive.heard_frame import Frame
from ..phy.transmit.shaping import DEFAULT_AMPLITUDE, Correction, TimedShaper
from ..phy.waveform import Samples
from .messages import Beacon
from .modem import Modem
from .schedule import check_cell_air, patience
from .sessions import Outbox, traffic
from .station import Station

_MAX_CLOCK_ERROR = 500e-6


class StationModem(Modem):
    """`downlink` and `uplink` are the carriers, in cycles a sample. One oscillator drives the radio."""

    def __init__(
        self,
        air: AirConfig,
        user: int,
        size: int,
        downlink: float,
        uplink: float,
        mcs: str | None = None,
        reliable: bool = True,
        amplitude: float = DEFAULT_AMPLITUDE,
        seed: int | None = None,
    ) -> None:
        check_cell_air(air)
        self._air = air
        self.station = Station(check_user(user), 0, parse_mcs(mcs or air.mcs), reliable, seed)
        self.set_size(size)
        super().__init__(self.station.events)
        self.beacons = self.missed_beacons = self.bad_beacons = 0
        self._downlink, self._uplink = downlink, uplink
        self._receiver = FrameReceiver(air, {user})
        self._head, self._shaper = Head(air), TimedShaper(air, amplitude)
        self._offsets: deque[float] = deque(maxlen=3)  # of the last beacons' carriers
        self._body: Body | None = None
        self._locked: tuple[int, float, Beacon] | None = None  # the last beacon, with its frame and time
        self._mismatch = ""

    @property
    def outboxes(self) -> dict[int, Outbox]:
        return {self.station.user: self.station.outbox}

    def set_size(self, size: int) -> None:
        self.station.wanted = check_whole("the size", size, 0, self._air.num_subcarriers)

    def restart(self, reason: str) -> None:
        self.station.close(reason)
        self.station.forget_requests()
        self._locked = None
        self._offsets.clear()

    def close(self, reason: str) -> None:
        self.restart(reason)
        self.station.fail(self.station.outbox.take_all(), reason)

    def stats(self) -> dict[str, Any]:
        station, frame = self.station, self.last_frame
        joining = "joining" if station.wanted else "idle"
        return {
            "state": "joined" if station.session else joining if self._locked else "searching",
            "user": station.user,
            "size": station.size,
            "mcs": str(station.mcs),
            "beacons": self.beacons,
            "missed_beacons": self.missed_beacons,
            "bad_beacons": self.bad_beacons + self._receiver.bad_headers + self._receiver.wrong_settings,
            "mismatch": self._mismatch or self._receiver.mismatch,
            "requests": station.requests,
            "late": self.late,
            "clipped": self._receiver.buffer.clipped,
            "snr_db": frame.snr_db.get(station.user, 0.0) if frame else 0.0,
            "clock_ppm": 1e6 * self._clock_error(),
            "advance": station.advance,
            "attenuation_db": station.attenuation,
            **traffic(station.outbox, station.session),
        }

    def _hear(self, samples: Samples) -> None:
        for frame in self._receiver.push(samples):
            try:
                if not frame.headless:
                    self._follow(frame, self._beacon_in(frame))
            except _BadBeacon as error:
                self.bad_beacons += 1
                self._mismatch = str(error)
        if self._locked:
            _, position, beacon = self._locked
            if self._receiver.buffer.end - position > patience(beacon.lead) * self._period(beacon):
                self.restart("the beacons stopped")

    def _beacon_in(self, frame: Frame) -> Beacon:
        try:
            beacon = Beacon.from_bytes(frame.control)
            beacon.schedule.check(self._air, request_chips(self._air, self._head))
        except ValueError as error:
            raise _BadBeacon(error) from None
        return beacon

    def _period(self, beacon: Beacon) -> float:
        return 2 * beacon.schedule.period(self._air) * (1 + self._clock_error())

    def _clock_error(self) -> float:
        """By what part this radio's clock is faster than the access point's."""
        error = -median(self._offsets) / self._downlink if self._offsets else 0.0
        return min(max(error, -_MAX_CLOCK_ERROR), _MAX_CLOCK_ERROR)

    def _count(self, frame: Frame, beacon: Beacon) -> int:
        """The frame's number, unwrapped. One that is not where its number says comes from a new cell."""
        if self._locked:
            number, position, last = self._locked
            steps = (frame.number - number) % 65536
            miss = frame.position - position - steps * self._period(last)
            if steps and abs(miss) < self._period(last) / 16 and beacon.lead == last.lead:
                self.missed_beacons += steps - 1
                return number + steps
            self.restart("the access point restarted")
        return frame.number

    def _follow(self, frame: Frame, beacon: Beacon) -> None:
        station, number = self.station, self._count(frame, beacon)
        self.beacons += 1
        self.last_frame, self._locked, self._mismatch = frame, (number, frame.position, beacon), ""
        self._offsets.append(frame.frequency)
        station.hear_beacon(number, beacon, frame.map.size(station.user))
        if station.user in frame.segments:
            station.hear_segment(number, frame.segments[station.user], frame.snr_db[station.user])

        error, schedule = self._clock_error(), beacon.schedule
        correction = Correction(error, -error * self._uplink)
        start = frame.position + beacon.lead * self._period(beacon)
        if station.session and schedule.blocks:
            body, uplink_frame = self._body_under(frame), number + beacon.lead
            (capacity,) = body.capacities(schedule.blocks)
            segment = station.session.segment(uplink_frame, capacity, take_more=station.wanted > 0)
            chips = body.chips([segment], schedule.blocks, uplink_frame)
            power = body.chip_power * 10 ** (station.attenuation / 10)
            self._send(self._shaper.shape(chips, power, start - station.advance, correction))
        if asked := station.request(number, beacon):
            start += 2 * schedule.slot_start(self._air, asked[0]) * (1 + error)
            self._send(
                self._shaper.shape(self._head.chips(asked[1].to_bytes()), CHIP_POWER, start, correction)
            )

    def _body_under(self, frame: Frame) -> Body:
        user, body = self.station.user, self._body
        schemes = {user: frame.schemes[user]}
        if not body or body.map.streams(user) != frame.map.streams(user) or body.schemes != schemes:
            body = self._body = Body(self._air, frame.map, schemes)
        return body


class _BadBeacon(ValueError):
    pass
