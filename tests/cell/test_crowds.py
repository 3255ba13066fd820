"""Many stations, with the protocol alone. benchmarks/cell_targets.py makes the longer runs, with samples."""

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cell.access_point.member import Member
from gnuradio.ifdma.cell.station.control import Station
from gnuradio.ifdma.simulation.cell_medium import Path
from gnuradio.ifdma.studies.cell_load import Flow, LoadedCell
from support.cell import SECOND, cell_of, flows, total

SHORT = ifdma.AirConfig(frame_blocks=125)


def bare(count, snr_db=30, **options):
    return cell_of(count, snr_db, samples=False, **options)


@pytest.fixture(scope="module")
def alone():
    return {up: total(bare(1), flows([1], up)) for up in (True, False)}


def test_idle_stations_seldom_send_stay_members_and_cost_a_busy_one_little(alone):
    cell = bare(200)
    before = {user: station.bodies + station.requests for user, station in cell.stations.items()}
    for up in (True, False):
        assert total(cell, flows([7], up), 700) > 0.9 * alone[up]
    sent = [station.bodies + station.requests - before[u] for u, station in cell.stations.items() if u != 7]
    assert min(sent) >= 1 and max(sent) <= 0.01 * 1400 and len(cell.hub.members) == 200 and not cell.losses


def test_the_cost_of_a_frame_follows_the_busy_stations(monkeypatch):
    cell, looks = bare(600), []
    cell.goodput(20, flows([1, 2]))
    for kind, name in (Member, "needs"), (Station, "hear_beacon"):
        method = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *given, method=method: looks.append(1) or method(*given))
    cell.run(100)
    assert len(cell.hub.members) == 600 and len(looks) < 100 * 10


@pytest.mark.parametrize("up", [True, False])
def test_a_hundred_busy_stations_share_what_eight_get(up):
    eight, cell = total(bare(8), flows(range(1, 9), up)), bare(100)
    cell.goodput(3 * SECOND, flows(cell.stations, up))
    rates = list(cell.goodput(5 * SECOND).values())
    assert sum(rates) > 0.9 * eight and sum(rates) ** 2 / (100 * sum(r * r for r in rates)) > 0.98


def test_one_uploads_while_another_downloads(alone):
    cell = bare(2)
    cell.goodput(30, [Flow(1, True), Flow(2, False)])
    assert all(rate > 0.9 * alone[flow.up] for flow, rate in cell.goodput(100).items())


def test_a_first_packet_after_a_long_silence_is_quick_beside_eight_busy_stations():
    cell = bare(28, air=SHORT, latency=0.01)
    cell.goodput(300, flows(range(1, 9)))
    waits = [cell.ping(Flow(user, up), echo=False) for up in (True, False) for user in range(9, 29)]
    assert sorted(waits)[-3] < 0.15


def test_after_a_restart_two_hundred_are_soon_back():
    cell = bare(200)
    cell.start_access_point()
    assert cell.join() < 8 and len(cell.hub.members) == 200  # 3.9 to 4.9 s on ten seeds


@pytest.mark.parametrize("size", ["auto", 5])
def test_overload_does_not_collapse_the_cell(size):
    def rate(count):
        cell = LoadedCell(ifdma.AirConfig(16), 20, packet_size=50, samples=False)
        cell.backlog = 500
        users = [cell.add(size, "pi2bpsk-ldpc-1/5") for _ in range(count)]
        return total(cell, flows(users, True), 1000, 1000)

    assert rate(40) > 0.6 * rate(3) > 0


def test_stations_of_one_stream_get_nearly_as_much_and_share_it_evenly():
    free, cell = total(bare(8), flows(range(1, 9), True)), bare(8, station={"max_streams": 1})
    cell.goodput(30, flows(cell.stations, True))
    rates = cell.goodput(2 * SECOND).values()
    assert sum(rates) > 0.9 * free and min(rates) > 0.9 * max(rates)
    for user in range(8, 0, -1):
        cell.goodput(20, flows(range(1, user + 1)))
        for plan in cell.hub.turn.uplink, cell.hub.turn.downlink:
            assert {len(plan.map.streams(user)) for user in plan.map.users} == {1}


@pytest.mark.parametrize(("headroom_db", "one_stream"), [(2, True), (12, False)])
def test_streams_are_weighed_by_what_they_cost_an_amplifier(headroom_db, one_stream):
    cell = bare(1, 1, station={"headroom_db": headroom_db})
    cell.goodput(60, flows([1], True))
    assert (len(cell.hub.turn.uplink.map.streams(1)) == 1) == one_stream and cell.stations[1].size >= 32


def test_a_far_station_and_a_near_one_each_keep_a_good_share():
    def rates(*losses_db):
        cell = LoadedCell(ifdma.AirConfig(frame_blocks=512, head_length=4), 30, packet_size=50, samples=False)
        users = [cell.add(path=Path(loss_db=loss_db)) for loss_db in losses_db]
        cell.settle()
        cell.goodput(40, flows(users))
        found = list(cell.goodput(200).values())
        assert not cell.losses
        return found

    for together, apart in zip(rates(40, 0), rates(40) + rates(0), strict=True):
        assert together > 0.35 * apart > 0
