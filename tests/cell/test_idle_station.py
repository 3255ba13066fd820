"""A station passes over the lulls between its cell's frames, and hears what one that searches them hears."""

from functools import cache

import numpy as np
import pytest
from gnuradio.ifdma.cell.access_point.modem import AccessPointModem
from gnuradio.ifdma.cell.station.modem import StationModem
from gnuradio.ifdma.channels.noise import complex_noise, noise_power
from gnuradio.ifdma.phy.receive.head.lulls import Lulls
from gnuradio.ifdma.phy.receive.head.run_search import RunSearch
from gnuradio.ifdma.phy.transmit.shaping import DEFAULT_AMPLITUDE
from support.cell import DEFAULT_AIR, BareCell, Cell, give
from support.channel import swap_iq

PERIOD, FRAMES, EVENT = 40_960, 44, 19
COUNTERS = ("state", "cell_id", "beacons", "missed_beacons", "bad_beacons", "foreign_beacons", "iq_swapped")


@cache
def downlink(cell_id=0, run=0):
    """Of an empty cell."""
    hub, samples = AccessPointModem(DEFAULT_AIR, 2 * PERIOD, cell_id=cell_id), np.zeros(FRAMES * PERIOD, "F")
    hub.cell.run = run
    hub.push(samples[: -3 * PERIOD])
    for start, burst in hub.take_bursts():
        samples[start : start + len(burst)] = burst
    return samples


def from_the_event(later, added=False):
    """It comes in the middle of a lull."""
    samples, at = downlink().copy(), EVENT * PERIOD + 25_000
    later = np.resize(later, len(samples) - at)
    samples[at:] = later + added * samples[at:]
    return samples


def trace(samples, piece=PERIOD):
    """The station's counters after each frame."""
    noise = complex_noise(np.random.default_rng(1), len(samples), noise_power(DEFAULT_AMPLITUDE**2, 1, 2, 30))
    modem, found = StationModem(DEFAULT_AIR, 1, 0, None), []
    for frame in (samples + noise).astype(np.complex64).reshape(-1, PERIOD):
        for at in range(0, PERIOD, piece):
            modem.push(frame[at : at + piece])
        stats = modem.stats()
        position = modem.last_frame and round(modem.last_frame.position)
        found.append({name: stats[name] for name in COUNTERS})
        found[-1] |= {"interference": len(stats["interference"]), "position": position}
    return found


def never_rest(monkeypatch):
    monkeypatch.setattr(Lulls, "pass_over", lambda *_: iter(()))


AFTER = slice(EVENT * PERIOD + 25_000, None)
EVENTS = {
    "restart": lambda: from_the_event(downlink(run=1)[3 * PERIOD - 2000 :]),
    "neighbour": lambda: from_the_event(0.1 * downlink(5)[5 * PERIOD - 2000 :], added=True),
    "stronger cell": lambda: from_the_event(5 * downlink(5)[5 * PERIOD - 2000 :], added=True),
    "few samples lost": lambda: from_the_event(downlink()[AFTER][2400:]),
    "many samples lost": lambda: from_the_event(downlink()[AFTER][12_000:]),
    "swap": lambda: from_the_event(swap_iq(downlink()[AFTER])),
    "tone": lambda: from_the_event(0.5 * np.exp(0.5j * np.arange(FRAMES * PERIOD)), added=True),
}


@pytest.mark.parametrize("event", EVENTS)
def test_it_notices_in_the_same_frame(event, monkeypatch):
    samples = EVENTS[event]()
    resting = trace(samples)
    never_rest(monkeypatch)
    assert resting == trace(samples)
    assert resting[-1]["beacons"] > 30 and resting[-1] != trace(downlink())[-1]


def test_a_neighbour_below_the_noise_is_noticed_within_half_a_second():
    samples = from_the_event(10 ** (-34 / 20) * downlink(5)[5 * PERIOD - 2000 :], added=True)
    counts = [stats["foreign_beacons"] for stats in trace(samples)]
    assert 0 < np.flatnonzero(counts)[0] - EVENT < 24


def test_most_of_a_quiet_cell_is_not_searched_however_the_samples_come(monkeypatch):
    searched, scan = [], RunSearch.scan

    def counting(search, until):
        first, found = search._next_window, scan(search, until)
        searched.append(search._next_window - first)
        return found

    monkeypatch.setattr(RunSearch, "scan", counting)
    assert trace(downlink(), 1280) == trace(downlink())
    assert 0 < sum(searched) < 2 * 0.4 * FRAMES * PERIOD


def test_a_push_of_many_frames_loses_no_beacon():
    modem = StationModem(DEFAULT_AIR, 1, 0, None)
    modem.push(np.concatenate([downlink(), np.zeros(10 * PERIOD, np.complex64)]))
    assert (modem.beacons, modem.stats()["state"]) == (FRAMES - 3, "idle")


@pytest.mark.parametrize("size", ["auto", 8])
def test_nothing_happens_while_a_member_dozes_and_it_wakes_for_a_packet_either_way(size):
    cell = Cell(DEFAULT_AIR)
    modem = cell.join(size=size)
    cell.run(24)
    for outbox, is_own in (modem.station.outbox, True), (cell.hub.outboxes[1], False):
        dozing, until = 0, 0
        for step in range(16 * 22):
            if step == 16 * 6:
                give(outbox, 1)
                until = modem.doze(modem.now) if is_own else until
                assert not is_own or until == modem.now
            bodies, events = modem.station.bodies, cell.step(1 / 16)
            if modem.now < until:
                dozing += 1
                assert modem.station.bodies == bodies and 1 not in dict(events)
            else:
                until = modem.doze(modem.now)
        assert dozing > 16 * 6 and outbox.counts["sent"] == 1


def test_a_member_that_must_answer_does_not_doze():
    cell = BareCell()
    station = cell.join()
    cell.run(40)
    beacon = cell.hub.announce(cell.frame + 3).beacon
    called = beacon._replace(grants={1: beacon.grants[1]._replace(required=True)})
    assert station.is_idle(beacon) and not station.is_idle(called)
    station.session.owes = True
    assert not station.is_idle(beacon)


def test_once_a_neighbour_has_been_heard_no_lull_is_passed_over(monkeypatch):
    passed = []
    monkeypatch.setattr(Lulls, "pass_over", lambda _, start, end, due: iter(passed.append(start) or ()))
    trace(EVENTS["neighbour"]())
    assert round(max(passed) / PERIOD) == EVENT
