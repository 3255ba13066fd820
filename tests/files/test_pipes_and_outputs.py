import contextlib
import io
import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio.ifdma.files.recordings import outlets, writer
from gnuradio.ifdma.files.recordings.byte_source import ByteSource, Inputs
from gnuradio.ifdma.files.recordings.recording import Recording, Stretch
from gnuradio.ifdma.files.recordings.sample_types import CF32
from scipy.io import wavfile
from support.link import command
from support.recordings import CONTENT, RAMP, captured, holds_ramp, pair, read, sent

IFDMA = Path(sys.executable).with_name("ifdma")
USER = ("--user", "1:32:file")
PAST_THE_BUFFERS = bytes(4 << 20)  # once this is written, what went before it has been received
PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)


@pytest.fixture(autouse=True)
def file(folder):
    Path("file").write_bytes(CONTENT)


def fed(name, data, endless=False):
    """A named pipe, into which a thread writes `data`."""

    def feed():
        with contextlib.suppress(BrokenPipeError), open(name, "wb") as pipe:
            pipe.write(data)
            while endless:
                pipe.write(bytes(1 << 16))

    os.mkfifo(name)
    threading.Thread(target=feed, daemon=True).start()
    return name


def test_reads_that_end_inside_a_sample():
    class Dribble(io.BytesIO):
        def read1(self, count):
            return self.read(min(count, 5))

    source = ByteSource(Inputs(), Dribble(RAMP.tobytes()), "a pipe", live=True)
    chunks = list(Recording(source, CF32, [Stretch(source.blocks())]).chunks())
    assert [chunk.samples.item() for chunk in chunks] == RAMP.tolist() and not source.inputs.problems


def test_a_file_is_whole_while_its_pipe_is_still_open():
    with subprocess.Popen([IFDMA, "rx", "-", "--sample-rate", "2.4M", "--out", "out"], **PIPES) as process:
        process.stdin.write(captured(2.4e6).tobytes() + PAST_THE_BUFFERS)
        assert Path("out/1.bin").read_bytes() == CONTENT and process.poll() is None
    assert process.returncode == 0


def test_containers_through_a_pipe():
    wavfile.write("r.wav", 2_400_000, RAMP.view(np.float32).reshape(-1, 2))
    np.save("r.npy", np.array([RAMP.real, RAMP.imag]))
    recording = sigmf.sigmffile.fromfile(pair("r", RAMP))
    for name in ("r.sigmf", "r.sigmf.gz", "r.sigmf.zip"):
        recording.tofile(name)
    for number, name in enumerate(["r.wav", "r.npy", "r.sigmf", "r.sigmf.gz", "r.sigmf.zip"]):
        holds_ramp(fed(f"pipe{number}", Path(name).read_bytes()))
    with pytest.raises(ValueError, match="metadata, with no samples"):
        read(fed("meta", Path("r.sigmf-meta").read_bytes()))


def test_a_pipe_of_floats_needs_no_format_and_any_other_does(rx):
    rx(fed("floats", sent().tobytes()))
    for number, values in enumerate(
        [sent().astype(complex), (sent().view(np.float32) * 127 + 127.5).astype("u1")]
    ):
        assert "--format" in rx(fed(f"other{number}", values.tobytes()), status=2)


def test_an_endless_pipe_ends_when_it_is_told_to(rx):
    rx(fed("one.cf32", sent().tobytes(), endless=True), "--until-whole")
    rx(fed("two.cf32", sent().tobytes(), endless=True), "--duration", 0.1)


def test_tx_into_rx_with_the_report_aside():
    script = '"$0" tx - --json --user 1:32:file 2>report | "$0" rx /dev/stdin --out out'
    done = subprocess.run(["bash", "-o", "pipefail", "-c", script, IFDMA], capture_output=True, check=True)
    assert Path("out/1.bin").read_bytes() == CONTENT and b"ifdma rx" not in done.stderr
    assert json.loads(Path("report").read_text())["samples"] == len(sent())
    assert sorted(os.listdir()) == ["file", "out", "report"]


def test_dev_stdout_is_written_to_where_it_leads():
    with open("log", "wb") as log:
        log.write(b"kept"), log.flush()
        subprocess.run([IFDMA, "tx", "/dev/stdout", *USER], stdout=log, check=True)
    assert Path("log").read_bytes() == b"kept" + sent().tobytes()


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_wait_on_a_pipe_and_keeps_what_came(number):
    def hear_hangups():
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    with subprocess.Popen(
        [IFDMA, "rx", "-", "--format", "cf32", "--out", "out"], preexec_fn=hear_hangups, **PIPES
    ) as process:
        process.stdin.write(sent()[:50_000].tobytes() + PAST_THE_BUFFERS), process.stdin.flush()
        process.stdout.close(), process.stderr.close()  # as when the terminal goes
        process.send_signal(number)
        assert process.wait() == 1
    assert os.listdir("out") == ["1.partial"] and Path("out/1.partial").read_bytes()[:500] == CONTENT[:500]


def test_a_reader_that_leaves_and_a_signal_while_it_stalls():
    with subprocess.Popen([IFDMA, "tx", "-", *USER], **PIPES) as process:
        process.stdout.read(100), process.stdout.close()
        assert process.wait() == 1
        assert re.search(rb"ifdma tx: the reader closed the pipe[^\n]*\n$", process.stderr.read())
    with subprocess.Popen([IFDMA, "tx", "-", *USER], **PIPES) as process:
        process.stdout.read(100), process.terminate()
        assert process.wait() == 130


def test_a_named_pipe_is_streamed_to_and_stays_one(monkeypatch, capsys):
    os.mkfifo("radio.cf32")
    with subprocess.Popen("cat radio.cf32 > copy", shell=True):
        assert command("tx", "radio.cf32", *USER, "--force") == 0
    assert Path("copy").read_bytes() == sent().tobytes()
    monkeypatch.setattr(outlets, "READER_WAIT", 0)
    assert command("tx", "radio.cf32", *USER) == 2 and "nothing opened" in capsys.readouterr().err
    assert Path("radio.cf32").is_fifo()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("pair", "not a regular file"),
        ("pipe.sigmf", "only raw samples"),
        ("folder.cf32", "not a regular file"),
        ("socket.cf32", "not a regular file"),
        ("folder.cf32/", "not a file's name"),
        ("r.WAV --format ci16", ".wav files cannot be written"),
        ("r.npy --format cf32", ".npy files cannot be written"),
        ("r.cf32.gz --format cf32", ".gz files cannot be written"),
        ("r.dat", "--format"),
        ("r.cs8 --format sc16", "means ci8"),
        ("r --repeat", "never end"),
        ("link.cf32", "one of the files to send"),
    ],
)
def test_what_is_never_written(words, cause, capsys):
    (
        os.mkfifo("pair.sigmf-data"),
        os.mkfifo("pipe.sigmf"),
        os.mkdir("folder.cf32"),
        os.symlink("file", "link.cf32"),
    )
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("socket.cf32")
    before = {path: path.lstat().st_ino for path in Path().iterdir()}
    assert command("tx", *words.split(), *USER, "--force") == 2 and cause in capsys.readouterr().err
    assert {path: path.lstat().st_ino for path in Path().iterdir()} == before


def test_a_link_stays_a_link():
    Path("target").write_text("old"), os.symlink("target", "link.cf32")
    assert command("tx", "link.cf32", *USER, "--force") == 0
    assert Path("link.cf32").is_symlink() and Path("target").read_bytes() == sent().tobytes()


@pytest.mark.parametrize(
    ("words", "made"),
    [
        ("take-2.4G --format ci16_be", ["take-2.4G.sigmf-data", "take-2.4G.sigmf-meta"]),
        ("my.take", ["my.take.sigmf-data", "my.take.sigmf-meta"]),
        ("r.SIGMF-META --format cu32", ["r.sigmf-data", "r.sigmf-meta"]),
        *((f"v1.2.sigmf{packing}", [f"v1.2.sigmf{packing}"]) for packing in ("", ".gz", ".xz", ".zip")),
    ],
)
def test_the_sigmf_library_accepts_what_is_written(words, made, rx):
    assert command("tx", *words.split(), *USER, "--freq", "2.4G") == 0
    assert sorted(set(os.listdir()) - {"file"}) == made
    recording = sigmf.sigmffile.fromfile(made[-1])
    recording.validate()
    np.testing.assert_allclose(recording.read_samples(), sent(), atol=1e-4)
    assert recording.get_captures()[0]["core:frequency"] == 2.4e9
    rx(words.split()[0], "--freq", "2.4G")


def test_annotations_are_bounded_and_the_extension_s_page_names_every_key(monkeypatch):
    monkeypatch.setattr(writer, "MAX_ANNOTATIONS", 1)
    assert command("tx", "r", *USER, "--frame-blocks", 96) == 0
    document = json.loads(Path("r.sigmf-meta").read_text())
    _, rest = document["annotations"]
    assert rest["core:sample_start"] + rest["core:sample_count"] == len(read("r")[0])
    page = (Path(__file__).parents[2] / "docs/specs/ifdma.sigmf-ext.md").read_text()
    keys = {key.removeprefix("ifdma:") for key in document["global"] if key.startswith("ifdma:")}
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.M)) == keys
    assert f"v{document['global']['core:extensions'][0]['version']}" in page.splitlines()[0]
