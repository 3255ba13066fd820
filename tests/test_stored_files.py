"""What each release wrote still opens, and its options still send the same signal.

Version 1.0.0 (commit 8d2015a) made data/release-1, in air format 1, and version 1.1.0 made data/release-2, in
format 2. Version 1.2.0 made data/release-3, with 256-QAM and file transfer 2. Each folder also holds its
release's examples. Never make those files again.
"""

import hashlib
import tarfile
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma
from support import grc
from support.flowgraph import data, run
from support.link import command

DATA = Path(__file__).parent / "data"
TX = ("tx", "--transfer-version", 1)  # as the first two releases sent files
SCHEMES = [
    f"{constellation}-{rate}"
    for constellation in ("bpsk", "qpsk", "8psk", "16qam", "64qam")
    for rate in ("uncoded", "1/2", "2/3", "3/4")
]
UPLINKS = pytest.mark.parametrize(
    ("release", "mcs"), [("release-1", "qpsk-2/3"), ("release-2", "qpsk-ldpc-2/3")]
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def content(user, size):
    return hashlib.shake_128(bytes([user])).digest(size)


def users(sizes, file_size):
    for user in sizes:
        Path(str(user)).write_bytes(content(user, file_size))
    return [word for user, size in sizes.items() for word in ("--user", f"{user}:{size}:{user}")]


def received():
    return {int(path.stem): path.read_bytes() for path in Path("out").glob("*.bin")}


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("release-1/format-1.sigmf-meta", {1: bytes(range(256)) * 3, 2: b"Interleaved FDMA"}),
        ("release-1/every-scheme.sigmf-meta", {user: content(user, 40) for user in range(1, 21)}),
        ("release-1/composite.sigmf", {user: content(user, 300) for user in (1, 2)}),
        ("release-2/every-scheme.sigmf-meta", {user: content(user, 10) for user in range(1, 37)}),
        ("release-2/long-head.sigmf", {1: content(1, 100)}),
        ("release-2/short-head.ci8", {user: content(user, 1300) for user in (1, 2)}),
        ("release-2/every-key.sigmf-meta", {1: content(1, 200)}),
        ("release-3/256qam.sigmf-meta", {user: content(user, 300) for user in range(1, 8)}),
    ],
    ids=lambda name: name if isinstance(name, str) else "",
)
def test_a_recording_decodes(name, files):
    assert command("rx", DATA / name, "--out", "out") == 0
    assert received() == files


@UPLINKS
def test_an_uplink_decodes(release, mcs):
    options = [*users({1: 16, 2: 15}, 100), "--frame-blocks", 96, "--mcs", mcs]
    stations = sum(np.fromfile(DATA / release / f"uplink-{user}.ci8", np.int8) / 256 for user in (1, 2))
    stations.astype(np.float32).tofile("sum.cf32")
    assert command("rx", "sum.cf32", "--uplink", *options, "--out", "out") == 0
    assert received() == {user: content(user, 100) for user in (1, 2)}


def assert_same_samples(ours, released, kind):
    np.testing.assert_allclose(np.fromfile(ours, kind), np.fromfile(DATA / released, kind), atol=1, rtol=0)


def test_the_released_schemes_send_what_they_did():
    sizes = {user: {"b": 16, "q": 8}.get(name[0], 4) for user, name in enumerate(SCHEMES, 1)}
    schemes = [word for user, name in enumerate(SCHEMES, 1) for word in ("--mcs", f"{user}={name}")]
    assert command(*TX, "air.ci16", *users(sizes, 40), "-M", 256, *schemes) == 0
    assert_same_samples("air.ci16", "release-1/every-scheme.sigmf-data", np.int16)


def test_256_qam_and_file_transfer_2_are_sent_as_they_were():
    rates = ("1/5", "1/3", "1/2", "2/3", "3/4", "5/6", "9/10")
    schemes = [word for user, rate in enumerate(rates, 1) for word in ("--mcs", f"{user}=256qam-ldpc-{rate}")]
    assert command("tx", "air.ci16", *users(dict.fromkeys(range(1, 8), 8), 300), *schemes) == 0
    assert_same_samples("air.ci16", "release-3/256qam.sigmf-data", np.int16)


def test_a_long_head_is_sent_as_it_was():
    air = ["-M", 60, "--cp-len", 9, "--head-length", 2, "--pilot-spacing", 5, "--mcs", "pi2bpsk-ldpc-1/2"]
    assert command(*TX, "air.ci8", *users({1: 30}, 100), *air) == 0
    with tarfile.open(DATA / "release-2/long-head.sigmf") as archive:
        (samples,) = (
            archive.extractfile(name).read() for name in archive.getnames() if name.endswith("-data")
        )
    np.testing.assert_allclose(
        np.fromfile("air.ci8", np.int8), np.frombuffer(samples, np.int8), atol=1, rtol=0
    )


def test_a_framers_symbols_come_back():
    samples = (np.fromfile(DATA / "release-2/framer.ci8", np.int8) / 127).view(complex)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(blocks.vector_source_c(samples), ifdma.deframer(), ifdma.demodulator(users=[1]), sink)
    run(flowgraph)
    np.testing.assert_allclose(data(sink), 3 * np.exp(1j * np.arange(230) ** 2), atol=0.15)


def test_a_framers_label_carries_changes_of_map():
    samples = (np.fromfile(DATA / "release-2/framer-maps.ci8", np.int8) / 127).view(complex)
    flowgraph, sinks = gr.top_block(), [blocks.vector_sink_c(), blocks.vector_sink_c()]
    deframer = ifdma.deframer(ifdma.AirConfig(24, cp_len=6, frame_blocks=96))
    demodulator = ifdma.demodulator(24, [1, 2], cp_len=3, scaling="paper")
    flowgraph.connect(blocks.vector_source_c(samples), deframer, demodulator)
    for port, sink in enumerate(sinks):
        flowgraph.connect((demodulator, port), sink)
    run(flowgraph)
    for port, count in enumerate((30 * 6 + 80 * 12 + 20 * 4, 130 * 3)):
        np.testing.assert_allclose(data(sinks[port]), np.exp(1j * (np.arange(count) ** 2 + port)), atol=0.15)


@pytest.mark.parametrize("release", ["release-2", "release-3"])
def test_two_files_in_a_row_come_back(release):
    samples = (np.fromfile(DATA / release / "two-files.ci8", np.int8) / 127).view(complex)
    flowgraph, receiver = gr.top_block(), ifdma.receiver()
    flowgraph.connect(blocks.vector_source_c(samples), receiver)
    flowgraph.msg_connect(receiver, "pdu", ifdma.file_sink("out"), "pdu")
    run(flowgraph)
    assert {path.read_bytes() for path in Path("out").iterdir()} == {content(1, 9000), content(2, 700)}


@pytest.mark.parametrize("release", ["release-1", "release-2", "release-3"])
def test_the_released_examples_compile_and_run(release, tmp_path):
    examples = sorted((DATA / release / "examples").glob("*.grc"))
    grc.copy_block_cache(tmp_path)
    done = grc.grcc(tmp_path, *examples)
    assert done.returncode == 0 and len(list(tmp_path.glob("*.py"))) == len(examples), done.stdout
    for name in (
        "waveform_loopback",
        "link_loopback",
        *["link_pdus", "cell_loopback"] * (release > "release-1"),
        *["two_way_loopback"] * (release > "release-2"),
    ):
        assert grc.start(tmp_path / f"{name}.py").wait(120) == 0
    assert {path.suffix for path in (tmp_path / "received").iterdir()} == {".bin"}


@UPLINKS
def test_a_station_sends_what_it_did(release, mcs):
    options = [*users({1: 16, 2: 15}, 100), "--frame-blocks", 96, "--mcs", mcs]
    assert command(*TX, "air.ci8", "--uplink", 2, *options) == 0
    assert_same_samples("air.ci8", f"{release}/uplink-2.ci8", np.int8)


def test_a_map_opens():
    found = ifdma.SubcarrierMap.from_json((DATA / "release-1/map.json").read_text())
    assert (found.factors, found.reserved, found.epoch, found.start_block) == ((5, 2, 3, 2), (0, 30), 12, 400)
    assert {user: found.subcarriers(user) for user in found.users} == {
        1: [1, 6, 10, 11, 16, 20, 21, 26, 31, 36, 40, 41, 46, 50, 51, 56],
        2: [2, 5, 15, 25, 35, 45, 55],
        65535: [32],
    }
