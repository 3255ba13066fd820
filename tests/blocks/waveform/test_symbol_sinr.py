"""The SINR that comes with a demodulator's symbols, against the error that they really have."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, ifdma
from support.flowgraph import run

SIZES, BLOCKS = {1: 32, 2: 7, 3: 1, 4: 8}, 4000
ECHOES = [1, 0, 0.6j, 0, 0, -0.4, 0, 0, 0.2j]


def cross(snr_db, taps=(1,), scaling="unitary", levels=None, sinr=True, fade=None, most_items=(), seed=1):
    """For each user: what was sent, the sink of what came, and each symbol's SINR."""
    top, rng = gr.top_block(), np.random.default_rng(seed)
    sent = {
        user: (levels or {}).get(user, 1) * np.exp(0.5j * np.pi * (rng.integers(4, size=BLOCKS * size) + 0.5))
        for user, size in SIZES.items()
    }
    modulator = ifdma.modulator(users=SIZES, scaling=scaling, maps=[ifdma.allocate(SIZES, 64)])
    demodulator = ifdma.demodulator(users=SIZES, scaling=scaling, sinr=sinr)
    noise = 0.25 * np.sqrt(2 * 64 / 48 / 10 ** (snr_db / 10))
    channel = [channels.channel_model(noise, 0.001, taps=taps, noise_seed=seed)]
    if fade is not None:
        product = blocks.multiply_cc()
        top.connect(blocks.vector_source_c(fade, True), (product, 1))
        channel.insert(0, product)
    top.connect(modulator, ifdma.framer(stream_wait=60), *channel, ifdma.deframer(), demodulator)
    sinks = {user: (blocks.vector_sink_c(), blocks.vector_sink_f()) for user in SIZES}
    for port, user in enumerate(SIZES):
        top.connect(blocks.vector_source_c(sent[user]), (modulator, port))
        top.connect((demodulator, port), sinks[user][0])
        if sinr:
            top.connect((demodulator, len(SIZES) + port), sinks[user][1])
    for items in most_items:
        demodulator.set_max_noutput_items(items)
    run(top)
    return [(sent[user], symbols, np.array(each.data())) for user, (symbols, each) in sinks.items()]


def optimism_db(sent, sink, sinr):
    """The error that there is, over the error that was claimed."""
    return 10 * np.log10(np.mean(np.abs(sink.data() - sent) ** 2 * sinr) / np.mean(np.abs(sent) ** 2))


def tagged(sink, count):
    """For each symbol, the value of the last SINR tag."""
    tags = [tag for tag in sink.tags() if str(tag.key) == "ifdma_sinr"]
    assert tags[0].offset == 0
    return np.repeat([pmt.to_double(tag.value) for tag in tags], np.diff([*(t.offset for t in tags), count]))


@pytest.mark.parametrize(
    "options",
    [
        {"snr_db": 3},
        {"snr_db": 25},
        {"snr_db": 8, "taps": ECHOES},
        {"snr_db": 25, "taps": ECHOES},
        {"snr_db": 25, "scaling": "paper"},
        {"snr_db": 20, "levels": {1: 3, 2: 1, 3: 6, 4: 2}},
    ],
    ids=str,
)
def test_each_users_sinr_is_that_of_its_symbols(options):
    for sent, sink, sinr in cross(**options):
        assert abs(optimism_db(sent, sink, sinr)) < 0.4
        assert np.vdot(sent, sink.data()) / np.vdot(sent, sent) == pytest.approx(1, abs=0.08)
        assert np.mean(1 / tagged(sink, len(sent))) == pytest.approx(np.mean(1 / sinr), rel=1e-3)


def test_the_tags_alone_give_the_sinr_of_symbols_that_are_shrunk():
    for sent, sink, _ in cross(3, sinr=False):
        gain = np.vdot(sent, sink.data()).real / len(sent)
        error = np.mean(np.abs(sink.data() / gain - sent) ** 2)
        assert gain < 0.95 and abs(10 * np.log10(error * np.median(tagged(sink, len(sent))))) < 0.8


def test_the_sinr_follows_a_fade_within_a_frame_however_the_output_is_cut():
    fade = 0.6 + 0.4 * np.cos(2 * np.pi * np.arange(60_000) / 60_000)
    whole, cut = cross(25, fade=fade), cross(25, fade=fade, most_items=[320])
    assert all(np.allclose(one[2], other[2], rtol=0.01) for one, other in zip(whole, cut, strict=True))
    sent, sink, sinr = cut[0]
    errors, order = np.abs(sink.data() - sent) ** 2, np.argsort(sinr)
    worst, *_, best = np.array_split(order, 4)
    assert errors[worst].mean() > 5 * errors[best].mean()
    assert all(abs(10 * np.log10(np.mean((errors * sinr)[part]))) < 1.2 for part in (worst, best))


def test_lost_symbols_have_an_sinr_of_zero():
    outage = np.ones(800_000)
    outage[200_000:300_000] = 0
    for sent, sink, sinr in cross(25, fade=outage):
        lost = np.array(sink.data()) == 0
        assert 0.1 < lost.mean() < 0.3 and not sinr[lost].any() and not tagged(sink, len(sent))[lost].any()
        assert np.median(sinr[~lost]) > 100


def test_with_no_deframer_the_sinr_is_zero_and_the_log_says_why(caplog):
    top, sink = gr.top_block(), blocks.vector_sink_f()
    demodulator = ifdma.demodulator(users=[1], maps=[ifdma.allocate({1: 4}, 64)], sinr=True)
    top.connect(blocks.vector_source_c(np.arange(640) ** 2), demodulator, blocks.null_sink(8))
    top.connect((demodulator, 1), sink)
    run(top)
    assert sink.data() == [0] * 40 and "only an IFDMA Deframer" in caplog.text
