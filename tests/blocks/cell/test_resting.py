"""When a station on a radio is called, by a stand-in for the scheduler and the wall clock."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.ifdma.blocks.cell import timekeepers
from gnuradio.ifdma.cell.events import Received
from support.cell import DEFAULT_AIR, Cell

RATE, PERIOD, PACKET = 2e6, 40_960, 2000


class Host:
    """It runs the cell's one station. The wall clock counts that radio's samples, and sleeping makes more."""

    def __init__(self, monkeypatch, size="auto", speed=1, rests=True):
        self.cell, self.speed, self.rests = Cell(DEFAULT_AIR), speed, rests
        self.modem = self.cell.join(size=size)
        self.cell.run(24)
        self.hear, self.waiting, self.calls, self.changed = self.modem.push, [], 0, threading.Condition()
        self.input = SimpleNamespace(now=self.modem.now, antennas=1, push=self._keep)
        self.cell.radios[1].modem = self.input
        self.input.take_bursts, self.input.take_events = self.modem.take_bursts, list
        self.sent, self.received, self.posted, self.due = [], [], [], {}
        self.gateway = SimpleNamespace(empty_handled_p=lambda: not self.posted)
        monkeypatch.setattr(timekeepers, "time", self)
        self.time = timekeepers.RadioTime(self, RATE, PERIOD)
        self.time.clock.set(0, (0, 0.0))

    def run(self, frames):
        end = self.input.now + frames * PERIOD
        while self.input.now < end:
            if not self.waiting:
                self._next_packet()
            while self.posted:
                self.modem.station.outbox.put(self.posted.pop())
            samples, self.waiting, self.calls = np.concatenate(self.waiting), [], self.calls + 1
            self.time.take(samples)
            self._note()
            if self.rests:
                self.time.rest()

    def monotonic(self):
        return self.input.now / RATE / self.speed

    def sleep(self, seconds):
        end = self.input.now + seconds * RATE * self.speed
        while self.input.now + PACKET <= end:
            self._next_packet()

    def _next_packet(self):
        self.cell.step(PACKET / PERIOD)
        for at in [at for at in self.due if at <= self.input.now]:
            self.due.pop(at)(b"packet")

    def _keep(self, samples):
        self.waiting.append(samples)
        self.input.now += len(samples)

    def _note(self):
        self.sent += [(plan.start, self.input.now) for plan in self.modem._plans]
        self.received += [self.input.now for event in self.modem.take_events() if isinstance(event, Received)]

    def nitems_read(self, port):
        return 0

    def get_tags_in_window(self, *where):
        return []

    def review(self):
        return False


@pytest.mark.parametrize(("size", "most"), [("auto", 1.5), (8, 3)])
def test_an_idle_station_is_called_about_once_a_frame(monkeypatch, size, most):
    host = Host(monkeypatch, size)
    host.run(32)
    assert 32 <= host.calls <= most * 32 and host.modem.stats()["missed_beacons"] == 0


def test_input_that_is_faster_than_the_air_is_not_held_up(monkeypatch):
    host = Host(monkeypatch, speed=3)
    host.run(2)
    host.sleep = pytest.fail
    host.run(3)


@pytest.mark.parametrize("part", [0.12, 0.5, 0.9])  # of a frame, after its start
def test_a_first_packet_either_way_is_handled_when_it_would_be_with_no_rest(monkeypatch, part):
    def times(rests):
        host = Host(monkeypatch, rests=rests)
        host.due[host.input.now + (2 + part) * PERIOD] = host.posted.append
        host.due[host.input.now + 20 * PERIOD] = host.cell.hub.outboxes[1].put
        host.run(28)
        return *host.sent[0], *host.received

    assert times(True) == pytest.approx(times(False), abs=PACKET + 2)
