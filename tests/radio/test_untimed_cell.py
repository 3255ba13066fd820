"""A cell on one frequency whose radios have no timestamps. benchmarks/untimed_cell.py gives its speed."""

from support import standins
from support.hosts import IFDMA, Host
from support.pluto_cell import HUB, ONE_FREQUENCY, PLUTO, PREFIX, TIMED, Cell, together


def test_plutos_and_a_timed_radio_keep_their_sessions_through_slips(tmp_path):
    radios = [
        PLUTO | {"tx_slips": "0.8:7001"},
        PLUTO | {"ppm": 12.5, "delay": 20e-6, "rx_slips": "1.1:3001"},
        TIMED | {"ppm": -12.5, "delay": 5e-6},
    ]
    with Cell(tmp_path, radios) as cell:
        for user in (1, 2):
            cell.watch_replies(user)
        cell.wait_until(1.4)
        assert cell.ping(1, "10.77.0.2", 1) < 1
        cell.wait_until(1.8)
        bursts, reports = cell.bursts(), cell.reports()
    assert [report["radio"]["slips"] for report in reports] == [1, 1, 0]
    assert cell.sessions() == [1, 1], [node.log for node in cell.nodes]
    times, spreads = together(bursts[1:])  # as on the air, where their round trips differ by two prefixes
    assert (times > 1.4).any() and spreads[times > 1.4].max() < PREFIX / 4


def test_two_plutos_ping_each_other_through_real_libiio(tmp_path):
    with Host() as hub, Host() as host:
        ends = []
        for slot, (on, role) in enumerate([(hub, ["access-point"]), (host, ["station", "--user", 1])]):
            radio = standins.Radio("pluto", tmp_path / str(slot), speed=1).share(tmp_path / "air", slot)
            words = [IFDMA, "net", *role, "--radio", radio.name, *ONE_FREQUENCY, "--json"]
            ends.append(on.start(*radio.command(*words, own_network=False)))
        ends[1].wait_for("joined")
        assert host.ping(HUB) and hub.ping("10.77.0.1", size=1400)
        for end in ends:
            radio = end.report()["radio"]
            assert radio["hears_itself"] and not radio["timestamps"]
