import os

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma
from gnuradio.ifdma.files.transfer.inbox import Inbox
from gnuradio.ifdma.files.transfer.transfer import OutgoingFile
from support.flowgraph import run

RANDOM = np.random.default_rng(0).bytes(20_000)
ORDINARY = {
    "random": RANDOM,
    "text": b"The quick brown fox jumps over the lazy dog. " * 444,
    "ramp": bytes(range(250)) * 80,
    "zeros": bytes(20_000),
    "ones": b"\1" * 20_000,
}


def packets_of(folder, content, size=500):
    (folder / "sent").write_bytes(content)
    return list(OutgoingFile(folder / "sent", size).packets())


def deliver(folder, packets, existing="number"):
    inbox, refused = Inbox(folder / "out", existing), 0
    for packet in packets:
        try:
            inbox.take(1, packet)
        except ValueError:
            refused += 1
    inbox.put_aside()
    written = {path.name: path.read_bytes() for path in folder.glob("out/*") if path.is_file()}
    return written, refused + inbox.doubted, inbox.report()[1]


@pytest.mark.parametrize("size", [4, 6, 100, 500])
@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_bytes_are_refused(tmp_path, kind, size):
    packets = [ORDINARY[kind][at : at + size] for at in range(0, 40 * size, size)]
    written, refused, report = deliver(tmp_path, packets)
    assert not written and refused == 40 and "not a file transfer" in report["problem"]


def test_the_sink_says_and_counts_what_it_refuses(tmp_path, caplog):
    flowgraph, modem, sink = gr.top_block(), ifdma.receiver(), ifdma.file_sink(tmp_path / "out")
    sender = ifdma.transmitter(users=[1], subcarrier_map=ifdma.allocate({1: 32}), stream_wait=np.inf)
    flowgraph.connect(blocks.vector_source_b(list(RANDOM)), sender, modem)
    flowgraph.msg_connect(modem, "pdu", sink, "pdu")
    run(flowgraph)
    assert sink.refused == 40 and "not a file transfer" in caplog.text and not (tmp_path / "out").exists()


@pytest.mark.parametrize("size", [1, 500, 65535])
def test_any_one_manifest_is_enough(tmp_path, size):
    *packets, manifest = packets_of(tmp_path, content := RANDOM[: 9000 if size == 1 else None], size)
    pieces = [packet for packet in packets if packet != manifest]
    assert deliver(tmp_path, [*pieces, manifest])[:2] == ({"1.bin": content}, 0)


def test_pieces_are_kept_though_no_manifest_comes(tmp_path):
    packets = packets_of(tmp_path, RANDOM)
    written, refused, _ = deliver(tmp_path, [packets[3], packets[5]])
    assert (written, refused) == (
        {"1.partial": bytes(1000) + RANDOM[1000:1500] + bytes(500) + RANDOM[2000:2500]},
        0,
    )


def test_other_packets_among_a_transfer_do_not_spoil_it(tmp_path):
    mixed = [sent for packet in packets_of(tmp_path, RANDOM)[1:] for sent in (packet, b"hello, world")]
    assert deliver(tmp_path, mixed)[:2] == ({"1.bin": RANDOM}, len(mixed) // 2)


def test_a_second_file_may_lose_its_first_manifest(tmp_path):
    packets = packets_of(tmp_path, b"first") + packets_of(tmp_path, RANDOM)[1:]
    assert deliver(tmp_path, packets)[:2] == ({"1.bin": b"first", "1-2.bin": RANDOM}, 0)


def test_only_a_regular_file_is_ever_replaced(tmp_path):
    (tmp_path / "out").mkdir()
    os.mkfifo(tmp_path / "out/1.bin")
    _, _, report = deliver(tmp_path, packets_of(tmp_path, b"new"), "replace")
    assert (tmp_path / "out/1.bin").is_fifo() and not report["whole"] and "exists" in report["problem"]
