"""Access point and stations over simulated channels."""

import json
from functools import partial
from random import Random

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cell.events import Failed
from gnuradio.ifdma.cell.protocol.beacon import MAX_ADVANCE, MAX_FREQUENCY, Beacon, Grant, Notice
from gnuradio.ifdma.cell.protocol.layout import FrameLayout
from gnuradio.ifdma.cell.station.clock import Carriers
from gnuradio.ifdma.cell.station.modem import StationModem
from gnuradio.ifdma.phy.format.header_fields import Plan
from gnuradio.ifdma.phy.format.mcs import SCHEMES
from gnuradio.ifdma.phy.transmit.frame_builder import FrameBuilder
from gnuradio.ifdma.simulation.cell_medium import ACCESS_POINT, Path
from gnuradio.ifdma.transport.combining import KEPT, ONCE, SCATTERED, repetition
from scipy.signal import resample_poly
from support.cell import AIR, DEFAULT_AIR, SECOND, Cell, give, mutated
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
    words.append("--antennas=2")
    assert command("cell", *words, "--saturated-frames=10", "--picture", tmp_path / "cell.png") == 0
    report = json.loads(capsys.readouterr().out)
    busy, *idle = report["stations"]
    assert len(report["antennas"]) == 2
    assert busy["goodput_bps"] > 2.4e6 and busy["uplink_mcs"].startswith("256qam")
    assert busy["size"] > 56 and all(row["goodput_bps"] is None for row in idle)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--size", 8], "from 1 to 7"),
        (["--stations", 64, "--size", 1], "at most 63 stations of fixed size"),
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


@pytest.mark.parametrize("busy", [False, True])
def test_a_station_at_minus_5_db_joins_within_two_seconds_and_sends(busy):
    cell = Cell(DEFAULT_AIR, 30)
    if busy:
        give(cell.join(2, "auto", mcs="auto").outboxes[2], 800, 2000)
        cell.run(21)
    station = cell.join(1, "auto", Path(17.3, 35), mcs="auto")
    sent = give(station.outboxes[1], 3)
    cell.until(lambda: cell.story(1), 2 * SECOND)
    cell.until(lambda: station.stats()["sent"] == len(sent), 60)


@pytest.mark.parametrize("pause", [0, 90])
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


PLAN = Plan(ifdma.allocate({1: 16}), AIR.cp_len, {1: SCHEMES[5]})
NOBODY = Plan(ifdma.allocate({}), AIR.cp_len, {})
REQUIRED = Grant(True, 0, ONCE)
OPEN_SLOTS = Beacon(0, 1, FrameLayout(AIR, 3, 128, 4), 0, 0, NOBODY, {}, NOBODY, {})


def granting(station, grant=REQUIRED, corrections=(30,), **changes):
    notice = Notice(1, station.station._nonce or 0, 16, "granted", *corrections)
    fields = {"layout": FrameLayout(AIR, 3, 128), "uplink": PLAN, "grants": {1: grant}, "notices": (notice,)}
    return OPEN_SLOTS._replace(**fields | changes).to_bytes()


def beacons(controls):
    """Downlink frames with no body, a period apart. One whose control is None is left out."""
    builder = FrameBuilder(AIR)
    builder.use(NOBODY.map, {}, 0.0)
    for number, control in enumerate(controls):
        burst = builder.build(number, 0, [], control() if callable(control) else control or b"")
        yield np.pad(burst, (0, 160 * 128 - len(burst))) * (control is not None)


def test_a_station_sends_one_stream_of_low_papr_and_only_under_a_beacon_that_it_heard():
    station = StationModem(AIR, 1, 16, Carriers(450, 440), seed=0)
    open_slots, granted = OPEN_SLOTS.to_bytes(), partial(granting, station)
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


@pytest.mark.parametrize(
    ("control", "words"),
    [
        (
            "01 03 0080 0000 07 0560",
            "protocol 1, and this release speaks protocol 3: upgrade gr-ifdma at the access",
        ),
        ("02 03 0080 0000 07 0560 00", "speaks protocol 2"),
        ("04", "upgrade gr-ifdma at the station"),
    ],
)
def test_an_access_point_of_another_protocol_is_named_and_never_answered(control, words):
    station = StationModem(AIR, 1, 16, Carriers(450, 440), seed=0)
    for samples in beacons([bytes.fromhex(control)] * 6):
        station.push(samples)
    assert words in station.stats()["mismatch"] and not station.take_bursts()


def test_hostile_beacons_under_a_valid_crc():
    rng, station, sent = Random(0), StationModem(AIR, 1, 16, Carriers(450, 440), seed=0), 0

    def control():
        grant = Grant(True, rng.choice([0, 90]), rng.choice([ONCE, ONCE, KEPT, SCATTERED, repetition(6, 1)]))
        advance, frequency = (rng.choice([0, -most, most]) for most in (MAX_ADVANCE, MAX_FREQUENCY))
        changes = {
            "uplink": PLAN._replace(schemes={1: rng.choice(SCHEMES)}),
            "layout": FrameLayout(AIR, 3, 128, rng.randrange(4), rng.random() < 0.2),
        }
        beacon = granting(station, grant, (advance, frequency, rng.random() < 0.2), **changes)
        return beacon[:3] + mutated(rng, beacon[3:]) if rng.random() < 0.6 else beacon

    give(station.outboxes[1], 1000)
    for samples in beacons([control] * 500):
        station.push(samples)
        for burst in station.take_bursts():
            sent += 1
            assert np.abs(burst.samples).max() <= 0.951 and len(burst.samples) <= 160 * 1025
    assert station.bad_beacons > 50 and sent > 50
