"""IQ WAV, .npy, File Meta Sink and raw files, mostly as SciPy, NumPy and GNU Radio themselves write them."""

import bz2
import gzip
import lzma
import os
import random
import shutil
import struct
import wave
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.ifdma.files.recordings.sample_types import SampleType
from scipy.io import wavfile
from support.recordings import RAMP, captured, holds_ramp, pair, read, sent

PAIRS = RAMP.view(np.float32).reshape(-1, 2)
SHORTS = (PAIRS * 32768).astype("<i2")
CI16 = SampleType.named("ci16")


def chunk(name, content, size=None):
    return (
        name + struct.pack("<I", len(content) if size is None else size) + content + bytes(len(content) % 2)
    )


FORMAT = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 2_400_000, 9_600_000, 4, 16))
SAMPLES = chunk(b"data", SHORTS.tobytes())
AUXI = chunk(b"auxi", bytes(32) + struct.pack("<I", 915_000_000) + bytes(128))


def wav(*chunks, name="r.wav", magic=b"RIFF"):
    Path(name).write_bytes(chunk(magic, b"WAVE" + b"".join(chunks)))
    return name


@pytest.mark.parametrize(
    "values",
    [(PAIRS * 128 + 128).astype("u1"), SHORTS, (PAIRS * 2.0**31).astype("<i4"), PAIRS, PAIRS.astype(float)],
    ids=lambda values: str(values.dtype),
)
def test_scipy_s_wav_files(values):
    wavfile.write("r.wav", 2_048_000, values)
    assert holds_ramp("r.wav", atol=(values.itemsize == 1) / 256).sample_rate == 2_048_000


def test_24_bits():
    with wave.open("r.wav", "wb") as file:
        file.setparams((2, 3, 48000, 0, "NONE", ""))
        file.writeframes(b"".join(int(x * 2**23).to_bytes(3, "little", signed=True) for x in PAIRS.flat))
    holds_ramp("r.wav")


@pytest.mark.parametrize("container", ["FORMAT_WAV", "FORMAT_RF64"])
@pytest.mark.parametrize("coding", ["FORMAT_PCM_24", "FORMAT_FLOAT"])
def test_gnu_radio_s_wav_sink(container, coding):
    top, split = gr.top_block(), blocks.complex_to_float()
    sink = blocks.wavfile_sink("r.wav", 2, 2_400_000, getattr(blocks, container), getattr(blocks, coding))
    top.connect(blocks.vector_source_c(RAMP), split, sink)
    top.connect((split, 1), (sink, 1))
    top.run()
    sink.close()
    assert holds_ramp("r.wav", atol=1e-6).sample_rate == 2.4e6


@pytest.mark.parametrize(
    "chunks",
    [
        (chunk(b"JUNK", b"odd"), FORMAT, AUXI, SAMPLES, chunk(b"LIST", b"INFO" * 20)),
        (SAMPLES, FORMAT, AUXI),
        (FORMAT, chunk(b"auxi", '<?xml?><A RadioCenterFreq="915000000"/>'.encode("utf-16-le")), SAMPLES),
        (FORMAT, AUXI, SAMPLES, b"ID3\3" + bytes(20)),
        *((FORMAT, AUXI, chunk(b"data", SHORTS.tobytes(), size)) for size in (0, 40, 0xFFFFFFFF)),
    ],
    ids=["extra chunks", "after the samples", "SDR Console", "a tag", "killed", "a stale size", "piped"],
)
def test_wav_chunks_and_sizes(chunks):
    assert holds_ramp(wav(*chunks)).frequencies == [915e6]


@pytest.mark.parametrize(
    "name",
    [
        "SDRSharp_20260101_120000Z_915200000Hz_IQ.wav",
        "HDSDR_20260101_120000Z_915200kHz_RF.wav",
        "SDRuno_20260101_120000Z_915200kHz.WAV",
        "baseband_915200000Hz_12-00-00_01-01-2026.wav",
    ],
)
def test_a_recorder_s_name_gives_the_frequency(name):
    assert holds_ramp(wav(FORMAT, SAMPLES, name=name)).frequencies == [915.2e6]


def test_wav_files_that_are_not_two_whole_channels():
    wavfile.write("r.wav", 48000, SHORTS.ravel())
    with pytest.raises(ValueError, match="mono"):
        read("r.wav")
    wavfile.write("r.wav", 48000, np.hstack([SHORTS * 0, SHORTS]))
    holds_ramp("r.wav", channel=1)
    os.truncate(wav(FORMAT, SAMPLES), 100)
    assert "truncated" in read("r.wav")[2][0]


def test_a_header_outranks_the_ending_and_the_format():
    holds_ramp(wav(FORMAT, SAMPLES, name="r.cf32"))
    samples, _, (problem,) = read("r.cf32", type=SampleType.named("cu8"))
    assert np.array_equal(samples, RAMP) and "--format cu8 is not used" in problem
    with pytest.raises(ValueError, match="is a WAV file"):
        read(pair("r", Path("r.cf32").read_bytes()))


ARRAYS = {
    **{kind: RAMP.astype(kind) for kind in ("<c8", ">c8", "<c16", "clongdouble")},
    **{f"columns of {kind}": PAIRS.astype(kind) for kind in ("f2", "f4", ">f8")},
    "columns of shorts": SHORTS,
    "columns of longs": SHORTS.astype(np.int64),
    "rows": np.array([RAMP.real, RAMP.imag]),
    "transposed rows": np.array([RAMP.real, RAMP.imag]).T,
    "one row": RAMP[None, :],
    "records": SHORTS.view([("re", "<i2"), ("im", "<i2")]),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_npy(name):
    np.save("r.npy", ARRAYS[name])
    holds_ramp("r.npy")


def test_npy_channels_lie_either_way():
    for array in (np.array([RAMP * 0, RAMP]), np.stack([RAMP * 0, RAMP], axis=1)):
        np.save("r.npy", array)
        holds_ramp("r.npy", channel=1)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}, 1j], object), "never unpickled"),
        (SHORTS.ravel(), "--format ci16"),
        (np.zeros((9, 3)), "shape"),
        (np.zeros(0, complex), "empty"),
        (np.array([RAMP] * 5), "--channel"),
    ],
)
def test_npy_that_is_no_recording(array, cause):
    np.save("r.npy", array)
    with pytest.raises(ValueError, match=cause):
        read("r.npy")


def meta_sink(source, size=8, part="FLOAT", paired=True, segment=7, detached=False, rate=2.4e6):
    extra = pmt.to_pmt({"note": "bytes", "taps": np.ones(3, np.float32)})
    kind, top = getattr(blocks, f"GR_FILE_{part}"), gr.top_block()
    sink = blocks.file_meta_sink(size, "r.dat", rate, 1, kind, paired, segment, extra, detached)
    sink.set_unbuffered(True)
    top.connect(source, sink)
    top.run()
    sink.close()
    return "r.dat"


def tags(*entries):
    return [
        gr.tag_utils.python_to_tag((at, pmt.intern(key), pmt.from_double(value), pmt.PMT_F))
        for at, key, value in entries
    ]


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("segment", [7, 20, 1000])
def test_file_meta_sink(detached, segment):
    source = blocks.vector_source_c(RAMP, False, 1, tags((0, "rx_rate", 5e6), (23, "other", 1)))
    assert holds_ramp(meta_sink(source, segment=segment, detached=detached)).sample_rate == 5e6
    holds_ramp("r.dat.hdr" if detached else "r.dat")


@pytest.mark.parametrize("detached", [False, True])
def test_a_file_meta_sink_that_was_killed(detached):
    path = Path(meta_sink(blocks.vector_source_c(RAMP), segment=50, detached=detached) + ".hdr" * detached)
    closed, unclosed = (b"bytes\x0b" + struct.pack(">Q", size) for size in (80, 0))
    assert closed in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(closed, unclosed))
    holds_ramp("r.dat")


def test_file_meta_sink_s_integers():
    holds_ramp(meta_sink(blocks.vector_source_s(SHORTS.ravel(), False, 2), 4, "SHORT"))
    holds_ramp(
        meta_sink(
            blocks.vector_source_b((PAIRS.ravel() * 128).astype("i1").view("u1"), False, 2), 2, "BYTE", False
        )
    )
    with pytest.raises(ValueError, match="--format ci16"):
        read(meta_sink(blocks.vector_source_s(SHORTS.ravel()), 2, "SHORT", False))
    holds_ramp("r.dat", type=CI16)  # though its segments end between an I and its Q


def test_file_meta_sink_follows_a_radio_s_tags(rx):
    before, signal = np.zeros(5000), captured(5e6, -1e6)
    tuning = tags((0, "rx_freq", 100e6), (5000, "rx_freq", 916e6), (5000, "rx_rate", 5e6))
    meta_sink(blocks.vector_source_c(np.concatenate([before, signal]), False, 1, tuning), segment=30_000)
    rx("r.dat", "--freq", "915M")


@pytest.mark.parametrize(
    ("name", "rate", "frequency"),
    [
        ("gqrx_20260101_120000_915000000_2400000_fc.raw", 2.4e6, 915e6),
        ("g001_433.92M_250k.cf32", 250e3, 433.92e6),
    ],
)
def test_a_raw_file_s_name_gives_its_tuning(name, rate, frequency):
    RAMP.tofile(name)
    recording = holds_ramp(name)
    assert (recording.sample_rate, recording.frequencies) == (rate, [frequency])


@pytest.mark.parametrize(("ending", "library"), [("gz", gzip), ("xz", lzma), ("bz2", bz2)])
def test_compressed_raw_and_wav_files(ending, library):
    Path(f"r.CS16.{ending}").write_bytes(library.compress(SHORTS.tobytes()))
    holds_ramp(f"r.CS16.{ending}")
    Path("r.cu8").write_bytes(library.compress(Path(wav(FORMAT, SAMPLES)).read_bytes()))
    holds_ramp("r.cu8")


@pytest.mark.parametrize("start", [b"RIFF", b"{ {{", b'{"~}', b"\x1f\x8b\x08\xff", b"PK\3\5"])
def test_samples_that_only_begin_like_a_container_are_samples(start):
    Path("r.cu8").write_bytes(start + bytes([128, 127]) * 300)
    assert len(read("r.cu8")[0]) == 302


def test_a_container_that_cannot_be_read_is_named(rx):
    Path("r.cf32").write_bytes(b"\x28\xb5\x2f\xfd" + sent().tobytes())
    assert "Zstandard" in rx("r.cf32", "--format", "cf32", status=2)
    sent().tofile("r.wav")
    assert "does not start as a .wav file" in rx("r.wav", status=2)
    rx("r.wav", "--format", "cf32")  # as the first release would write it


@pytest.mark.parametrize(
    ("name", "sigmf_name"),
    [
        ("fc64", "cf64_le"),
        ("fc32", "cf32_le"),
        ("sc16", "ci16_le"),
        ("sc8", "ci8"),
        ("CS16", "ci16_le"),
        ("short", "ci16_le"),
    ],
)
def test_other_tools_names_for_types(name, sigmf_name):
    assert SampleType.named(name).name == sigmf_name


def test_a_damaged_container_is_read_or_refused_but_never_crashes():
    os.mkdir("one"), pair("one/r", RAMP), np.save("r.npy", ARRAYS["rows"])
    names = ["r.npy", wav(FORMAT, AUXI, SAMPLES), meta_sink(blocks.vector_source_c(RAMP), segment=25)]
    names += [shutil.make_archive("r", kind, "one") for kind in ("tar", "gztar", "xztar", "zip")]
    containers, rng = [Path(name).read_bytes() for name in names], random.Random(0)
    for _ in range(500):
        data = bytearray(rng.choice(containers))
        for _ in range(rng.randrange(1, 4)):
            place = rng.choice([1, -1]) * rng.randrange(min(len(data), 300))
            data[place] = rng.choice([0, 255, rng.randrange(256)])
        Path("damaged").write_bytes(data[: rng.choice([len(data), rng.randrange(len(data))])])
        try:
            assert read("damaged")[0].dtype == np.complex64
        except ValueError as error:
            assert "damaged" in str(error) or "missing" in str(error)
