"""Automatic sizes and schemes, and the corrections. benchmarks/cell_targets.py makes the longer runs."""

from dataclasses import replace

import pytest
from gnuradio import ifdma
from gnuradio.ifdma.simulation.cell_medium import Path
from gnuradio.ifdma.studies.cell_load import Flow, LoadedCell
from support.cell import DEFAULT_AIR, cell_of, flows, total

SHORT = ifdma.AirConfig(frame_blocks=125)
EVA = Path(10.3, fading="eva", doppler_hz=30)


def test_a_busy_station_gets_each_direction_s_band_and_four_share_it():
    cell = cell_of(4)
    cell.goodput(25, [Flow(3, True), Flow(4, False)])
    down, up = cell.goodput(16)[Flow(4, False)], cell.goodput(16)[Flow(3, True)]
    assert up > 4.6e6 and down > 4.2e6
    cell.goodput(20, flows(cell.stations))
    rates = cell.goodput(48)
    for up in (True, False):
        each = [rate for flow, rate in rates.items() if flow.up == up]
        assert min(each) >= 0.9 * max(each) and sum(each) > 4.2e6
    assert not cell.losses


@pytest.mark.parametrize(
    ("snr_db", "rivals"), [(14, ["64qam-ldpc-2/3", "64qam-ldpc-3/4"]), (25, ["256qam-ldpc-5/6"])]
)
def test_automatic_schemes_keep_up_with_the_best_fixed_one(snr_db, rivals):
    def goodput(mcs):
        return total(cell_of(1, snr_db, station={"mcs": mcs}), flows([1]), 16, 30)

    assert goodput("auto") >= 0.85 * max(map(goodput, rivals)) > 0


def test_in_fading_repeats_add_up_and_a_second_antenna_adds_more():
    """The best fixed scheme with no combining carried 700 kb/s here."""
    one, two = (cell_of(1, 10, station={"path": EVA}, antennas=antennas) for antennas in (1, 2))
    assert total(one, flows([1], True), 100, 50) > 900e3 and total(two, flows([1], True), 70, 40) > 1400e3
    assert one.hub.stations()[0]["combined"] > 30


def test_nobody_is_dropped_in_fast_fading():
    cell = cell_of(4, 20, station={"path": replace(EVA, doppler_hz=70)})
    for busy in (flows([1, 2]), [Flow(3, True), Flow(4, False)]):
        assert min(cell.goodput(60, busy).values()) > 50e3
    assert not cell.losses


def test_pings_need_no_request_when_idle_and_are_quick_beside_a_transfer():
    cell = cell_of(2, 30, SHORT, latency=0.01, packet_size=1500)
    requests = cell.hub.requests
    assert max(cell.ping(flow) for flow in flows([1, 2])) <= 0.06 and cell.hub.requests == requests
    for flow in flows([1]):
        cell.goodput(20, [flow])
        assert cell.goodput(15)[flow] > 2.4e6 and max(cell.ping(Flow(user, True)) for user in (1, 2)) < 0.2


def test_an_amplifier_with_little_headroom_is_backed_off_for_a_dense_constellation():
    cell = cell_of(1, 35, DEFAULT_AIR, {"headroom_db": 2})
    assert total(cell, flows([1], True), 16, 40) > 4.2e6 and cell.stations[1].turned_down_db == 6


def test_timing_carrier_and_power_follow_the_pilots_with_no_request():
    cell = LoadedCell(SHORT, 45)
    cell.add(16), cell.add(16, path=Path(10.3, loss_db=16))
    cell.settle()
    cell.goodput(15, flows([1, 2], True))
    radio = cell.medium.radios[1]
    before = radio.modem.stats()
    for step in range(1, 81):  # away by 16 chips and 8 dB, and its carrier by 400 Hz
        radio.path = replace(radio.path, round_trip=10.3 + step / 5, loss_db=step / 10, shift_hz=5 * step)
        cell.run(1)
    cell.run(80)  # the advance overshoots when the drift stops, by 5 samples after 20 frames
    after = radio.modem.stats()
    assert after["requests"] == before["requests"] and not cell.losses
    assert after["advance"] - before["advance"] == pytest.approx(32, abs=4)
    assert before["attenuation_db"] - after["attenuation_db"] == pytest.approx(8, abs=2)
    assert 2e6 * after["freq_correction"] == pytest.approx(-400, abs=60)


def test_a_station_that_jumps_is_measured_afresh_and_keeps_its_session():
    cell = cell_of(2, 40, SHORT)
    cell.goodput(15, flows([2]))
    cell.medium.radios[1].path = Path(60, loss_db=30)
    cell.goodput(60, flows([1, 2]))
    assert min(cell.goodput(25).values()) > 100e3 and not cell.losses
    assert cell.stations[1].advance == pytest.approx(120, abs=12)
