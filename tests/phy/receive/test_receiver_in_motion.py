import numpy as np
import pytest
from gnuradio import blocks, channels, gr, ifdma
from gnuradio.ifdma.channels.fading import Fading
from support.channel import Channel
from support.link import receive, send


def faded(bursts, profile, doppler, band_snr_db):
    rng, samples = np.random.default_rng(0), np.concatenate(bursts)
    noise = 2 * np.var(samples) / 10 ** (band_snr_db / 10)
    samples = Fading(profile, doppler, 2e6, rng).apply(samples)
    return Channel(delay=3.3, clock_ppm=20, frequency=0.013, noise=noise).apply(samples, rng)


def through(samples, channel):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(np.pad(samples, (0, 100))), channel, sink)
    top.run()
    return np.array(sink.data(), np.complex64)


def share_lost(sent, got):
    lost = sum(len(set(packets) - set(got.get(user, ()))) for user, packets in sent.items())
    return lost / sum(map(len, sent.values()))


@pytest.mark.parametrize(
    ("sizes", "mcs", "profile", "doppler", "spacing", "band_snr_db", "most"),
    [
        ({1: 32}, "qpsk-1/2", "eva", 70, 16, 20, 0.01),
        ({1: 32}, "16qam-3/4", "etu", 70, 16, 30, 0.02),
        ({1: 32}, "qpsk-1/2", "etu", 300, 4, 20, 0.02),
        ({1: 32}, "qpsk-ldpc-1/2", "etu", 300, 4, 20, 0.02),
        ({1: 16, 2: 7, 3: 4}, "qpsk-1/2", "etu", 70, 16, 20, 0.02),
    ],
)
def test_3gpp_profiles(sizes, mcs, profile, doppler, spacing, band_snr_db, most):
    sent, bursts = send(sizes, mcs, frames=25, air=ifdma.AirConfig(pilot_spacing=spacing))
    assert share_lost(sent, receive([faded(bursts, profile, doppler, band_snr_db)])[0]) <= most


def test_gnu_radios_own_fading_loses_nothing_without_noise():
    sent, bursts = send({1: 32}, frames=12)
    model = channels.selective_fading_model(8, 70 / 2e6, False, 0, 1, (4, 5, 6, 8), (0.3, 0.25, 0.2, 0.1), 14)
    assert receive([through(np.concatenate(bursts), model)])[0] == sent


def test_a_gap_in_a_fading_channel_costs_only_the_packets_near_it():
    sent, bursts = send({1: 32}, frames=10, packet_size=40)
    samples, period = faded(bursts, "eva", 70, 25), len(bursts[0])
    starts = [frame * period + 6000 + 4000 * frame for frame in (1, 3, 5, 7)]
    got = receive([np.delete(samples, [start + i for start in starts for i in range(3001)])])[0]
    # A gap is 1.5 packets long, and the pilots either side of it are 1.3 packets further off.
    assert len(sent[1]) - len(got[1]) <= 5 * len(starts)


def test_the_same_output_for_any_chunking_in_motion():
    samples = faded(send({1: 32, 2: 7}, frames=3)[1], "etu", 150, 10)
    assert receive(np.split(samples, range(777, len(samples), 777))) == receive([samples])
