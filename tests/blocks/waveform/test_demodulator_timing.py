"""The demodulator behind stock blocks that move its input, with no framer."""

from queue import SimpleQueue

import numpy as np
import pytest
from gnuradio import blocks, channels, filter, gr, ifdma
from gnuradio.ifdma.blocks.plumbing import map_watch
from support.flowgraph import DEADLINE, data, run

MAPS = [
    ifdma.allocate({1: 16, 2: 7}).replace(start_block=0),
    ifdma.allocate({1: 3, 2: 32}).replace(start_block=50, epoch=1),
]
COUNTS = {1: 50 * 16 + 40 * 3, 2: 50 * 7 + 40 * 32}
SENT = {user: np.exp(2j * np.pi * np.random.default_rng(user).random(n)) for user, n in COUNTS.items()}


def through(between, cp_len=16, max_items=10_000_000, **options):
    flowgraph, joiner = gr.top_block(), ifdma.modulator(cp_len=cp_len, maps=MAPS)
    separator, sinks = ifdma.demodulator(**{"cp_len": cp_len} | options), {}
    trickle = blocks.copy(8)
    trickle.set_max_noutput_items(max_items)
    flowgraph.connect(joiner, *between, trickle, separator)
    for port, user in enumerate(SENT):
        sinks[user] = blocks.vector_sink_c()
        flowgraph.connect(blocks.vector_source_c(SENT[user]), (joiner, port))
        flowgraph.connect((separator, port), sinks[user])
    run(flowgraph)
    return {user: data(sink) for user, sink in sinks.items()}, separator


def assert_whole(got, last_block_lost=False):
    for user, symbols in SENT.items():
        count = len(symbols) - last_block_lost * MAPS[1].size(user)
        np.testing.assert_allclose(got[user], symbols[:count], atol=1e-2)


@pytest.mark.parametrize("cp_len", [0, 16])
@pytest.mark.parametrize("delay", [1, 39, 64, 80, 1000, 700_000])
def test_blocks_start_at_the_tag(delay, cp_len, caplog):
    got, separator = through([blocks.delay(8, delay)], cp_len)
    assert_whole(got)
    assert separator.skipped_chips == delay and not caplog.text


@pytest.mark.parametrize("options", [{"delay": 100}, {"maps": MAPS}])
def test_a_tag_outranks_what_was_given(options):
    assert_whole(through([blocks.delay(8, 100)], **options)[0])


@pytest.mark.parametrize("max_items", [1, 77, 10_000_000])
@pytest.mark.parametrize("tags", [True, False])
def test_a_default_channel_model_is_three_chips_early(tags, max_items, caplog):
    gate, options = ([], {}) if tags else ([blocks.tag_gate(8)], {"maps": MAPS})
    got, _ = through([channels.channel_model(), *gate], max_items=max_items, delay=-3, **options)
    assert_whole(got, last_block_lost=True)  # it keeps back its last few samples
    assert "into a block" in caplog.text and "seems" not in caplog.text


@pytest.mark.parametrize("delay", [1, 7, 200])
def test_a_filter_leaves_the_tags_behind(delay):
    taps = [0] * delay + [1]
    got, _ = through([filter.fir_filter_ccf(1, taps), blocks.delay(8, 9)], delay=delay)
    lost = -(-delay // 80)
    for user, symbols in SENT.items():
        np.testing.assert_allclose(got[user], symbols[: len(symbols) - lost * MAPS[1].size(user)], atol=1e-4)


def test_an_input_that_is_early_by_more_than_a_block():
    got, _ = through([blocks.tag_gate(8), blocks.skiphead(8, 170)], delay=-170, maps=MAPS)
    np.testing.assert_allclose(got[1][2 * 16 :], SENT[1][2 * 16 : len(got[1])], atol=1e-4)
    assert not got[1][: 2 * 16].any() and len(got[1]) >= COUNTS[1] - 2 * 3


@pytest.mark.parametrize("cp_len", [0, 16])
def test_a_wrong_delay_is_named(cp_len, caplog):
    through([channels.channel_model(0.05)], cp_len)
    assert "3 chips early" in caplog.text and "set delay to -3" in caplog.text


def test_other_settings_than_the_modulators_are_named(caplog):
    through([], scaling="paper")
    assert "scaling = unitary, but this block has paper" in caplog.text


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ifdma.modulator(users=[1]), "not connected"),
        (lambda: ifdma.modulator(users=[1], maps=[ifdma.allocate({})]), "the map is empty"),
        (lambda: ifdma.modulator(users=[3], maps=MAPS[:1]), "none to user 3"),
        (lambda: ifdma.demodulator(users=[1]), "framer and a deframer"),
        (lambda: ifdma.demodulator(users=[3], maps=MAPS[:1]), "nothing to [3]"),
    ],
)
def test_a_block_that_cannot_use_its_input_says_why(make, cause, monkeypatch):
    monkeypatch.setattr(map_watch, "PATIENCE", 0)
    flowgraph, block, said = gr.top_block(), make(), SimpleQueue()
    block._warn = lambda kind, text: said.put(text)
    flowgraph.connect(blocks.vector_source_c([1] * 4096, True), block, blocks.null_sink(8))
    flowgraph.start()
    try:
        assert cause in said.get(timeout=DEADLINE)
    finally:
        flowgraph.stop(), flowgraph.wait()
