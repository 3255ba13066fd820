import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ifdma
from gnuradio.ifdma.blocks.plumbing.pmts import from_pmt, to_pmt
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from support.flowgraph import STRAY_MESSAGES, collect, data, pdu, run

PERIOD = 40_960
FREQUENCIES = {"downlink_freq": 922e6, "uplink_freq": 908e6}


def timed_source(samples, times):
    tags = [
        gr.python_to_tag({"offset": at, "key": pmt.intern("rx_time"), "value": value, "srcid": pmt.PMT_F})
        for at, time in times.items()
        for value in [
            pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1])) if time else pmt.PMT_T
        ]
    ]
    return blocks.vector_source_c(samples, tags=tags)


def bursts(sink):
    """Each burst's time, in samples from second 1,700,000,000, and its samples."""
    tags = {
        name: [tag for tag in sink.tags() if str(tag.key) == name] for name in ("tx_time", "tx_sob", "tx_eob")
    }
    samples, found = data(sink).astype(np.complex64), []
    for time, first, last in zip(*tags.values(), strict=True):
        whole, fraction = from_pmt(time.value)
        assert time.offset == first.offset and 0 <= fraction < 1
        found.append(
            (round((whole - 1_700_000_000 + fraction) * 2e6), samples[first.offset : last.offset + 1])
        )
    return found


def run_access_point(frames, times, messages=()):
    flowgraph, hub, sink = gr.top_block(), ifdma.access_point(max_queue=1000), blocks.vector_sink_c()
    allocator = ifdma.allocator()
    flowgraph.connect(timed_source(np.zeros(frames * PERIOD), times), hub, sink)
    flowgraph.msg_connect(hub, "request", allocator, "request")
    for port in ("map", "reply"):
        flowgraph.msg_connect(allocator, port, hub, port)
    failed = collect(flowgraph, hub, "failed")
    for message in messages:
        hub.post(*message)
    run(flowgraph)
    return hub, bursts(sink), failed


def test_beacons_keep_to_the_radio_time_across_an_overflow():
    lost = 5000
    hub, sent, _ = run_access_point(
        6, {0: (1_700_000_000, 0.95), 100_000: (1_700_000_001, lost / 2e6), 7: None}
    )
    assert [time for time, _ in sent] == [1_900_000 + frame * PERIOD for frame in range(3, 9)]
    assert [frame.number for _, burst in sent for frame in FrameReceiver(ifdma.AirConfig()).push(burst)] == [
        *range(3, 9)
    ]
    assert (hub.stats()["gaps"], hub.stats()["refused"]) == (1, 1)


def test_a_jump_in_time_starts_the_frames_anew():
    _, sent, _ = run_access_point(4, {0: (1_700_000_500, 0.0), 2 * PERIOD: (1_700_000_000, 0.0)})
    assert [time for time, _ in sent[2:]] == [3 * PERIOD, 4 * PERIOD]


def test_stray_messages_are_refused_and_unsent_packets_come_back():
    strays = [(port, message) for port in ("pdu_in", "map", "reply") for message in STRAY_MESSAGES]
    packets = [("pdu_in", pdu(bytes([n]) * 400, user=5)) for n in range(3)]
    hub, _, failed = run_access_point(2, {0: (1_700_000_000, 0.0)}, strays + packets)
    assert (hub.stats()["refused"], hub.stats()["dropped"]) == (len(strays), 1)
    assert [packet[0] for packet in failed.packets(5)] == [2, 0, 1]
    assert {from_pmt(pmt.car(m))["reason"] for m in failed.messages} == {
        "the queue is full",
        "the flowgraph ended",
    }


def test_a_station_answers_beacons_with_a_timed_request():
    _, sent, _ = run_access_point(4, {0: (1_700_000_000, 0.0)})
    downlink = np.concatenate([np.pad(burst, (0, PERIOD - len(burst))) for _, burst in sent])
    flowgraph, station, sink = gr.top_block(), ifdma.station(**FREQUENCIES, seed=1), blocks.vector_sink_c()
    flowgraph.connect(timed_source(downlink, {0: (1_700_000_000, 0.0)}), station, sink)
    for message in [*STRAY_MESSAGES, to_pmt(3)]:
        station.post("pdu_in", message)
    station.set_size(1000)
    reports = collect(flowgraph, station, "stats")
    run(flowgraph)
    ((time, _),) = bursts(sink)
    assert 3 * PERIOD <= time < 5 * PERIOD
    assert reports.values()[-1]["beacons"] == 4 and station.stats()["refused"] == len(STRAY_MESSAGES) + 2


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ifdma.station(downlink_freq=915e6, uplink_freq=915e6), "further apart"),
        (lambda: ifdma.station(size=65, **FREQUENCIES), "from 0 to 64"),
        (lambda: ifdma.station(sample_rate=0, **FREQUENCIES), "sample_rate"),
        (lambda: ifdma.access_point(latency=60), "latency"),
        (lambda: ifdma.access_point(ifdma.AirConfig(samples_per_chip=4)), "samples_per_chip"),
    ],
)
def test_bad_settings_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
