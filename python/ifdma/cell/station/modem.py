"""A station on the air: the downlink's samples in, and timed bursts out, on the access point's clock."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from ...allocation.bins import check_user, check_whole
from ...allocation.maps import Stream, SubcarrierMap
from ...phy.air import AirConfig
from ...phy.format.body_layout import Body
from ...phy.format.head_layout import CHIP_POWER
from ...phy.format.header_fields import Plan
from ...phy.format.mcs import Mcs, parse_mcs
from ...phy.format.redundancy import Repeat
from ...phy.format.uplink_timing import request_head
from ...phy.receive.antennas import AntennaWatch
from ...phy.receive.frame_receiver import FrameReceiver, Interest
from ...phy.receive.heard_frame import Frame
from ...phy.receive.oscillators import OscillatorWatch
from ...phy.transmit.frame_builder import GUARD_CHIPS
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE, Correction, TimedShaper
from ...phy.units import decibels
from ...phy.waveform import Samples
from ...transport.outbox import Outbox
from ...transport.reception import HeardSymbols
from ...transport.sessions import traffic
from ..deafness import Deafness
from ..modem import Modem, maps_of
from ..protocol.beacon import FREQUENCY_UNIT, MAX_CELL_ID, Beacon
from ..protocol.fields import AUTO_SIZE
from ..protocol.layout import GAP, check_cell_air, is_time_division, request_air, too_narrow
from ..protocol.power import DEFAULT_HEADROOM_DB, MAX_HEADROOM_DB, request_backoff_db
from ..protocol.requests import MAX_STREAMS, Request, Wishes
from .clock import JUMP_SAMPLES, Carriers, StationClock
from .control import Station
from .finder import CellFinder, Count

AUTO = "auto"
_SHORTEST_FRAME = 96  # blocks
_STRIDE_SHARE = 0.9  # of a frame, at most
_GRACE_FRAMES = 2  # for a beacon that began in time, and has not come whole yet
_WEAK_STEPS = 3  # frames from one beacon to the next, from which a station takes itself to be weak
_WARY_BEACONS = 64  # of its own after another sender's frame, during which it searches all the time
_DOZE_BLOCKS = 48  # from a frame's start, before which no head and body can both have ended
_KEPT_BEACONS = 32
_OTHER_DUPLEX = {
    False: 'the cell has one frequency: give the station duplex="time" (--freq)',
    True: 'the cell has two frequencies: give the station duplex="frequency" (--downlink and --uplink)',
}


class _Heard(NamedTuple):
    counted: Count
    frame: Frame
    beacon: Beacon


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
        *,
        cell_id: int | None = None,
        max_streams: int | None = None,
        headroom_db: float = DEFAULT_HEADROOM_DB,
        antennas: int = 1,
        duplex: str = "frequency",
    ) -> None:
        check_cell_air(air)
        self.time_division = is_time_division(duplex)
        self._air, self._finder = air, CellFinder(None)
        self.station = Station(check_user(user), Wishes(reliable=bool(reliable)), seed)
        self.set_mcs(mcs or air.mcs)
        self.set_size(size)
        self.set_max_streams(max_streams)
        self.set_headroom_db(headroom_db)
        self._finder.cell_id = _check_cell_id(cell_id)
        self._least_stride = 3 * _SHORTEST_FRAME * air.block_chips // 2
        super().__init__(self.station.events, self._least_stride, antennas)
        self.beacons = self.missed_beacons = self.bad_beacons = self.foreign_beacons = 0
        self.empty_beacons = 0  # the last so many came from a cell with no members
        self._clock = StationClock(carriers)
        self._receiver, self._watch = FrameReceiver(air, (), antennas=antennas), AntennaWatch(antennas)
        self._receiver.triage, self._oscillators = self._triage, OscillatorWatch(air)
        self._deafness = Deafness(antennas)
        self._heard = 0  # samples
        self._failures = self._excused = 0  # heads that were not read: by the last beacon, and no beacon's
        self._shaper = TimedShaper(air, amplitude, GUARD_CHIPS)
        self._judged: list[_Heard] = []  # own beacons whose frames the receiver has yet to give
        self._locked: _Heard | None = None  # the last
        self._unanswered = False
        self._wary_until = 0  # a count of beacons
        self._known: dict[bytes, Beacon] = {}  # by their bytes, since a steady cell's come round again
        self._mismatch = ""
        self._snr_db, self._schemes = 0.0, ["", ""]  # the last that it heard, and that it sent with
        # In a simulation, take chance from the channel: runs repeat, yet two stations with one id differ.
        self._seed_from_air = seed is None and carriers is None

    @property
    def settled_until(self) -> int:
        """On one frequency its output may come back to its input, and so must run ahead of it."""
        if not self.time_division:
            return self.now
        if not self._locked:
            return self.now + 2 * _SHORTEST_FRAME * self._air.block_chips
        layout = self._locked.beacon.layout
        return self.now + 2 * (layout.grant_delay - 1) * layout.period

    @property
    def outboxes(self) -> dict[int, Outbox]:
        return {self.station.user: self.station.outbox}

    def set_size(self, size: int | str) -> None:
        if isinstance(size, str) and size == AUTO:
            self._wish(size=AUTO_SIZE)
        else:
            self._wish(size=check_whole('the size, unless it is "auto",', size, 0, self._air.num_subcarriers))

    def set_mcs(self, mcs: str) -> None:
        """The access point is told in a request, and its beacons then say from which frame it holds."""
        scheme, size = None if mcs == AUTO else parse_mcs(mcs), self.station.size
        if size and self.station.wishes.size != AUTO_SIZE and too_narrow(self._air, scheme, size):
            raise ValueError(f"{mcs} leaves no room for data on {size} of the subcarriers")
        self._wish(mcs=scheme)

    def set_max_streams(self, max_streams: int | None) -> None:
        most = None if max_streams is None else check_whole("max_streams", max_streams, 1, 1024)
        self._wish(max_streams=most and min(most, MAX_STREAMS))

    def set_headroom_db(self, headroom_db: float) -> None:
        if isinstance(headroom_db, bool) or not isinstance(headroom_db, int | float) or not headroom_db >= 0:
            raise ValueError(f"headroom_db must be 0 or more decibels, not {headroom_db!r}")
        self._wish(headroom_db=int(min(headroom_db, MAX_HEADROOM_DB)))

    def set_cell_id(self, cell_id: int | None) -> None:
        self._finder.cell_id = _check_cell_id(cell_id)
        if self._locked and cell_id not in (None, self._locked.beacon.cell_id):
            self.restart("it was set to another cell")

    def set_amplitude(self, amplitude: float) -> None:
        self._shaper.set_amplitude(amplitude)

    def set_carriers(self, carriers: Carriers) -> None:
        """The radio has been tuned anew."""
        self._clock.carriers = carriers
        self.station.range_soon()

    def restart(self, reason: str) -> None:
        self._finder.forget()
        self._judged.clear()
        self._leave(reason)

    def close(self, reason: str) -> None:
        self.restart(reason)
        self.station.fail(self.station.outbox.take_all(), reason)

    def room(self) -> dict[int, int]:
        station = self.station
        return {station.user: station.session.room(station.capacity)} if station.session else {}

    def stats(self) -> dict[str, Any]:
        station, receiver, beacon = self.station, self._receiver, self._locked and self._locked.beacon
        joining, wished = "joining" if station.wishes.size else "idle", str(station.wishes.mcs or AUTO)
        mcs, tx_mcs = ((station.session and scheme) or wished for scheme in self._schemes)
        stats = {
            "state": "joined" if station.session else joining if beacon else "searching",
            "cell_id": beacon.cell_id if beacon else -1,
            "user": station.user,
            "size": station.size,
            "mcs": mcs,
            "tx_mcs": tx_mcs,
            "beacons": self.beacons,
            "missed_beacons": self.missed_beacons,
            "bad_beacons": self.bad_beacons + receiver.bad_headers + receiver.wrong_settings - self._excused,
            "foreign_beacons": self.foreign_beacons,
            "mismatch": self._mismatch or ("" if self.time_division and beacon else receiver.mismatch),
            "requests": station.requests,
            "bodies": station.bodies,
            "late": self.late,
            **receiver.interference(),
            "snr_db": self._snr_db,
            "clock_ppm": 1e6 * self._clock.error,
            "advance": station.advance,
            "freq_correction": station.frequency * FREQUENCY_UNIT,
            "attenuation_db": round(station.turned_down_db),
            **traffic(station.outbox, station.session),
            **(maps_of(beacon.uplink, beacon.downlink) if beacon else {}),
        }
        return receiver.buffer.screen.counted_in(stats | self._watch.stats() | self._oscillators.stats())

    def push(self, samples: Samples) -> None:
        """Strides grow to nearly a frame once its length is known, since each costs its caller a round."""
        super().push(samples)
        room = _STRIDE_SHARE * self._period(self._locked.beacon) if self._locked else 0
        stride = self._least_stride * max(1, int(room / self._least_stride))
        if self.now % self.stride == 0 and self.now % stride == 0:
            self.stride = stride

    def doze(self, now: float) -> float:
        """An idle member wakes at a frame's end, in case it has been given a packet, and after each head."""
        heard = self._locked
        if not heard or not self.station.is_idle(heard.beacon):
            return now
        if self._judged:
            return self._judged[0].frame.end
        period = self._period(heard.beacon)
        end = heard.frame.position + period
        if now < end:
            return end
        self._pass_time(now)
        unheard = max(self.now, end)
        return unheard + min(2 * _DOZE_BLOCKS * self._air.block_chips, period - (unheard - end) % period)

    def _wish(self, **changes: Any) -> None:
        self.station.wishes = self.station.wishes._replace(**changes)

    def _leave(self, reason: str) -> None:
        self.station.close(reason)
        self.station.forget_requests()
        self._locked = None
        self._clock.forget()

    def _hear(self, samples: Samples) -> None:
        for frame in self._frames_in(samples):
            if self._judged and self._judged[0].frame is frame:
                if not self._judged[0].counted.ended:
                    self._pass_time(math.inf)
                self._follow(self._judged.pop(0))
        self._pass_time(self.now)
        if self._locked and self._finder.has_lost(
            self.now - _GRACE_FRAMES * self._period(self._locked.beacon)
        ):
            self.restart("the beacons stopped")

    def _frames_in(self, samples: Samples) -> Iterator[Frame]:
        if not self.time_division:
            yield from self._receiver.push(samples)
            return
        # In pieces, since each beacon says what is not to be heard a little later.
        for at in range(0, samples.shape[-1], self._least_stride):
            piece = self._deafness.apply(samples[..., at : at + self._least_stride], self._heard)
            self._heard += piece.shape[-1]
            yield from self._receiver.push(piece)

    def _shut_out_uplink(self, heard: _Heard) -> None:
        """The one that this beacon lays down. With no beacons it hears everything, and so finds them again.

        Other stations' requests then pass for bad heads, so no more count than beacons were missed.
        """
        layout = heard.beacon.layout
        start = self._sample_at(heard, layout.uplink_start - layout.round_trip - GAP // 2)
        self._deafness.add(
            round(start), round(self._sample_at(heard, (layout.grant_delay + 1) * layout.period - GAP))
        )
        failures = self._receiver.bad_headers + self._receiver.wrong_settings
        self._excused += max(failures - self._failures - max(heard.counted.steps - 1, 0), 0)
        self._failures = failures

    def _triage(self, frame: Frame) -> Interest:
        """Once its head has been read, and perhaps before the frames ahead of it have been followed."""
        heard = self._judge(frame)
        if not heard:
            self._wary_until = self.beacons + _WARY_BEACONS
            return Interest.NONE
        self._judged.append(heard)
        user = self.station.user
        if self.time_division:
            self._shut_out_uplink(heard)
        if how := heard.beacon.transmissions.get(user):
            frame.wanted = () if how.scattered else (user,)
            return Interest.BODY
        if not self.time_division and self.beacons >= self._wary_until:
            frame.next_due = frame.position + self._period(heard.beacon)
        return Interest.HEAD

    def _judge(self, frame: Frame) -> _Heard | None:
        """None unless it holds a beacon of the station's own cell."""
        try:
            beacon = self._beacon_in(frame)
        except ValueError as error:
            self.bad_beacons, self._mismatch = self.bad_beacons + 1, str(error)
            return None
        count = self._finder.judge(
            beacon, frame.number, frame.position, decibels(frame.power), self._clock.error
        )
        if not count:
            self.foreign_beacons += 1
            if not self._locked and self._finder.cell_id is not None:
                self._mismatch = f"cell {beacon.cell_id} is heard, but cell_id is {self._finder.cell_id}"
            return None
        return _Heard(count, frame, beacon)

    def _beacon_in(self, frame: Frame) -> Beacon:
        plan = Plan(frame.map, self._air.cp_len, frame.schemes, self._air.pilot_spacing)
        beacon = self._known.get(frame.control)
        if not beacon or beacon.downlink != plan:
            beacon = Beacon.from_bytes(frame.control, self._air, plan)
            if bool(beacon.layout.split) != self.time_division:
                raise ValueError(_OTHER_DUPLEX[self.time_division])
            if len(self._known) >= _KEPT_BEACONS:
                self._known.clear()
            self._known[frame.control] = beacon
        return beacon

    def _pass_time(self, now: float) -> None:
        """A short frame is answered only when its period ends, so that replies to its packets go along."""
        heard = self._locked
        if heard and self._unanswered and now >= heard.frame.position + self._period(heard.beacon):
            self._unanswered = False
            self._answer(heard)

    def _period(self, beacon: Beacon) -> float:
        return 2 * beacon.layout.period * (1 + self._clock.error)

    def _follow(self, heard: _Heard) -> None:
        (count, frame, beacon), station, user = heard, self.station, self.station.user
        if count.ended:
            self._leave(count.ended)
        if self._seed_from_air and not self.beacons:
            station.reseed(frame.frequency)
        # Over many frames, the clock's own error may add up to as much.
        if count.miss > JUMP_SAMPLES * max(1, count.steps / _WEAK_STEPS):
            station.range_soon()
        self.beacons, self.missed_beacons = self.beacons + 1, self.missed_beacons + max(count.steps - 1, 0)
        self.empty_beacons = 0 if beacon.census else self.empty_beacons + 1
        self._clock.hear(frame.frequency, count.spacing, 2 * beacon.layout.period, self._receiver.iq_swapped)
        station.hear_beacon(count.number, beacon)
        if frame.equalised:
            symbols, self._snr_db = HeardSymbols(frame, user), frame.snr_db[user]
            missed = station.outbox.counts["missed"]
            station.hear_segment(count.number, beacon, symbols, self._snr_db, symbols.effective_snr_db())
            if station.outbox.counts["missed"] > missed:
                self._oscillators.note(frame, [user])
            self._schemes[0] = str(frame.schemes[user])
            self._watch.note(frame.equalised)
        self.last_frame, self._mismatch = frame, ""
        self._locked, self._unanswered = heard, True

    def _answer(self, heard: _Heard) -> None:
        self.frames += 1
        segment, turned_down_db, request = self.station.answer(
            heard.counted.number, heard.beacon, heard.counted.steps >= _WEAK_STEPS
        )
        if segment:
            self._send_body(heard, segment, turned_down_db)
        if request:
            self._send_request(heard, request)

    def _send_body(self, heard: _Heard, segment: bytes | Repeat, turned_down_db: float) -> None:
        station, layout, plan = self.station, heard.beacon.layout, heard.beacon.uplink
        mcs, streams = plan.schemes[station.user], plan.map.streams(station.user)
        body = _body(self._air, plan.pilot_spacing, plan.map.factors, station.user, streams, mcs)
        chips = body.chips([segment], layout.uplink_blocks, heard.counted.number + layout.grant_delay)
        start = self._sample_at(heard, layout.uplink_start) - station.advance
        correction = self._clock.correction(station.frequency * FREQUENCY_UNIT)
        self._shape(chips, body.chip_power, turned_down_db, start, correction)
        self._schemes[1] = str(mcs)

    def _send_request(self, heard: _Heard, request: Request) -> None:
        slot = heard.beacon.layout.slots()[request.slot]
        chips = request_head(request_air(self._air, slot.long), request.to_bytes())
        backoff_db = request_backoff_db(self.station.wishes.headroom_db)
        self._shape(
            chips, CHIP_POWER, backoff_db, self._sample_at(heard, slot.start), self._clock.correction()
        )

    def _sample_at(self, heard: _Heard, chips: int) -> float:
        return heard.frame.position + 2 * chips * (1 + self._clock.error)

    def _shape(
        self, chips: Samples, power: float, down_db: float, start: float, correction: Correction
    ) -> None:
        power *= 10 ** (down_db / 10)
        self._send(math.floor(start), lambda: self._shaper.shape(chips, power, start, correction).samples)


def _check_cell_id(cell_id: int | None) -> int | None:
    return None if cell_id is None else check_whole("cell_id, unless it is None,", cell_id, 0, MAX_CELL_ID)


@lru_cache(maxsize=64)
def _body(
    air: AirConfig,
    pilot_spacing: int,
    factors: tuple[int, ...],
    user: int,
    streams: tuple[Stream, ...],
    mcs: Mcs,
) -> Body:
    alone = SubcarrierMap(air.num_subcarriers, {user: streams}, factors=factors, reserved=())
    return Body(replace(air, pilot_spacing=pilot_spacing), alone, {user: mcs})
