"""Recordings that are huge, deceitful or damaged, and the advice that `rx` gives."""

import gzip
import io
import lzma
import math
import re
import tarfile
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, ifdma
from gnuradio.ifdma.cli.shared import output, running
from gnuradio.ifdma.files.recordings import byte_source
from gnuradio.ifdma.files.recordings.reader import open_recording
from gnuradio.ifdma.files.recordings.recording import Choices
from support.flowgraph import data, run
from support.recordings import RAMP, holds_ramp, metadata, pair, read, sent

ZIP_METHODS = pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])


def zipped(samples, method):
    with zipfile.ZipFile("r.sigmf.zip", "w", method) as archive:
        archive.writestr("r/r.sigmf-meta", metadata())
        archive.writestr("r/r.sigmf-data", samples)
    return "r.sigmf.zip"


def member(name, content, size=None, **notes):
    header = tarfile.TarInfo(name)
    header.size, header.pax_headers = len(content) if size is None else size, notes
    return header.tobuf() + content + bytes(-len(content) % 512)


META = member("r/r.sigmf-meta", metadata().encode())


@ZIP_METHODS
def test_a_zip_member_is_unpacked_a_piece_at_a_time(method):
    holds_ramp(zipped(RAMP.tobytes(), method))
    name = zipped(bytes(48 << 20), method)
    tracemalloc.start()
    try:
        with open_recording(name, Choices()) as recording:
            count = sum(len(chunk.samples) for chunk in recording.chunks())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 6 << 20 and peak < 36 << 20


@ZIP_METHODS
def test_a_zip_member_with_a_wrong_crc_is_damaged(method):
    packed = bytearray(Path(zipped(np.random.default_rng(0).bytes(8000), method)).read_bytes())
    packed[packed.rindex(b"PK\1\2") + 16] ^= 1
    Path("r.sigmf.zip").write_bytes(packed)
    with pytest.raises(ValueError, match="damaged"):
        raise ValueError(read("r.sigmf.zip")[2])


def test_an_archive_past_the_limit_is_refused_unread(rx):
    Path("r.sigmf.xz").write_bytes(lzma.compress(META + member("r/r.sigmf-data", b"", size=2 << 40)))
    assert "limit of 1 TiB" in rx("r.sigmf.xz", status=2)


def test_so_is_a_stream_once_it_gets_there(rx, monkeypatch):
    monkeypatch.setattr(byte_source, "MAX_UNPACKED", 1 << 20)
    Path("r.cf64.gz").write_bytes(gzip.compress(bytes(3 << 20)))
    assert "unpacks to more" in rx("r.cf64.gz", status=2)


def test_the_notes_on_an_archive_s_members_are_bounded(rx, monkeypatch):
    monkeypatch.setattr("gnuradio.ifdma.files.recordings.folders.MAX_METADATA", 50_000)
    Path("r.sigmf").write_bytes(b"".join(member(str(name), b"", comment="x" * 9000) for name in range(9)))
    assert "larger than the limit" in rx("r.sigmf", status=2)


def test_the_search_through_an_archive_shows_progress(rx, monkeypatch):
    monkeypatch.setattr(running, "_QUIET_SECONDS", -1)
    Path("r.sigmf.gz").write_bytes(gzip.compress(member("other", bytes(9 << 20)), 1))
    assert re.search(r"\dM?B .*B/s", rx("r.sigmf.gz", status=2))


def test_compressed_rows_are_unpacked_only_once():
    np.save(whole := io.BytesIO(), np.ones((2, 1 << 20), np.float32))
    Path("r.npy.gz").write_bytes(gzip.compress(whole.getvalue(), 1))
    work = []
    with open_recording("r.npy.gz", Choices(), work.append) as recording:
        assert sum(np.sum(chunk.samples == 1 + 1j) for chunk in recording.chunks()) == 1 << 20
    assert sum(work) == len(whole.getvalue())


def test_metadata_of_too_many_values_is_refused(rx):
    Path(pair("r", RAMP)).write_text(metadata()[:-1] + ', "notes": [' + "[[[[[]]]]]," * 700_000 + "0]}")
    assert "limit of 4,000,000 values" in rx("r", status=2)


@pytest.mark.parametrize("size", [0, 9], ids=["an error", "a warning"])
def test_a_name_cannot_work_the_terminal(rx, size):
    name = pair("r", bytes(size), dataset="\x1b[2J\x9b\u202e\r.dat")
    assert "?[2J???.dat" in rx(name, status=1 if size else 2)


def test_nothing_that_is_printed_can(capsys):
    output.log("é\u00a0\x1b\udc9b\nnext")
    assert capsys.readouterr().err == "é\u00a0??\nnext\n"


@pytest.mark.parametrize("damage", [b"(   )", b"[(1)]", b"'   '", b"{1:2}"])
def test_a_damaged_npy_header(rx, damage):
    np.save(whole := io.BytesIO(), RAMP)
    Path("r.npy").write_bytes(whole.getvalue().replace(b"'<c8'", damage))
    assert "damaged .npy header" in rx("r.npy", status=2)


@pytest.mark.parametrize(("kind", "scale"), [("f2", 1), ("i8", 1 << 15), ("i2", 1 << 15), (">f8", 1)])
def test_the_format_that_is_advised_works(rx, kind, scale):
    np.save("r.npy", (sent().view(np.float32) * scale).astype(kind))
    rx("r.npy", *re.search(r"give (--format \w+)", rx("r.npy", status=2))[1].split())


def test_no_format_is_advised_where_none_would_work(rx):
    assert "--format" not in rx(pair("r", RAMP, datatype="rf16_le"), status=2)
    np.save("r.npy", np.random.default_rng(0).standard_normal((50_000, 2)))
    assert "--format" not in rx("r.npy", status=1)


def test_the_settings_that_are_advised_work(rx):
    sent().tofile("r.cf32")
    rx("r.cf32", *re.search(r"give (-M \d+ --cp-len \d+)", rx("r.cf32", "-M", 32, status=2))[1].split())
    wrong = pair("r", sent(), **{"ifdma:num_subcarriers": 32})
    assert "correct ifdma:num_subcarriers" in rx(wrong, status=2)


def test_a_framer_s_signal_is_not_blamed_on_the_settings(rx):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    modulator = ifdma.modulator(users=[1], maps=[ifdma.allocate({1: 16}, 64)])
    symbols = blocks.vector_source_c(np.exp(1j * np.arange(8000) ** 2))
    flowgraph.connect(symbols, modulator, ifdma.framer(stream_wait=math.inf), sink)
    run(flowgraph)
    data(sink).astype(np.complex64).tofile("r.cf32")
    message = rx("r.cf32", status=2)
    assert "deframer" in message and "-M" not in message


def test_metadata_in_shift_jis_is_told_from_truncated_metadata(rx):
    Path(pair("r", RAMP)).write_text(metadata(description="@").replace("@", "表示"), "cp932")
    assert "saved as UTF-8" in rx("r", status=2)
