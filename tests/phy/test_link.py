import itertools

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.channels.fading import random_echoes
from gnuradio.ifdma.channels.noise import complex_noise, noise_power
from gnuradio.ifdma.phy.format.mcs import SCHEMES
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.simulation import stock_ofdm
from scipy.signal import resample_poly, welch
from support.channel import Channel
from support.link import AIR, receive, send

USERS = {1: 32, 2: 16, 3: 7, 4: 1}


def hostile(samples, snr_db, seed, load=56 / 64):
    """Every impairment at once. The echoes are weaker than the direct path, so no subcarrier vanishes."""
    rng = np.random.default_rng(seed)
    echoes = 0.4 * random_echoes(rng, 16, 6)
    echoes[0] = 1
    return Channel(
        tuple(echoes / np.linalg.norm(echoes)),
        delay=rng.uniform(0, 999),
        clock_ppm=rng.choice([-50, 50]),
        frequency=rng.choice([-0.05, 0.05, rng.uniform(-0.05, 0.05)]),
        phase_noise=2e-3,
        noise=noise_power(np.var(samples), load, 2, snr_db),
        iq_gain_db=0.5,
        iq_phase_deg=3,
        dc=np.std(samples) * np.exp(2j * np.pi * rng.random()),
        bits=8,
        gain=10.0 ** rng.choice([-4, 0, 4]),
    ).apply(samples, rng)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("mcs", "snr_db"), [("qpsk-1/2", 25), ("64qam-3/4", 32)])
def test_all_impairments_at_once(mcs, snr_db, seed):
    sent, bursts = send(USERS, mcs, frames=6, seed=seed)
    assert receive([hostile(np.concatenate(bursts), snr_db, seed)])[0] == sent


@pytest.mark.parametrize("total", [16, 17, 60, 250, 1024])
def test_other_sizes_with_long_packets_and_a_clock_offset(total):
    air = ifdma.AirConfig(total)
    sent, bursts = send({1: total // 2, 2: total // 4 - 1, 3: 1}, frames=2, packet_size=40, air=air)
    assert receive([hostile(np.concatenate(bursts), 25, total, 0.75)], air)[0] == sent


@pytest.mark.parametrize(
    "settings", [{"cp_len": 4}, {"cp_len": 40}, {"rolloff": 0.1}, {"rolloff": 0.7}, {"frame_blocks": 1024}]
)
def test_other_air_settings(settings):
    air = ifdma.AirConfig(**settings)
    sent, bursts = send({1: 32, 2: 7}, frames=2, air=air)
    heard = Channel(delay=3.5, clock_ppm=30, frequency=0.02, noise=1e-3).apply(
        np.concatenate(bursts), np.random.default_rng(0)
    )
    assert receive([heard], air)[0] == sent


@pytest.mark.parametrize("total", [64, 1024])
def test_as_many_users_as_subcarriers_each_with_its_own_mcs(total):
    air, users = ifdma.AirConfig(total), range(0, 64 * total, 64)
    schemes = dict(zip(users, itertools.cycle(map(str, SCHEMES))))
    sent, bursts = send(dict.fromkeys(users, 1), schemes, frames=0, packet_size=3, air=air, reserved=())
    assert receive(bursts, air)[0] == sent
    assert max(np.abs(burst).max() for burst in bursts) < 0.951


@pytest.mark.parametrize("mcs", ["qpsk-1/2", "64qam-uncoded"])
def test_the_level_is_the_same_for_any_map(mcs):
    for sizes in ({1: 1}, {1: 32}, USERS):
        assert np.std(send(sizes, mcs, frames=1)[1][0]) == pytest.approx(0.25, rel=0.05)


@pytest.mark.parametrize("size", [1, 4, 16, 32])
def test_papr_and_spectrum_of_one_stream(size):
    samples = np.concatenate(send({1: size}, frames=40)[1])
    power = np.abs(resample_poly(samples, 2, 1, window=("kaiser", 10))) ** 2
    peaks = power[: len(power) // 320 * 320].reshape(-1, 320).max(axis=1)
    papr_db = 10 * np.log10(np.quantile(peaks, 0.999) / power.mean())
    frequencies, density = welch(samples, nperseg=2048, return_onesided=False, detrend=False)
    outside_db = 10 * np.log10(density[np.abs(frequencies) > 1.35 / 4].sum() / density.sum())
    print(f"{size} subcarriers: PAPR {papr_db:.2f} dB, outside the band {outside_db:.1f} dB")
    assert papr_db <= 4.5 and outside_db <= -35


@pytest.mark.parametrize("chunk", [1, 7, 4096])
def test_the_same_output_for_any_chunking(chunk):
    samples = hostile(np.concatenate(send({1: 32}, frames=0)[1] * 2), 8, 0, 0.5)
    whole = receive([samples])
    assert whole[1]["frames"] == 2
    assert receive(np.split(samples, range(chunk, len(samples), chunk))) == whole


@pytest.mark.parametrize("slip", [-1, 0, 1])
def test_bursts_back_to_back_or_slipped_decode_with_no_further_input(slip):
    sent, bursts = send(USERS)
    guard = 64  # left out, so that nothing at all is between the bursts
    assert receive([burst[: len(burst) - guard + slip] for burst in bursts], flush=False)[0] == sent


def test_no_packet_lost_in_100_000():
    sent, bursts = send({1: 63}, "qpsk-uncoded", frames=500, packet_size=11)
    assert len(sent[1]) >= 97_000
    more, last = send({1: 63}, "qpsk-uncoded", frames=20, packet_size=11, seed=1)
    assert len(sent[1] + more[1]) >= 100_000
    assert receive(bursts + last)[0][1] == sent[1] + more[1]


@pytest.mark.parametrize("length", [1, 777, 15_000])
def test_a_gap_costs_a_lone_subcarrier_the_rest_of_its_frame(length):
    sent, bursts = send({1: 1}, frames=4, packet_size=10)
    middle = len(bursts[1]) // 2
    damaged = np.concatenate([bursts[0], bursts[1][:middle], bursts[1][middle + length :], *bursts[2:]])
    got = receive([damaged + complex_noise(np.random.default_rng(0), len(damaged), 1e-4)])[0][1]
    count = len(sent[1])
    assert set(sent[1][: int(0.2 * count)] + sent[1][int(0.55 * count) + 1 :]) <= set(got) <= set(sent[1])


@pytest.mark.parametrize("length", [1, 777, 4096, 15_000, 60_000])
@pytest.mark.parametrize("sizes", [{1: 32}, {1: 32, 2: 16, 3: 7}], ids=["one", "three"])
def test_a_gap_costs_only_the_packets_that_it_hits(sizes, length):
    """Wherever it falls, heads included. Pilots and the interleaver widen it a little."""
    sent, bursts = send(sizes, frames=5, packet_size=40)
    period, rng = len(bursts[0]), np.random.default_rng(length)
    channel = Channel((1, 0, 0.3j), 3.3, 40, 0.048, noise=1e-3, dc=0.05)
    heard = channel.apply(np.concatenate(bursts), rng)
    per_frame, head = 942 / 48, period - 256 * 160
    for start in [period + 1000, *range(period, 2 * period, period // 16 + 1)]:
        got = receive([heard[:start], heard[start + length :]])[0][1]
        first, last = (
            per_frame * (at // period + max(0, at % period - head) / (256 * 160))
            for at in (start, start + length)
        )
        lost = [index for index, packet in enumerate(sent[1]) if packet not in got]
        assert all(first - 3 < index < last + 2 for index in lost), (start, first, last, lost)
        assert got == [packet for packet in sent[1] if packet in got]


@pytest.mark.parametrize("poison", [0, np.nan, np.inf, 1e30, 1e9])
def test_recovery_after_invalid_samples(poison):
    sent, bursts = send({1: 32})
    bad = np.full(3000, poison, np.complex64)
    # A valid sample 190 dB louder, within half a block of a preamble, does drown it.
    pause = np.zeros(160 * (poison == 1e9))
    got, stats = receive([bad, bursts[0][:9000], bad, pause, *bursts])
    assert got[1][-len(sent[1]) :] == sent[1]
    assert stats["invalid_samples"] == (0 if poison in (0, 1e9) else 6000)


def test_no_false_frame_in_a_hundred_million_samples():
    rng, count = np.random.default_rng(0), 1 << 20
    ofdm = np.resize(np.concatenate(stock_ofdm.modulate(rng.bytes(50_000), 100)), count)
    receiver, frames = FrameReceiver(AIR), []
    for index in range(96):
        noise = complex_noise(rng, count, 10.0 ** rng.integers(-5, 1))
        tone = (
            np.exp(2j * np.pi * rng.uniform(-0.5, 0.5) * np.arange(count)).astype(np.complex64)
            if index % 3 == 1
            else 0
        )
        frames += receiver.push(noise + (ofdm / 8 if index % 3 == 2 else tone))
    assert receiver.buffer.end > 10**8 and not frames
    assert receiver.bad_headers < 20  # another modem's signal passes for a preamble now and then


@pytest.mark.parametrize("frequency", [0, 1 / 160, 0.123])
@pytest.mark.parametrize("noise", [0, 1e-6, 1])
def test_dc_and_tones_do_not_trigger_the_detector(frequency, noise):
    samples = np.exp(2j * np.pi * frequency * np.arange(500_000)) + complex_noise(
        np.random.default_rng(0), 500_000, noise
    )
    detector = FrameReceiver(AIR)._acquisition.detector()
    assert len(detector.scan(np.pad(samples, (480, 0)).astype(np.complex64), -480)) <= 2


def test_counters_tell_the_faults_apart():
    _, (burst,) = send({1: 32}, frames=1)
    noise = complex_noise(np.random.default_rng(0), len(burst), 0.06)

    def counters(start, stop):
        stats = receive([np.concatenate([burst[:start], noise[start:stop], burst[stop:]])])[1]
        return stats["frames"], stats["bad_headers"], stats["bad_crc"] > 0

    assert counters(0, len(burst)) == (0, 0, False)
    assert counters(1320, 3000) == (0, 1, False)
    assert counters(9000, 9900) == (1, 0, True)
    assert receive([burst], ifdma.AirConfig(128))[1]["wrong_settings"] == 1
    assert receive([np.clip(8 * burst.view(np.float32), -1, 1).view(np.complex64)])[1]["clipped"] > 1000
    assert receive([8 * burst])[1]["clipped"] == 0


def test_snr_and_frequency_are_measured():
    samples = np.concatenate(send({1: 32})[1])
    channel = Channel(frequency=-0.0321, noise=noise_power(np.var(samples), 0.5, 2, 15))
    stats = receive([channel.apply(samples, np.random.default_rng(0))])[1]
    assert stats["snr_db"] == pytest.approx(15, abs=0.6)
    assert stats["freq_offset"] == pytest.approx(-0.0321, abs=1e-6)
