"""An access point's decisions against docs/cell.md, with requests and no signals."""

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cell.access_point.control import AccessPoint
from gnuradio.ifdma.cell.access_point.member import Reading
from gnuradio.ifdma.cell.access_point.power import PowerControl
from gnuradio.ifdma.cell.events import Ask, Failed
from gnuradio.ifdma.cell.protocol.messages import MAX_NOTICES, Request
from gnuradio.ifdma.cell.protocol.power import attenuation
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.receive.request_slots import Levels
from gnuradio.ifdma.transport.sessions import Outbox, new_session
from support.cell import AIR

LEAD = 3
HEARD = Reading(Levels(1.0, 1e-4, 25.0), 0.0, 0.0)


def ask_to_join(hub, frame, user, size=4, nonce=7, mcs="qpsk-1/2"):
    hub.hear_request(frame, Request(user, nonce, size, parse_mcs(mcs), True, True), HEARD)


def hub_with(users):
    hub = AccessPoint(AIR, LEAD, 128)
    for user in users:
        ask_to_join(hub, 0, user)
    hub.set_map(ifdma.allocate(dict.fromkeys(users, 4)))
    return hub


def test_notices_take_turns_when_a_beacon_cannot_hold_them_all():
    hub = hub_with(users := range(1, 15))
    beacons = [hub.announce(frame).beacon for frame in range(LEAD, LEAD + len(users))]
    assert all(len(beacon.notices) <= MAX_NOTICES for beacon in beacons)
    assert {notice.user for beacon in beacons for notice in beacon.notices} == set(users)


def test_a_size_too_narrow_for_a_segment_is_refused_and_the_refusal_ends():
    hub = AccessPoint(AIR, LEAD, 128)
    ask_to_join(hub, 0, 1, size=1, mcs="bpsk-1/2")
    answers = [[notice.answer for notice in hub.announce(LEAD + n).beacon.notices] for n in range(8)]
    assert answers == [["too narrow"]] * 4 + [[]] * 4
    assert not any(isinstance(event, Ask) for event in hub.events)


def test_the_packets_begun_for_a_station_come_back_when_it_restarts():
    hub = hub_with([1])
    terms = hub.announce(LEAD).terms[1]
    hub.hear_segment(6, 1, new_session(True, Outbox(), 7, LEAD).segment(6, 50), HEARD, terms)
    hub.outboxes[1].put(b"begun")
    hub.segment(9, 1, 50)
    hub.outboxes[1].put(b"waiting")
    ask_to_join(hub, 20, 1, nonce=8)
    assert [e for e in hub.events if isinstance(e, Failed)] == [Failed(1, b"begun", "it restarted")]
    assert hub.queued() == 1


@pytest.mark.parametrize(
    ("weak_db", "strong_db", "turned_down_to"), [(40, 60, 40), (20, 60, 32), (5, 60, 25), (20, 30, 30)]
)
def test_a_strong_station_is_turned_down_to_an_ample_snr_within_20_db_of_the_weakest(
    weak_db, strong_db, turned_down_to
):
    power = PowerControl()
    for user, snr_db in enumerate((weak_db, strong_db)):
        power.start(user, Levels(4 * 10 ** (snr_db / 10), 1.0, snr_db))
    cuts = power.cuts({0: 4, 1: 4})
    assert [attenuation(cuts[user], 4) for user in (0, 1)] == [0, strong_db - turned_down_to]
