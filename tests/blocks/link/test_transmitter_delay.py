"""How much the transmitter keeps between its queues and a radio."""

import math

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma
from support.flowgraph import collect, data, pdu, run

POSTS = 6


class Radio(gr.sync_block):
    """Takes so little at a time that the buffer before it stays full, and counts time in its samples."""

    def __init__(self, frame, post):
        super().__init__("radio", [np.complex64], None)
        self.air, self._now, self._post, self._step = [], 0, post, frame // 100
        self.posts = [self._step * (700 + 117 * index) for index in range(POSTS)]

    def work(self, inputs, outputs):
        if self._now in self.posts:
            self._post(self.posts.index(self._now))
        self.air.append(inputs[0][: self._step - self._now % self._step].copy())
        self._now += len(self.air[-1])
        return len(self.air[-1]) if self._now < self.posts[-1] + 900 * self._step else -1


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("frame_blocks", [96, 256, 700])
def test_a_small_packet_beside_a_stream_leaves_within_three_frames(frame_blocks, continuous):
    air, layout = ifdma.AirConfig(frame_blocks=frame_blocks), ifdma.allocate({1: 32, 2: 8})
    frame = (frame_blocks + 18) * air.block_chips * air.samples_per_chip
    sender = ifdma.transmitter(air, [1], subcarrier_map=layout, continuous=continuous)
    radio = Radio(frame, lambda index: sender.post("pdu", pdu(bytes([index] * 5), user=2)))
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.vector_source_b(range(256), True), sender, radio)
    run(flowgraph)

    flowgraph, modem = gr.top_block(), ifdma.receiver(air, [2])
    flowgraph.connect(blocks.vector_source_c(np.concatenate(radio.air)), modem)
    got = collect(flowgraph, modem, "pdu")
    run(flowgraph)
    waits = [facts["sample"] - radio.posts[payload[0]] for facts, payload in got.values()]
    assert len(waits) == POSTS and max(waits) <= 3 * frame


@pytest.mark.parametrize(("frame_blocks", "head_length"), [(96, 1), (256, 1), (96, 8), (1024, 1)])
def test_a_tagged_stream_block_gets_its_whole_bursts(frame_blocks, head_length):
    air = ifdma.AirConfig(mcs="qpsk-ldpc-1/5", frame_blocks=frame_blocks, head_length=head_length)
    layout, flowgraph, sink = ifdma.allocate({1: 8}), gr.top_block(), blocks.vector_sink_c()
    sender = ifdma.transmitter(air, [1], subcarrier_map=layout, length_tag="burst", stream_wait=math.inf)
    whole = blocks.tagged_stream_mux(gr.sizeof_gr_complex, "burst")
    whole.set_min_output_buffer(1 << 19)
    flowgraph.connect(blocks.vector_source_b([7] * 2 * frame_blocks), sender, whole, sink)
    run(flowgraph)
    assert len(data(sink)) == whole.nitems_read(0) > 0
    assert len(sink.tags()) == sender.stats()["frames"] > 3 and sender.stats()["queued"] == 0
