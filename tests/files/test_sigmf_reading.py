import gzip
import hashlib
import io
import json
import os
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio.ifdma.files.recordings.sample_types import SampleType
from support.recordings import RAMP, holds_ramp, metadata, pair, read, sent

DATA = RAMP.tobytes()
TYPES = ["ci8", "cu8"] + [
    f"c{part}_{order}" for part in ("f32", "f64", "i16", "u16", "i32", "u32") for order in ("le", "be")
]


def tar(name, members, mode="w"):
    with tarfile.open(name, mode) as archive:
        for member, content in members.items():
            info = tarfile.TarInfo(member)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return name


def recording(name, data=DATA, **fields):
    return {f"{name}.sigmf-data": data, f"{name}.sigmf-meta": metadata(**fields).encode()}


@pytest.mark.parametrize("name", TYPES)
def test_every_complex_type_reads_as_the_sigmf_library_reads_it(name):
    kind, bits = name[1], int(name[2:].partition("_")[0])
    values = RAMP.view(np.float32).astype(float) * (1 if kind == "f" else 2 ** (bits - 1))
    stored = (values + 2 ** (bits - 1) * (kind == "u")).astype(
        f"{'>' if 'be' in name else '<'}{kind}{bits // 8}"
    )
    half_a_step = 2.0**-bits * (kind == "u")  # an unsigned converter's zero is between two counts
    holds_ramp(pair("r", stored, datatype=name), atol=half_a_step + 1e-7)
    np.testing.assert_allclose(sigmf.sigmffile.fromfile("r").read_samples(), RAMP, atol=1e-7)


def test_real_samples_are_refused_unless_they_are_said_to_be_pairs():
    with pytest.raises(ValueError, match=r"real \(rf32_le\).*--format cf32_le"):
        read(pair("r", DATA, datatype="rf32_le", num_channels=2))
    holds_ramp("r", type=SampleType.named("cf32"))


@pytest.mark.parametrize(("offset", "first"), [(0, 0), (10**6, 10**6), (10**6, 0)])
def test_headers_in_every_capture_a_trailer_and_an_offset(offset, first):
    data = b"abc" + DATA[:80] + b"12345" + DATA[80:200] + DATA[200:] + b"the end"
    captures = [
        {"core:sample_start": first + start, "core:header_bytes": size}
        for start, size in ((0, 3), (10, 5), (25, 0))
    ]
    notes = [{"core:sample_start": first + 20, "core:sample_count": 40}]
    digest = hashlib.sha512(data).hexdigest()
    fields = {"dataset": "r.bin", "offset": offset, "trailing_bytes": 7, "sha512": digest.upper()}
    holds_ramp(pair("r", data, captures=captures, annotations=notes, **fields))
    holds_ramp("r.bin")


def test_a_wrong_checksum_and_a_needed_extension_are_told():
    needed = [{"name": "packed", "version": "1.0.0", "optional": False}]
    extension, checksum = read(pair("r", DATA, sha512="0" * 128, extensions=needed))[2]
    assert "packed" in extension and "checksum" in checksum


def test_one_channel_can_be_chosen(rx):
    pair("r", np.stack([np.zeros_like(sent()), sent(), sent() * 0], axis=1), num_channels=3.0)
    assert "no signal" in rx("r", "--channel", 0, status=1)
    assert "0 to 2" in rx("r", "--channel", 3, status=2)
    rx("r", "--channel", 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_metadata_as_editors_save_it(encoding):
    fields = {"ifdma:num_subcarriers": 128.0, "ifdma:air_version": 1.0, "ifdma:cp_len": "8", "hw": None}
    text = metadata(description="5 µs", dataset="café.dat", **fields)
    Path("r.sigmf-meta").write_bytes(json.dumps(json.loads(text), ensure_ascii=False).encode(encoding))
    Path("café.dat").write_bytes(DATA)
    air = holds_ramp("r").air
    assert (air.num_subcarriers, air.cp_len) == (128, 8)


@pytest.mark.parametrize("name", ["Take.2", "Take.2.SIGMF-META", "Take.2.Sigmf-Data", "Take.2.sigmf-meta"])
def test_endings_in_any_case_and_dots_in_names(name):
    Path("Take.2.SIGMF-META").write_text(metadata())
    Path("Take.2.Sigmf-Data").write_bytes(DATA)
    assert holds_ramp(name).sample_rate == 2e6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (metadata(metadata_only=True), "metadata_only"),
        (metadata(dataset="gone.dat"), "gone.dat is missing"),
        (metadata(dataset="../r.dat"), "same folder"),
        (metadata(dataset="x" * 10**6), "is missing"),
        (metadata(datatype="c" * 10**6), "is unknown"),
        (metadata(sample_rate=[0] * 10**5), "core:sample_rate must be a positive number"),
        (metadata(**{"ifdma:mcs": "x" * 10**6}), "ifdma:mcs"),
        (metadata(**{"ifdma:num_subcarriers": 64.5}), "whole number"),
        (metadata(**{"ifdma:air_version": 9}), "air format 9"),
        (metadata(captures=[{"core:header_bytes": -4}]), "core:header_bytes"),
        (metadata().replace('"core:version"', '"core:datatype"'), "twice"),
        (metadata()[:-9], "not valid JSON"),
        ("[" * 10**5, "not valid JSON"),
        ('{"name": 1}', "lacks the object 'global'"),
        ("", "empty"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_metadata_gets_a_short_message_with_the_cause(text, cause, rx):
    Path("r.sigmf-meta").write_text(text)
    message = rx("r", status=2)
    assert cause in message and len(message) < 400


def test_oversize_metadata_is_refused_unread(rx):
    os.truncate(pair("r", DATA), 4 << 30)
    assert "limit of 64 MiB" in rx("r", status=2)
    header = tarfile.TarInfo("r/r.sigmf-meta")
    header.size = 4 << 30
    Path("r.sigmf.gz").write_bytes(gzip.compress(header.tobuf() + bytes(4096)))
    assert "limit of 64 MiB" in rx("r.sigmf.gz", status=2)


@pytest.mark.parametrize("ending", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_the_sigmf_library_s_archives_under_any_name(ending):
    sigmf.sigmffile.fromfile(pair("r", DATA)).tofile(f"packed{ending}")
    holds_ramp("packed")
    holds_ramp(Path(f"packed{ending}").rename("wrong.cf32"))


def test_one_of_several_recordings_must_be_chosen(rx):
    members = recording("a/take", bytes(800)) | recording("b/take", sent().tobytes()) | recording("./c", DATA)
    tar("r.sigmf", dict(sorted(members.items(), key=lambda item: item[0][::-1])))
    assert "holds 3 recordings; choose one with --recording" in rx("r.sigmf", status=2)
    assert "holds 2 recordings" in rx("r.sigmf", "--recording", "take", status=2)
    assert "no recording named d" in rx("r.sigmf", "--recording", "d", status=2)
    rx("r.sigmf", "--recording", "b/take")
    holds_ramp("r.sigmf", member="c.sigmf-meta")


@pytest.mark.parametrize("name", ["../../up", "/absolute/r", "C:\\folder\\r", "\x1b[2J\n", "é" * 200, "-"])
def test_a_member_s_name_never_reaches_the_disk(name):
    members = recording(name) | {"._r.sigmf-meta": b"\0\5\26\7", "README": b"notes"}
    holds_ramp(tar("r.sigmf", members))
    with zipfile.ZipFile("r.zip", "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    holds_ramp("r.zip")
    assert sorted(os.listdir()) == ["r.sigmf", "r.zip"]


def test_an_archive_s_link_is_not_followed():
    Path("outside").write_bytes(DATA)
    link = tarfile.TarInfo("r.sigmf-data")
    link.type, link.linkname = tarfile.SYMTYPE, os.path.abspath("outside")
    with tarfile.open(tar("r.sigmf", {"r.sigmf-meta": metadata().encode()}), "a") as archive:
        archive.addfile(link)
    with pytest.raises(ValueError, match="is missing"):
        read("r.sigmf")


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_a_truncated_archive_gives_what_it_has_and_says_so(mode, rx):
    members = recording("r", sent().tobytes())
    for order in (members, dict(reversed(members.items()))):
        os.truncate(tar("r.sigmf", order, mode), os.path.getsize("r.sigmf") - 12_000)
        if order is members:  # its metadata was at the end
            assert "truncated" in rx("r.sigmf", status=2)
        else:
            assert "truncated" in read("r.sigmf")[2][0]


def test_a_collection(rx):
    pair("left", bytes(800)), pair("right", sent())
    sigmf.sigmffile.SigMFCollection(["left.sigmf-meta", "right.sigmf-meta"]).tofile("both")
    assert "--recording: left, right" in rx("both.sigmf-collection", status=2)
    rx("both.sigmf-collection", "--recording", "right")
    pair("right", sent(), author="someone else")
    rx("both.sigmf-collection", "--recording", "right", warning="does not match its hash")
