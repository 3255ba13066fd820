"""Automatic sizes and schemes, and the corrections. benchmarks/cell_targets.py makes the longer runs."""

from dataclasses import replace
from random import Random

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.cell.access_point.shares import Claim, share_out
from gnuradio.ifdma.cell.protocol.messages import Report
from gnuradio.ifdma.simulation.cell_medium import Path
from gnuradio.ifdma.studies.cell_load import Flow, LoadedCell
from gnuradio.ifdma.transport.rates import RUNGS, Adapter

AIR, SHORT = ifdma.AirConfig(), ifdma.AirConfig(frame_blocks=125)
STREAMS = (1, 2, 4, 8, 16, 32)


def cell_of(count, snr_db, air=AIR, path=None, **options):
    cell = LoadedCell(air, snr_db, **options)
    for _ in range(count):
        cell.add(path=path)
    cell.settle()
    return cell


def both_ways(*users):
    return [Flow(user, up) for user in users for up in (True, False)]


def layout(cell):
    return cell.access_point.cell.map


def test_one_busy_station_gets_the_band_and_eight_share_it():
    cell = cell_of(8, 30)
    for flow in (Flow(3, True), Flow(6, False)):
        cell.goodput(20, [flow])  # with the next five, half a second
        assert cell.goodput(5)[flow] >= 2.4e6
    cell.goodput(15, both_ways(*cell.stations))
    rates = cell.goodput(96)  # the least is then 4.3% below the most, at worst, on six seeds
    for up in (True, False):
        each = [rate for flow, rate in rates.items() if flow.up == up]
        assert min(each) >= 0.9 * max(each) and sum(each) > 2.4e6
    assert not cell.losses


def test_stations_that_are_held_to_one_stream_share_evenly_too():
    cell = cell_of(8, 0)
    cell.goodput(24, both_ways(*cell.stations))
    # Losses fall by chance, and even out slowly. Over 294 frames the least is up to 8.3% below the most on 20
    # seeds, and over 490 frames up to 4.2% on six of the worst of those.
    rates = cell.goodput(490)
    assert all(len(layout(cell).streams(user)) == 1 for user in cell.stations)
    for up in (True, False):
        each = [rate for flow, rate in rates.items() if flow.up == up]
        assert min(each) >= 0.9 * max(each) > 0


@pytest.mark.parametrize(
    ("snr_db", "fading", "rivals"),
    [
        (0, "", ["qpsk-ldpc-2/3"]),
        (14, "", ["64qam-ldpc-2/3", "64qam-ldpc-3/4"]),
        (30, "", ["64qam-uncoded"]),
        (20, "eva", ["16qam-ldpc-2/3"]),
    ],
)
def test_automatic_schemes_keep_up_with_the_best_fixed_one(snr_db, fading, rivals):
    # At 0 dB the best scheme loses frames by chance, and the climb to it is slow. With these lengths the
    # least ratio is 0.97 there on 16 seeds, and on 12 seeds 0.89 at 14 dB and 0.93 in fading.
    warm_up, frames = (64, 200) if snr_db == 0 else (14, 120 if fading else 16)

    def goodput(mcs):
        cell = LoadedCell(AIR, snr_db)
        cell.add(mcs=mcs, path=Path(10.3, fading=fading, doppler_hz=30))
        cell.settle()
        cell.goodput(warm_up, both_ways(1))
        return sum(cell.goodput(frames).values())

    assert goodput("auto") >= 0.85 * max(map(goodput, rivals)) > 0


def test_nobody_is_dropped_in_fast_fading():
    cell = cell_of(4, 20, path=Path(10.3, fading="eva", doppler_hz=70))
    for flows in (both_ways(1, 2), [Flow(3, True), Flow(4, False)]):
        assert min(cell.goodput(50, flows).values()) > 50e3
    assert not cell.losses


def test_pings_are_quick_when_idle_and_beside_a_transfer():
    cell = cell_of(2, 30, SHORT, latency=0.01, packet_size=1500)
    epoch = layout(cell).epoch
    assert max(cell.ping(flow) for flow in both_ways(1, 2)) <= 0.06 and layout(cell).epoch == epoch
    for flow in both_ways(1):
        cell.goodput(20, [flow])
        assert cell.goodput(15)[flow] > 2.4e6 and max(cell.ping(Flow(user, True)) for user in (1, 2)) < 0.2


def test_a_station_that_is_short_of_power_gets_one_stream_that_it_can_fill():
    cell = cell_of(2, 20, SHORT)
    cell.goodput(10, [Flow(1, True), Flow(2, True)])
    for loss_db, size in ((20, 32), (0, None)):
        cell.radios[1].path = Path(10.3, loss_db)
        cell.goodput(45, [Flow(1, True)])
        streams = [stream.size for stream in layout(cell).streams(1)]
        assert streams == [size] if size else sum(streams) > 56
    assert not cell.losses


def test_a_fixed_size_comes_before_automatic_ones():
    cell = cell_of(1, 25, SHORT)
    cell.goodput(15, both_ways(1))
    fixed = cell.add(24, "qpsk-1/2")
    cell.settle()
    assert (layout(cell).size(1), layout(cell).size(fixed)) == (39, 24)
    assert cell.stations[fixed].stats()["requests"] == 1
    cell.stations[fixed].set_size("auto")
    cell.stations[1].set_size(5)
    cell.goodput(40, both_ways(1, fixed))
    assert (layout(cell).size(1), layout(cell).size(fixed)) == (5, 58) and not cell.losses


def test_timing_carrier_and_power_follow_the_pilots_with_no_request():
    cell = LoadedCell(SHORT, 45)
    cell.add(16), cell.add(16, path=Path(10.3, loss_db=16))
    cell.settle()
    cell.goodput(5, both_ways(1, 2))
    modem, radio = cell.stations[1], cell.radios[1]
    before = modem.stats()
    for step in range(1, 81):  # away by 16 chips and 8 dB, and its carrier by 400 Hz
        radio.path = replace(radio.path, round_trip=10.3 + step / 5, loss_db=step / 10, shift_hz=5 * step)
        cell.run(1)
    cell.run(80)  # the advance overshoots when the drift stops, by 5 samples after 20 frames
    after = modem.stats()
    assert after["requests"] == before["requests"] and not cell.losses
    assert after["advance"] - before["advance"] == pytest.approx(32, abs=4)
    assert before["attenuation_db"] - after["attenuation_db"] == pytest.approx(8, abs=2)
    assert 2e6 * after["freq_correction"] == pytest.approx(-400, abs=60)


def test_a_station_that_jumps_is_measured_afresh_and_keeps_its_session():
    cell = cell_of(2, 40, SHORT)
    cell.goodput(15, both_ways(2))
    cell.radios[1].path = Path(60, loss_db=30)
    cell.goodput(45, both_ways(1, 2))
    assert min(cell.goodput(15).values()) > 100e3 and not cell.losses
    assert cell.stations[1].stats()["advance"] == pytest.approx(120, abs=12)


def test_losses_that_the_snr_does_not_explain_lower_the_scheme():
    adapter, delivered = Adapter(30, None), 0
    for _ in range(500):
        choice = adapter.choose(0, True, 10_000, 16)
        bits = choice.mcs.bits * choice.mcs.rate
        adapter.hear(30, choice, bits <= 3)
        delivered += bits * (bits <= 3)
    assert delivered > 0.85 * 3 * 500 and RUNGS[-1].bits == 6


def test_shares_never_exceed_the_band_and_nobody_gains_at_a_poorer_one_s_cost():
    rng = Random(0)
    for turn in range(300):
        free = rng.randrange(16, 64)
        claims = {
            user: Claim(rng.choice([STREAMS, range(1, 64)]), 1, rng.randrange(1, 4), rng.choice([0, 5, 99]))
            for user in range(rng.randrange(1, 12))
        }
        given = share_out(free, claims, STREAMS, turn)
        assert sum(given.values()) <= free and all(size in claims[u].sizes for u, size in given.items())
        hungry = [given[u] for u, claim in claims.items() if claim.want == 99 and claim.sizes != STREAMS]
        assert not hungry or (max(hungry) - min(hungry) <= 1 and sum(given.values()) == free)


def test_every_report_can_be_read_and_backlogs_are_never_understated():
    assert all(Report.from_bytes(bytes([a, b])).backlog >= 0 for a in range(256) for b in (0, 255))
    for backlog in (0, 1, 84, 1500, 1 << 20):
        report = Report.from_bytes(Report(backlog, True, 12.3).to_bytes())
        assert backlog <= report.backlog <= 1.13 * backlog + 1 and report[1:] == (True, 12.25)
