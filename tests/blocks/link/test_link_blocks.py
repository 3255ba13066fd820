import gc
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, ifdma
from gnuradio.ifdma.blocks.plumbing.pmts import from_pmt
from gnuradio.ifdma.files.transfer.outgoing import OutgoingFile
from support import grc
from support.flowgraph import STRAY_MESSAGES, collect, finish, pdu, post, run
from support.link import send

ONE_USER = ifdma.allocate({1: 32})


def link(sender, *between, air=None):
    flowgraph, modem = gr.top_block(), ifdma.receiver(air)
    flowgraph.connect(sender, *between, modem)
    return flowgraph, modem, collect(flowgraph, modem, "pdu")


@pytest.mark.parametrize("samples_per_chip", [2, 5])
def test_a_finite_flowgraph_delivers_everything_and_returns(samples_per_chip):
    air, rng = ifdma.AirConfig(samples_per_chip=samples_per_chip), np.random.default_rng(0)
    files = {1: rng.bytes(20_123), 2: rng.bytes(700)}
    sender = ifdma.transmitter(air, files, packet_size=300)
    flowgraph, _, got = link(sender, channels.channel_model(0.01, 0.004, 1.00002, [1, 0.2j], 1), air=air)
    for port, content in enumerate(files.values()):
        flowgraph.connect(blocks.vector_source_b(list(content)), (sender, port))
    flowgraph.msg_connect(ifdma.allocator(64, {1: 32, 2: 7}), "map", sender, "map")
    del sender, _
    gc.collect()
    run(flowgraph)
    assert {user: b"".join(got.packets(user)) for user in files} == files
    first = from_pmt(pmt.car(got.messages[0]))
    assert (first["user"], first["seq"], first["frame"]) == (1, 0, 0)
    assert first["sample"] < 5 and first["snr_db"] > 20
    assert first["freq_offset"] == pytest.approx(0.004, abs=1e-5)


@pytest.mark.parametrize(("sizes", "delivered"), [({4: 32}, [b"early"]), ({4: 32, 5: 8}, [])])
def test_a_pdu_with_no_user_may_come_before_the_map(sizes, delivered):
    sender = ifdma.transmitter()
    flowgraph, _, got = link(sender)
    sender._core._on_pdu(pdu(b"early"))
    sender.post("map", ifdma.map_to_pmt(ifdma.allocate(sizes)))
    sender.finish()
    run(flowgraph)
    assert got.packets(4) == delivered and sender.stats()["refused"] == 1 - len(delivered)


def test_our_transforms_leave_the_stored_fftw_wisdom_usable(tmp_path):
    for first in ("pass", "ifdma.receiver()"):
        script = f"from gnuradio import fft, ifdma; {first}; fft.fft_vcc(64, True, [])"
        done = subprocess.run(
            [sys.executable, "-c", script], env=grc.environment(tmp_path), capture_output=True
        )
        assert done.returncode == 0 and b"wisdom" not in done.stdout + done.stderr


def test_a_user_may_send_one_file_after_another(tmp_path):
    flowgraph, sink, source = gr.top_block(), ifdma.file_sink(tmp_path / "out"), ifdma.receiver()
    flowgraph.connect(blocks.vector_source_c([0]), source)
    flowgraph.msg_connect(source, "pdu", sink, "pdu")
    for content, kept in ((b"first", None), (b"cut short", 2), (b"third", None)):
        (tmp_path / "sent").write_bytes(content)
        for packet in list(OutgoingFile(tmp_path / "sent", 3).packets())[:kept]:
            post(sink, "pdu", pdu(packet, user=1))
    run(flowgraph)
    got = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert got == {"1.bin": b"first", "1.partial": b"cut" + bytes(6), "1-2.bin": b"third"}


def test_pdus_from_a_finite_stock_source():
    from gnuradio import pdu as stock

    sender, content = ifdma.transmitter(), bytes(range(250)) * 40
    flowgraph, _, got = link(sender)
    to_pdus = stock.tagged_stream_to_pdu(gr.types.byte_t, "length")
    flowgraph.connect(
        blocks.vector_source_b(list(content)), blocks.stream_to_tagged_stream(1, 1, 100, "length"), to_pdus
    )
    flowgraph.msg_connect(to_pdus, "pdus", sender, "pdu")
    flowgraph.msg_connect(ifdma.allocator(64, {1: 32}), "map", sender, "map")
    run(flowgraph)
    assert b"".join(got.packets(1)) == content


@pytest.mark.parametrize("continuous", [False, True])
def test_a_lone_packet_comes_out_after_stray_messages(continuous):
    sender = ifdma.transmitter(subcarrier_map=ONE_USER, continuous=continuous)
    flowgraph, _, got = link(sender)
    flowgraph.start()
    for message in [*STRAY_MESSAGES, pdu(bytes(65536)), pdu(b"x", user=-1)]:
        sender.post("map", message), sender.post("pdu", message)
    sender.post("pdu", pdu(b"a"))
    assert got.wait_for(1).packets(1) == [b"a"]
    sender.finish()
    finish(flowgraph)
    assert sender.stats()["refused"] == 2 * (len(STRAY_MESSAGES) + 2)


def test_the_largest_packet_on_one_subcarrier():
    sender = ifdma.transmitter(subcarrier_map=ifdma.allocate({5: 1}), mcs="64qam-3/4")
    flowgraph, _, got = link(sender, blocks.copy(gr.sizeof_gr_complex))
    packet = np.random.default_rng(0).bytes(65535)
    sender.post("pdu", pdu(packet, user=5)), sender.finish()
    run(flowgraph)
    assert got.packets(5) == [packet]


def test_a_flood_is_bounded_and_counted(caplog):
    sender = ifdma.transmitter(subcarrier_map=ONE_USER, max_queue=5000)
    flowgraph, _, got = link(sender)
    for user in [1] * 500 + [77] * 500:
        sender.post("pdu", pdu(bytes(100), user=user))
    sender.finish()
    run(flowgraph)
    assert 25 <= len(got.messages) <= 50
    assert sender.stats()["dropped"] == 1000 - len(got.messages)
    assert "queue is full" in caplog.text and "unsent" in caplog.text


def test_a_stream_is_held_back_not_dropped():
    sender, flowgraph = ifdma.transmitter(users=[1], subcarrier_map=ONE_USER), gr.top_block()
    flowgraph.connect(blocks.null_source(1), sender, blocks.head(8, 2_000_000), blocks.null_sink(8))
    run(flowgraph)
    stats = sender.stats()
    assert stats["frames"] > 40 and stats["packets"] < 500


@pytest.mark.parametrize("length_tag", ["", "length"])
def test_bursts_are_tagged_whole(length_tag):
    sender, flowgraph, sink = (
        ifdma.transmitter(subcarrier_map=ONE_USER, length_tag=length_tag),
        gr.top_block(),
        blocks.vector_sink_c(),
    )
    flowgraph.connect(sender, sink)
    sender.post("pdu", pdu(b"one")), sender.finish()
    run(flowgraph, 1000)
    count = len(sink.data())
    expected = {(0, "length", count)} if length_tag else {(0, "tx_sob", True), (count - 1, "tx_eob", True)}
    assert {(tag.offset, str(tag.key), from_pmt(tag.value)) for tag in sink.tags()} == expected


def test_a_file_that_ends_on_the_last_sample_fed_one_at_a_time():
    sent, (burst,) = send({1: 32}, frames=0)
    source = blocks.vector_source_c(burst[:-64])  # without the silence that our transmitter adds
    source.set_max_noutput_items(1)
    flowgraph, modem, got = link(source)
    maps, symbols, stats = (collect(flowgraph, modem, port) for port in ("map", "symbols", "stats"))
    run(flowgraph)
    assert got.packets(1) == sent[1] and stats.values()[-1]["packets"] == 1
    assert [ifdma.map_from_pmt(message) for message in maps.messages] == [ONE_USER]
    np.testing.assert_allclose(np.abs(pmt.c32vector_elements(pmt.cdr(symbols.messages[0]))), 1, atol=0.05)


def test_rearranging_and_compacting_on_a_running_link_lose_nothing():
    grants = ifdma.allocator(16, dict.fromkeys(range(15), 1), max_streams=2, rearrange=True)
    air = ifdma.AirConfig(16, frame_blocks=96)
    sender = ifdma.transmitter(air)
    flowgraph, modem, got = link(sender, air=air)
    flowgraph.msg_connect(grants, "map", sender, "map")
    replies, maps = collect(flowgraph, grants, "reply"), collect(flowgraph, modem, "map")
    stayers, rng = range(1, 15, 2), np.random.default_rng(0)
    sent = {user: [] for user in stayers}
    steps = [f"release {user}" for user in range(0, 15, 2)]
    steps += ["request 20 4", "request 21 2", "compact"]
    flowgraph.start()
    for count, step in enumerate(steps, 1):
        for user in stayers:
            sent[user].append(rng.bytes(150))  # 15 frames long, so that maps change inside packets
            sender.post("pdu", pdu(sent[user][-1], user=user))
        post(grants, "request", step)
        replies.wait_for(count), got.wait_for(count * len(stayers))
    sender.finish()
    finish(flowgraph)
    assert all(reply["ok"] for reply in replies.values())
    assert {user: got.packets(user) for user in stayers} == sent
    first, last = ifdma.map_from_pmt(maps.messages[0]), grants.map
    assert any(first.streams(user) != last.streams(user) for user in stayers)
    assert len(last.streams(20)) == len(last.streams(21)) == 1
