"""`ifdma net --freq` in a cell, on virtual radios that hear themselves and are slow to turn round."""

from support.hosts import Host, virtual_radio

ONE_FREQUENCY = {"coupling": -10, "turnaround": 200e-6, "leakage": -62, "noise": -39, "radios": 3}


def test_two_stations_ping_each_other_and_no_counter_blames_their_own_bursts(tmp_path):
    radios = [virtual_radio(tmp_path, seed=ppm + 5, ppm=ppm, **ONE_FREQUENCY) for ppm in (0, 2, -3)]
    with Host() as hub, Host() as first, Host() as second:
        programs = [
            first.net("station", radios[1], "--freq", "915M", "--user", 1),
            second.net("station", radios[2], "--freq", "915M", "--user", 2),
            hub.net("access-point", radios[0], "--freq", "915M"),
        ]
        for station in programs[:2]:
            station.wait_for("joined")
        first.ping("10.77.0.254"), first.ping("10.77.0.2", size=4000)
        for program in programs:
            modem = program.report()["modem"]
            assert not any(map(modem.get, ("interference", "interfered_frames", "bad_beacons"))), modem
            assert modem["clipped"] < 1e-4 * modem["samples"]
