"""A simulated cell that keeps a log."""

from random import Random

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cell.events import Change, Received
from gnuradio.ifdma.simulation.cell_medium import ACCESS_POINT, Path, SimulatedCell

AIR = ifdma.AirConfig(frame_blocks=128)


class Cell(SimulatedCell):
    def __init__(self, air=AIR, snr_db=25, **options):
        super().__init__(air, snr_db, seed=0, **options)
        self.hub, self.log = self.start_access_point(-20), []

    def join(self, user=1, size=16, path=None, **options):
        return self.start_station(user, size, 20, path or Path(17.3), **options)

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


def give(outbox, count, size=100, seed=0):
    packets = [Random(1000 * seed + index).randbytes(size) for index in range(count)]
    for packet in packets:
        outbox.put(packet)
    return packets
