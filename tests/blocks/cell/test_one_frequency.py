"""A cell on one frequency, in a flowgraph of stock blocks."""

import numpy as np
import pytest
from gnuradio import blocks, channels, gr, ifdma
from support.flowgraph import collect, pdu, run


def test_each_radio_hears_the_sum_of_all_outputs_and_its_own_30_db_louder():
    flowgraph, allocator = gr.top_block(), ifdma.allocator()
    shared = {"continuous": True, "duplex": "time"}
    hub = ifdma.access_point(**shared)
    stations = [ifdma.station(user=1, size="auto", mcs="auto", **shared), ifdma.station(user=2, **shared)]
    flowgraph.msg_connect(hub, "request", allocator, "request")
    for port in ("map", "reply"):
        flowgraph.msg_connect(allocator, port, hub, port)
    radios, air, head = [hub, *stations], blocks.add_cc(), blocks.head(gr.sizeof_gr_complex, 2_400_000)
    flowgraph.connect(air, head)
    for index, radio in enumerate(radios):
        add = blocks.add_cc()
        flowgraph.connect(radio, (air, index))
        flowgraph.connect(radio, blocks.multiply_const_cc(30), (add, 1))
        flowgraph.connect(head, add, channels.channel_model(0.01, noise_seed=index + 1), radio)
    up, down = collect(flowgraph, hub, "pdu_out"), [collect(flowgraph, each, "pdu_out") for each in stations]
    sent = {user: [np.random.default_rng([user, n]).bytes(300) for n in range(5)] for user in (1, 2)}
    for user, packets in sent.items():
        for packet in packets:
            stations[user - 1].post("pdu_in", pdu(packet))
            hub.post("pdu_in", pdu(packet[::-1], user=user))
    run(flowgraph)
    for user, packets in sent.items():
        assert up.packets(user) == packets and down[user - 1].packets(user) == [p[::-1] for p in packets]
    for radio in radios:
        assert not any(map(radio.stats().get, ("late", "clipped", "interference", "bad_beacons")))


def test_a_station_on_a_radio_takes_one_frequency():
    ifdma.station(downlink_freq=915e6, duplex="time").set_downlink_freq(920e6)
    ifdma.station(downlink_freq=915e6, uplink_freq=915e6, duplex="time")
    for frequencies in {}, {"downlink_freq": 915e6, "uplink_freq": 905e6}:
        with pytest.raises(ValueError, match="one frequency"):
            ifdma.station(duplex="time", **frequencies)
    for block in ifdma.station, ifdma.access_point:
        with pytest.raises(ValueError, match="duplex must be"):
            block(continuous=True, duplex="half")
