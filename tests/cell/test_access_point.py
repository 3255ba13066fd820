"""Who is a member and who has a grant, against docs/reference/cell.md, with the protocol alone."""

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cell.access_point.power import Power, set_attenuations
from gnuradio.ifdma.cell.events import Ask, Failed
from gnuradio.ifdma.cell.protocol.fields import AUTO_SIZE
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.receive.request_slots import Levels
from gnuradio.ifdma.simulation.cell_medium import ACCESS_POINT, Path
from support.cell import BareCell, give


def test_resizing_refusal_and_leaving():
    cell = BareCell()
    first = cell.join(1, 40)
    cell.until(lambda: cell.story(1))
    second = cell.join(2, 40)
    cell.until(lambda: cell.story(2))
    cell.wish(1, size=8)
    cell.until(lambda: second.size == 40)
    cell.wish(1, size=32)
    cell.until(lambda: len(cell.story(1)) == 3)
    cell.wish(2, size=0)
    cell.until(lambda: first.size == 32)
    assert cell.story(1) == [
        ("joined", 40, ""),
        ("resized", 8, ""),
        ("refused", 8, "overload"),
        ("resized", 32, ""),
    ]
    assert cell.story(2) == [("refused", 0, "overload"), ("joined", 40, ""), ("left", 0, "")]
    assert cell.hub.band.standing.users == (1,)


def test_a_fixed_station_keeps_its_subcarriers_and_is_silent_while_idle():
    cell = BareCell()
    fixed, busy = cell.join(1, 24, "qpsk-1/2"), cell.join(2)
    give(busy.outbox, 20_000), give(cell.hub.outboxes[2], 20_000)
    cell.run(60)
    streams, before = cell.hub.band.standing.streams(1), fixed.bodies
    for _ in range(600):
        cell.run(1)
        assert cell.hub.turn.uplink.map.streams(1) == cell.hub.turn.downlink.map.streams(1) == streams
    assert (fixed.size, busy.size) == (24, 39) and 1 <= fixed.bodies - before <= 6
    cell.wish(1, size=AUTO_SIZE), cell.wish(2, size=5)
    give(fixed.outbox, 2000)
    cell.until(lambda: (fixed.size, busy.size) == (58, 5))
    assert "lost" not in [event for event, _, _ in cell.story(ACCESS_POINT)]


@pytest.mark.parametrize(
    ("wishes", "reason"),
    [
        ({"size": 1, "mcs": "bpsk-1/2"}, "too narrow"),
        ({"size": 7, "max_streams": 1}, "fragmentation"),
        ({"size": 63}, "overload"),  # it would leave nothing to the automatic station
    ],
)
def test_what_cannot_work_is_refused_without_asking_the_allocator(wishes, reason):
    cell = BareCell()
    cell.join(2)
    cell.until(lambda: cell.story(2))
    cell.join(1, **wishes)
    cell.until(lambda: cell.story(1))
    assert cell.story(1) == [("refused", 0, reason)] and not cell.events(ACCESS_POINT, Ask)


def test_a_fixed_size_that_the_allocator_splits_is_refused_to_a_station_of_one_stream():
    cell = BareCell(reserved=(0, 1))
    cell.join(1, 32, max_streams=1)
    cell.until(lambda: cell.story(1))
    assert cell.story(1) == [("refused", 0, "fragmentation")] and not cell.hub.band.standing.users


def test_a_scheme_too_slow_for_a_member_s_size_leaves_it_as_it_was():
    cell = BareCell()
    station = cell.join(1, 2, "qpsk-1/2")
    cell.until(lambda: cell.story(1))
    cell.wish(1, mcs=parse_mcs("pi2bpsk-ldpc-1/5"))
    cell.run(30)
    sent = give(station.outbox, 3)
    cell.until(lambda: cell.payloads(ACCESS_POINT) == sent)
    assert ("refused", 2, "too narrow") in cell.story(ACCESS_POINT)


def test_a_map_too_long_for_a_beacon_is_refused_and_the_others_go_on():
    cell = BareCell(ifdma.AirConfig(frame_blocks=96))
    stations = [cell.join(1000 * n, 1, "16qam-3/4") for n in range(1, 61)]
    cell.run(500)
    assert ("refused", 0, "beacon full") in cell.story(ACCESS_POINT)
    members = [station for station in stations if station.session]
    sent = [give(station.outbox, 1, seed=station.user)[0] for station in members]
    cell.until(lambda: sorted(cell.payloads(ACCESS_POINT)) == sorted(sent))
    assert len(members) > 10


@pytest.mark.parametrize(("busy", "frames"), [(True, 55), (False, 256 + 55)])
@pytest.mark.parametrize("size", [None, 16])
def test_a_killed_station_is_given_up_and_its_packets_come_back(size, busy, frames):
    cell = BareCell()
    cell.join(1, size)
    down = give(cell.hub.outboxes[1], 2000 if busy else 20)
    cell.until(lambda: len(cell.payloads(1)) >= 20)
    cell.run(0 if busy else 20)
    cell.kill(1)
    cell.until(lambda: not cell.hub.members, frames)
    got, failed = cell.payloads(1), cell.payloads(ACCESS_POINT, Failed)
    assert (
        got == down[: len(got)]
        and failed == down[len(down) - len(failed) :]
        and len(got + failed) >= len(down)
    )
    assert cell.story(ACCESS_POINT)[-1] == ("lost", 0, "it fell silent") and not cell.hub.band.standing.users
    assert not cell.hub.outboxes


def test_a_station_that_was_dropped_unawares_finds_out_and_joins_again():
    cell = BareCell()
    cell.join()
    cell.run(40)
    cell.is_lost = lambda what, user: True
    cell.until(lambda: not cell.hub.members, 400)
    cell.run(10)
    cell.is_lost = lambda what, user: False
    sent = give(cell.hub.outboxes[1], 3)
    cell.until(lambda: cell.payloads(1) == sent, 600)
    assert ("lost", 0, "the access point dropped it") in cell.story(1)


def test_a_restarted_station_gets_its_id_back_and_the_packets_begun_for_it_come_back():
    cell = BareCell()
    cell.join()
    cell.run(40)
    cell.kill(1)
    begun = give(cell.hub.outboxes[1], 1)
    cell.run(2)
    cell.join()
    cell.until(lambda: len(cell.story(1)) == 2, 45)
    assert cell.events(ACCESS_POINT, Failed) == [Failed(1, begun[0], "it restarted")]


def test_a_station_leaves_only_when_the_packets_that_it_began_have_arrived():
    cell = BareCell()
    station = cell.join(1, 1)
    sent = give(station.outbox, 5, 2000)
    cell.until(lambda: station.session and station.session.unfinished())
    cell.wish(1, size=0)
    cell.until(lambda: not station.session)
    assert cell.payloads(ACCESS_POINT) == sent[:1] and len(station.outbox) == 4
    assert cell.story(1)[-1] == cell.story(ACCESS_POINT)[-1] == ("left", 0, "")


def test_a_station_that_hears_beacons_but_no_segments_gives_up():
    cell = BareCell()
    cell.join()
    give(cell.hub.outboxes[1], 1000)
    cell.is_lost = lambda what, user: what == "downlink"
    cell.until(lambda: ("lost", 0, "the downlink is too weak") in cell.story(1))


def test_a_refused_station_asks_ever_less_often():
    cell = BareCell()
    station = cell.join(1, 1, "bpsk-1/2")
    cell.run(2000)
    assert 3 + 2000 // 512 - 1 <= station.requests <= 4 + 2000 // 256


@pytest.mark.parametrize(
    ("weak_db", "strong_db", "turned_down_to"), [(40, 60, 40), (20, 60, 32), (4, 60, 24), (20, 30, 30)]
)
def test_a_strong_station_is_turned_down_to_an_ample_snr_within_20_db_of_the_weakest(
    weak_db, strong_db, turned_down_to
):
    powers = [Power(Levels(4 * 10 ** (snr_db / 10), 1.0, snr_db), 0) for snr_db in (weak_db, strong_db)]
    set_attenuations(dict.fromkeys(powers, 4), powers)
    assert [power.attenuation_db for power in powers] == [0, strong_db - turned_down_to]


def test_nobody_is_turned_down_for_a_station_that_is_unlikely_to_send_or_for_a_small_change():
    weak, strong = (Power(Levels(4 * 10 ** (snr_db / 10), 1.0, snr_db), 0) for snr_db in (34, 44.9))
    set_attenuations({weak: 4, strong: 4}, [strong])
    assert strong.attenuation_db == 0
    for change_db, attenuation_db in (0, 10), (0.3, 10), (0.5, 12):
        strong.full.mean += change_db
        set_attenuations({weak: 4, strong: 4}, [weak, strong])
        assert strong.attenuation_db == attenuation_db


def test_a_near_station_turns_down_beside_a_far_one():
    cell = BareCell(snr_db=45)
    near, far = cell.join(1, 16), cell.join(2, 16, path=Path(loss_db=16))
    give(near.outbox, 5000), give(far.outbox, 5000)
    cell.run(80)
    assert (near.turned_down_db, far.turned_down_db) == (pytest.approx(16, abs=2), 0)


def settled(count):
    cell = BareCell()
    stations = [cell.join(user) for user in range(1, count + 1)]
    cell.until(lambda: sum(member.active for member in cell.hub.members.values()) == count, 1000)
    cell.run(20)
    return cell, stations


def test_whoever_is_sent_data_is_asked_in_the_same_beacon_what_became_of_it():
    cell, stations = settled(12)
    give(stations[0].outbox, 5000)
    cell.run(30)
    user = next(user for user in range(2, 13) if user not in cell.hub.turn.up)
    give(cell.hub.outboxes[user], 1)
    cell.until(lambda: user in cell.hub.turn.down)
    assert cell.hub.turn.up[user].required


def test_a_backlog_is_not_granted_again_while_its_grant_is_on_the_way():
    cell, _ = settled(12)
    give(cell.stations[12].outbox, 5000)
    cell.run(30)
    station = next(each for each in cell.stations.values() if each.user not in cell.hub.turn.up)
    before, sent = station.bodies, give(station.outbox, 1, 40)
    cell.until(lambda: sent[0] in cell.payloads(ACCESS_POINT))
    cell.run(20)
    assert station.bodies - before <= 2


def test_calls_to_weak_stations_leave_a_busy_one_half_of_the_band():
    cell = BareCell()
    give(cell.join(1).outbox, 20_000)
    for user in range(2, 8):
        cell.join(user, mcs="bpsk-ldpc-1/5")
    cell.run(200)
    for user in range(2, 8):
        cell.hub.members.stir(cell.frame, cell.hub.members[user]).call()
    cell.run(1)
    assert len(cell.hub.turn.up) > 1 and cell.hub.turn.up[1].size >= 31


def test_in_a_crowd_an_idle_member_is_called_less_often():
    cell, stations = settled(64)
    cell.run(100)
    before = stations[0].bodies
    cell.run(3 * 4 * 128)
    assert 2 <= stations[0].bodies - before <= 3 and len(cell.hub.members) == 64


def test_a_member_that_is_never_called_asks_after_twice_the_time():
    cell, (station,) = settled(1)
    beacon = cell.hub.announce(cell.frame + 3).beacon._replace(grants={}, notices=())
    answers = [station.answer(cell.frame + waited, beacon) for waited in range(520)]
    assert [bool(answer.request) for answer in answers].index(True) >= 510
