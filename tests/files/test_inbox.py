import errno
import hashlib
import os
import tracemalloc

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma
from gnuradio.ifdma.files.transfer import inbox as inbox_module
from gnuradio.ifdma.files.transfer.folder import EXISTING
from gnuradio.ifdma.files.transfer.inbox import Inbox
from gnuradio.ifdma.files.transfer.outgoing import OutgoingFile
from gnuradio.ifdma.files.transfer.packets import Piece, parse_packet
from support.flowgraph import run

RANDOM = np.random.default_rng(0).bytes(20_000)
OTHER = np.random.default_rng(1).bytes(20_000)
VERSIONS = pytest.mark.parametrize("version", [1, 2])
ORDINARY = {
    "random": RANDOM,
    "text": b"The quick brown fox jumps over the lazy dog. " * 444,
    "ramp": bytes(range(250)) * 80,
    "zeros": bytes(20_000),
    "ones": b"\1" * 20_000,
}


def packets_of(folder, content, size=500, version=2):
    (folder / "sent").write_bytes(content)
    return list(OutgoingFile(folder / "sent", size, version).packets())


def is_manifest(packet):
    return not isinstance(parse_packet(packet), Piece)


def feed(inbox, packets, user=1):
    for packet in packets:
        inbox.take(user, packet)


def held(folder):
    return {path.name: path.read_bytes() for path in folder.glob("out/*") if path.is_file()}


def without(content, start, end):
    return content[:start] + bytes(end - start) + content[end:]


def deliver(folder, packets, existing="number"):
    inbox, refused = Inbox(folder / "out", existing), 0
    for packet in packets:
        try:
            inbox.take(1, packet)
        except ValueError:
            refused += 1
    inbox.close()
    return held(folder), refused + inbox.doubted, inbox.report()[1]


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
@VERSIONS
def test_any_one_manifest_is_enough(tmp_path, size, version):
    *packets, manifest = packets_of(tmp_path, content := RANDOM[: 9000 if size == 1 else None], size, version)
    pieces = [packet for packet in packets if packet != manifest]
    assert deliver(tmp_path, [*pieces, manifest])[:2] == ({"1.bin": content}, 0)


@VERSIONS
def test_pieces_are_kept_though_no_manifest_comes(tmp_path, version):
    packets = packets_of(tmp_path, RANDOM, version=version)
    written, refused, _ = deliver(tmp_path, [packets[3], packets[5]])
    assert (written, refused) == (
        {"1.partial": bytes(1000) + RANDOM[1000:1500] + bytes(500) + RANDOM[2000:2500]},
        0,
    )


@VERSIONS
def test_other_packets_among_a_transfer_do_not_spoil_it(tmp_path, version):
    mixed = [
        sent
        for packet in packets_of(tmp_path, RANDOM, version=version)[1:]
        for sent in (packet, b"hello, world")
    ]
    assert deliver(tmp_path, mixed)[:2] == ({"1.bin": RANDOM}, len(mixed) // 2)


@VERSIONS
def test_a_second_file_may_lose_its_first_manifest(tmp_path, version):
    packets = (
        packets_of(tmp_path, b"first", version=version) + packets_of(tmp_path, RANDOM, version=version)[1:]
    )
    assert deliver(tmp_path, packets)[:2] == ({"1.bin": b"first", "1-2.bin": RANDOM}, 0)


def test_only_a_regular_file_is_ever_replaced(tmp_path):
    (tmp_path / "out").mkdir()
    os.mkfifo(tmp_path / "out/1.bin")
    _, _, report = deliver(tmp_path, packets_of(tmp_path, b"new"), "replace")
    assert (tmp_path / "out/1.bin").is_fifo() and not report["whole"] and "exists" in report["problem"]


def test_the_packets_are_as_the_air_format_says(tmp_path):
    digest = hashlib.sha256(content := RANDOM[:300]).digest()
    for version, head in ((1, b""), (2, bytes([0, digest[0] | 128, digest[1], digest[2]]))):
        manifest = bytes([0, version]) + (300).to_bytes(8, "big") + digest
        pieces = [head + b"\x01" + content[:200], head + b"\xc9\x01" + content[200:]]
        assert packets_of(tmp_path, content, 200, version) == [manifest, *pieces, manifest]


@pytest.mark.parametrize(("length", "size"), [(0, 500), (1, 500), (8500, 500), (20_000, 499), (20_000, 9000)])
def test_the_bytes_in_so_many_packets(tmp_path, length, size):
    packets = packets_of(tmp_path, RANDOM[:length], size) * 2
    file, sizes = (
        OutgoingFile(tmp_path / "sent", size),
        [0 if is_manifest(p) else len(parse_packet(p).data) for p in packets],
    )
    assert [file.bytes_in(count) for count in range(len(packets) + 1)] == [0, *np.cumsum(sizes)]


def test_a_file_that_changes_between_passes_is_another_file(tmp_path):
    first = packets_of(tmp_path, b"before")
    file = OutgoingFile(tmp_path / "sent", 500)
    (tmp_path / "sent").write_bytes(b"and after")
    assert deliver(tmp_path, [*first, *file.packets()])[0] == {"1.bin": b"before", "1-2.bin": b"and after"}


@VERSIONS
@pytest.mark.parametrize("existing", EXISTING)
@pytest.mark.parametrize("lost", ["first manifest", "manifests on both sides", "every manifest"])
def test_two_files_of_one_size_are_not_mixed(tmp_path, version, existing, lost):
    first, second = (packets_of(tmp_path, content, version=version) for content in (RANDOM, OTHER))
    del first[30]
    first = first[:-1] if lost == "manifests on both sides" else first
    second = [p for p in second if not is_manifest(p)] if lost == "every manifest" else second[1:]
    written, refused, report = deliver(tmp_path, first + second, existing)
    assert sorted(written.values()) == sorted([without(RANDOM, 14_000, 14_500), OTHER]) and not refused
    assert report["whole"] == (lost != "every manifest") and report["incomplete"] == 2 - report["whole"]
    assert report["earlier"][0]["missing"] == [[14_000, 14_500]]


@VERSIONS
def test_a_file_does_not_go_on_with_the_next_one_s_pieces(tmp_path, version):
    first, second = (packets_of(tmp_path, content, version=version) for content in (RANDOM, OTHER))
    written = deliver(tmp_path, first[:18] + first[18:22] + second[22:])[0]
    assert not any(RANDOM[:500] in file and OTHER[12_000:12_500] in file for file in written.values())
    assert any(OTHER[12_000:12_500] in file for file in written.values())


@VERSIONS
@pytest.mark.parametrize("manifests", [True, False])
def test_a_sender_that_starts_again_fills_the_gaps(tmp_path, version, manifests):
    packets = packets_of(tmp_path, RANDOM, version=version)
    again = [packet for packet in packets[:25] if manifests or not is_manifest(packet)]
    assert deliver(tmp_path, packets[:5] + packets[8:] + again)[:2] == ({"1.bin": RANDOM}, 0)


@VERSIONS
def test_a_repeat_is_delivered_only_after_another_file(tmp_path, version):
    on, off = (packets_of(tmp_path, content, version=version) for content in (b"on", b"off"))
    told = []
    feed(Inbox(tmp_path / "out", "number", lambda _, path: told.append(path)), on + on + off + on + on[1:])
    assert held(tmp_path) == {"1.bin": b"on", "1-2.bin": b"off", "1-3.bin": b"on"}
    assert told == [str(tmp_path / "out" / name) for name in ("1.bin", "1-2.bin", "1-3.bin")]


def test_two_files_with_one_id_stay_apart(tmp_path):
    seen = {}
    for number in range(100_000):
        content = b"%08d" % number
        if (twin := seen.setdefault(hashlib.sha256(content).digest()[:3], content)) != content:
            break
    written = deliver(tmp_path, packets_of(tmp_path, twin, 7)[:2] + packets_of(tmp_path, content, 7))[0]
    assert written == {"1.partial": twin[:7] + b"\0", "1.bin": content}


def test_a_wrong_piece_is_found_and_the_next_pass_mends_it(tmp_path):
    packets, inbox = packets_of(tmp_path, RANDOM), Inbox(tmp_path / "out", "number")
    feed(inbox, [packets[0], packets[1][:-1] + b"?", *packets[2:]])
    assert inbox.report()[1]["problem"] == "its checksum is wrong" and not inbox.report()[1]["whole"]
    feed(inbox, packets)
    assert held(tmp_path) == {"1.bin": RANDOM}


def test_a_piece_beyond_its_file_is_refused(tmp_path):
    manifest, piece, *rest = packets_of(tmp_path, RANDOM)
    beyond = parse_packet(piece)._replace(offset=20_000).to_bytes()
    assert deliver(tmp_path, [manifest, beyond, piece, *rest])[:2] == ({"1.bin": RANDOM}, 1)


@pytest.mark.parametrize(("stale", "kept", "name"), [("1.bin", 5, "1.partial"), ("1.partial", None, "1.bin")])
def test_an_earlier_run_s_file_does_not_pass_for_this_one_s(tmp_path, stale, kept, name):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / stale).write_bytes(b"stale")
    assert list(deliver(tmp_path, packets_of(tmp_path, RANDOM)[:kept], "replace")[0]) == [name]


def test_a_pause_does_not_lose_a_file_whose_partial_name_is_taken(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/1.partial").write_bytes(b"earlier")
    packets, inbox = packets_of(tmp_path, RANDOM), Inbox(tmp_path / "out", "refuse")
    feed(inbox, packets[:20])
    inbox.put_aside()
    assert "exists already" in inbox.report()[1]["problem"]
    feed(inbox, packets[20:])
    assert held(tmp_path) == {"1.partial": b"earlier", "1.bin": RANDOM} and inbox.report()[1]["whole"]


def test_a_partial_file_that_is_taken_away_is_begun_anew(tmp_path):
    packets, inbox = packets_of(tmp_path, RANDOM), Inbox(tmp_path / "out", "number")
    feed(inbox, packets[:20])
    inbox.put_aside()
    (tmp_path / "out/1.partial").unlink()
    with pytest.raises(FileNotFoundError):
        feed(inbox, packets[20:])
    assert inbox.report()[1]["received"] == 0
    feed(inbox, packets)
    assert held(tmp_path) == {"1.bin": RANDOM}


@pytest.mark.parametrize("call", ["os.pwrite", "os.fsync", "pathlib.Path.replace", "pathlib.Path.touch"])
def test_a_disk_that_fills_is_reported_and_may_recover(tmp_path, monkeypatch, call):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    packets, inbox = packets_of(tmp_path, RANDOM), Inbox(tmp_path / "out", "number")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(call, full)
        feed(inbox, packets)
    assert not inbox.report()[1]["whole"] and "No space" in inbox.report()[1]["problem"]
    feed(inbox, packets)
    assert held(tmp_path) == {"1.bin": RANDOM} and inbox.report()[1]["problem"] == ""


def test_a_short_write_is_finished(tmp_path, monkeypatch):
    write = os.pwrite
    monkeypatch.setattr(os, "pwrite", lambda descriptor, data, at: write(descriptor, data[:300], at))
    assert deliver(tmp_path, packets_of(tmp_path, RANDOM))[0] == {"1.bin": RANDOM}


def test_a_folder_that_cannot_be_made_is_reported(tmp_path):
    packets = packets_of(tmp_path, b"")
    inbox = Inbox(tmp_path / "sent/out", "number")
    with pytest.raises(NotADirectoryError):
        feed(inbox, packets)
    assert not inbox.report()[1]["whole"] and "could not be written" in inbox.report()[1]["problem"]


@pytest.mark.parametrize("one_user", [True, False])
def test_no_number_of_unfinished_files_refuses_a_new_one(tmp_path, monkeypatch, one_user):
    monkeypatch.setattr(inbox_module, "_MAX_USERS", 100)
    inbox, descriptors = Inbox(tmp_path / "out", "number"), len(os.listdir("/proc/self/fd"))
    for number in range(150):
        feed(inbox, packets_of(tmp_path, b"%4d" % number, 2)[:2], 0 if one_user else number)
    assert len(os.listdir("/proc/self/fd")) <= descriptors + 64
    assert len(list(tmp_path.glob("out/*.partial"))) == (149 if one_user else 50)
    feed(inbox, packets_of(tmp_path, RANDOM), 0)
    assert held(tmp_path)["0.bin"] == RANDOM and inbox.report()[0]["incomplete"] == (150 if one_user else 1)


@pytest.mark.parametrize("named", [False, True])
def test_memory_is_bounded_over_all_users(tmp_path, named):
    """Each of 100 users sends 600 kB that has to wait, and every packet is accounted for."""
    inbox = Inbox(tmp_path / "out", "number")
    tracemalloc.start()
    try:
        for number in range(1000):
            inbox.take(
                number % 100,
                Piece(7, bytes(60_000), (number | 1 << 23).to_bytes(3, "big")).to_bytes()
                if named
                else Piece(60_000 << 15, bytes(60_000), b"").to_bytes(),
            )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    inbox.close()
    assert peak < 18 << 20 and inbox.doubted == 1000


@pytest.mark.parametrize(("between", "whole"), [(7, True), (8, False)])
def test_a_user_can_go_back_to_its_last_eight_files(tmp_path, between, whole):
    packets = packets_of(tmp_path, RANDOM)
    others = [packets_of(tmp_path, b"%d" % number)[0] for number in range(between)]
    assert deliver(tmp_path, packets[:10] + others + packets[10:])[2]["whole"] == whole


def test_the_user_who_is_let_go_is_the_one_heard_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setattr(inbox_module, "_MAX_USERS", 3)
    inbox, other = Inbox(tmp_path / "out", "number"), packets_of(tmp_path, b"other")[0]
    for user, packet in enumerate(packets_of(tmp_path, RANDOM), 2):
        inbox.take(1, packet)
        inbox.take(user, other)
    assert held(tmp_path)["1.bin"] == RANDOM


def test_a_partial_file_is_refused_beside_an_earlier_whole_one(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/1.bin").write_bytes(b"earlier")
    written, _, report = deliver(tmp_path, packets_of(tmp_path, RANDOM)[:5], "refuse")
    assert written == {"1.bin": b"earlier"} and "1.bin exists" in report["problem"]


def test_a_file_that_shrinks_is_not_sent_on(tmp_path):
    (tmp_path / "sent").write_bytes(RANDOM)
    packets = OutgoingFile(tmp_path / "sent", 500).packets()
    next(packets)
    os.truncate(tmp_path / "sent", 19_900)
    with pytest.raises(OSError, match="shrank"):
        list(packets)


def test_stray_packets_are_counted_while_they_come(tmp_path):
    inbox = Inbox(tmp_path / "out", "number")
    feed(inbox, [b"hello, world"] * 20)
    assert inbox.doubted == 16
