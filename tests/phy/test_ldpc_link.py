"""LDPC and pi/2-BPSK from packets to packets."""

import re

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.allocation.maps import Stream
from gnuradio.ifdma.channels.noise import complex_noise, noise_power
from gnuradio.ifdma.phy.format.ladder import LADDER
from gnuradio.ifdma.phy.transmit.link_transmitter import LinkTransmitter
from gnuradio.ifdma.studies.error_rates import Job, Setup, simulate
from scipy.signal import resample_poly
from support.channel import Channel
from support.grc import ROOT
from support.link import AIR, receive, send


def one_stream(air, size, shift, frames):
    sender, rng = LinkTransmitter(air), np.random.default_rng(shift)
    sender.set_map(ifdma.SubcarrierMap(air.num_subcarriers, {1: [Stream(size, shift)]}, reserved=()))
    sent = [rng.bytes(20) for _ in range(frames * sender.frame_bytes(1) // 28)]
    for packet in sent:
        sender.queue(1).put(packet)
    return {1: sent}, np.concatenate(list(sender.bursts()))


def test_one_percent_at_4_2_db_with_all_energy_counted():
    outcomes = [simulate(Job(Setup("per", AIR), "qpsk-ldpc-1/2", 4.2, 250, (0, job))) for job in range(4)]
    assert sum(outcome.errors for outcome in outcomes) <= 10


@pytest.mark.parametrize("mcs", LADDER, ids=str)
def test_each_step_of_the_ladder_works_just_above_its_threshold_and_not_below(mcs):
    setup, packets = Setup("per", AIR, axis="snr_db"), int(40 * mcs.bits * mcs.rate)
    above, below = (simulate(Job(setup, str(mcs), LADDER[mcs] + db, packets, (1, 0))) for db in (0.5, -1.2))
    assert above.errors == 0 and below.errors > packets / 2


def test_the_manual_lists_the_ladder_with_its_thresholds():
    text = (ROOT / "docs/guide/schemes.md").read_text().replace("\N{MINUS SIGN}", "-")
    text = text.split("## What each scheme needs")[1].split("\n#")[0]
    rows = {
        name: figures for name, *figures in re.findall(r"^\| `(\S+)` \| ([\d.]+) \| ([-\d.]+) \|", text, re.M)
    }
    for mcs in LADDER:
        assert float(rows[str(mcs)][0]) == pytest.approx(mcs.bits * mcs.rate, abs=0.006)
    assert {mcs: float(rows[str(mcs)][1]) for mcs in LADDER} == LADDER
    assert sorted(LADDER, key=LADDER.get) == sorted(LADDER, key=lambda mcs: mcs.bits * mcs.rate) == [*LADDER]


def test_the_largest_segment():
    air = ifdma.AirConfig(1024, frame_blocks=1024)
    sent, bursts = send({1: 1023}, "64qam-ldpc-5/6", frames=1, packet_size=60_000, air=air)
    assert len(bursts) == 1 and receive(bursts, air)[0] == sent


def test_a_user_with_no_room_for_data_is_refused_and_told_what_would_do():
    sender = LinkTransmitter(ifdma.AirConfig(frame_blocks=96), "qpsk-ldpc-1/5")
    sender.set_map(ifdma.allocate({4: 1}))
    with pytest.raises(ValueError, match=r"user 4 has no room.* frame_blocks to 133"):
        sender.set_mcs("bpsk-ldpc-1/5")
    assert sender.frame_bytes(4) == 2
    air = ifdma.AirConfig(frame_blocks=133)
    sent, bursts = send({4: 1}, "bpsk-ldpc-1/5", frames=0, packet_size=2, air=air)
    assert receive(bursts, air)[0] == sent


@pytest.mark.parametrize("length", [1, 777, 4096])
@pytest.mark.parametrize("damage", ["gap", "pulse"])
def test_a_short_gap_or_pulse_in_a_body_costs_nothing_at_half_rate(damage, length):
    sent, bursts = send({1: 32}, "qpsk-ldpc-1/2", frames=3, packet_size=40)
    period, rng = len(bursts[0]), np.random.default_rng(length)
    heard = Channel((1, 0, 0.3j), 3.3, 40, 0.048, noise=1e-3).apply(np.concatenate(bursts), rng)
    for start in range(period + 6000, 2 * period - length - 500, period // 7):
        between = complex_noise(rng, length if damage == "pulse" else 0, 0.3)
        assert receive([heard[:start], between, heard[start + length :]])[0] == sent, start


@pytest.mark.parametrize("mcs", ["qpsk-ldpc-1/2", "64qam-ldpc-5/6"], ids=["one code block", "five"])
def test_the_packets_before_a_long_gap_are_delivered(mcs):
    sent, (burst,) = send({1: 32}, mcs, frames=1, packet_size=40)
    burst[int(0.49 * len(burst)) :] = 0
    got = receive([burst + complex_noise(np.random.default_rng(0), len(burst), 1e-5)])[0][1]
    assert len(got) >= 0.3 * len(sent[1]) and set(got) <= set(sent[1])


@pytest.mark.parametrize(
    ("total", "size", "shift", "most_db"),
    [
        *[(64, size, shift, 2.8) for size in (16, 32, 64) for shift in range(64 // size)],
        (256, 16, 5, 2.8),
        *[(64, size, shift, 3.4) for size, shift in ((8, 2), (4, 4), (2, 8), (1, 32), (1, 9))],
    ],
)
def test_papr_of_one_pi2bpsk_stream(total, size, shift, most_db):
    air = ifdma.AirConfig(total, mcs="pi2bpsk-ldpc-1/2", head_length=2)
    sent, samples = one_stream(air, size, shift, frames=6)
    power = np.abs(resample_poly(samples, 2, 1, window=("kaiser", 10))) ** 2
    peaks = power[: len(power) // 320 * 320].reshape(-1, 320).max(axis=1)
    papr_db = 10 * np.log10(np.quantile(peaks, 0.999) / power.mean())
    print(f"M = {total}, {size} subcarriers, shift {shift}: PAPR {papr_db:.2f} dB")
    assert papr_db <= most_db and receive([samples], air)[0] == sent


@pytest.mark.parametrize(("size", "shift"), [(32, 1), (16, 3), (4, 4), (2, 8), (1, 32), (1, 16)])
@pytest.mark.parametrize("frequency", [0, 0.031])
def test_pi2bpsk_is_not_taken_for_iq_imbalance_and_its_phase_is_tracked(size, shift, frequency):
    air = ifdma.AirConfig(mcs="pi2bpsk-ldpc-5/6")
    sent, samples = one_stream(air, size, shift, frames=4)
    noise = noise_power(np.var(samples), size / 64, 2, 15)
    channel = Channel(frequency=frequency, phase_noise=4e-3, noise=noise, iq_gain_db=0.5, iq_phase_deg=3)
    assert receive([channel.apply(samples, np.random.default_rng(0))], air)[0] == sent
    # The receiver measures imbalance as the mean square, which is 0.08 for this radio.
    turned = samples * np.exp(2j * np.pi * frequency * np.arange(len(samples)))
    assert abs(np.mean(turned**2)) < 0.02 * np.var(samples)
