"""Access point and stations over simulated channels."""

import json
from random import Random

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cell.access_point.control import AccessPoint
from gnuradio.ifdma.cell.access_point.member import Reading
from gnuradio.ifdma.cell.events import Ask, Failed
from gnuradio.ifdma.cell.protocol.layout import Schedule
from gnuradio.ifdma.cell.protocol.messages import AUTO_SIZE, REQUEST_SIZE, Beacon, Notice, Request
from gnuradio.ifdma.cell.station.clock import Carriers
from gnuradio.ifdma.cell.station.modem import StationModem
from gnuradio.ifdma.phy.format.mcs import SCHEMES
from gnuradio.ifdma.phy.format.packets import with_crc
from gnuradio.ifdma.phy.receive.request_slots import Levels
from gnuradio.ifdma.phy.transmit.frame_builder import FrameBuilder
from gnuradio.ifdma.simulation.cell_medium import ACCESS_POINT, Path
from scipy.signal import resample_poly
from support.cell import AIR, Cell, give
from support.link import command


def test_eight_stations_meet_the_targets(tmp_path, capsys):
    assert command("cell", "--json", "--saturated-frames", 60, "--picture", tmp_path / "cell.png") == 0
    report = json.loads(capsys.readouterr().out)
    stations = report["stations"]
    assert len(stations) == 8 and all(row["whole"] and row["joined_s"] < 2 for row in stations)
    assert [np.ptp([row[key] for row in stations]) for key in ("ppm", "round_trip", "loss_db")] == [
        40,
        40,
        20,
    ]
    assert report["efficiency"] >= 0.85 and (tmp_path / "cell.png").stat().st_size > 10_000
    visits = {(event["event"], event["reason"]) for event in report["events"] if event["user"] > 8}
    assert visits >= {("resized", ""), ("left", ""), ("lost", "it fell silent"), ("lost", "it restarted")}
    # Two samples to a chip, and power in step with the loss.
    assert np.ptp([row["advance"] - 2 * row["round_trip"] for row in stations]) < 16
    assert np.ptp([row["snr_db"] for row in stations]) < 9


def test_the_command_runs_automatic_stations(tmp_path, capsys):
    words = ["--stations=3", "--size=auto", "--mcs=auto", "--snr=25", "--busy=1", "--no-visitors", "--json"]
    assert command("cell", *words, "--saturated-frames=10", "--picture", tmp_path / "cell.png") == 0
    busy, *idle = json.loads(capsys.readouterr().out)["stations"]
    assert busy["goodput_bps"] > 2.4e6 and busy["uplink_mcs"].startswith("64qam")
    assert busy["size"] > 56 and all(row["goodput_bps"] is None for row in idle)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--size", 8], "from 1 to 7"),
        (["--stations", 64], "from 1 to 63"),
        (["--samples-per-chip", 4], "samples_per_chip = 2"),
        (["-M", 16, "--frame-blocks", 96], "too short"),
    ],
)
def test_impossible_cells_are_refused(words, cause, capsys):
    assert command("cell", *words) == 2 and cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("air", "reliable"),
    [
        (ifdma.AirConfig(16), True),
        (ifdma.AirConfig(frame_blocks=320, head_length=2, pilot_spacing=4, mcs="pi2bpsk-ldpc-3/4"), True),
        (ifdma.AirConfig(250, frame_blocks=96, mcs="64qam-3/4"), True),
        (AIR, False),
    ],
)
def test_other_settings(air, reliable):
    cell = Cell(air, 35)
    station = cell.join(size=10, reliable=reliable)
    up, down = give(station.outboxes[1], 5, 333), give(cell.hub.outboxes[1], 5, 333, 1)
    cell.until(lambda: cell.payloads(ACCESS_POINT) == up and cell.payloads(1) == down)


def test_a_weak_link_delivers_all_by_retransmission():
    cell = Cell(snr_db=0)
    station = cell.join(size=32)
    up, down = give(station.outboxes[1], 240), give(cell.hub.outboxes[1], 240, seed=1)
    cell.until(lambda: cell.payloads(ACCESS_POINT) == up and cell.payloads(1) == down, 1000)
    assert station.stats()["resent"] > 0 and cell.hub.stats()["users"][0]["resent"] > 0


def test_resizing_refusal_and_leaving():
    cell = Cell()
    first = cell.join(1, 40)
    cell.until(lambda: cell.story(1))
    second = cell.join(2, 40)
    cell.until(lambda: cell.story(2))
    first.set_size(8)
    cell.until(lambda: second.station.size == 40)
    first.set_size(32)
    cell.until(lambda: len(cell.story(1)) == 3)
    second.set_size(0)
    cell.until(lambda: first.station.size == 32)
    assert cell.story(1) == [
        ("joined", 40, ""),
        ("resized", 8, ""),
        ("refused", 8, "overload"),
        ("resized", 32, ""),
    ]
    assert cell.story(2) == [("refused", 0, "overload"), ("joined", 40, ""), ("left", 0, "")]
    assert cell.hub.cell.map.users == (1,)


def test_a_killed_station_frees_its_subcarriers_and_its_packets_come_back():
    cell = Cell()
    cell.join()
    down = give(cell.hub.outboxes[1], 100)
    assert cell.hub.stats()["queued"] == 100
    cell.until(lambda: len(cell.payloads(1)) > 10)
    cell.kill(1)
    cell.until(lambda: not cell.hub.cell.map.users, 50)
    got, failed = cell.payloads(1), cell.payloads(ACCESS_POINT, Failed)
    assert got == down[: len(got)] and failed == down[-len(failed) :] and len(got) + len(failed) >= 100


@pytest.mark.parametrize("pause", [0, 50])
def test_the_access_point_may_restart(pause):
    cell = Cell()
    station = cell.join()
    up = give(station.outboxes[1], 60)
    cell.until(lambda: len(cell.payloads(ACCESS_POINT)) > 10)
    cell.kill(ACCESS_POINT)
    cell.run(pause)
    cell.start_access_point(5)
    cell.until(lambda: up[-1] in cell.payloads(ACCESS_POINT))
    got, failed = cell.payloads(ACCESS_POINT), cell.payloads(1, Failed)
    assert got == [packet for packet in up if packet in got] and set(got + failed) == set(up)
    assert cell.story(1)[1] == ("lost", 0, "the beacons stopped" if pause else "the access point restarted")


def test_a_second_station_with_one_id_is_refused():
    cell = Cell()
    up = give(cell.join().outboxes[1], 50)
    cell.until(lambda: cell.payloads(ACCESS_POINT))
    give(cell.join(name=2).outboxes[1], 5, seed=1)
    cell.until(lambda: cell.story(2) and cell.payloads(ACCESS_POINT) == up)
    assert cell.story(2) == [("refused", 0, "id in use")] and cell.story(1) == [("joined", 16, "")]


def test_colliding_requests_back_off_until_all_have_joined():
    cell = Cell()
    stations = [cell.start_station(user, 2, 0, Path()) for user in range(12)]
    cell.until(lambda: all(station.station.session for station in stations), 120)
    assert cell.hub.cell.collisions > 0 and sum(station.station.requests for station in stations) > 12


def beacons(controls, layout=None):
    """Downlink frames with no body, a period apart. One whose control is None is left out."""
    layout, builder = layout or ifdma.allocate({1: 16}), FrameBuilder(AIR)
    builder.use(layout, dict.fromkeys(layout.users, SCHEMES[5]))
    for number, control in enumerate(controls):
        burst = builder.build(number, 0, [], control() if callable(control) else control or b"")
        yield np.pad(burst, (0, 160 * 128 - len(burst))) * (control is not None)


def test_a_station_sends_one_stream_of_low_papr_and_only_under_a_beacon_that_it_heard():
    station = StationModem(AIR, 1, 16, Carriers(450, 440), seed=0)
    open_slots = Beacon(3, Schedule(128, 0, 4, 1400), ()).to_bytes()

    def granted():
        return Beacon(
            3, Schedule(128, 120, 0, 1400), (Notice(1, station.station._nonce, 16, "granted", 30),)
        ).to_bytes()

    give(station.outboxes[1], 100)
    for samples in beacons([open_slots] * 3 + [granted] * 12 + [None] * 2 + [granted] * 12):
        station.push(samples)
    bodies = [burst for burst in station.take_bursts() if len(burst.samples) > 10_000]
    expected = [20_480 * (frame + 3) - 30 for frame in [*range(3, 15), *range(17, 29)]]
    assert [burst.start for burst in bodies] == pytest.approx(expected, abs=1)
    assert not any(burst.samples[-62:].any() for burst in bodies)
    power = (
        np.abs(
            resample_poly(np.concatenate([burst.samples for burst in bodies]), 2, 1, window=("kaiser", 10))
        )
        ** 2
    )
    peaks = power[: len(power) // 320 * 320].reshape(-1, 320).max(axis=1)
    papr_db = 10 * np.log10(np.quantile(peaks, 0.999) / power.mean())
    print(f"a station's PAPR: {papr_db:.2f} dB")
    assert papr_db <= 4.5


def test_an_access_point_of_protocol_1_is_named_and_never_answered():
    station = StationModem(AIR, 1, 16, Carriers(450, 440), seed=0)
    for samples in beacons([bytes.fromhex("01 03 0080 0000 07 0560")] * 6):
        station.push(samples)
    assert "protocol 1" in station.stats()["mismatch"] and "upgrade" in station.stats()["mismatch"]
    assert not station.take_bursts()


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.randrange(4)):
        data[rng.randrange(len(data))] = rng.choice([0, 1, 127, 128, 255, rng.randrange(256)])
    return bytes(data[: rng.choice([len(data)] * 9 + [rng.randrange(len(data))])])


def test_hostile_beacons_under_a_valid_crc():
    rng, station, sent = Random(0), StationModem(AIR, 1, 16, Carriers(450, 440), seed=0), 0

    def control():
        notice = Notice(
            1,
            station.station._nonce or 0,
            16,
            "granted",
            rng.choice([0, -32768, 32767]),
            rng.choice([0, -(2**31), 2**31 - 1]),
            rng.choice([0, 255]),
            rng.random() < 0.2,
        )
        schemes = tuple(rng.choices(SCHEMES, k=rng.choice([0, 1, 1, 1, 2])))
        return mutated(rng, Beacon(3, Schedule(128, 50, 4, 1400), (notice,), schemes).to_bytes())

    for samples in beacons([control] * 500):
        station.push(samples)
        for burst in station.take_bursts():
            sent += 1
            assert np.abs(burst.samples).max() <= 0.951 and len(burst.samples) <= 160 * 1025
    assert station.bad_beacons > 50 and sent > 50


def test_hostile_requests_under_a_valid_crc():
    rng, hub, pool, heard = Random(0), AccessPoint(AIR, 3, 128), ifdma.SubcarrierPool(), 0
    announced = {}

    def reading():
        levels = Levels(rng.choice([0, 1e-9, 1e9]), rng.random(), rng.uniform(-30, 60))
        return Reading(levels, rng.uniform(-0.5, 0.5), rng.choice([-99, 999, 99_999]))

    for frame in range(3000):
        size, mcs = rng.choice([0, 1, 2, 65534, AUTO_SIZE]), rng.choice([rng.choice(SCHEMES), None])
        good = Request(rng.randrange(70), rng.randrange(2), size, mcs, True, True)
        try:
            request = Request.from_bytes(with_crc(mutated(rng, good.to_bytes()[: REQUEST_SIZE - 4])))
        except ValueError:
            continue
        heard += 1
        hub.hear_request(frame, request, reading())
        # Reports and acknowledgements that say anything, in segments that arrive in any state.
        for user, terms in rng.sample(sorted(announced.items()), min(2, len(announced))):
            segment = with_crc(rng.randbytes(12), rng.randrange(2) ^ frame ^ 1 << 16)
            hub.hear_segment(frame, user, segment, reading(), terms)
        while hub.events:
            if isinstance(ask := hub.events.pop(0), Ask):
                try:
                    if ask.user in pool.map.users:
                        pool.release(ask.user)
                    if ask.size:
                        pool.request(*ask)
                    hub.set_map(pool.map)
                except ValueError:
                    hub.refuse(ask.user, "overload")
        *_, beacon, announced, _ = hub.announce(frame + 3)
        assert Beacon.from_bytes(beacon.to_bytes()) == beacon
    hub.announce(10_000)
    assert heard > 1000 and not hub.stations() and not hub.outboxes
