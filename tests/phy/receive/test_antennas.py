"""Several antennas, against what theory allows and against the best of them alone."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.channels.noise import complex_noise
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.format.uplink_timing import request_head
from gnuradio.ifdma.phy.receive.cleaning.span_cleaner import SpanCleaner
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.receive.link_receiver import LinkReceiver
from gnuradio.ifdma.phy.receive.request_slots import SlotReceiver
from gnuradio.ifdma.phy.receive.uplink import UplinkReceiver
from gnuradio.ifdma.phy.transmit.link_transmitter import UplinkTransmitter
from gnuradio.ifdma.phy.transmit.shaping import Shaper

AIR = ifdma.AirConfig(frame_blocks=125)
JAMMER = ifdma.NoiseBand(20, 0, 1.35e6)
POWER = 0.25**2


def payloads(count):
    return [bytes([number % 256]) * 100 for number in range(count)]


@cache
def sent(count=12, mcs="qpsk-ldpc-1/2", size=32, air=AIR):
    return np.pad(ifdma.transmit({1: payloads(count)}, ifdma.allocate({1: size}, 64), air, mcs), (0, 3000))


def through(samples, snr_db, seed=0, antennas=2, **options):
    rng = np.random.default_rng(seed)
    offsets = {
        "delay": rng.uniform(500, 1500),
        "carrier_offset": rng.uniform(-1e5, 1e5),
        "clock_ppm": rng.uniform(-30, 30),
    }
    return ifdma.Channel(snr_db, antennas=antennas, seed=seed, **offsets | options)(samples)


def noise_like(samples, snr_db):
    return complex_noise(np.random.default_rng(99), samples.shape[-1], 2 * POWER / 10 ** (snr_db / 10))


def delivered(samples, air=AIR):
    return [packet.payload for packet in ifdma.receive(samples, air).packets]


def faults(heard):
    return [antenna["fault"] for antenna in heard.stats["antennas"]]


def qpsk_snr_db(heard):
    """From the symbols' own errors, and not from what the receiver says."""
    symbols = np.concatenate([frame.symbols[1] for frame in heard.frames])
    points = (np.sign(symbols.real) + 1j * np.sign(symbols.imag)) / np.sqrt(2)
    return -10 * np.log10(np.mean(np.abs(symbols - points) ** 2))


@pytest.mark.parametrize("antennas", [2, 3, 4])
def test_snrs_add_up_whatever_the_gains_phases_and_offsets(antennas):
    snrs_db = np.array([12, 9, 11, 6])[:antennas]
    clean = through(sent(), None, antennas=1)
    rng = np.random.default_rng(antennas)
    rows = [
        (clean + complex_noise(rng, len(clean), 2 * POWER / 10 ** (snr_db / 10)) + dc) * gain
        for snr_db, gain, dc in zip(snrs_db, (1e-3, 30j, -1, 0.1 + 0.1j), (0.3, -0.2j, 0, 0.05), strict=False)
    ]
    heard = ifdma.receive(rows, AIR)
    on_subcarriers = snrs_db + 10 * np.log10(2)
    combined = 10 * np.log10(np.sum(10 ** (on_subcarriers / 10)))
    assert qpsk_snr_db(heard) == pytest.approx(combined, abs=0.35)
    assert heard.stats["snr_db"] == pytest.approx(combined, abs=0.8)
    assert [each["snr_db"] for each in heard.stats["antennas"]] == pytest.approx(on_subcarriers, abs=1)
    assert faults(heard) == [""] * antennas


def test_each_antenna_has_its_own_row_of_the_channel():
    clean = through(sent(), None, antennas=1, carrier_offset=0)
    rows = np.array([clean, 3j * np.convolve(clean, [1, 0, 0, 0, 0.5])[: len(clean)]])
    rows += ifdma.Channel(30, antennas=2)(0 * clean)
    channel = ifdma.receive(rows, AIR).frames[0].channel
    used = np.array(ifdma.allocate({1: 32}, 64).subcarriers(1))
    assert channel.shape == (2, 64) and np.isnan(np.delete(channel, used, axis=1)).all()
    expected = 3j * (1 + 0.5 * np.exp(-2j * np.pi * 2 * used / 64))
    np.testing.assert_allclose(channel[1, used] / channel[0, used], expected, atol=0.2)


@pytest.mark.parametrize(("antennas", "snr_db"), [(2, -4.5), (4, -7.3)])
def test_packets_come_where_one_antenna_gets_none(antennas, snr_db):
    samples = [through(sent(), snr_db, seed, antennas) for seed in range(8)]
    assert sum(len(delivered(each)) for each in samples) >= 90  # of 96; 1 in 1,000 is lost
    assert not any(delivered(each[0]) for each in samples)


@pytest.mark.parametrize(("head_length", "snr_db"), [(1, -6.5), (2, -15)])
def test_heads_are_found_where_one_antenna_misses_them(head_length, snr_db):
    air = ifdma.AirConfig(frame_blocks=96, head_length=head_length)
    samples = (
        sent(1, "qpsk-ldpc-1/2", 32, air) if head_length == 1 else sent(1, "qpsk-ldpc-1/5", 4, air)[:30_000]
    )
    rows = [through(samples, snr_db, seed) for seed in range(30)]
    both, one = (sum(bool(ifdma.receive(each[which], air).frames) for each in rows) for which in (..., 0))
    assert both >= 24 and one <= both - 8, (both, one)


def test_fades_are_filled_in():
    samples = [through(sent(), 2, seed, profile="eva", doppler=30) for seed in range(30)]
    both, one = (sum(12 - len(delivered(each[which])) for each in samples) for which in (..., 0))
    assert one > 25 and both < one / 3, (both, one)


@pytest.mark.parametrize(
    ("mcs", "size", "head_length", "options"),
    [
        ("qpsk-ldpc-1/2", 32, 1, {}),
        ("qpsk-1/2", 32, 1, {"swap_iq": True}),
        ("64qam-ldpc-3/4", 32, 1, {}),
        ("qpsk-ldpc-1/2", 32, 1, {"profile": "eva", "doppler": 30}),
        ("qpsk-ldpc-1/2", 32, 1, {"interferers": [JAMMER, JAMMER], "antennas": 4}),
        ("qpsk-ldpc-1/2", 1, 1, {}),
        ("pi2bpsk-ldpc-1/2", 4, 3, {"swap_iq": True, "interferers": [ifdma.NoiseBand(35, 0, 1.35e6)]}),
    ],
)
def test_an_interferer_from_another_direction_is_rejected(mcs, size, head_length, options):
    air = ifdma.AirConfig(frame_blocks=125, head_length=head_length)
    count = 12 if size == 32 else 2
    for seed in range(3):
        samples = through(sent(count, mcs, size, air), 22, seed, **{"interferers": [JAMMER]} | options)
        assert delivered(samples, air) == payloads(count)
    assert not delivered(samples[0], air)


def test_a_null_costs_what_theory_says():
    clean = through(sent(), None, antennas=1)
    ours, theirs = np.array([1, np.exp(1j)]), np.array([1, np.exp(2.2j)])
    jammer = complex_noise(np.random.default_rng(1), len(clean), 200 * POWER)
    rows = np.outer(ours, clean) + np.outer(theirs, jammer) + ifdma.Channel(15, antennas=2)(0 * clean)
    covariance = 100 * np.outer(theirs, theirs.conj()) + 10**-1.5 * np.eye(2)
    best = 2 * (ours.conj() @ np.linalg.solve(covariance, ours)).real
    assert qpsk_snr_db(ifdma.receive(rows, AIR)) == pytest.approx(10 * np.log10(best), abs=0.4)


def clipped(samples, limit):
    return np.clip(samples.view(np.float32), -limit, limit).view(np.complex64)


def after(first, second, share=0.4):
    return np.where(np.arange(len(first)) < share * len(first), first, second)


FAULTS = {
    "dead": (lambda heard, noise: noise, "weak"),
    "zeros": (lambda heard, noise: 0 * heard, "silent"),
    "unplugged": (after, "weak"),
    "unplugged in the last frame": (lambda heard, noise: after(heard, noise, 0.78), "interrupted"),
    "zeros from within a frame": (lambda heard, noise: after(heard, 0 * heard), "silent"),
    "NaN": (lambda heard, noise: heard * np.float32(np.nan), "invalid"),
    "NaN from within a frame": (lambda heard, noise: after(heard, np.nan), "invalid"),
    "at the rails": (lambda heard, noise: clipped(20 * heard, 1), "clipping"),
    "clipped lower down": (lambda heard, noise: clipped(heard, 0.1), "clipping"),
    "limited": (lambda heard, noise: heard / np.maximum(abs(heard), 0.1), "clipping"),
    "noisier": (lambda heard, noise: heard + 10 * noise, "noisy"),
}


@pytest.mark.parametrize("bad", [0, 1])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_antenna_does_no_harm_and_is_named(fault, bad):
    spoil, name = FAULTS[fault]
    rows = through(sent(), 25, bad)
    rows[bad] = spoil(rows[bad], noise_like(rows, 25))
    heard = ifdma.receive(rows, AIR)
    assert [packet.payload for packet in heard.packets] == payloads(12)
    assert qpsk_snr_db(heard) > qpsk_snr_db(ifdma.receive(rows[1 - bad], AIR)) - 0.3
    assert faults(heard) == ([name, ""] if bad == 0 else ["", name])


@pytest.mark.parametrize("fault", ["dead", "unplugged", "NaN", "noisier"])
def test_a_faulty_antenna_costs_no_reach(fault):
    """One antenna alone loses 1% at -2 dB."""
    count = 0
    for seed in range(6):
        rows = through(sent(), -1.5, seed)
        rows[0] = FAULTS[fault][0](rows[0], noise_like(rows, -1.5))
        count += len(delivered(rows))
    assert count >= 68  # of 72


def test_the_result_does_not_depend_on_the_chunking():
    rows = np.hstack([through(sent(4), 20, interferers=[JAMMER]), through(sent(1, "qpsk-ldpc-1/5", 8), 0)])

    def heard(edges):
        link = LinkReceiver(FrameReceiver(AIR, antennas=2))
        found = [each for start, stop in pairwise(edges) for each in link.push(rows[:, start:stop])]
        return [(frame.position, frame.snr_db, packets) for frame, packets in [*found, *link.flush()]]

    whole, cuts = heard([0, None]), np.cumsum(np.random.default_rng(0).integers(0, 900, 400))
    assert sum(len(packets[1]) for *_, packets in whole) == 5 and heard([0, *cuts, None]) == whole


def test_lost_samples_are_mended_beside_an_interferer():
    rows = np.delete(through(sent(), 20, interferers=[JAMMER]), slice(11_000, 11_777), axis=1)
    assert len(delivered(rows)) >= 11


@pytest.mark.parametrize("antennas", [2, 4])
def test_noise_and_interferers_give_no_frames(antennas):
    rows = through(np.zeros(400_000), 0, antennas=antennas, interferers=[JAMMER, ifdma.Tone(10)], dc=0.3)
    heard = ifdma.receive(rows)
    assert not heard.frames and heard.stats["bad_headers"] == 0 and faults(heard) == [""] * antennas


@pytest.mark.parametrize("swapped", [False, True])
def test_each_station_of_an_uplink_has_its_own_beam(swapped):
    air, layout = ifdma.AirConfig(mcs="qpsk-ldpc-1/2"), ifdma.allocate({1: 32, 2: 16, 3: 1}, 64)
    rng, packets, rows = np.random.default_rng(0), {}, 0
    for user, turn in zip(layout.users, (1, 1j, -1j), strict=True):
        sender = UplinkTransmitter(air, user)
        sender.set_map(layout)
        packets[user] = [rng.bytes(sender.frame_bytes(user))]
        sender.queue(user).put(packets[user][0])
        rows = rows + np.outer([1, turn], np.concatenate(list(sender.bursts())))
    jammer = complex_noise(rng, rows.shape[1], (1 if swapped else 200) * POWER)
    rows = (rows + np.outer([1, -1], jammer) + ifdma.Channel(15, antennas=2)(0 * jammer)).astype(np.complex64)
    link = LinkReceiver(UplinkReceiver(air, layout, dict.fromkeys(layout.users, parse_mcs(air.mcs)), 2))
    frames = [found for _, found in link.push(rows.conj() if swapped else rows)]
    assert {
        user: [data for found in frames for _, data in found.get(user, ())] for user in packets
    } == packets


@pytest.mark.parametrize("head_length", [1, 2])
@pytest.mark.parametrize("interferers", [[], [JAMMER]])
def test_a_request_is_read_and_measured(head_length, interferers):
    air, message = ifdma.AirConfig(head_length=head_length), bytes(range(17))
    burst = np.pad(Shaper(air).shape(request_head(air, message), 0.5), (0, 300))
    rows = through(burst, 8, delay=100, carrier_offset=2e3, clock_ppm=0, interferers=interferers)
    heard = SlotReceiver(air, 17, SpanCleaner(air)).receive(rows)
    assert heard.message == message and heard.centre + heard.advance == pytest.approx(100 + 16, abs=0.5)
    if not interferers:
        assert heard.levels.snr_db == pytest.approx(8 + 3 + 3, abs=1.5)
        assert 10 * np.log10(heard.levels.total / (128 * POWER)) == pytest.approx(0, abs=1.5)


def test_the_wrong_number_of_antennas_is_refused():
    with pytest.raises(ValueError, match="up to 4 antennas"):
        ifdma.receive(np.zeros((100, 2), complex))
    with pytest.raises(ValueError, match="antennas"):
        FrameReceiver(AIR, antennas=5)
    with pytest.raises(ValueError, match="shape"):
        list(FrameReceiver(AIR, antennas=2).push(np.zeros(9, np.complex64)))
    assert not ifdma.receive(np.zeros((2, 0), complex)).frames


def test_a_null_follows_an_interferer_with_an_echo_across_the_band():
    """One set of weights would leave the echo, which is as strong as our signal."""
    clean = through(sent(), None, antennas=1)
    jammer = ifdma.Channel(interferers=[JAMMER])(0 * clean)
    rows = np.array([clean + jammer, clean - np.convolve(jammer, [1, 0, 0.1])[: len(clean)]])
    assert qpsk_snr_db(ifdma.receive(rows + ifdma.Channel(20, antennas=2)(0 * clean), AIR)) > 20
