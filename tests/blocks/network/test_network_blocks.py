import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, ifdma
from gnuradio.ifdma.blocks.plumbing.pmts import from_pmt
from support.flowgraph import STRAY_MESSAGES, collect, data, pdu, post, run
from support.ip import packet


def test_the_router_survives_stray_messages_and_tells_its_backlog():
    flowgraph, router = gr.top_block(), ifdma.ip_router()
    to_air, to_host = collect(flowgraph, router, "air_out"), collect(flowgraph, router, "host_out")
    stats = collect(flowgraph, router, "stats")
    flowgraph.start()
    post(router, "room", {2: 1})
    stats.wait_for(1)
    for port in ("host_in", "air_in"):
        for message in STRAY_MESSAGES:
            post(router, port, message)
    down, up = packet("10.77.0.254", "10.77.0.2"), packet("10.77.0.2", "10.77.0.254")
    post(router, "host_in", pdu(down)), post(router, "air_in", pdu(up, user=2))
    assert to_air.wait_for(1).packets(2) == [down] and to_host.wait_for(1).packets(2) == [up]
    assert from_pmt(pmt.car(to_air.messages[0])) == {"user": 2, "backlog": 0}
    assert router.stats()["refused"] == 2 * len(STRAY_MESSAGES)
    for message in [*STRAY_MESSAGES, {2: 1000}]:
        post(router, "room", message)
    post(router, "air_in", pdu(up, user=2))
    to_host.wait_for(2)
    flowgraph.stop(), flowgraph.wait()


def test_a_flood_from_the_host_is_shed_and_counted():
    flowgraph, router = gr.top_block(), ifdma.ip_router("station", 1)
    to_host = collect(flowgraph, router, "host_out")
    flood = pdu(packet("10.77.0.1", "10.77.0.254"))
    for _ in range(3000):
        post(router, "host_in", flood)
    post(router, "air_in", pdu(packet("10.77.0.254", "10.77.0.1")))
    flowgraph.start()
    to_host.wait_for(1)
    flowgraph.stop(), flowgraph.wait()
    dropped = router.stats()["dropped"]
    assert dropped["overflowed"] > 1024 and dropped["overflowed"] + dropped["unreachable"] == 3000


def test_the_pacer_sends_as_much_as_it_hears_and_its_head_start():
    flowgraph, pacer, sink = gr.top_block(), ifdma.pacer(1e6, 0.02), blocks.vector_sink_c()
    sent = np.arange(200_000, dtype=np.complex64)
    flowgraph.connect(blocks.vector_source_c(sent), (pacer, 0))
    flowgraph.connect(blocks.vector_source_c(np.zeros(50_000)), (pacer, 1))
    flowgraph.connect(pacer, sink)
    run(flowgraph)
    assert 70_000 <= len(got := data(sink)) <= 75_000 and np.array_equal(got, sent[: len(got)])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ifdma.ip_router("hub"), "role"),
        (lambda: ifdma.ip_router("station", routes={"10.0.0.0/8": 1}), "only an access point"),
        (lambda: ifdma.ip_router(interface="a name with spaces"), "name"),
        (lambda: ifdma.pacer(2e6, 0), "latency"),
    ],
)
def test_bad_settings_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_the_router_tells_the_modem_how_many_bytes_wait_behind_each_packet():
    flowgraph, router = gr.top_block(), ifdma.ip_router("link", 1)
    to_air, stats = collect(flowgraph, router, "air_out"), collect(flowgraph, router, "stats")
    for size in (100, 200, 400):
        post(router, "host_in", pdu(packet("10.77.0.1", "10.77.0.2", data=bytes(size - 28))))
    flowgraph.start()
    stats.wait_for(1)  # it has begun on the host's packets, and takes them all before it looks at room
    post(router, "room", {1: 10_000})
    to_air.wait_for(3)
    flowgraph.stop(), flowgraph.wait()
    assert [from_pmt(pmt.car(message))["backlog"] for message in to_air.messages] == [600, 400, 0]
