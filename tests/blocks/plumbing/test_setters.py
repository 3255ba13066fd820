"""What each setter does to a block that has begun its work. A cell's are tested beside its blocks."""

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma
from support.flowgraph import collect, pdu, run
from support.midway import At

MAP = ifdma.allocate({1: 32, 2: 16})


def test_a_transmitter_changes_its_level_scheme_and_packets_in_mid_stream():
    def change():
        sender.set_amplitude(0.1), sender.set_packet_size(300)
        sender.set_air(ifdma.AirConfig(mcs="16qam-1/2"))

    top, data, samples = gr.top_block(), np.random.default_rng(1).bytes(200_000), blocks.vector_sink_c()
    sender = ifdma.transmitter(None, [1], mcs={2: "bpsk-1/2"}, subcarrier_map=MAP)
    receiver = ifdma.receiver()
    top.connect(blocks.vector_source_b(list(data)), sender, At(1000, change), receiver)
    top.connect(sender, blocks.keep_one_in_n(8, 7), samples)
    packets = collect(top, receiver, "pdu")
    run(top)
    got = packets.packets(1)
    assert b"".join(got) == data and (len(got[0]), len(got[-2])) == (500, 300)
    assert [user["mcs"] for user in receiver.stats()["users"]] == ["16qam-1/2", "bpsk-1/2"]
    levels = np.std(samples.data()[:5000]), np.std(samples.data()[-5000:])
    assert levels == pytest.approx((0.25, 0.1), rel=0.05)


def test_a_transmitters_queue_and_last_zeros_follow_their_setters():
    top, samples = gr.top_block(), blocks.vector_sink_c()
    sender = ifdma.transmitter(continuous=True, subcarrier_map=MAP)
    sender.set_max_queue(1000), sender.set_flush_samples(50_000)
    sender.post("pdu", pdu(bytes(2000), user=1)), sender.post("pdu", pdu(b"fits", user=1)), sender.finish()
    top.connect(sender, samples)
    run(top)
    zeros = len(samples.data()) - np.flatnonzero(samples.data())[-1]
    assert sender.stats()["dropped"] == 1 and 50_000 <= zeros < 100_000


def test_a_framer_changes_its_level_and_its_symbols_keep_theirs():
    top, sent = gr.top_block(), np.exp(2j * np.pi * np.random.default_rng(1).random(32 * 20_000))
    framer, samples, symbols = ifdma.framer(), blocks.vector_sink_c(), blocks.vector_sink_c()
    modulator, at = ifdma.modulator(users=[1], maps=[MAP]), At(1000, lambda: framer.set_amplitude(0.05))
    top.connect(blocks.vector_source_c(sent), modulator, framer, at, samples)
    top.connect(at, ifdma.deframer(), ifdma.demodulator(users=[1]), symbols)
    run(top)
    levels = np.std(samples.data()[:40_000]), np.std(samples.data()[-40_000:])
    assert levels == pytest.approx((0.25, 0.05), rel=0.05) and np.abs(symbols.data() - sent).max() < 0.1


@pytest.mark.parametrize("first_guess", [0, 200])
def test_a_demodulator_finds_its_blocks_once_its_delay_is_put_right(first_guess):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    sent = np.exp(2j * np.pi * np.random.default_rng(1).random(32 * 30_000))
    chips = np.pad(ifdma.modulate(MAP, {1: sent}), (90, 0))
    demodulator = ifdma.demodulator(users=[1], maps=[MAP], delay=first_guess)
    top.connect(blocks.vector_source_c(chips), demodulator, At(1000, lambda: demodulator.set_delay(90)), sink)
    run(top)
    right = np.abs(sink.data() - sent) < 1e-3
    assert right[:1000].mean() < 0.1 and right[-100_000:].all()


def test_a_receiver_turns_to_other_users():
    top, receiver = gr.top_block(), ifdma.receiver(users=[1])
    receiver.set_users([2]), receiver.set_sample_rate(1e6)
    top.connect(blocks.vector_source_c(ifdma.transmit({1: [b"one"], 2: [b"two"]}, MAP)), receiver)
    packets = collect(top, receiver, "pdu")
    run(top)
    assert (packets.packets(1), packets.packets(2), receiver.stats()["sample_rate"]) == ([], [b"two"], 1e6)


def test_a_repeating_file_source_moves_on_to_another_file_and_ends(tmp_path):
    (tmp_path / "a").write_bytes(b"first" * 500), (tmp_path / "b").write_bytes(b"second" * 500)
    top, source, sink = gr.top_block(), ifdma.file_source(tmp_path / "a", repeat=True), blocks.vector_sink_b()
    at = At(10_000, lambda: (source.set_path(tmp_path / "b"), source.set_repeat(False)), np.uint8)
    top.connect(source, at, sink)
    run(top)
    whole = b"".join(ifdma.file_source(tmp_path / "b").file.packets())
    assert bytes(sink.data()).endswith(whole) and bytes(sink.data()).count(b"first") > 1000


def test_a_papr_probe_measures_with_its_new_settings():
    top, probe, signal = gr.top_block(), ifdma.papr_probe(7, 0.9, 8), np.ones(100_000)
    signal[::1000] = 3
    probe.set_window(100), probe.set_probability(0.05), probe.set_history(400)
    top.connect(blocks.vector_source_c(signal), probe)
    reports = collect(top, probe, "papr")
    run(top)
    assert (
        probe.papr_db() == pytest.approx(10 * np.log10(9 / 1.008), abs=0.01) and len(reports.values()) == 10
    )


def test_a_traffic_source_follows_its_new_settings():
    top, source, allocator = gr.top_block(), ifdma.traffic_source(holding_time=1e6), ifdma.allocator()
    source.set_holding_time(0), source.set_max_size(2), source.set_arrivals(50)
    top.msg_connect(source, "request", allocator, "request")
    top.msg_connect(allocator, "reply", source, "reply")
    asked = collect(top, source, "request")
    run(top)
    sizes = [request["size"] for request in asked.values() if "size" in request]
    assert len(sizes) == 50 and set(sizes) == {1, 2}


def test_a_pacer_runs_as_far_ahead_as_its_new_latency():
    top, pacer, sink = gr.top_block(), ifdma.pacer(1e6, 0.01), blocks.vector_sink_c()
    pacer.set_latency(0.05)
    top.connect(blocks.null_source(8), pacer, sink)
    top.connect(blocks.vector_source_c([0] * 8192), (pacer, 1))
    run(top)
    assert len(sink.data()) == 50_000 + 4096 + 8192
