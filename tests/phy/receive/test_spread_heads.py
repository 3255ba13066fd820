"""Heads against noise, fading and wrong settings. Every SNR is in a band of the chip rate."""

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.channels.fading import Fading
from gnuradio.ifdma.channels.noise import complex_noise
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.format.uplink_timing import request_head
from gnuradio.ifdma.phy.receive.cleaning.span_cleaner import SpanCleaner
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.receive.request_slots import SlotReceiver
from gnuradio.ifdma.phy.transmit.frame_builder import FrameBuilder
from gnuradio.ifdma.phy.transmit.shaping import Shaper
from gnuradio.ifdma.simulation import stock_ofdm
from scipy.signal import resample_poly
from support.channel import Channel
from support.link import command, receive, send

STURDIEST = "pi2bpsk-ldpc-1/5"
POWER = 0.25**2


def heads(air, mcs, size, count):
    builder = FrameBuilder(air)
    builder.use(ifdma.allocate({1: size}, air.num_subcarriers), {1: parse_mcs(mcs)})
    return np.concatenate([np.pad(builder.build(n, 0, []), (0, 600 + 37 * n % 500)) for n in range(count)])


def through(samples, snr_db, seed=0, **options):
    rng = np.random.default_rng(seed)
    options = {"delay": rng.uniform(0, 999), "clock_ppm": 50, "frequency": 0.052} | options
    return Channel(noise=2 * POWER / 10 ** (snr_db / 10), **options).apply(samples, rng)


def frames_in(samples, air):
    receiver = FrameReceiver(air)
    return [*receiver.push(samples), *receiver.flush()]


@pytest.mark.parametrize(
    ("mcs", "size", "snr_db"),
    [("qpsk-ldpc-1/2", 32, -2.2), ("qpsk-ldpc-1/3", 32, -4.5), (STURDIEST, 32, -9.3)],
)
def test_the_shortest_heads_are_read_at_the_bodys_threshold(mcs, size, snr_db):
    air = ifdma.AirConfig()
    assert len(frames_in(through(heads(air, mcs, size, 60), snr_db), air)) == 60


@pytest.mark.parametrize("head_length", [2, 3, 7, 16])
def test_a_longer_head_buys_reach_in_proportion(head_length):
    air, sign = ifdma.AirConfig(head_length=head_length), (-1) ** head_length
    snr_db = -8.5 - 10 * np.log10(head_length)
    heard = through(heads(air, STURDIEST, 1, 6), snr_db, frequency=sign * 0.055, clock_ppm=sign * 50)
    frames = frames_in(heard, air)
    assert [frame.number for frame in frames] == list(range(6))
    assert all(abs(frame.frequency - sign * 0.055) < 1e-5 for frame in frames)


@pytest.mark.parametrize("frequency", [-0.055, 0])
def test_four_subcarriers_deliver_packets_at_minus_12_db(frequency):
    air = ifdma.AirConfig(mcs=STURDIEST, head_length=16, frame_blocks=1024)
    sent, bursts = send({1: 4}, frames=3, packet_size=20, air=air)
    heard = through(
        np.concatenate(bursts), -12, frequency=frequency, echoes=(0.9, 0, 0, 0.3j, 0, 0.3), dc=0.1
    )
    assert receive([heard], air)[0] == sent


@pytest.mark.parametrize(
    ("total", "cp_len", "head_length"),
    [(16, 0, 2), (60, 17, 5), (64, 64, 16), (256, 100, 3), (512, 300, 2)],
)
def test_other_sizes_with_an_echo_at_the_end_of_the_prefix(total, cp_len, head_length):
    air = ifdma.AirConfig(
        total, cp_len=cp_len, mcs="16qam-ldpc-1/2", frame_blocks=96, head_length=head_length
    )
    sent, bursts = send({1: total // 2}, frames=2, packet_size=20, air=air)
    echoes = np.zeros(max(2 * cp_len - 4, 1), complex)
    echoes[-1], echoes[0] = 0.5j, 1
    heard = through(np.concatenate(bursts), 25, echoes=tuple(echoes), delay=0, clock_ppm=30 * bool(cp_len))
    assert receive([heard], air)[0] == sent


@pytest.mark.parametrize("head_length", [1, 2, 3, 7, 12, 16])
def test_short_frames_back_to_back_decode_with_no_further_input(head_length):
    air = ifdma.AirConfig(mcs="qpsk-ldpc-1/3", head_length=head_length)
    sent, (burst,) = send({1: 32}, frames=0, packet_size=1, air=air)
    for count in (1, 3):
        got, stats = receive([burst[:-64]] * count, air, flush=False)
        assert (got[1][:1], stats["frames"], stats["bad_headers"]) == (sent[1], count, 0)


@pytest.mark.parametrize(("total", "cp_len"), [(16, 0), (16, 16), (64, 16), (64, 20), (64, 64), (256, 200)])
@pytest.mark.parametrize("mcs", ["64qam-ldpc-5/6", "qpsk-ldpc-1/5"])
def test_the_shortest_frame_decodes_with_no_further_input(total, cp_len, mcs):
    air = ifdma.AirConfig(total, cp_len=cp_len, mcs=mcs)
    sent, (burst,) = send({0: total // 2}, frames=0, packet_size=1, air=air)
    for silence in (0, 45, 1111):
        assert receive([np.pad(burst[:-64], (silence, 0))], air, flush=False)[0] == sent


@pytest.mark.parametrize("listening", [1, 4, 16])
def test_a_strong_signal_is_read_whatever_its_head_length_and_format(listening):
    choices = [
        (16, STURDIEST),
        (1, "qpsk-1/2"),
        (2, "qpsk-1/2"),
        (1, "qpsk-ldpc-3/4"),
        (1, STURDIEST),
        (9, "bpsk-1/2"),
    ]
    sent, samples = {}, []
    for user, (head_length, mcs) in enumerate(choices):
        packets, bursts = send({user: 32}, frames=1, air=ifdma.AirConfig(mcs=mcs, head_length=head_length))
        sent, samples = sent | packets, samples + bursts
    got, stats = receive([through(np.concatenate(samples), 15)], ifdma.AirConfig(head_length=listening))
    assert (got, stats["bad_headers"]) == (sent, 0)


def test_a_spread_head_is_read_with_i_and_q_swapped():
    air = ifdma.AirConfig(mcs=STURDIEST, head_length=2)
    sent, bursts = send({1: 16}, frames=2, packet_size=20, air=air)
    got, stats = receive([1j * through(np.concatenate(bursts), -8).conj()], air)
    assert got == sent and stats["iq_swapped"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("sending", "listening"), [(1, 1), (4, 4), (16, 1), (2, 16)])
def test_damage_anywhere_in_a_spread_head_spares_the_later_frames(sending, listening):
    rng, air = np.random.default_rng(sending), ifdma.AirConfig(mcs="qpsk-ldpc-1/3", head_length=sending)
    _, bursts = send({1: 32}, frames=3, air=air)
    samples, head = through(np.concatenate(bursts), 15, delay=0), len(bursts[0]) - 256 * 160
    for trial in range(8):
        start, length = len(bursts[0]) + rng.integers(head), rng.integers(1, head)
        filler = [[], np.zeros(length), np.full(length, np.nan), np.full(length, 1e6)][trial % 4]
        damaged = np.concatenate([samples[:start], filler, samples[start + length :]]).astype(np.complex64)
        receiver = FrameReceiver(ifdma.AirConfig(head_length=listening))
        pieces = np.array_split(damaged, 20)
        numbers = [frame.number for piece in pieces for frame in receiver.push(piece)]
        assert {0, 2} <= {*numbers, *(frame.number for frame in receiver.flush())}, (trial, start, length)


def test_the_wrong_m_is_named_and_a_spoiled_header_is_counted_once():
    air = ifdma.AirConfig(head_length=4)
    _, (burst,) = send({1: 32}, frames=1, air=air)
    receiver = FrameReceiver(ifdma.AirConfig(128, head_length=4))
    assert not list(receiver.push(burst))
    assert receiver.wrong_settings == 1 and "M = 64" in receiver.mismatch
    burst[10_300:] = complex_noise(np.random.default_rng(0), len(burst) - 10_300, POWER)
    stats = receive([burst], air)[1]
    assert (stats["frames"], stats["bad_headers"]) == (0, 1)


@pytest.mark.parametrize("chunk", [3, 1000])
def test_any_chunking_finds_the_same_spread_heads(chunk):
    air = ifdma.AirConfig(head_length=2)
    samples = through(heads(air, STURDIEST, 16, 3), -10)
    receiver = FrameReceiver(air)
    pieces = [
        frame for at in range(0, len(samples), chunk) for frame in receiver.push(samples[at : at + chunk])
    ]
    whole = list(FrameReceiver(air).push(samples))
    assert len(whole) == 3
    assert [(f.position, f.frequency) for f in pieces] == [(f.position, f.frequency) for f in whole]


@pytest.mark.parametrize(("profile", "doppler"), [("eva", 70), ("etu", 300)])
@pytest.mark.parametrize(
    ("mcs", "head_length"),
    [("qpsk-1/2", 1), ("qpsk-ldpc-1/2", 1), ("qpsk-ldpc-1/3", 1), ("qpsk-ldpc-1/2", 4)],
)
def test_heads_survive_fading(profile, doppler, mcs, head_length):
    air = ifdma.AirConfig(head_length=head_length)
    faded = Fading(profile, doppler, 2e6, np.random.default_rng(1)).apply(heads(air, mcs, 32, 40))
    assert len(frames_in(through(faded, 20), air)) == 40


def test_the_longest_search_finds_nothing_in_noise_tones_or_other_signals():
    rng, count = np.random.default_rng(0), 1 << 18
    tones = [np.exp(2j * np.pi * f * np.arange(count)) for f in (0, 1 / 80, 0.123)]
    comb = np.resize(complex_noise(rng, 80), count)
    others = [*tones, sum(tones), comb, np.resize(stock_ofdm.modulate(rng.bytes(50_000), 100), count), 0]
    receiver = FrameReceiver(ifdma.AirConfig(head_length=16))
    runs = []
    receiver._try_spread_head = lambda found: iter(runs.append(found) or ())
    for other in others:
        for noise in (1e-6, 1):
            assert not list(receiver.push((other + complex_noise(rng, count, noise)).astype(np.complex64)))
    assert not runs and not receiver.wrong_settings


@pytest.mark.parametrize("size", [16, 32])
@pytest.mark.parametrize("packet_size", [1, 100])
def test_a_whole_frame_of_pi2bpsk_has_low_peaks(size, packet_size):
    air = ifdma.AirConfig(mcs="pi2bpsk-ldpc-1/2", head_length=2)
    bursts = [send({1: size}, frames=0, packet_size=packet_size, air=air, seed=n)[1][0] for n in range(8)]
    power = np.abs(resample_poly(np.concatenate(bursts), 4, 1, window=("kaiser", 10))) ** 2
    assert 10 * np.log10(power.max() / power.mean()) <= 2.8


@pytest.mark.parametrize(("head_length", "snr_db"), [(1, 12), (2, 12), (2, -5), (8, -11)])
def test_a_request_is_read_and_measured(head_length, snr_db):
    air, message = ifdma.AirConfig(head_length=head_length), bytes(range(17))
    burst = np.pad(Shaper(air).shape(request_head(air, message), 0.5), (0, 300))
    heard = SlotReceiver(air, 17, SpanCleaner(air)).receive(
        through(burst, snr_db, delay=100.25, frequency=1e-3, clock_ppm=0)
    )
    assert heard.message == message
    assert heard.centre + heard.advance == pytest.approx(100.25 + 16, abs=0.3)
    assert heard.frequency == pytest.approx(1e-3, abs=2e-5)
    assert heard.levels.snr_db == pytest.approx(snr_db + 3, abs=1.5)
    assert 10 * np.log10(heard.levels.total / (128 * POWER)) == pytest.approx(0, abs=1.5)


def test_a_cell_works_with_a_long_head_that_fits_its_frames(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # for its picture
    small = "--stations", 1, "--no-visitors", "--bytes", 500, "--saturated-frames", 2
    assert command("cell", "--head-length", 3, *small) == 0
    assert command("cell", "--head-length", 16, *small) == 2
    assert "head_length" in capsys.readouterr().err
