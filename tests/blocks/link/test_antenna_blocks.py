"""The receiver and the deframer with several inputs, beside an interferer that one antenna cannot survive."""

import math

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma
from support.flowgraph import collect, data, run

PACKETS = [bytes([number]) * 200 for number in range(30)]


def jammed(antennas, air):
    rate = 1e6 * air.samples_per_chip
    jammer = ifdma.NoiseBand(20, 0, 1.35e6)
    return ifdma.Channel(
        25, antennas=antennas, interferers=[jammer], sample_rate=rate, samples_per_chip=air.samples_per_chip
    )


def feed(flowgraph, rows, block):
    for port, row in enumerate(rows):
        flowgraph.connect(blocks.vector_source_c(row), (block, port))


@pytest.mark.parametrize(("antennas", "samples_per_chip", "max_items"), [(2, 2, 333), (3, 3, 1 << 20)])
def test_the_receiver_combines_its_inputs(antennas, samples_per_chip, max_items):
    air = ifdma.AirConfig(samples_per_chip=samples_per_chip)
    rows = jammed(antennas, air)(np.pad(ifdma.transmit({1: PACKETS}, ifdma.allocate({1: 32}), air), 200))
    flowgraph, receiver = gr.top_block(), ifdma.receiver(air, antennas=antennas)
    feed(flowgraph, rows, receiver)
    packets, stats = (collect(flowgraph, receiver, port) for port in ("pdu", "stats"))
    run(flowgraph, max_items)
    assert packets.packets(1) == PACKETS
    assert [each["antenna"] for each in stats.values()[-1]["antennas"]] == list(range(antennas))


def test_the_receiver_warns_of_a_faulty_antenna(caplog):
    samples = ifdma.transmit({1: PACKETS}, ifdma.allocate({1: 32}))
    flowgraph, receiver = gr.top_block(), ifdma.receiver(antennas=2)
    feed(flowgraph, [samples, 0 * samples], receiver)
    run(flowgraph)
    assert receiver.stats()["packets"] == len(PACKETS) and "antenna 1 gives only zeros" in caplog.text


def test_the_deframer_combines_its_inputs():
    air, layout = ifdma.AirConfig(), ifdma.allocate({1: 16})
    symbols = np.exp(2j * np.pi * np.random.default_rng(0).random(16 * 400))
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    modulator, framer = ifdma.modulator(64, [1], 16, maps=[layout]), ifdma.framer(air, stream_wait=math.inf)
    flowgraph.connect(blocks.vector_source_c(symbols), modulator, framer, sink)
    run(flowgraph)
    rows = jammed(2, air)(np.pad(data(sink), 200))

    flowgraph, deframer, sink = gr.top_block(), ifdma.deframer(air, antennas=2), blocks.vector_sink_c()
    feed(flowgraph, rows, deframer)
    flowgraph.connect(deframer, ifdma.demodulator(64, [1], 16), sink)
    run(flowgraph)
    assert np.mean(np.abs(data(sink) - symbols) ** 2) < 10**-2.5 and len(deframer.stats()["antennas"]) == 2


@pytest.mark.parametrize("make", [ifdma.receiver, ifdma.deframer])
@pytest.mark.parametrize("antennas", [0, 5, 1.5, "2"])
def test_a_bad_number_is_refused(make, antennas):
    with pytest.raises((TypeError, ValueError), match="antennas"):
        make(antennas=antennas)
