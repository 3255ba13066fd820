"""A user's own stream tags, from its input of the modulator to its output of the demodulator."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, filter, gr, ifdma
from support.flowgraph import run

USERS = [5, 2, 9]
SCHEDULE = {0: {5: 16, 2: 7}, 30: {5: 3, 9: 1}, 31: {5: 8, 2: 32, 9: 5}, 70: {2: 1, 5: 12, 9: 2}}
BLOCKS = 100


def cross(*between, most_items=None, outputs=USERS, **options):
    """Each symbol is its own number, and so is the value of a tag on it. Returns what went in, and sinks."""
    top, rng, sent = gr.top_block(), np.random.default_rng(1), {}
    maps = [ifdma.allocate(sizes, 64).replace(start_block=start) for start, sizes in SCHEDULE.items()]
    modulator = ifdma.modulator(64, USERS, 4, maps=maps)
    demodulator = ifdma.demodulator(64, outputs, 4, **options)
    for port, user in enumerate(USERS):
        count = int(np.diff([*SCHEDULE, BLOCKS]) @ [sizes.get(user, 0) for sizes in SCHEDULE.values()])
        places = [0, 0, *sorted(map(int, rng.integers(count, size=60))), count - 1]
        sent[user] = [(at, f"key {n}", at, f"user {user}") for n, at in enumerate(places)]
        tags = [gr.python_to_tag([at, *map(pmt.to_pmt, fields)]) for at, *fields in sent[user]]
        top.connect(blocks.vector_source_c(np.arange(count), tags=tags), (modulator, port))
    sinks = {user: blocks.vector_sink_c() for user in outputs}
    for port, sink in enumerate(sinks.values()):
        top.connect((demodulator, port), sink)
    top.connect(modulator, *between, demodulator)
    run(top, *[most_items] * bool(most_items))
    return sent, sinks


def own_tags(sink):
    tags = (tag for tag in sink.tags() if not str(tag.key).startswith("ifdma_"))
    return [(tag.offset, *map(pmt.to_python, (tag.key, tag.value, tag.srcid))) for tag in tags]


@pytest.mark.parametrize("most_items", [None, 68, 1000])
@pytest.mark.parametrize("delay", [0, 37, 500])
def test_tags_come_out_on_their_symbols_across_changes_of_map(most_items, delay):
    sent, sinks = cross(blocks.delay(8, delay), most_items=most_items)
    for user, sink in sinks.items():
        assert own_tags(sink) == sent[user]
        assert all(abs(sink.data()[at] - value) < 0.01 for at, _, value, _ in sent[user])


def test_tags_follow_a_delay_that_only_the_demodulator_is_told_of():
    late = filter.fir_filter_ccf(1, [0] * 50 + [1])
    sent, sinks = cross(late, delay=50)
    for user, sink in sinks.items():
        assert own_tags(sink) == [tag for tag in sent[user] if tag[0] < len(sink.data())]
        assert all(abs(sink.data()[at] - value) < 0.01 for at, _, value, _ in own_tags(sink))


def test_a_demodulator_gives_only_its_own_users_tags():
    sent, sinks = cross(outputs=[9, 5])
    assert {user: own_tags(sink) for user, sink in sinks.items()} == {9: sent[9], 5: sent[5]}


def test_a_framer_counts_the_tags_that_it_cannot_carry_and_says_so_once(caplog):
    framer = ifdma.framer()
    sent, sinks = cross(framer, ifdma.deframer())
    assert not any(map(own_tags, sinks.values())) and all(sink.data() for sink in sinks.values())
    assert framer.stats()["dropped_tags"] == sum(map(len, sent.values()))
    assert caplog.text.count("none cross the air") == 1
