"""A whole cell in one flowgraph, through stock channel blocks."""

import gc
import logging
import threading
import time
import weakref

import numpy as np
import pytest
from gnuradio import blocks, channels, filter, gr, ifdma
from gnuradio.ifdma.blocks.cell import timekeepers
from support.flowgraph import DEADLINE, collect, pdu, run

AIR = ifdma.AirConfig(frame_blocks=128)
PERIOD = 20_480
SAMPLE = gr.sizeof_gr_complex


def model(seed=1, **options):
    return channels.channel_model(noise_voltage=0.01, noise_seed=seed, **options)


class SlowAllocator(ifdma.allocator):
    def _answer(self, message):
        time.sleep(0.01)  # a slow machine, and no way to synchronise
        super()._answer(message)


class Loop(gr.top_block):
    """`down` and `up` make each station's chains of blocks. `before` and `after` are the access point's."""

    def __init__(self, stations, down=None, up=None, before=(), after=(), allocator=None, **options):
        super().__init__()
        self.hub, self.stations = ifdma.access_point(AIR, **{"continuous": True} | options), stations
        self.allocator, add = allocator or ifdma.allocator(), blocks.add_cc()
        self.msg_connect(self.hub, "request", self.allocator, "request")
        for port in ("map", "reply"):
            self.msg_connect(self.allocator, port, self.hub, port)
        sender = [self.hub, *after]
        if after:
            self.connect(*sender)
        for index, station in enumerate(stations):
            chains = [make(index) if make else [model(index + seed)] for make, seed in ((down, 1), (up, 11))]
            self.connect(sender[-1], *chains[0], station, *chains[1], (add, index))
        self.connect(add, *before, self.hub)
        self.up = collect(self, self.hub, "pdu_out")
        self.down = [collect(self, station, "pdu_out") for station in stations]


def auto(user, **options):
    return ifdma.station(AIR, user, "auto", **{"mcs": "auto", "continuous": True} | options)


def head(frames):
    return blocks.head(SAMPLE, frames * PERIOD)


def exchange(loop, *max_items):
    """Every packet must arrive, both ways."""
    sent = {}
    for station in loop.stations:
        user = station.stats()["user"]
        sent[user] = [np.random.default_rng([user, n]).bytes(300) for n in range(20)]
        for packet in sent[user]:
            station.post("pdu_in", pdu(packet))
            loop.hub.post("pdu_in", pdu(packet[::-1], user=user))
    run(loop, *max_items)
    for (user, packets), down in zip(sent.items(), loop.down, strict=True):
        assert loop.up.packets(user) == packets and down.packets(user) == [p[::-1] for p in packets]


def test_automatic_and_fixed_stations_swap_packets_until_a_head_ends_the_run(caplog):
    fixed = ifdma.station(AIR, 3, 16, mcs="16qam-3/4", continuous=True)
    loop = Loop([auto(1), auto(2, reliable=False), fixed], after=[head(70)])
    room = collect(loop, loop.hub, "room")
    exchange(loop)
    assert loop.hub.stats()["frames"] == 69 and fixed.stats()["late"] == 0
    assert room.values()[0] is None and set(room.values()[-1]) == {1, 2, 3}
    assert not caplog.records


@pytest.mark.parametrize("noise", [0, 1e-5])
def test_a_request_out_of_silence_is_not_taken_for_interference(noise, caplog):
    def clean(_):
        return [channels.channel_model(noise)]

    loop = Loop([auto(1), auto(2), auto(3)], clean, clean, after=[head(70)])
    exchange(loop)
    assert not caplog.records and not loop.hub.stats()["interference"]


def low_pass():
    return filter.fft_filter_ccc(1, filter.firdes.low_pass(1, 2, 0.8, 0.05))


def in_vectors(size):
    return [blocks.stream_to_vector(SAMPLE, size), blocks.vector_to_stream(SAMPLE, size)]


CHANNELS = {
    "wires": (lambda: [], lambda: []),
    "filters and buffers": (lambda: [low_pass(), model()], lambda: [*in_vectors(8192), low_pass(), model(2)]),
    "a delay": (lambda: [blocks.delay(SAMPLE, 100), model()], lambda: [blocks.delay(SAMPLE, 140), model(2)]),
    "beyond the slots": (lambda: [blocks.delay(SAMPLE, 700), model()], lambda: [model(2)]),
    "an advance": (lambda: [blocks.skiphead(SAMPLE, 60), model()], lambda: [model(2), model(3)]),
    "one oscillator": (
        lambda: [model(frequency_offset=0.02, epsilon=1.00004, taps=[1, 0, 0.3j])],
        lambda: [model(2, frequency_offset=-0.02, epsilon=1 / 1.00004)],
    ),
    "offsets that no radio has": (
        lambda: [model(frequency_offset=0.04, epsilon=1.00001)],
        lambda: [model(2, frequency_offset=0.05, epsilon=1.00001)],
    ),
}


@pytest.mark.parametrize("name", CHANNELS)
def test_stock_channel_blocks(name, caplog):
    down, up = CHANNELS[name]
    loop = Loop([auto(1)], lambda _: down(), lambda _: up(), before=[head(50)])
    exchange(loop)
    assert loop.stations[0].stats()["requests"] == 1
    assert ("raise the access point's max_round_trip" in caplog.text) == (name == "beyond the slots")


@pytest.mark.parametrize(("ppm", "size"), [(20, "auto"), (-20, "auto"), (20, 4)])
def test_stations_follow_a_round_trip_that_drifts(ppm, size):
    def channel(seed):
        return lambda index: [model(seed + index, epsilon=1 + 1e-6 * ppm)]

    stations = [ifdma.station(AIR, u, size, mcs="auto", continuous=True, byte_input=True) for u in (1, 2)]
    loop = Loop(stations, channel(1), channel(11), after=[head(60)])
    for station in stations:
        loop.connect(blocks.null_source(1), (station, 1))
    run(loop)
    users = loop.hub.stats()["users"]
    assert len(users) == 2 and all(user["snr_db"] > 25 and user["missed"] < 13 for user in users)


def test_the_end_leaves_the_counters_as_they_stood_and_one_warning_of_unsent_packets(caplog):
    station = ifdma.station(AIR, 1, 4, continuous=True)
    for _ in range(100):
        station.post("pdu_in", pdu(bytes(500)))
    loop = Loop([station], after=[head(40)])
    run(loop)
    stats, (warning,) = station.stats(), caplog.records
    assert (stats["state"], stats["size"], loop.hub.stats()["users"][0]["size"]) == ("joined", 4, 4)
    assert stats["sent"] + stats["failed"] == 100 and f"{stats['failed']} packets of" in warning.message


def test_a_head_in_one_branch_ends_the_run():
    exchange(Loop([auto(1), auto(2)], up=lambda index: [model(index + 5), *[head(50)] * index]))


def send_files(path, allocator, *max_items):
    stations = [auto(user, byte_input=True, stay=False) for user in (1, 2)]
    tap, loop = blocks.file_sink(SAMPLE, str(path)), Loop(stations, allocator=allocator)
    loop.connect(loop.hub, tap)
    files = [np.random.default_rng(size).bytes(size) for size in (200_000, 3000)]
    for station, data in zip(stations, files, strict=True):
        loop.connect(blocks.vector_source_b(list(data)), (station, 1))
    run(loop, *max_items)
    assert [b"".join(loop.up.packets(user)) for user in (1, 2)] == files
    tap.close()
    return np.fromfile(path, np.complex64), loop.hub.stats(), [station.stats() for station in stations]


def test_the_last_station_to_finish_ends_the_run_and_speed_changes_no_sample(tmp_path):
    quick = send_files(tmp_path / "quick", ifdma.allocator())
    slow = send_files(tmp_path / "slow", SlowAllocator(), 3001)
    assert np.array_equal(quick[0], slow[0]) and quick[1] == slow[1] and quick[2][0] == slow[2][0]


def test_an_access_point_that_works_ahead_on_a_recording_repeats_what_it_did_live():
    live = Loop([auto(1), auto(2)], before=[last := head(70)])
    heard, said = blocks.vector_sink_c(), blocks.vector_sink_c()
    live.connect(last, heard), live.connect(live.hub, said)
    packets = [np.random.default_rng(n).bytes(900) for n in range(40)]
    for station in live.stations:
        for packet in packets:
            station.post("pdu_in", pdu(packet))
    run(live)
    again, hub, pool = gr.top_block(), ifdma.access_point(AIR, continuous=True), ifdma.allocator()
    again.msg_connect(hub, "request", pool, "request")
    for port in ("map", "reply"):
        again.msg_connect(pool, port, hub, port)
    again.connect(blocks.vector_source_c(heard.data()), hub, repeated := blocks.vector_sink_c())
    received = collect(again, hub, "pdu_out")
    run(again)
    assert received.packets(1) == received.packets(2) == packets
    assert np.array_equal(repeated.data()[: 70 * PERIOD], said.data()[: 70 * PERIOD])


def test_an_allocator_that_gives_single_streams_is_learnt():
    loop = Loop(
        [auto(1, byte_input=True), auto(2)], after=[head(60)], allocator=ifdma.allocator(max_streams=1)
    )
    loop.connect(blocks.null_source(1), (loop.stations[0], 1))
    events = collect(loop, loop.stations[0], "event")
    run(loop)
    assert [event["size"] for event in events.values()][-2:] == [32, 0]


def test_the_loop_goes_on_after_lock_and_unlock():
    loop = Loop([auto(1, byte_input=True)])
    loop.connect(blocks.null_source(1), (loop.stations[0], 1))
    loop.start()
    try:
        loop.up.wait_for(1)
        loop.lock(), loop.unlock()
        loop.up.wait_for(len(loop.up.messages) + 100)
    finally:
        loop.stop(), loop.wait()


def test_a_discarded_cell_leaves_no_block():
    loop = Loop([auto(1)], after=[head(8)])
    run(loop)
    cores = [weakref.ref(block._core) for block in (loop.hub, *loop.stations)]
    del loop
    gc.collect(), gc.collect()
    assert not any(core() for core in cores)


def test_a_loop_without_the_option_says_why_it_stands_still(monkeypatch):
    monkeypatch.setattr(timekeepers, "_STALL_SECONDS", 0.1)
    said, log = threading.Event(), logging.getLogger("gnuradio.ifdma.access_point")
    handler = logging.Handler()
    handler.emit = lambda record: "continuous=True" in record.getMessage() and said.set()
    log.addHandler(handler)
    loop = Loop([ifdma.station(AIR, downlink_freq=915e6, uplink_freq=905e6)], continuous=False)
    loop.start()
    heard = said.wait(DEADLINE)
    loop.stop(), loop.wait(), log.removeHandler(handler)
    assert heard


@pytest.mark.parametrize(
    ("gains", "causes"),
    [
        ((0, 1), ["no beacon has been heard", "has been zero", "no station has been heard"]),
        ((1, 0), ["no request has been answered", "no station has been heard"]),
    ],
)
def test_those_who_hear_nothing_say_why(gains, causes, caplog):
    down, up = (lambda _, gain=gain: [blocks.multiply_const_cc(gain)] for gain in gains)
    run(Loop([auto(1)], down, up, after=[head(20)]))
    assert all(cause in caplog.text for cause in causes)


def test_two_antennas_at_each_end_with_byte_inputs_after_them_and_one_antenna_dead():
    flowgraph, pool = gr.top_block(), ifdma.allocator()
    hub = ifdma.access_point(AIR, [1], continuous=True, antennas=2)
    station = auto(1, antennas=2, byte_input=True)
    flowgraph.msg_connect(hub, "request", pool, "request")
    for port in ("map", "reply"):
        flowgraph.msg_connect(pool, port, hub, port)
    flowgraph.connect(hub, last := head(50))
    data = np.random.default_rng(0).bytes(5000)
    for seed, (sender, hearer) in enumerate([(last, station), (station, hub)]):
        flowgraph.connect(sender, blocks.multiply_const_cc(0), model(seed + 1), (hearer, 0))
        flowgraph.connect(sender, model(seed + 3), (hearer, 1))
        flowgraph.connect(blocks.vector_source_b(list(data)), (hearer, 2))
    received = [collect(flowgraph, block, "pdu_out") for block in (hub, station)]
    run(flowgraph)
    assert [b"".join(packets.packets(1)) for packets in received] == [data, data]
    for block in hub, station:
        dead, live = block.stats()["antennas"]
        assert dead["fault"] == "weak" and live["snr_db"] > 20


def test_a_scheduler_that_raises_is_logged_and_the_allocator_s_policy_places_automatic_stations(caplog):
    sizes = []

    def policy(size, free, rng):
        sizes.append(size)
        return ifdma.Stream(size, free[-1].shift)

    pool = ifdma.allocator(policy=policy, reserved=(0, 32))
    loop = Loop([auto(1, max_streams=1)], after=[head(50)], allocator=pool, scheduler=lambda *facts: 1 / 0)
    exchange(loop)
    assert "raised ZeroDivisionError" in caplog.text and loop.hub.stats()["scheduler_faults"]
    assert 32 in sizes and loop.hub.stats()["uplink_map"]["reserved"] == [0, 32]
