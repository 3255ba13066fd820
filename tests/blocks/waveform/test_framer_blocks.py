"""Modulator, framer, stock channel blocks, deframer and demodulator, under the scheduler."""

import math
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, ifdma
from gnuradio.ifdma.phy.format.pulse import root_raised_cosine
from scipy.signal import resample_poly
from support.flowgraph import collect, data, run
from support.link import receive, send

USERS = (1, 2, 3)
PLAN = [({1: 16, 2: 7, 3: 1}, 700), ({1: 7, 2: 1, 3: 16}, 500)]
ECHOES = [0.8, 0, 0, 0.45j, 0, 0, 0, 0, -0.3, 0, 0, 0.25]


def maps_of(plan, total=64):
    starts = np.cumsum([0, *(count for _, count in plan)])
    return [
        ifdma.allocate(sizes, total).replace(epoch=epoch, start_block=int(starts[epoch]))
        for epoch, (sizes, _) in enumerate(plan)
    ]


def symbols_of(plan, kind="psk", level=1):
    rng = np.random.default_rng(0)
    counts = {user: sum(sizes.get(user, 0) * count for sizes, count in plan) for user in USERS}
    draw = {
        "psk": lambda n: np.exp(2j * np.pi * rng.integers(0, 4, n) / 4),
        "gaussian": lambda n: rng.standard_normal(2 * n).view(complex) / math.sqrt(2),
        "on-off": lambda n: rng.integers(0, 2, n) * math.sqrt(2),
        "constant": np.ones,
    }[kind]
    return {user: level * draw(count) for user, count in counts.items() if count}


def frame(plan, sent, air=None, waveform=(16, "unitary"), **options):
    """The framer's bursts."""
    air = air or ifdma.AirConfig()
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    joiner = ifdma.modulator(air.num_subcarriers, sent, *waveform, maps=maps_of(plan, air.num_subcarriers))
    for port, symbols in enumerate(sent.values()):
        flowgraph.connect(blocks.vector_source_c(symbols), (joiner, port))
    flowgraph.connect(joiner, ifdma.framer(air, stream_wait=math.inf, **options), sink)
    run(flowgraph)
    starts = [tag.offset for tag in sink.tags() if str(tag.key) in ("tx_sob", "burst_len")]
    return np.split(data(sink), sorted(starts)[1:])


def deframe(bursts, *between, users=USERS, air=None, waveform=(16, "unitary"), max_items=()):
    air = air or ifdma.AirConfig()
    flowgraph, block = gr.top_block(), ifdma.deframer(air)
    separator = ifdma.demodulator(air.num_subcarriers, users, *waveform)
    flowgraph.connect(blocks.vector_source_c(np.concatenate(bursts)), *between, block, separator)
    sinks = {user: blocks.vector_sink_c() for user in users}
    for port, sink in enumerate(sinks.values()):
        flowgraph.connect((separator, port), sink)
    maps = collect(flowgraph, block, "map")
    run(flowgraph, *max_items)
    lost = {
        user: [(tag.offset, pmt.to_long(tag.value)) for tag in sink.tags() if str(tag.key) == "ifdma_lost"]
        for user, sink in sinks.items()
    }
    symbols = {user: data(sink) for user, sink in sinks.items()}
    return SimpleNamespace(symbols=symbols, lost=lost, stats=block.stats(), maps=maps.messages)


def error_db(got, sent):
    assert len(got) == len(sent)
    return 10 * np.log10(np.mean(np.abs(got - sent) ** 2) / np.mean(np.abs(sent) ** 2))


def known_channel_mmse(layout, user, snr_db, echoes=ECHOES):
    """The mean square error of a linear equaliser that knows the echoes, the pulse and the noise."""
    pulse = np.fft.fft(root_raised_cosine(0.35, 2, 16), 128) / math.sqrt(2)
    gains = (np.abs(pulse * np.fft.fft(echoes, 128)) ** 2).reshape(2, 64).sum(axis=0) / 2
    return np.mean(1 / (1 + gains[layout.subcarriers(user)] * 10 ** (snr_db / 10)))


@pytest.mark.parametrize(("snr_db", "delay", "kind"), [(10, 0, "psk"), (20, 1, "gaussian"), (30, 777, "psk")])
def test_within_2_db_of_an_equaliser_that_knows_the_channel(snr_db, delay, kind):
    sent = symbols_of(PLAN, kind)
    noise = 0.25 * math.sqrt(2 * 64 / 24 / 10 ** (snr_db / 10))
    channel = channels.channel_model(noise, 0.02, 1 + 20e-6, ECHOES, noise_seed=snr_db)
    heard = deframe(frame(PLAN, sent), blocks.delay(8, delay), channel)
    for user in USERS:
        weights = [sizes[user] * count for sizes, count in PLAN]
        least = np.average([known_channel_mmse(m, user, snr_db) for m in maps_of(PLAN)], weights=weights)
        excess = error_db(heard.symbols[user], sent[user]) - 10 * np.log10(least)
        print(f"{snr_db} dB, user {user}: {excess:.2f} dB above the known channel's error")
        assert -0.5 < excess < 2
    assert list(map(ifdma.map_from_pmt, heard.maps)) == maps_of(PLAN)
    assert heard.stats["blocks"] == 1200 and heard.stats["lost_blocks"] == 0


def test_a_subcarrier_that_an_echo_cancels_is_read_from_its_faint_alias():
    plan, echoes = [({1: 16, 2: 7, 3: 1}, 470)], [1, 0, 0, 0, 0, -np.exp(-5j * np.pi * 21.6 / 64)]
    sent, (layout,) = symbols_of(plan, "psk"), maps_of(plan)
    assert 64 - 22 in layout.subcarriers(1)
    channel = channels.channel_model(0.25 * math.sqrt(2 * 64 / 24 / 1000), 0.02, 1, echoes, noise_seed=1)
    error = error_db(deframe(frame(plan, sent), channel).symbols[1], sent[1])
    assert error < 10 * np.log10(known_channel_mmse(layout, 1, 30, echoes)) + 1


@pytest.mark.parametrize(
    ("settings", "waveform", "kind", "level"),
    [
        ({}, (0, "unitary"), "on-off", 1e4),
        ({}, (5, "paper"), "constant", 1e-4),
        ({"num_subcarriers": 60, "cp_len": 9, "samples_per_chip": 4}, (60, "unitary"), "gaussian", 3),
        ({"num_subcarriers": 256, "pilot_spacing": 3, "head_length": 4}, (0, "paper"), "psk", 1),
    ],
)
def test_any_symbols_at_any_scale_under_any_settings(settings, waveform, kind, level):
    air, sent = ifdma.AirConfig(**settings), symbols_of(PLAN, kind, level)
    channel = channels.channel_model(1e-4, 0.01, 1.00002, [1, 0.3j])
    heard = deframe(frame(PLAN, sent, air, waveform), channel, air=air, waveform=waveform)
    assert max(error_db(heard.symbols[user], sent[user]) for user in USERS) < -28


def test_the_chips_come_back_whatever_the_chunking():
    plan = [({1: 16, 2: 7, 3: 1}, 3), ({1: 3}, 1), ({}, 40), ({2: 5, 3: 32}, 9)]
    sent = symbols_of(plan)
    bursts = frame(plan, sent, length_tag="burst_len")
    whole, trickled = deframe(bursts), deframe(bursts, max_items=(80,))
    for user in USERS:
        np.testing.assert_array_equal(whole.symbols[user], trickled.symbols[user])
        assert error_db(whole.symbols[user], sent[user]) < -28
    assert (whole.stats["blocks"], whole.stats["lost_blocks"]) == (53, 0)


@pytest.mark.parametrize("how", ["silenced", "cut out"])
@pytest.mark.parametrize("lost", [[0], [1], [2, 3], [1, 2, 3, 4], [5]])
def test_lost_frames_keep_the_streams_in_step(lost, how, caplog):
    """The frames hold 236 and 64 blocks, then 20, then 30, then 236 and 14."""
    plan = [({1: 16, 2: 7, 3: 1}, 300), ({1: 2, 2: 9}, 20), ({2: 1, 3: 5}, 30), ({1: 7, 2: 1, 3: 16}, 250)]
    sent = symbols_of(plan)
    bursts = frame(plan, sent)
    for index in lost:
        bursts[index] = 0 * bursts[index][: None if how == "silenced" else 0]
    heard = deframe(bursts, channels.channel_model(0.003, -0.02))
    for user in USERS:
        expected = sent[user].copy()
        for start, count in heard.lost[user]:
            expected[start : start + count] = 0
        np.testing.assert_allclose(heard.symbols[user], expected, atol=0.2)
    blocks_lost = sum([236, 64, 20, 30, 236, 14][index] for index in lost)
    assert [heard.stats[key] for key in ("lost_frames", "lost_blocks", "slips")] == [
        len(lost),
        blocks_lost,
        0,
    ]
    assert "gives zeros" in caplog.text


def test_dropped_samples_inside_a_frame_are_tagged_and_keep_the_step():
    sent = symbols_of(PLAN)
    bursts = frame(PLAN, sent)
    bursts[1] = np.delete(bursts[1], slice(15_000, 22_000))
    heard = deframe(bursts, channels.channel_model(0.003, 0.01))
    wrong = np.flatnonzero(np.abs(heard.symbols[1] - sent[1]) > 0.2) // 16
    assert 7000 // 160 - 8 < len(wrong) / 16 < 90 and 0 < heard.stats["lost_blocks"] < 90
    tagged = {at // 16 for start, count in heard.lost[1] for at in range(start, start + count)}
    assert set(wrong) <= tagged


def test_a_sender_that_starts_again_is_followed():
    sent = symbols_of(PLAN)
    heard = deframe(frame(PLAN, sent) * 2)
    assert error_db(heard.symbols[2], np.tile(sent[2], 2)) < -28 and heard.stats["lost_frames"] == 0


def test_one_psk_stream_keeps_its_low_papr():
    plan = [({1: 16}, 5000)]
    samples = np.concatenate(frame(plan, symbols_of(plan), waveform=(0, "paper")))
    power = np.abs(resample_poly(samples, 2, 1, window=("kaiser", 10))) ** 2
    peaks = power[: len(power) // 320 * 320].reshape(-1, 320).max(axis=1)
    papr_db = 10 * np.log10(np.quantile(peaks, 0.999) / power.mean())
    print(f"PAPR {papr_db:.2f} dB")
    assert papr_db < 4.1 and np.std(samples) == pytest.approx(0.25, rel=0.03)


def test_the_wrong_kind_of_receiver_says_so(caplog):
    heard = deframe(send({1: 32})[1])
    assert heard.stats["wrong_settings"] == 3 and "with a receiver" in caplog.text
    packets, stats = receive(frame(PLAN, symbols_of(PLAN)))
    assert not packets and "with a deframer" in stats["mismatch"]


def tag(offset, value):
    return gr.python_to_tag((offset, pmt.intern("ifdma_map"), value, pmt.PMT_F))


def test_chips_that_cannot_be_framed_are_counted_and_explained(caplog):
    layout = ifdma.allocate({1: 8})
    chips = ifdma.modulate(layout, {1: np.ones(8 * 10)}, 16)
    chips[500] = np.nan
    other_m, good = ifdma.map_to_pmt(ifdma.allocate({1: 8}, 32)), ifdma.map_to_pmt(layout)
    tags = [tag(80, other_m), tag(160, pmt.PMT_T), tag(240, good)]
    flowgraph, block, sink = gr.top_block(), ifdma.framer(), blocks.vector_sink_c()
    flowgraph.connect(blocks.vector_source_c(chips[:-5], tags=tags), block, sink)
    run(flowgraph)
    assert block.stats() == {
        "frames": 2,
        "blocks": 6,
        "dropped_chips": 315,
        "dropped_tags": 0,
        "invalid_chips": 1,
        "refused": 2,
    }
    assert all(cause in caplog.text for cause in ("no ifdma_map tag", "M = 32", "NaN", "75 chips"))
    assert np.isfinite(data(sink)).all()


@pytest.mark.parametrize("continuous", [False, True])
def test_a_frame_that_is_not_full_leaves(continuous):
    """The modulator's second map is empty, so it waits for ever after 5 blocks."""
    flowgraph, block = gr.top_block(), ifdma.deframer()
    joiner = ifdma.modulator(users=[1], maps=maps_of([({1: 8}, 5), ({}, 0)]))
    sender = ifdma.framer(continuous=continuous, stream_wait=0.01)
    flowgraph.connect(blocks.vector_source_c([1j], True), joiner, sender, block, blocks.null_sink(8))
    maps = collect(flowgraph, block, "map")
    flowgraph.start()
    try:
        maps.wait_for(1)
    finally:
        flowgraph.stop(), flowgraph.wait()
    assert block.stats()["blocks"] == 5


def test_a_head_ends_the_flowgraph():
    flowgraph, sink, layout = gr.top_block(), blocks.vector_sink_c(), ifdma.allocate({1: 8})
    chain = ifdma.modulator(users=[1], maps=[layout]), ifdma.framer(), ifdma.deframer(), blocks.head(8, 6400)
    flowgraph.connect(blocks.vector_source_c([1j] * 800, True), *chain, sink)
    run(flowgraph)
    np.testing.assert_allclose(ifdma.demodulate(layout, data(sink))[1], np.full(800, 1j), atol=0.05)


@pytest.mark.parametrize(("size", "settings"), [(63, {}), (63, {"cp_len": 4}), (1, {"head_length": 2})])
def test_a_closing_head_is_heard_though_the_samples_end_with_it(size, settings, caplog):
    air, plan = ifdma.AirConfig(**settings), [({1: size}, 300)]
    sent = symbols_of(plan)
    *bursts, last, closing = frame(plan, sent, air)
    heard = deframe([*bursts, 0 * last, closing], users=[1], air=air)
    assert len(heard.symbols[1]) == len(sent[1]) and heard.lost[1] == [(236 * size, 64 * size)]
    assert heard.stats["unheard_ends"] == 0 and "closing head" not in caplog.text


@pytest.mark.parametrize(
    ("spoil", "ends"),
    [
        pytest.param(lambda bursts: bursts, 0, id="whole"),
        pytest.param(lambda bursts: bursts * 2, 0, id="sent twice"),
        pytest.param(lambda bursts: [*bursts[:-2], 0 * bursts[-2], 0 * bursts[-1]], 1, id="end silenced"),
        pytest.param(lambda bursts: [bursts[0], bursts[1][:9000]], 1, id="cut in a frame"),
        pytest.param(lambda bursts: [0 * burst for burst in bursts], 1, id="nothing heard"),
        pytest.param(lambda bursts: [*bursts[:-2], *bursts], 1, id="started again"),
    ],
)
def test_an_output_that_may_be_short_is_counted_and_logged(spoil, ends, caplog):
    sent = symbols_of(PLAN)
    heard = deframe(spoil(frame(PLAN, sent)))
    assert (heard.stats["unheard_ends"], heard.stats["slips"]) == (ends, 0)
    assert ("closing head" in caplog.text) == bool(ends)
    assert ends or len(heard.symbols[1]) in (len(sent[1]), 2 * len(sent[1]))
