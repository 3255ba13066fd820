"""A channel block whose option is set is the channel that was made with it."""

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma
from support.flowgraph import run

FIRST = {"snr_db": 20, "profile": "epa", "backoff": 6, "interferers": [ifdma.Tone(-10)]}
CHANGES = {
    "snr_db": 5,
    "load": 0.5,
    "amplitude": 0.1,
    "doppler": 300,
    "echoes": [1, 0.5j],
    "carrier_offset": 1e4,
    "linewidth": 100,
    "clock_ppm": 200,
    "backoff": None,
    "interferers": [],
    "iq_gain_db": 1,
    "iq_phase_deg": 5,
    "swap_iq": True,
    "dc": 0.1,
    "bits": 4,
}


@pytest.mark.parametrize("option", CHANGES)
def test_a_setter_changes_its_own_stage_and_a_bad_value_nothing(option):
    top, block, sink = gr.top_block(), ifdma.channel(**FIRST), blocks.vector_sink_c()
    sent = 0.25 * np.exp(2j * np.pi * np.random.default_rng(1).random(4000))
    getattr(block, f"set_{option}")(CHANGES[option])
    block.set_carrier_offset(1e9)
    top.connect(blocks.vector_source_c(sent), block, sink)
    run(top)
    assert np.array_equal(sink.data(), ifdma.Channel(**FIRST | {option: CHANGES[option]})(sent))
    assert block.refused == 1
