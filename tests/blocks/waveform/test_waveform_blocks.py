import gc
import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ifdma
from support.flowgraph import DEADLINE, STRAY_MESSAGES, collect, data, finish, post, run

BEFORE, AFTER = {1: 16, 2: 7}, {1: 3, 3: 32}


def numbered(user, count):
    return (np.arange(count) % 1000 + 1j * user) / 1000


def loopback(counts, total=64, between=None):
    flowgraph, users = gr.top_block(), list(counts)
    joiner, separator = ifdma.modulator(total, users, 2), ifdma.demodulator(total, users, 2)
    sinks = {user: blocks.vector_sink_c() for user in users}
    for port, user in enumerate(users):
        flowgraph.connect(blocks.vector_source_c(numbered(user, counts[user])), (joiner, port))
        flowgraph.connect((separator, port), sinks[user])
    flowgraph.connect(joiner, *(between or ()), separator)
    return flowgraph, joiner, separator, sinks


def assert_delivered(sinks, counts):
    for user, count in counts.items():
        np.testing.assert_allclose(data(sinks[user]), numbered(user, count), atol=1e-4)


@pytest.mark.parametrize("max_items", [1, 100, 10_000_000])
def test_a_change_of_map_loses_nothing_for_any_chunking(max_items):
    counts = {1: 50 * 16 + 30 * 3, 2: 50 * 7, 3: 30 * 32}
    trickle = blocks.copy(gr.sizeof_gr_complex)
    trickle.set_max_noutput_items(max_items)
    flowgraph, joiner, _, sinks = loopback(counts, between=[trickle])
    flowgraph.msg_connect(ifdma.allocator(64, BEFORE, schedule={50: AFTER}), "map", joiner, "map")
    gc.collect()
    run(flowgraph)
    assert_delivered(sinks, counts)


def test_live_changes_land_on_the_same_block_at_both_ends():
    flowgraph, grants = gr.top_block(), ifdma.allocator(64, BEFORE)
    joiner, separator = ifdma.modulator(), ifdma.demodulator()
    sinks = {user: blocks.vector_sink_c() for user in (1, 2)}
    for port, user in enumerate(sinks):
        flowgraph.connect(blocks.vector_source_c(numbered(user, 1000), True), (joiner, port))
        flowgraph.connect((separator, port), sinks[user])
    flowgraph.connect(joiner, separator)
    for block in (joiner, separator):
        flowgraph.msg_connect(grants, "map", block, "map")
    applied = collect(flowgraph, joiner, "map")
    flowgraph.start()
    for count, sizes in enumerate([{1: 5, 2: 32}, {2: 1}, {1: 40, 2: 3}, {1: 1, 2: 1}], 1):
        applied.wait_for(count)
        grants.set_requests(sizes)
    applied.wait_for(5)
    flowgraph.stop(), flowgraph.wait()
    assert len(sinks[2].tags()) >= 2
    assert_delivered(sinks, {user: len(sink.data()) for user, sink in sinks.items()})


def test_maps_by_message_where_tags_cannot_travel():
    counts, gate = {1: 890, 2: 350, 3: 960}, blocks.tag_gate(gr.sizeof_gr_complex)
    flowgraph, joiner, separator, sinks = loopback(counts, between=[gate])
    grants = ifdma.allocator(64, BEFORE, schedule={50: AFTER})
    for block in (joiner, separator):
        flowgraph.msg_connect(grants, "map", block, "map")
    run(flowgraph)
    assert_delivered(sinks, counts)


def test_blocks_wait_for_a_map_and_survive_stray_messages(caplog):
    counts = {1: 8191 * 3}
    flowgraph, joiner, separator, sinks = loopback(counts, 8192)
    flowgraph.start()
    for message in [*STRAY_MESSAGES, ifdma.map_to_pmt(ifdma.allocate({1: 1}))]:
        post(separator, "map", message), post(joiner, "map", message)
    post(joiner, "map", ifdma.map_to_pmt(ifdma.allocate({1: 8191}, 8192)))
    finish(flowgraph)
    assert_delivered(sinks, counts)
    assert joiner.refused == separator.refused == len(STRAY_MESSAGES) + 1
    assert "M = 64" in caplog.text


def test_inputs_too_short_for_a_block_are_reported(caplog):
    flowgraph, joiner, _, _ = loopback({1: 5, 2: 70})
    post(joiner, "map", ifdma.map_to_pmt(ifdma.allocate(BEFORE)))
    separator = ifdma.demodulator(users=[1], maps=[ifdma.allocate(BEFORE)])
    flowgraph.connect(blocks.vector_source_c([1] * 10), separator, blocks.null_sink(gr.sizeof_gr_complex))
    run(flowgraph)
    assert joiner.unsent == {1: 5, 2: 70}
    assert "{1: 5, 2: 70}" in caplog.text and "10 chips into a block" in caplog.text


@pytest.mark.parametrize("bad", [ifdma.map_to_pmt(ifdma.allocate({1: 1}, 32)), pmt.PMT_T])
def test_chips_under_a_bad_tag_go_to_nobody(bad):
    layout, symbols = ifdma.allocate(BEFORE), numbered(1, 16 * 8)
    good = ifdma.map_to_pmt(layout)
    tags = [
        gr.python_to_tag((64 * block, pmt.intern("ifdma_map"), value, pmt.PMT_F))
        for block, value in {0: bad, 1: good, 3: bad, 6: good}.items()
    ]
    flowgraph, separator, sink = gr.top_block(), ifdma.demodulator(users=[1]), blocks.vector_sink_c()
    flowgraph.connect(
        blocks.vector_source_c(ifdma.modulate(layout, {1: symbols}), tags=tags), separator, sink
    )
    run(flowgraph)
    np.testing.assert_allclose(data(sink), symbols.reshape(8, 16)[[1, 2, 6, 7]].ravel(), atol=1e-5)
    assert (separator.refused, separator.dropped_blocks) == (2, 4)


class Watcher(gr.sync_block):
    """Counts the symbols that are not `expected`, and says when each map's have come."""

    def __init__(self, expected):
        gr.sync_block.__init__(self, "watcher", [np.complex64], None)
        self.expected, self.wrong = expected, 0
        self.epochs = [threading.Event() for _ in range(4)]
        self.well_under_way = threading.Event()

    def work(self, inputs, outputs):
        self.wrong += np.count_nonzero(abs(inputs[0] - self.expected) > 1e-3)
        for tag in self.get_tags_in_window(0, 0, len(inputs[0])):
            self.epochs[ifdma.map_from_pmt(tag.value).epoch].set()
        if self.nitems_read(0) > 2_000_000:
            self.well_under_way.set()
        return len(inputs[0])


def test_maps_are_followed_across_lock_and_unlock():
    flowgraph, grants = gr.top_block(), ifdma.allocator(64, BEFORE, schedule={5: {1: 16, 2: 9}})
    joiner, separator, watchers = ifdma.modulator(), ifdma.demodulator(), [Watcher(1), Watcher(1j)]
    for port, watcher in enumerate(watchers):
        flowgraph.connect(blocks.vector_source_c([watcher.expected] * 1024, True), (joiner, port))
        flowgraph.connect((separator, port), watcher)
    flowgraph.connect(joiner, separator)
    flowgraph.msg_connect(grants, "map", joiner, "map")
    flowgraph.start()
    try:
        assert watchers[0].well_under_way.wait(DEADLINE)
        for epoch, sizes in [(2, {1: 3, 2: 32}), (3, {1: 40, 2: 1})]:
            flowgraph.lock(), flowgraph.unlock()
            grants.set_requests(sizes)
            assert all(watcher.epochs[epoch].wait(DEADLINE) for watcher in watchers)
    finally:
        flowgraph.stop(), flowgraph.wait()
    assert [watcher.wrong for watcher in watchers] == [0, 0] and joiner.late_maps == 0


def test_stations_add_up_and_one_without_a_grant_is_silent():
    layout, flowgraph, adder, sink = (
        ifdma.allocate(BEFORE),
        gr.top_block(),
        blocks.add_cc(),
        blocks.vector_sink_c(),
    )
    symbols = {user: numbered(user, 20 * size) for user, size in BEFORE.items()}
    for port, user in enumerate((1, 2, 3)):
        source = blocks.vector_source_c(symbols.get(user, [1]))
        flowgraph.connect(source, ifdma.modulator(64, [user], maps=[layout]), (adder, port))
    flowgraph.connect(adder, sink)
    run(flowgraph)
    np.testing.assert_allclose(data(sink), ifdma.modulate(layout, symbols), atol=1e-6)


def test_every_request_is_answered():
    flowgraph, grants = gr.top_block(), ifdma.allocator(16, {1: 8})
    replies, maps = collect(flowgraph, grants, "reply"), collect(flowgraph, grants, "map")
    flowgraph.start()
    requests = [
        {"op": "request", "user": 2, "size": 4},
        {"op": "request", "user": 3, "size": 4},
        pmt.cons(pmt.intern("user2"), pmt.from_double(2.0)),
        pmt.cons(pmt.intern("msg"), pmt.intern("request 3 5")),
        "release 1",
        "release 1",
        *STRAY_MESSAGES,
        pmt.cons(pmt.from_long(2), pmt.from_long(0)),
    ]
    for request in requests:
        post(grants, "request", request)
    answers = replies.wait_for(len(requests)).values()
    layouts = [ifdma.map_from_pmt(message) for message in maps.wait_for(6).messages]
    flowgraph.stop(), flowgraph.wait()
    invalid = ["invalid"] * (1 + len(STRAY_MESSAGES))
    assert [answer.get("reason") for answer in answers] == [
        None,
        "overload",
        None,
        None,
        None,
        *invalid,
        None,
    ]
    assert [[m.size(user) for user in (1, 2, 3)] for m in layouts] == [
        [8, 0, 0],
        [8, 4, 0],
        [8, 2, 0],
        [8, 2, 5],
        [0, 2, 5],
        [0, 0, 5],
    ]
    assert [m.epoch for m in layouts] == list(range(6))


def test_settings_change_and_bad_ones_change_nothing():
    grants = ifdma.allocator(16, {1: 8, 2: 3})
    held = grants.map.streams(1)
    grants.set_requests({1: 8, 2: 6})
    assert grants.map.streams(1) == held
    grants.set_reserved([0, 1])
    before = grants.map
    grants.set_requests({1: 8, 2: 9}), grants.set_max_streams(1), grants.set_policy("none")
    assert grants.map == before and grants.refused == 3 and before.reserved == (0, 1)
    grants.set_policy("sort-first"), grants.set_requests({2: 4})
    assert grants.map.users == (2,)


def test_traffic_source_blocks_as_erlang_says():
    flowgraph, source = (
        gr.top_block(),
        ifdma.traffic_source(4, 1.0, max_size=1, holding_time=0, arrivals=2500),
    )
    grants = ifdma.allocator(4, reserved=())
    flowgraph.msg_connect(source, "request", grants, "request")
    flowgraph.msg_connect(grants, "reply", source, "reply")
    run(flowgraph)
    assert source.stats()["arrivals"] == 2500
    assert source.stats()["p_blocked"] == pytest.approx(0.3107, abs=0.04)


def test_papr_probe_on_two_tones():
    flowgraph, probe = gr.top_block(), ifdma.papr_probe(16, history=100)
    tones = 1 + np.exp(2j * np.pi * np.arange(1600) / 16)
    flowgraph.connect(blocks.vector_source_c([0] * 160 + list(tones)), probe)
    reports = collect(flowgraph, probe, "papr")
    run(flowgraph)
    assert reports.values()[0] == ("papr_db", pytest.approx(3.0103, abs=1e-3))
