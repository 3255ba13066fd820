"""Carriers that are pulled, step or jitter. benchmarks/oscillators.py makes the longer runs."""

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.phy.receive.oscillators import oscillator_warnings
from support.carriers import RATE, drift, link, phase_noise, pull, steady, step, uplink

SMOOTH = {
    "a fast pull": pull(2000, 3e-3),
    "a slow pull": pull(2000, 20e-3),
    "a drift": drift(50e3),
    "a step": step(500),
}
FAULTS = SMOOTH | {"phase noise": phase_noise(100)}
each_fault = pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
each_smooth_fault = pytest.mark.parametrize("fault", SMOOTH.values(), ids=SMOOTH)


@each_fault
@pytest.mark.parametrize(
    ("mcs", "size", "snr_db", "options"),
    [
        ("qpsk-1/2", 32, 35, {}),
        ("16qam-1/2", 63, 30, {"echoes": [1, 0, 0, 0, 0, 0.5j]}),
        ("64qam-ldpc-3/4", 32, 35, {}),
        ("64qam-ldpc-3/4", 32, 35, {"fill": 0.1}),
        ("64qam-ldpc-3/4", 32, 22, {"antennas": 2}),
        ("qpsk-1/2", 1, 35, {}),
        ("qpsk-ldpc-1/2", 32, 6, {"air": ifdma.AirConfig(head_length=4)}),
        ("16qam-ldpc-1/2", 32, 30, {"air": ifdma.AirConfig(cp_len=0)}),
    ],
    ids=["qpsk", "echo", "64qam", "lone packets", "two antennas", "narrow", "spread head", "no prefix"],
)
def test_a_link_follows_the_carrier(fault, mcs, size, snr_db, options):
    lost, heard = link(fault, mcs, size, snr_db, bursts=8, **options)
    assert lost < 0.13 and heard.stats["frames"] == 8  # which allows one frame of the eight


@each_smooth_fault
def test_the_leak_between_subcarriers_is_undone_too(fault):
    """Left as it is, an offset of 500 Hz within a block leaks 25 dB down."""
    lost, heard = link(fault, "256qam-ldpc-9/10", 63, 35, bursts=4)
    assert lost < 0.05 and np.median([frame.snr_db[1] for frame in heard.frames]) > 33


@each_smooth_fault
def test_a_weak_signal_is_followed(fault):
    """It is 2.7 dB above the scheme's threshold, where one symbol in seven is decided wrongly."""
    assert link(fault, "qpsk-ldpc-1/2", 32, 3.5, bursts=12)[0] < 0.1


def test_following_the_symbols_costs_nothing_near_the_threshold():
    assert link(phase_noise(2), "64qam-ldpc-3/4", 32, 16.3, bursts=20)[0] < 0.02


def test_a_pull_is_followed_in_fading():
    assert link(pull(2000, 5e-3), "qpsk-ldpc-1/2", 32, 20, bursts=15, profile="eva", doppler=30)[0] < 0.1


@each_fault
@pytest.mark.parametrize(
    ("mcs", "stations", "size", "antennas"),
    [("qpsk-1/2", 7, 8, 1), ("16qam-ldpc-1/2", 3, 16, 2), ("qpsk-1/2", 4, 2, 1)],
)
def test_each_station_of_an_uplink_is_followed_apart(fault, mcs, stations, size, antennas):
    losses = uplink([fault] * (stations - 1) + [steady], mcs, size, 35, frames=4, antennas=antennas)
    assert np.mean(losses) < 0.07 and losses[-1] == 0


@pytest.mark.parametrize(
    ("fault", "mcs", "size", "name", "hertz"),
    [
        (phase_noise(400), "256qam-ldpc-9/10", 32, "linewidth", 400),
        (phase_noise(500), "16qam-3/4", 1, "linewidth", 500),
        (step(3000), "256qam-ldpc-9/10", 32, "freq_swing", 3000),
    ],
)
def test_the_counters_name_and_measure_an_oscillator_that_is_too_poor(fault, mcs, size, name, hertz):
    lost, heard = link(fault, mcs, size, 38, bursts=30 if name == "freq_swing" else 8)
    assert lost > 0 and heard.stats["oscillator_frames"] > 0
    assert heard.stats[name] * RATE == pytest.approx(hertz, rel=0.5)
    assert f"{heard.stats[name] * RATE:.0f} Hz" in oscillator_warnings(heard.stats, RATE)["oscillator"]


@pytest.mark.parametrize(
    ("fault", "mcs", "size", "snr_db", "channel"),
    [
        (steady, "64qam-3/4", 32, 16, {}),
        (phase_noise(100), "64qam-3/4", 32, 16, {}),
        (pull(2000, 5e-3), "qpsk-1/2", 32, 2, {}),
        (steady, "16qam-1/2", 32, 30, {"profile": "eva", "doppler": 400}),
        (steady, "16qam-1/2", 1, 35, {"profile": "epa", "doppler": 300}),
        (phase_noise(10), "64qam-3/4", 32, 35, {"interferers": [ifdma.Pulses(0, 200e-6)]}),
        (phase_noise(10), "256qam-ldpc-9/10", 32, 40, {"backoff": 3}),
    ],
    ids=["noise", "noise and jitter", "noise and a pull", "fading", "flat fading", "pulses", "compression"],
)
def test_no_other_cause_is_taken_for_the_oscillator(fault, mcs, size, snr_db, channel):
    stats = link(fault, mcs, size, snr_db, bursts=10, **channel)[1].stats
    assert stats["bad_crc"] > 0 and stats["oscillator_frames"] == 0 and not oscillator_warnings(stats, RATE)
