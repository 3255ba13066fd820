"""Byte streams and PDUs on their way into a modem: when they leave, when they end, and why they wait."""

import logging
import os
import queue

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ifdma
from gnuradio import pdu as stock
from gnuradio.ifdma.blocks.plumbing import map_watch
from support.flowgraph import DEADLINE, Collector, collect, finish, pdu, post, run

MAP = ifdma.allocate({1: 32, 2: 7})
SENT = np.random.default_rng(0).bytes(706)


def link(source, **options):
    flowgraph, modem = gr.top_block(), ifdma.receiver()
    sender = ifdma.transmitter(users=[1], **{"subcarrier_map": MAP} | options)
    flowgraph.connect(source, sender, modem)
    return flowgraph, sender, modem, collect(flowgraph, modem, "pdu")


def for_user_2():
    return stock.pdu_set(pmt.intern("user"), pmt.from_long(2))


def end(block):
    post(block, "system", pmt.cons(pmt.intern("done"), pmt.from_long(1)))


@pytest.mark.parametrize("continuous", [False, True])
def test_the_tail_of_a_live_stream_leaves(continuous):
    read, write = os.pipe()
    flowgraph, _, _, got = link(
        blocks.file_descriptor_source(1, read), stream_wait=0.02, continuous=continuous
    )
    os.write(write, SENT)
    flowgraph.start()
    got.wait_for(2)
    os.write(write, b"x")
    assert got.wait_for(3).packets(1) == [SENT[:500], SENT[500:], b"x"]
    os.close(write)
    finish(flowgraph)


def test_a_tagged_packet_is_never_cut_short():
    read, write = os.pipe()
    tagger = blocks.stream_to_tagged_stream(1, 1, 500, "packet_len")
    flowgraph, sender, _, got = link(tagger, stream_wait=0.05)
    flowgraph.connect(blocks.file_descriptor_source(1, read), tagger)
    os.write(write, SENT)
    flowgraph.start()
    got.wait_for(1)
    sender.post("pdu", pdu(b"later", user=2))
    got.wait_for(2)
    assert sender.stats()["queued"] == 1
    os.write(write, SENT[:294]), os.close(write), sender.finish()
    finish(flowgraph)
    assert got.packets(1) == [SENT[:500], SENT[500:] + SENT[:294]]


@pytest.mark.parametrize("senders", [1, 2])
def test_a_transmitter_lives_until_its_last_pdu_source_ends(senders):
    flowgraph, sender, _, got = link(blocks.vector_source_b(list(SENT)))
    sources = [for_user_2() for _ in range(senders)]
    for source in sources:
        flowgraph.msg_connect(source, "pdus", sender, "pdu")
    flowgraph.start()
    for count, source in enumerate(sources):
        got.wait_for(2 + count)
        post(source, "pdus", pdu(b"late"))
        got.wait_for(3 + count)
        end(source)
    finish(flowgraph)
    assert got.packets(2) == [b"late"] * senders


@pytest.mark.parametrize("origin", ["receiver", "allocator", "an unconnected pad", "an empty stream"])
def test_a_pdu_source_that_cannot_end_first_is_not_waited_for(origin):
    flowgraph, modem, grants = gr.top_block(), ifdma.receiver(), ifdma.allocator(64, {1: 32})
    sender = outer = ifdma.transmitter(users=[1])
    nothing = stock.pdu_filter(pmt.intern("no such key"), pmt.PMT_T)
    if origin == "an unconnected pad":
        outer = gr.hier_block2("outer", gr.io_signature(1, 1, 1), gr.io_signature(1, 1, 8))
        outer.connect(outer, sender, outer)
        for port in ("pdu", "map"):
            outer.message_port_register_hier_in(port)
            outer.msg_connect(outer, port, sender, port)
    else:
        flowgraph.msg_connect(nothing, "pdus", sender, "pdu")
    if origin == "an empty stream":
        to_pdus = stock.tagged_stream_to_pdu(gr.types.byte_t, "length")
        flowgraph.connect(blocks.vector_source_b([]), to_pdus)
        flowgraph.msg_connect(to_pdus, "pdus", nothing, "pdus")
    elif origin != "an unconnected pad":
        flowgraph.msg_connect(
            *((modem, "pdu") if origin == "receiver" else (grants, "reply")), nothing, "pdus"
        )
    flowgraph.connect(blocks.vector_source_b(list(SENT)), outer, modem)
    flowgraph.msg_connect(grants, "map", outer, "map")
    run(flowgraph)
    assert modem.stats()["users"][0]["bytes"] == len(SENT)


def test_a_lock_keeps_the_bytes_that_were_held_back(warnings):
    content = np.random.default_rng(1).bytes(200_000)
    flowgraph, sender, _, got = link(blocks.vector_source_b(list(content)), subcarrier_map=None)
    flowgraph.start()
    warnings.get(timeout=DEADLINE)  # by when the queue is full, and the rest is in the scheduler's buffer
    flowgraph.lock(), flowgraph.unlock()
    sender.post("map", ifdma.map_to_pmt(MAP))
    finish(flowgraph)
    assert b"".join(got.packets(1)) == content


@pytest.fixture
def warnings(monkeypatch):
    """What blocks say of waiting for a map."""
    monkeypatch.setattr(map_watch, "PATIENCE", 0.3)
    said, handler, log = queue.SimpleQueue(), logging.Handler(), logging.getLogger("gnuradio.ifdma")
    handler.emit = lambda record: "has waited" in record.getMessage() and said.put(record.getMessage())
    log.addHandler(handler)
    yield said
    log.removeHandler(handler)


@pytest.mark.parametrize(
    ("allocator", "cause"),
    [
        (None, "'map' input is not connected"),
        ((64, {}), "the map is empty"),
        ((128, {1: 8}), "M = 128"),
        ((64, {2: 8, 3: 8}), "none to user 1, only to users 2, 3"),
    ],
)
def test_a_wait_for_subcarriers_is_explained_once(warnings, allocator, cause):
    flowgraph, sender, _, got = link(blocks.vector_source_b(list(SENT)), subcarrier_map=None)
    flowgraph.msg_connect(source := for_user_2(), "pdus", sender, "pdu")
    if allocator:
        flowgraph.msg_connect(ifdma.allocator(*allocator), "map", sender, "map")
    flowgraph.start()
    assert cause in warnings.get(timeout=DEADLINE)
    sender.post("map", ifdma.map_to_pmt(MAP))
    got.wait_for(2), end(source)
    finish(flowgraph)
    assert b"".join(got.packets(1)) == SENT and warnings.empty()


def test_room_is_offered_after_each_map_and_frame():
    flowgraph, sender, room = gr.top_block(), ifdma.transmitter(subcarrier_map=MAP), Collector()
    flowgraph.connect(sender, blocks.null_sink(8))
    flowgraph.msg_connect(sender, "room", room, "in")
    flowgraph.start()
    (empty,) = room.wait_for(1).values()
    sender.post("pdu", pdu(SENT, user=1))
    assert room.wait_for(2).values()[1] == empty and empty[1] > 4 * empty[2] > 0
    sender.finish()
    finish(flowgraph)
