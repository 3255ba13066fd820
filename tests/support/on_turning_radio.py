"""A flowgraph round a half-duplex `ifdma.radio`, for `standins.Radio.call` to run."""

from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr, ifdma
from support.on_radio import _burst_tags, _Gate, _until


def take_turns(name, bursts, **options):
    """Listens for a while before and after each burst."""
    top, radio, gate, gaps = (
        gr.top_block(),
        ifdma.radio(name, **options),
        _Gate(),
        blocks.tag_debug(8, "", "ifdma_gap"),
    )
    gaps.set_display(False), gaps.set_save_all(True)
    samples = np.concatenate([*bursts, [0]])  # the last keeps the input from ending
    top.connect(blocks.vector_source_c(samples, tags=_burst_tags(bursts, None)), gate, radio, gaps)
    top.start()
    _until(lambda: radio.stats()["received"])
    for count, burst in enumerate(bursts, 1):
        gate.allow(len(burst))
        _until(lambda count=count: len(gaps.current_tags()) >= count)
    found = SimpleNamespace(gaps=[pmt.to_long(tag.value) for tag in gaps.current_tags()], stats=radio.stats())
    top.stop(), gate.allow(1), top.wait()
    return found
