"""Simulated cells that keep a log, with samples and without."""

from random import Random

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cell.events import Change, Received
from gnuradio.ifdma.cell.protocol.requests import Wishes
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.simulation.cell_medium import ACCESS_POINT, Path, SimulatedCell
from gnuradio.ifdma.simulation.cell_protocol import ProtocolCell
from gnuradio.ifdma.studies.cell_load import Flow, LoadedCell

AIR = ifdma.AirConfig(frame_blocks=128)
DEFAULT_AIR = ifdma.AirConfig()
SECOND = 49  # frames, at the defaults


class _Logged:
    def run(self, frames):
        for _ in range(frames):
            self.log += self.step()

    def until(self, condition, frames=250):
        for _ in range(frames):
            if condition():
                return
            self.run(1)
        pytest.fail(f"not within {frames} frames: {self.events(ACCESS_POINT, Change)}")

    def events(self, where, kind):
        return [event for at, event in self.log if at == where and isinstance(event, kind)]

    def payloads(self, where, kind=Received):
        return [event.payload for event in self.events(where, kind)]

    def story(self, where):
        return [(change.event, change.size, change.reason) for change in self.events(where, Change)]


class Cell(_Logged, SimulatedCell):
    def __init__(self, air=AIR, snr_db=25, antennas=1, **options):
        super().__init__(air, snr_db, seed=0, **options)
        self.hub, self.log = self.start_access_point(-20, antennas=antennas), []

    def join(self, user=1, size=16, path=None, **options):
        return self.start_station(user, size, 20, path or Path(17.3), **options)


class BareCell(_Logged, ProtocolCell):
    """The protocol alone."""

    def __init__(self, air=AIR, snr_db=25, seed=0, **options):
        super().__init__(air, snr_db, seed, **options)
        self.log = []
        self.start_access_point()

    def join(self, user=1, size=None, mcs=None, path=None, **options):
        wishes = Wishes(mcs=mcs and parse_mcs(mcs), **options)
        return self.start_station(user, wishes._replace(size=size) if size else wishes, path or Path())

    def wish(self, user, **changes):
        self.stations[user].wishes = self.stations[user].wishes._replace(**changes)
        self.wake(user)


def cell_of(count, snr_db=30, air=DEFAULT_AIR, station=None, **options):
    cell = LoadedCell(air, snr_db, **options)
    for _ in range(count):
        cell.add(**station or {})
    cell.settle()
    return cell


def flows(users, *ways):
    return [Flow(user, up) for user in users for up in ways or (True, False)]


def total(cell, busy, frames=100, warm_up=30):
    cell.goodput(warm_up, busy)
    return sum(cell.goodput(frames).values())


def give(outbox, count, size=100, seed=0):
    packets = [Random(1000 * seed + index).randbytes(size) for index in range(count)]
    for packet in packets:
        outbox.put(packet)
    return packets


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.randrange(4)):
        data[rng.randrange(len(data))] = rng.choice([0, 1, 127, 128, 255, rng.randrange(256)])
    return bytes(data[: rng.choice([len(data)] * 9 + [rng.randrange(len(data))])])
