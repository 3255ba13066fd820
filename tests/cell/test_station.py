"""A station's decisions against docs/cell.md, with beacons and no signals."""

import numpy as np
from gnuradio.ifdma.cell.events import Change
from gnuradio.ifdma.cell.protocol.layout import Schedule
from gnuradio.ifdma.cell.protocol.messages import Beacon, Notice
from gnuradio.ifdma.cell.station.control import Station
from gnuradio.ifdma.transport.sessions import Outbox, new_session

LEAD = 3
ANSWER_FRAMES = 2 * LEAD + 1


def beacon(*notices, slots=1):
    return Beacon(LEAD, Schedule(128, 100, slots, 1400), notices)


def next_request(station, start, slots=1):
    """Its frame, and the request."""
    for frame in range(start, start + 2000):
        if asked := station.request(frame, beacon(slots=slots)):
            return frame, asked[1]
    raise AssertionError("it never asks")


def unanswered_waits(station, start, count):
    """The slots that it lets pass before each request."""
    waits = []
    for _ in range(count):
        frame, _ = next_request(station, start)
        waits.append(frame - start)
        start = frame + ANSWER_FRAMES
    return waits


def answer(station, frame, request, word="granted", granted=16):
    station.hear_beacon(frame, beacon(Notice(*request[:3], word)), granted)


def joined(seed=0):
    station = Station(1, 16, None, True, seed)
    frame, request = next_request(station, 0)
    answer(station, frame + LEAD, request)
    return station, frame + LEAD


def test_the_window_doubles_from_4_to_64_while_requests_go_unanswered():
    """That 1,500 draws miss an end of the widest window has a chance of 1e-10."""
    waits = np.array([unanswered_waits(Station(1, 16, None, True, seed), 0, 7) for seed in range(1500)])
    assert list(waits.max(axis=0) + 1) == [4, 8, 16, 32, 64, 64, 64] and not waits.min(axis=0).any()


def test_an_answer_closes_the_window_again():
    for seed in range(20):
        station = Station(1, 16, None, True, seed)
        unanswered_waits(station, 0, 5)
        frame, request = next_request(station, 1000)
        answer(station, frame + LEAD, request)
        station.wanted = 8
        assert unanswered_waits(station, frame + LEAD, 1)[0] < 4


def test_the_window_is_at_least_two_frames_of_slots():
    asked = [next_request(Station(1, 16, None, True, seed), 0, slots=8) for seed in range(500)]
    assert {8 * frame + request.slot for frame, request in asked} == set(range(16))


def test_a_refused_station_asks_again_soon_and_a_granted_one_seldom():
    for seed in range(20):
        station = Station(1, 16, None, True, seed)
        frame, request = next_request(station, 0)
        answer(station, frame, request, "overload", 0)
        again, request = next_request(station, frame)
        assert 32 <= again - frame < 64 + 4
        answer(station, again, request)
        assert next_request(station, again)[0] - again >= 512


def test_a_station_that_hears_beacons_but_no_segments_gives_up():
    station, frame = joined()
    station.hear_beacon(frame + 32 + 2 * LEAD, beacon(), 16)
    assert station.session
    station.hear_beacon(frame + 33 + 2 * LEAD, beacon(), 16)
    assert not station.session and station.events[-1] == Change(1, "lost", 0, "the downlink is too weak")


def test_a_station_yields_when_its_id_is_granted_to_another():
    station, frame = joined()
    _, other = next_request(Station(1, 16, None, True, 99), 0)
    answer(station, frame + 1, other, "id in use")
    assert station.session
    answer(station, frame + 2, other)
    assert not station.session and station.events[-1].reason == "another station has its id"


def test_a_station_leaves_only_when_the_packets_that_it_began_have_arrived():
    station = Station(1, 16, None, True, 0)
    frame, request = next_request(station, 0)
    answer(station, frame, request)
    station.outbox.put(b"last words")
    segment, station.wanted = station.session.segment(frame, 50), 0
    assert not any(station.request(frame, beacon(slots=8)) for _ in range(20))
    peer = new_session(True, Outbox(), request.nonce, LEAD)
    peer.take(frame, segment)
    station.hear_segment(frame + LEAD, peer.segment(frame + LEAD, 50), 20)
    assert next_request(station, frame + LEAD)[1].size == 0
