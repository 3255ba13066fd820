import threading

import numpy as np
from gnuradio import blocks, gr
from gnuradio.ifdma.blocks.plumbing.base import Block


class Weigher(Block):
    """Multiplies complex items by bytes, and counts its calls in its thread's own state."""

    def __init__(self):
        super().__init__("weigher", [np.complex64, np.uint8], [np.complex64])
        self.local, self.counts = threading.local(), []

    def general_work(self, inputs, outputs):
        self.local.calls = getattr(self.local, "calls", 0) + 1
        self.counts.append(self.local.calls)
        count = min(map(len, inputs + outputs))
        outputs[0][:count] = inputs[0][:count] * inputs[1][:count]
        self.consume_each(count)
        return count


def test_a_block_sees_the_schedulers_buffers_and_keeps_its_thread_state():
    rng = np.random.default_rng(0)
    samples, weights = rng.integers(-9, 9, 30_000) * (1 + 2j), rng.integers(256, size=30_000)
    flowgraph, block, sink = gr.top_block(), Weigher(), blocks.vector_sink_c()
    flowgraph.connect(blocks.vector_source_c(samples.tolist()), block, sink)
    flowgraph.connect(blocks.vector_source_b(weights.tolist()), (block, 1))
    flowgraph.run()
    assert np.array_equal(sink.data(), samples * weights)
    assert len(block.counts) > 1 and block.counts == list(range(1, len(block.counts) + 1))
    assert not block._held_states
