"""A cell on one frequency, on air time. benchmarks/time_division.py gives the figures."""

from statistics import median

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cell.deafness import Deafness
from gnuradio.ifdma.cell.protocol.beacon import Beacon, plan_bytes
from gnuradio.ifdma.cell.station.modem import StationModem
from gnuradio.ifdma.phy.format.uplink_timing import burst_chips
from gnuradio.ifdma.simulation.cell_medium import ACCESS_POINT, SAMPLE_RATE, Path
from gnuradio.ifdma.studies.cell_load import Flow, LoadedCell
from support.cell import Cell, cell_of, flows, give, total

NET = {"air": ifdma.AirConfig(frame_blocks=200), "latency": 0.016}  # as in ifdma net --freq
TURNAROUND = 400  # samples


def shared_cell(count, snr_db=30, **options):
    return cell_of(count, snr_db, **NET | {"duplex": "time"} | options)


def modems(cell):
    return {name: radio.modem for name, radio in cell.medium.radios.items()}


def tamper(modem, change):
    take = modem.take_bursts
    modem.take_bursts = lambda: change(take())


@pytest.mark.parametrize("up", [True, False])
def test_one_busy_direction_gets_three_quarters_of_its_own_frequency(up):
    own, shared = (
        total(shared_cell(2, samples=False, duplex=duplex), [Flow(1, up)], 120)
        for duplex in ("frequency", "time")
    )
    assert 0.75 < shared / own < 0.9


def test_two_busy_directions_share_the_time_and_the_split_follows_when_one_stops():
    cell = shared_cell(2, samples=False)
    cell.goodput(30, [Flow(1, True), Flow(2, False)])
    up, down = cell.goodput(60).values()
    assert 0.85 < up / down < 1.15
    assert total(cell, [Flow(1, True)], 40, 25) > 0.95 * (up + down)


@pytest.mark.parametrize("blocks, latency", [(96, 0.01), (128, 0.04), (256, 0.04)])
def test_fixed_narrow_near_and_far_stations_are_all_served_both_ways(blocks, latency):
    air = ifdma.AirConfig(frame_blocks=blocks)
    cell = LoadedCell(air, 25, samples=False, duplex="time", latency=latency, packet_size=20)
    cell.add(4, "qpsk-1/2"), cell.add(), cell.add(max_streams=1), cell.add(path=Path(loss_db=26))
    cell.settle()
    cell.backlog = 3000
    rates = cell.goodput(200, flows(cell.stations))
    assert all(rates.values()) and not cell.losses, rates


def test_a_ping_takes_under_70_ms():
    cell = shared_cell(1)
    assert median(cell.ping(Flow(1, True)) for _ in range(9)) < 0.07


def test_a_radio_has_time_to_turn_round_and_its_own_bursts_leave_no_trace():
    cell, sent = LoadedCell(snr_db=30, duplex="time", **NET), {}
    for round_trip, loss_db in (0, 0), (60, 15), (127, 5):
        cell.add(path=Path(round_trip, loss_db))
    for name, modem in modems(cell).items():
        sent[name] = []
        tamper(modem, lambda bursts, name=name: sent[name].extend(bursts) or bursts)
    cell.settle()
    assert all(cell.goodput(25, flows(cell.stations)).values())
    cell.goodput(15, [Flow(3, False)])

    def spans(name):
        radio = cell.medium.radios[name]
        starts = SAMPLE_RATE * np.array([radio.time_of(burst.start) for burst in sent[name]])
        return starts, starts + [len(burst.samples) for burst in sent[name]]

    down_starts, down_ends = spans(ACCESS_POINT)
    for user in cell.stations:
        (starts, ends), delay = spans(user), cell.medium.radios[user].path.round_trip
        after, before = starts[:, None] - (down_ends + delay), down_starts - (ends[:, None] + delay)
        assert np.maximum(after, before).min() >= TURNAROUND
    for modem in modems(cell).values():
        stats = modem.stats()
        names = "clipped", "interference", "interfered_frames", "pulses", "mismatch", "late"
        assert not any(map(stats.get, (*names, "bad_beacons", "missed_beacons", "foreign_beacons"))), stats
    # None of that is only hidden: the receivers have met no false head since they first joined.
    assert all(modems(cell)[user]._receiver.bad_headers <= 2 for user in cell.stations)
    assert [round(row["snr_db"]) >= 14 for row in cell.hub.stations()] == [True] * 3


def test_the_simulated_radio_is_deaf_around_its_own_loud_burst():
    cell = Cell(duplex="time")
    radio, heard = cell.radios[ACCESS_POINT], []
    push = radio.modem.push
    radio.modem.push = lambda samples: heard.append(samples) or push(samples)
    cell.run(8)
    samples = np.concatenate(heard)
    assert samples.real.max() == 1 and abs(samples[:10_000].mean()) > 0.25 * 10 ** (-31 / 20)
    radio.sending = [type(radio.sending[0])(radio.modem.now + 1000, np.zeros(100, np.complex64))]
    others = radio.hear_itself(np.full(2000, 9, np.complex64), np.zeros(2000, np.complex64))
    assert list(np.flatnonzero(abs(others) < 1)) == list(range(1000 - TURNAROUND, 1100 + TURNAROUND))


def test_a_station_keeps_its_session_and_its_advance_through_slips():
    cell = shared_cell(2)
    cell.goodput(10, flows([1, 2], True))
    station, radio = cell.stations[1], cell.medium.radios[1]
    advance = station.advance
    for samples in (300, 21_001, -21_001, 3 * 32_000 + 5000):
        radio.switched_on += samples / SAMPLE_RATE  # as if its receiver had lost so many
        cell.run(31 - 6)
        assert all(rate > 1e6 for rate in cell.goodput(6).values()), samples
    assert not cell.losses and abs(station.advance - advance) <= 2


@pytest.mark.parametrize("name, samples", [(ACCESS_POINT, 700), (ACCESS_POINT, 9000), (1, 700)])
def test_nobody_follows_bursts_that_went_out_late(name, samples):
    cell = shared_cell(2)
    cell.goodput(10, flows([1, 2], True))
    before = [(station.advance, station.frequency) for station in cell.stations.values()]
    late = [samples] * 2
    cell.stations[1].range_soon()
    tamper(
        modems(cell)[name], lambda all: [b._replace(start=b.start + (late.pop() if late else 0)) for b in all]
    )
    for _ in range(14):
        cell.run(1)
        for station, (advance, frequency) in zip(cell.stations.values(), before, strict=True):
            assert abs(station.advance - advance) <= 2 and abs(station.frequency - frequency) < 200
    assert all(rate > 1e6 for rate in cell.goodput(6).values()) and not cell.losses
    assert modems(cell)[2].stats()["missed_beacons"] == 2 * (name == ACCESS_POINT)


def test_a_session_outlasts_six_tenths_of_a_second_of_silence():
    cell = shared_cell(1, samples=False, air=ifdma.AirConfig(frame_blocks=125), latency=0.01)
    cell.goodput(10, [Flow(1, True)])
    cell.medium.is_lost = lambda what, user: True
    cell.run(60)
    cell.medium.is_lost = lambda what, user: False
    assert total(cell, [Flow(1, True)], 20) > 1e6 and not cell.losses


@pytest.mark.parametrize("duplex, other", [("time", "frequency"), ("frequency", "time")])
def test_a_station_of_the_other_duplex_sends_nothing_and_says_why(duplex, other):
    cell = Cell(duplex=duplex)
    cell.join()
    station = cell.radios[1].modem = StationModem(cell.air, 1, 8, None, duplex=other)
    give(station.station.outbox, 1)
    cell.run(12)
    assert f'duplex="{duplex}"' in station.stats()["mismatch"] and not station.stats()["requests"]


def test_a_beacon_carries_its_split_and_one_that_overruns_the_frame_is_refused():
    beacon = shared_cell(1, samples=False).hub.announce(1000).beacon
    assert Beacon.from_bytes(beacon.to_bytes(), NET["air"], beacon.downlink).layout == beacon.layout
    wrong = beacon._replace(layout=beacon.layout._replace(split=beacon.layout.split._replace(start=195)))
    with pytest.raises(ValueError, match="do not fit"):
        Beacon.from_bytes(wrong.to_bytes(), NET["air"], beacon.downlink)


def test_deafness_puts_noise_like_the_silence_before_it_however_the_stream_is_cut():
    samples = np.random.default_rng(0).normal(3, 0.01, (2, 4000)).astype(np.float32).view(np.complex64)
    samples[:, 100:900], samples[:, 1500:1507] = np.nan, 50

    def heard(piece):
        deafness = Deafness(2)
        deafness.add(100, 900), deafness.add(1500, 1507)
        return np.hstack([deafness.apply(samples[:, at : at + piece], at) for at in range(0, 2000, piece)])

    whole = heard(2000)
    assert abs(whole - (3 + 3j)).max() < 0.08 and whole[:, 100:900].std() == pytest.approx(0.014, rel=0.3)
    assert (whole[:, 900:1500] == samples[:, 900:1500]).all()
    for piece in (1, 7, 100):
        np.testing.assert_allclose(heard(piece), whole, atol=1e-5)


@pytest.mark.parametrize("ways", [(True,), (False,), (True, False)])
def test_every_split_leaves_both_guards_and_a_full_uplink_leaves_room_for_feedback(ways):
    cell, told = shared_cell(2, samples=False), {}
    announce = cell.hub.announce
    cell.hub.announce = lambda frame: told.setdefault(frame, announce(frame))
    cell.goodput(60, flows([1], *ways))
    for frame in sorted(told)[:-2]:
        layout, later = told[frame].beacon.layout, told[frame + 2]
        head = cell.hub._heads.chips(len(plan_bytes(later.beacon.downlink) + later.control), later.head_db)
        downlink = head + burst_chips(layout.air, later.blocks)
        assert layout.uplink_offset - downlink >= TURNAROUND // 2 + layout.round_trip
        uplink = burst_chips(layout.air, layout.uplink_blocks) + sum(slot.chips for slot in layout.slots())
        assert layout.uplink_offset + uplink + TURNAROUND // 2 <= layout.period
    assert all(told[frame].blocks for frame in sorted(told)[-30:] if frame % 3 == 0)
