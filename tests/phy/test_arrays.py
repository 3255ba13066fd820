"""ifdma.transmit and ifdma.receive."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma
from support.flowgraph import collect, data, run

LAYOUT = ifdma.allocate({1: 32, 2: 7})
PACKETS = {1: [b"one", bytes(3000)], 2: [b"three"]}


def payloads(heard):
    return {user: [found.payload for found in heard.packets if found.user == user] for user in (1, 2)}


@pytest.mark.parametrize("samples_per_chip", [2, 3])
def test_packets_cross_a_channel_and_no_thread_stays(samples_per_chip):
    air, threads = ifdma.AirConfig(samples_per_chip=samples_per_chip), threading.active_count()
    channel = ifdma.Channel(20, profile="eva", clock_ppm=20, samples_per_chip=samples_per_chip, seed=1)
    heard = ifdma.receive(channel(ifdma.transmit(PACKETS, LAYOUT, air, "qpsk-ldpc-1/2")), air)
    assert payloads(heard) == PACKETS and threading.active_count() == threads
    assert [found.seq for found in heard.packets if found.user == 1] == [0, 1]


def test_they_do_what_the_blocks_do():
    content = np.random.default_rng(0).bytes(3000)
    sent = ifdma.transmit({1: [content[at : at + 500] for at in range(0, 3000, 500)]}, LAYOUT, amplitude=0.1)
    flowgraph, tap, receiver = gr.top_block(), blocks.vector_sink_c(), ifdma.receiver()
    sender = ifdma.transmitter(users=[1], subcarrier_map=LAYOUT, amplitude=0.1, stream_wait=np.inf)
    flowgraph.connect(blocks.vector_source_b(list(content)), sender, tap)
    flowgraph.connect(sender, ifdma.channel(15, amplitude=0.1), receiver)
    pdus = collect(flowgraph, receiver, "pdu")
    run(flowgraph)
    np.testing.assert_array_equal(data(tap), sent)
    heard = ifdma.receive(ifdma.Channel(15, amplitude=0.1)(sent))
    assert payloads(heard)[1] == pdus.packets(1) and heard.stats == receiver.stats()


def test_a_frame_shows_the_offsets_the_channel_and_the_symbols():
    echoes = [0.8, 0, 0, 0.5j, 0, 0, 0, -0.2]
    sent = ifdma.transmit({1: [bytes(800)], 2: [bytes(150)]}, LAYOUT)
    channel = ifdma.Channel(25, echoes=echoes, delay=1000, carrier_offset=24e3, clock_ppm=40)
    (frame,) = ifdma.receive(channel(np.pad(sent, (0, 1100)))).frames
    assert frame.map.subcarriers(2) == LAYOUT.subcarriers(2) and frame.mcs == {1: "qpsk-1/2", 2: "qpsk-1/2"}
    assert frame.sample == pytest.approx(1000 + channel.latency, abs=4)
    assert (frame.freq_offset, frame.clock_ppm) == (pytest.approx(0.012, abs=1e-6), pytest.approx(40, abs=3))

    used = sorted(LAYOUT.subcarriers(1) + LAYOUT.subcarriers(2))
    assert np.flatnonzero(np.isfinite(frame.channel)).tolist() == used
    cycles = np.fft.fftfreq(64, 2)[used]
    ratio = frame.channel[used] / (np.exp(-2j * np.pi * np.outer(cycles, range(8))) @ echoes)
    fits = abs(np.exp(2j * np.pi * np.outer(np.arange(-40, 40, 0.02), cycles)) @ ratio)
    assert fits.max() / np.sqrt(len(used) * np.sum(abs(ratio) ** 2)) > 0.995  # but for a factor and a delay

    for user, symbols in frame.symbols.items():
        nearest = (np.sign(symbols.real) + 1j * np.sign(symbols.imag)) / np.sqrt(2)
        assert np.mean(abs(symbols - nearest) ** 2) == pytest.approx(np.mean(1 / frame.sinr[user]), rel=0.35)


def test_nothing_is_no_fault():
    assert not len(ifdma.transmit({}, LAYOUT))
    assert ifdma.receive([]).packets == ifdma.receive(np.zeros((1, 9000), complex)).frames == []


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ifdma.transmit({3: [b"x"]}, LAYOUT), "user 3 has packets, but no subcarriers"),
        (lambda: ifdma.transmit({1: b"one"}, LAYOUT), "list of packets"),
        (lambda: ifdma.transmit({1: ["one"]}, LAYOUT), "list of packets"),
        (lambda: ifdma.transmit({1: [np.arange(3)]}, LAYOUT), "list of packets"),
        (lambda: ifdma.transmit({1: [b""]}, LAYOUT), "from 1 to 65535"),
        (lambda: ifdma.transmit({1: [b"x"]}, {1: 32}), "ifdma.allocate"),
        (lambda: ifdma.transmit({1: [b"x"]}, ifdma.allocate({1: 8}, 32)), "32"),
        (lambda: ifdma.receive(np.ones(9)), "complex"),
        (lambda: ifdma.receive(np.ones((9000, 2), complex)), "shape"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call()


def test_a_users_type_checker_sees_our_types(tmp_path):
    (tmp_path / "study.py").write_text(
        "from gnuradio.ifdma import receive\nreceive([]).packets[0].payload + 1\n"
    )
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "study.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert '"bytes" and "int"' in done.stdout and "1 error" in done.stdout
