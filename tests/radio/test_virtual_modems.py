"""ifdma.radio and the modems behind it, on virtual radios with real ones' habits."""

import pytest
from gnuradio import blocks, gr, ifdma
from support.flowgraph import collect, finish, run
from test_radio_block import at, listen, tag
from test_radios import IFDMA, make
from test_virtual_agreement import marks

KINDS = ["hackrf", "rtlsdr", "pluto", "lime", "bladerf", "b200"]
SENDERS = [kind for kind in KINDS if kind != "rtlsdr"]
TIMED = ["lime", "bladerf", "b200"]


@pytest.fixture
def name(tmp_path):
    def named(kind, settings=""):
        library = "uhd:type=soapy," if kind == "b200" else "soapy:"
        return f"{library}driver=ifdma_virtual,medium={tmp_path}/air,like={kind},{settings}"

    return named


@pytest.mark.parametrize("sender", SENDERS)
def test_a_file_goes_from_each_kind_to_every_kind(tmp_path, launch, name, sender):
    content, flowgraphs = make(tmp_path, 6314), {}
    for seed, kind in enumerate(KINDS):
        flowgraph, receiver, sink = gr.top_block(), ifdma.receiver(), ifdma.file_sink(tmp_path / kind)
        flowgraph.connect(ifdma.radio(name(kind, f"radios=7,ppm=-20,seed={seed}"), rx_freq=915e6), receiver)
        flowgraph.msg_connect(receiver, "pdu", sink, "pdu")
        flowgraphs[flowgraph] = collect(flowgraph, sink, "file")
    try:
        for flowgraph in flowgraphs:
            flowgraph.start()
        sending = ["--radio", name(sender, "radios=7,ppm=20"), "--freq", "915M", "--user", "1:32:sent"]
        assert launch(IFDMA, "tx", *sending).wait(120) == 0
        for files in flowgraphs.values():
            files.wait_for(1)
    finally:
        for flowgraph in flowgraphs:
            flowgraph.stop(), flowgraph.wait()
    assert [kind for kind in KINDS if (tmp_path / kind / "1.bin").read_bytes() != content] == []


@pytest.mark.parametrize("kind", TIMED)
def test_a_cell_carries_files_from_two_stations(tmp_path, name, kind):
    downlink, uplink, content = 915e6, 905e6, make(tmp_path, 8000)

    def attach(flowgraph, modem, settings, *frequencies):
        radio = ifdma.radio(name(kind, f"radios=3,{settings}"), 2e6, *frequencies, timed=True, latency=0.02)
        flowgraph.connect(radio, modem, radio)
        return radio

    hub, access_point, allocator = gr.top_block(), ifdma.access_point(), ifdma.allocator()
    sink = ifdma.file_sink(tmp_path / "received")
    hub.msg_connect(access_point, "request", allocator, "request")
    hub.msg_connect(allocator, "map", access_point, "map")
    hub.msg_connect(allocator, "reply", access_point, "reply")
    hub.msg_connect(access_point, "pdu_out", sink, "pdu")
    files, flowgraphs = collect(hub, sink, "file"), [hub]
    radios = [attach(hub, access_point, "ppm=-10", uplink, downlink)]
    for user, settings in ((1, "ppm=10,seed=1"), (2, "ppm=2,delay=10e-6,loss=20,seed=2")):
        station = ifdma.station(
            user=user, size=16, downlink_freq=downlink, uplink_freq=uplink, byte_input=True, seed=user
        )
        flowgraphs.append(flowgraph := gr.top_block())
        flowgraph.connect(ifdma.file_source(tmp_path / "sent"), (station, 1))
        radios.append(attach(flowgraph, station, settings, downlink, uplink))
    try:
        for flowgraph in flowgraphs:
            flowgraph.start()
        files.wait_for(2)
        faults = [radio.stats()[fault] for radio in radios for fault in ("late", "underflows", "overflows")]
    finally:
        for flowgraph in flowgraphs:
            flowgraph.stop()
        for flowgraph in flowgraphs:
            flowgraph.wait()
    assert [(tmp_path / f"received/{user}.bin").read_bytes() for user in (1, 2)] == [content] * 2
    assert not any(faults)


@pytest.mark.parametrize("kind", KINDS)
def test_lost_samples_are_counted_as_far_as_the_driver_tells(name, kind):
    radio = ifdma.radio(name(kind, "rx_slips=0.02:700/0.05:300"), 1e6, 1e9)
    gaps = [lost for (_, key), lost in listen(radio, 80_000)[1].items() if key == "ifdma_gap"]
    assert gaps == ([700, 300] if kind in TIMED else [] if kind == "pluto" else [-1, -1])
    assert (radio.stats()["overflows"], radio.stats()["lost"]) == (len(gaps), 1000 * (kind in TIMED))


@pytest.mark.parametrize(
    ("kind", "told"), [("hackrf", 1), ("lime", 1), ("b200", 1), ("pluto", 0), ("bladerf", 0)]
)
def test_an_underflow_is_counted_if_the_driver_tells(name, kind, told):
    listener, sender = gr.top_block(), gr.top_block()
    listener.connect(ifdma.radio(name("", "radios=2"), 8e6, 2e9), blocks.null_sink(8))
    radio = ifdma.radio(name(kind, "radios=2,tx_slips=0.1:5000"), 8e6, tx_freq=1e9)
    sender.connect(blocks.null_source(8), blocks.head(8, 1_200_000), radio)
    listener.start(), run(sender), listener.stop(), listener.wait()
    assert (radio.stats()["underflows"], radio.stats()["sent"]) == (told, 1_200_000)


@pytest.mark.parametrize("kind", TIMED)
def test_a_late_burst_is_counted_and_the_others_leave_on_time(name, kind):
    tags = []
    for first, seconds in ((0, 0.1), (1000, 0.05), (2000, 0.15)):
        tags += [tag(first, "tx_time", at(seconds)), tag(first, "tx_sob"), tag(first + 999, "tx_eob")]
    radio = ifdma.radio(name(kind), 1e6, 1e9, 1e9, timed=True)
    heard, found = listen(radio, 200_000, blocks.vector_source_c([0.5] * 3000, tags=tags))
    first = round(sum(found[0, "rx_time"]) * 1e6) - 24 * (kind == "b200")
    assert (marks(heard) + first).tolist() == [[100_000, 101_000], [150_000, 151_000]]
    assert radio.stats()["late"] == 1


@pytest.mark.parametrize(
    ("kind", "way"), [*((kind, "rx") for kind in KINDS), *((kind, "tx") for kind in SENDERS)]
)
def test_an_unplugged_radio_ends_the_run_with_a_reason(name, kind, way):
    listener, flowgraph = gr.top_block(), gr.top_block()
    listener.connect(ifdma.radio(name("", "radios=2"), 1e6, 2e9), blocks.null_sink(8))
    radio = ifdma.radio(name(kind, "radios=2,unplug=0.05"), 1e6, **{f"{way}_freq": 1e9})
    flowgraph.connect(*((radio, blocks.null_sink(8)) if way == "rx" else (blocks.null_source(8), radio)))
    listener.start(), flowgraph.start()
    try:
        finish(flowgraph)
    finally:
        listener.stop(), listener.wait()
    assert "Is it unplugged?" in radio.stats()["failure"]
