"""ifdma.radio under the scheduler, on the plain virtual radio behind SoapySDR and behind UHD."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ifdma
from support.flowgraph import data, run

RATE = 1e6


@pytest.fixture(params=["uhd:type=soapy,", "soapy:"])
def name(request, tmp_path):
    return f"{request.param}driver=ifdma_virtual,medium={tmp_path}/air"


def tag(offset, key, value=pmt.PMT_T):
    return gr.python_to_tag([offset, pmt.intern(key), value, pmt.PMT_F])


def at(seconds):
    return pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(seconds))


def listen(radio, count, *source):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(*source, radio, blocks.head(8, count), sink)
    run(flowgraph)
    return data(sink), {(found.offset, str(found.key)): pmt.to_python(found.value) for found in sink.tags()}


@pytest.mark.parametrize("length_tag", ["", "length"])
def test_timed_bursts_leave_at_their_samples_and_a_late_one_not_at_all(name, length_tag):
    marks = []
    for first, seconds in ((0, 0.2), (1000, 0.1), (2000, 0.25)):
        marks.append(tag(first, "tx_time", at(seconds)))
        length = tag(first, length_tag, pmt.from_long(1000))
        marks += [length] if length_tag else [tag(first, "tx_sob"), tag(first + 999, "tx_eob")]
    radio = ifdma.radio(name, RATE, 1e9, 1e9, timed=True, length_tag=length_tag)
    heard, tags = listen(radio, 300_000, blocks.vector_source_c([0.5] * 3000, tags=marks))
    first = round(sum(tags[0, "rx_time"]) * RATE)
    on = np.flatnonzero(abs(heard) > 0.25) + first
    assert on.tolist() == [*range(200_000, 201_000), *range(250_000, 251_000)]
    assert (tags[0, "rx_rate"], tags[0, "rx_freq"]) == (RATE, 1e9) and radio.stats()["sent"] == 3000


def test_gaps_are_marked_and_counted(name, caplog):
    radio = ifdma.radio(f"{name},overflow_every=0.05,overflow_samples=777", RATE, 1e9)
    _, tags = listen(radio, 120_000)
    assert {place: lost for (place, key), lost in tags.items() if key == "ifdma_gap"} == {
        50_000: 777,
        100_000: 777,
    }
    assert sum(tags[100_000, "rx_time"]) - sum(tags[0, "rx_time"]) == pytest.approx(
        (100_000 + 2 * 777) / RATE
    )
    stats = radio.stats()
    assert (
        stats["overflows"] >= 2 and stats["lost"] == 777 * stats["overflows"] and "were lost" in caplog.text
    )


def test_it_runs_again_after_a_stop(name):
    flowgraph, head, sink = gr.top_block(), blocks.head(8, 5000), blocks.vector_sink_c()
    flowgraph.connect(ifdma.radio(name, RATE, 1e9), head, sink)
    for _ in range(2):
        run(flowgraph)
        head.reset()
    assert len(sink.data()) == 10_000


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "needs rx_freq"),
        ({"rx_freq": "1G"}, "rx_freq must be a number"),
        ({"rx_freq": 1e9, "sample_rate": 0}, "sample_rate must be a positive"),
        ({"rx_freq": 1e9, "bandwidth": 3e6}, "cannot exceed"),
        ({"rx_freq": 1e9, "rx_antenna": "LNAW"}, "needs another antenna than 'LNAW': it has TX/RX, RX2"),
        ({"rx_freq": 1e9, "antennas": 5}, "antennas"),
    ],
)
def test_bad_input_is_named(name, options, cause):
    with pytest.raises(ValueError, match=cause):
        ifdma.radio(name, **options)
