"""GNU Radio's own OFDM modem with QPSK and its defaults, to compare with."""

from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, gr

from ..blocks.plumbing.failures import run_watched
from ..phy.waveform import Samples

LOAD = 52 / 64
# Samples between packets. With none, its receiver loses 1 to 4% of them at any SNR. One symbol cures that.
PAUSE = 80
_TAG = "packet_len"


def transmit_chain(packet_size: int) -> list[Any]:
    tagger = blocks.stream_to_tagged_stream(gr.sizeof_char, 1, packet_size, _TAG)
    return [tagger, digital.ofdm_tx(bps_payload=2, packet_length_tag_key=_TAG)]


def new_receiver() -> Any:
    return digital.ofdm_rx(bps_payload=2, packet_length_tag_key=_TAG)


def modulate(data: bytes, packet_size: int) -> list[Samples]:
    """A burst for each packet."""
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(blocks.vector_source_b(list(data)), *transmit_chain(packet_size), sink)
    run_watched(flowgraph)
    return np.split(np.array(sink.data(), np.complex64), len(data) // packet_size)


def demodulate(samples: Samples) -> dict[int, bytes]:
    """The packets by number, as they are before the CRC drops the bad ones, and with it at their ends."""
    flowgraph, modem, unchecked = gr.top_block(), new_receiver(), blocks.vector_sink_b()
    modem.connect(modem.payload_descrambler, unchecked)
    flowgraph.connect(blocks.vector_source_c(samples.tolist()), modem, blocks.null_sink(gr.sizeof_char))
    run_watched(flowgraph)
    data = bytes(unchecked.data())
    numbers, lengths = (
        {tag.offset: pmt.to_long(tag.value) for tag in unchecked.tags() if str(tag.key) == key}
        for key in ("packet_num", _TAG)
    )
    return {
        number: data[start : start + lengths[start]] for start, number in numbers.items() if start in lengths
    }
