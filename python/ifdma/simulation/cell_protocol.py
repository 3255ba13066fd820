"""A cell's protocol alone: the real decisions and the real bytes, with a model in the place of samples.

Each transmission brings as much information as its SNR allows, and a segment arrives once its transmissions
have brought what its scheme needs. A head is read a little below the SNR that it was made for, and two
requests in one slot spoil each other. A station that dozes is not visited, so that the cost of a frame
follows the busy stations, as the access point's own does.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..cell.access_point.control import AccessPoint, Announcement, HeardSlot
from ..cell.access_point.corrections import Reading
from ..cell.access_point.modem import DEFAULT_LATENCY, grant_delay_for
from ..cell.access_point.scheduler import Scheduler
from ..cell.events import Event
from ..cell.protocol.beacon import Beacon
from ..cell.protocol.fields import RUN_BITS
from ..cell.protocol.layout import DEFAULT_ROUND_TRIP, TURNAROUND, frame_chips, is_time_division
from ..cell.protocol.requests import REQUEST_SIZE, Request, Wishes
from ..cell.station.control import Answer, Station
from ..phy.air import AirConfig
from ..phy.format.body_layout import data_blocks
from ..phy.format.header_fields import Plan
from ..phy.format.ladder import LADDER
from ..phy.format.mcs import Mcs
from ..phy.format.redundancy import Repeat
from ..phy.receive.request_slots import Levels
from ..phy.units import decibels
from ..transport.combining import Transmission
from ..transport.rates import data_bits, information
from .allocation import Allocator
from .cell_medium import ACCESS_POINT, SAMPLE_RATE, Path

_BELOW_THRESHOLD_DB = 0.6  # at which half of a scheme's segments are lost
_CONVOLUTIONAL_COST = 1.4  # times the information that an LDPC code would need
_HEAD_MARGIN_DB = 2.5
_REQUEST_DB, _LONG_REQUEST_GAIN_DB = -3.0, 2.5  # over the band; a long one gains its head_length too
_SILENT_DB, _CEILING_DB = -13.0, 40.0  # the SNRs that a receiver measures of nothing, and at most
_FRAME_FADES, _HEAD_FADES = 2.5, 1.3  # independent ones, as in EVA at 30 Hz


@dataclass
class _Soft:
    """Transmissions of different segments add up to nothing."""

    segment: bytes | None
    needed: float
    gathered: float = 0.0

    def decode(self) -> bytes:
        return self.segment if self.segment and self.gathered >= self.needed else b""


class _Symbols:
    def __init__(self, sent: bytes | Repeat | None, mcs: Mcs, symbols: int, snr_db: float) -> None:
        self.size, self._sent = mcs.capacity(symbols), sent
        self._brought = symbols * min(information(snr_db), mcs.bits)
        needed = information(LADDER[mcs] - _BELOW_THRESHOLD_DB) if mcs in LADDER else None
        self._needed = symbols * (needed or min(_CONVOLUTIONAL_COST * data_bits(mcs), mcs.bits, 7))

    def decode(self) -> bytes:
        return self._sent if isinstance(self._sent, bytes) and self._brought >= self._needed else b""

    def add_to(self, soft: _Soft | None, how: Transmission) -> _Soft:
        segment = self._sent.segment if isinstance(self._sent, Repeat) else self._sent
        soft = soft or _Soft(segment, self._needed)
        soft.gathered += self._brought * (segment == soft.segment)
        return soft


@dataclass
class _Uplink:
    announcement: Announcement
    bodies: dict[int, tuple[Answer, float]] = field(default_factory=dict)  # with the SNR on one subcarrier
    slots: defaultdict[int, list[tuple[Request, float]]] = field(default_factory=lambda: defaultdict(list))


class ProtocolCell:
    """`is_lost` is asked of each "beacon", "downlink", "uplink" and "request", by user."""

    def __init__(
        self,
        air: AirConfig,
        snr_db: float,
        seed: int,
        latency: float = DEFAULT_LATENCY,
        duplex: str = "frequency",
        **pool: Any,
    ) -> None:
        self.air, self.time, self.frame = air, 0.0, 0
        self.frame_seconds = 2 * frame_chips(air) / SAMPLE_RATE
        self.rng = np.random.default_rng(seed)
        self.is_lost: Callable[[str, int], bool] = lambda what, user: False
        self.stations: dict[int, Station] = {}
        self.paths: dict[int, Path] = {}
        self._snr_db, self._grant_delay = snr_db, grant_delay_for(air, latency * SAMPLE_RATE)
        self._pool_options: dict[str, Any] = {"seed": seed, **pool}
        self._turnaround = round(TURNAROUND * SAMPLE_RATE / 2) if is_time_division(duplex) else None
        self._awake: set[int] = set()
        self._alarms: list[tuple[int, int]] = []  # a heap of frames, each with a user
        self._alarm_of: dict[int, int] = {}
        self._owed = 0.0  # frames

    def start_access_point(self, scheduler: Scheduler | None = None) -> AccessPoint:
        self.hub = AccessPoint(
            self.air, self._grant_delay, DEFAULT_ROUND_TRIP, scheduler=scheduler, turnaround=self._turnaround
        )
        self.hub.run = int(self.rng.integers(1 << RUN_BITS))
        self._allocator = Allocator(self.hub, **self._pool_options)
        self._downlinks: dict[int, Announcement] = {}
        self._uplinks: dict[int, _Uplink] = {}
        self._awake.update(self.stations)
        return self.hub

    def start_station(self, user: int, wishes: Wishes, path: Path) -> Station:
        station = self.stations[user] = Station(user, wishes, int(self.rng.integers(1 << 30)))
        station.outbox.on_first = partial(self.wake, user)
        self.paths[user] = path
        self.wake(user)
        return station

    def wake(self, user: int) -> None:
        """After a change to its wishes."""
        self._awake.add(user)

    def kill(self, user: int) -> None:
        del self.stations[user]

    def step(self, frames: float = 1) -> list[tuple[int, Event]]:
        """Let up to a frame's time pass, and return the events with the ends at which they happened."""
        self.time, self._owed = self.time + frames * self.frame_seconds, self._owed + frames
        if self._owed < 1 - 1e-9:
            return []
        self._owed -= 1
        if uplink := self._uplinks.pop(self.frame, None):
            self._hear_uplink(uplink)
        announcement = self._downlinks[self.frame + self._grant_delay] = self.hub.announce(
            self.frame + self._grant_delay
        )
        self._uplinks[self.frame + 2 * self._grant_delay] = _Uplink(announcement)
        events = [(ACCESS_POINT, event) for event in self._allocator.take_events()]
        if downlink := self._downlinks.pop(self.frame, None):
            events += self._hear_downlink(downlink)
        self.frame += 1
        return events

    def _level_db(self, user: int, fades: float) -> float:
        """Over the whole band, for one burst."""
        path = self.paths[user]
        fade = self.rng.gamma(fades, 1 / fades) if path.fading else 1.0
        return self._snr_db - path.loss_db + decibels(fade)

    def _hear_downlink(self, sent: Announcement) -> list[tuple[int, Event]]:
        beacon, events = Beacon.from_bytes(sent.control, self.air, sent.beacon.downlink), []
        while self._alarms and self._alarms[0][0] <= self.frame:
            _, user = heapq.heappop(self._alarms)
            self._awake.add(user)
            del self._alarm_of[user]
        named = {*beacon.grants, *beacon.transmissions, *(notice.user for notice in beacon.notices)}
        for user in sorted((self._awake | named) & self.stations.keys()):
            station = self.stations[user]
            if self._level_db(user, _HEAD_FADES) < sent.head_db - _HEAD_MARGIN_DB or self.is_lost(
                "beacon", user
            ):
                continue
            self._visit(station, beacon, sent)
            events += [(user, event) for event in station.events]
            station.events.clear()
            self._doze(user, station.dozes_until(beacon))
        return events

    def _doze(self, user: int, until: int) -> None:
        if until <= self.frame + 1:
            self._awake.add(user)
            return
        self._awake.discard(user)
        if user not in self._alarm_of:
            self._alarm_of[user] = min(until, self.frame + 4096)
            heapq.heappush(self._alarms, (self._alarm_of[user], user))
        elif until < self._alarm_of[user]:
            self._awake.add(user)

    def _visit(self, station: Station, beacon: Beacon, sent: Announcement) -> None:
        user, plan = station.user, beacon.downlink
        station.hear_beacon(self.frame, beacon)
        if user in beacon.transmissions and sent.blocks:
            boost_db = decibels(self.air.num_subcarriers / sum(map(plan.map.size, plan.schemes)))
            snr_db = min(self._level_db(user, _FRAME_FADES) + boost_db, _CEILING_DB)
            segment = None if self.is_lost("downlink", user) else sent.segments[plan.map.users.index(user)]
            station.hear_segment(
                self.frame, beacon, _symbols(segment, plan, user, sent.blocks, snr_db), snr_db, snr_db
            )
        weak = self._snr_db - self.paths[user].loss_db < _REQUEST_DB
        answer, uplink = (
            station.answer(self.frame, beacon, weak),
            self._uplinks[self.frame + self._grant_delay],
        )
        band_db = decibels(self.air.num_subcarriers)
        if answer.segment:
            uplink.bodies[user] = answer, self._level_db(user, _FRAME_FADES) + band_db - answer.turned_down_db
        if answer.request and not self.is_lost("request", user):
            uplink.slots[answer.request.slot].append((answer.request, self._level_db(user, _HEAD_FADES)))

    def _hear_uplink(self, uplink: _Uplink) -> None:
        announcement, layout = uplink.announcement, uplink.announcement.beacon.layout
        for user, expected in announcement.expected.items():
            answer, level_db = uplink.bodies.get(user, (None, -math.inf))
            width_db = decibels(expected.terms.size)
            snr_db = min(max(level_db - width_db, _SILENT_DB), _CEILING_DB)
            segment = answer.segment if answer and not self.is_lost("uplink", user) else None
            symbols = _symbols(segment, announcement.beacon.uplink, user, layout.uplink_blocks, snr_db)
            self.hub.hear_body(self.frame, expected, symbols, _reading(snr_db + width_db, snr_db))
        heard, slots = [], layout.slots()
        for index, requests in uplink.slots.items():
            request, level_db = max(requests, key=lambda entry: entry[1])
            gain_db = slots[index].long * (_LONG_REQUEST_GAIN_DB + decibels(max(self.air.head_length, 2)))
            if level_db + gain_db >= _REQUEST_DB:
                message = request.to_bytes() if len(requests) == 1 else bytes(REQUEST_SIZE)
                reading = _reading(level_db + decibels(self.air.num_subcarriers), level_db + decibels(2))
                heard.append(HeardSlot(index, message, reading))
        self.hub.hear_slots(announcement, heard)


def _symbols(sent: bytes | Repeat | None, plan: Plan, user: int, blocks: int, snr_db: float) -> _Symbols:
    return _Symbols(
        sent, plan.schemes[user], plan.map.size(user) * data_blocks(blocks, plan.pilot_spacing), snr_db
    )


def _reading(total_db: float, snr_db: float) -> Reading:
    return Reading(Levels(10 ** (total_db / 10), 1.0, snr_db), 0.0, 0.0)
