"""The front end: it takes other signals out, and leaves ours alone."""

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.allocation.maps import Stream, SubcarrierMap
from gnuradio.ifdma.channels.fading import Fading, random_echoes
from gnuradio.ifdma.channels.interferers import NoiseBand, Pulses, Tone
from gnuradio.ifdma.channels.noise import complex_noise
from gnuradio.ifdma.phy.format.body_layout import Body
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.receive.cleaning.span_cleaner import HeadFacts, SpanCleaner
from gnuradio.ifdma.phy.receive.link_receiver import LinkReceiver
from gnuradio.ifdma.phy.receive.uplink import UplinkReceiver
from gnuradio.ifdma.phy.transmit.link_transmitter import LinkTransmitter, UplinkTransmitter
from support.channel import Channel, draw, swap_iq
from support.link import AIR, receive, send

RATE, LEVEL = 2e6, 0.25
NEIGHBOUR = NoiseBand(30, 880e3, 100e3)


def others(interferers, count, seed=0):
    rng = np.random.default_rng(seed)
    return LEVEL * sum(draw(other, count, RATE, RATE / 2, rng) for other in interferers)


def on_air(bursts, *interferers, snr_db=20, frequency=0.01):
    channel = Channel(
        delay=700.4, clock_ppm=20, frequency=frequency, noise=2 * LEVEL**2 / 10 ** (snr_db / 10)
    )
    heard = channel.apply(np.concatenate(bursts), np.random.default_rng(1))
    return heard + others(interferers, len(heard))


@pytest.mark.parametrize(
    ("interferers", "kinds"),
    [
        ([NEIGHBOUR], ["neighbour"]),
        ([NoiseBand(30, 850e3, 290e3), NoiseBand(25, -830e3, 330e3)], None),
        ([Tone(40, -700e3)], ["neighbour"]),
        ([Tone(20, 123_456)], ["tone"]),
        ([Tone(20, 20e3 + 15_625), Tone(17, -480e3)], ["tone", "tone"]),
        ([Tone(20, 1e5, 1e5)], None),
        ([Tone(20, 700)], None),
        ([NoiseBand(10, -250e3)], ["noise"]),
        ([NEIGHBOUR, Tone(20, 3e5), NoiseBand(15, -1e5)], ["neighbour", "tone", "noise"]),
        (
            [NEIGHBOUR, Tone(20, 3e5), Pulses(15)],
            ["neighbour", "tone", "pulses"],
        ),
    ],
)
def test_every_packet_comes_and_the_interferers_are_named(interferers, kinds):
    sent, bursts = send({1: 32})
    got, stats = receive([on_air(bursts, *interferers)])
    assert got == sent and stats["interfered_frames"] == stats["frames"]
    if kinds:
        assert [entry["kind"] for entry in stats["interference"]] == kinds
        for entry, other in zip(stats["interference"], interferers, strict=True):
            assert entry["db"] == pytest.approx(other.db, abs=2)
            assert entry["offset"] * RATE == pytest.approx(getattr(other, "offset", 0), abs=4e3)
            if isinstance(other, NoiseBand):
                assert entry["width"] * RATE == pytest.approx(other.width, rel=0.1)


@pytest.mark.parametrize("pulses", [Pulses(10), Pulses(35), Pulses(20, 80e-6, 4e-3)])
def test_pulses_are_blanked_and_counted(pulses):
    sent, bursts = send({1: 32}, frames=5)
    heard = on_air(bursts, pulses)
    got, stats = receive([heard])
    assert len(got[1]) >= 0.985 * len(sent[1])
    assert stats["pulses"] == pytest.approx(len(heard) / RATE / pulses.period, rel=0.15)


@pytest.mark.parametrize("other", [NEIGHBOUR, Tone(20, 222e3)])
def test_an_interferer_that_comes_and_goes(other):
    sent, bursts = send({1: 32}, frames=5)
    heard = on_air(bursts)
    on = np.arange(len(heard)) % 31_000 > 19_000
    assert len(receive([heard + on * others([other], len(heard))])[0][1]) >= 0.98 * len(sent[1])


@pytest.mark.parametrize("total", [16, 250, 1024])
def test_other_sizes_of_m(total):
    air = ifdma.AirConfig(total, frame_blocks=96, rolloff=0.2)
    sent, bursts = send({1: total // 2, 2: 3}, frames=2, packet_size=10, air=air)
    assert receive([on_air(bursts, NoiseBand(30, -700e3, 100e3), Tone(20, 444e3))], air)[0] == sent


def test_a_tone_on_top_of_a_user_of_one_subcarrier():
    sent, bursts = send({1: 1}, packet_size=10)
    (subcarrier,) = ifdma.allocate({1: 1}, 64).subcarriers(1)
    assert receive([on_air(bursts, Tone(20, subcarrier / 128 * RATE + 300), frequency=0)])[0] == sent


def test_64qam_is_left_clean_enough_by_two_tones():
    sent, bursts = send({1: 32}, "64qam-3/4")
    assert receive([on_air(bursts, Tone(20, 1e5), Tone(0, -3e5), snr_db=30)])[0] == sent


def side_by_side(count, size=1):
    return SubcarrierMap(64, {user: [Stream(size, 1 + user)] for user in range(count)})


@pytest.mark.parametrize("fading", [None, "epa", "etu", "long echoes"])
@pytest.mark.parametrize(
    ("layout", "mcs"),
    [
        (ifdma.allocate({1: 1}, 64), "qpsk-1/2"),
        (ifdma.allocate({1: 1}, 64), "64qam-uncoded"),
        (ifdma.allocate({1: 2}, 64), "bpsk-1/2"),
        (ifdma.allocate({1: 7}, 64), "16qam-1/2"),
        (ifdma.allocate({1: 32}, 64), "qpsk-1/2"),
        (ifdma.allocate({1: 1}, 512), "64qam-1/2"),
        (side_by_side(4), "qpsk-1/2"),
        (side_by_side(8, 2), "16qam-1/2"),
    ],
)
def test_our_own_bodies_are_never_touched(layout, mcs, fading):
    air, rng = ifdma.AirConfig(layout.num_subcarriers, frame_blocks=96), np.random.default_rng(3)
    sender, cleaner = LinkTransmitter(air, mcs), SpanCleaner(air)
    sender.set_map(layout)
    body = Body(air, layout, dict.fromkeys(layout.users, parse_mcs(mcs)))
    for noise in (0, 0, 1e-5, 1e-3, 1e-1, 1):
        for user in layout.users:
            sender.queue(user).put(rng.bytes(sender.frame_bytes(user)))
        burst = np.pad(sender.next_burst(), (160, 0))
        if fading in ("epa", "etu"):
            burst = Fading(fading, 70, RATE, rng).apply(burst)
        echoes = random_echoes(rng, 28, 3) if fading == "long echoes" else [1]
        heard = Channel(tuple(echoes), frequency=0.03, noise=noise, dc=0.3).apply(burst, rng)[:-100]
        start = len(heard) - 96 * body.block_samples
        assert not cleaner.body(heard, body, HeadFacts(start, 0.03, [np.var(heard[160:1440])])).changed


@pytest.mark.parametrize(
    ("subcarriers", "count"),
    [(64, 1020), (64, 1900), (64, 2500), (64, 5003), (64, 20_011), (128, 40_000), (512, 70_001)],
)
def test_tones_cancel_to_the_very_ends_with_every_size_of_window(subcarriers, count):
    air, rng = ifdma.AirConfig(subcarriers), np.random.default_rng(0)
    body = Body(air, ifdma.allocate({1: subcarriers // 2}, subcarriers), {1: parse_mcs("qpsk-1/2")})
    ours = complex_noise(rng, count)
    tones = sum(30 * np.exp(2j * np.pi * (at * np.arange(count) + rng.random())) for at in (0.1234, -0.2071))
    cleaned = SpanCleaner(air).body((ours + tones).astype(np.complex64), body, HeadFacts())
    assert sorted(at for at, _, _ in cleaned.findings[:2]) == pytest.approx([-0.2071, 0.1234], abs=1e-4)
    left = np.abs(cleaned.samples - ours) ** 2
    assert left.mean() < 200 / count and max(left[:50].mean(), left[-50:].mean()) < 0.7  # of 1,800


@pytest.mark.parametrize("sizes", [{1: 1}, {1: 2}, {1: 32}])
def test_bursts_out_of_silence_are_not_taken_for_interference(sizes):
    sent, bursts = send(sizes, frames=4, packet_size=10)
    got, stats = receive(
        [np.pad(burst, (9000, 0)) * level for burst, level in zip(bursts, [1, 1e-3] * 9, strict=False)]
    )
    assert got == sent and not (stats["interfered_frames"] or stats["interference"] or stats["iq_swapped"])


@pytest.mark.parametrize("chunk", [13, 1000])
def test_the_same_output_for_any_chunking(chunk):
    bursts = [
        np.pad(burst, (5000, 0)) for size in (32, 2) for burst in send({1: size}, frames=0, packet_size=10)[1]
    ]
    samples = swap_iq(on_air(bursts * 2, NEIGHBOUR, Tone(20, 2e5), Pulses(20, 50e-6, 2e-3)))
    whole = receive([samples])
    assert whole[1]["frames"] == 4
    assert receive(np.split(samples, range(chunk, len(samples), chunk))) == whole


@pytest.mark.parametrize("other", [NEIGHBOUR, Tone(20, 2e5), NoiseBand(10, 1e5)])
def test_the_shortest_burst_needs_no_sample_before_or_after_it(other):
    sent, (burst,) = send({1: 63}, frames=0, packet_size=1)
    burst = burst[:-64]  # without its guard
    assert receive([burst + others([other], len(burst))], flush=False)[0] == sent


def test_interference_alone_is_reported_and_makes_no_frame():
    count = 1 << 20
    heard = others([NEIGHBOUR, Tone(20, -2e5), Pulses(20)], count) + complex_noise(
        np.random.default_rng(0), count, 0.06
    )
    stats = receive([heard])[1]
    assert (stats["frames"], stats["bad_headers"]) == (0, 0)
    assert [entry["kind"] for entry in stats["interference"]] == ["neighbour", "tone"]


@pytest.mark.parametrize("sizes", [{1: 1}, {1: 32, 2: 7}])
def test_i_and_q_swapped_and_then_put_right(sizes):
    sent, bursts = send(sizes, frames=2, packet_size=10)
    heard = on_air(bursts, frequency=-0.04)
    got, stats = receive([swap_iq(heard)])
    assert got == sent and stats["iq_swapped"] and not stats["bad_headers"]
    assert stats["freq_offset"] == pytest.approx(-0.04, abs=1e-5)
    got, stats = receive([swap_iq(heard), heard])
    assert got == {user: 2 * packets for user, packets in sent.items()} and not stats["iq_swapped"]


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("size", [16, 32])
def test_the_polarity_of_an_uplink_whose_pilots_differ_only_in_sign(size, swapped):
    air, layout = ifdma.AirConfig(mcs="pi2bpsk-ldpc-1/2"), ifdma.allocate({1: size}, 64)
    sender, rng = UplinkTransmitter(air, 1), np.random.default_rng(size)
    sender.set_map(layout)
    sender.queue(1).put(packet := rng.bytes(sender.frame_bytes(1)))
    heard = np.convolve(np.concatenate(list(sender.bursts())), [0, 1, 0.4j])
    heard = (heard + complex_noise(rng, len(heard), 1e-2)).astype(np.complex64)
    link = LinkReceiver(UplinkReceiver(air, layout, {1: parse_mcs(air.mcs)}))
    found = [data for _, packets in link.push(swap_iq(heard) if swapped else heard) for _, data in packets[1]]
    assert found == [packet] and link.stats()["iq_swapped"] == swapped


@pytest.mark.parametrize(
    ("gains_db", "interferers", "swapped"),
    [
        ({1: -10, 2: 0, 3: 10}, [], False),
        ({1: 10, 2: -10, 3: -10}, [], True),
        ({3: 0}, [], True),
        ({1: 0, 2: 0, 3: 0}, [NEIGHBOUR, Tone(20, 2e5), NoiseBand(10, -3e5)], False),
        ({1: 0, 2: 0, 3: 0}, [Pulses(20)], False),
        ({1: 0, 2: 0, 3: 0}, [NEIGHBOUR, Tone(20, 2e5)], True),
    ],
)
def test_the_uplink(gains_db, interferers, swapped):
    layout, rng = ifdma.allocate({1: 32, 2: 16, 3: 1}, 64), np.random.default_rng(0)
    sent, heard = {}, 0
    for user, gain_db in gains_db.items():
        sender = UplinkTransmitter(AIR, user)
        sender.set_map(layout)
        sent[user] = [rng.bytes(12) for _ in range(int(2.9 * sender.frame_bytes(user)) // 20)]
        for packet in sent[user]:
            sender.queue(user).put(packet)
        heard = heard + np.concatenate(list(sender.bursts())) * 10 ** (gain_db / 20)
    heard = heard + complex_noise(rng, len(heard), 1e-4) + others(interferers, len(heard))
    link = LinkReceiver(UplinkReceiver(AIR, layout, dict.fromkeys(layout.users, parse_mcs("qpsk-1/2"))))
    found = [packets for _, packets in link.push(swap_iq(heard) if swapped else heard.astype(np.complex64))]
    assert {user: [data for packets in found for _, data in packets[user]] for user in sent} == sent
    assert link.stats()["iq_swapped"] == swapped and link.stats()["interfered_frames"] == 3 * bool(
        interferers
    )
