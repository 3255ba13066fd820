"""A station on the air: the downlink's samples in, and timed bursts out, on the access point's clock."""

import math
from typing import Any, NamedTuple

from ...allocation.bins import check_user, check_whole
from ...phy.air import AirConfig
from ...phy.format.body_layout import Body
from ...phy.format.head_layout import CHIP_POWER, Head
from ...phy.format.mcs import Mcs, parse_mcs
from ...phy.format.uplink_timing import request_chips, request_head
from ...phy.receive.frame_receiver import FrameReceiver
from ...phy.receive.heard_frame import Frame
from ...phy.transmit.frame_builder import GUARD_CHIPS
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE, Correction, TimedShaper
from ...phy.waveform import Samples
from ...transport.quality import effective_snrs_db
from ...transport.sessions import Outbox, Session, traffic
from ..modem import Modem
from ..protocol.layout import check_cell_air, most_bytes, patience, too_narrow
from ..protocol.messages import AUTO_SIZE, FREQUENCY_UNIT, Beacon, Report
from ..protocol.power import attenuation
from .clock import JUMP_SAMPLES, Carriers, StationClock
from .control import Station

AUTO = "auto"
_ROOMY_SEGMENT = 48  # bytes, from which a station with nothing automatic can spare two for a report
_SHORTEST_FRAME = 96  # blocks
_STRIDE_SHARE = 0.9  # of a frame, at most


class _Heard(NamedTuple):
    number: int  # unwrapped
    frame: Frame
    beacon: Beacon
    arrived: bool  # our segment in it


class StationModem(Modem):
    """`carriers` are given where one oscillator drives them and the sample clock, as in a radio."""

    def __init__(
        self,
        air: AirConfig,
        user: int,
        size: int | str,
        carriers: Carriers | None,
        mcs: str | None = None,
        reliable: bool = True,
        amplitude: float = DEFAULT_AMPLITUDE,
        seed: int | None = None,
    ) -> None:
        check_cell_air(air)
        self._air = air
        self.station = Station(check_user(user), 0, None, reliable, seed)
        self.set_mcs(mcs or air.mcs)
        self.set_size(size)
        self._least_stride = 3 * _SHORTEST_FRAME * air.block_chips // 2
        super().__init__(self.station.events, self._least_stride)
        self.beacons = self.missed_beacons = self.bad_beacons = 0
        self.empty_beacons = 0  # the last so many had nobody in their maps
        self._clock = StationClock(carriers)
        self._receiver = FrameReceiver(air, {user})
        self._head, self._shaper = Head(air), TimedShaper(air, amplitude, GUARD_CHIPS)
        self._body: Body | None = None
        self._capacity = 0  # of its last segment
        self._locked: _Heard | None = None  # the last beacon
        self._unanswered = False
        self._mismatch = ""
        # In a simulation, take chance from the channel: runs repeat, yet two stations with one id differ.
        self._seed_from_air = seed is None and carriers is None

    @property
    def settled_until(self) -> int:
        return self.now

    @property
    def outboxes(self) -> dict[int, Outbox]:
        return {self.station.user: self.station.outbox}

    def set_size(self, size: int | str) -> None:
        if isinstance(size, str) and size == AUTO:
            self.station.wanted = AUTO_SIZE
        else:
            self.station.wanted = check_whole(
                'the size, unless it is "auto",', size, 0, self._air.num_subcarriers
            )

    def set_mcs(self, mcs: str) -> None:
        """The access point is told in a request, and its beacons then say from which frame it holds."""
        scheme, size = None if mcs == AUTO else parse_mcs(mcs), self.station.size
        if size and too_narrow(self._air, scheme, size):
            raise ValueError(f"{mcs} leaves no room for data on {size} of the subcarriers")
        self.station.mcs = scheme

    def set_amplitude(self, amplitude: float) -> None:
        self._shaper.set_amplitude(amplitude)

    def set_carriers(self, carriers: Carriers) -> None:
        """The radio has been tuned anew."""
        self._clock.carriers = carriers
        self.station.range_soon()

    def restart(self, reason: str) -> None:
        self.station.close(reason)
        self.station.forget_requests()
        self._locked = None
        self._clock.forget()

    def close(self, reason: str) -> None:
        self.restart(reason)
        self.station.fail(self.station.outbox.take_all(), reason)

    def room(self) -> dict[int, int]:
        session = self.station.session
        return {self.station.user: session.room(self._capacity)} if session else {}

    def stats(self) -> dict[str, Any]:
        station, frame, user = self.station, self.last_frame, self.station.user
        joining = "joining" if station.wanted else "idle"
        serving = frame and station.session and user in frame.schemes
        return {
            "state": "joined" if station.session else joining if self._locked else "searching",
            "user": user,
            "size": station.size,
            "mcs": str(frame.schemes[user] if frame and serving else station.mcs or AUTO),
            "tx_mcs": str(self._body.schemes[user] if self._body and serving else station.mcs or AUTO),
            "beacons": self.beacons,
            "missed_beacons": self.missed_beacons,
            "bad_beacons": self.bad_beacons + self._receiver.bad_headers + self._receiver.wrong_settings,
            "mismatch": self._mismatch or self._receiver.mismatch,
            "requests": station.requests,
            "late": self.late,
            "clipped": self._receiver.buffer.clipped,
            **self._receiver.interference(),
            "snr_db": frame.snr_db.get(user, 0.0) if frame else 0.0,
            "clock_ppm": 1e6 * self._clock.error,
            "advance": station.advance,
            "freq_correction": station.frequency * FREQUENCY_UNIT,
            "attenuation_db": attenuation(station.cut, station.size),
            **traffic(station.outbox, station.session),
        }

    def _hear(self, samples: Samples) -> None:
        for frame in self._receiver.push(samples):
            if not frame.headless and (beacon := self._beacon_in(frame)):
                self._pass_time(frame.position + 1, 0)
                self._follow(frame, beacon)
        # A beacon that began in time may not have come whole yet.
        self._pass_time(self.now, 2)

    def push(self, samples: Samples) -> None:
        """Strides grow to nearly a frame once its length is known, since each costs its caller a round."""
        super().push(samples)
        room = _STRIDE_SHARE * self._period(self._locked.beacon) if self._locked else 0
        stride = self._least_stride * max(1, int(room / self._least_stride))
        if self.now % self.stride == 0 and self.now % stride == 0:
            self.stride = stride

    def _pass_time(self, now: float, grace_frames: int) -> None:
        """A short frame is answered only when its period ends, so that replies to its packets go along."""
        if not (heard := self._locked):
            return
        frames = (now - heard.frame.position) / self._period(heard.beacon)
        if self._unanswered and (frames >= 1 or not grace_frames):
            self._unanswered = False
            self._answer(heard)
        if frames > patience(heard.beacon.lead) + grace_frames:
            self.restart("the beacons stopped")

    def _beacon_in(self, frame: Frame) -> Beacon | None:
        try:
            beacon = Beacon.from_bytes(frame.control)
            beacon.schedule.check(self._air, request_chips(self._air, self._head))
            if len(beacon.schemes) not in (0, len(frame.map.users)):
                raise ValueError("the beacon's schemes do not match its map")
        except ValueError as error:
            self.bad_beacons += 1
            self._mismatch = str(error)
            return None
        return beacon

    def _period(self, beacon: Beacon) -> float:
        return 2 * beacon.schedule.period(self._air) * (1 + self._clock.error)

    def _count(self, frame: Frame, beacon: Beacon) -> tuple[int, float | None]:
        """The frame's number, unwrapped, and the samples to each frame since the last.

        One that is not where its number says comes from a new cell.
        """
        if last := self._locked:
            steps, period = (frame.number - last.number) % 65536, self._period(last.beacon)
            elapsed = frame.position - last.frame.position
            miss = abs(elapsed - steps * period)
            if steps and miss < period / 16 and beacon.lead == last.beacon.lead:
                self.missed_beacons += steps - 1
                if miss > JUMP_SAMPLES:
                    self.station.range_soon()
                return last.number + steps, elapsed / steps
            self.restart("the access point restarted")
        return frame.number, None

    def _follow(self, frame: Frame, beacon: Beacon) -> None:
        station, user = self.station, self.station.user
        number, spacing = self._count(frame, beacon)
        if self._seed_from_air and not self.beacons:
            station.reseed(frame.frequency)
        self.beacons += 1
        self.empty_beacons = 0 if frame.map.users else self.empty_beacons + 1
        self._clock.hear(
            frame.frequency, spacing, 2 * beacon.schedule.period(self._air), self._receiver.iq_swapped
        )
        station.hear_beacon(number, beacon, frame.map.size(user))
        arrived = user in frame.segments and station.hear_segment(
            number, frame.segments[user], frame.snr_db[user]
        )
        self.last_frame, self._mismatch = frame, ""
        self._locked, self._unanswered = _Heard(number, frame, beacon, arrived), True

    def _answer(self, heard: _Heard) -> None:
        station, beacon, clock = self.station, heard.beacon, self._clock
        start = heard.frame.position + beacon.lead * self._period(beacon)
        self.frames += 1
        if station.session and beacon.schedule.blocks:
            self._send_body(heard, station.session, start - station.advance)
        if asked := station.request(heard.number, beacon):
            slot, request = asked
            start += 2 * beacon.schedule.slot_start(self._air, slot) * (1 + clock.error)
            chips = request_head(self._air, request.to_bytes())
            self._shape(chips, CHIP_POWER, start, clock.correction())

    def _send_body(self, heard: _Heard, session: Session, start: float) -> None:
        station, blocks, number = self.station, heard.beacon.schedule.blocks, heard.number + heard.beacon.lead
        body = self._body_under(heard)
        (self._capacity,) = body.capacities(blocks)
        report, frame, user = b"", heard.frame, station.user
        automatic = station.wanted == AUTO_SIZE or station.mcs is None
        if frame.equalised and user in frame.segments and (automatic or self._capacity >= _ROOMY_SEGMENT):
            sizes = {frame.map.users.index(user): len(frame.segments[user])}
            (snr_db,) = effective_snrs_db(frame.equalised, sizes).values()
            report = Report(min(session.demand(), most_bytes(self._air)), heard.arrived, snr_db).to_bytes()
        segment = session.segment(number, self._capacity, station.wanted > 0, report)
        power = body.chip_power * 10 ** (attenuation(station.cut, station.size) / 10)
        correction = self._clock.correction(station.frequency * FREQUENCY_UNIT)
        self._shape(body.chips([segment], blocks, number), power, start, correction)

    def _shape(self, chips: Samples, power: float, start: float, correction: Correction) -> None:
        self._send(math.floor(start), lambda: self._shaper.shape(chips, power, start, correction).samples)

    def _body_under(self, heard: _Heard) -> Body:
        user, body, layout = self.station.user, self._body, heard.frame.map
        listed: tuple[Mcs, ...] = heard.beacon.schemes
        schemes = {user: listed[layout.users.index(user)] if listed else heard.frame.schemes[user]}
        if not body or body.map.streams(user) != layout.streams(user) or body.schemes != schemes:
            body = self._body = Body(self._air, layout, schemes)
        return body
