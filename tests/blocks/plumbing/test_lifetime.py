import gc
import subprocess
import sys
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ifdma
from support.flowgraph import finish, run

MAP = ifdma.allocate({1: 32})
SENT = list(range(250)) * 8


def link(flowgraph, folder, endless):
    (folder / "sent").write_bytes(bytes(SENT))
    source = ifdma.file_source(folder / "sent", repeat=endless)
    sender, modem, sink = ifdma.transmitter(users=[1]), ifdma.receiver(), ifdma.file_sink(folder / "out")
    flowgraph.connect(source, sender, modem)
    flowgraph.connect(sender, probe := ifdma.papr_probe())
    flowgraph.msg_connect(grants := ifdma.allocator(64, {1: 32}), "map", sender, "map")
    flowgraph.msg_connect(modem, "pdu", sink, "pdu")
    grants.to_basic_block()._post(pmt.intern("request"), pmt.intern("compact"))
    return source, sender, modem, sink, probe, grants


def waveform(flowgraph, folder, endless):
    ours = ifdma.modulator(64, [1], maps=[MAP]), ifdma.framer(), ifdma.deframer(), ifdma.demodulator(64, [1])
    flowgraph.connect(blocks.vector_source_c(np.ones(320), endless), *ours, blocks.null_sink(8))
    return ours


def cell(flowgraph, folder, endless):
    ours = ifdma.access_point(), ifdma.station(downlink_freq=915e6, uplink_freq=905e6)
    for block in ours:
        flowgraph.connect(blocks.vector_source_c(np.zeros(320), endless), block, blocks.null_sink(8))
    return ours


def traffic(flowgraph, folder, endless):
    source, grants = ifdma.traffic_source(holding_time=0, arrivals=0 if endless else 5), ifdma.allocator()
    flowgraph.msg_connect(source, "request", grants, "request")
    flowgraph.msg_connect(grants, "reply", source, "reply")
    return source, grants


def held():
    gc.collect(), gc.collect()
    return gr.basic_block_ncurrently_allocated(), gr.buffer_ncurrently_allocated()


@pytest.mark.parametrize("fate", ["ended", "stopped", "never started", "still running"])
def test_a_discarded_flowgraph_leaves_nothing(fate, tmp_path):
    before, flowgraph = held(), gr.top_block()
    ours = [
        weakref.ref(block)
        for build in (link, waveform, cell, traffic)
        for block in build(flowgraph, tmp_path, endless=fate != "ended")
    ]
    gc.collect()
    assert all(block() is not None for block in ours)
    if fate == "ended":
        run(flowgraph)
    elif fate != "never started":
        flowgraph.start()
    if fate == "stopped":
        flowgraph.stop(), flowgraph.wait()
    del flowgraph
    assert all(now <= then for now, then in zip(held(), before, strict=True))
    assert all(block() is None for block in ours)


@pytest.mark.parametrize("filled_first", [True, False])
def test_blocks_inside_a_dropped_hierarchical_block_survive_collection(filled_first):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    outer = gr.hier_block2("outer", gr.io_signature(1, 1, 1), gr.io_signature(1, 1, 8))
    steps = [
        (outer, [outer, ifdma.transmitter(users=[1], subcarrier_map=MAP), outer]),
        (flowgraph, [blocks.vector_source_b(SENT), outer, sink]),
    ]
    for holder, chain in steps if filled_first else reversed(steps):
        holder.connect(*chain)
    del outer, steps, holder, chain
    gc.collect()
    flowgraph.start()
    gc.collect()
    finish(flowgraph)
    assert len(sink.data()) > 8 * len(SENT)


def test_a_block_may_outlive_one_flowgraph_and_serve_the_next():
    modem = ifdma.receiver()
    for turn in (1, 2):
        flowgraph = gr.top_block()
        flowgraph.connect(
            blocks.vector_source_b(SENT), ifdma.transmitter(users=[1], subcarrier_map=MAP), modem
        )
        run(flowgraph)
        del flowgraph
        gc.collect()
        assert modem.stats()["packets"] == 4 * turn


def test_a_sweep_keeps_its_memory_level():
    script = """
import gc
from gnuradio import blocks, channels, gr, ifdma
for turn in range(20):
    flowgraph, sender = gr.top_block(), ifdma.transmitter(users=[1], subcarrier_map=ifdma.allocate({1: 32}))
    source = blocks.vector_source_b(list(range(250)) * 40)
    flowgraph.connect(source, sender, channels.channel_model(0.05), ifdma.receiver())
    flowgraph.run()
    del flowgraph, sender, source
    gc.collect()
    pages = int(open("/proc/self/statm").read().split()[1])
    print(4096 * pages, open("/proc/self/maps").read().count("SYSV"))
"""
    lines = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, check=True
    ).stdout.splitlines()
    grown, segments = (np.array(lines[-1].split(), int) - np.array(lines[-16].split(), int)) / 15
    assert grown < 500_000 and segments == 0
